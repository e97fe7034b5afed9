//! The screen against the plain reader, at each instruction set.

use bumpalo::Bump;
use fastrand::Rng;

use super::{Screen, Screening};
use crate::diagnostics::Repairs;
use crate::xml::scan::tests::levels;
use crate::xml::{Dtd, GrowingTree, Limits, ParseContext, TreeBuilder, TreeSetting};

/// Each depth has names of its own, since a quick screening does not see the order of end tags.
const NAMES: [[&str; 3]; 4] = [
    ["item", "entry", "row"],
    ["ArticleTitle", "ArticleId", "имя"],
    ["a-name-that-is-longer-than-one-vector-and-then-some-more-than-one-block", "p:year", "day"],
    ["b", "i", "sub"],
];
const ATTRIBUTES: [&str; 6] = ["k", "id", "LastEditorUserId", "LastEditorNameId", "xml:lang", "ключ"];
const TEXTS: [&str; 12] = ["x", " ", "\n", "é", "=", "/", "&lt;", "&quot;", "&amp;", "&#10;", "&#x41;", "&apos;"];
const OTHER_CONTENT: [&str; 9] =
    ["<!-- <a> & -->", "<![CDATA[</b> & ]] >]]>", "<![CDATA[]]>", "<?do <it>?>", "\"", "'", " > ", "!", "]"];

fn text(rng: &mut Rng) -> String {
    let piece = |rng: &mut Rng| match rng.u8(..12) {
        0 => "z".repeat(rng.usize(..700)),
        _ => TEXTS[rng.usize(..TEXTS.len())].to_owned(),
    };
    (0..rng.usize(..5)).map(|_| piece(rng)).collect()
}

fn element(rng: &mut Rng, depth: usize, quote: char) -> String {
    let name = NAMES[depth][rng.usize(..3)];
    let mut written = format!("<{name}");
    for attribute in ATTRIBUTES {
        if rng.u8(..3) == 0 {
            written += &format!("{}{attribute}={quote}{}{quote}", [" ", "\n  "][rng.usize(..2)], text(rng));
        }
    }
    written += ["", "", " "][rng.usize(..3)];
    if rng.u8(..4) == 0 {
        return written + "/>";
    }
    written.push('>');
    for _ in 0..rng.usize(..6) {
        written += &match rng.u8(..4) {
            0 => OTHER_CONTENT[rng.usize(..OTHER_CONTENT.len())].to_owned(),
            1 | 2 if depth + 1 < NAMES.len() => element(rng, depth + 1, quote),
            _ => text(rng),
        };
    }
    format!("{written}</{name}{}>", ["", "", " "][rng.usize(..3)])
}

/// One text in three starts with empty elements alone, at times for several windows.
fn records(rng: &mut Rng) -> Vec<String> {
    let quote = if rng.bool() { '"' } else { '\'' };
    let empty_count = if rng.u8(..3) == 0 { rng.usize(1..60) } else { 0 };
    let count = empty_count + rng.usize(usize::from(empty_count == 0)..6);
    let mut record = |number: usize| {
        let mut drawn = std::iter::repeat_with(|| element(rng, 0, quote));
        drawn.find(|element| number >= empty_count || element.ends_with("/>")).unwrap()
    };
    (0..count).map(&mut record).collect()
}

fn is_well_formed(text: &str) -> bool {
    let (arena, dtd, limits) = (Bump::new(), Dtd::default(), Limits::default());
    let context = ParseContext { dtd: &dtd, limits: &limits, depth: 0 };
    let mut tree = GrowingTree::new(&arena, TreeSetting::default());
    let mut repairs = Repairs::new(true);
    TreeBuilder::default().read_plain(text, &context, &mut repairs, &mut tree).is_ok() && repairs.is_empty()
}

