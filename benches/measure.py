"""What the benchmarks share: the programs, and timing whole processes in turn."""

import json
import os
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median

PROJECT = Path(__file__).resolve().parent.parent

Command = Sequence[str | Path]


@cache
def built(*target: str) -> str:
    """Builds a target in the release profile, and gives its path."""
    command = ["cargo", "build", "--release", "--message-format=json-render-diagnostics", *target]
    lines = subprocess.run(command, cwd=PROJECT, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    return next(
        str(it["executable"])
        for it in map(json.loads, lines)
        if it.get("executable") and it["target"]["name"] == target[1]
    )


def xtwig(*arguments: str | Path) -> Command:
    """XTWIG names another binary."""
    return [os.environ.get("XTWIG") or built("--bin", "xtwig-batch"), "--quiet", *arguments]


def floor(name: str, file: Path) -> Command:
    return [os.environ.get("XTWIG_FLOORS") or built("--bench", "floors"), name, file]


@dataclass
class Timing:
    seconds: list[float]
    megabytes: float

    @property
    def median(self) -> float:
        return median(self.seconds)

    def times(self, other: "Timing") -> float:
        """How many times as long this takes: the median of the ratios, round by round."""
        return median(mine / theirs for mine, theirs in zip(self.seconds, other.seconds, strict=True))


def in_turn(commands: Sequence[Command], rounds: int, before: Command = ()) -> list[Timing]:
    """Runs the commands one after another, `rounds` times, so that a slow spell of the machine hits them all.

    The command `before` starts each round, and is not timed.
    """
    timings = [Timing([], 0) for _ in commands]
    for _ in range(rounds):
        if before:
            subprocess.run(before, stderr=subprocess.DEVNULL, check=True)
        for command, timing in zip(commands, timings, strict=True):
            start = time.perf_counter()
            # A child of this process would start with this process's peak memory.
            done = subprocess.run(
                ["/usr/bin/time", "-f", "%M", *command], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True
            )
            timing.seconds.append(time.perf_counter() - start)
            timing.megabytes = max(timing.megabytes, int(done.stderr.split()[-1]) / 1024)
    return timings


def show_heading() -> None:
    print("| runs | ratio of times | seconds | peak MB |\n| --- | --- | --- | --- |")


def show(what: str, first: Command, second: Command, rounds: int = 15, before: Command = ()) -> None:
    """Prints a row of that table."""
    one, other = in_turn([first, second], rounds, before)
    seconds, megabytes = f"{one.median:.2f} / {other.median:.2f}", f"{one.megabytes:.0f} / {other.megabytes:.0f}"
    print(f"| {what} | {one.times(other):.2f} | {seconds} | {megabytes} |", flush=True)


def lines(command: Command) -> int:
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        out = process.stdout
        assert out is not None
        count = sum(block.count(b"\n") for block in iter(lambda: out.read(1 << 20), b""))
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return count
