"""Drive `xtwig-batch teach` in headless Chromium. The browser test and the benchmark share this."""

import os
import shutil
import signal
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.remote.webelement import WebElement
from selenium.webdriver.support.wait import WebDriverWait

ROOT = Path(__file__).resolve().parent.parent
BINARY = Path(os.environ.get("XTWIG", ROOT / "target/release/xtwig-batch")).resolve()
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def installed(name: str) -> str:
    """Selenium would download what it is not given."""
    path = shutil.which(name)
    if path is None:
        raise SystemExit(f"{name} is not installed; on Debian: apt-get install chromium chromium-driver")
    return path


def set_width(driver: webdriver.Chrome, width: int = 1360) -> None:
    size = {"width": width, "height": 860, "deviceScaleFactor": 1, "mobile": False}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)


@contextmanager
def chromium() -> Iterator[webdriver.Chrome]:
    options = webdriver.ChromeOptions()
    options.binary_location = installed("chromium")
    for flag in FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, Service(installed("chromedriver"))) as driver:
        set_width(driver)
        yield driver


class Page:
    def __init__(self, driver: webdriver.Chrome, url: str, server: subprocess.Popen[str]) -> None:
        self.driver, self.url, self.server = driver, url, server
        driver.get(url)
        self.until(lambda: self.all(".card"))
        self.settle()

    def until(self, condition: Callable[[], object]) -> None:
        WebDriverWait(self.driver, 60, poll_frequency=0.01).until(lambda _: condition())

    def script(self, code: str, *arguments: object) -> Any:
        return self.driver.execute_script(code, *arguments)

    def settle(self) -> None:
        """Wait for the answer to everything that was done so far."""
        self.until(lambda: self.script("return document.body.ariaBusy === 'false'"))

    def all(self, selector: str) -> list[WebElement]:
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def texts(self, selector: str) -> list[str]:
        code = "return [...document.querySelectorAll(arguments[0])].map((element) => element.textContent)"
        return list(self.script(code, selector))

    def text(self, selector: str) -> str:
        return self.texts(selector)[0]

    def values(self, name: str) -> list[WebElement]:
        """The lines of this name in the list of records, or for `@name` the chips."""
        tag = "span" if name.startswith("@") else "div"
        return self.driver.find_elements(By.XPATH, f"//*[@id='cards']//{tag}[span[@class='name']='{name.strip('@')}']")

    def press(self, item: WebElement, action: str) -> None:
        """Point at a line or a chip, and press its button: want, reject, column or filter."""
        self.script("arguments[0].scrollIntoView({block: 'center'})", item)
        ActionChains(self.driver, duration=0).move_to_element(item.find_element(By.CLASS_NAME, "name")).perform()
        self.click(f".actions .{action}")

    def click(self, selector: str) -> None:
        self.all(selector)[0].click()
        self.settle()

    def pick(self, selector: str, words: str) -> None:
        """Click the first of these elements that has the words."""
        self.all(selector)[[words in text for text in self.texts(selector)].index(True)].click()
        self.settle()

    def keys(self, *keys: str) -> None:
        """Each is typed once the one before it has had its effect."""
        for key in keys:
            ActionChains(self.driver).send_keys(key).perform()
            self.settle()

    def search(self, text: str) -> None:
        self.script("document.activeElement.blur()")
        self.keys("/", text + "\n")
        self.until(lambda: text in self.text("#listed") and "searching" not in self.text("#listed"))
        self.settle()

    def set_scheme(self, scheme: str) -> None:
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})


@contextmanager
def teach(driver: webdriver.Chrome, folder: Path, *arguments: str) -> Iterator[Page]:
    pipe = subprocess.PIPE
    # A shell makes its background jobs ignore Ctrl-C, and the server would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen([BINARY, "teach", *arguments], cwd=folder, stdout=pipe, stderr=pipe, text=True) as server:
        try:
            url = server.stdout.readline().strip() if server.stdout else ""
            if not url.startswith("http://127.0.0.1:"):
                raise RuntimeError(f"teach did not start: {server.communicate()[1]}")
            yield Page(driver, url, server)
        finally:
            driver.get("about:blank")
            server.terminate()
