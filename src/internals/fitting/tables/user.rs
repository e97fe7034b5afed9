//! Playing a user: which rows they pick, how they type them, and how they correct a table.

use fastrand::Rng;

use super::tasks::Task;
use crate::learn::{Example, Examples};
use crate::order::sorted_set;
use crate::query::{Field, number};
use crate::table::{Cell, Row};
use crate::value::dates_in;

/// A user who adds rows to show blank columns gives no more than this many in all.
const MOST_FIRST_ROWS: usize = 6;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Picking {
    Top,
    Random,
    /// Rows that follow each other, from anywhere.
    Run,
    /// Some from the first screen.
    NearTop,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Typing {
    Exact,
    /// As a spreadsheet with this decimal sign saves numbers.
    Numbers(char),
    /// Days with the month first, or with the day first.
    Dates(bool),
    LowerCase,
    /// Two letters of one cell change places.
    Typo,
    /// One cell is that of another row.
    WrongCell,
    /// One cell is left out.
    Omission,
}

pub(super) struct User<'t> {
    task: &'t Task,
    pub(super) typing: Typing,
    /// A single value in a column of lists is typed as a list.
    pub(super) marks_lists: bool,
    positive: Vec<Row>,
    negative: Vec<Row>,
    /// The column in which they have made a mistake, for which the examples should be refused.
    pub(super) mistaken_column: Option<String>,
}

impl<'t> User<'t> {
    /// One who types exactly. They add the first row that fills each column that is still blank.
    pub(super) fn new(task: &'t Task, random: &mut Rng, picking: Picking, count: usize) -> Self {
        let mut usable = Vec::from_iter(task.rows.iter().filter(|row| !row.is_blank()));
        let all = usable.clone();
        match picking {
            Picking::Top => {}
            Picking::Random => random.shuffle(&mut usable),
            Picking::Run => drop(usable.drain(..random.usize(..=usable.len().saturating_sub(count)))),
            Picking::NearTop => random.shuffle(&mut usable[..all.len().min(5 * count)]),
        }
        let mut positive = Vec::from_iter(usable.into_iter().take(count).cloned());
        let is_shown = |rows: &[Row], name: &str| rows.iter().any(|row| !row.cell(name).is_blank());
        for row in all {
            let shows_more = row.iter().any(|(name, cell)| !cell.is_blank() && !is_shown(&positive, name));
            if shows_more && positive.len() < MOST_FIRST_ROWS.max(count) {
                positive.push(row.clone());
            }
        }
        Self { task, typing: Typing::Exact, marks_lists: true, positive, negative: Vec::new(), mistaken_column: None }
    }

    /// Adds the first row that `got` lacks, or else its first row too many. False if there is none that can be typed.
    pub(super) fn correct(&mut self, got: &[Row]) -> bool {
        let [wanted_rows, got_rows] = [&self.task.rows[..], got].map(foldhash::HashSet::from_iter);
        let missing = self.task.rows.iter().find(|row| !got_rows.contains(row) && !row.is_blank());
        let extra = got.iter().find(|row| !wanted_rows.contains(row) && !row.is_blank());
        match (missing, extra) {
            (Some(row), _) if !self.positive.contains(row) => self.positive.push(row.clone()),
            (None, Some(row)) if !self.negative.contains(row) => self.negative.push(row.clone()),
            _ => return false,
        }
        true
    }

    /// Adds any row that is missing or too many, as someone does who searches the result.
    pub(super) fn correct_anywhere(&mut self, random: &mut Rng, got: &[Row]) -> bool {
        let [wanted_rows, got_rows] = [&self.task.rows[..], got].map(foldhash::HashSet::from_iter);
        let missing = self.task.rows.iter().filter(|row| !got_rows.contains(row));
        let amiss = Vec::from_iter(
            missing.chain(got.iter().filter(|row| !wanted_rows.contains(row))).filter(|it| !it.is_blank()),
        );
        let Some(row) = random.choice(amiss) else { return false };
        if wanted_rows.contains(row) { &mut self.positive } else { &mut self.negative }.push(row.clone());
        true
    }

