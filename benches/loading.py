"""Loads into databases beside their own import of a ready CSV, and a night of changes beside a run without a key.

It needs GNU time and the sqlite3 program. PostgreSQL is measured if XTWIG_POSTGRES is the URL of a database that may be
written to, as it is under `.ci/postgres`.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from feed import OFFERS_JOB, write_feed
from measure import Command, show, show_heading, xtwig

COLUMNS = "id text{}, name text, category text, brand text, price numeric, description text"
SHORT_OFFERS = """
input.check = "all"
query.xpath = "/shop/offer"
fields = { id = "@id", name = "name", brand = "brand", price = { xpath = "price", type = "decimal" } }
"""
PRIME = 2_147_483_647


def job(path: Path, tables: str, output: str = "") -> Command:
    path.write_text(f"{tables}[output]\n{output}")
    return xtwig("--config", path)


def loads(megabytes: float, scratch: Path, rounds: int) -> None:
    """Each side starts without the table."""
    feed, csv = write_feed(scratch / "feed.xml", megabytes), scratch / "offers.csv"
    subprocess.run([*job(scratch / "csv.toml", OFFERS_JOB), "--output", csv, feed], check=True)
    url = os.environ.get("XTWIG_POSTGRES")
    for what, key, constraint in [("", "", ""), (" with a key", 'key = ["id"]', " primary key")]:
        ours = [*job(scratch / "load.toml", OFFERS_JOB, f'table = "ours"\n{key}'), feed, "--output"]
        create = f"create table theirs ({COLUMNS.format(constraint)})"
        files = [scratch / "ours.sqlite", scratch / "theirs.sqlite"]
        theirs: Command = ["sqlite3", files[1], create, f".import --csv --skip 1 {csv} theirs"]
        show(f"into SQLite{what} / `.import`", [*ours, files[0]], theirs, rounds, before=["rm", "-f", *files])
        if url:
            psql = ["psql", "--quiet", url, "-c"]
            theirs = [*psql, create, "-c", f"\\copy theirs from {csv} csv header"]
            drop = [*psql, "drop table if exists ours, theirs"]
            show(f"into PostgreSQL{what} / `\\copy`", [*ours, url], theirs, rounds, before=drop)


def write_night(path: Path, rows: int, differs: bool) -> Path:
    """The ids come in no order. If the night `differs`, one row in a hundred is new, changed or gone."""
    with path.open("w") as out:
        out.write("<shop>\n")
        for n in range(rows):
            key = n * 48271 % PRIME + PRIME * (differs and n % 300 == 0)
            price = n % 997 + (differs and n % 300 == 100)
            name, brand = f"<name>Oak Planter No. {n}</name>", f"<brand>Brand {n % 500}</brand>"
            out.write(f'<offer id="p{key}">{name}{brand}<price>{price}.50</price></offer>\n')
        out.write("</shop>\n")
    return path


def changes(rows: int, scratch: Path, rounds: int) -> None:
    first, second = (write_night(scratch / f"night-{night}.xml", rows, night == 2) for night in (1, 2))
    keyed = job(scratch / "keyed.toml", SHORT_OFFERS, 'key = ["id"]\nchanges = "changes.jsonl"')
    keyless = job(scratch / "keyless.toml", SHORT_OFFERS)
    for kind in ["jsonl", "csv", "parquet", "sqlite"]:
        output, baseline = scratch / f"keyed.{kind}", scratch / f"baseline.{kind}"
        subprocess.run([*keyed, "--output", output, first], check=True)
        shutil.copy(output, baseline)
        ours, other = [*keyed, "--output", output, second], [*keyless, "--output", scratch / f"keyless.{kind}", second]
        restore: Command = ["sh", "-c", 'cp "$0" "$1" && sync', baseline, output]
        show(f"1% of {rows:,} rows differ, {kind} / no key", ours, other, rounds, before=restore)
        for file in scratch.glob(f"*.{kind}"):
            file.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=400, help="of the feed that is loaded; 0 for no loads")
    parser.add_argument("--rows", type=int, default=5_000_000, help="of the table that changes; 0 for no changes")
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    show_heading()
    with tempfile.TemporaryDirectory() as scratch:
        if given.megabytes:
            loads(given.megabytes, Path(scratch), given.rounds)
        if given.rows:
            changes(given.rows, Path(scratch), given.rounds)


if __name__ == "__main__":
    main()
