"""Time, peak memory and match counts beside other tools, on a generated feed or on your own file.

It needs GNU time. Peers that are not installed are left out: pugixml (g++ and libpugixml-dev) and xmlstarlet, and
from PyPI lxml, xml2arrow, pandas and pyarrow.
"""

import argparse
import importlib.util
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.sax.saxutils import escape

from feed import OFFERS_JOB, write_feed, write_repeated
from measure import Command, Timing, floor, in_turn, lines, xtwig

HERE = Path(__file__).resolve().parent
FEED_TASKS = [
    ("filter", '/shop/offers/offer[brand="Quillon"]/name', "text"),
    ("column", "/shop/offers/offer/name", "text"),
    ("everything", "/shop/offers/offer", "jsonl"),
]
# By the kind of output: each peer's title, its name in table_peer.py, and the package that it needs.
TABLE_PEERS = {
    "parquet": [("xml2arrow", "xml2arrow", "xml2arrow"), ("pandas.read_xml", "pandas", "pandas")],
    "sqlite": [("lxml's iterparse and sqlite3", "iterparse", "lxml")],
}


def build_pugixml(scratch: Path) -> Path | None:
    command: Command = ["g++", "-O3", HERE / "pugixml_peer.cpp", "-lpugixml", "-o", scratch / "pugixml"]
    return scratch / "pugixml" if shutil.which("g++") and subprocess.run(command).returncode == 0 else None


def tools(file: Path, xpath: str, form: str, pugixml: Path | None) -> dict[str, Command]:
    found = {"xtwig-batch": xtwig("--query", xpath, "--format", form, "--allow-empty", file)}
    if pugixml:
        found["pugixml"] = [pugixml, file, xpath, form]
    if importlib.util.find_spec("lxml"):
        found["lxml"] = [sys.executable, HERE / "lxml_peer.py", file, xpath, form]
    if shutil.which("xmlstarlet"):  # It has no JSON, so it always prints text.
        found["xmlstarlet"] = ["xmlstarlet", "sel", "-T", "-t", "-m", xpath, "-v", "normalize-space(.)", "-n", file]
    return found


def chart(speeds: dict[str, dict[str, float]]) -> str:
    """A bar for each tool in each task, as SVG."""
    parts, y = [], 10
    for task, by_tool in speeds.items():
        parts.append(f'<text x="10" y="{y + 16}" font-weight="bold">{escape(task)}</text>')
        for tool, speed in by_tool.items():
            y += 22
            width, colour = 420 * speed / max(by_tool.values()), "#1a7f64" if tool == "xtwig-batch" else "#9aa4af"
            parts.append(f'<text x="150" y="{y + 14}" text-anchor="end">{tool}</text>')
            parts.append(f'<rect x="158" y="{y + 2}" width="{width:.1f}" height="16" fill="{colour}"/>')
            parts.append(f'<text x="{164 + width:.1f}" y="{y + 14}">{speed:,.0f} MB/s</text>')
        y += 32
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="680" height="{y}" font-family="sans-serif" font-size="13">'
    )
    return "\n".join([opening, '<rect width="100%" height="100%" fill="white"/>', *parts, "</svg>\n"])


def show(task: str, timings: dict[str, Timing], counts: dict[str, int]) -> None:
    print(
        f"\n{task}\n\n| tool | seconds (range) | times as long | peak MB | matches |\n| --- | --- | --- | --- | --- |"
    )
    for tool, timing in timings.items():
        seconds = f"{timing.median:.2f} ({min(timing.seconds):.2f}-{max(timing.seconds):.2f})"
        ratio = timing.times(timings["xtwig-batch"])
        print(f"| {tool} | {seconds} | {ratio:.1f} | {timing.megabytes:.0f} | {counts.get(tool, '')} |", flush=True)


def compare_queries(
    file: Path, tasks: list[tuple[str, str, str]], scratch: Path, rounds: int, svg: Path | None
) -> bool:
    """Returns whether all tools have found the same number of matches."""
    speeds: dict[str, dict[str, float]] = {}
    pugixml, size, all_agree = build_pugixml(scratch), file.stat().st_size / 1e6, True
    for task, xpath, form in tasks:
        commands = tools(file, xpath, form, pugixml)
        counts = {tool: lines(command) for tool, command in commands.items()}
        all_agree &= len(set(counts.values())) == 1
        commands |= {"bare quick-xml loop": floor("quick-xml", file), "memchr floor": floor("memchr", file)}
        timings = dict(zip(commands, in_turn(list(commands.values()), rounds), strict=True))
        speeds[f"{task}: {xpath}"] = {tool: size / timing.median for tool, timing in timings.items()}
        show(f"{task}: {xpath} as {form}, {size:.0f} MB", timings, counts)
    if svg:
        svg.write_text(chart(speeds), encoding="utf-8")
    return all_agree


def compare_tables(feed: Path, scratch: Path, rounds: int) -> bool:
    """Six typed columns of every offer. Returns whether all tools have written the same number of rows."""
    large, job, all_agree = write_repeated(scratch / "large.xml", feed, 10), scratch / "job.toml", True
    job.write_text(OFFERS_JOB)
    for kind, peers in TABLE_PEERS.items():
        outputs = {name: scratch / f"{name}.{kind}" for name in ["ours", "large", *(name for _, name, _ in peers)]}
        commands = {"xtwig-batch": xtwig("--config", job, "--output", outputs["ours"], feed)}
        subprocess.run([*commands["xtwig-batch"], "--report", scratch / "report.json"], check=True)
        counts = {"xtwig-batch": json.loads((scratch / "report.json").read_text())["matches"]}
        for title, name, package in peers:
            if importlib.util.find_spec(package):
                commands[title] = [sys.executable, HERE / "table_peer.py", name, feed, outputs[name]]
                counts[title] = int(subprocess.run(commands[title], stdout=subprocess.PIPE, check=True).stdout)
        all_agree &= len(set(counts.values())) == 1
        commands["xtwig-batch, on ten times the feed"] = xtwig("--config", job, "--output", outputs["large"], large)
        timings = in_turn(list(commands.values()), rounds, before=["rm", "-f", *outputs.values()])
        show(
            f"a table as {kind}, {feed.stat().st_size / 1e6:.0f} MB", dict(zip(commands, timings, strict=True)), counts
        )
    return all_agree


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="plain XML; a feed is generated if there is none")
    parser.add_argument("xpath", nargs="?", help="a query that means the same in plain XPath")
    parser.add_argument("--format", choices=["text", "jsonl"], default="text")
    parser.add_argument("--tables", action="store_true", help="compare making a table of the generated feed instead")
    parser.add_argument("--megabytes", type=float, default=200, help="the size of the generated feed")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--chart", type=Path, help="write an SVG chart here")
    given = parser.parse_args()
    if given.file and (given.tables or not given.xpath):
        parser.error("a file needs a query, and cannot go with --tables")

    with tempfile.TemporaryDirectory() as scratch:
        file = given.file or write_feed(Path(scratch, "feed.xml"), given.megabytes)
        tasks = [("query", given.xpath, given.format)] if given.file else FEED_TASKS
        if given.tables:
            all_agree = compare_tables(file, Path(scratch), given.rounds)
        else:
            all_agree = compare_queries(file, tasks, Path(scratch), given.rounds, given.chart)
    if not all_agree:
        print("the tools disagree on the number of matches", file=sys.stderr)
    return int(not all_agree)


if __name__ == "__main__":
    sys.exit(main())
