"""No click on the teach page breaks a table, and the page says truly what is saved."""

import signal
from pathlib import Path

from selenium.webdriver import Chrome
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from teaching import (
    add_columns,
    choose,
    filter_by,
    line,
    opened,
    saved_rows,
    shop,
    shown_column,
    shown_rows,
    table,
)

from page import Page, set_width, teach

STOPS = range(0, 60, 5)


def town() -> str:
    """Twelve bus stops among other nodes. Most of the stops, and the first and the sixth among them, have a shelter."""

    def tags(n: int) -> dict[str, str]:
        if n not in STOPS:
            kind = {"highway": "crossing"} if n % 2 else {"amenity": "bench"}
            return kind | ({"name": f"Corner {n}"} if n % 3 else {})
        return {"highway": "bus_stop", "name": f"Stop {n}"} | ({"shelter": "yes"} if n % 20 != 10 else {})

    def node(n: int) -> str:
        children = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags(n).items())
        return f'<node id="{n + 1000}" lat="30.{n * 37 % 61}">{children}</node>'

    return f"<osm>{''.join(map(node, range(60)))}</osm>"


def write_query(page: Page, column: str, text: str) -> None:
    choose(page, column, "Edit its query")
    page.all("#column-text")[0].clear()
    page.all("#column-text")[0].send_keys(text)


def press_ctrl_s(page: Page) -> None:
    page.driver.switch_to.active_element.send_keys(Keys.CONTROL, "s")
    page.settle()


def test_a_written_column_survives_a_mark_and_other_rows(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, shop()) as page:
        add_columns(page, "price")
        write_query(page, "price", '{ xpath = "price", type = "integer" }\n')
        page.settle()
        page.press(page.values("name")[0], "want")
        assert saved_rows(page, tmp_path)[1] == {"price": 101, "name": "Item 1"}
        page.click("#edit")
        page.keys(Keys.END, "/url\n")
        assert saved_rows(page, tmp_path)[1] == {"price": 101, "name": "Item 1"}


def test_a_looked_up_column_survives_clicks_and_a_stray_click_leaves_nothing(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, shop()) as page:
        page.search("Nothing yet")
        add_columns(page, "category")
        page.search("Item")
        page.press(page.values("offer")[0], "want")
        before = table(page)
        assert shown_column(page, "category")[:3] == ["Lamps", "Kettles", "Spades"]
        for _ in range(2):
            page.press(page.values("price")[1], "want")
        assert table(page) == before
        page.search("Kettles")
        for _ in range(2):
            page.press(page.values("category")[0], "want")
            assert table(page) == before


def test_a_click_on_another_value_adds_no_rows(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, shop()) as page:
        page.press(page.values("name")[0], "want")
        add_columns(page, "price")
        filter_by(page, page.values("categoryId")[0])
        before = shown_rows(page)
        page.press(page.values("url")[3], "want")
        assert shown_rows(page) == [row | {"url": f"https://shop.example/{3 * n}"} for n, row in enumerate(before)]
        page.press(page.values("offer")[1], "want")
        assert "A filter leaves that record out" in page.text("#toast")
        assert page.text("#matches") == "8 rows"


def test_rivals_are_asked_about_and_the_chosen_one_stays(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, town()) as page:
        page.search("bus_stop")
        for stop in [0, 5]:
            page.press(page.values("node")[stop], "want")
        assert page.text("#others-title") == "Which rows do you mean?"
        assert page.all("#questions .ask")
        page.pick("#rivals .choice", "12 rows")
        before = table(page)
        assert shown_column(page, "@id") == [str(n + 1000) for n in STOPS]
        page.press(page.values("node")[3], "want")
        assert table(page) == before
        assert page.all("#questions .ask") == []
        page.press(page.values("node")[2], "reject")
        assert page.text("#matches") == "11 rows"


def test_the_line_of_a_tag_stands_for_its_value(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, town()) as page:
        page.press(line(page, "tag", "Stop 0"), "column")
        filter_by(page, line(page, "tag", "bus_stop"))
        assert shown_rows(page) == [{"name": f"Stop {n}"} for n in STOPS]


