//! A column as numbers or as dates.
//!
//! The field's `xpath` stays as it is, so that its cells can still be shown in the records. What has to be done to
//! each value before it has its type goes under the field's `value`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::commands::teach::loaded::LoadedRecords;
use crate::order::sorted_set;
use crate::query::{ExprType, Field, FieldContent, Query};
use crate::table::{CellReader, ValueReader, spread};
use crate::value::{Conversion, FieldValue, Moment, OnBad, ValueType, dates_in, fold};
use crate::xml::{NodeId, split_name};

/// The values of at most this many rows are looked at, and at most this many of them are converted by a pattern.
const MOST_ROWS_READ: usize = 5000;
const MOST_ROWS_MATCHED: usize = 120;
/// The formats of this many dates are tried on all the others.
const DATES_ASKED_FOR_FORMAT: usize = 12;
const MOST_EXAMPLES: usize = 3;
const MONTHS: &str = "jan01feb02mar03apr04may05jun06jul07aug08sep09oct10nov11dec12";

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TypeKind {
    Text,
    Number,
    Date,
}

/// How the input writes the values.
#[derive(Clone, PartialEq)]
enum Notation {
    /// As the type takes them.
    Plain,
    /// A number with this decimal mark, perhaps with grouped digits and a unit: `R$ 1.053,90`.
    Amount(char),
    /// A date in separate elements. These are the paths from the cell to the year, the month and the day.
    Parts([String; 3]),
}

#[derive(Clone, PartialEq)]
pub(crate) struct Typing {
    notation: Notation,
    value_type: ValueType,
    date_format: Option<String>,
    pub(crate) on_bad: OnBad,
}

/// One way to give a column a type, with what it makes of the loaded values.
#[derive(Serialize)]
pub(crate) struct TypeOffer {
    #[serde(rename = "type")]
    pub(crate) kind: TypeKind,
    #[serde(skip)]
    pub(crate) typing: Typing,
    /// Values before and after. One that does not fit has nothing after.
    examples: Vec<(String, Option<String>)>,
    fitting: usize,
    pub(crate) misfits: usize,
}

impl TypeKind {
    pub(crate) fn of(field: &Field) -> Self {
        match field.value_type {
            ValueType::Number | ValueType::Integer | ValueType::Decimal => Self::Number,
            other if other.is_date() => Self::Date,
            _ => Self::Text,
        }
    }
}

