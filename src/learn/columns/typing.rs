//! Evaluating a proposal on the examples, and weighing how their cells must have been typed if it is the meant one.

use super::goal::{ColumnContext, ColumnExample, ExampleSet, Goal, Proposal};
use super::heading::heading_cost;
use crate::diagnostics::is_near;
use crate::learn::context::Context;
use crate::learn::examples::cell_retyping;
use crate::learn::features::Feature;
use crate::query::{Axis, Expr, Field, Function, Path, PathStart, Step};
use crate::score::{Cost, flag};
use crate::table::nodes::self_and_ancestors;
use crate::table::{Cell, CellReader, JoinIndex};
use crate::value::{Retyping, retyping};
use crate::xml::NodeId;

/// Reading any field takes as long as visiting this many nodes.
const STEPS_FOR_FIELD: usize = 20;
/// A longer cell is not compared by edit distance, which is slow.
const LONGEST_NEAR_CELL: usize = 400;

/// A proposal, with how it fares on the examples.
pub(super) struct Tested {
    pub(super) proposal: Proposal,
    /// The examples with a cell that it does not give.
    pub(super) wrong: ExampleSet,
    /// The examples with a blank cell that it fills.
    pub(super) omitted: ExampleSet,
    /// The examples in which it has no value.
    pub(super) blank: ExampleSet,
    /// It gives some cell only as a date in another notation.
    pub(super) reads_dates: bool,
    /// By the grammar, the heading and the typing.
    pub(super) cost: Cost,
}

impl Tested {
    /// The column that the grammar lacks, or whose cells are all mistakes. It has no value anywhere.
    pub(super) fn unknown(columns: &ColumnContext<'_>, goal: &Goal<'_>) -> Self {
        let proposal = Proposal::new(Expr::Call(Function::Sequence, Vec::new()), columns.one(Feature::UnknownColumn));
        Self::of_outputs(columns, goal, proposal, &vec![Cell::default(); goal.examples.len()], 0)
    }

    /// None if it neither gives a cell nor nearly gives one.
    pub(super) fn new(columns: &ColumnContext<'_>, goal: &Goal<'_>, proposal: Proposal) -> Option<Self> {
        let field = proposal.to_field(goal.heading);
        columns.spend(STEPS_FOR_FIELD + goal.examples.len() * steps_to_read(columns, &field, goal.examples[0].record));
        let mut reader = CellReader::new(columns.forest, &field);
        let outputs = Vec::from_iter(goal.examples.iter().map(|example| reader.cell(example.record)));
        // Cells are compared without the space around them, but a run would write the one beside an absent part.
        let ends_in_space = |example: &ColumnExample<'_>| {
            let values = field.query.values_from(columns.forest, example.record);
            !example.cell.is_blank() && values.iter().any(|value| value.trim() != value)
        };
        if matches!(field.query.expr, Expr::Call(Function::Concat, _)) && goal.examples.iter().any(ends_in_space) {
            return None;
        }
        let selects_nodes = |example: &ColumnExample<'_>| {
            let selected = || field.query.select_from(columns.forest, example.record);
            !example.pointed_at.is_empty() && example.pointed_at.iter().all(|it| selected().contains(it))
        };
        let pointed_at = if goal.is_clicked() { goal.set_where(selects_nodes) } else { 0 };
        // A list from elsewhere in the document could hold any cell by chance.
        let may_explode = goal.may_explode && field.query.expr.paths().into_iter().all(Path::stays_below);
        let outputs = outputs.into_iter().zip(&goal.examples).map(|(output, example)| {
            let meant = output.values.iter().filter(|_| may_explode && !goal.heading.list);
            let meant = meant.filter_map(|value| Some((retyping(example.typed.text, value)?, value))).min();
            meant.map(|(_, value)| Cell::of_texts(std::slice::from_ref(value))).unwrap_or(output)
        });
        let mut tested = Self::of_outputs(columns, goal, proposal, &Vec::from_iter(outputs), pointed_at);
        goal.filled().find(|example| tested.wrong >> example & 1 == 0)?;
        let named = Expr::Call(Function::Sequence, vec![field.query.expr.clone(), field.value_query().expr.clone()]);
        let named = if field.query == *field.value_query() { &field.query.expr } else { &named };
        tested.cost = tested.cost + heading_cost(columns, &goal.heading.name, goal.examples[0].record, named);
        Some(tested)
    }

    /// `pointed_at` are the examples whose nodes it selects.
    fn of_outputs(
        context: &Context<'_>,
        goal: &Goal<'_>,
        proposal: Proposal,
        outputs: &[Cell],
        pointed_at: ExampleSet,
    ) -> Self {
        let [mut wrong, mut omitted, mut blank]: [ExampleSet; 3] = [0; 3];
        let mut retypings = Vec::new();
        let mut amounts = Vec::new();
        for (number, (example, output)) in goal.examples.iter().zip(outputs).enumerate() {
            blank |= ExampleSet::from(output.is_blank()) << number;
            let retyping = match goal.is_clicked() {
                true => (pointed_at >> number & 1 == 1).then_some(Retyping::Exact),
                false => cell_retyping(example.cell, output),
            };
            if let Some(retyping) = retyping {
                retypings.extend(Some(retyping).filter(|&it| it != Retyping::Exact));
            } else if example.cell.is_blank() && !goal.is_clicked() {
                amounts.push((if omitted == 0 { Feature::OmittedCell } else { Feature::OmittedCellFurther }, 1.0));
                omitted |= 1 << number;
            } else {
                wrong |= 1 << number;
                let [typed, given] = [example.cell, output].map(|cell| cell.all_values().concat());
                amounts.extend([
                    (Feature::WrongCell, 1.0),
                    (Feature::WrongCellLength, (typed.len() as f64).ln_1p()),
                    (Feature::WrongCellIsNear, flag(is_typo(&typed, &given))),
                    (Feature::WrongCellIsBlank, flag(output.is_blank())),
                ]);
            }
        }
        amounts.extend([
            (Feature::RetypedSpelling, flag(retypings.contains(&Retyping::Spelling))),
            (Feature::RetypedNumber, flag(retypings.contains(&Retyping::Number))),
            (Feature::RetypedDate, flag(retypings.contains(&Retyping::Date))),
            (Feature::RetypedCell, (retypings.len() as f64).ln_1p()),
        ]);
        let cost = &proposal.cost + context.cost(&amounts);
        Self { proposal, wrong, omitted, blank, reads_dates: retypings.contains(&Retyping::Date), cost }
    }
}

