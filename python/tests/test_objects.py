"""Object stores, against an S3 server on loopback, without a JVM."""

import gzip
import http.server
import os
import sys
import threading
import urllib.request
from types import SimpleNamespace

import pytest
from test_source import read

import xtwig
from xtwig import _objects, _spark

NAMES = '{"n": ".", "file": "file-name()"}'


def names(bucket, pattern):
    return [stored.uri.removeprefix(bucket.uri) for stored in _objects.list_objects([bucket.uri + pattern])]


def test_folders_and_globs(bucket):
    for key in ["a b/1.xml", "a b/2.xml.gz", "a b/_SUCCESS", "a b/.crc/3.xml", "a b/c/4.xml", "a b2/5.xml", "[6].xml"]:
        bucket.put(key, b"<a/>")
    assert names(bucket, "/a b") == names(bucket, "/a b/") == ["/a b/1.xml", "/a b/2.xml.gz", "/a b/c/4.xml"]
    assert names(bucket, "/a*/*.xml") == ["/a b/1.xml", "/a b2/5.xml"]
    assert names(bucket, "/a b/**/*.xml") == ["/a b/1.xml", "/a b/c/4.xml"]
    assert names(bucket, "/[6].xml") == ["/[6].xml"]
    assert len(names(bucket, "")) == 5
    with pytest.raises(xtwig.XtwigError, match="no object at"):
        names(bucket, "/none")


def test_a_listing_of_over_a_thousand_keys_is_read_whole(bucket):
    for number in range(1001):
        bucket.put(f"{number:04}.xml", b"<a/>")
    assert names(bucket, "/") == [f"/{number:04}.xml" for number in range(1001)]


def test_rows_and_errors_name_their_object(bucket):
    bucket.put("a.xml", b"<r><a>1</a></r>")
    bucket.put("b.xml.gz", gzip.compress(b"<r><a>2</a></r>"))
    assert read(path=bucket.uri, query="//a", fields=NAMES) == [
        {"n": "1", "file": "a.xml"},
        {"n": "2", "file": "b.xml.gz"},
    ]
    bucket.put("c.xml", b"<r>\n<a>3</b></r>")
    for sample in ["1", "all"]:
        with pytest.raises(xtwig.XtwigError, match=f"{bucket.uri}/c.xml, line 2"):
            read(path=bucket.uri, query="//a", sample_size=sample)


@pytest.mark.parametrize("allow_empty", [False, True])
def test_planning_knows_the_names_of_objects_and_goes_on_to_a_match(bucket, monkeypatch, allow_empty):
    monkeypatch.setattr(_spark, "MOST_SAMPLED_OBJECTS", 2)
    for name in "abcde":
        bucket.put(f"in/{name}.xml", f"<r><i><{name}>1</{name}></i></r>".encode())
    for test, name in [("file-name() = 'd.xml'", "d"), (f"file-path() = '{bucket.uri}/in/b.xml'", "b")]:
        assert read(path=bucket.uri, query=f"//i[{test}]", allow_empty=allow_empty) == [{name: "1"}]
    with pytest.raises(xtwig.XtwigError, match="no records matched"):
        read(path=bucket.uri, query="//i[file-name() = 'f.xml']")


def test_folder_marks_are_left_out_and_keys_with_doubled_slashes_are_read(bucket, monkeypatch):
    keys = ["/0.xml", "in//1.xml", "in/./2.xml", "in/3.xml", "in/d//4.xml"]
    for key in keys:
        bucket.put(key, f"<a>{key}</a>".encode())
    for key in ["in_$folder$", "in/d_$folder$"]:
        bucket.put(key, b"")
    assert [row["a"] for row in read(path=bucket.uri, query="/a")] == keys
    assert names(bucket, "/in//1.xml") == names(bucket, "/in//") == names(bucket, "/*//1.xml") == ["/in//1.xml"]
    assert names(bucket, "/in/d/*.xml") == names(bucket, "/in//d") == ["/in/d//4.xml"]

    source = _spark.XtwigSource({"path": f"{bucket.uri}/in/d", "query": "/a"})
    reader = source.reader(source.schema())
    bucket.put("in/d//4.xml", b"<a>other</a>")
    with pytest.raises(xtwig.XtwigError, match="4.xml has changed"):
        list(reader.read(reader.partitions()[0]))
    monkeypatch.setitem(sys.modules, "boto3", None)
    with pytest.raises(xtwig.XtwigError, match="install boto3"):
        read(path=bucket.uri, query="/a")


def test_a_prefix_means_the_same_in_every_object(bucket):
    bucket.put("a.xml", b"<r xmlns:p='urn:one'><p:v>1</p:v></r>")
    bucket.put("b.xml", b"<r xmlns:q='urn:one'><q:v>2</q:v></r>")
    assert read(path=bucket.uri, query="//p:v", split_size=1) == [{"p:v": "1"}, {"p:v": "2"}]


def test_large_objects_on_several_threads(bucket, monkeypatch):
    monkeypatch.setattr(_spark.TaskContext, "get", lambda: SimpleNamespace(cpus=lambda: 4))
    for name in "abc":
        bucket.put(name, f"<r>{f'<a>{name * 5000}</a>' * 4000}</r>".encode())
    assert [row["a"][0] for row in read(path=bucket.uri, query="//a", sample_size="1k")[::4000]] == list("abc")


def test_the_driver_reads_only_its_sample(bucket, monkeypatch):
    for number in range(20):
        bucket.put(f"{number:02}.xml", b"<r>" + b"<a>1</a>" * 1000 + b"</r>")
    copied, copy = [], _objects._copy
    monkeypatch.setattr(_objects, "_copy", lambda stored, pipe: copied.append(stored.uri[-6:]) or copy(stored, pipe))
    _spark.XtwigSource({"path": bucket.uri, "query": "//a", "sample_size": "10k"})
    assert copied[:2] == ["00.xml", "16.xml"]
    assert len(copied) < 5


def test_a_changed_object_fails_its_task(bucket):
    bucket.put("a.xml", b"<r><a>1</a></r>")
    source = _spark.XtwigSource({"path": bucket.uri, "query": "//a"})
    reader = source.reader(source.schema())
    bucket.put("a.xml", b"<r><a>12</a></r>")
    with pytest.raises(xtwig.XtwigError, match="a.xml has changed"):
        list(reader.read(reader.partitions()[0]))


class CuttingProxy(http.server.BaseHTTPRequestHandler):
    """Passes requests on to the S3 server, and breaks the connection in the middle of each object."""

    def do_HEAD(self):
        request = urllib.request.Request(self.server.target + self.path, headers=self.headers, method=self.command)
        with urllib.request.urlopen(request) as answer:
            self.send_response_only(answer.status)
            for header in answer.headers.items():
                self.send_header(*header)
            self.end_headers()
            body = answer.read()
            self.wfile.write(body[: len(body) // 2])

    do_GET = do_HEAD


def test_a_broken_connection_gives_no_short_result(bucket, monkeypatch):
    # Half of this object is a complete document, so the program alone could not tell that anything is missing.
    bucket.put("a.xml", b"<r><a>1</a></r>" * 2)
    source = _spark.XtwigSource({"path": bucket.uri, "query": "//a", "on_error": "skip"})
    reader = source.reader(source.schema())
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), CuttingProxy) as proxy:
        proxy.target = os.environ["AWS_ENDPOINT_URL"]
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{proxy.server_port}")
        _objects._store.cache_clear()
        with pytest.raises(xtwig.XtwigError, match="cannot read .*a.xml"):
            list(reader.read(reader.partitions()[0]))
        proxy.shutdown()
