"""What the browser tests share: invented files, and the steps of a user."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from selenium.webdriver import Chrome
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.remote.webelement import WebElement

from page import BINARY, Page, teach

CATEGORIES = {6: "Lamps", 13: "Kettles", 16: "Spades", 20: "Nothing yet"}
OFFERS = range(24)


def category_of(offer: int) -> int:
    return [6, 13, 16][offer % 3]


def shop() -> str:
    """A header with categories, and offers that refer to them. The header has a name and a url too."""
    categories = "".join(f'<category id="{key}">{name}</category>' for key, name in CATEGORIES.items())
    offers = "".join(
        f'<offer id="a{n}"><url>https://shop.example/{n}</url><name>Item {n}</name><price>{n + 100}</price>'
        f"<list>{n + 11}.20 BRL</list><categoryId>{category_of(n)}</categoryId></offer>"
        for n in OFFERS
    )
    header = f"<name>Quay</name><url>https://shop.example/</url><categories>{categories}</categories>"
    return f"<shop>{header}<offers>{offers}</offers></shop>"


def library() -> str:
    """Twelve papers. Each has authors, a list of keys and values, and the id of a subject that is named elsewhere."""
    subjects = "".join(f'<subject id="s{n}">Subject {n}</subject>' for n in range(3))
    papers = "".join(
        f"<paper><title>Title {n}</title><by>Lead {n}</by><by>Second {n}</by><about>s{n % 3}</about>"
        f"<facts>{'<key>Note</key><string>short</string>' * (n % 2)}<key>Shelf</key><string>Shelf {n}</string></facts>"
        "</paper>"
        for n in range(12)
    )
    return f"<library><subjects>{subjects}</subjects>{papers}</library>"


@contextmanager
def opened(driver: Chrome, folder: Path, text: str) -> Iterator[Page]:
    (folder / "in.xml").write_text(text, encoding="utf-8")
    with teach(driver, folder, "in.xml") as page:
        yield page


def run(folder: Path, *flags: str) -> str:
    command = [str(BINARY), "--config", "job.toml", *flags]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


def saved_rows(page: Page, folder: Path) -> list[dict[str, Any]]:
    page.click("#save")
    assert "Saved" in page.text("#toast")
    return [json.loads(line) for line in run(folder).splitlines()]


def shown_rows(page: Page) -> list[dict[str, str]]:
    code = """
        const names = [...document.querySelectorAll("#rows thead tr:last-child th")]
            .map((th) => th.querySelector("input")?.value ?? th.textContent);
        const row = (tr) => [...tr.cells].map((td, at) => [names[at], td.textContent]);
        return [...document.querySelectorAll("#rows tbody tr")].map(row);"""
    return [dict(cells) for cells in page.script(code)]


def shown_column(page: Page, name: str) -> list[str]:
    return [row[name] for row in shown_rows(page)]


def table(page: Page) -> tuple[str, str, list[dict[str, str]]]:
    """All that says which table the page has."""
    return page.text("#query"), page.text("#matches"), shown_rows(page)


def line(page: Page, name: str, words: str) -> WebElement:
    """The first line or chip of this name that has the words."""
    found = page.values(name)
    texts = page.script("return arguments[0].map((element) => element.textContent)", found)
    return found[[words in text for text in texts].index(True)]


def add_columns(page: Page, *names: str) -> None:
    for name in names:
        page.press(page.values(name)[0], "column")


def filter_by(page: Page, item: WebElement, words: str = "with this") -> None:
    page.press(item, "filter")
    page.pick("#menu button", words)


def open_menu(page: Page, column: str) -> None:
    names = page.script("return [...document.querySelectorAll('#rows th input')].map((box) => box.value)")
    page.all("#rows th .opens")[names.index(column)].click()
    page.settle()


def choose(page: Page, column: str, words: str) -> None:
    open_menu(page, column)
    page.pick("#menu button", words)


def type_into(page: Page, row: int, column: str, text: str) -> None:
    place = list(shown_rows(page)[row]).index(column)
    page.all(f"#rows tbody tr:nth-child({row + 1}) td")[place].click()
    page.keys(text + Keys.ENTER)


def download(page: Page, folder: Path, words: str, name: str) -> Path:
    path = folder / "downloads" / name
    page.driver.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(path.parent)})
    page.click("#download")
    page.pick("#menu button", words)
    page.until(lambda: path.exists() and path.stat().st_size > 0 and not list(path.parent.glob("*.crdownload")))
    return path
