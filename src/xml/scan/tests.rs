//! Each vector loop against a twin that goes a byte at a time, with the best instructions and with the baseline ones.

use fastrand::Rng;
use fearless_simd::Level;

use super::markup::find_tag_end;
use super::*;
use crate::diagnostics::Repairs;
use crate::xml::decode::{Decoder, Within};
use crate::xml::references::{character_reference, common_reference, predefined};
use crate::xml::{Dtd, Limits, normalize, section_end, trim};

pub(crate) fn levels() -> [Level; 3] {
    #[cfg(target_arch = "x86_64")]
    let middle = Level::new().as_avx2().map_or(Level::new(), Level::Avx2);
    #[cfg(not(target_arch = "x86_64"))]
    let middle = Level::new();
    [Level::new(), middle, Level::baseline()]
}

/// Texts made of `pieces`, long enough to cross blocks, at each level.
fn samples(pieces: &'static [&'static str]) -> impl Iterator<Item = (Level, String)> {
    (0..4000).map(move |seed| {
        let mut rng = Rng::with_seed(seed);
        let piece = |rng: &mut Rng| {
            if rng.u8(..4) == 0 { "z".repeat(rng.usize(..90)) } else { pieces[rng.usize(..pieces.len())].to_owned() }
        };
        (levels()[seed as usize % 3], (0..rng.usize(..14)).map(|_| piece(&mut rng)).collect())
    })
}

fn plain_tag_end(bytes: &[u8], from: usize) -> TagEnd {
    let mut quote = None;
    for (at, &byte) in bytes.iter().enumerate().skip(from) {
        match (byte, quote) {
            (b'<', _) => return TagEnd::Broken(at),
            (b'>', None) => return TagEnd::At(at + 1),
            (b'"' | b'\'', None) => quote = Some(byte),
            _ => quote = quote.filter(|&open| open != byte),
        }
    }
    TagEnd::Unfinished
}

#[test]
fn name_lengths() {
    for (level, text) in samples(&["a", "é", ":", "-", ";", "?", "=", ">", "<", "/", " ", "\n"]) {
        let expected = text.find(['=', '>', '<', '/', ' ', '\n']).unwrap_or(text.len());
        assert_eq!(dispatch!(level, simd => name_length(simd, text.as_bytes(), 0)), expected, "{text}");
    }
}

#[test]
fn normalised_white_space() {
    for (_, text) in samples(&["a", "é", "b c", " ", " ", "\n", "\t", "\r"]) {
        assert_eq!(normalize(&text), text.split_ascii_whitespace().collect::<Vec<_>>().join(" "), "{text:?}");
    }
}

#[test]
fn tag_ends() {
    for (level, text) in samples(&["\"", "'", "\"a>b\"", "'\"'", "\"'\"", " k=", ">", "<", "/"]) {
        assert_eq!(
            dispatch!(level, simd => find_tag_end(simd, text.as_bytes(), 0)),
            plain_tag_end(text.as_bytes(), 0),
            "{text}"
        );
    }
}

#[test]
fn element_ends() {
    let plain = |bytes: &[u8]| {
        let mut at = 0;
        let mut depth = 0;
        while at < bytes.len() {
            at = match &bytes[at..] {
                [b'<', b'!' | b'?', ..] => section_end(bytes, at)?,
                [b'<', b'/', ..] if name_at(bytes, at + 2) == b"ab" => {
                    depth -= 1;
                    at + bytes[at..].iter().position(|&b| b == b'>')? + 1
                }
                [b'<', ..] if name_at(bytes, at + 1) == b"ab" => {
                    let TagEnd::At(end) = plain_tag_end(bytes, at + 1) else { return None };
                    depth += i32::from(bytes[end - 2] != b'/');
                    end
                }
                _ => at + 1,
            };
            if depth == 0 {
                return Some(at);
            }
        }
        None
    };
    let pieces = &[
        "<ab>",
        "</ab>",
        "</ab>",
        "</ab\n>",
        "<ab k='/>'>",
        "<ab/>",
        "<abc>",
        "</abb>",
        "/ab>",
        "<!--</ab>-->",
        "<![CDATA[</ab>]]>",
        "<?x </ab>?>",
        "<!-->",
    ];
    for (level, text) in samples(pieces).map(|(level, text)| (level, format!("<ab>{text}"))) {
        let extent = dispatch!(level, simd => find_extent(simd, text.as_bytes(), 0, b"ab", &mut 0));
        assert_eq!(if let Extent::Closed(end) = extent { Some(end) } else { None }, plain(text.as_bytes()), "{text}");
    }
}

