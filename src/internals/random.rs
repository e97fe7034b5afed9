//! Seeded random documents and queries, over so few names and values that they often meet.

use fastrand::Rng;

use crate::query::{Axis, Comparison, Expr, Function, Numeral, Path, Query, Step, Test};

const NAMES: [&str; 8] = ["a", "a", "b", "b", "c", "ab", "p:a", "a-name-that-is-longer-than-one-vector"];
const KEYS: [&str; 4] = ["k", "b", "p:k", "id"];
const VALUES: [&str; 13] = [
    "x",
    "x",
    "y",
    "x y",
    "é",
    "1",
    "2.5",
    "a&b",
    "<x>",
    "\"q\" 'r'",
    "]]",
    "雲 \\n",
    "x y x y x y x y x y x y x y x y x y x y x y x y x y x y x y x y x y z",
];

/// Declares the entities that [`RandomDocument::spelled`] may use.
pub(crate) const DOCTYPE: &str = "<!DOCTYPE r [<!ENTITY ex 'x'><!ENTITY acute '&#233;'><!ENTITY nothing ''>]>";

pub(crate) fn pick<T: Copy, const N: usize>(rng: &mut Rng, choices: [T; N]) -> T {
    choices[rng.usize(..N)]
}

enum RandomContent {
    Text(&'static str),
    Element(RandomDocument),
}

pub(crate) struct RandomDocument {
    name: &'static str,
    attributes: Vec<(&'static str, &'static str)>,
    content: Vec<RandomContent>,
}

impl RandomDocument {
    pub(crate) fn new(rng: &mut Rng) -> Self {
        let mut root = Self::element(rng, 0);
        root.name = pick(rng, ["r", "r", "a"]);
        root.attributes.retain(|(key, _)| *key != "xmlns:p");
        root.attributes.push(("xmlns:p", "urn:one"));
        root
    }

    fn element(rng: &mut Rng, depth: usize) -> Self {
        let mut attributes = Vec::new();
        for key in KEYS {
            attributes.extend((rng.u8(..5) == 0).then(|| (key, pick(rng, VALUES))));
        }
        attributes.extend((rng.u8(..25) == 0).then(|| {
            pick(rng, [("xmlns", "urn:one"), ("xmlns:p", "urn:two"), ("p:nil", "true"), ("xml:lang", "x-y")])
        }));
        let children = if depth == 0 { rng.usize(1..7) } else { rng.usize(..5).saturating_sub(depth / 2 + 1) };
        let mut content = Vec::new();
        for child in 0..=children {
            if rng.u8(..8) < if children == 0 { 7 } else { 1 } {
                content.push(RandomContent::Text(pick(rng, VALUES)));
            } else if rng.bool() {
                content.push(RandomContent::Text(" "));
            }
            content.extend((child < children).then(|| RandomContent::Element(Self::element(rng, depth + 1))));
        }
        Self { name: pick(rng, NAMES), attributes, content }
    }

    /// A root with many children, so that the evaluator keeps lists of them and indexes them.
    pub(crate) fn wide(rng: &mut Rng) -> Self {
        let mut root = Self::new(rng);
        root.content.extend((0..60).map(|_| RandomContent::Element(Self::element(rng, 2))));
        root
    }

    /// The document as text, with no references but the predefined entities.
    pub(crate) fn simple(&self) -> String {
        self.spelled(&mut Rng::with_seed(0), 0)
    }

