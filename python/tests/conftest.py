import json
import os
import subprocess
import uuid

import boto3
import pytest
from moto.server import ThreadedMotoServer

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


@pytest.fixture(scope="session", autouse=True)
def s3():
    """An S3 server on loopback. It starts before Spark does, whose executors then inherit its address."""
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    os.environ.update(
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        AWS_ACCESS_KEY_ID="test",
        AWS_SECRET_ACCESS_KEY="test",
        AWS_DEFAULT_REGION="us-east-1",
        AWS_EC2_METADATA_DISABLED="true",
    )
    yield boto3.client("s3")
    server.stop()


class Bucket:
    def __init__(self, client):
        self.client, self.name = client, uuid.uuid4().hex
        self.uri = f"s3://{self.name}"
        client.create_bucket(Bucket=self.name)

    def put(self, key, body):
        self.client.put_object(Bucket=self.name, Key=key, Body=body)


@pytest.fixture
def bucket(s3):
    return Bucket(s3)
