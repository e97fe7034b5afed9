"""Colour, on a real terminal."""

import contextlib
import os
import pty
import subprocess

import pytest

from page import BINARY, ROOT


@pytest.mark.parametrize("arguments", [["inspect", "data/library.xml"], ["--query", "//title", "data/library.xml"]])
@pytest.mark.parametrize(("variables", "is_coloured"), [({}, True), ({"NO_COLOR": "1"}, False)])
def test_a_terminal_has_colour_unless_no_color_is_set(arguments, variables, is_coloured):
    ours, theirs = pty.openpty()
    environment = {"TERM": "xterm", **variables}
    subprocess.run([BINARY, *arguments], cwd=ROOT, env=environment, stdout=theirs, stderr=theirs, check=True)
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while piece := terminal.read(4096):
            shown += piece
    assert b"Capital" in shown
    assert (b"\x1b[" in shown) == is_coloured