    /// The same values, in other spellings. About `odds` in a hundred characters and tags are written unusually.
    pub(crate) fn spelled(&self, rng: &mut Rng, odds: u8) -> String {
        let odd = |rng: &mut Rng, text: &'static str| if rng.u8(..100) < odds { text } else { "" };
        let mut text = format!("<{}", self.name);
        for (key, value) in &self.attributes {
            let quote = if odd(rng, "'").is_empty() { '"' } else { '\'' };
            let value =
                if key.starts_with("xmlns") { (*value).to_owned() } else { spell(rng, value, Some(quote), odds) };
            text += &format!(" {}{key}{}={quote}{value}{quote}", odd(rng, "\n"), odd(rng, " "));
        }
        if self.content.is_empty() && odd(rng, "long").is_empty() {
            return text + odd(rng, " ") + "/>";
        }
        text += &format!("{}>", odd(rng, "\t"));
        for content in &self.content {
            text += &match content {
                RandomContent::Text(value) => spell(rng, value, None, odds),
                RandomContent::Element(child) => child.spelled(rng, odds),
            };
            let ignorable = pick(rng, ["<!-- </a> <b> -->", "<?pi </r> ?>", "<![CDATA[]]>", "<!---->"]);
            text += odd(rng, ignorable);
        }
        format!("{text}</{}{}>", self.name, odd(rng, " "))
    }
}

/// A text, or an attribute's value inside `quote`, in which about `odds` in a hundred characters are written unusually.
fn spell(rng: &mut Rng, value: &str, quote: Option<char>, odds: u8) -> String {
    if quote.is_none() && rng.u8(..100) < odds {
        return format!("<![CDATA[{value}]]>");
    }
    let mut text = String::new();
    for c in value.chars() {
        text += &match (c, if rng.u8(..100) < odds { rng.u8(1..7) } else { 0 }) {
            (' ', 3..) => pick(rng, ["  ", "\n", "\r\n", "\t ", "&#10;", " &#13;"]).to_owned(),
            ('x', 3) => "&ex;".to_owned(),
            ('é', 3) => "&acute;".to_owned(),
            ('é', 4) => "&eacute;".to_owned(),
            (_, 1) => format!("&#{};", u32::from(c)),
            (_, 2) => format!("&#x{:04X};", u32::from(c)),
            (_, 4 | 5) if quote.is_none() => format!("<![CDATA[{c}]]><!--c-->"),
            ('<', _) => "&lt;".to_owned(),
            ('&', _) => "&amp;".to_owned(),
            ('"', _) if quote == Some(c) => "&quot;".to_owned(),
            ('\'', _) if quote == Some(c) => "&apos;".to_owned(),
            (_, 6) => format!("&nothing;{c}"),
            _ => c.to_string(),
        };
    }
    text
}

/// A twig, or a union of two.
pub(crate) fn query(rng: &mut Rng) -> Query {
    let paths = (0..pick(rng, [1, 1, 1, 2])).map(|_| {
        let mut path = path(rng, 1, 0);
        if path.steps[0].axis == Axis::Child {
            path.steps.insert(
                0,
                Step {
                    test: pick(rng, [Some("r"), None]).map_or(Test::AnyElement, |name| Test::Element(name.into())),
                    ..step(rng, 0)
                },
            );
            path.steps[0].axis = Axis::Child;
        }
        path
    });
    Query::absolute(paths.collect())
}

/// A relative twig, which may first climb to an ancestor.
pub(crate) fn field(rng: &mut Rng) -> Query {
    Query::relative(
        (0..pick(rng, [1, 1, 2])).map(|_| Path { up: pick(rng, [0, 0, 1, 2]), ..path(rng, 0, 1) }).collect(),
    )
}

fn path(rng: &mut Rng, fewest: usize, nesting: u8) -> Path {
    let length = pick(rng, [0, 1, 1, 1, 1, 2, 2]).max(fewest);
    let mut steps: Vec<Step> = (0..length).map(|_| step(rng, nesting)).collect();
    if let Some(last) = steps.last_mut().filter(|_| rng.u8(..5) == 0) {
        last.test = if rng.u8(..4) == 0 { Test::AnyAttribute } else { Test::Attribute(pick(rng, KEYS).into()) };
    }
    Path::new(steps)
}

fn step(rng: &mut Rng, nesting: u8) -> Step {
    let test = if rng.u8(..4) == 0 { Test::AnyElement } else { Test::Element(pick(rng, NAMES).into()) };
    let mut filters = Vec::new();
    for _ in 0..2 {
        filters.extend((nesting < 3 && rng.u8(..5 + 4 * nesting) == 0).then(|| filter(rng, nesting + 1)));
    }
    Step { axis: pick(rng, [Axis::Child, Axis::Child, Axis::Descendant]), test, filters }
}

fn filter(rng: &mut Rng, nesting: u8) -> Expr {
    use Comparison::{Equal, Greater, LessOrEqual, NotEqual};
    let path = path(rng, 0, nesting);
    let value = pick(rng, VALUES);
    match rng.u8(..if nesting < 3 { 13 } else { 10 }) {
        0 | 1 => Expr::path(path),
        2..=5 => Expr::equals(path, value),
        6 => Expr::compare(Expr::path(path), NotEqual, Expr::Text(value.into())),
        7 => Expr::compare(
            Expr::path(path),
            pick(rng, [Equal, NotEqual, Greater, LessOrEqual]),
            Expr::Number(Numeral::new("1")),
        ),
        8 => Expr::Call(Function::Contains, vec![Expr::path(path), Expr::Text(pick(rng, [value, " y", "&b"]).into())]),
        9 => Expr::Call(Function::StartsWith, vec![Expr::path(path), Expr::Text(pick(rng, [value, "", "<"]).into())]),
        10 => Expr::Not(Box::new(filter(rng, nesting + 1))),
        11 => Expr::And(vec![filter(rng, nesting + 1), filter(rng, nesting + 1)]),
        _ => Expr::Or(vec![filter(rng, nesting + 1), filter(rng, nesting + 1)]),
    }
}
