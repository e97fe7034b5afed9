import json
import subprocess

import pytest

import xtwig


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def local(tmp_path):
    """The rows of a run on this machine."""

    def run(*arguments):
        out = tmp_path / "local.jsonl"
        subprocess.run([xtwig.program(), *map(str, arguments), "--output", out], check=True)
        return [json.loads(line) for line in out.read_bytes().splitlines()]

    return run


@pytest.fixture
def feed(tmp_path):
    """Writes items with these numbers. Only item 299 has two tags, a note and a unit for its price."""

    def write(name="feed.xml", numbers=range(300)):
        rare = '<price unit="kg">9</price><tag>u</tag><note>é\n"n"</note>'
        items = "".join(
            f'<item id="{n}"><name>Item {n}</name><kind>k{n % 3}</kind><tag>t</tag>'
            f"{rare if n == 299 else f'<price>{n}.5</price>'}</item>\n"
            for n in numbers
        )
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"<feed>\n{items}<day>7</day></feed>", encoding="utf-8")
        return path

    return write
