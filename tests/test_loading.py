"""Output files load in pandas and DuckDB with no options. XTWIG names the binary."""

import os
import subprocess

import duckdb
import pandas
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
