"""The teach page in headless Chromium. XTWIG names the binary, if it is not the release build."""

import http.client
import json
import shutil
import subprocess
import xml.etree.ElementTree as ET
from urllib.parse import urlsplit

import pytest
from selenium.webdriver.common.keys import Keys

from page import BINARY, ROOT, chromium, teach

OFFERS = [offer for path in sorted((ROOT / "data/catalog").glob("*.xml")) for offer in ET.parse(path).iter("offer")]


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        yield driver


@pytest.fixture
def driver(browser):
    yield browser
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(ROOT / "data/catalog", tmp_path / "catalog")
    return tmp_path


def run_job(folder):
    done = subprocess.run([BINARY, "--config", "job.toml"], cwd=folder, capture_output=True, text=True, check=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def previewed(page):
    return page.script("""
        const names = [...document.querySelectorAll("#rows input")].map((box) => box.value);
        const row = (tr) => Object.fromEntries([...tr.cells].map((td, at) => [names[at], td.textContent]));
        return [...document.querySelectorAll("#rows tbody tr")].map(row);""")


def test_three_marks_and_a_rejection_give_a_job_with_the_previewed_rows(driver, folder):
    garden = [offer for offer in OFFERS if offer.findtext("category") == "Garden"]
    other = next(offer for offer in OFFERS if offer not in garden)
    with teach(driver, folder, "catalog") as page:
        for offer, action in [(garden[0], "want"), (garden[6], "want"), (garden[-1], "want"), (other, "reject")]:
            page.search(offer.findtext("name"))
            page.press(page.values("name")[0], action)
        assert page.text("#query") == '/shop/offers/offer[category="Garden"]/name'
        assert 'the offer has category "Garden"' in page.text("#words")
        assert page.text("#matches") == f"{len(garden)} matches"

        page.press(page.values("price")[0], "column")
        page.keys("t", "cost\n")
        page.click("#save")
        rows = previewed(page)
        assert rows == [{"name": offer.findtext("name"), "cost": offer.findtext("price")} for offer in garden]
        assert run_job(folder) == rows

    with teach(driver, folder, "--config", "job.toml") as page:
        assert page.texts("#marks .sign") == ["✓", "✓", "✓", "✕"]
        assert previewed(page) == rows


def write_library(folder):
    """Twelve papers. Each has authors, a list of keys and values, and the id of a subject that is named elsewhere."""
    subjects = "".join(f'<subject id="s{n}">Subject {n}</subject>' for n in range(3))
    papers = "".join(
        f"<paper><title>Title {n}</title><by>Lead {n}</by><by>Second {n}</by><about>s{n % 3}</about>"
        f"<facts>{'<key>Note</key><string>short</string>' * (n % 2)}<key>Shelf</key><string>Shelf {n}</string></facts>"
        "</paper>"
        for n in range(12)
    )
    (folder / "library.xml").write_text(f"<library><subjects>{subjects}</subjects>{papers}</library>")


def test_clicks_find_a_first_author_a_value_after_its_key_and_a_name_that_is_looked_up(driver, tmp_path):
    write_library(tmp_path)
    with teach(driver, tmp_path, "library.xml") as page:
        page.press(page.values("title")[0], "want")
        page.press(page.values("by")[0], "column")
        choices = page.texts("#column-questions code")
        page.all("#column-questions .choice")[[text.startswith("../by[1]") for text in choices].index(True)].click()
        page.settle()
        assert page.all("#column-questions .choice") == []
        page.press(page.values("string")[0], "column")
        page.search("Subject 1")
        page.press(next(line for line in page.values("subject") if "Subject 1" in line.text), "column")
        page.click("#save")
        rows = [[f"Title {n}", f"Lead {n}", f"Shelf {n}", f"Subject {n % 3}"] for n in range(12)]
        assert [list(row.values()) for row in run_job(tmp_path)] == rows


def test_the_rival_of_a_column_is_a_question_and_can_be_chosen(driver, tmp_path):
    write_library(tmp_path)
    with teach(driver, tmp_path, "library.xml") as page:
        page.press(page.values("title")[0], "want")
        page.press(page.values("by")[0], "column")
        assert "Lead 0, Second 0" in page.text("#column-questions")
        next(choice for choice in page.all("#column-questions .choice") if "(a list)" in choice.text).click()
        page.settle()
        page.click("#save")
        assert run_job(tmp_path)[0] == {"title": "Title 0", "by": ["Lead 0", "Second 0"]}


def test_any_field_can_be_written_as_a_column(driver, tmp_path):
    write_library(tmp_path)
    with teach(driver, tmp_path, "library.xml") as page:
        page.press(page.values("title")[0], "want")
        page.click("#write-column")
        page.keys("count(../by\n")
        assert "^" in page.text("#toast")
        assert ["422" in entry["message"] for entry in driver.get_log("browser")] == [True]
        page.keys(")\n")
        assert previewed(page)[0] == {"title": "Title 0", "column": "2"}
        page.all("#rows .xpath")[1].click()
        page.all("#column-text")[0].clear()
        page.all("#column-text")[0].send_keys('{ xpath = "../facts/key", key = ".", value = "following::*[1]" }\n')
        page.settle()
        assert page.texts("#rows thead tr:last-child th") == ["title", "Shelf", "Note"]
        page.click("#save")
        assert run_job(tmp_path)[1] == {"title": "Title 1", "Note": "short", "Shelf": "Shelf 1"}


def test_the_keyboard_alone_is_enough(driver, folder):
    with teach(driver, folder, "catalog") as page:
        page.keys(Keys.DOWN, Keys.ENTER)
        assert page.text("#query") == "/shop/offers/offer/name"
        page.keys("j", "x")
        assert page.texts("#marks .headline") == [offer.findtext("name") for offer in OFFERS[:2]]
        assert page.text("#query") != "/shop/offers/offer/name"
        page.keys("y")
        assert page.texts("#marks .sign") == ["✓", "✕", "✓"]
        page.keys("u", "u")
        assert page.text("#query") == "/shop/offers/offer/name"
        page.keys(Keys.LEFT, Keys.RIGHT, "c", Keys.LEFT, Keys.LEFT)
        assert len(page.all("#cards .card:nth-child(2) .line")) == 1
        driver.switch_to.active_element.send_keys(Keys.CONTROL, "s")
        page.settle()
        assert run_job(folder) == [{"name": offer.findtext("name"), "id": offer.get("id")} for offer in OFFERS]


def test_markup_in_a_value_stays_text(driver, tmp_path):
    markup = "<img src=x onerror=document.title=1><i>slanted</i>"
    root = ET.Element("r")
    for number in range(9):
        record = ET.SubElement(root, "a", note=markup if number < 3 else "plain")
        ET.SubElement(record, "t").text = f"{markup} {number}"
    ET.ElementTree(root).write(tmp_path / "<i>.xml")
    with teach(driver, tmp_path, "<i>.xml") as page:
        for number, action in [(0, "want"), (2, "want"), (5, "reject")]:
            page.press(page.values("t")[number], action)
        page.keys("t", markup + "\n")
        page.search("<i>slanted")
        for place in ["#cards", "#query", "#words", "#marks", "#rows tbody"]:
            assert markup in page.text(place)
        assert page.all("i, img[src=x]") == []
        assert driver.title == "<i>.xml · xtwig-batch teach"
        page.click("#save")
        assert run_job(tmp_path) == [{markup: f"{markup} {number}"} for number in range(3)]


def test_the_page_follows_the_colour_scheme(driver, folder):
    with teach(driver, folder, "catalog") as page:
        for scheme in ["dark", "light"]:
            page.set_scheme(scheme)
            colour = page.script("return getComputedStyle(document.body).backgroundColor.match(/\\d+/g).map(Number)")
            assert (sum(colour) < 200) == (scheme == "dark")


def test_a_request_with_no_token_or_a_foreign_host_is_refused(driver, folder):
    with teach(driver, folder, "catalog") as page:
        url = urlsplit(page.url)

        def status(path, **headers):
            connection = http.client.HTTPConnection(url.netloc)
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status

        assert status(url.path) == 200
        assert status("/") == 403
        assert status(url.path, Host=f"other.example:{url.port}") == 403
        assert status(url.path, Origin="http://other.example") == 403
