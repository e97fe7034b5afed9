//! Columns that take part of a value, by the delimiters around it or by its place.
//!
//! The leader shows where the cell lies in a longer text, and each way to say so is proposed. For "05" in `2031-05-17`:
//!
//! ```text
//! substring-before(substring-after(date,"-"),"-")      string(tokenize(date,"-")[2])      substring(date,6,2)
//! ```

use std::ops::Range;

use super::computed::file_names;
use super::expressions::{call, constant, number};
use super::goal::{ColumnContext, ColumnExample, Goal, Proposal};
use super::routes::routes_to;
use super::steps::places;
use crate::learn::context::{Context, is_word_boundary};
use crate::learn::features::Feature;
use crate::order::{Order, sorted_set};
use crate::query::{Expr, Function, Operator, Pattern};
use crate::score::{Cost, flag};
use crate::table::nodes::is_textual;
use crate::table::{MOST_DESCRIBING_NODES, relative_query, spread};
use crate::value::{TypedText, folded};
use crate::xml::{NodeId, trim};

/// At most this many of the texts that contain the cell are cut, those with the cheapest paths.
const MOST_SOURCES: usize = 6;
/// A text with more bytes than this is not searched.
const LONGEST_SOURCE: usize = 20_000;
/// At most this many places in one text are tried.
const MOST_PLACES: usize = 3;
/// The most characters in a delimiter, and how many delimiters are tried for one end.
const LONGEST_DELIMITER: usize = 48;
const MOST_DELIMITERS: usize = 3;

pub(super) fn propose(columns: &ColumnContext<'_>, goal: &Goal<'_>, leader: usize) -> Vec<Proposal> {
    let (forest, example) = (columns.forest, &goal.examples[leader]);
    let contains_cell = |example: &ColumnExample<'_>, node: NodeId| {
        let text = trim(forest.text(node));
        let may_contain = text.len() <= LONGEST_SOURCE && !text.is_empty() && is_textual(forest, node);
        columns.spend(if may_contain { 2 + text.len() / 8 } else { 0 });
        may_contain && (!spans(text, &example.typed).is_empty() || changed_signs(text, example.typed.text).is_some())
    };
    let routes = routes_to(columns, goal, leader, false, &contains_cell).into_iter();
    let mut sources = Vec::from_iter(routes.map(|route| {
        (Proposal::new(Expr::path(route.path.clone()), route.cost_of_argument(columns)), Some(route.end))
    }));
    sources.order_by(|a, b| a.0.cost.compare(&b.0.cost));
    // A source is of no use if it lacks the cell in most of the other examples.
    let text_in = |source: &Proposal, record: NodeId| {
        let query = relative_query(source.expr.clone());
        query.values_from(forest, record).first().map(|it| it.to_string()).unwrap_or_default()
    };
    sources.truncate(MOST_SOURCES.pow(2));
    sources.order_by_key(|(source, _)| {
        let lacks_cell = |it: &&ColumnExample<'_>| spans(&text_in(source, it.record), &it.typed).is_empty();
        spread(&goal.examples, MOST_SOURCES).filter(|it| !it.cell.is_blank()).filter(lacks_cell).count()
    });
    sources.truncate(MOST_SOURCES);
    sources.extend(file_names(columns).map(|source| (source, None)));

    let mut proposals = Vec::new();
    for (source, end) in sources {
        let text = text_in(&source, example.record);
        let uneven_share = end.map_or(0.0, |end| uneven_share(columns, end));
        let mut cutter = Cutter { context: columns, source: &source.expr, text: &text, uneven_share, cuts: Vec::new() };
        for part in spans(&text, &example.typed).into_iter().filter(|part| part.len() < text.len()).take(MOST_PLACES) {
            cutter.add_cuts(&part, goal.takes_lists());
        }
        let of_part = &source.cost + columns.one(Feature::Part);
        proposals.extend(cutter.cuts.into_iter().map(|(expr, cost)| Proposal::new(expr, cost + &of_part)));
        if let Some([from, to]) = changed_signs(&text, example.typed.text) {
            let expr = call(Function::Translate, [source.expr, constant(&from), constant(&to)]);
            proposals.push(Proposal::new(expr, source.cost + columns.one(Feature::SignsChanged)));
        }
    }
    proposals
}