def test_the_record_in_which_the_columns_were_picked_can_be_rejected(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, shop()) as page:
        add_columns(page, "name", "price")
        page.press(page.values("offer")[0], "reject")
        assert page.text("#words") == "Every offer, but for the 1 row that you rejected"
        assert saved_rows(page, tmp_path) == [{"name": f"Item {n}", "price": str(n + 100)} for n in range(1, 24)]


def test_saved_is_said_only_of_a_job_that_works_and_has_every_edit(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, shop()) as page:
        add_columns(page, "name")
        write_query(page, "name", '{ xpath = "name", type = "number" }')
        press_ctrl_s(page)
        assert "Not saved" in page.text("#toast") and "Item 0" in page.text("#toast")
        write_query(page, "name", "url[")
        press_ctrl_s(page)
        assert "^" in page.text("#toast") and page.text("#save") == "Save job.toml"
        assert not (tmp_path / "job.toml").exists()
        page.keys("1]")
        press_ctrl_s(page)
        assert 'name = "url[1]"' in (tmp_path / "job.toml").read_text()
        page.keys("t", "link")
        assert page.text("#save") == "Save job.toml"
        press_ctrl_s(page)
        assert 'link = "url[1]"' in (tmp_path / "job.toml").read_text()
    with teach(driver, tmp_path, "--config", "job.toml") as page:
        assert page.text("#save") == "✓ Saved job.toml"
        add_columns(page, "price")
        assert page.text("#save") == "Save job.toml"
        page.click("#undo")
        assert page.text("#save") == "✓ Saved job.toml"


def click_twice(page: Page, selector: str, words: str) -> None:
    """The second click of a double one comes once the page has answered the first."""
    target = page.all(selector)[[words in text for text in page.texts(selector)].index(True)]
    place = page.script(
        """arguments[0].scrollIntoView({block: "nearest"});
        const box = arguments[0].getBoundingClientRect();
        return {x: box.left + 8, y: box.top + box.height / 2};""",
        target,
    )
    for count in [1, 2]:
        for kind in ["mousePressed", "mouseReleased"]:
            event = {"type": kind, "button": "left", "clickCount": count, **place}
            page.driver.execute_cdp_cmd("Input.dispatchMouseEvent", event)
        page.settle()


def test_a_double_click_acts_once_and_selecting_text_marks_nothing(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, shop()) as page:
        add_columns(page, "name", "price", "list")
        page.click("#rows th .opens")
        click_twice(page, "#menu button", "Remove")
        before = table(page)
        assert list(before[2][0]) == ["price", "list"]
        click_twice(page, "#cards .value", "shop.example/0")
        assert page.script("return getSelection().toString()") == "https"
        value = page.values("url")[1].find_element(By.CLASS_NAME, "value")
        ActionChains(driver, duration=0).drag_and_drop_by_offset(value, 60, 0).perform()
        page.settle()
        assert (page.all("#marks li"), table(page)) == ([], before)
        for offer in [1, 4]:
            page.press(page.values("categoryId")[offer], "want")
        click_twice(page, "#questions .ask button", "Yes")
        assert len(page.all("#marks li")) == 3


def test_remove_takes_the_column_that_it_names_whatever_another_tab_has_done(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, shop()) as page:
        add_columns(page, "name", "price", "list")
        page.all("#rows th .opens")[1].click()
        page.settle()
        first_tab = driver.current_window_handle
        driver.switch_to.new_window("tab")
        choose(Page(driver, page.url, page.server), "name", "Remove")
        driver.close()
        driver.switch_to.window(first_tab)
        page.pick("#menu button", "Remove")
        assert list(shown_rows(page)[0]) == ["list"]


def test_the_question_about_a_column_is_in_words_and_shows_rows_of_the_table(driver: Chrome, tmp_path: Path) -> None:
    papers = "".join(
        f"<paper><kind>{['draft', 'final'][n % 2]}</kind><by>Lead {n}</by><by>Second {n}</by></paper>" for n in range(8)
    )
    with opened(driver, tmp_path, f"<papers>{papers}</papers>") as page:
        filter_by(page, line(page, "kind", "final"))
        page.press(line(page, "by", "Lead 1"), "column")
        question = page.text("#column-questions")
        assert "The first by" in question and "Lead 1, Second 1" in question
        assert "Lead 0" not in question and "[" not in question
        page.pick("#column-questions .choice", "Every by, as a list")
        assert saved_rows(page, tmp_path)[0] == {"by": ["Lead 1", "Second 1"]}


