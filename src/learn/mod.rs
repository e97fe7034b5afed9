//! From examples to a query. Nothing here knows of files: the input is a forest that holds a sample of the collection.
//!
//! There is one learner, and it works in stages. Take the examples "Capital" and "Manifesto" in a library:
//!
//! | stage                 | where               | result                                                    |
//! | --------------------- | ------------------- | --------------------------------------------------------- |
//! | find the examples     | `locate`, or `rows` | the nodes that have those values                          |
//! | their paths           | `readings`          | `/library/collection/title` and `/library/book/title`     |
//! | anchored path         | `paper`             | `/library/*/title`                                        |
//! | conjunction           | `paper`             | at `*`, both have `author="K. Marx"`, `title` and `year`  |
//! | fusion                | `paper`             | the tightest twig, `/library/*[author="K. Marx"][year]/title` |
//! | ranking               | `rank`              | its likeliest generalisation, without `[year]`            |
//! | explanation           | `explain`           | the filters in words, and what to ask the user            |
//!
//! `solve` runs the stages from the readings to the ranking, on the problem that `task` defines. With
//! `fit = "tightest"` it leaves out the ranking. If the examples are rows, `rows` finds their records and learns the
//! columns, and the records are then the examples for the other stages. `weights` holds the numbers of the prior,
//! and `check` the guarantee that a table gives its example rows.
//!
//! The files import in this order, each only from earlier ones: `settings`, `weights`, `examples`, `pattern`, `check`,
//! `learned`, `locate`, `task`, `readings`, `paper`, `rank`, `solve`, `rows`, `explain`.

mod check;
mod examples;
mod explain;
mod learned;
mod locate;
mod paper;
mod pattern;
mod rank;
mod readings;
mod rows;
mod settings;
mod solve;
mod task;
#[cfg(test)]
mod tests;
mod weights;

pub(crate) use check::RowCheck;
pub(crate) use examples::{Example, Examples};
pub(crate) use explain::explain_filters;
pub(crate) use learned::{Explanation, Learned, Rival};
pub(crate) use rows::{ClickedCell, ClickedColumn, learn_clicked_column, learn_field};
pub(crate) use settings::{Fit, LearnSettings};

use self::locate::{LocatedExample, Occurrences};
use self::task::{Completeness, LearningTask, TableEvidence};
use crate::diagnostics::{Error, Result};
use crate::order::{Order, sorted_set};
use crate::query::{Query, Selection};
use crate::table::ForestPaths;
use crate::xml::Forest;

/// Learns from `examples` in `forest`, which holds a weighted sample of the collection and the records in which
/// the examples' values occur.
pub(crate) fn learn(forest: &Forest, examples: &Examples, settings: LearnSettings) -> Result<Learned> {
    let Some(first_example) = examples.positive.first() else {
        return Err(Error::examples("there is no positive example").with_hint("give at least one value that you want"));
    };
    let all_examples = || examples.positive.iter().chain(&examples.negative);
    let is_document = |example: &Example| matches!(example, Example::Document(_));
    let whole_documents = all_examples().any(is_document);
    if whole_documents && !all_examples().all(is_document) {
        return Err(Error::examples("whole documents cannot be mixed with other examples")
            .with_hint("give either positive_files and negative_files, or values, rows and marked nodes"));
    }

    let label_paths = ForestPaths::new(forest);
    // Column names are sought too: if they are values in the input, the table probably lacks its header.
    let sought = all_examples().flat_map(Example::values).chain(first_example.column_names());
    let occurrences = Occurrences::new(forest, &label_paths, sought);
    let solve = |positives, negatives, table: Option<&TableEvidence>| {
        let negatives = in_canonical_order(negatives);
        solve::solve(&LearningTask {
            forest,
            label_paths: &label_paths,
            positives: &in_canonical_order(positives),
            negatives: &negatives,
            forbidden: &sorted_set(negatives.iter().flat_map(|example| &example.nodes).copied()),
            class: settings.class,
            fit: settings.fit,
            is_boolean: whole_documents,
            table,
        })
    };
    let mut of_table = Explanation::default();
    let solution = if examples.positive.iter().any(|example| matches!(example, Example::Row(_))) {
        let solve_records = |positives, negatives, table: &TableEvidence| solve(positives, negatives, Some(table));
        let table = rows::learn_table(forest, &label_paths, &occurrences, examples, &solve_records)?;
        of_table.columns = table.fields;
        of_table.column_rivals = table.column_rivals;
        of_table.doubts = table.doubts;
        of_table.row_check = table.check;
        table.solution
    } else {
        let positives = locate_all(forest, &occurrences, &examples.positive, "the example")?;
        solve(positives, locate_all(forest, &occurrences, &examples.negative, "the negative example")?, None)?
    };

    let selection =
        Selection { query: Query::absolute(solution.paths), fields: of_table.columns.clone(), whole_documents };
    let columns = selection.fields.iter().map(|field| Query::parse_relative(&field.query.to_string()));
    if let Some(error) = columns.chain([Query::parse(&selection.query.to_string())]).find_map(Result::err) {
        return Err(Error::examples(format!("the query that fits the examples cannot be used: {}", error.message()))
            .with_hint("give fewer examples, or write the query yourself"));
    }
    of_table.doubts.extend(explain::guessed_bounds(&selection.query));
    let explanation = Explanation {
        tightest: Query::absolute(solution.tightest).to_string(),
        filters: explain_filters(forest, &selection.query),
        rivals: solution.rivals,
        agreeing_rivals: solution.agreeing_rivals,
        questions: explain::questions(forest, &label_paths, &selection, &solution.disputed),
        bound_hit: solution.search == Completeness::CutShort,
        notes: solution.notes,
        ..of_table
    };
    Ok(Learned { selection, explanation })
}

/// The nodes of examples that are not rows. `role` says what each is to the user, as in "the example".
fn locate_all(
    forest: &Forest,
    occurrences: &Occurrences<'_>,
    examples: &[Example],
    role: &str,
) -> Result<Vec<LocatedExample>> {
    let locate = |example: &Example| match *example {
        Example::Value(ref value) => occurrences.require(value, role).cloned(),
        Example::Node(node) if forest.parent(node).is_some() => Ok(LocatedExample::at_node(forest, node)),
        Example::Node(document) | Example::Document(document) => {
            let name = LocatedExample::at_node(forest, document).name;
            match forest.children(document).next() {
                Some(root) => Ok(LocatedExample::new(name, vec![root])),
                None => Err(Error::examples(format!("{role} {name} has no root element"))),
            }
        }
        Example::Row(_) => Err(Error::examples("a negative example is a row, but the positive ones are not")
            .with_hint("give the value that you do not want, or make the positive examples rows")),
    };
    examples.iter().map(locate).collect()
}

/// Sorted and each once, so that neither the order of the examples nor a repeated one can change the query.
fn in_canonical_order(mut examples: Vec<LocatedExample>) -> Vec<LocatedExample> {
    examples.order();
    examples.dedup_by(|a, b| a.nodes == b.nodes);
    examples
}
