"""Finishing a table on the teach page: types, filters, typed cells, repeating values, and the download."""

import csv
import json
from pathlib import Path
from zipfile import ZipFile

from selenium.webdriver import Chrome
from selenium.webdriver.common.keys import Keys
from teaching import (
    OFFERS,
    add_columns,
    category_of,
    choose,
    download,
    filter_by,
    library,
    line,
    open_menu,
    opened,
    run,
    saved_rows,
    shop,
    shown_column,
    shown_rows,
    type_into,
)

from page import teach


def contents(archive: Path) -> dict[str, bytes]:
    """A workbook's properties hold the time at which it was written."""
    with ZipFile(archive) as members:
        return {name: members.read(name) for name in members.namelist() if name != "docProps/core.xml"}


def test_each_download_is_what_the_saved_job_writes(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, shop()) as page:
        add_columns(page, "name", "list")
        choose(page, "list", "Number")
        assert len(shown_rows(page)) == 20
        page.click("#more-rows")
        page.until(lambda: len(shown_rows(page)) == len(OFFERS))
        page.script("""
            const strip = document.querySelector("#downloading");
            new MutationObserver(() => { if (!strip.hidden) window.progress = strip.textContent; })
                .observe(strip, { attributes: true });""")
        formats = {"csv": "CSV", "jsonl": "JSON", "parquet": "Parquet", "xlsx": "Excel"}
        files = {ending: download(page, tmp_path, words, f"offer.{ending}") for ending, words in formats.items()}
        assert "Reading the input" in page.script("return window.progress")
        assert "offer.xlsx, with 24 rows" in page.text("#toast")
        assert len(saved_rows(page, tmp_path)) == len(OFFERS)
    for ending, file in files.items():
        run(tmp_path, "--output", f"run.{ending}")
        read = contents if ending == "xlsx" else Path.read_bytes
        assert read(file) == read(tmp_path / f"run.{ending}"), ending
    assert files["csv"].read_text().splitlines()[-1] == "Item 23,34.20"


def test_a_formula_stays_text_in_a_download(driver: Chrome, tmp_path: Path) -> None:
    records = "".join(f"<a><t>=SUM({n},1)</t><code>00{n}</code></a>" for n in range(4))
    with opened(driver, tmp_path, f"<r>{records}</r>") as page:
        add_columns(page, "t", "code")
        with download(page, tmp_path, "CSV", "a.csv").open(newline="") as file:
            assert list(csv.reader(file))[1] == ["'=SUM(0,1)", "000"]
        workbook = b"".join(contents(download(page, tmp_path, "Excel", "a.xlsx")).values())
        assert b"<t>=SUM(0,1)</t>" in workbook and b"<t>000</t>" in workbook and b"<f>" not in workbook


def test_a_heading_shows_what_a_type_would_give_and_can_take_it_back(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, shop()) as page:
        add_columns(page, "list")
        open_menu(page, "list")
        assert "11.20 BRL  →  11.20" in page.text("#menu")
        assert page.texts("#menu button:disabled span") == ["Date"]
        page.pick("#menu button", "Number")
        assert shown_column(page, "list")[:2] == ["11.20", "12.20"]
        assert saved_rows(page, tmp_path)[0] == {"list": 11.2}
    with teach(driver, tmp_path, "--config", "job.toml") as page:
        choose(page, "list", "Text")
        assert shown_column(page, "list")[0] == "11.20 BRL"


def test_a_year_a_month_and_a_day_become_a_date(driver: Chrome, tmp_path: Path) -> None:
    dates = [
        "<Year>2012</Year><Month>Oct</Month><Day>9</Day>",
        "<Year>2013</Year><Month>1</Month><Day>25</Day>",
        "<Year>2014</Year><Month>Feb</Month>",
        "<Year>2015</Year>",
        "<Spelled>Winter 2016</Spelled>",
    ]
    articles = "".join(f"<Article><Id>{n}</Id><Printed>{date}</Printed></Article>" for n, date in enumerate(dates))
    expected = ["2012-10-09", "2013-01-25", "2014-02", "2015", None]
    with opened(driver, tmp_path, f"<Articles>{articles}</Articles>") as page:
        add_columns(page, "Printed", "Year")
        assert shown_column(page, "Printed")[0] == "2012 Oct 9"
        open_menu(page, "Printed")
        assert "1 of 5 values do not fit" in page.text("#menu")
        page.pick("#menu button", "Date")
        assert "1 value did not fit" in page.text("#about-rows")
        choose(page, "Year", "Date")
        assert saved_rows(page, tmp_path) == [{"Printed": date, "Year": date} for date in expected]


