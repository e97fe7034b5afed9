//! Seeded random XPath of every kind, as text, over the names and values of `random`'s documents.

use fastrand::Rng;

use super::random::pick;

const AXES: [&str; 14] = [
    "",
    "",
    "",
    "",
    "descendant::",
    "descendant-or-self::",
    "self::",
    "parent::",
    "ancestor::",
    "ancestor-or-self::",
    "following-sibling::",
    "preceding-sibling::",
    "following::",
    "preceding::",
];
const POSITIONS: [&str; 7] = ["1", "1", "2", "last()", "position() < 3", "position() mod 2 = 1", "last() - 1"];

/// `#` stands for a path, `%` for a condition and `~` for a value.
const CONDITIONS: [&str; 19] = [
    "#",
    "#",
    "# = 'x'",
    "# != 'x y'",
    "# = #",
    "@k = #",
    ". = current()/@k",
    "@k = current()/@k",
    "b = current()/* and %",
    "count(*) = count(current()/*)",
    "# > 1",
    "# < #",
    "# >= 'x'",
    "not(%)",
    "(% or %)",
    "contains(#, 'x')",
    "starts-with(., 'x ')",
    "~ = ~",
    "(if (#) then # else false())",
];
const VALUES: [&str; 17] = [
    "count(#)",
    "count(#)",
    "sum(#[. > 0])",
    "sum(#)",
    "name(#)",
    "namespace-uri(#)",
    "string(#)",
    "string-length()",
    "concat(~, '-', ~)",
    "tokenize(#, ' ')[last()]",
    "lang('x')",
    "boolean(%)",
    "(if (%) then # else ~)",
    "(if (#) then count(#) else ())",
    "(#, ~)",
    "(#, #)[.][1]",
    "count((#, (), #))",
];

pub(crate) fn query(rng: &mut Rng) -> String {
    let one = |rng: &mut Rng| format!("{}{}", pick(rng, ["/*/", "//", "//", "//*/", "/"]), steps(rng, 0));
    match rng.u8(..10) {
        0 => format!("{} | {}", one(rng), one(rng)),
        1 => format!("({})[{}]{}", one(rng), pick(rng, POSITIONS), pick(rng, ["", "/..", "//b"])),
        2 => format!("id({}){}", one(rng), pick(rng, ["", "/*"])),
        _ => one(rng),
    }
}

/// Only elements, axes and positions, on which all engines agree.
pub(crate) fn structural_query(rng: &mut Rng) -> String {
    let mut text = "//*".to_owned();
    for _ in 0..rng.usize(1..3) {
        text += &format!("{}{}{}", pick(rng, ["/", "/", "//"]), pick(rng, AXES), pick(rng, ["a", "b", "*", "*"]));
        if rng.bool() {
            text += &format!("[{}]", pick(rng, POSITIONS));
        }
    }
    text
}

pub(crate) fn field(rng: &mut Rng) -> String {
    let form = pick(rng, ["#", "#", "#", "# | #", "~", "~", "%"]);
    filled(rng, form, 0)
}

fn filled(rng: &mut Rng, form: &str, nesting: u8) -> String {
    let mut text = String::new();
    for c in form.chars() {
        let inner = match c {
            '#' => {
                text += &path(rng, nesting);
                continue;
            }
            '%' => pick(rng, CONDITIONS),
            '~' => pick(rng, VALUES),
            _ => {
                text.push(c);
                continue;
            }
        };
        text += &filled(rng, inner, nesting);
    }
    text
}

fn path(rng: &mut Rng, nesting: u8) -> String {
    match rng.u8(..24) {
        0 => format!("({} | {})[{}]", steps(rng, nesting + 1), steps(rng, nesting + 1), pick(rng, POSITIONS)),
        1 => format!("id({}){}", pick(rng, ["@k", "b", "'x y'"]), pick(rng, ["", "/@k", "/.."])),
        2 => pick(rng, [".", "..", "/.", "current()"]).to_owned(),
        _ => format!(
            "{}{}",
            pick(rng, ["", "", "", "", "", "../", "../", "../../", "//", "/*/", ".//"]),
            steps(rng, nesting)
        ),
    }
}

