"""What planning a Spark job costs the driver as the input grows. It needs Linux, the wheel's package and pyspark.

The input is copies of one feed, in TMPDIR.
"""

import argparse
import resource
import shutil
import statistics
import tempfile
import time
from pathlib import Path

from feed import write_feed
from xtwig._spark import plan

FILE_MEGABYTES = 100


def page_faults() -> int:
    """Of the programs that have ended. They map their input, so this grows with the bytes that they touch."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_minflt + usage.ru_majflt


def measure(folder: Path, sample: dict[str, str]) -> str:
    seconds, faults = [], page_faults()
    for _ in range(3):
        start = time.perf_counter()
        pieces, _ = plan({"path": str(folder), "query": "//offer", **sample})
        seconds.append(time.perf_counter() - start)
    return f"{statistics.median(seconds):6.2f} s {(page_faults() - faults) // 3:9,} page faults {len(pieces):5} pieces"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=int, nargs="+", default=[1, 10])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_feed(folder / "0.xml", FILE_MEGABYTES, seed=1)
        for gigabytes in sorted(parser.parse_args().gigabytes):
            for number in range(len(list(folder.iterdir())), gigabytes * 1000 // FILE_MEGABYTES):
                shutil.copy(folder / "0.xml", folder / f"{number}.xml")
            print(f"{gigabytes:3} GB, by default:       {measure(folder, {})}")
            print(f"{gigabytes:3} GB, sample_size=all:  {measure(folder, {'sample_size': 'all'})}")


if __name__ == "__main__":
    main()
