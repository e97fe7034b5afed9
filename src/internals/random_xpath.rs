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
const CONDITIONS: [&str; 18] = [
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
];
const VALUES: [&str; 12] = [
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