fn steps(rng: &mut Rng, nesting: u8) -> String {
    let mut text = String::new();
    for at in 0..pick(rng, [1, 1, 1, 2, 2, 3]) {
        let slash = if at > 0 { pick(rng, ["/", "/", "/", "//"]) } else { "" };
        let test = pick(rng, ["a", "a", "b", "*", "*", "*", "*", "p:a", "p:*", "node()", "text()", "comment()"]);
        text += &format!("{slash}{}{test}", pick(rng, AXES));
        for _ in 0..2 {
            match rng.u8(..8) {
                0 => text += &format!("[{}]", pick(rng, POSITIONS)),
                1 if nesting < 2 => text += &format!("[{}]", filled(rng, "%", nesting + 1)),
                _ => {}
            }
        }
    }
    text + pick(rng, ["", "", "", "", "", "/@k", "/@*[1]", "//@k/..", "/.."])
}

/// A document in which many `o` elements share few keys, as offers share brands. Some stand in groups, named `g`.
pub(crate) fn shop(rng: &mut Rng) -> String {
    let mut text = format!("<r{}>", shop_attributes(rng));
    let has_loose_offers = rng.bool();
    for _ in 0..pick(rng, [1, 1, 2, 4]) {
        let offers: String = (0..pick(rng, [2, 20, 20, 45])).map(|_| offer(rng)).collect();
        text += &format!("<g{}>{offers}<b>{}</b></g>", shop_attributes(rng), key(rng));
        text.extend(has_loose_offers.then(|| offer(rng)));
    }
    text + "</r>"
}

fn key(rng: &mut Rng) -> &'static str {
    pick(rng, ["x", "x", "x", "x", "y", "y", " y ", "1", "x y", ""])
}

fn shop_attributes(rng: &mut Rng) -> String {
    let mut text = format!(" id='i{}' k='{}'", rng.u8(..60), key(rng));
    text.extend(rng.bool().then(|| format!(" to='i{} i{}' n='{}'", rng.u8(..9), rng.u8(..99), rng.u8(..3))));
    text.extend((rng.u8(..12) == 0).then_some(" xml:space='preserve'"));
    text
}

fn offer(rng: &mut Rng) -> String {
    let mut text = format!("<o{}>", shop_attributes(rng));
    // Seventeen values for each of two keys are more pairs than an index takes.
    let counts = if rng.u8(..40) == 0 { [17, 17] } else { [pick(rng, [0, 1, 1, 1, 1, 2]), pick(rng, [0, 1, 1, 1, 2])] };
    text.extend((0..counts[0]).map(|at| format!("<b>{}{}</b>", key(rng), "z".repeat(at / 2))));
    text.extend((0..counts[1]).map(|_| format!("<p>{}</p>", pick(rng, ["1", "2", "2.0", "0.1", "0.7", "-3", "9"]))));
    text.extend((rng.u8(..30) == 0).then(|| offer(rng)));
    text + "</o>"
}

