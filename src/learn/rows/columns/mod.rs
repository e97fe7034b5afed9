//! Every column that gives the example cells, ranked.
//!
//! Each file here proposes the columns of one form, from what it sees near the example records. A proposal is only a
//! guess. This file evaluates it on every example, drops it unless it gives each cell exactly, and ranks all that are
//! left on one scale. For the cell "Ada" in
//!
//! ```text
//! <paper><by role="lead">Ada</by><by>Bo</by><contact>Ada@example.org</contact></paper>
//! ```
//!
//! | proposal                        | from    | outcome                                         |
//! | ------------------------------- | ------- | ----------------------------------------------- |
//! | `by`                            | `whole` | dropped, since it also gives "Bo"               |
//! | `by[@role="lead"]`              | `whole` | the likeliest, if most papers have such a child |
//! | `by[1]`, `by[@role]`            | `whole` | its rivals                                      |
//! | `substring-before(contact,"@")` | `parts` | a distant rival                                 |
//!
//! | file            | proposes                                                           |
//! | --------------- | ------------------------------------------------------------------ |
//! | `whole`         | the values of nodes, own text, and unions                          |
//! | `computed`      | names, counts, sums, places, existence and the file's name         |
//! | `parts`         | part of a value, or a list of its parts                            |
//! | `concatenation` | values joined with constant text                                   |
//! | `joins`         | a value that is looked up by a key                                 |
//! | `recoding`      | a word for each code                                               |
//! | `nested`        | a list of objects, whose columns are learned like those of a table |
//!
//! They all get their paths from `paths`, which gets the ways to pick among like siblings from `steps`.

mod computed;
mod concatenation;
mod joins;
mod nested;
mod parts;
mod paths;
mod recoding;
mod steps;
mod whole;

use std::collections::BTreeSet;

pub(super) use joins::keys_around;
pub(super) use parts::is_word_boundary;

use super::context::TableContext;
use super::cost::{self, when};
use super::reader::{CellReader, is_slow, relative};
use super::table::{ColumnHeading, ExampleRow, is_cell_as_given};
use crate::diagnostics::bare_name;
use crate::learn::examples::Cell;
use crate::learn::paths::nodes::{evenly_spaced, includes};
use crate::query::{Axis, Expr, Field, FieldContent, Path, PathStart, Step};
use crate::xml::{NodeId, split_name};

/// So many proposals of one form are tried on the examples, the cheapest first.
const MOST_PROPOSALS_TRIED: usize = 400;
/// So many of those that fit are tried on the sample.
const MOST_KEPT_OF_FORM: usize = 12;
/// A column that is slow to read is tried on only so many records of the sample.
const MOST_SLOW_RECORDS_WEIGHED: usize = 32;
/// A shorter name is contained in others by chance.
const SHORTEST_SIMILAR_NAME: usize = 3;

/// One example cell that is not blank.
pub(super) struct GoalCell<'a> {
    pub(super) row: &'a ExampleRow<'a>,
    pub(super) cell: &'a Cell,
    /// The column must give the cell for one of these.
    pub(super) records: &'a [NodeId],
    /// If the user pointed at the cell, no other node with its value will do.
    pub(super) clicked: Option<NodeId>,
}

impl GoalCell<'_> {
    fn first_value(&self) -> &str {
        self.cell.values.first().map_or("", String::as_str)
    }
}

/// How much of what a column gives has to be the example cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CellFit {
    All,
    /// One of its values. The column then makes a row of each.
    AnyValue,
}

/// All that a column is learned from.
pub(super) struct ColumnGoal<'a> {
    pub(super) heading: &'a ColumnHeading,
    /// There is at least one.
    pub(super) filled: Vec<GoalCell<'a>>,
    /// The possible records of each row that leaves the column blank.
    pub(super) blank: Vec<&'a [NodeId]>,
    pub(super) fit: CellFit,
    /// Other records like those of the examples.
    pub(super) sample: &'a [NodeId],
}

impl ColumnGoal<'_> {
    /// How many different cells the examples have. Only several can tell constant text from a value.
    fn distinct_cells(&self) -> usize {
        self.filled.iter().map(|filled| filled.cell).collect::<BTreeSet<_>>().len()
    }

    /// Some column can be made up for any short cell, such as a mistyped one. So what a column may cost grows with the
    /// text that it explains.
    fn most_cost_borne_out(&self) -> f64 {
        let values: BTreeSet<&String> = self.filled.iter().flat_map(|filled| &filled.cell.values).collect();
        cost::BORNE_OUT + cost::BORNE_OUT_BY_BYTE * values.iter().map(|value| value.len()).sum::<usize>() as f64
    }

    fn takes_lists(&self) -> bool {
        self.heading.is_list || self.fit == CellFit::AnyValue
    }

    fn is_clicked(&self) -> bool {
        self.filled[0].clicked.is_some()
    }
}

/// A column that may give the example cells.
struct Proposal {
    expr: Expr,
    content: FieldContent,
    cost: f64,
}

