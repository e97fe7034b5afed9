"""The teach page in headless Chromium. XTWIG names the binary, if it is not the release build."""

import http.client
import json
import shutil
import xml.etree.ElementTree as ET
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from selenium.webdriver import Chrome
from selenium.webdriver.common.keys import Keys
from teaching import choose, library, line, opened, run, saved_rows, shown_rows

from page import ROOT, teach

OFFERS = [offer for path in sorted((ROOT / "data/catalog").glob("*.xml")) for offer in ET.parse(path).iter("offer")]


@pytest.fixture
def folder(tmp_path: Path) -> Path:
    shutil.copytree(ROOT / "data/catalog", tmp_path / "catalog")
    return tmp_path


def test_three_marks_and_a_rejection_give_a_job_with_the_previewed_rows(driver: Chrome, folder: Path) -> None:
    garden = [offer for offer in OFFERS if offer.findtext("category") == "Garden"]
    other = next(offer for offer in OFFERS if offer not in garden)
    with teach(driver, folder, "catalog") as page:
        for offer, action in [(garden[0], "want"), (garden[6], "want"), (garden[-1], "want"), (other, "reject")]:
            page.search(offer.findtext("name", ""))
            page.press(page.values("name")[0], action)
        assert page.text("#query") == '/shop/offers/offer[category="Garden"]/name'
        assert page.text("#words") == 'Every offer that has category "Garden"'
        assert page.text("#matches") == f"{len(garden)} rows"

        page.press(page.values("price")[0], "column")
        page.keys("t", "cost\n")
        rows = [{"name": offer.findtext("name"), "cost": offer.findtext("price")} for offer in garden]
        assert saved_rows(page, folder) == shown_rows(page) == rows

    with teach(driver, folder, "--config", "job.toml") as page:
        assert page.texts("#marks .sign") == ["✓", "✓", "✓", "✕"]
        assert shown_rows(page) == rows
        page.all("#marks li button:last-child")[3].click()
        page.settle()
        assert page.text("#matches") == f"{len(OFFERS)} rows"


def test_clicks_find_a_first_author_a_value_after_its_key_and_a_name_that_is_looked_up(
    driver: Chrome, tmp_path: Path
) -> None:
    with opened(driver, tmp_path, library()) as page:
        page.press(page.values("title")[0], "want")
        page.press(page.values("by")[0], "column")
        page.pick("#column-questions .choice", "The first by")
        assert page.all("#column-questions .choice") == []
        page.press(page.values("string")[0], "column")
        page.search("Subject 1")
        page.press(line(page, "subject", "Subject 1"), "column")
        rows = [[f"Title {n}", f"Lead {n}", f"Shelf {n}", f"Subject {n % 3}"] for n in range(12)]
        assert [list(row.values()) for row in saved_rows(page, tmp_path)] == rows


def test_any_field_can_be_written_as_a_column(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, library()) as page:
        page.press(page.values("title")[0], "want")
        page.click("#new-column")
        page.pick("#menu button", "query")
        page.keys("count(../by\n")
        assert "^" in page.text("#toast")
        page.keys(")\n")
        assert shown_rows(page)[0] == {"title": "Title 0", "column": "2"}
        choose(page, "column", "Edit its query")
        page.all("#column-text")[0].clear()
        page.all("#column-text")[0].send_keys('{ xpath = "../facts/key", key = ".", value = "following::*[1]" }\n')
        page.settle()
        assert list(shown_rows(page)[0]) == ["title", "Shelf", "Note"]
        assert saved_rows(page, tmp_path)[1] == {"title": "Title 1", "Note": "short", "Shelf": "Shelf 1"}


def test_the_keyboard_alone_is_enough(driver: Chrome, folder: Path) -> None:
    with teach(driver, folder, "catalog") as page:
        page.keys(Keys.DOWN, Keys.ENTER)
        assert page.text("#query") == "/shop/offers/offer/name"
        page.keys("j", "x")
        assert page.texts("#marks .headline") == [offer.findtext("name") for offer in OFFERS[:2]]
        assert page.text("#matches") == f"{len(OFFERS) - 1} rows"
        page.keys("y")
        assert page.texts("#marks .sign") == ["✓", "✕", "✓"]
        page.keys("u", "u", "f", Keys.ENTER)
        assert shown_rows(page) == [{"name": OFFERS[1].findtext("name")}]
        page.keys("u", Keys.LEFT, Keys.RIGHT, "c", Keys.LEFT, Keys.LEFT)
        assert len(page.all("#cards .card:nth-child(2) .line")) == 1
        page.keys("e", Keys.RIGHT, Keys.ENTER, "1\n")
        driver.switch_to.active_element.send_keys(Keys.CONTROL, "s")
        page.settle()
        rows = [{"name": offer.findtext("name"), "id": int(offer.get("id", ""))} for offer in OFFERS]
        assert [json.loads(row) for row in run(folder).splitlines()] == rows


def test_markup_in_a_value_stays_text(driver: Chrome, tmp_path: Path) -> None:
    markup = "<img src=x onerror=document.title=1><i>"
    root = ET.Element("r")
    for number in range(9):
        record = ET.SubElement(root, "a", note=markup if number < 3 else "plain")
        ET.SubElement(record, "t").text = f"{markup} {number}"
    ET.ElementTree(root).write(tmp_path / "<i>.xml")
    with teach(driver, tmp_path, "<i>.xml") as page:
        for number in range(2):
            page.press(page.values("@note")[number], "want")
        assert markup in page.text("#rivals") + page.text("#questions")
        page.press(page.values("t")[0], "column")
        page.press(page.values("@note")[0], "filter")
        assert markup in page.text("#menu")
        page.pick("#menu button", "with this")
        page.keys("t", markup + "\n")
        page.search("<i> 1")
        for place in ["#cards", "#query", "#filters", "#marks", "#rows tbody"]:
            assert markup in page.text(place)
        assert page.all("i, img[src=x]") == []
        assert driver.title == "<i>.xml · xtwig-batch teach"
        assert saved_rows(page, tmp_path) == [{"note": markup, markup: f"{markup} {number}"} for number in range(3)]


def test_the_page_follows_the_colour_scheme(driver: Chrome, folder: Path) -> None:
    with teach(driver, folder, "catalog") as page:
        for scheme in ["dark", "light"]:
            page.set_scheme(scheme)
            colour = page.script("return getComputedStyle(document.body).backgroundColor.match(/\\d+/g).map(Number)")
            assert (sum(colour) < 200) == (scheme == "dark")


def test_a_request_with_no_token_or_a_foreign_host_is_refused(driver: Chrome, folder: Path) -> None:
    with teach(driver, folder, "catalog") as page:
        url = urlsplit(page.url)

        def status(path: str, **headers: str) -> int:
            connection = http.client.HTTPConnection(url.netloc)
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status

        assert status(url.path) == 200
        assert status("/") == 403
        assert status(url.path, Host=f"other.example:{url.port}") == 403
        assert status(url.path, Origin="http://other.example") == 403
