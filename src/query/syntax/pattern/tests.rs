use fastrand::Rng;

use super::{Pattern, Replacement};
use crate::xml::{is_name_char, is_name_start};

/// The text with each match in angle brackets.
fn marked(text: &str, pattern: &str, flags: &str) -> String {
    let pattern = Pattern::new(pattern, flags).unwrap_or_else(|why| panic!("{pattern}: {why}"));
    let result = pattern.replace(text, Replacement::new("<$0>", "").unwrap(), usize::MAX).unwrap();
    assert_eq!(pattern.is_match(text), result.is_some());
    result.unwrap_or_else(|| text.to_owned())
}

#[track_caller]
fn assert_marks(cases: &[(&str, &str, &str)]) {
    for (pattern, flags, expected) in cases {
        assert_eq!(marked(&expected.replace(['<', '>'], ""), pattern, flags), *expected, "{pattern} with {flags:?}");
    }
}

fn replaced(text: &str, pattern: &str, replacement: &str, flags: &str) -> Result<String, String> {
    let result = Pattern::new(pattern, flags)?.replace(text, Replacement::new(replacement, flags)?, usize::MAX)?;
    Ok(result.unwrap_or_else(|| text.to_owned()))
}

#[test]
fn escapes_and_the_dot_stand_for_the_characters_of_xml_schema() {
    assert_marks(&[
        (r"\s+", "", "a< \t\r\n>\u{A0}\u{2003}\u{85}"),
        (r"[\S]+", "", "<1\u{A0}0> <kg>"),
        (r"\w+", "", "<a>_<é+$²>-<€>\u{200D}"),
        (r"[\W]", "", "a<_>+< >"),
        (r"\d+", "", "<1٣>²"),
        (r"\i\c*", "", "1<a·-1>²µ"),
        (".+", "", "<a>\r<b\u{2028}>\n"),
        (".+", "s", "<a\rb\n>"),
        (r"\p{IsKatakana}+", "", "<コーヒー>ｺ"),
        (r"\p{IsGreek}+", "", "<αϢ>ἀ"),
        (r"[\P{IsBasicLatin}-[\p{IsLatin-1Supplement}]]", "", "aé<ő>"),
        (r"\p{IsPrivateUse}|\p{IsMusicalSymbols}", "", "a<\u{E000}><𝄞>"),
    ]);
}

#[test]
fn the_classes_for_names_agree_with_the_reader() {
    let [start, rest] = [r"\i", r"\c"].map(|class| Pattern::new(class, "").unwrap());
    for c in ('\0'..'\u{3100}').chain('\u{D700}'..'\u{10100}').chain('\u{EFFF0}'..'\u{F0010}') {
        let text = c.to_string();
        assert_eq!((start.is_match(&text), rest.is_match(&text)), (is_name_start(c), is_name_char(c)), "{c:?}");
    }
}

#[test]
fn a_class_is_negated_before_another_is_subtracted() {
    assert_marks(&[
        ("[^0-9-[x]]", "", "1x<y>"),
        ("[a-z-[b-y-[m]]]", "", "<a>b<m><z>"),
        ("[a-z-[^aeiou]]", "", "<a>b1"),
        ("[a-c--[b]]", "", "<a>b<->"),
        ("[a&&b~~^]", "", "<a><&><~><^>c"),
        (r"[\d^-]", "", "<1><^><->a"),
        ("[:alpha:]", "", "<:><a>b"),
    ]);
}