impl Proposal {
    fn new(expr: Expr, cost: f64) -> Self {
        Self { expr, content: FieldContent::Value, cost }
    }
}

type Proposer = fn(&TableContext<'_>, &ColumnGoal<'_>) -> Vec<Proposal>;

/// The forms of a column of values, each with the least that it costs.
const FORMS: [(f64, Proposer); 6] = [
    (0.0, whole::propose),
    (cost::NAME, computed::propose),
    (cost::JOIN, joins::propose),
    (cost::PART, parts::propose),
    (cost::CONCATENATION, concatenation::propose),
    (cost::RECODING, recoding::propose),
];
const FORMS_OF_CLICK: [(f64, Proposer); 2] = [(0.0, whole::propose), (cost::JOIN, joins::propose)];
const FORMS_OF_OBJECTS: [(f64, Proposer); 1] = [(0.0, nested::propose)];

/// A column that gives every example cell.
#[derive(Clone)]
pub(super) struct CandidateColumn {
    pub(super) field: Field,
    /// The cost of its form and its names, and of the blank cells that it fills.
    pub(super) prior: f64,
    /// The cost of being a list in the sample, or of not being one, against what the examples show.
    pub(super) shape_cost: f64,
    /// The cost of being blank in much of the sample.
    unfilled_cost: f64,
    /// Some record of the sample has several values.
    pub(super) repeats: bool,
}

impl CandidateColumn {
    pub(super) fn cost(&self) -> f64 {
        self.prior + self.shape_cost + self.unfilled_cost
    }

    pub(super) fn to_field(&self) -> Field {
        Field { list: self.field.list || self.repeats, ..self.field.clone() }
    }

    pub(super) fn climbs(&self) -> bool {
        let climbs = |path: &&Path| path.up > 0 || path.steps.first().is_some_and(|step| step.axis == Axis::Ancestor);
        self.field.query.expr.paths().iter().any(climbs)
    }

    /// Whether it picks by place among like nodes. The place in `following-sibling::*[1]` only completes a key.
    pub(super) fn picks_by_place(&self) -> bool {
        let by_place = |step: &Step| step.axis.is_downward() && step.is_positional();
        let has_place = |path: &&Path| matches!(path.start, PathStart::Group { .. }) || path.steps.iter().any(by_place);
        self.field.query.expr.paths().iter().any(has_place)
    }

    fn picks_by_attribute(&self) -> bool {
        let is_attribute = |path: &Path| matches!(&path.steps[..], [step] if step.test.is_attribute());
        self.field.query.expr.contains(&mut |part| part.as_equality().is_some_and(|(path, _)| is_attribute(path)))
    }

    fn picks_by_key(&self) -> bool {
        self.field.query.expr.contains(&mut |part| part.as_equality().is_some())
    }
}

/// The columns that fit, the likeliest first. A form that costs more than `budget` at the least is not tried.
pub(super) fn candidates(context: &TableContext<'_>, goal: &ColumnGoal<'_>, budget: f64) -> Vec<CandidateColumn> {
    let forms = match &goal.filled[0] {
        GoalCell { clicked: Some(_), .. } => &FORMS_OF_CLICK[..],
        GoalCell { cell, .. } if !cell.objects.is_empty() => &FORMS_OF_OBJECTS,
        _ => &FORMS,
    };
    let mut found: Vec<CandidateColumn> = Vec::new();
    let mut tried = BTreeSet::new();
    for (least_cost, propose) in forms {
        let best = found.iter().map(CandidateColumn::cost).fold(f64::INFINITY, f64::min);
        if *least_cost > budget.min(best + cost::FORM_MARGIN).max(0.0) {
            break;
        }
        let mut proposals = propose(context, goal);
        for proposal in &mut proposals {
            proposal.cost +=
                name_cost(&goal.heading.name, context.forest.name(goal.filled[0].records[0]), &proposal.expr);
        }
        if *least_cost >= cost::PART {
            proposals.retain(|proposal| proposal.cost <= goal.most_cost_borne_out());
        }
        proposals.sort_by(|a, b| a.cost.total_cmp(&b.cost).then_with(|| a.expr.cmp(&b.expr)));
        proposals.retain(|it| it.content != FieldContent::Value || tried.insert(it.expr.clone()));
        let fitting = proposals.into_iter().take(MOST_PROPOSALS_TRIED).filter_map(|it| if_it_fits(context, goal, it));
        for mut candidate in fitting.take(MOST_KEPT_OF_FORM) {
            weigh(context, goal, &mut candidate);
            found.push(candidate);
        }
    }
    let keyed = found.iter().filter(|it| it.picks_by_key() && !it.picks_by_place() && it.shape_cost == 0.0);
    let keyed_cost = keyed.map(CandidateColumn::cost).fold(f64::INFINITY, f64::min);
    for by_place in found.iter_mut().filter(|it| it.picks_by_place()) {
        // A key that would lose even so is a coincidence, and says nothing against the place.
        by_place.prior += when(keyed_cost < by_place.cost() + cost::PLACE_DESPITE_KEY, cost::PLACE_DESPITE_KEY);
    }
    sort(&mut found);
    found
}