def test_a_typed_cell_teaches_its_column(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, shop()) as page:
        add_columns(page, "name", "list")
        type_into(page, 1, "list", "12.2")
        page.click("#new-column")
        page.pick("#menu button", "typing")
        page.keys("Lamps\n")
        assert shown_rows(page)[1] == {"name": "Item 1", "list": "12.20", "category": "Kettles"}
        type_into(page, 2, "name", "https://shop.example/2")
        before = shown_rows(page)
        assert before[3]["name"] == "https://shop.example/3"
        type_into(page, 3, "name", "Nowhere")
        assert "No column gives" in page.text("#toast")
        page.keys(Keys.ESCAPE)
        assert shown_rows(page) == before


def test_a_value_filters_the_rows(driver: Chrome, tmp_path: Path) -> None:
    def names(*categories: int) -> list[str]:
        return [f"Item {n}" for n in OFFERS if category_of(n) in categories]

    with opened(driver, tmp_path, shop()) as page:
        page.search("Kettles")
        filter_by(page, line(page, "category", "Kettles"))
        assert page.text("#query") == '/shop/offers/offer[categoryId="13"]'
        page.search("categoryId 6")
        assert page.text("#listed").startswith("8 records")
        add_columns(page, "name")
        assert shown_column(page, "name") == names(13)
        filter_by(page, page.values("categoryId")[0])
        assert shown_column(page, "name") == names(6, 13)
        page.click("#filters button")
        filter_by(page, page.values("categoryId")[0], "without this")
        assert [row["name"] for row in saved_rows(page, tmp_path)] == names(13, 16)
    with teach(driver, tmp_path, "--config", "job.toml") as page:
        assert page.texts("#filters span") == ["without categoryId “6”"]
        page.click("#filters button")
        assert page.text("#matches") == "24 rows"


def test_clicks_on_a_category_offer_the_records_that_have_it(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, shop()) as page:
        for offer in [1, 4, 7]:
            page.press(page.values("categoryId")[offer], "want")
        page.pick("#rivals .choice", 'Every offer that has categoryId "13"')
        assert shown_column(page, "categoryId") == ["13"] * 8
        page.click("#clear")
        page.search("Spades")
        page.press(page.values("category")[0], "want")
        page.pick("#rivals .choice", 'Every offer that has categoryId "16"')
        assert shown_column(page, "category") == ["Spades"] * 8


def test_a_repeating_child_becomes_a_joined_list_or_a_table(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, library()) as page:
        add_columns(page, "title", "by")
        choose(page, "by", "Joined")
        assert saved_rows(page, tmp_path)[0] == {"title": "Title 0", "by": "Lead 0, Second 0"}
        choose(page, "by", "A table of their own")
        assert page.texts("#tables button") == ["paper (12)", "by (24)"]
        page.keys("t", "author\n")
        assert shown_rows(page)[3] == {"_parent": "2", "_position": "2", "author": "Second 1"}
        archive = download(page, tmp_path, "JSON", "paper.zip")
        page.click("#save")
    run(tmp_path)
    assert contents(archive) == {path.name: path.read_bytes() for path in (tmp_path / "tables").iterdir()}
    assert json.loads(contents(archive)["paper.jsonl"].splitlines()[1]) == {"_id": 2, "title": "Title 1"}
    with teach(driver, tmp_path, "--config", "job.toml") as page:
        page.pick("#tables button", "by")
        page.click("#remove-table")
        assert saved_rows(page, tmp_path)[0] == {"title": "Title 0"}