#[test]
fn the_flags_do_what_xpath_says() {
    assert_marks(&[
        (r"\p{Lu}", "i", "q<Q>"),
        (r"\P{Lu}", "i", "<q>Q"),
        (r"[\p{Lu}a-c]", "i", "<a><Q>q"),
        (r"[^\p{Ll}Q]", "i", "aqQ<R>"),
        ("[A-Z-[OI]]", "i", "<a>oIi<\u{212A}>"),
        ("[^Q]", "i", "qQ<r>"),
        ("ıs|[ı]", "i", "<IS><i>"),
        (r"a\ sb [ ]c{1, 2} \p{ Lu }#", "x", "<a b ccD#>"),
        (r"\[ a", "x", "<[a>"),
        (r"A. [\", "qix", r"<a. [\>"),
        ("^.", "m", "<a>\rb\n<c>"),
        (".$", "m", "a\r<b>\n<c>"),
        ("a$", "", "a\n"),
        ("a+?b??", "", "<a><a>b"),
    ]);
}

#[test]
fn no_line_follows_a_line_feed_that_ends_the_text() {
    assert_marks(&[
        ("^", "m", "<>a\n<>b\n"),
        ("$", "m", "a<>\nb<>\n"),
        ("^$", "m", "a\n<>\n"),
        (r"\s+$", "m", "a< \r>\n"),
        (r"^b\n", "m", "a\rb\n<b\n>"),
        (r"a\n^|a", "m", "<a\n><a>\n"),
        (r"^\r", "m", "<\r>\n\n"),
    ]);
}

#[test]
fn what_xpath_lacks_is_passed_on() {
    assert_marks(&[
        (r"\bin\b", "", "<in> tin"),
        (r"(?i)[a-c](?:x)", "", "<BX>"),
        (r"(?P<digit>\x31)(?-i)[a]", "i", "<1a>1A"),
        (r"[[:upper:]\u0061-\x{63}]\/", "", "<Q/><b/>d/"),
        (r"\p{Han}\p{IsLatin}\pL", "", "<字éa>"),
        (r"[\p{L}--\p{Lu}]", "", "<a>A-"),
        ("[]a]", "", "<]><a>"),
        (r"^a\n\z", "m", "<a\n>"),
    ]);
}

#[test]
fn a_replacement_names_groups_and_refuses_the_habits_of_other_dialects() {
    for (replacement, expected) in [("$2$1", "ba"), (r"\$1\\$0", r"$1\ab"), ("$3|$10|$02", "|a0|b"), ("$$1 $", "$a $")]
    {
        assert_eq!(replaced("ab", "(a)(b)", replacement, "").as_deref(), Ok(expected));
    }
    assert_eq!(replaced("a.", ".", r"\1$x", "q").as_deref(), Ok(r"a\1$x"));
    for replacement in [r"\2 \1", r"a\n", "${1}", "$name", "$&", "$$", r"\\\1"] {
        assert!(replaced("no match", "(x)(y)", replacement, "").unwrap_err().contains("no meaning"), "{replacement}");
    }
}

#[test]
fn a_match_of_nothing_is_an_error_where_it_would_cut_into_the_value() {
    assert!(replaced("abc", "x*", "-", "").unwrap_err().contains("empty text"));
    assert!(replaced("abc", ".*?", "$1", "").is_err());
    for (pattern, replacement, expected) in [("^0*", "#", "#7 a"), (r"\s*", "", "007a"), ("(.*)", "[$1]", "[007 a]")] {
        assert_eq!(replaced("007 a", pattern, replacement, "").as_deref(), Ok(expected));
    }
    assert!(Pattern::new(r",?\s*", "").unwrap().check_separator().is_err());
    let empty = Pattern::new("", "").unwrap();
    assert_eq!((empty.check_separator(), empty.split("aé")), (Ok(()), vec![0..1, 1..3]));
}

#[test]
fn no_pattern_or_replacement_causes_a_panic() {
    let pieces: Vec<&str> =
        r"a I é \ \p { } Is [ ] [^ - -[ [: :] ( ) (? ^ $ * ? | . \s \n 1".split(' ').chain([" "]).collect();
    let mut compiled = 0;
    for mut rng in (0..3000).map(Rng::with_seed) {
        let flags = rng.choice(["", "i", "mx", "ms", "q"]).unwrap();
        let mut text = || (0..rng.usize(..6)).map(|_| *rng.choice(&pieces).unwrap()).collect::<String>();
        compiled += usize::from(replaced("aé\r I\n", &text(), &text(), flags).is_ok());
    }
    assert!(compiled > 500, "only {compiled} patterns were valid");
}