pub(super) fn sort(candidates: &mut [CandidateColumn]) {
    candidates.sort_by(|a, b| a.cost().total_cmp(&b.cost()));
}

fn if_it_fits(context: &TableContext<'_>, goal: &ColumnGoal<'_>, proposal: Proposal) -> Option<CandidateColumn> {
    let mut field = Field::new(&goal.heading.name, relative(proposal.expr)).with_content(proposal.content);
    field.list |= goal.heading.is_list;
    let mut reader = CellReader::new(context.forest, &field);
    for filled in &goal.filled {
        filled.records.iter().find(|&&record| match filled.clicked {
            Some(clicked) => includes(&field.query.select_from(context.forest, record), clicked),
            None => gives(goal.fit, filled.cell, &reader.cell(record)),
        })?;
    }
    let filled_blanks = goal.blank.iter().filter(|records| records.iter().all(|&it| !reader.cell(it).is_blank()));
    let prior = proposal.cost + cost::FILLS_BLANK * filled_blanks.take(cost::MOST_BLANKS_COUNTED).count() as f64;
    Some(CandidateColumn { field, prior, shape_cost: 0.0, unfilled_cost: 0.0, repeats: false })
}

/// Whether the `output` of a column fits the `given` cell.
pub(super) fn gives(fit: CellFit, given: &Cell, output: &Cell) -> bool {
    match (fit, &given.values[..]) {
        (CellFit::AnyValue, [value]) => output.values.contains(value),
        _ => is_cell_as_given(given, output),
    }
}

/// Sets the costs that depend on the goal's sample.
pub(super) fn weigh(context: &TableContext<'_>, goal: &ColumnGoal<'_>, candidate: &mut CandidateColumn) {
    let mut reader = CellReader::new(context.forest, &candidate.field);
    let most = if is_slow(&candidate.field.query.expr) { MOST_SLOW_RECORDS_WEIGHED } else { usize::MAX };
    let mut size_in = |record: &NodeId| {
        let cell = reader.cell(*record);
        cell.values.len() + cell.objects.len()
    };
    let sizes: Vec<usize> = evenly_spaced(goal.sample, most).map(&mut size_in).collect();
    let share_above = |size| sizes.iter().filter(|&&it| it > size).count() as f64 / sizes.len().max(1) as f64;
    let repeats_in_example = goal.filled.iter().any(|filled| filled.records.iter().all(|it| size_in(it) > 1));
    candidate.repeats = repeats_in_example || share_above(1) > 0.0;
    candidate.shape_cost = match (goal.takes_lists(), candidate.repeats) {
        (false, true) if goal.is_clicked() => cost::UNEXPECTED_LIST + cost::CLICKED_LIST_SHARE * share_above(1),
        (false, true) => cost::UNEXPECTED_LIST + cost::UNEXPECTED_LIST_SHARE * share_above(1),
        (true, false) => cost::NEEDLESS_LIST,
        _ => 0.0,
    };
    let filled_in_examples = goal.filled.len() as f64 / (goal.filled.len() + goal.blank.len()) as f64;
    let filled_in_sample = share_above(0).max(1.0 / (sizes.len() + 1) as f64);
    // The target of a join may well lie outside the sample.
    let may_seem_unfilled = candidate.field.query.expr.uses_current() && context.is_partial;
    let unfilled = (filled_in_examples / filled_in_sample).ln().max(0.0);
    // Nobody can click on a value that is missing, so a click on `tag[@k="phone"]` is no surprise however rare that is.
    let is_clicked_key = goal.is_clicked() && goal.filled.len() == 1 && candidate.picks_by_attribute();
    candidate.unfilled_cost = when(!may_seem_unfilled && !is_clicked_key, cost::UNFILLED * unfilled);
}

/// The bonus for the name or key in the column that is most like its heading.
fn name_cost(heading: &str, record_name: &str, expr: &Expr) -> f64 {
    let mut best: f64 = 0.0;
    for path in expr.paths() {
        best = best.min(when(path.is_context(), likeness(heading, split_name(record_name).1)));
        for (height, step) in path.steps.iter().rev().enumerate() {
            let share = if height == 0 { 1.0 } else { cost::NAME_ON_THE_WAY_SHARE };
            best = best.min(step.test.name().map_or(0.0, |name| share * likeness(heading, split_name(name).1)));
            for (_, key) in step.filters.iter().filter_map(Expr::as_equality) {
                best = best.min(likeness(heading, key));
            }
        }
    }
    best
}

fn likeness(heading: &str, name: &str) -> f64 {
    let [heading, name] = [heading, name].map(bare_name);
    if heading == name && !name.is_empty() {
        return cost::SAME_NAME;
    }
    let is_part = |part: &str, whole: &str| {
        whole.ends_with(part) && part.len() + 1 >= SHORTEST_SIMILAR_NAME
            || whole.contains(part) && part.len() >= SHORTEST_SIMILAR_NAME
    };
    when(is_part(&heading, &name) || is_part(&name, &heading), cost::SIMILAR_NAME)
}