/// In these forms, `#` stands for a path to offers, `%` for a join's condition, and `~` for any filters after it.
const JOIN_CONDITIONS: [&str; 25] = [
    "b = current()/b",
    "b = current()/b",
    "@k = current()/@k",
    "@k = current()/@k",
    "current()/b = @k",
    "p = current()/p",
    "@n = number(current()/@n)",
    "string(b) = concat(current()/@k, '')",
    "b = current()/b and p = current()/p",
    "% and %",
    "(% or %)",
    "(@k = current()/@k or @k = current()/b)",
    "(@id = current()/@id or @n = 2)",
    "b[. = current()/@k]",
    "../@k = current()/../@k",
    "contains(@k, current()/@k)",
    "current()/@n and @n",
    "@id != current()/@id",
    "b != current()/b",
    "p > current()/p",
    "current()/p >= p",
    "count(. | current()) = 2",
    "b = (current()/@k, current()/b)",
    "@k = (if (current()/p) then current()/b else 'x')",
    "(if (current()/p) then @n else b = current()/@k)",
];
const LATER_FILTERS: [&str; 16] = [
    "",
    "",
    "",
    "",
    "",
    "[1]",
    "[last()]",
    "[2][@n]",
    "[p > 1]",
    "[%]",
    "[%][1]",
    "[p < current()/p]",
    "[p >= current()/@n + 1]",
    "[b != current()/@k]",
    "[not(b = current()/b)]",
    "[not(p <= current()/p)]",
];
const JOIN_PATHS: [&str; 19] = [
    "//o[%]~",
    "//o[%]~",
    "//o[%]~",
    "/r/g/o[%]~",
    "../o[%]~",
    "../o[%]~",
    "current()/../../*/o[%]~",
    "ancestor::*/o[%]~",
    "../descendant-or-self::*[%]~",
    "preceding-sibling::o[%]~",
    "following-sibling::o[%]~",
    "preceding::o[%]~",
    "following::o[%]~",
    "(//o)[%]~",
    "(#)~",
    "(# | #)~",
    "//g[o/@id = current()/@id]/o~",
    "//g[o[%]]/o~",
    "id(@to)/o~",
];
const JOIN_FIELDS: [&str; 16] = [
    "count(#)",
    "count(#)",
    "count(#)",
    "count(# | #)",
    "sum(#/p)",
    "sum(#/p | #/@n)",
    "#/@id",
    "string(#/@id)",
    "string(#/@id | #/p)",
    "(#)[1]/@id",
    "(#)[last()]/@id",
    "boolean(#/p)",
    "boolean(#)",
    "p = #/p",
    "#/p > p",
    "count(#/..)",
];

/// A field for the offers of a [`shop`] that looks up other offers.
pub(crate) fn join_field(rng: &mut Rng) -> String {
    let form = pick(rng, JOIN_FIELDS);
    filled_join(rng, form)
}

fn filled_join(rng: &mut Rng, form: &str) -> String {
    let part = |c: char| {
        let inner = match c {
            '#' => pick(rng, JOIN_PATHS),
            '%' => pick(rng, JOIN_CONDITIONS),
            '~' => pick(rng, LATER_FILTERS),
            _ => return c.to_string(),
        };
        filled_join(rng, inner)
    };
    form.chars().map(part).collect()
}

/// A count or a sum over a part of a [`shop`].
pub(crate) fn total_field(rng: &mut Rng) -> String {
    const FILTERS: [&str; 7] =
        ["[@k = 'x']", "[@n]", "[b = 'x']", "[string-length(b) > 1]", "[count(*) > 2]", "[1]", "[name() != 'g']"];
    let mut path = pick(rng, ["", "", "//", "//", "/r/", "../", ".//"]).to_owned();
    for slash in &["", pick(rng, ["/", "//"])][..rng.usize(1..3)] {
        path += slash;
        path += pick(rng, ["g", "o", "*", "*"]);
        path.extend(rng.bool().then(|| pick(rng, FILTERS)));
    }
    match rng.bool() {
        true => format!("count({path}{})", pick(rng, ["", "", "", "/@n", "//@*", "//text()"])),
        false => format!("sum({path}{})", pick(rng, ["/p", "//p", "/@n", "//@n"])),
    }
}

/// A field that looks up elements of a [`shop`] by their ids.
pub(crate) fn id_field(rng: &mut Rng) -> String {
    const IDS: [&str; 10] = [
        "@to",
        "@to",
        "../@to | @id",
        "'i1 i2'",
        "concat('i', p)",
        "concat('i1', @n)",
        "substring-after(@to, ' ')",
        "id(@to)/@to",
        "preceding-sibling::o[1]/@to",
        "concat('i', @n, p)",
    ];
    format!("id({}){}", pick(rng, IDS), pick(rng, ["", "/@k", "/b", "/../@id", "[p]/@id"]))
}
