//! Columns that take part of a value, by the delimiters around it or by its place.
//!
//! One example shows where the cell lies in a longer text, and each way to say so is proposed. For "05" in `2031-05-17`:
//!
//! ```text
//! substring-before(substring-after(date,"-"),"-")      string(tokenize(date,"-")[2])      substring(date,6,2)
//! ```

use std::ops::Range;

use super::computed::file_names;
use super::expressions::{call, constant, number};
use super::goal::{ColumnGoal, GoalCell, Proposal};
use super::paths::{CostedPath, paths_to};
use super::steps::places;
use crate::learn::rows::context::TableContext;
use crate::learn::rows::cost;
use crate::learn::weights::when;
use crate::order::Order;
use crate::query::{Expr, Function, Operator, Pattern};
use crate::table::nodes::{is_textual, self_and_ancestors};
use crate::table::{MOST_DESCRIBING_NODES, relative_query, spread};
use crate::xml::{NodeId, trim};

/// At most this many of the texts that contain the cell are cut, those with the cheapest paths.
const MOST_SOURCES: usize = 10;
/// At most this many places in one text are tried.
const MOST_PLACES: usize = 3;
/// The most characters in a delimiter, and how many delimiters are tried for one end.
const LONGEST_DELIMITER: usize = 24;
const MOST_DELIMITERS: usize = 4;
/// With fewer different cells than this, a cut through a word or a number is taken for a typing mistake.
const FEWEST_CELLS_TO_SPLIT_WORD: usize = 2;
/// Values are of one length if this share of them is.
const EVEN_LENGTH_SHARE: f64 = 0.9;

pub(super) fn propose(context: &TableContext<'_>, goal: &ColumnGoal<'_>) -> Vec<Proposal> {
    let forest = context.forest;
    let contains_cell = |_, filled: &GoalCell<'_>, node: NodeId| {
        let has_part = || forest.text(node).contains(filled.first_value());
        is_textual(forest, node) && (has_part() || differs_in_case(trim(forest.text(node)), filled.first_value()))
    };
    let to_source = |found: CostedPath| {
        // A function reads only the first node anyway, so that is the same as `[1]`, and as costly.
        let steps = found.path.steps.iter().rev().zip(self_and_ancestors(forest, found.end));
        let picks_first = steps.into_iter().any(|(step, node)| step.filters.is_empty() && context.paths.repeats(node));
        let cost = found.cost + when(picks_first, cost::UNEXPECTED_LIST);
        (Proposal::new(Expr::path(found.path), cost), are_of_even_length(context, found.end))
    };
    let mut sources: Vec<(Proposal, bool)> =
        paths_to(context, goal, contains_cell).into_iter().map(to_source).collect();
    sources.order_by(|a, b| a.0.cost.total_cmp(&b.0.cost));
    sources.truncate(MOST_SOURCES);
    sources.extend(file_names().map(|source| (source, true)));

    let mut proposals = Vec::new();
    for (source, is_even) in sources {
        let query = relative_query(source.expr.clone());
        let mut cutter = Cutter { goal, source: &source.expr, is_even, cuts: Vec::new() };
        // An example that is the whole text shows no cut, so the first that does is taken.
        for filled in &goal.filled {
            for &record in filled.records {
                query.values_from(forest, record).first().inspect(|text| cutter.add_cuts(text, filled.first_value()));
            }
            if !cutter.cuts.is_empty() {
                break;
            }
        }
        proposals
            .extend(cutter.cuts.into_iter().map(|(expr, cost)| Proposal::new(expr, cost::PART + source.cost + cost)));
    }
    proposals
}

fn differs_in_case(text: &str, value: &str) -> bool {
    text.len() == value.len() && text != value && text.to_lowercase() == value.to_lowercase()
}

fn are_of_even_length(context: &TableContext<'_>, node: NodeId) -> bool {
    let length = |node: NodeId| trim(context.forest.text(node)).len();
    let like = spread(context.paths.nodes(context.paths.of(node)), MOST_DESCRIBING_NODES);
    like.clone().filter(|&&other| length(other) == length(node)).count() as f64 >= EVEN_LENGTH_SHARE * like.len() as f64
}

/// Gathers the ways to cut one source.
struct Cutter<'c> {
    goal: &'c ColumnGoal<'c>,
    source: &'c Expr,
    /// The source's values are all about equally long.
    is_even: bool,
    cuts: Vec<(Expr, f64)>,
}

