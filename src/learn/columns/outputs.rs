//! A column as a candidate: with what it gives in records that are no examples.
//!
//! Two columns that fit the same examples may differ elsewhere. The one that is filled as often as the examples are, has
//! one value where they have one, and has values that look like theirs is the likelier.

use super::goal::{ColumnContext, Goal, gaps};
use super::typing::{Tested, steps_to_read};
use crate::learn::context::Context;
use crate::learn::features::Feature;
use crate::order::{Order, sorted_set};
use crate::query::{Expr, Field, Function};
use crate::score::{Cost, flag};
use crate::table::nodes::self_and_ancestors;
use crate::table::{Cell, CellReader, Label, spread};
use crate::value::{Conversion, FieldValue, ValueType, dates_in, numbers_in, retyping};
use crate::xml::{Forest, NodeId};

/// A candidate is weighed on at most this many records, with this much work.
const MOST_RECORDS_WEIGHED: usize = 150;
const STEPS_FOR_WEIGHING: usize = 30_000;
/// Examples are neighbours if fewer records than this lie between them.
const NEIGHBOURHOOD: usize = 4;
/// This many records are read, however slow that is.
const FEWEST_RECORDS_READ: usize = 6;

#[derive(Clone)]
pub(crate) struct Candidate {
    pub(crate) field: Field,
    /// It does not give some example cell.
    pub(crate) is_wrong: bool,
    /// It fills a cell that an example leaves blank.
    pub(crate) fills_blank: bool,
    /// By the grammar alone.
    pub(crate) cost_of_form: Cost,
    /// With the heading and the typing too.
    pub(crate) cost_on_examples: Cost,
    /// With what it gives in the sample too.
    pub(crate) cost: Cost,
    /// Some record has several values.
    pub(crate) repeats: bool,
    reads_dates: bool,
}

impl Candidate {
    pub(super) fn new(columns: &ColumnContext<'_>, goal: &Goal<'_>, tested: Tested) -> Self {
        let mut candidate = Self {
            field: tested.proposal.to_field(goal.heading),
            is_wrong: tested.wrong != 0,
            fills_blank: tested.omitted != 0,
            cost_of_form: tested.proposal.cost,
            cost: tested.cost.clone(),
            cost_on_examples: tested.cost,
            repeats: false,
            reads_dates: tested.reads_dates,
        };
        candidate.weigh(columns, goal);
        candidate
    }

    pub(crate) fn sort(candidates: &mut [Self]) {
        candidates.order_by(|one, other| one.cost.compare(&other.cost));
    }

    pub(crate) fn charge(&mut self, cost: &Cost) {
        self.cost_on_examples = &self.cost_on_examples + cost;
        self.cost = &self.cost + cost;
    }

    /// Whether it stands for a column that was not found.
    pub(crate) fn is_unknown(&self) -> bool {
        self.field.query.expr.is_empty_sequence()
    }

    /// Whether it has alternatives or a constant, which a few examples can hardly pin down.
    pub(crate) fn has_choice(&self) -> bool {
        matches!(self.field.value_query().expr, Expr::Call(Function::If, _) | Expr::Text(_))
            || self.field.query.paths().len() > 1
    }

    pub(crate) fn to_field(&self) -> Field {
        Field { list: self.field.list || self.repeats, ..self.field.clone() }
    }

    /// Sets all that depends on the goal's sample.
    pub(crate) fn weigh(&mut self, context: &Context<'_>, goal: &Goal<'_>) {
        if self.is_unknown() {
            return;
        }
        let mut reader = CellReader::new(context.forest, &self.field);
        let of_examples = Vec::from_iter(goal.examples.iter().map(|example| reader.cell(example.record)));
        let records = records_to_read(context, &[&self.field], goal.sample, MOST_RECORDS_WEIGHED, STEPS_FOR_WEIGHING);
        let cells = Vec::from_iter(records.iter().map(|&record| reader.cell(record)));
        let size = |cell: &Cell| cell.values.len() + cell.objects.len();
        let filled = Vec::from_iter(cells.iter().filter(|cell| !cell.is_blank()));
        let share = |holds: &dyn Fn(&Cell) -> bool| {
            filled.iter().filter(|cell| holds(cell)).count() as f64 / filled.len().max(1) as f64
        };
        let share_of_lists = share(&|cell| size(cell) > 1);
        self.repeats = share_of_lists > 0.0 || of_examples.iter().any(|cell| size(cell) > 1);
        let looks = sorted_set(of_examples.iter().flat_map(|cell| &cell.values).map(|value| look_of(value)));
        let gaps = gaps(goal.sample, &mut goal.examples.iter().map(|it| it.record));
        let of_list = if goal.is_clicked() { Feature::ClickedList } else { Feature::UnexpectedList };
        let of_unfilled = match goal.is_clicked() {
            true => Feature::UnfilledAfterClick,
            false if goal.filled().count() < goal.examples.len() => Feature::UnfilledDespiteBlankExample,
            false if gaps.iter().skip(1).take(2).all(|&gap| gap < NEIGHBOURHOOD) => Feature::UnfilledBeyondNeighbours,
            false => Feature::Unfilled,
        };
        // The target of a lookup may well lie outside the sample.
        let may_seem_unfilled = context.is_partial && self.field.query.expr.uses_current();
        let unfilled = ((cells.len() + 1) as f64 / (filled.len() + 1) as f64).ln();
        let [is_single, is_clicked] = [!goal.takes_lists(), goal.is_clicked()];
        let is_unlike = |cell: &Cell| cell.values.first().is_some_and(|it| !looks.contains(&look_of(it)));
        let of_outputs = context.cost(&[
            (of_list, flag(self.repeats && is_single)),
            (Feature::UnexpectedListShare, flag(is_single && !is_clicked) * share_of_lists),
            (Feature::ClickedListLength, flag(is_single && is_clicked) * (size(&of_examples[0]).max(1) as f64).ln()),
            (Feature::NeedlessList, flag(!self.repeats && goal.heading.list)),
            (of_unfilled, flag(!may_seem_unfilled) * unfilled),
            (Feature::UnlikeExamples, share(&is_unlike)),
            (Feature::ClimbsByLevelsAtVaryingDepth, flag(self.climbs_to_other_names(context, goal, &records))),
            (Feature::SameEverywhere, flag(filled.len() > 1 && filled.iter().all(|cell| *cell == filled[0]))),
        ]);
        self.cost = &self.cost_on_examples + of_outputs;
        if self.reads_dates {
            self.give_date_type(goal, &of_examples, &cells);
        }
    }

