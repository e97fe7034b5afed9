"""Time, peak memory and match counts beside other tools, on a generated feed or on your own file.

It needs GNU time. Peers that are not installed are left out: pugixml (g++ and libpugixml-dev), lxml and xmlstarlet.
"""

import argparse
import importlib.util
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.sax.saxutils import escape

from feed import write_feed
from measure import Command, floor, in_turn, lines, xtwig

HERE = Path(__file__).resolve().parent
FEED_TASKS = [
    ("filter", '/shop/offers/offer[brand="Quillon"]/name', "text"),
    ("column", "/shop/offers/offer/name", "text"),
    ("everything", "/shop/offers/offer", "jsonl"),
]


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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="plain XML; a feed is generated if there is none")
    parser.add_argument("xpath", nargs="?", help="a query that means the same in plain XPath")
    parser.add_argument("--format", choices=["text", "jsonl"], default="text")
    parser.add_argument("--megabytes", type=float, default=200, help="the size of the generated feed")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--chart", type=Path, help="write an SVG chart here")
    given = parser.parse_args()
    if given.file and not given.xpath:
        parser.error("a file needs a query")

    speeds: dict[str, dict[str, float]] = {}
    disagreements = 0
    with tempfile.TemporaryDirectory() as scratch:
        file = given.file or write_feed(Path(scratch, "feed.xml"), given.megabytes)
        pugixml, size = build_pugixml(Path(scratch)), file.stat().st_size / 1e6
        for task, xpath, form in [("query", given.xpath, given.format)] if given.file else FEED_TASKS:
            commands = tools(file, xpath, form, pugixml)
            counts = {tool: lines(command) for tool, command in commands.items()}
            disagreements += len(set(counts.values())) > 1
            commands |= {"bare quick-xml loop": floor("quick-xml", file), "memchr floor": floor("memchr", file)}
            timings = dict(zip(commands, in_turn(list(commands.values()), given.rounds), strict=True))
            speeds[f"{task}: {xpath}"] = {tool: size / timing.median for tool, timing in timings.items()}
            print(f"\n{task}: {xpath} as {form}, {size:.0f} MB\n")
            print("| tool | seconds (range) | times as long | peak MB | matches |\n| --- | --- | --- | --- | --- |")
            for tool, timing in timings.items():
                seconds = f"{timing.median:.2f} ({min(timing.seconds):.2f}-{max(timing.seconds):.2f})"
                ratio = timing.times(timings["xtwig-batch"])
                print(
                    f"| {tool} | {seconds} | {ratio:.1f} | {timing.megabytes:.0f} | {counts.get(tool, '')} |",
                    flush=True,
                )
    if given.chart:
        given.chart.write_text(chart(speeds), encoding="utf-8")
    if disagreements:
        print("the tools disagree on the number of matches", file=sys.stderr)
    return min(disagreements, 1)


if __name__ == "__main__":
    sys.exit(main())