/// Where the typed text lies in a longer one, in any notation. Whole words and numbers come first.
fn spans(text: &str, typed: &TypedText<'_>) -> Vec<Range<usize>> {
    let (haystack, needle) = (folded(text), folded(typed.text));
    let offset = |folded_offset: usize| {
        let characters = haystack[..folded_offset].chars().count();
        text.char_indices().nth(characters).map_or(text.len(), |(offset, _)| offset)
    };
    let found = haystack.match_indices(&needle).take(MOST_PLACES.pow(2));
    let mut spans = Vec::from_iter(found.map(|(start, _)| offset(start)..offset(start + needle.len())));
    if typed.is_number() || typed.is_date() {
        for signs in [&['.', ','][..], &['.', ',', '-', '/']] {
            let tokens = text.split(|it: char| !it.is_ascii_digit() && !signs.contains(&it));
            let tokens = tokens.map(|token| token.trim_end_matches(signs).trim_start_matches(['.', ',', '/']));
            let start_of = |token: &str| token.as_ptr().addr() - text.as_ptr().addr();
            let retyped = tokens.filter(|token| typed.retyping(token).is_some());
            spans.extend(retyped.map(|token| start_of(token)..start_of(token) + token.len()));
        }
    }
    spans.order_by_key(|part| (cuts_number(text, part), cuts_word(text, part), part.start, part.end));
    spans.dedup();
    spans
}

fn cuts_word(text: &str, part: &Range<usize>) -> bool {
    !is_word_boundary(text, part.start) || !is_word_boundary(text, part.end)
}

/// Whether the part is a number that lacks some decimals or zeros, as it does when a spreadsheet has had it.
fn cuts_number(text: &str, part: &Range<usize>) -> bool {
    let is_numeric = |it: char| it.is_ascii_digit() || matches!(it, '.' | ',');
    let start = text[..part.start].trim_end_matches(is_numeric).len();
    let end = text.len() - text[part.end..].trim_start_matches(is_numeric).len();
    let [own, token] = [&text[part.clone()], &text[start..end]].map(|it| it.trim_matches(['.', ',']));
    let is_one_number = own.chars().all(is_numeric) && own != token && token.matches(['.', ',']).count() <= 1;
    is_one_number && (token.contains(['.', ',']) || token.trim_start_matches('0') == own)
}

/// The arguments of `translate()`, if the cell is the text with some signs taken out, or with one in place of another.
fn changed_signs(text: &str, cell: &str) -> Option<[String; 2]> {
    let letters = |text: &str| String::from_iter(text.chars().filter(|it| it.is_alphanumeric()));
    if text.len() < cell.len() || text.len() > 2 * cell.len() || letters(text) != letters(cell) {
        return None;
    }
    let only_in =
        |text: &str, other: &str| String::from_iter(sorted_set(text.chars().filter(|&it| !other.contains(it))));
    Some([only_in(text, cell), only_in(cell, text)]).filter(|[from, to]| !from.is_empty() && to.len() <= 1)
}

/// The share of the values like the node's that have another length.
fn uneven_share(context: &Context<'_>, node: NodeId) -> f64 {
    let length = |node: NodeId| trim(context.forest.text(node)).len();
    let like = spread(context.paths.nodes(context.paths.of(node)), MOST_DESCRIBING_NODES);
    like.clone().filter(|&&other| length(other) != length(node)).count() as f64 / like.len() as f64
}

/// The cost of constant text between values, or in a delimiter.
pub(super) fn cost_of_constant(context: &Context<'_>, text: &str, is_delimiter: bool) -> Cost {
    let letters = text.chars().filter(|it| it.is_alphanumeric()).count();
    let signs = (text.chars().count() - letters).saturating_sub(is_delimiter.into());
    let of_letters = if is_delimiter { Feature::DelimiterLetters } else { Feature::ConstantLetters };
    context.cost(&[(Feature::ConstantSign, signs as f64), (of_letters, (letters as f64).ln_1p())])
}

/// Gathers the ways to cut one source.
struct Cutter<'c> {
    context: &'c Context<'c>,
    source: &'c Expr,
    /// The source's value for the leader.
    text: &'c str,
    uneven_share: f64,
    cuts: Vec<(Expr, Cost)>,
}