def test_a_subfield_goes_by_its_tag_and_its_code(driver: Chrome, tmp_path: Path) -> None:
    def field(tag: int, indicator: str, **parts: str) -> str:
        inner = "".join(f'<subfield code="{code}">{text}</subfield>' for code, text in parts.items())
        return f'<datafield tag="{tag}" ind1="{indicator}" ind2=" ">{inner}</datafield>'

    def record(n: int) -> str:
        note = field(246, "3", a=f"Other title {n}") * (n % 4 == 3)
        place = field(260, "3" if n % 5 < 4 else " ", a=f"Town {n}", b=f"Press {n}")
        head = f'<leader>00000nas a2200000 c 4500</leader><controlfield tag="001">{n:09}</controlfield>'
        fields = field(245, "1", a=f"Title {n}") + note + place + field(650, " ", a=f"Topic {n}")
        return f"<record>{head}{fields}</record>"

    with opened(driver, tmp_path, f"<collection>{''.join(map(record, range(20)))}</collection>") as page:
        page.search("Town 0")
        page.press(line(page, "subfield", "Town 0"), "column")
        assert shown_rows(page) == [{"260_a": f"Town {n}"} for n in range(20)]


def test_letter_keys_work_on_a_russian_layout(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, shop()) as page:
        page.keys(Keys.DOWN, Keys.DOWN)
        for key, code, modifiers in [("с", "KeyC", 0), ("о", "KeyJ", 0), ("ч", "KeyX", 0), ("ы", "KeyS", 2)]:
            event = {"type": "keyDown", "key": key, "code": code, "modifiers": modifiers}
            driver.execute_cdp_cmd("Input.dispatchKeyEvent", event)
            page.settle()
        assert shown_column(page, "name")[:2] == ["Item 0", "Item 2"]
        assert page.text("#save") == "✓ Saved job.toml"


def test_at_900_pixels_no_button_or_message_covers_anything(driver: Chrome, tmp_path: Path) -> None:
    overlaps = """
        const box = document.querySelector(arguments[0]).getBoundingClientRect();
        const meets = (other) => other.width > 0 && other.left < box.right && box.left < other.right
            && other.top < box.bottom && box.top < other.bottom;
        return [...document.querySelectorAll(arguments[1])].filter((it) => meets(it.getBoundingClientRect())).length;"""
    set_width(driver, 900)
    with opened(driver, tmp_path, shop().replace("Item 0", "A long name " * 12)) as page:
        add_columns(page, "name")
        assert page.script(overlaps, ".actions", "#cards .value") == 0
        page.click("#save")
        assert page.script(overlaps, "#toast", "#top button, #tools *, #lesson, #output > .heading, #rows") == 0
        assert page.script("return document.documentElement.scrollWidth") == 900


def test_a_list_outside_the_records_is_not_shown_as_empty(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, shop()) as page:
        page.pick("#kind option", "Outside the records")
        page.pick("#cards .held", "4 category records")
        assert len(page.values("category")) == 4


def test_ctrl_c_warns_of_unsaved_work_and_the_next_start_offers_the_saved_job(driver: Chrome, tmp_path: Path) -> None:
    with opened(driver, tmp_path, shop()) as page:
        assert page.server.stderr
        add_columns(page, "name")
        page.server.send_signal(signal.SIGINT)
        assert "Ctrl-C again" in next(said for said in page.server.stderr if "warning" in said)
        rows = saved_rows(page, tmp_path)
        page.server.send_signal(signal.SIGINT)
        assert page.server.wait() == 130
    with teach(driver, tmp_path, "in.xml") as page:
        assert page.text("#open-earlier") == "Go on with job.toml"
        page.click("#open-earlier")
        assert (shown_rows(page), page.text("#save")) == (rows[:20], "✓ Saved job.toml")