#[test]
fn stretches_that_end_at_the_same_depth() {
    for (level, text) in samples(&["<a>", "</a>", "<a></a>", "<b/>", "<!---->", "<?p?>", "/", ">"]) {
        let expected =
            !text.contains("<!") && !text.contains("<?") && text.matches('<').count() == 2 * text.matches("</").count();
        let followed = format!("{text}{}", "<a/>".repeat(BLOCK / 4));
        assert_eq!(
            dispatch!(level, simd => is_at_same_depth(simd, followed.as_bytes(), 0, text.len())),
            expected,
            "{text}"
        );
    }
}

#[test]
fn tags_of_several_names() {
    const LONG: &str = "a-name-that-is-longer-than-a-block-of-sixty-four-bytes-is-sought-too";
    let sought = [LONG, "b", "cd", "ab"];
    let plain = |bytes: &[u8], own: &[u8], sought: &[&str]| {
        let mut at = 0;
        while at < bytes.len() {
            let index = |at: usize| sought.iter().position(|name| name.as_bytes() == name_at(bytes, at));
            at = match &bytes[at..] {
                [b'<', b'!', ..] => section_end(bytes, at).unwrap(),
                [b'<', b'/', ..] if name_at(bytes, at + 2) == own => return FoundTag::End(at + own.len() + 3),
                [b'<', b'/', ..] if index(at + 2).is_some() => break,
                [b'<', ..] if index(at + 1).is_some() => return FoundTag::Start(at, index(at + 1)),
                [b'<', ..] if name_at(bytes, at + 1) == own => return FoundTag::Namesake(at),
                _ => at + 1,
            };
        }
        FoundTag::Unfinished
    };
    let pieces = &[
        "<b>",
        "<cd/>",
        "<ab k=''>",
        "</ab>",
        "<e>",
        "</e>",
        "</cd>",
        "<L>",
        "<Lx>",
        "<bb>",
        "/b>",
        "/?",
        "<!--<b>-->",
    ];
    let names = sought.map(|name| SoughtName::new(name.as_bytes()));
    for (level, text) in samples(pieces).map(|(level, text)| (level, text.replace('L', LONG))) {
        for (own, count) in [(&b"e"[..], 4), (b"ab", 4), (b"e", 2), (b"ab", 1)] {
            let name = TagName { text: own, length: own.len() };
            let found = dispatch!(level, simd => seek(simd, text.as_bytes(), 0, name, &names[..count]));
            assert_eq!(found, plain(text.as_bytes(), own, &sought[..count]), "{text}");
        }
    }
}

#[test]
fn tags_of_several_names_in_a_range() {
    let sought = ["b", "cd", "ab", "éé", "e"];
    let names = sought.map(|name| SoughtName::new(name.as_bytes()));
    let pieces = &["<b>", "<cd/>", "<ab k=''>", "</ab>", "<éé>", "<e>", "</f>", "<bb>", "/b>", "<!--<cd>-->"];
    for (number, (level, text)) in samples(pieces).enumerate() {
        let (bytes, count) = (text.as_bytes(), 1 + number % sought.len());
        let index = |at: usize| sought[..count].iter().position(|name| name.as_bytes() == name_at(bytes, at));
        let followed = format!("{text}{}", " <b>".repeat(SEARCH_MARGIN));
        for range in [0..bytes.len(), bytes.len() / 3..bytes.len() * 2 / 3] {
            let with_margin = &followed.as_bytes()[..range.end + SEARCH_MARGIN];
            let expected = range.clone().find_map(|at| match bytes[at] {
                b'<' => index(at + 1).map(|index| FoundTag::Start(at, Some(index))),
                b'/' if bytes[..at].ends_with(b"<") => index(at + 1).map(|_| FoundTag::Unfinished),
                _ => None,
            });
            let found = dispatch!(level, simd => search_names(simd, with_margin, range.start, &names[..count]));
            assert_eq!(found, expected, "{range:?} of {text}");
        }
    }
}

#[test]
fn the_table_of_references_agrees_with_their_parsers() {
    let known = ["lt", "gt", "amp", "quot", "apos", "#10", "#xA", "#13", "#xD", "#34", "#39"];
    for name in known.into_iter().chain(["l", "ltx", "ampere", "quo", "#100", "#xAB", "#3", "#11", "\0\0\0"]) {
        let raw = format!("&{name};        ").into_bytes();
        let parsed = predefined(&raw).or(character_reference(&raw).map(|(code, length)| (code as u8, length)));
        assert_eq!(common_reference(&raw), parsed.filter(|_| known.contains(&name)), "{name}");
    }
}

