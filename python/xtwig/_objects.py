"""Objects in S3, GCS, HDFS and the like: listing them, and streaming them into the program through named pipes."""

import contextlib
import fnmatch
import functools
import os
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.fs as pfs

from xtwig._program import XtwigError

# Each read is one request to the store, so it must be large to be fast.
READ_BYTES = 4 << 20
# Asking for an object costs about as much time as reading this many bytes of it.
COST_OF_OPENING = 1 << 20
# How long to wait for the feeding thread before making sure again that no pipe holds it up.
WAIT_SECONDS = 0.02
# A scheme has at least two letters, so that a Windows drive is none.
URI = re.compile(r"(?P<scheme>[a-z][a-z0-9+.-]+)://(?P<authority>[^/]*)/?(?P<path>.*)", re.IGNORECASE | re.DOTALL)
# Hadoop's names for S3.
SAME_SCHEMES = {"s3a": "s3", "s3n": "s3"}
# Hadoop and Amazon EMR mark a folder with an empty object whose key ends like this.
FOLDER_MARK = "_$folder$"
# A key in S3 may hold these parts, but a path in pyarrow cannot.
ODD_PART = re.compile(r"(?<=[^:])/\.{0,2}/")


@dataclass(frozen=True)
class StoredObject:
    """An object as it was when it was listed."""

    uri: str
    size: int
    modified: int | None


def is_stored(path: str) -> bool:
    return URI.match(path) is not None and not path.lower().startswith("file:")


