"""Paths and open files as the program's inputs."""

import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol, runtime_checkable

from xtwig._job import StrPath
from xtwig._program import XtwigError

# An open file is copied this many bytes or characters at a time.
COPY_SIZE = 1 << 20
DECLARED_ENCODING = re.compile(r"""\A(\ufeff?\s*<\?xml\s[^>]*?)\sencoding\s*=\s*("[^"]*"|'[^']*')""")


@runtime_checkable
class OpenFile(Protocol):
    """A file, a `BytesIO`, a response, or anything else that can be read, as bytes or as text."""

    def read(self, size: int, /) -> bytes | str: ...


Inputs = StrPath | OpenFile | Iterable[StrPath | OpenFile]


@contextmanager
def as_paths(inputs: Inputs | None, encoding: str | None) -> Iterator[list[str]]:
    """The path of each input. What is left in an open file is copied to a temporary one, since it may be read twice."""
    if isinstance(inputs, bytes | bytearray):
        raise TypeError("to read XML from bytes, give io.BytesIO(data)")
    given = [inputs] if isinstance(inputs, str | os.PathLike | OpenFile) else list(inputs or ())
    if all(isinstance(one, str | os.PathLike) for one in given):
        yield [os.fspath(one) for one in given if isinstance(one, str | os.PathLike)]
        return
    with tempfile.TemporaryDirectory(prefix="xtwig-") as folder:
        yield [
            os.fspath(one) if isinstance(one, str | os.PathLike) else _copied(one, Path(folder, str(number)), encoding)
            for number, one in enumerate(given)
        ]


def _copied(file: OpenFile, folder: Path, encoding: str | None) -> str:
    """The copy has the file's name, which `file-name()` and messages then show."""
    name = getattr(file, "name", None)
    name = Path(name).name if isinstance(name, str) else ""
    path = folder / (name if name.strip(".") else "input.xml")
    folder.mkdir()
    with path.open("wb") as copy:
        block = file.read(COPY_SIZE)
        if isinstance(block, str):
            if encoding is not None:
                raise XtwigError("encoding is given, but the file is open as text; open it with mode 'rb'")
            # The text has been decoded, so what it declares is no longer true.
            block = DECLARED_ENCODING.sub(r"\1", block)
        while block:
            copy.write(block.encode() if isinstance(block, str) else block)
            block = file.read(COPY_SIZE)
    return str(path)
