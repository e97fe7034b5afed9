"""How time and memory grow with threads, size, learning, a wrapper and awkward shapes, as ratios of two runs.

usage: scaling.py [MEGABYTES]      (default 400; it needs eleven times that much room in TMPDIR)
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from compare import FEED_TASKS
from feed import write_feed, write_repeated
from measure import show, show_heading, xtwig

FILTER, _, EVERYTHING = (xpath for _, xpath, _ in FEED_TASKS)


def many_files(path: Path, scale: int) -> None:
    path.mkdir()
    for number in range(10_000 * scale):
        (path / f"{number:06}.xml").write_text(f"<r><i n='{number}'><v>{'text ' * 100}</v></i></r>")


def one_file(records: Callable[[int], str]) -> Callable[[Path, int], object]:
    return lambda path, scale: path.write_text(f"<r>{records(scale)}</r>")


SHAPES: dict[str, Callable[[Path, int], object]] = {
    "100,000 small files": many_files,
    "one record of 110 MB of text": one_file(
        lambda scale: f"<i><v>{'some text &amp; more. ' * 500_000 * scale}</v></i>"
    ),
    "one record of 2,000,000 children": one_file(lambda scale: f"<i>{'<a>1</a><b>2</b>' * 100_000 * scale}</i>"),
    "one record of 200,000 distinct attributes and children": one_file(
        lambda scale: "<i {}>{}</i>".format(
            " ".join(f"a{n}='1'" for n in range(20_000 * scale)), "".join(f"<c{n}/>" for n in range(20_000 * scale))
        )
    ),
    "records 9,000 deep": one_file(lambda scale: f"<i>{'<d>' * 900 * scale}x{'</d>' * 900 * scale}</i>" * 1000),
}


def main(megabytes: float, scratch: Path) -> None:
    feed, large = write_feed(scratch / "feed.xml", megabytes), scratch / "large.xml"
    show_heading()
    for task, xpath in [("dense output", EVERYTHING), ("a filter", FILTER)]:
        show(f"one thread / two, {task}", xtwig("--query", xpath, "-j1", feed), xtwig("--query", xpath, "-j2", feed))

    written = xtwig("--query", FILTER, "--format", "text", feed)
    names = subprocess.run(written, capture_output=True, text=True, check=True).stdout.splitlines()
    examples = [f"--example={name}" for name in names[:: len(names) // 5][:5]]
    show("learning from five values / the written query", xtwig(*examples, "--format", "text", feed), written)

    offers = FILTER.removesuffix("/name")
    table = xtwig("--query", offers, "--field=id=@id", "--field=name=name", "--field=price=price", feed)
    rows = subprocess.run(table, capture_output=True, text=True, check=True).stdout.splitlines(keepends=True)
    (scratch / "rows.jsonl").write_text("".join(rows[:: len(rows) // 5][:5]))
    (scratch / "job.toml").write_text('examples.table = "rows.jsonl"')
    show("learning from five rows / the written table", xtwig("--config", scratch / "job.toml", feed), table)

    for task, xpath in [("dense output", EVERYTHING), ("a filter", FILTER)]:
        bare = xtwig("--query", xpath, "--output", scratch / "rows", feed)
        nightly = [*bare, "--wrapper", scratch / f"{task}.wrapper"]
        subprocess.run(nightly, check=True)
        show(f"with a wrapper / without, {task} to a file", nightly, bare)

    write_repeated(large, feed, 10)
    for task, xpath in [("dense output", EVERYTHING), ("a filter", FILTER)]:
        show(f"ten times the feed / the feed, {task}", xtwig("--query", xpath, large), xtwig("--query", xpath, feed), 3)
    large.unlink()

    for number, (shape, write) in enumerate(SHAPES.items()):
        paths = [scratch / f"shape-{number}-{scale}" for scale in (10, 1)]
        write(paths[0], 10)
        write(paths[1], 1)
        show(f"{shape} / a tenth of that", xtwig("--query", "/r/i", paths[0]), xtwig("--query", "/r/i", paths[1]), 3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(float(sys.argv[1]) if len(sys.argv) > 1 else 400, Path(folder))
