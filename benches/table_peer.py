"""Other tools making a typed table of the generated feed's offers. It prints the number of rows.

usage: table_peer.py (xml2arrow | pandas | iterparse) FEED OUTPUT      the first two write Parquet, and the last SQLite
"""

import json
import sqlite3
import sys
from collections.abc import Iterator
from pathlib import Path

OFFERS = "/shop/offers/offer"
TEXTS = ["name", "category", "brand", "description"]


def with_xml2arrow(feed: str, output: Path) -> int:
    import pyarrow.parquet
    from xml2arrow import XmlToArrowParser

    columns = [("id", "@id", "Utf8"), *((name, name, "Utf8") for name in TEXTS), ("price", "price", "Float64")]
    fields = [{"name": name, "xml_path": f"{OFFERS}/{path}", "data_type": kind} for name, path, kind in columns]
    table = {"name": "offers", "xml_path": "/shop/offers", "levels": [], "fields": fields}
    # JSON is YAML too.
    output.with_suffix(".yaml").write_text(json.dumps({"tables": [table]}))
    batches, rows = XmlToArrowParser(output.with_suffix(".yaml")).parse_single_table(feed), 0
    with pyarrow.parquet.ParquetWriter(output, batches.schema) as writer:
        for batch in batches:
            writer.write_batch(batch)
            rows += len(batch)
    return rows


def with_pandas(feed: str, output: Path) -> int:
    import pandas

    frame = pandas.read_xml(feed, iterparse={"offer": ["id", *TEXTS, "price"]}, dtype={"id": str})
    frame.to_parquet(output)
    return len(frame)


def with_iterparse(feed: str, output: Path) -> int:
    from lxml import etree

    def rows() -> Iterator[tuple[str | float, ...]]:
        for _, offer in etree.iterparse(feed, tag="offer"):
            texts = {child.tag: child.text for child in offer}
            yield offer.get("id"), *(texts[name] for name in TEXTS), float(texts["price"])
            offer.clear()
            while offer.getprevious() is not None:
                del offer.getparent()[0]

    with sqlite3.connect(output) as database:
        database.execute(f"create table offers (id, {', '.join(TEXTS)}, price)")
        return database.executemany("insert into offers values (?, ?, ?, ?, ?, ?)", rows()).rowcount


if __name__ == "__main__":
    peer, feed, output = sys.argv[1:]
    peers = {"xml2arrow": with_xml2arrow, "pandas": with_pandas, "iterparse": with_iterparse}
    print(peers[peer](feed, Path(output)))
