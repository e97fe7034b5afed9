"""How joins and sibling steps grow with the input, each beside the same run without them.

usage: joins.py [MEGABYTES]          (default 400; it needs twelve times that much room in TMPDIR)
       joins.py growth [OFFERS]      groups, totals and ids, on OFFERS (default 100,000) and ten times as many
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from measure import Command, show, show_heading, xtwig

KEYS = 1_000_000
OFFERS = ["--query", "/shop/offers/offer", "--field", "id=@id"]
JOINED = [*OFFERS, "--field", "in=/shop/categories/category[@id = current()/categoryId]"]
PLAIN = [*OFFERS, "--field", "in=categoryId"]
SIBLING_FIELDS = ["count(preceding-sibling::i)", "following-sibling::i[1]/@n", "preceding-sibling::day[1]"]

SAME_BRAND = "//offer[brand = current()/brand]"
# Each is a query and a field. The first does no lookup, to compare the others with.
GROWTH_CASES = [
    ("//offer", "@cat"),
    ("//offer", f"count({SAME_BRAND})"),
    ("//offer", f"{SAME_BRAND}[1]/@id"),
    ("//offer", f"{SAME_BRAND}[last()]/@id"),
    ("//offer", f"({SAME_BRAND})[1]/@id"),
    ("//offer", f"sum({SAME_BRAND}/price)"),
    ("//offer", f"string({SAME_BRAND}/price)"),
    ("//offer", f"boolean({SAME_BRAND}[price < 0])"),
    ("//offer", f"price = {SAME_BRAND}[@cat = 'c0']/price"),
    ("//offer", f"count({SAME_BRAND} | //offer[@size = current()/@size])"),
    ("//offer", "count(//offer[brand = current()/brand and @id != current()/@id])"),
    ("//offer", f"count({SAME_BRAND}[not(@id = current()/@id)])"),
    ("//offer", "(preceding-sibling::offer[brand = current()/brand])[last()]/@id"),
    ("//offer", "string(following-sibling::offer[brand = current()/brand]/price)"),
    ("//offer", f"count({SAME_BRAND}[price > current()/price])"),
    ("//offer", "count(preceding-sibling::offer[brand = current()/brand])"),
    ("//offer", "sum(preceding-sibling::offer[brand = current()/brand]/price)"),
    ("//offer", "count(//offer[brand = current()/brand and @cat = current()/@cat])"),
    ("//offer", "//cat[@id = current()/@cat or @id = current()/@other]"),
    ("//offer", "(//cat)[@id = current()/@cat]"),
    ("//offer", "//range[item/@offer = current()/@id]/@name"),
    ("//offer", "//range[item[@offer = current()/@id]]/@name"),
    ("//offer", "(//offer)[last()]/@id"),
    (f"//offer[not({SAME_BRAND}/price > price)]", "@id"),
    ("/*", "count(//offer)"),
    ("/*", "sum(//offer/price)"),
    ("/", "count(//offer[price > 50])"),
    ("/shop/offers", "count(offer)"),
    ("//offer", "//cat[@id = current()/@cat]"),
    ("//offer", "id(@cat)"),
]


def write_groups(path: Path, count: int) -> Path:
    """There are always seven brands and five ranges, so their groups grow with the input. A category has 20 offers."""
    cats = count // 20 + 1
    offer = '<offer id="o{}" cat="c{}" other="c{}" size="{}">'
    offer += "<brand>b{}</brand><price>{:.2f}</price><text>{}</text></offer>\n"
    with path.open("w") as out:
        out.write("<shop><offers>\n")
        for n in range(count):
            out.write(offer.format(n, n * 7919 % cats, n % cats, n % 3, n % 7, n / 100, "Some words on it. " * 10))
        out.write("</offers>")
        out.writelines(f'<cat id="c{n}">Category {n}</cat>\n' for n in range(cats))
        for first in range(5):
            items = "".join(f'<item offer="o{n}"/>' for n in range(first, count, 5))
            out.write(f'<range name="r{first}">{items}</range>\n')
        out.write("</shop>")
    return path


def growth(count: int, scratch: Path) -> None:
    print(f"| {10 * count:,} offers / {count:,} | ratio of times | seconds | peak MB |\n| --- | --- | --- | --- |")
    shops = [write_groups(scratch / f"groups-{offers}.xml", offers) for offers in [10 * count, count]]
    for query, field in GROWTH_CASES:
        many, few = (xtwig("--query", query, "--field", f"f={field}", shop) for shop in shops)
        show(f"`{query}` with `{field}`".replace("|", "\\|"), many, few, 3)


def write_shop(path: Path, megabytes: float, keys_come_first: bool) -> Path:
    """Each offer names another category than its neighbours do, so that no lookup profits from the one before."""
    categories = "".join(f'<category id="c{key}">Category {key}</category>\n' for key in range(KEYS))
    offer = '<offer id="{0}"><categoryId>c{1}</categoryId><text>' + "Some words on it. " * 20 + "</text></offer>\n"
    count = int((megabytes * 1e6 - len(categories)) / len(offer))
    with path.open("w") as out:
        out.write(f"<shop><categories>{categories}</categories><offers>" if keys_come_first else "<shop><offers>")
        out.writelines(offer.format(number, number * 7919 % KEYS) for number in range(count))
        out.write("</offers></shop>" if keys_come_first else f"</offers><categories>{categories}</categories></shop>")
    return path


def piped(path: Path, command: Command) -> Command:
    return ["sh", "-c", 'cat "$0" | "$@"', path, *command]


def main(megabytes: float, scratch: Path) -> None:
    show_heading()
    for place in ["before", "after"]:
        shop = write_shop(scratch / "shop.xml", megabytes, place == "before")
        show(f"a join / none, keys {place} the records", xtwig(*JOINED, shop), xtwig(*PLAIN, shop), 3)
    show("the same, piped", piped(shop, xtwig(*JOINED)), piped(shop, xtwig(*PLAIN)), 3)
    subprocess.run(["gzip", "-1", "--keep", shop], check=True)
    show("the same, gzipped", xtwig(*JOINED, f"{shop}.gz"), xtwig(*PLAIN, f"{shop}.gz"), 3)
    large = write_shop(scratch / "large.xml", 10 * megabytes, keys_come_first=False)
    show("a join on ten times the input / on the input", xtwig(*JOINED, large), xtwig(*JOINED, shop), 3)
    large.unlink()

    lists = [scratch / "1000000.xml", scratch / "100000.xml"]
    for path in lists:
        records = (f"{'' if n % 100 else f'<day>{n}</day>'}<i n='{n}'><v>text</v></i>" for n in range(int(path.stem)))
        path.write_text(f"<r>{''.join(records)}</r>")
    for field in SIBLING_FIELDS:
        many, few = (xtwig("--query", "/r/i", "--field", f"f={field}", path) for path in lists)
        show(f"`{field}` on a million records / a tenth of that", many, few, 3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        if sys.argv[1:2] == ["growth"]:
            growth(int(sys.argv[2]) if len(sys.argv) > 2 else 100_000, Path(folder))
        else:
            main(float(sys.argv[1]) if len(sys.argv) > 1 else 400, Path(folder))
