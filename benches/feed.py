"""Write an invented product feed of any size. The same seed gives the same bytes.

usage: feed.py OUT MEGABYTES [SEED]
"""

import random
import sys
from collections.abc import Iterator
from pathlib import Path

KINDS = {
    "Garden": ["Trowel", "Rake", "Watering Can", "Seed Tray", "Pruner", "Hose Reel", "Planter", "Sieve"],
    "Kitchen": ["Ladle", "Skillet", "Teapot", "Colander", "Mortar", "Whisk", "Bread Tin", "Grater"],
    "Lighting": ["Lantern", "Desk Lamp", "Candle Holder", "Wall Light", "Torch", "Floor Lamp"],
    "Workshop": ["Mallet", "Chisel", "Spirit Level", "Clamp", "Hand Drill", "Tool Roll", "Plane"],
    "Outdoor": ["Compass", "Flask", "Camp Stool", "Kettle", "Hammock", "Dry Bag"],
}
MATERIALS = ["Copper", "Oak", "Steel", "Enamel", "Brass", "Ash", "Canvas", "Iron", "Bamboo", "Glass", "Cork", "Slate"]
STYLES = ["Folding", "Compact", "Classic", "Tall", "Sturdy", "Light", "Wide", "Slim", "Round", "Twin", "Petite"]
BRANDS = ["Fernwick", "Holt & Heath", "Kestrel Forge", "Lumenär", "Marrowby", "Ottercombe", "Quillon", "Tidewrack"]
COLOURS = ["black", "green", "natural", "red", "blue", "white"]
TAGS = ["gift", "repairable", "recycled", "bestseller", "handmade", "new"]
SENTENCES = [
    "Made to last for years of daily use.",
    "Wipe it clean, and keep it dry between uses.",
    "Spare parts are sold for every part that wears.",
    "Packed in plain card, without plastic.",
    "It hangs from a hook or stands on a shelf.",
    "The finish darkens a little with age.",
    "&lt;b&gt;Two-year guarantee&lt;/b&gt; against faults.",
    "Light enough to carry all day.",
]
# A table of the feed.
OFFERS_JOB = """
input.check = "all"
query.xpath = "/shop/offers/offer"
[fields]
id = "@id"
name = "name"
category = "category"
brand = "brand"
price = { xpath = "price", type = "decimal" }
description = "description"
"""


def offer(rng: random.Random, number: int, brands: list[str]) -> str:
    category = rng.choice(list(KINDS))
    name = f"{rng.choice(STYLES)} {rng.choice(MATERIALS)} {rng.choice(KINDS[category])} No. {number}"
    price = rng.randrange(300, 20000)
    lines = [
        f"<name>{name}</name>",
        f"<category>{category}</category>",
        f"<brand>{rng.choice(brands).replace('&', '&amp;')}</brand>",
        f"<price>{price / 100:.2f}</price>",
        *([f"<old_price>{price * 1.25 / 100:.2f}</old_price>"] if rng.random() < 0.2 else []),
        f'<param name="colour">{rng.choice(COLOURS)}</param>',
        f'<param name="weight" unit="g">{rng.randrange(40, 4000)}</param>',
        *(f"<tag>{tag}</tag>" for tag in rng.sample(TAGS, rng.randrange(3))),
        f"<description>{' '.join(rng.sample(SENTENCES, rng.randrange(1, 6)))}</description>",
    ]
    available = "true" if rng.random() < 0.8 else "false"
    inside = "".join(f"      {line}\n" for line in lines)
    return f'    <offer id="{number:07}" available="{available}">\n{inside}    </offer>\n'


def feed(size: int, seed: int = 1, shop: str = "North Quay Supplies", first: int = 1) -> Iterator[bytes]:
    """The pieces of a feed of about `size` bytes. In a large one, each brand has about one offer in a hundred."""
    rng = random.Random(seed)
    brands = BRANDS + [f"{style} {material} Works" for style in STYLES[:8] for material in MATERIALS] * (size > 1e6)
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n<shop>\n  <name>{shop}</name>\n  <offers>\n'.encode()
    while size > 0:
        record = offer(rng, first, brands).encode()
        size, first = size - len(record), first + 1
        yield record
    yield b"  </offers>\n</shop>\n"


def write_feed(path: Path, megabytes: float, seed: int = 1) -> Path:
    with path.open("wb") as file:
        file.writelines(feed(int(megabytes * 1e6), seed))
    return path


def write_repeated(path: Path, feed: Path, times: int) -> Path:
    """A feed with the offers of another, several times over."""
    head, opening, rest = feed.read_bytes().partition(b"<offers>")
    records, closing, tail = rest.partition(b"</offers>")
    with path.open("wb") as file:
        file.writelines([head, opening, *[records] * times, closing, tail])
    return path


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    write_feed(Path(sys.argv[1]), float(sys.argv[2]), *map(int, sys.argv[3:]))