    /// Makes the one mistake that their way of typing calls for, if the rows allow it.
    pub(super) fn make_mistake(&mut self, random: &mut Rng) {
        let row = random.usize(..self.positive.len());
        let column = random.usize(..self.positive[row].len());
        let other = self.task.rows[random.usize(..self.task.rows.len())].cell(&self.positive[row][column].0).clone();
        let is_shown_twice =
            self.positive.iter().filter(|it| it.get(column).is_some_and(|it| !it.1.is_blank())).count() > 1;
        let can_be_found = self.positive[row].iter().filter(|it| !it.1.is_blank()).count() > 2;
        let (name, cell) = &mut self.positive[row].0[column];
        let mut letters = Vec::from_iter(cell.values.concat().chars());
        let swappable =
            Vec::from_iter((1..letters.len()).filter(|&at| {
                letters[at - 1] != letters[at] && letters[at - 1..=at].iter().all(|it| it.is_alphabetic())
            }));
        let is_single = cell.values.len() == 1;
        match (self.typing, random.choice(swappable)) {
            (Typing::Typo, Some(at)) if is_single && letters.len() > "typo".len() => {
                letters.swap(at - 1, at);
                cell.values = vec![String::from_iter(letters)];
            }
            (Typing::WrongCell, _)
                if is_single && is_shown_twice && can_be_found && other.values.len() == 1 && other != *cell =>
            {
                *cell = other
            }
            (Typing::Omission, _) if is_shown_twice && can_be_found => return *cell = Cell::default(),
            _ => return,
        }
        self.mistaken_column = Some(name.clone());
    }

    pub(super) fn examples(&self) -> Examples {
        let is_list = |name: &str| {
            self.task.rows.iter().any(|row| row.cell(name).values.len() > 1 || !row.cell(name).objects.is_empty())
        };
        let lists = Vec::from_iter(
            sorted_set(self.positive.iter().flatten().map(|it| &it.0)).into_iter().filter(|it| is_list(it)),
        );
        let typed_cell = |(name, cell): &(String, Cell)| {
            let values = cell.values.iter().map(|value| self.typed(value)).collect();
            let list = cell.values.len() > 1 || lists.contains(&name) && (self.marks_lists || !cell.objects.is_empty());
            (name.clone(), Cell { values, list, objects: cell.objects.clone() })
        };
        let names = Field::column_names(&self.task.selection.fields);
        let typed = |row: &Row| match self.task.selection.fields.is_empty() {
            true => Example::Value(self.typed(&row[0].1.values[0])),
            false => {
                let cells = names.iter().filter_map(|name| row.iter().find(|it| it.0 == *name && !it.1.is_blank()));
                Example::Row(cells.map(typed_cell).collect())
            }
        };
        Examples {
            positive: self.positive.iter().map(typed).collect(),
            negative: self.negative.iter().map(typed).collect(),
        }
    }

    fn typed(&self, value: &str) -> String {
        let day = || day_of(value);
        match self.typing {
            Typing::Numbers(point) if number(value).is_finite() && value.len() < 15 => {
                number(value).to_string().replace('.', &point.to_string())
            }
            Typing::Dates(true) => day().map_or(value.to_owned(), |[year, month, day]| format!("{month}/{day}/{year}")),
            Typing::Dates(false) => {
                day().map_or(value.to_owned(), |[year, month, day]| format!("{day:02}.{month:02}.{year}"))
            }
            Typing::LowerCase => value.to_lowercase(),
            _ => value.to_owned(),
        }
    }

    /// Whether a cell is the wanted one. Someone who types days wants no more than the day.
    pub(super) fn accepts(&self, wanted: &Cell, got: &Cell) -> bool {
        let days = |cell: &Cell| cell.values.iter().map(|value| day_of(value)).collect::<Option<Vec<_>>>();
        wanted.values == got.values && wanted.objects == got.objects
            || matches!(self.typing, Typing::Dates(_))
                && !wanted.values.is_empty()
                && days(wanted).is_some()
                && days(wanted) == days(got)
    }
}

/// Only of a text that a spreadsheet would take for a date without a doubt.
fn day_of(value: &str) -> Option<[u32; 3]> {
    Some(dates_in(value)).filter(|dates| dates.len() == 1 && value.contains(['-', ' '])).map(|dates| dates[0].day)
}