    /// Whether `..` leads from one of the records to an element of a name that it leads to from no example.
    fn climbs_to_other_names(&self, context: &Context<'_>, goal: &Goal<'_>, records: &[NodeId]) -> bool {
        self.field.query.expr.paths().into_iter().filter(|path| path.up > 0).any(|path| {
            let top = |record: NodeId| {
                self_and_ancestors(context.forest, record).nth(path.up).map(|it| Label::of(context.forest, it))
            };
            let known = sorted_set(goal.examples.iter().map(|example| top(example.record)));
            records.iter().any(|&record| !known.contains(&top(record)))
        })
    }

    /// Makes it a column of dates, if one format reads all the values and agrees with the examples. Otherwise it keeps
    /// the input's text.
    fn give_date_type(&mut self, goal: &Goal<'_>, of_examples: &[Cell], of_sample: &[Cell]) {
        let values = || of_examples.iter().chain(of_sample).flat_map(Cell::all_values);
        let typed = || goal.examples.iter().flat_map(|example| example.cell.all_values());
        let has_time = |text: &str| dates_in(text).iter().any(|date| date.has_time());
        let value_type =
            if values().any(has_time) && !typed().any(has_time) { ValueType::Day } else { ValueType::Date };
        let fits = |format: &Option<String>| {
            let conversion = Conversion::new(value_type, format.as_deref());
            let own_values = of_examples.iter().flat_map(Cell::all_values);
            let dates = Vec::from_iter(own_values.filter_map(|value| converted(&conversion, value)));
            values().all(|value| converted(&conversion, value).is_some())
                && typed().all(|typed| dates.iter().any(|date| retyping(typed, date).is_some()))
        };
        let own_formats = values().take(1).flat_map(dates_in).map(|date| Some(date.format));
        let format = std::iter::once(None).chain(own_formats).find(fits);
        self.field.value_type = if format.is_some() { value_type } else { self.field.natural_type() };
        self.field.date_format = format.flatten();
    }
}

/// Whether the value is a number, has letters, has only digits, and is empty.
fn look_of(value: &str) -> [bool; 4] {
    let is_number = numbers_in(value).next().is_some();
    [is_number, value.contains(char::is_alphabetic), !value.contains(|it: char| !it.is_ascii_digit()), value.is_empty()]
}

fn converted(conversion: &Conversion, text: &str) -> Option<String> {
    Some(conversion.convert(&FieldValue::Text(text.into()), &mut String::new())?.as_plain_text().to_owned())
}

/// At most `most` of the records, and no more than the fields can be read in within about `steps`.
pub(crate) fn records_to_read(
    context: &Context<'_>,
    fields: &[&Field],
    records: &[NodeId],
    most: usize,
    steps: usize,
) -> Vec<NodeId> {
    // Records differ in size, so a few are looked at.
    let for_record = |&record: &NodeId| fields.iter().map(|field| steps_to_read(context, field, record)).sum::<usize>();
    let for_each = spread(records, 3).map(for_record).max().unwrap_or(0).max(1);
    let chosen = Vec::from_iter(spread(records, (steps / for_each).max(FEWEST_RECORDS_READ).min(most)).copied());
    context.spend(for_each * chosen.len());
    chosen
}

/// Reads a field's cells as a run would write them: dates are converted, and empty values left out.
pub(crate) struct PublishedCells<'a> {
    reader: CellReader<'a>,
    dates: Option<Conversion>,
}

impl<'a> PublishedCells<'a> {
    pub(crate) fn new(forest: &'a Forest, field: &Field) -> Self {
        let is_date = matches!(field.value_type, ValueType::Date | ValueType::Day);
        let dates = is_date.then(|| Conversion::new(field.value_type, field.date_format.as_deref()));
        Self { reader: CellReader::new(forest, field), dates }
    }

    pub(crate) fn cell(&mut self, record: NodeId) -> Cell {
        let mut cell = self.reader.cell(record);
        cell.values.retain(|value| !value.is_empty());
        if let Some(dates) = &self.dates {
            cell.values.iter_mut().for_each(|value| *value = converted(dates, value).unwrap_or_default());
        }
        cell
    }
}