impl Cutter<'_> {
    fn add_cuts(&mut self, part: &Range<usize>, as_list: bool) {
        let first = self.cuts.len();
        let cuts_word = cuts_word(self.text, part);
        if !cuts_word {
            self.add_by_tokens(part, as_list);
        }
        if !as_list {
            self.add_by_place(part);
            self.add_by_delimiters(part);
        }
        let of_ends =
            [(Feature::PartCutsWord, flag(cuts_word)), (Feature::PartCutsNumber, flag(cuts_number(self.text, part)))];
        self.cuts[first..].iter_mut().for_each(|(_, cost)| *cost = &*cost + self.context.cost(&of_ends));
    }

    fn add_by_delimiters(&mut self, part: &Range<usize>) {
        let Self { context, text, .. } = *self;
        let before = &text[..part.start];
        let openings =
            before.char_indices().rev().take(LONGEST_DELIMITER).filter(|&(at, _)| is_word_boundary(text, at));
        let openings = openings.map(|(at, _)| &before[at..]).filter(|it| text.find(it) == Some(part.start - it.len()));
        let cut_after = |it: &str| {
            (call(Function::SubstringAfter, [self.source.clone(), constant(it)]), cost_of_constant(context, it, true))
        };
        let mut starts: Vec<(Expr, Cost)> = openings.take(MOST_DELIMITERS).map(cut_after).collect();
        starts.extend(before.is_empty().then(|| (self.source.clone(), Cost::default())));
        let after = &text[part.end..];
        if after.is_empty() {
            return self.cuts.extend(starts);
        }
        let ends = after.char_indices().take(LONGEST_DELIMITER).map(|(at, c)| &after[..at + c.len_utf8()]);
        let closings = ends.filter(|it| text[part.start..].find(it) == Some(part.len()));
        for closing in closings.filter(|it| is_word_boundary(after, it.len())).take(MOST_DELIMITERS) {
            for (start, of_start) in &starts {
                let of_both = context.cost(&[(Feature::PartFurtherCut, flag(!before.is_empty()))]);
                let cost = of_start + cost_of_constant(context, closing, true) + of_both;
                self.cuts.push((call(Function::SubstringBefore, [start.clone(), constant(closing)]), cost));
            }
        }
    }

    fn add_by_place(&mut self, part: &Range<usize>) {
        let [start, length] = [&self.text[..part.start], &self.text[part.clone()]].map(|it| it.chars().count());
        let cost = |cuts_twice: bool| {
            self.context
                .cost(&[(Feature::PartByPlaceOfUneven, self.uneven_share), (Feature::PartFurtherCut, flag(cuts_twice))])
        };
        let source = || self.source.clone();
        self.cuts.push((call(Function::Substring, [source(), number(start + 1), number(length)]), cost(start > 0)));
        if part.end == self.text.len() {
            self.cuts.push((call(Function::Substring, [source(), number(start + 1)]), cost(false)));
            let whole_length = call(Function::StringLength, [source()]);
            let from_end = Expr::Arithmetic(whole_length.into(), Operator::Subtract, number(length - 1).into());
            self.cuts.push((call(Function::Substring, [source(), from_end]), cost(true)));
        }
    }

    /// The text as a list, or one item of that list.
    fn add_by_tokens(&mut self, part: &Range<usize>, as_list: bool) {
        let Self { context, text, .. } = *self;
        let is_sign = |c: &char| !c.is_alphanumeric();
        let opening = text[..part.start].chars().rev().take_while(is_sign).find(|c| !c.is_whitespace());
        let closing = text[part.end..].chars().take_while(is_sign).find(|c| !c.is_whitespace());
        let signs: Vec<char> = opening.into_iter().chain(closing).collect();
        let escaped = |sign: &char| regex_syntax::escape(&sign.to_string());
        // `\s` leaves out no-break and other special spaces.
        let space = if text.contains(|c: char| c.is_whitespace() && !c.is_ascii()) { r"[\s\p{Z}]" } else { r"\s" };
        let spaces = if text.contains(char::is_whitespace) { format!("{space}*") } else { String::new() };
        let mut patterns: Vec<String> = signs.iter().map(|sign| format!("{spaces}{}{spaces}", escaped(sign))).collect();
        patterns.extend((!spaces.is_empty()).then(|| format!("{space}+")));
        patterns.dedup();
        let tokens = |pattern: &str| call(Function::Tokenize, [self.source.clone(), constant(pattern)]);
        if as_list {
            // Items in brackets, as in `<red><green>`, leave empty texts between the brackets.
            let brackets = format!("[{}]", signs.iter().map(escaped).collect::<String>());
            let is_bracketed = signs.len() > 1 && text.starts_with(signs[0]);
            let between_brackets =
                is_bracketed.then(|| Expr::FilteredTexts(tokens(&brackets).into(), Expr::Token.into()));
            let lists = between_brackets.into_iter().chain(patterns.iter().map(|pattern| tokens(pattern)));
            return self.cuts.extend(lists.map(|list| (list, Cost::default())));
        }
        for pattern in patterns {
            let Ok(separator) = Pattern::new(&pattern, "") else { continue };
            let index = separator.split(&text[..part.start]).len().saturating_sub(1);
            for (place, of_place) in places(context, index, separator.split(text).len().max(index + 1)) {
                let is_last = matches!(place, Expr::Call(Function::Last, _));
                let of_token = if is_last { context.one(Feature::PartIsLastToken) } else { of_place };
                let token = Expr::FilteredTexts(tokens(&pattern).into(), place.into());
                self.cuts.push((call(Function::String, [token]), of_token + context.one(Feature::PartByToken)));
            }
        }
    }
}
