//! A compiled regular expression.

use std::borrow::Cow;
use std::ops::Range;

use regex_automata::Input;
use regex_automata::meta::{Config, Regex};
use regex_syntax::hir::Hir;

use super::replacement::Replacement;
use super::{last_line, translation};

/// The most memory that one compiled expression may take.
const MOST_BYTES: usize = 10 << 20;

pub(crate) struct Pattern {
    regex: Regex,
    /// For a text that ends in a line feed, if that needs its own: see [`last_line`].
    regex_for_copy: Option<Regex>,
    /// It can match between any two characters, as `x*` can. The empty pattern, which is meant to, does not count.
    matches_empty_anywhere: bool,
}

impl Pattern {
    /// The error says what is wrong with the pattern or the flags.
    pub(crate) fn new(pattern: &str, flags: &str) -> Result<Self, String> {
        let parsed = translation::parse(pattern, flags)?;
        let regex = compile(&parsed)?;
        let regex_for_copy = last_line::pattern_for_copy(&parsed).as_ref().map(compile).transpose()?;
        let is_between = |two_characters: &str| regex.is_match(Input::new(two_characters).range(1..1));
        let matches_empty_anywhere = !pattern.is_empty() && is_between("aa") && is_between("a ");
        Ok(Self { regex, regex_for_copy, matches_empty_anywhere })
    }

    /// What to search with, and what to search. Only the first `text.len()` bytes of that may be matched.
    fn searcher<'t>(&self, text: &'t str) -> (&Regex, Cow<'t, str>) {
        let for_copy = self.regex_for_copy.as_ref().and_then(|regex| Some((regex, last_line::copy_of(text)?.into())));
        for_copy.unwrap_or((&self.regex, text.into()))
    }

    pub(crate) fn is_match(&self, text: &str) -> bool {
        let (regex, searched) = self.searcher(text);
        regex.is_match(Input::new(&*searched).range(..text.len()))
    }

    /// XPath refuses a separator that can be empty, since it would cut words into letters.
    pub(crate) fn check_separator(&self) -> Result<(), String> {
        if self.matches_empty_anywhere { Err(empty_match("tokenize")) } else { Ok(()) }
    }

    /// Where the parts between the matches are. The empty pattern parts the characters.
    pub(crate) fn split(&self, text: &str) -> Vec<Range<usize>> {
        let (regex, searched) = self.searcher(text);
        let matches = regex.find_iter(Input::new(&*searched).range(..text.len()));
        let separators = matches.filter(|it| !it.is_empty() || it.start() > 0 && it.end() < text.len());
        let mut start = 0;
        let mut parts: Vec<_> = separators.map(|it| std::mem::replace(&mut start, it.end())..it.start()).collect();
        parts.push(start..text.len());
        parts
    }

    /// Returns `None` if there is nothing to replace. It stops early once the result is longer than `most_bytes`.
    ///
    /// XPath refuses every pattern that matches the empty text. Here it is an error only where the replacement would
    /// be put between characters by such a match, so `^0*` and `(.*)` do what their writers mean.
    pub(crate) fn replace(
        &self,
        text: &str,
        replacement: Replacement<'_>,
        most_bytes: usize,
    ) -> Result<Option<String>, String> {
        let (regex, searched) = self.searcher(text);
        let mut result = String::new();
        let mut copied = None;
        let mut matches = regex_automata::util::iter::Searcher::new(Input::new(&*searched).range(..text.len()));
        let mut groups = regex.create_captures();
        while result.len() <= most_bytes
            && let Some(whole) = matches.advance(|input| {
                regex.search_captures(input, &mut groups);
                Ok(groups.get_match())
            })
        {
            if whole.is_empty() && self.matches_empty_anywhere && !replacement.is_empty() && !text.is_empty() {
                return Err(empty_match("replace"));
            }
            result += &text[copied.replace(whole.end()).unwrap_or(0)..whole.start()];
            replacement.expand(text, &groups, most_bytes, &mut result);
        }
        Ok(copied.map(|end| result + &text[end..]))
    }
}

fn compile(pattern: &Hir) -> Result<Regex, String> {
    let config = Config::new().nfa_size_limit(Some(MOST_BYTES));
    Regex::builder().configure(config).build_from_hir(pattern).map_err(|why| match why.size_limit() {
        Some(_) => format!("the regular expression needs more than {} MiB", MOST_BYTES >> 20),
        None => format!("the regular expression is not valid: {why}"),
    })
}

fn empty_match(function: &str) -> String {
    format!(
        "the pattern of {function}() matches an empty text, so it must ask for a character, as + does and * does not"
    )
}