@contextlib.contextmanager
def _explained(uri: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as why:
        hint = "check the address, and that the driver and every executor have the credentials"
        raise XtwigError(f"cannot read {uri}: {why}\n  hint: {hint}") from None


@functools.cache
def _store(root_uri: str) -> tuple[Any, str]:
    store, root = pfs.FileSystem.from_uri(root_uri)
    return store, root.rstrip("/") + "/"


def _locate(uri: str) -> tuple[Any, str]:
    """The file system, and the path in it. As in Spark, the path is taken as it is written, with no `%20`."""
    parts = URI.match(uri)
    assert parts is not None
    scheme = parts["scheme"].lower()
    store, root = _store(f"{SAME_SCHEMES.get(scheme, scheme)}://{parts['authority']}/")
    return store, root + parts["path"]


def _matches(pattern: Sequence[str], names: Sequence[str]) -> bool:
    """Whether the pattern names this object or a folder around it. `_SUCCESS` and hidden names must be spelled out."""
    if not pattern:
        return not any(name.startswith(("_", ".")) for name in names)
    if not names or names[0].startswith(("_", ".")) and names[0][0] != pattern[0][0]:
        return pattern[0] == "**" and _matches(pattern[1:], names)
    if pattern[0] == "**":
        return _matches(pattern[1:], names) or _matches(pattern, names[1:])
    return fnmatch.fnmatchcase(names[0], pattern[0]) and _matches(pattern[1:], names[1:])


def _listed(uri: str) -> list[StoredObject]:
    store, path = _locate(uri)
    # The listing starts at the last folder that the store can be asked for by name.
    special = ODD_PART.search(uri)
    if not special:
        whole = store.get_file_info(path.rstrip("/"))
        if whole.type == pfs.FileType.File:
            return [StoredObject(uri, whole.size, whole.mtime_ns)]
    if special or whole.type != pfs.FileType.Directory:
        special = re.search(rf"[*?[]|{ODD_PART.pattern}", uri)
    folder_uri = uri[: uri.rindex("/", 0, special.start() + 1)] if special else uri.rstrip("/")
    folder = _locate(folder_uri)[1].rstrip("/")
    found = [
        StoredObject(folder_uri + entry.path[len(folder) :], entry.size, entry.mtime_ns)
        for entry in store.get_file_info(pfs.FileSelector(folder or "/", allow_not_found=True, recursive=True))
        if entry.type == pfs.FileType.File and (entry.size or not entry.path.endswith(FOLDER_MARK))
    ]
    if named := [stored for stored in found if stored.uri == uri]:
        return named
    # If keys are spelled as the address is, it means those. Otherwise a doubled slash in it is taken for one.
    found = [stored for stored in found if stored.uri.startswith(uri.removesuffix("/") + "/")] or found
    pattern = _names(uri[len(folder_uri) :])
    matching = [stored for stored in found if _matches(pattern, _names(stored.uri[len(folder_uri) :]))]
    return sorted(matching, key=lambda stored: stored.uri.split("/"))


def _names(path: str) -> list[str]:
    return [name for name in path.split("/") if name not in ("", ".", "..")]


def list_objects(uris: Iterable[str]) -> list[StoredObject]:
    """The objects that these objects, folders and globs stand for, each once, in the program's own order."""
    objects: dict[str, StoredObject] = {}
    for uri in uris:
        with _explained(uri):
            found = _listed(uri)
        if not found:
            raise XtwigError(f"no object at {uri}\n  hint: check the address")
        for stored in found:
            objects.setdefault(re.sub(r"^s3[an]:", "s3:", stored.uri), stored)
    return list(objects.values())


def share_out(objects: Sequence[StoredObject], piece_bytes: int) -> list[list[StoredObject]]:
    """Neighbouring objects share a piece, up to its size."""
    pieces: list[list[StoredObject]] = []
    room = 0
    for stored in objects:
        cost = stored.size + min(COST_OF_OPENING, piece_bytes // 16)
        if not pieces or cost > room:
            pieces.append([])
            room = piece_bytes
        pieces[-1].append(stored)
        room -= cost
    return pieces


def spread(objects: Sequence[StoredObject]) -> list[StoredObject]:
    """The first, the middle one, the quarters and so on. Dumps are sorted, so their start is a poor sample."""
    bits = len(objects).bit_length()
    return [objects[place] for place in sorted(range(len(objects)), key=lambda place: f"{place:0{bits}b}"[::-1])]


def _check_unchanged(stored: StoredObject, now: StoredObject, is_whole: bool = True) -> None:
    # A listing may give milliseconds where the object itself gives whole seconds.
    seconds = [None if time is None else time // 10**9 for time in (now.modified, stored.modified)]
    if not is_whole or now.size != stored.size or seconds[0] != seconds[1]:
        raise XtwigError(f"{stored.uri} has changed since it was listed\n  hint: load the input again")


def _copy(stored: StoredObject, pipe: IO[bytes]) -> None:
    """It returns only if the pipe has been given exactly the object that was listed."""
    store, path = _locate(stored.uri)
    if store.type_name == "s3" and ODD_PART.search(stored.uri):
        return _copy_with_boto3(stored, path, pipe)

    def as_it_is_now() -> StoredObject:
        now = store.get_file_info(path)
        return StoredObject(stored.uri, now.size, now.mtime_ns)

    _check_unchanged(stored, as_it_is_now())
    copied = 0
    with store.open_input_stream(path, compression=None) as stream:
        version = stream.metadata().get("ETag")
        while block := stream.read(READ_BYTES):
            pipe.write(block)
            copied += len(block)
    with store.open_input_stream(path, compression=None) as stream:
        _check_unchanged(stored, as_it_is_now(), copied == stored.size and stream.metadata().get("ETag") == version)


def _copy_with_boto3(stored: StoredObject, path: str, pipe: IO[bytes]) -> None:
    """For the keys that pyarrow lists but refuses to open. One request gives all of one version of the object."""
    try:
        import boto3  # type: ignore[import-untyped]
        from botocore.exceptions import BotoCoreError, ClientError  # type: ignore[import-untyped]
    except ImportError:
        hint = "install boto3 on the driver and on every executor, or rename the object"
        raise XtwigError(f"cannot read {stored.uri}: pyarrow opens no key with // or /./\n  hint: {hint}") from None
    bucket, key = path.split("/", 1)
    try:
        answer = boto3.client("s3").get_object(Bucket=bucket, Key=key)
        with contextlib.closing(answer["Body"]) as body:
            modified = int(answer["LastModified"].timestamp()) * 10**9
            _check_unchanged(stored, StoredObject(stored.uri, answer["ContentLength"], modified))
            shutil.copyfileobj(body, pipe, READ_BYTES)
    except (BotoCoreError, ClientError) as why:
        raise OSError(why) from None


class ObjectPipes:
    """A named pipe for each object, which a thread fills when the program opens it. Nothing is stored on disk."""

    def __init__(self, objects: Sequence[StoredObject]) -> None:
        self._objects = objects
        self._folder = tempfile.TemporaryDirectory()
        self.paths = [str(Path(self._folder.name, f"{number:09}")) for number in range(len(objects))]
        self.uris = {path: stored.uri for path, stored in zip(self.paths, objects, strict=True)}
        self.glob = str(Path(self._folder.name, "*"))
        self._current = 0
        self._is_stopped = False
        self._failure: BaseException | None = None
        for path in self.paths:
            os.mkfifo(path)

    def with_uris(self, message: str) -> str:
        """The message, with each pipe's path replaced by what it stands for."""
        pipe = re.escape(os.path.join(self._folder.name, "")) + r"(\d{9})"
        return re.sub(pipe, lambda found: self._objects[int(found[1])].uri, message)

    @contextlib.contextmanager
    def feeding(self, process: subprocess.Popen[bytes]) -> Iterator[None]:
        """The process must have ended when the block does. A failure to read is raised then."""
        thread = threading.Thread(target=self._feed, args=[process], daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._is_stopped = True
            while thread.is_alive():
                # The thread may be waiting for a reader that will never come.
                os.close(os.open(self.paths[self._current], os.O_RDONLY | os.O_NONBLOCK))
                thread.join(WAIT_SECONDS)
            self._folder.cleanup()
        if self._failure:
            raise self._failure

    def _feed(self, process: subprocess.Popen[bytes]) -> None:
        for number, stored in enumerate(self._objects):
            self._current = number
            # The program closes a pipe early when its sample is complete, or when it sets the file aside.
            with contextlib.suppress(BrokenPipeError), open(self.paths[number], "wb") as pipe:
                if self._is_stopped:
                    return
                try:
                    with _explained(stored.uri), contextlib.suppress(BrokenPipeError):
                        _copy(stored, pipe)
                except BaseException as failure:
                    # The pipe is still open, so the program cannot have taken what it got for the whole.
                    self._failure = failure
                    process.kill()
                    return
