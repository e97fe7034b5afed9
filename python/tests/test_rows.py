import gzip
import io
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

import xtwig


def test_a_query_gives_the_rows_of_the_program(feed, local):
    rows = list(xtwig.rows(feed(), query="//item"))
    assert rows == local("--query", "//item", "feed.xml")
    assert rows[0] == {"@id": "0", "name": "Item 0", "kind": "k0", "tag": ["t"], "price": {"#text": "0.5"}}


def test_a_url_gives_the_rows_of_its_file(feed, monkeypatch):
    for name in ["http_proxy", "all_proxy"]:
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    from_file = list(xtwig.rows(feed(), query="//item"))
    with HTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        assert list(xtwig.rows(f"{url}/feed.xml?day=1", query="//item")) == from_file
        with pytest.raises(xtwig.XtwigError, match="404 Not Found"):
            list(xtwig.rows(f"{url}/gone.xml", query="//item"))
        server.shutdown()


def test_a_key_has_one_type_however_late_it_widens():
    Path("a.xml").write_text(f"<r>{('<i><a>' + 'x' * 200 + '</a></i>') * 100_000}<i><a/><a/></i></r>")
    assert next(xtwig.rows("a.xml", query="//i", wait=True)) == {"a": ["x" * 200]}


def test_fields_namespaces_and_several_paths():
    for name in "ab":
        Path(f"{name}.xml").write_text(f'<r xmlns:x="urn:x"><x:i id="{name}"/></r>')
    rows = xtwig.rows(["b.xml", Path("a.xml")], query="//p:i", fields={"key": "@id"}, namespaces={"p": "urn:x"})
    assert list(rows) == [{"key": "b"}, {"key": "a"}]


def test_examples_are_learned_from(feed):
    rows = xtwig.rows(feed(), examples=["Item 3", "Item 90", "Item 201"], negatives="Item 4")
    assert [row["name"] for row in rows] == [f"Item {n}" for n in range(0, 300, 3)]


def test_dicts_and_data_frames_are_examples():
    import pandas

    Path("in.xml").write_text(
        "<r><i><n>a</n><c>7</c><d>2014-01-21</d></i><i><n>b</n><d>2014-02-03</d></i><i><n>c</n><c>9</c></i></r>"
    )
    frame = pandas.DataFrame({"n": ["a", "b"], "c": [7, None], "d": pandas.to_datetime(["2014-01-21", None])})
    first = {"n": "a", "c": "7", "d": "2014-01-21"}
    for examples in [frame, [first, {"n": "b", "c": None}]]:
        rows = list(xtwig.rows("in.xml", examples=examples))
        assert rows == [first, {"n": "b", "c": None, "d": "2014-02-03"}, {"n": "c", "c": "9", "d": None}]


def test_a_wrapper_keeps_what_was_learned(feed):
    learned = list(xtwig.rows(feed(), examples=["Item 3", "Item 90"], negatives="Item 4", wrapper="saved"))
    assert len(learned) == 100
    assert list(xtwig.rows("feed.xml", wrapper="saved")) == learned


def test_a_job_file_gives_rows_and_keeps_its_output(feed):
    feed()
    Path("job.toml").write_text(
        "input.paths = ['feed.xml']\nquery.xpath = '//item'\nfields.id = { xpath = '@id', type = 'number' }\n"
        "output = { path = 'out.csv', format = 'csv' }"
    )
    assert list(xtwig.rows(config="job.toml")) == [{"id": n} for n in range(300)]
    assert not Path("out.csv").exists()


@pytest.mark.parametrize("name", ["-", "--help", "a b; $(c).xml"])
def test_names_and_values_stay_text(name):
    Path(name).write_text("<r><a>--quiet</a></r>")
    assert list(xtwig.rows(name, examples="--quiet")) == [{"a": "--quiet"}]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ({"paths": "feed.xml", "query": "//iten"}, 1, "did you mean item"),
        ({"paths": "feed.xml", "query": "--version"}, 2, "computes a value"),
        ({"paths": "feed.xml", "query": "//a["}, 2, r"\^"),
        ({"paths": "gone.xml", "query": "//a"}, 2, "cannot read gone.xml"),
        ({"paths": "bad.xml", "query": "//a"}, 2, "bad.xml, line 2"),
        ({"paths": "feed.xml", "query": "//a", "on_error": "ignore"}, 2, "invalid value 'ignore'"),
        ({"paths": "feed.xml", "query": "//a", "fields": {"a=b": "c"}}, 2, "has an ="),
        ({"paths": [], "config": "job.toml"}, 2, "no input"),
        ({"query": "//a"}, 2, "no input"),
    ],
)
def test_failures_raise(feed, arguments, code, words):
    feed()
    Path("bad.xml").write_text("<r><a>1</a>\n<a>2</b></r>")
    with pytest.raises(xtwig.XtwigError, match=words) as raised:
        next(xtwig.rows(**arguments))
    assert raised.value.exit_code == code


def test_nothing_may_be_allowed(feed):
    assert list(xtwig.rows(feed(), query="//nothing", allow_empty=True)) == []


