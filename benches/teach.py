"""Time `inspect`, and the teach page in headless Chromium, on an invented feed.

The peer is one plain extraction of the same file in the same run. A click is timed in the page, from the event to
the frame that shows the new query and rows.

usage: teach.py [MEGABYTES | FILE]   (default 400; a FILE is one that feed.py wrote)
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from selenium.webdriver.remote.webelement import WebElement

from feed import write_feed
from page import BINARY, Page, chromium, teach

ROUNDS = 3
BRAND = "Quillon"
CLICK = """
    const [target, shiftKey, done] = arguments;
    const start = performance.now();
    const finish = () => requestAnimationFrame(() => setTimeout(() => done((performance.now() - start) / 1000)));
    target.dispatchEvent(new MouseEvent("click", { bubbles: true, shiftKey }));
    const watcher = new MutationObserver(() => document.body.ariaBusy === "false" && (watcher.disconnect(), finish()));
    watcher.observe(document.body, { attributes: true });
"""


def run(*arguments: str | Path) -> float:
    start = time.perf_counter()
    subprocess.run([BINARY, *arguments], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def click(page: Page, target: WebElement, rejects: bool = False) -> float:
    return float(page.driver.execute_async_script(CLICK, target, rejects))


def lesson(page: Page, times: dict[str, list[float]]) -> str:
    """Teach the names of one brand's offers, about one in a hundred."""
    start = time.perf_counter()
    page.search(BRAND)
    times["search"].append(time.perf_counter() - start)
    times["click"] += [click(page, name) for name in page.values("name")[:9:4]]
    page.search("Fernwick")
    times["click"].append(click(page, page.values("name")[0], rejects=True))
    start = time.perf_counter()
    page.until(lambda: "estimated" not in page.text("#matches"))
    times["exact count after a click"].append(time.perf_counter() - start)
    if page.text("#query") != f'/shop/offers/offer[brand="{BRAND}"]/name' or not page.all("#rows td"):
        sys.exit(f"the page learned {page.text('#query')}")
    return page.text("#matches")


def main(argument: str = "400") -> None:
    names = ["peer: extract every name", "inspect", "inspect --full", "page opens", "click", "search"]
    times: dict[str, list[float]] = {name: [] for name in [*names, "exact count after a click"]}
    with tempfile.TemporaryDirectory() as scratch, chromium() as driver:
        feed = write_feed(Path(scratch, "feed.xml"), int(argument)) if argument.isdigit() else Path(argument).resolve()
        for _ in range(ROUNDS):
            times[names[0]].append(run("--quiet", "--query", "/shop/offers/offer/name", feed))
            times["inspect"].append(run("inspect", feed))
            times["inspect --full"].append(run("inspect", "--full", feed))
            start = time.perf_counter()
            with teach(driver, Path(scratch), str(feed)) as page:
                times["page opens"].append(time.perf_counter() - start)
                matches = lesson(page, times)
        print(f"{feed.stat().st_size / 1e6:.0f} MB, {matches}")
    peer = statistics.median(times[names[0]])
    for name, seconds in times.items():
        median = statistics.median(seconds)
        print(f"{name:26} {median:6.3f} s  ({min(seconds):.3f} to {max(seconds):.3f})  {median / peer:5.2f} x the peer")


if __name__ == "__main__":
    main(*sys.argv[1:2])
