"""Finding and running the native program."""

import os
import re
import shutil
import subprocess
import sysconfig
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import IO, Protocol

NAME = "xtwig-batch"


class XtwigError(RuntimeError):
    """A failure, in the program's own words.

    `exit_code` is 1 if nothing matched, 2 for bad usage or input, and 3 if the feed changed beyond repair.
    """

    def __init__(self, message: str, exit_code: int = 2) -> None:
        super().__init__(message)
        self.exit_code = exit_code


class XtwigWarning(UserWarning):
    """What the program warns of, such as repairs and records that were set aside."""


class Pipes(Protocol):
    """Inputs that must be written while the program reads them."""

    def feeding(self, process: subprocess.Popen[bytes]) -> AbstractContextManager[None]: ...

    def with_uris(self, message: str) -> str: ...


def program() -> str:
    """The path of the program: `$XTWIG`, else the one installed with this package, else the one on the PATH."""
    if named := os.environ.get("XTWIG"):
        return named
    # An executor's environment is seldom activated, and may have been moved since it was made.
    site = Path(__file__).resolve().parent.parent
    prefixes = [site, *site.parents[2:3]]
    folders = [*(str(prefix / "bin") for prefix in prefixes), sysconfig.get_path("scripts"), *os.get_exec_path()]
    if found := shutil.which(NAME, path=os.pathsep.join(folders)):
        return found
    raise XtwigError(f"cannot find {NAME}: install its wheel on this machine, or set XTWIG to the program's path")


def _conclude(code: int, said: str) -> None:
    # A message starts with its label, and its further lines are indented.
    messages = re.split(r"\n(?=[a-z ]+: )(?! )", said.rstrip())
    for message in messages:
        if message.startswith("warning: "):
            warnings.warn(message.removeprefix("warning: "), XtwigWarning, stacklevel=2)
    if code != 0:
        errors = [message.removeprefix("error: ") for message in messages if message.startswith("error: ")]
        raise XtwigError("\n".join(errors) or "\n".join([f"{NAME} ended with status {code}", *messages]).strip(), code)


def _start(
    arguments: Sequence[str], stdin: IO[bytes] | int, stdout: IO[bytes] | int, stderr: IO[bytes]
) -> subprocess.Popen[bytes]:
    command = [program(), *arguments]
    try:
        return subprocess.Popen(command, stdin=stdin, stdout=stdout, stderr=stderr, env=os.environ | {"NO_COLOR": "1"})
    except (OSError, ValueError) as why:
        raise XtwigError(f"cannot start {command[0]}: {why}") from why


@contextmanager
def _running(
    arguments: Sequence[str], stdin: IO[bytes] | int, stdout: IO[bytes] | int, pipes: Pipes | None
) -> Iterator[IO[bytes] | None]:
    with tempfile.TemporaryFile() as stderr:
        process = _start(arguments, stdin, stdout, stderr)
        with pipes.feeding(process) if pipes else nullcontext(), process:
            try:
                yield process.stdout
                process.wait()
            finally:
                process.terminate()
        stderr.seek(0)
        said = stderr.read().decode(errors="replace")
        _conclude(process.returncode, pipes.with_uris(said) if pipes else said)


def run(arguments: Sequence[str], out: IO[bytes], pipes: Pipes | None = None) -> None:
    """Run the program to its end, and leave `out`, a file, at the start of what it wrote."""
    with _running(arguments, subprocess.DEVNULL, out, pipes):
        pass
    out.seek(0)


def blocks(arguments: Sequence[str], given: bytes, size: int, pipes: Pipes | None = None) -> Iterator[bytes]:
    """The program's output as it comes, in blocks of whole lines. A failure is raised after the last."""
    with tempfile.TemporaryFile() as stdin:
        stdin.write(given)
        stdin.seek(0)
        with _running(arguments, stdin, subprocess.PIPE, pipes) as out:
            assert out is not None
            while block := out.read(size):
                block += out.readline()
                # Only a program that was killed leaves half a line, and its status says more than that line would.
                if block.endswith(b"\n"):
                    yield block
