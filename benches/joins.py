"""How joins and sibling steps grow with the input, each beside the same run without them.

usage: joins.py [MEGABYTES]      (default 400; it needs twelve times that much room in TMPDIR)
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from measure import Command, xtwig
from scaling import show

KEYS = 1_000_000
OFFERS = ["--query", "/shop/offers/offer", "--field", "id=@id"]
JOINED = [*OFFERS, "--field", "in=/shop/categories/category[@id = current()/categoryId]"]
PLAIN = [*OFFERS, "--field", "in=categoryId"]
SIBLING_FIELDS = ["count(preceding-sibling::i)", "following-sibling::i[1]/@n", "preceding-sibling::day[1]"]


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
    print("| runs | ratio of times | seconds | peak MB |\n| --- | --- | --- | --- |")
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
        main(float(sys.argv[1]) if len(sys.argv) > 1 else 400, Path(folder))
