"""A query on compressed input, beside the fastest program that only unpacks it.

It needs Debian's lbzip2, isal, pigz and xz-utils.

usage: packed.py FILE XPATH
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from measure import show, show_heading, xtwig

# The command that packs, and the one that unpacks.
TOOLS = {
    "bzip2": ("lbzip2", "lbzip2 -dc"),
    "gzip": ("pigz", "igzip -dc"),
    "xz in blocks": ("xz -0 -T2 --block-size=8MiB", "xz -dc -T0"),
}


def main(file: Path, xpath: str, packed: Path) -> None:
    show_heading()
    for codec, (pack, unpack) in TOOLS.items():
        with file.open("rb") as plain, packed.open("wb") as out:
            subprocess.run(pack.split(), stdin=plain, stdout=out, check=True)
        show(f"{codec} / `{unpack}`", xtwig("--query", xpath, packed), [*unpack.split(), packed], 5)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), sys.argv[2], Path(folder, "packed.gz"))