const VALUE: &[&str] =
    &["&lt;", "&quot;", "&#10;", "&#x20;", "&#233;", "&#92;", "\r\n", "\r", "\n", "\t", " ", "é", "\\", "n", "\"", "]"];

fn plainly_decoded(text: &str, within: Within) -> String {
    let dtd = Dtd::default();
    let mut repairs = Repairs::new(true);
    let mut decoded = String::new();
    Decoder::new(&dtd, &mut repairs, &Limits::default(), text.len()).decode(text, 0, within, 0, &mut decoded).unwrap();
    decoded
}

fn plainly_escaped(text: &str) -> Vec<u8> {
    let quoted = serde_json::to_vec(text).unwrap();
    quoted[1..quoted.len() - 1].to_vec()
}

#[test]
fn runs_and_their_decoding() {
    for (level, text) in samples(VALUE) {
        for (within, stop) in [(Within::Text, b'<'), (Within::Attribute, b'\'')] {
            let followed = format!("{text}{}&\"", char::from(stop));
            let expected = plainly_decoded(&text, within);
            let mut out = Vec::new();
            let run = dispatch!(level, simd => run_until(simd, followed.as_bytes(), 0, stop));
            assert_eq!(
                (run.end, run.needs_decoding, run.needs_escaping),
                (text.len(), expected != text, plainly_escaped(&text) != text.as_bytes()),
                "{text:?}"
            );
            let bytes = followed.as_bytes();
            assert_eq!(dispatch!(level, simd => plain_run_until(simd, bytes, 0, stop)), run, "{text:?}");
            assert_eq!(dispatch!(level, simd => value_end(simd, bytes, 0, stop)), Some(run.end), "{text:?}");
            assert_eq!(dispatch!(level, simd => value_end(simd, text.as_bytes(), 0, stop)), None, "{text:?}");
            let length = dispatch!(level, simd => decode_simple(simd, bytes, 0..text.len(), stop != b'<', &mut out));
            assert_eq!(&out[..length.unwrap()], expected.as_bytes(), "{text:?}");
        }
    }
}

#[test]
fn values_copied_as_json() {
    for (level, text) in samples(VALUE) {
        for (within, stop, end) in
            [(Within::Text, ValueEnd::Tag, "</a>"), (Within::Attribute, ValueEnd::Quote(b'\''), "'>")]
        {
            let followed = format!("{text}{end}");
            let mut out = JsonBuffer::default();
            let stopped =
                dispatch!(level, simd => copy_as_json(simd, followed.as_bytes(), 0, stop, &Dtd::default(), &mut out));
            assert_eq!(
                (stopped, out.bytes().to_vec()),
                (Some(text.len()), plainly_escaped(trim(&plainly_decoded(&text, within)))),
                "{text:?}"
            );
        }
    }
}

#[test]
fn plain_values_are_copied_as_any_others_and_the_rest_are_left() {
    let mut copied = 0;
    for (level, text) in samples(&["a b", "é", "!", "#", "]", "x", "y", " ", "'", "\"", "&lt;", "\n", "\\", "<!---->"])
    {
        for (stop, end) in [(ValueEnd::Tag, "</a>"), (ValueEnd::Quote(b'\''), "'>"), (ValueEnd::Quote(b'"'), "\">")] {
            let followed = format!(">{text}{end}{:40}", "").into_bytes();
            let (mut quick, mut general, dtd) = (JsonBuffer::default(), JsonBuffer::default(), Dtd::default());
            let stopped = dispatch!(level, simd => copy_if_plain(simd, &followed, 1, stop, &dtd, &mut quick));
            if stopped.is_some() {
                assert_eq!(
                    stopped,
                    dispatch!(level, simd => copy_as_json(simd, &followed, 1, stop, &dtd, &mut general))
                );
                copied += 1;
            }
            assert_eq!(quick.bytes(), general.bytes(), "{text:?}");
        }
    }
    assert!(copied > 2000, "only {copied} values were plain");
}

#[test]
fn escaping() {
    for (level, text) in samples(&["\"", "\\", "\n", "\u{1}", "\u{8}", "\u{c}", "\u{1f}", "é", "/"]) {
        let mut out = Vec::new();
        dispatch!(level, simd => json::escape(simd, text.as_bytes(), &mut out));
        escape_json(&text, &mut out);
        assert_eq!(out, plainly_escaped(&text).repeat(2));
    }
}