/// The text is screened between others, which must not count.
fn screened<const IS_EXACT: bool>(screen: &mut Screen, seed: u64, text: &[u8], enough: usize) -> Option<Vec<usize>> {
    const BEFORE: &str = "<r k=\"";
    let among_others = [BEFORE.as_bytes(), text, b"<!-- & <a \"\x01\xFF"].concat();
    let (bytes, range) = (&among_others[..], BEFORE.len()..BEFORE.len() + text.len());
    let context = &ParseContext { dtd: &Dtd::default(), limits: &Limits::default(), depth: 0 };
    let screening = Screening::new(bytes, range, enough.saturating_add(BEFORE.len()), context);
    let passes = screen.run::<IS_EXACT>(levels()[seed as usize % 3], screening);
    passes.then(|| screen.memory.ends.iter().map(|end| end - BEFORE.len()).collect())
}

/// Whether it passes a quick screening, and whether an exact one.
fn passes(screen: &mut Screen, seed: u64, text: impl AsRef<[u8]>) -> [bool; 2] {
    [screened::<false>, screened::<true>].map(|run| run(screen, seed, text.as_ref(), usize::MAX).is_some())
}

#[test]
fn sound_records_pass_and_end_where_they_were_joined() {
    let mut screen = Screen::default();
    for seed in 0..600 {
        let mut rng = Rng::with_seed(seed);
        let (records, mut text) = (records(&mut rng), String::new());
        let ends = Vec::from_iter(records.iter().map(|record| {
            text += record;
            text.len()
        }));
        assert!(is_well_formed(&text), "{text}");
        for run in [screened::<false>, screened::<true>] {
            assert_eq!(run(&mut screen, seed, text.as_bytes(), usize::MAX).as_ref(), Some(&ends), "{text}");

            let enough = rng.usize(..=text.len());
            let found = run(&mut screen, seed, format!("{text}<b/></r>").as_bytes(), enough).unwrap();
            assert!((ends.starts_with(&found) || found.starts_with(&ends)) && found.last() >= Some(&enough), "{text}");
        }
    }
}

#[test]
fn text_passes_just_if_it_is_utf_8() {
    const PIECES: [&[u8]; 9] = [
        b"x",
        "é".as_bytes(),
        "€".as_bytes(),
        "😀".as_bytes(),
        b"\x80",
        b"\xC3",
        b"\xE2\x82",
        b"\xED\xA0\x80",
        b"\xFF",
    ];
    let (mut screen, mut valid) = (Screen::default(), 0);
    for seed in 0..6000 {
        let mut rng = Rng::with_seed(seed);
        let [start, end] = [["<a>", "</a>"], ["<a><!--", "--></a>"], ["<a k=\"", "\"/>"]][rng.usize(..3)];
        let mut text = Vec::from(start);
        // The pieces lie near the ends of blocks and windows.
        for boundary in [64, 4096, 8192] {
            text.resize(boundary - rng.usize(..8), b'x');
            for _ in 0..rng.usize(..4) {
                let kinds = if rng.u8(..5) == 0 { PIECES.len() } else { 4 };
                text.extend(PIECES[rng.usize(..kinds)]);
            }
        }
        text.extend(end.as_bytes());
        let is_valid = std::str::from_utf8(&text).is_ok();
        assert_eq!(passes(&mut screen, seed, &text), [is_valid; 2], "seed {seed}");
        valid += usize::from(is_valid);
    }
    assert!((2000..5000).contains(&valid), "{valid} were valid");
}

#[test]
fn whatever_passes_an_exact_screening_has_no_fault() {
    const DEBRIS: [&str; 22] = [
        "", "<", ">", "/", "</", "/>", "</>", "<b>", "</b>", "<b/>", " ", "=", "\"", "'", "&", "]]", "--", "?", "!",
        "\u{1}", "\u{FFFF}", "\u{B7}",
    ];
    let (mut screen, mut passed) = (Screen::default(), 0);
    for seed in 0..8000 {
        let mut rng = Rng::with_seed(seed);
        let mut text = records(&mut rng).swap_remove(0);
        for _ in 0..rng.usize(1..3) {
            let marks = Vec::from_iter(text.match_indices(['<', '>', '=', '/']).map(|(at, _)| at));
            let from = text.floor_char_boundary(rng.choice(marks).unwrap_or(0) + rng.usize(..3));
            text.replace_range(
                from..text.floor_char_boundary(from + rng.usize(..2)),
                DEBRIS[rng.usize(..DEBRIS.len())],
            );
        }
        if passes(&mut screen, seed, &text)[1] {
            assert!(is_well_formed(&text), "{text}");
            passed += 1;
        }
    }
    assert!(passed > 500, "only {passed} passed");
}