/// Unlike a value that lacks its end, which another column may well give.
fn is_typo(typed: &str, value: &str) -> bool {
    let is_short_text = typed.len() < LONGEST_NEAR_CELL && typed.contains(char::is_alphabetic);
    is_short_text && typed.len().abs_diff(value.len()) <= 2 && is_near(typed, value)
}

/// About how many nodes a [`CellReader`] visits for a record like this one.
pub(super) fn steps_to_read(context: &Context<'_>, field: &Field, record: NodeId) -> usize {
    let forest = context.forest;
    let expr = &field.query.expr;
    // The reader looks a key up in an index, and reads an ancestor once for all its records.
    let is_indexed = expr.as_path().and_then(JoinIndex::of).is_some();
    let climbs = |path: &Path| path.up > 0 || path.steps.first().is_some_and(|step| step.axis == Axis::Ancestor);
    let reads_once = matches!(expr, Expr::Call(Function::Concat, _)) || expr.paths().into_iter().all(climbs);
    let of_path = |path: &Path| {
        let mut steps: Vec<&Step> = Vec::new();
        path.visit(&mut |step| steps.push(step));
        let reads_siblings = steps.first().is_some_and(|step| step.axis.is_sibling());
        let top = self_and_ancestors(forest, record).take(1 + path.up + usize::from(reads_siblings)).last();
        let top = top.unwrap_or(record);
        STEPS_FOR_FIELD / 2 * steps.len()
            + match path.start {
                _ if is_indexed || reads_once && climbs(path) && !reads_siblings => 0,
                PathStart::Root => forest.subtree(forest.document_of(record).node).len(),
                _ if steps.iter().any(|step| step.axis == Axis::Descendant) => forest.subtree(top).len(),
                _ => steps.len().min(4) * forest.children(top).count(),
            }
    };
    let compiles_pattern = expr.contains(&mut |part| matches!(part, Expr::Call(Function::Tokenize, _)));
    let inner = field.inner_fields().len() + usize::from(field.query != *field.value_query());
    let own: usize = expr.paths().into_iter().map(of_path).sum();
    STEPS_FOR_FIELD * (1 + 8 * inner + 200 * usize::from(compiles_pattern)) + own
}