impl Cutter<'_> {
    fn add_cuts(&mut self, text: &str, value: &str) {
        let has_several_cells = self.goal.distinct_cells() >= FEWEST_CELLS_TO_SPLIT_WORD;
        if differs_in_case(text, value) && has_several_cells {
            self.cuts
                .extend([Function::LowerCase, Function::UpperCase].map(|it| (call(it, [self.source.clone()]), 0.0)));
        }
        let found = text.match_indices(value).map(|(start, _)| start..start + value.len()).filter(|_| text != value);
        let (whole_words, split_words): (Vec<_>, Vec<_>) =
            found.partition(|part| is_word_boundary(text, part.start) && is_word_boundary(text, part.end));
        for part in whole_words.iter().take(MOST_PLACES) {
            self.add_by_tokens(text, part);
            if !self.goal.takes_lists() {
                self.add_by_delimiters(text, part);
                self.add_by_place(text, part);
            }
        }
        if (has_several_cells || self.is_even && self.goal.filled.len() > 1) && !self.goal.takes_lists() {
            split_words.iter().take(MOST_PLACES).for_each(|part| self.add_by_place(text, part));
        }
    }

    fn add_by_delimiters(&mut self, text: &str, part: &Range<usize>) {
        let cost_of = |delimiter: &str| {
            let costs = || delimiter.chars().map(cost::of_constant);
            (costs().sum::<f64>() - costs().fold(f64::MAX, f64::min)).min(cost::MOST_FOR_CONSTANT)
        };
        let before = &text[..part.start];
        let openings =
            before.char_indices().rev().take(LONGEST_DELIMITER).filter(|&(at, _)| is_word_boundary(text, at));
        let openings = openings.map(|(at, _)| &before[at..]).filter(|it| text.find(it) == Some(part.start - it.len()));
        let cut_after = |it: &str| (call(Function::SubstringAfter, [self.source.clone(), constant(it)]), cost_of(it));
        let mut starts: Vec<(Expr, f64)> = openings.take(MOST_DELIMITERS).map(cut_after).collect();
        if before.is_empty() {
            starts.push((self.source.clone(), 0.0));
        }
        let after = &text[part.end..];
        if after.is_empty() {
            return self.cuts.extend(starts);
        }
        let ends = after.char_indices().take(LONGEST_DELIMITER).map(|(at, c)| &after[..at + c.len_utf8()]);
        let closings = ends.filter(|it| text[part.start..].find(it) == Some(part.len()));
        for closing in closings.filter(|it| is_word_boundary(after, it.len())).take(MOST_DELIMITERS) {
            for (start, start_cost) in &starts {
                let cost = start_cost + cost_of(closing) + when(!before.is_empty(), cost::PART_FURTHER_CUT);
                self.cuts.push((call(Function::SubstringBefore, [start.clone(), constant(closing)]), cost));
            }
        }
    }

    fn add_by_place(&mut self, text: &str, part: &Range<usize>) {
        let [start, length] = [&text[..part.start], &text[part.clone()]].map(|it| it.chars().count());
        let cost = cost::PART_BY_PLACE + when(!self.is_even, cost::PART_BY_PLACE_OF_UNEVEN);
        let source = || self.source.clone();
        let inner = call(Function::Substring, [source(), number(start + 1), number(length)]);
        self.cuts.push((inner, cost + when(start > 0, cost::PART_FURTHER_CUT)));
        if part.end == text.len() {
            self.cuts.push((call(Function::Substring, [source(), number(start + 1)]), cost));
            let whole_length = call(Function::StringLength, [source()]);
            let from_end = Expr::Arithmetic(whole_length.into(), Operator::Subtract, number(length - 1).into());
            self.cuts.push((call(Function::Substring, [source(), from_end]), cost + cost::PART_FURTHER_CUT));
        }
    }

    /// The text as a list, or one item of that list.
    fn add_by_tokens(&mut self, text: &str, part: &Range<usize>) {
        let is_sign = |c: &char| !c.is_alphanumeric();
        let opening = text[..part.start].chars().rev().take_while(is_sign).find(|c| !c.is_whitespace());
        let closing = text[part.end..].chars().take_while(is_sign).find(|c| !c.is_whitespace());
        let signs: Vec<char> = opening.into_iter().chain(closing).collect();
        let escaped = |sign: &char| regex_syntax::escape(&sign.to_string());
        // `\s` leaves out no-break and other special spaces.
        let space = if text.contains(|c: char| c.is_whitespace() && !c.is_ascii()) { r"[\s\p{Z}]" } else { r"\s" };
        let spaces = if text.contains(char::is_whitespace) { format!("{space}*") } else { String::new() };
        let mut patterns: Vec<String> = signs.iter().map(|sign| format!("{spaces}{}{spaces}", escaped(sign))).collect();
        patterns.push(format!("{space}+"));
        patterns.dedup();
        let tokens = |pattern: &str| call(Function::Tokenize, [self.source.clone(), constant(pattern)]);
        if self.goal.takes_lists() {
            // Items in brackets, as in `<red><green>`, leave empty texts between the brackets.
            let brackets = format!("[{}]", signs.iter().map(escaped).collect::<String>());
            let between_brackets = Expr::FilteredTexts(tokens(&brackets).into(), Expr::Token.into());
            let text_is_bracketed = signs.len() > 1 && text.starts_with(signs[0]);
            self.cuts.extend(patterns.iter().map(|pattern| (tokens(pattern), 0.0)));
            self.cuts.extend(text_is_bracketed.then_some((between_brackets, -cost::SECOND_CHOICE)));
            return;
        }
        for pattern in patterns {
            let Ok(separator) = Pattern::new(&pattern, "") else { continue };
            let index = separator.split(&text[..part.start]).len() - 1;
            for (place, place_cost) in places(index, separator.split(text).len().max(index + 1)) {
                let token = Expr::FilteredTexts(tokens(&pattern).into(), place.into());
                let cost = cost::PART_BY_TOKEN + when(place_cost > cost::LAST, place_cost - cost::LAST);
                self.cuts.push((call(Function::String, [token]), cost));
            }
        }
    }
}

/// Whether a cut at this offset goes through no word and no number.
pub(crate) fn is_word_boundary(text: &str, at: usize) -> bool {
    let (Some(before), Some(after)) = (text[..at].chars().next_back(), text[at..].chars().next()) else { return true };
    !(before.is_alphabetic() && after.is_alphabetic() || before.is_numeric() && after.is_numeric())
}
