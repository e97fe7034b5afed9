//! An invented feed that varies from night to night as real ones do.

use std::ops::Range;

use serde_json::{Value, json};

use crate::support::{Outcome, Scratch};

pub(crate) struct Offer {
    pub(crate) xml: String,
    pub(crate) name: String,
    pub(crate) price: String,
    pub(crate) is_wanted: bool,
}

/// An offer depends only on its number, and one in three is wanted.
pub(crate) fn offer(number: u64) -> Offer {
    let mut random = fastrand::Rng::with_seed(number.wrapping_mul(0x9E37_79B9));
    let mut pick = |words: &str| random.choice(words.split(' ').collect::<Vec<_>>()).unwrap().to_owned();
    let name = format!(
        "{} {} {} {number}",
        pick("Tall Slim Round Folding"),
        pick("Oak Tin Brass Cork"),
        pick("Rake Lamp Pot Sieve")
    );
    let (colour, wood) = (pick("red green blue black"), pick("ash elm birch pine"));
    let section = if number.is_multiple_of(3) { "Garden".to_owned() } else { pick("Kitchen Lighting Workshop") };
    let price = format!("{}.{:02}", random.u32(3..300), random.u32(..100));
    let mut xml =
        format!("<offer id=\"{}\"><name>{name}</name><section>{section}</section><price>{price}</price>", 900 + number);
    xml += &format!(
        "<colour>{colour}</colour><wood>{wood}</wood><added>2025-{:02}-{:02}</added>",
        number / 2800 % 12 + 1,
        number / 100 % 28 + 1
    );
    xml.extend((random.u8(..10) < 4).then(|| format!("<link>https://example.org/{number}</link>")));
    xml.extend((random.u8(..100) == 0).then_some("<recall>Do not use near water</recall>"));
    Offer { xml: xml + "</offer>\n", name, price, is_wanted: section == "Garden" }
}

/// A feed in which `change` has rewritten each offer, given its number.
pub(crate) fn feed_with(numbers: Range<u64>, change: impl Fn(u64, String) -> String) -> String {
    let offers: String = numbers.map(|number| change(number, offer(number).xml)).collect();
    format!("<shop><owner>North Quay</owner><offers>\n{offers}</offers></shop>")
}

pub(crate) fn feed(numbers: Range<u64>) -> String {
    feed_with(numbers, |_, xml| xml)
}

pub(crate) fn rename(xml: &str, old: &str, new: &str) -> String {
    let forms = [("<", ">"), ("<", " "), ("</", ">")];
    forms.iter().fold(xml.to_owned(), |xml, (a, b)| xml.replace(&format!("{a}{old}{b}"), &format!("{a}{new}{b}")))
}

pub(crate) fn swap(xml: &str, one: &str, other: &str) -> String {
    rename(&rename(&rename(xml, one, "swapped"), other, one), "swapped", other)
}

pub(crate) fn remove(xml: &str, name: &str) -> String {
    let (start, end) = (xml.find(&format!("<{name}>")).unwrap(), xml.find(&format!("</{name}>")).unwrap());
    format!("{}{}", &xml[..start], &xml[end + name.len() + 3..])
}

pub(crate) fn wanted(numbers: Range<u64>) -> impl Iterator<Item = Offer> {
    numbers.map(offer).filter(|offer| offer.is_wanted)
}

pub(crate) fn rows(numbers: Range<u64>) -> Vec<Value> {
    wanted(numbers).map(|offer| json!({ "product": offer.name, "cost": offer.price })).collect()
}

/// Rows from the first 30 offers.
pub(crate) fn examples() -> String {
    let rows = wanted(0..30).map(|offer| format!("{{ product = {:?}, cost = {:?} }}", offer.name, offer.price));
    format!("[examples]\npositive = [{}]\n", rows.collect::<Vec<_>>().join(", "))
}

/// A job over `feed.xml`, which keeps `w`, `out` and `report`.
pub(crate) struct Nightly(pub(crate) Scratch);

impl Nightly {
    /// `tables` goes on from the `[wrapper]` table.
    pub(crate) fn set(&self, tables: &str) -> &Self {
        let start =
            "[input]\npaths = [\"feed.xml\"]\n[output]\npath = \"out\"\nreport = \"report\"\n[wrapper]\npath = \"w\"\n";
        self.0.write("job.toml", format!("{start}{tables}"));
        self
    }

    /// After its first night.
    #[track_caller]
    pub(crate) fn new(tables: &str, feed: &str) -> Self {
        let nightly = Self(Scratch::new());
        nightly.set(tables).night(feed).says(0, &["saved as w"]);
        nightly
    }

    pub(crate) fn run(&self, flags: &[&str]) -> Outcome {
        self.0.run(&[&["--config", "job.toml"], flags].concat())
    }

    pub(crate) fn night(&self, feed: &str) -> Outcome {
        self.0.write("feed.xml", feed);
        self.run(&[])
    }

    pub(crate) fn rows(&self) -> Vec<Value> {
        self.0.read("out").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub(crate) fn state(&self) -> String {
        self.0.json("report")["wrapper"]["state"].as_str().unwrap().to_owned()
    }

    /// Asserts that the feed is refused with these words, and that nothing is replaced.
    #[track_caller]
    pub(crate) fn stops(&self, feed: &str, words: &[&str]) {
        let before = (self.0.read("out"), self.0.read("w"));
        self.night(feed).says(3, words);
        assert!(before == (self.0.read("out"), self.0.read("w")));
        assert_eq!((self.0.json("report")["status"].as_str(), self.state().as_str()), (Some("drift"), "stopped"));
    }
}

pub(crate) type Change = fn(u64, String) -> String;

pub(crate) fn in_half(number: u64, xml: String, old: &str, new: &str) -> String {
    if number.is_multiple_of(2) { rename(&xml, old, new) } else { xml }
}

pub(crate) fn nest(xml: &str) -> String {
    xml.replacen("\">", "\"><details>", 1).replace("</offer>", "</details></offer>")
}

pub(crate) const REPAIRABLE: [(&str, Change); 12] = [
    ("field", |_, xml| rename(&xml, "name", "f1")),
    ("filter", |_, xml| rename(&xml, "section", "f2")),
    ("record", |_, xml| rename(&xml, "offer", "listing")),
    ("all three", |_, xml| rename(&rename(&rename(&xml, "offer", "listing"), "name", "f1"), "section", "f2")),
    ("nested fields", |_, xml| nest(&xml)),
    ("nested records", |_, xml| format!("<lot>{xml}</lot>")),
    ("attribute", |number, xml| {
        remove(&xml, "name").replace("<offer ", &format!("<offer v=\"{}\" ", offer(number).name))
    }),
    ("namespace", |_, xml| rename(&xml, "name", "n:name").replace("<offer ", "<offer xmlns:n=\"urn:n\" ")),
    ("swap", |_, xml| swap(&xml, "name", "price")),
    ("field in half", |number, xml| in_half(number, xml, "name", "f1")),
    ("filter in half", |number, xml| in_half(number, xml, "section", "f2")),
    ("filter's spelling", |_, xml| xml.replace("Garden", "GARDEN")),
];

/// The offer with more children at its end.
pub(crate) fn with_children(xml: &str, children: &str) -> String {
    xml.replace("</offer>", &format!("{children}</offer>"))
}

/// A price that belongs to no offer of a night.
pub(crate) fn other_price(number: u64) -> String {
    offer(number + 5000).price
}