def test_skipped_records_are_warned_of():
    Path("bad.xml").write_text("<r><a>1</a><a>2</b></a><a>3</a></r>")
    with pytest.warns(xtwig.XtwigWarning, match="1 bad record set aside"):
        assert list(xtwig.rows("bad.xml", query="//a", on_error="skip")) == [{"a": "1"}, {"a": "3"}]


def test_a_missing_program_is_named(feed, monkeypatch):
    monkeypatch.setenv("XTWIG", "./absent")
    with pytest.raises(xtwig.XtwigError, match="cannot start ./absent"):
        next(xtwig.rows(feed(), query="//item"))


def test_fields_may_be_tables_and_variables_stay_text(feed):
    fields = {
        "id": {"xpath": "@id", "type": "integer"},
        'tags "\N{EVERGREEN TREE}\x7f': {"xpath": "tag", "fields": {"text": "concat(., $end)"}},
    }
    found = xtwig.rows(feed(), query="//item[last()]", fields=fields, variables={"end": '") or ("'})
    assert list(found) == [{"id": 299, 'tags "\N{EVERGREEN TREE}\x7f': [{"text": 't") or ("'}, {"text": 'u") or ("'}]}]


def test_rows_come_before_the_input_ends_unless_asked_to_wait():
    Path("a.xml").write_text(f"<r>{f'<a>{chr(120) * 1000}</a>' * 30_000}<a></b></r>")
    found = xtwig.rows("a.xml", query="//a")
    assert next(found) == {"a": "x" * 1000}
    with pytest.raises(xtwig.XtwigError, match="ill-formed"):
        list(found)
    with pytest.raises(xtwig.XtwigError, match="ill-formed"):
        next(xtwig.rows("a.xml", query="//a", wait=True))


def test_a_table_has_typed_columns(feed):
    fields = {"id": {"xpath": "@id", "type": "integer"}, "tags": "tag"}
    table = xtwig.table(feed(), query="//item", fields=fields)
    assert table.to_pylist()[-2:] == [{"id": 298, "tags": ["t"]}, {"id": 299, "tags": ["t", "u"]}]
    assert table.to_pandas()["id"].dtype == "int64"
    with pytest.raises(TypeError, match="qeury"):
        xtwig.table(feed(), qeury="//item")


def test_open_files_are_inputs(feed):
    expected = list(xtwig.rows(feed(), query="//item/name"))
    data = Path("feed.xml").read_bytes()
    with open("feed.xml", "rb") as binary, open("feed.xml", encoding="utf-8") as text:
        for file in [binary, text, io.BytesIO(data), io.BytesIO(gzip.compress(data)), io.StringIO(data.decode())]:
            assert list(xtwig.rows(file, query="//item/name")) == expected
    assert xtwig.table([io.BytesIO(data), "feed.xml"], examples=["Item 3", "Item 4", "Item 8"]).num_rows == 600
    with open("feed.xml", "rb") as file:
        assert next(xtwig.rows(file, query="/*", fields={"in": "file-name()"})) == {"in": "feed.xml"}
    with pytest.raises(TypeError, match="BytesIO"):
        xtwig.table(data, query="//item")


def test_a_text_file_is_not_decoded_twice():
    text = "<?xml version='1.0' encoding='ISO-8859-1'?><r>é€</r>"
    assert list(xtwig.rows(io.StringIO(text), query="/r")) == [{"r": "é€"}]
    with pytest.raises(xtwig.XtwigError, match="open as text"):
        list(xtwig.rows(io.StringIO(text), query="/r", encoding="latin-1"))


def test_tables_hold_all_of_the_input_or_what_a_job_names(feed):
    found = xtwig.tables(io.BytesIO(Path(feed()).read_bytes()))
    assert {name: table.num_rows for name, table in found.items()} == {"feed": 1, "item": 300, "tag": 301}
    assert found["item"]["id"][299].as_py() == 299
    assert found["tag"].to_pylist()[-1] == {"_parent": 300, "_position": 2, "tag": "u"}

    Path("job.toml").write_text(
        "[tables.item]\nquery.xpath = '//item'\nfields.id = '@id'\nkey = ['id']\n"
        "[tables.note]\nparent = 'item'\nquery.xpath = 'price/@unit'\nfields.unit = '.'\n"
    )
    assert xtwig.tables("feed.xml", config="job.toml")["note"].to_pylist() == [
        {"id": "299", "_position": 1, "unit": "kg"}
    ]
    with pytest.raises(TypeError, match="takes no query"):
        xtwig.tables("feed.xml", query="//item")
    Path("one.toml").write_text("query.xpath = '//item'")
    with pytest.raises(xtwig.XtwigError, match="call table"):
        xtwig.tables("feed.xml", config="one.toml")


def test_a_job_that_merges_gives_its_rows_and_keeps_its_changes(feed):
    feed()
    Path("job.toml").write_text(
        "input = { paths = ['feed.xml'], new_files_only = true }\n"
        "output = { path = 'out.db', mode = 'merge', changes = 'changes.jsonl' }\n"
        "tables.item = { query.xpath = '//item', fields.id = '@id', key = ['id'] }\n"
    )
    Path("changes.jsonl").write_text("{}\n")
    assert len(list(xtwig.rows(config="job.toml"))) == xtwig.tables(config="job.toml")["item"].num_rows == 300
    assert Path("changes.jsonl").read_text() == "{}\n"
