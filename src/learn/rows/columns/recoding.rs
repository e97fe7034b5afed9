//! Columns that write a word for a code, such as "on" for `1` and "off" for `0`.
//!
//! Any cells can be explained by a table of codes that is long enough. So this is proposed only for a node that has
//! very few values, if the examples show the word for each of them, and one word twice.

use std::collections::BTreeMap;

use super::expressions::{call, constant, number};
use super::goal::{ColumnGoal, GoalCell, Proposal};
use super::paths::paths_to;
use crate::learn::rows::context::TableContext;
use crate::learn::rows::cost;
use crate::query::{Expr, Function, Operator, Path};
use crate::table::ValueReader;
use crate::table::nodes::short_value;
use crate::xml::NodeId;

const MOST_CODES: usize = 6;
const LONGEST_CODE: usize = 20;
/// At most this many paths are tried, the cheapest first.
const MOST_PATHS: usize = 24;

pub(super) fn propose(context: &TableContext<'_>, goal: &ColumnGoal<'_>) -> Vec<Proposal> {
    let words = goal.distinct_cells();
    // A word that does occur in the input is more probably a value, beside another that was mistyped.
    let occurs = |filled: &GoalCell<'_>| context.occurrences.get(filled.first_value()).is_some();
    if goal.takes_lists()
        || !(2..=MOST_CODES).contains(&words)
        || words == goal.filled.len()
        || goal.filled.iter().any(occurs)
    {
        return Vec::new();
    }
    let is_code = |_, filled: &GoalCell<'_>, node: NodeId| {
        filled.records.iter().any(|&record| context.forest.descendants(record).contains(node))
            && context.forest.is_leaf(node)
            && short_value(context.forest, node, LONGEST_CODE).is_some_and(|code| !code.is_empty())
    };
    let paths = paths_to(context, goal, is_code).into_iter().take(MOST_PATHS);
    paths.filter_map(|it| Some(Proposal::new(recoded(context, goal, &it.path)?, cost::RECODING + it.cost))).collect()
}

/// `concat(substring("off",1,3*(state="0")),substring("on",1,2*(state="1")))`, which is how XPath 1.0 chooses.
fn recoded(context: &TableContext<'_>, goal: &ColumnGoal<'_>, path: &Path) -> Option<Expr> {
    let mut reader = ValueReader::new(context.forest, &Expr::path(path.clone()));
    let mut word_by_code = BTreeMap::new();
    for filled in &goal.filled {
        word_by_code.insert(reader.values(filled.records[0]).pop()?, filled.first_value());
    }
    let is_known = |&record: &NodeId| reader.values(record).iter().all(|code| word_by_code.contains_key(code));
    if word_by_code.len() != goal.distinct_cells() || !goal.sample.iter().all(is_known) {
        return None;
    }
    let word_if_code = |(code, word): (String, &str)| {
        let has_code = Expr::equals(path.clone(), code);
        let length = Expr::Arithmetic(number(word.chars().count()).into(), Operator::Multiply, has_code.into());
        call(Function::Substring, [constant(word), number(1), length])
    };
    Some(Expr::Call(Function::Concat, word_by_code.into_iter().map(word_if_code).collect()))
}
