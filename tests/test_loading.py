"""Output files load in pandas, pyarrow and DuckDB with no options. XTWIG names the binary."""

import datetime
import os
import subprocess

import duckdb
import pandas
import pyarrow.parquet
import pytest


def extract(tmp_path, records, name):
    last = "<i><w unit='g'>2</w><w>3</w><n xsi:nil='true'/></i>"
    (tmp_path / "in.xml").write_text(f"<r>{'<i><w>1</w><n>x</n></i>' * records}{last}</r>")
    command = [os.environ["XTWIG"], "--query", "/r/i", "--output", name, "in.xml"]
    return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr


@pytest.mark.parametrize("name", ["out.jsonl", "out.jsonl.gz"])
def test_a_repeat_and_an_attribute_in_the_last_record(tmp_path, name):
    assert "warning" not in extract(tmp_path, 20_000, name)
    last = [{"@unit": "g", "#text": "2"}, {"#text": "3"}]
    assert pandas.read_json(tmp_path / name, lines=True)["w"].iloc[-1] == last
    rows = duckdb.sql(f"from '{tmp_path / name}'").fetchall()
    assert (len(rows), rows[-1][0][0], rows[-1][1]) == (20_001, last[0], None)


def test_a_key_beyond_duckdbs_sample_is_warned_of(tmp_path):
    assert "sample_size = -1" in extract(tmp_path, 50_000, "out.jsonl")
    rows = duckdb.sql(f"from read_json('{tmp_path / 'out.jsonl'}', sample_size = -1)").fetchall()
    assert rows[-1][0][0]["@unit"] == "g"


def test_parquet_keeps_a_key_that_comes_late(tmp_path):
    assert "warning" not in extract(tmp_path, 50_000, "out.parquet")
    last = [{"#text": "2", "@unit": "g"}, {"#text": "3", "@unit": None}]
    rows = pyarrow.parquet.read_table(tmp_path / "out.parquet").to_pylist()
    assert (len(rows), rows[0], rows[-1]) == (
        50_001,
        {"w": [{"#text": "1", "@unit": None}], "n": "x"},
        {"w": last, "n": None},
    )
    assert duckdb.sql(f"from '{tmp_path / 'out.parquet'}'").fetchall()[-1] == (last, None)


def test_typed_fields_are_typed_columns_of_parquet(tmp_path):
    (tmp_path / "in.xml").write_text("<r><i n='7' at='Fri, 01 Mar 2024 09:30:00 +0100'/></r>")
    fields = ["n={xpath='@n',type='integer'}", "half=@n div 2", "odd=@n mod 2 = 1", "at={xpath='@at',type='date'}"]
    flags = [f"--field={field}" for field in fields]
    subprocess.run([os.environ["XTWIG"], "--query=//i", *flags, "-o", "o.parquet", "in.xml"], cwd=tmp_path, check=True)
    at = datetime.datetime(2024, 3, 1, 8, 30, tzinfo=datetime.UTC)
    assert pyarrow.parquet.read_table(tmp_path / "o.parquet").to_pylist() == [
        {"n": 7, "half": 3.5, "odd": True, "at": at}
    ]
    types = duckdb.sql(f"from '{tmp_path / 'o.parquet'}'").types
    assert list(map(str, types)) == ["BIGINT", "DOUBLE", "BOOLEAN", "TIMESTAMP WITH TIME ZONE"]