#[test]
fn a_probe_finds_every_spelling_and_little_else() {
    let finds = |value: &str, anchor, text: &str| {
        let probe = Probe::new(value, anchor).unwrap();
        let text = format!("<a>{}<b>{text}</b></a>", "z".repeat(55));
        let found = levels().map(|level| dispatch!(level, simd => probe.find_with(simd, text.as_bytes(), 0)));
        assert_eq!(found, [found[0]; 3]);
        found[0] < text.len()
    };
    let spellings = [
        "R & D",
        "R &amp; D",
        "&#82; &#x26;\n\tD",
        "\n R<i> &amp;</i> D",
        "<![CDATA[R & D]]>",
        "R<!-- --> &amp; D",
        "&team;",
        "&#32;R &amp;&#10;D",
    ];
    for text in spellings {
        assert!(finds("R & D", ProbeAnchor::Whole, text), "{text}");
    }
    for text in ["Mouse", "Mice2", "AMice", "Mi</b><b>x", "&lt;p&gt;mice&lt;/p&gt;", "Mic"] {
        assert!(!finds("Mice", ProbeAnchor::Whole, text), "{text}");
    }
    for (value, text) in [("9", "9"), ("9", " 9\n"), ("9", "<![CDATA[9]]>"), ("9", "&#57;"), ("é9", "é<i>9</i>")] {
        assert!(finds(value, ProbeAnchor::Whole, text) && !finds(value, ProbeAnchor::Whole, "19</b><b>91"), "{text}");
    }
    assert!(finds("Mice", ProbeAnchor::Start, "Mice2") && finds("ice", ProbeAnchor::Anywhere, "Mi&#99;e2"));
}

#[test]
fn an_attribute_probe_finds_every_spelling_in_that_attribute_alone() {
    let probe = Probe::new("5 x", ProbeAnchor::Whole).unwrap().in_attribute("id");
    let found = ["id='5 x'", "p:id = \"5 x\"", "id\n=' 5\tx '", "id= '&#53; x'", "id='5&#32;x'", "id='&five;'"];
    let missed = ["k='5 x'", "end='5 x'", "d ='5 x'", "id='55 x'", "id='5 xy'", "id='&lt;5 x'", "id=''", "k='id=5 x'"];
    for (padding, level) in (0..70).flat_map(|padding| levels().map(|level| (padding, level))) {
        for (attribute, is_there) in found.map(|it| (it, true)).into_iter().chain(missed.map(|it| (it, false))) {
            let text = format!("<a{} {attribute}>5 x</a>", "z".repeat(padding));
            let at = dispatch!(level, simd => probe.find_with(simd, text.as_bytes(), 0));
            assert_eq!(at < text.len(), is_there, "{text}");
        }
    }
}

#[test]
fn a_probe_set_finds_every_spelling_of_its_values_and_no_other_value() {
    const VALUES: [&str; 8] = ["9", "97", "R & D", "<b>", "\"é\"", "a]b", "Kestrel Forge", "Kestrelhouse"];
    let (all, mut rng) = (ProbeSet::new(&VALUES).unwrap(), Rng::with_seed(1));
    let without_markup = ProbeSet::new(&VALUES[..3]).unwrap();
    for round in 0..6000 {
        let number = rng.usize(..VALUES.len());
        let in_attribute = rng.bool();
        let mut spelled = " ".repeat(rng.usize(..70) * rng.usize(..2));
        for character in VALUES[number].chars() {
            spelled += &match (character, rng.u8(..8)) {
                (_, 0) | ('"', _) => format!("&#{};", u32::from(character)),
                (_, 1) if !in_attribute => format!("<![CDATA[{character}]]>"),
                ('&', _) => "&amp;".to_owned(),
                ('<', _) => "&lt;".to_owned(),
                (_, 2) if !in_attribute => format!("<i>{character}</i>"),
                (' ', 3) => "\n ".to_owned(),
                _ => character.to_string(),
            };
        }
        let name = "z".repeat(rng.usize(1..70));
        let text =
            if in_attribute { format!("<{name} k=\"{spelled}\"/>") } else { format!("<{name}>{spelled}</{name}>") };
        let hits = |set: &ProbeSet| dispatch!(levels()[round % 3], simd => set.hits_with(simd, text.as_bytes(), 0..text.len()));
        assert!(hits(&all) >> number & 1 == 1, "{text}");
        if number < 3 || !spelled.contains(['<', '&']) {
            let own = if number < 3 { 1 << number } else { 0 };
            assert!(hits(&without_markup) & own == own && (number < 3 || hits(&without_markup) == 0), "{text}");
        }
    }
}