impl Notation {
    /// The query that makes a plain value of what `value` gives. Anything in another notation stays as it is, and so
    /// does not fit the type: `11,20` never becomes 1120.
    fn query(&self, value: &str) -> Option<Query> {
        let text = match self {
            Self::Plain => return None,
            Self::Amount(point) => {
                let group = if *point == '.' { r"[,\p{Z}]" } else { r"[.\p{Z}]" };
                let digits = format!("([0-9]{{1,3}}({group}[0-9]{{3}})+|[0-9]+)([{point}][0-9]+)?");
                let shape = format!("^([^0-9(−–-]*[^0-9(−–.,-])?-?{digits}([^0-9-]*)$");
                let number = format!(r#"replace({value},"^[^0-9-]+|[^0-9]+$|{group}","")"#);
                let number = if *point == '.' { number } else { format!(r#"translate({number},",",".")"#) };
                format!(r#"if (matches({value},"{shape}")) then {number} else string({value})"#)
            }
            Self::Parts([year, month, day]) => {
                let named = format!(r#"substring(substring-after("{MONTHS}",lower-case(substring({month},1,3))),1,2)"#);
                let month = format!("if (string-length({month})>2) then {named} else string({month})");
                let date = format!(r#"replace(concat({year},"-",{month},"-",{day}),"-([0-9])\b","-0$1")"#);
                format!(r#"if ({year}) then replace({date},"-+$","") else string(.)"#)
            }
        };
        Query::parse_relative(&text).ok()
    }
}

impl Typing {
    fn new(notation: Notation, value_type: ValueType, date_format: Option<String>) -> Self {
        Self { notation, value_type, date_format, on_bad: OnBad::Fail }
    }

    pub(super) fn applied_to(&self, field: &Field) -> Field {
        let mut field = without_type(field);
        match &field.content {
            FieldContent::Value if field.query.value_type() != ExprType::Nodes => {
                field.query = self.notation.query(&field.query.to_string()).unwrap_or(field.query);
            }
            FieldContent::Value | FieldContent::Each(_) => {
                let value =
                    if field.content == FieldContent::Value { ".".into() } else { field.value_query().to_string() };
                field.content = self.notation.query(&value).map_or(field.content, FieldContent::Each);
            }
            FieldContent::Fields(_) | FieldContent::Keyed { .. } => {}
        }
        field.value_type = self.value_type;
        field.date_format.clone_from(&self.date_format);
        field.rules.on_bad = self.on_bad;
        field
    }

    /// The row's first value as text, and as it is with this type.
    pub(super) fn tried_on(&self, loaded: &LoadedRecords, field: &Field, row: NodeId) -> Option<String> {
        let texts = CellReader::new(&loaded.forest, &self.applied_to(field)).texts(row);
        converted(&self.conversion(), texts.first()?)
    }

    fn conversion(&self) -> Conversion {
        Conversion::new(self.value_type, self.date_format.as_deref())
    }
}

fn converted(conversion: &Conversion, text: &str) -> Option<String> {
    Some(conversion.convert(&FieldValue::Text(text.into()), &mut String::new())?.as_plain_text().to_owned())
}

/// The field as it was before it got a type, also if that was in an earlier session.
pub(super) fn without_type(field: &Field) -> Field {
    let mut field = Field { date_format: None, states_natural_type: false, ..field.clone() };
    if let FieldContent::Each(value) = &field.content {
        let is_amount = ['.', ','].into_iter().any(|point| Notation::Amount(point).query(".").as_ref() == Some(value));
        if is_amount || value.to_string().contains(MONTHS) {
            field.content = FieldContent::Value;
        }
    }
    field.value_type = field.natural_type();
    field.rules.on_bad = OnBad::Fail;
    field
}

/// The types that most of the column's values in these rows fit. Where two notations fit equally well and give other
/// values, as for `3/4/2020`, both are offered.
pub(crate) fn type_offers(loaded: &LoadedRecords, field: &Field, rows: &[NodeId]) -> Vec<TypeOffer> {
    if !matches!(field.content, FieldContent::Value | FieldContent::Each(_)) {
        return Vec::new();
    }
    let field = &without_type(field);
    let mut reader = CellReader::new(&loaded.forest, field);
    let cells = spread(rows, MOST_ROWS_READ).map(|&row| (row, reader.cell(row).values));
    let cells = Vec::from_iter(cells.filter(|(_, values)| !values.is_empty()));
    let trial = Trial { loaded, field, cells: &cells };
    let mut offers = trial.best(TypeKind::Text, vec![Typing::new(Notation::Plain, ValueType::String, None)]);
    let has_digit = |value: &String| value.contains(|character: char| character.is_ascii_digit());
    let with_digits = Vec::from_iter(cells.iter().flat_map(|(_, values)| values).filter(|value| has_digit(value)));
    if field.join.is_some() || with_digits.is_empty() {
        return offers;
    }

    let plain = [ValueType::Decimal, ValueType::Number].map(|it| Typing::new(Notation::Plain, it, None));
    let amounts = ['.', ','].map(|point| Typing::new(Notation::Amount(point), ValueType::Decimal, None));
    offers.extend(trial.best(TypeKind::Number, [plain, amounts].concat()));

    let parts =
        date_parts(loaded, field, &cells).map(|parts| Typing::new(Notation::Parts(parts), ValueType::Date, None));
    let formats = spread(&with_digits, DATES_ASKED_FOR_FORMAT).flat_map(|value| dates_in(value));
    let formats = [None].into_iter().chain(sorted_set(formats.map(|date| Some(date.format))));
    // Any four digits are a year, but a column of prices is not worth offering as dates.
    let formats = formats.filter(|_| with_digits.iter().any(|value| value.len() > "2025".len()));
    let whole = formats.map(|format| Typing::new(Notation::Plain, ValueType::Date, format));
    offers.extend(trial.best(TypeKind::Date, parts.map_or_else(|| whole.collect(), |parts| vec![parts])));
    offers
}

/// The paths to the year, the month and the day, if the cell holds such elements, or is the year among them.
fn date_parts(loaded: &LoadedRecords, field: &Field, cells: &[(NodeId, Vec<String>)]) -> Option<[String; 3]> {
    let paths = &loaded.paths;
    let is_part = |path, part: &str| split_name(paths.name(path)).1.to_lowercase().ends_with(part);
    let row = cells.first().filter(|_| field.query.value_type() == ExprType::Nodes)?.0;
    let cell = loaded.path(*ValueReader::new(&loaded.forest, &field.query.expr).nodes(row).first()?)?;
    let (holder, way_up) = if is_part(cell, "year") { (paths.parent(cell), "../") } else { (cell, "") };
    let part =
        |part| paths.children(holder).find(|&it| is_part(it, part)).map(|it| format!("{way_up}{}", paths.step(it)));
    Some([part("year")?, part("month")?, part("day").unwrap_or_else(|| "\"\"".to_owned())])
}

struct Trial<'t> {
    loaded: &'t LoadedRecords,
    field: &'t Field,
    /// Rows with their values, of which there is at least one.
    cells: &'t [(NodeId, Vec<String>)],
}

impl Trial<'_> {
    /// The simplest typings come first. One that fits all values as they are ends the search for a notation.
    fn best(&self, kind: TypeKind, typings: Vec<Typing>) -> Vec<TypeOffer> {
        let mut best: Vec<(TypeOffer, Vec<Option<String>>)> = Vec::new();
        for typing in typings {
            let is_settled = |(offer, _): &(TypeOffer, _)| {
                offer.misfits == 0 && offer.typing.notation == Notation::Plain && offer.typing.date_format.is_none()
            };
            if best.first().is_some_and(is_settled) {
                break;
            }
            let (offer, results) = self.offer(kind, typing);
            best.retain(|(other, _)| other.misfits <= offer.misfits);
            if best.iter().all(|(other, theirs)| other.misfits == offer.misfits && *theirs != results) {
                best.push((offer, results));
            }
        }
        best.into_iter().map(|(offer, _)| offer).filter(|offer| offer.fitting >= offer.misfits).collect()
    }

    /// The offer, and what becomes of each value that was tried.
    fn offer(&self, kind: TypeKind, mut typing: Typing) -> (TypeOffer, Vec<Option<String>>) {
        // A pattern is slow, so it is tried on one row for each look that the values have.
        let mut groups: BTreeMap<String, Vec<usize>> = BTreeMap::new();
        for (number, (_, values)) in self.cells.iter().enumerate() {
            let group = if kind == TypeKind::Number { look_of(&values.join("\n")) } else { format!("{number:9}") };
            groups.entry(group).or_default().push(number);
        }
        let groups = sorted_set(groups.into_values());
        let most =
            if kind == TypeKind::Date && typing.notation == Notation::Plain { usize::MAX } else { MOST_ROWS_MATCHED };
        let mut reader = CellReader::new(&self.loaded.forest, &typing.applied_to(self.field));
        let conversion = typing.conversion();
        let (mut fitting, mut misfits) = (0, 0);
        let mut examples: Vec<(String, Option<String>)> = Vec::new();
        let mut results = Vec::new();
        for group in spread(&groups, most) {
            let (row, values) = &self.cells[group[0]];
            for (value, text) in values.iter().filter(|value| !value.is_empty()).zip(reader.cell(*row).all_values()) {
                let result = converted(&conversion, text);
                *(if result.is_some() { &mut fitting } else { &mut misfits }) += group.len();
                let is_first_misfit = result.is_none() && examples.iter().all(|(_, after)| after.is_some());
                let has_new_look = examples.iter().all(|(before, _)| look_of(before) != look_of(value));
                if is_first_misfit || has_new_look && result.is_some() && examples.len() < MOST_EXAMPLES {
                    examples.push((value.clone(), result.clone()));
                }
                results.push(result);
            }
        }
        let is_day = |date: &String| Moment::read(date).is_some_and(|it| it.narrowest_type() == ValueType::Day);
        let has_seen_all = self.loaded.coverage.is_exact() && groups.len() <= most && self.cells.len() < MOST_ROWS_READ;
        // `day` would drop the time of a value that was not seen, unless the format has none.
        let cannot_have_time = has_seen_all || typing.date_format.is_some();
        if kind == TypeKind::Date && cannot_have_time && results.iter().flatten().all(is_day) {
            typing.value_type = ValueType::Day;
        }
        (TypeOffer { kind, typing, examples, fitting, misfits }, results)
    }
}

/// `99.99 brl` for `11.20 BRL`.
fn look_of(value: &str) -> String {
    value.chars().map(|character| if character.is_ascii_digit() { '9' } else { fold(character) }).collect()
}