#[test]
fn a_lost_or_doubled_stretch_passes_only_if_the_plain_reader_accepts_it() {
    let mut screen = Screen::default();
    let (mut ill_formed, mut missed) = (0, Vec::new());
    for seed in 0..4000 {
        let mut rng = Rng::with_seed(seed);
        let sound = records(&mut rng).concat();
        let from = sound.floor_char_boundary(rng.usize(..sound.len()));
        let reach = [10, 100, 5000][rng.usize(..3)];
        let to = sound.floor_char_boundary(rng.usize(from.saturating_sub(reach)..from + reach));
        let text = [&sound[..from], &sound[to..]].concat();
        if !is_well_formed(&text) {
            ill_formed += 1;
            missed.extend(passes(&mut screen, seed, &text).contains(&true).then_some(text));
        }
    }
    assert!(ill_formed > 1500, "only {ill_formed} were ill-formed");
    assert_eq!(missed, [""; 0]);
}

#[test]
fn each_rule_raises_a_doubt_wherever_the_blocks_are_cut() {
    let damaged = [
        "<a></b>",
        "<ab></ba>",
        "<a><a>",
        "<a></>",
        "<a></ >",
        "<GrantList><Grant></Agent></AgentList>",
        "<a></a k=\"1\">",
        "<a k=\"1\" k=\"2\"/>",
        "<a k=\"1\"j=\"2\"/>",
        "<a k=\"x \"y\" z\"/>",
        "<a k=\"<\"/>",
        "<a k=\"1/>",
        "<a k/>",
        "<a k=1/>",
        "<a \"1\"/>",
        "<a/ >",
        "<a<a/>",
        "< a/>",
        "<a",
        "<a ,k=\"1\"/>",
        "<a 1k=\"1\"/>",
        "<a \u{A0}k=\"1\"/>",
        "<a\u{2003}></a\u{2003}>",
        "<a\0k=\"1\"/>",
        "x\0",
        "<![CDATA[\0]]>",
        "&l;",
        "&lt",
        "&#1;",
        "a & b;",
        "x]]>",
        "<!-- -- -->",
        "<? x?>",
        "<![CDATA[</a><![CDATA[]]>",
        "<![CDATA[x",
        "<!x>",
    ];
    let mut screen = Screen::default();
    for (seed, before) in (500..520).chain(4090..4100).enumerate() {
        for text in damaged {
            assert_eq!(passes(&mut screen, seed as u64, "x".repeat(before) + text), [false; 2], "{text}, {before}");
        }
        for text in damaged.iter().filter(|text| text.starts_with('<')) {
            let after_empty_elements = "<a/>".repeat(before / 4) + &" ".repeat(before % 4) + text;
            assert_eq!(passes(&mut screen, seed as u64, after_empty_elements), [false; 2], "{text}, {before}");
        }
        let long_names = "<a-name-that-is-longer-than-one-vector-1></a-name-that-is-longer-than-one-vector-q>";
        for text in ["<a><b></a></b>", "</a><a>", long_names, "x\u{1}", "<!--\u{FFFE}-->"] {
            assert!(!passes(&mut screen, seed as u64, "x".repeat(before) + text)[1], "{text}, {before}");
        }
    }
}

#[test]
fn an_ascii_character_passes_in_a_name_only_if_xml_allows_it() {
    let mut screen = Screen::default();
    for byte in 1..128 {
        let text = format!("<a{0}b></a{0}b>", char::from(byte));
        assert_eq!(passes(&mut screen, byte.into(), &text), [is_well_formed(&text); 2], "{text}");
    }
}
