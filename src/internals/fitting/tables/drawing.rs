//! Drawing plausible tables over a real file. Labelled tables are few, and show the rarer forms too seldom.
//!
//! The shares here follow the labelled tasks, with more of what is rare in them. They are no weights of the learner: it
//! is fitted to whatever is drawn.

use fastrand::Rng;

use super::tasks::{Task, TaskFile};
use crate::order::sorted_set;
use crate::query::{Expr, Field, FieldContent, FieldSpec, Query, Selection, number};
use crate::table::nodes::{is_textual, within};
use crate::table::{PathId, spread};
use crate::xml::{NodeKind, split_name};

const FEWEST_RECORDS: usize = 8;
const MOST_RECORDS: usize = 6000;
const ATTEMPTS: usize = 30;
/// A path holds codes if it has at most this many different values, each of which recurs.
const MOST_CODES: usize = 60;

/// A label path with text, as a column reaches it from the record.
#[derive(Clone)]
struct Source {
    path: PathId,
    xpath: String,
    /// The repeating element nearest to its end, below the record.
    repeating: Option<PathId>,
    /// Some of its values.
    values: Vec<String>,
    /// How often people choose it, beside the others.
    appeal: f64,
}

struct Drawer<'d> {
    file: &'d TaskFile,
    random: &'d mut Rng,
    record: PathId,
    own: Vec<Source>,
}

/// A table, or with `as_values` a query for single values. None if the file has nothing to draw from.
pub(super) fn draw_task(file: &TaskFile, random: &mut Rng, as_values: bool) -> Option<Task> {
    let paths = &file.paths;
    let appeal = |&path: &PathId| {
        let is_record = paths[path].repeats() && (FEWEST_RECORDS..MOST_RECORDS).contains(&paths.nodes(path).len());
        let nesting = paths.upwards(path).filter(|&it| paths[it].repeats()).count();
        f64::from(is_record) * paths.weight(path).ln() * (paths.children(path).len().min(8) as f64 + 0.3)
            / (nesting * nesting).max(1) as f64
    };
    (0..ATTEMPTS).find_map(|_| {
        let record = *choose(random, &Vec::from_iter(paths.paths()), &appeal)?;
        let mut drawer = Drawer { file, random, record, own: sources(file, record, "") };
        let selection = if as_values { drawer.values() } else { drawer.table() }?;
        let name = format!("{} {}", selection.query, Field::describe_all(&selection.fields));
        let task = Task::new(&file.forest, name, selection, false);
        let has_values = |name: &&str| sorted_set(task.rows.iter().map(|row| row.cell(name))).len() > 1;
        let is_useful = task.rows.len() >= FEWEST_RECORDS && task.rows.iter().all(|row| !row.is_blank());
        (is_useful && Field::column_names(&task.selection.fields).iter().all(has_values)).then_some(task)
    })
}

fn choose<'i, T>(random: &mut Rng, items: &'i [T], appeal: &dyn Fn(&T) -> f64) -> Option<&'i T> {
    let mut left = random.f64() * items.iter().map(appeal).sum::<f64>();
    items.iter().find(|item| {
        left -= appeal(item);
        left < 0.0
    })
}

/// The paths with text at and below `top`, which `prefix` leads to.
fn sources(file: &TaskFile, top: PathId, prefix: &str) -> Vec<Source> {
    let TaskFile { forest, paths, .. } = file;
    let to_source = |path: PathId| {
        let nodes = spread(paths.nodes(path), 200).filter(|&&node| is_textual(forest, node));
        let values =
            Vec::from_iter(nodes.map(|&node| forest.value(node).into_owned()).filter(|value| !value.is_empty()));
        let way_up = || paths.upwards(path).take_while(|&it| it != top);
        let steps = paths.steps_between(top, path);
        let presence: f64 = way_up().map(|it| paths.presence(it)).product();
        let is_long = values.iter().map(String::len).sum::<usize>() > 300 * values.len();
        let appeal = presence.powf(0.7) / (steps.len().max(1) as f64) / if is_long { 4.0 } else { 1.0 };
        let xpath =
            if steps.is_empty() && prefix.is_empty() { ".".to_owned() } else { format!("{prefix}{}", steps.join("/")) };
        let repeating = way_up().find(|&it| paths[it].repeats());
        (values.len() > 1 && steps.len() < 6).then_some(Source { path, xpath, repeating, values, appeal })
    };
    sorted_set(paths.descendants(top).into_iter().take(400).chain([top])).into_iter().filter_map(to_source).collect()
}

impl Source {
    fn is_single(&self) -> bool {
        self.repeating.is_none()
    }

    fn is_numeric(&self) -> bool {
        self.values.iter().all(|value| number(value).is_finite())
    }

    fn has_codes(&self, most: usize) -> bool {
        let codes = sorted_set(&self.values).len();
        (2..=most).contains(&codes) && 3 * codes <= self.values.len() && self.values.iter().all(|it| it.len() < 50)
    }
}

fn literal(text: &str) -> String {
    Expr::Text(text.to_owned()).to_string()
}

impl Drawer<'_> {
    fn chance(&mut self, share: f64) -> bool {
        self.random.f64() < share
    }

    fn source(&mut self, is_wanted: &dyn Fn(&Source) -> bool) -> Option<Source> {
        choose(self.random, &self.own, &|source| f64::from(is_wanted(source)) * source.appeal).cloned()
    }

    /// A value that records really have, so common ones come more often, though not in proportion.
    fn value(&mut self, source: &Source) -> String {
        let values = if self.chance(0.4) { sorted_set(source.values.clone()) } else { source.values.clone() };
        values[self.random.usize(..values.len())].clone()
    }

    fn values(&mut self) -> Option<Selection> {
        let value = self.source(&|it| it.is_single() && 2 * sorted_set(&it.values).len() > it.values.len())?;
        Query::parse(&format!("{}/{}", self.records(0.72, &[])?, value.xpath)).ok().map(Selection::of)
    }

    fn table(&mut self) -> Option<Selection> {
        let mut fields: Vec<Field> = Vec::new();
        for _ in 0..self.random.usize(2..=6) {
            let Some((name, spec)) = (0..ATTEMPTS).find_map(|_| self.column()) else { continue };
            let heading = match self.random.u8(..10) {
                0..5 => name,
                5..7 => format!("{}_{}", split_name(self.file.paths.name(self.record)).1, name.to_lowercase()),
                _ => format!("column {}", fields.len()),
            };
            let field = spec.to_field(&heading).ok()?;
            fields.extend(fields.iter().all(|it| it.name != field.name && it.query != field.query).then_some(field));
        }
        let shown =
            Vec::from_iter(fields.iter().filter(|it| it.content == FieldContent::Value).map(|it| it.query.to_string()));
        let query = Query::parse(&self.records(0.27, &shown)?).ok()?;
        (fields.len() > 1).then(|| Selection { fields, ..Selection::of(query) })
    }

    /// The query, with a filter in this share of cases. `shown` are the columns.
    fn records(&mut self, filtered_share: f64, shown: &[String]) -> Option<String> {
        let paths = &self.file.paths;
        let [own, above] = [self.record, paths.parent(self.record)].map(|it| paths.query(it));
        let name = paths.step(self.record);
        let mut query = match self.random.u8(..20) {
            0..8 => format!("//{name}"),
            8 if paths.depth(self.record) > 1 => format!("{above}/*"),
            _ => own,
        };
        if self.chance(filtered_share) {
            if self.chance(0.08) && paths[paths.parent(self.record)].repeats() {
                let own = std::mem::replace(&mut self.own, sources(self.file, paths.parent(self.record), ""));
                let label = self.source(&|it| it.is_single());
                self.own = own;
                return label.map(|it| format!("{above}[{}={}]/{name}", it.xpath, literal(&self.value(&it))));
            }
            for _ in 0..1 + usize::from(self.chance(0.15)) {
                query += &format!("[{}]", (0..ATTEMPTS).find_map(|_| self.filter(shown))?);
            }
        }
        Some(query)
    }

    fn filter(&mut self, shown: &[String]) -> Option<String> {
        let paths = &self.file.paths;
        let is_shown = |it: &Source| shown.is_empty() || shown.contains(&it.xpath);
        let record = self.record;
        let is_optional =
            |it: &Source| paths.upwards(it.path).take_while(|&it| it != record).any(|it| paths.presence(it) < 0.9);
        let is_name = |it: &Source| {
            it.values.iter().all(|it| it.len() < 50) && 5 * sorted_set(&it.values).len() < 4 * it.values.len()
        };
        Some(match self.random.u8(..100) {
            0..34 => self
                .source(&|it| it.has_codes(MOST_CODES))
                .map(|it| format!("{}={}", it.xpath, literal(&self.value(&it))))?,
            34..44 => self
                .source(&|it| is_name(it) && !it.is_numeric())
                .map(|it| format!("{}={}", it.xpath, literal(&self.value(&it))))?,
            44..52 => {
                let (keyed, source) = self.keyed(&|it| it.has_codes(MOST_CODES))?;
                format!("{keyed}={}", literal(&self.value(&source)))
            }
            52..64 => self.source(&|it| is_optional(it) && is_shown(it))?.xpath,
            64..69 => self.source(&is_optional)?.xpath,
            69..75 => format!("not({})", self.source(&|it| is_optional(it) && !shown.contains(&it.xpath))?.xpath),
            75..81 => self
                .source(&|it| it.is_single() && it.has_codes(12))
                .map(|it| format!("{}!={}", it.xpath, literal(&self.value(&it))))?,
            81..86 => {
                let source = self.source(&|it| it.is_single() && it.has_codes(20))?;
                let values = sorted_set((0..self.random.usize(2..=3)).map(|_| self.value(&source)).collect::<Vec<_>>());
                Vec::from_iter(values.iter().map(|it| format!("{}={}", source.xpath, literal(it)))).join(" or ")
            }
            86..94 => {
                let source =
                    self.source(&|it| it.is_single() && it.is_numeric() && is_shown(it) && !it.has_codes(5))?;
                let bound: f64 =
                    format!("{:.*e}", self.random.usize(..2), number(&self.value(&source))).parse().ok()?;
                format!("{}{}{bound}", source.xpath, [">", ">=", ">", ">=", "<"][self.random.usize(..5)])
            }
            kind => {
                let source = self.source(&|it| it.is_single() && is_shown(it) && !it.is_numeric())?;
                let value = self.value(&source);
                let words = Vec::from_iter(value.split(|it: char| !it.is_alphanumeric()).filter(|it| it.len() > 3));
                let word = words
                    .get(if kind < 97 { 0 } else { self.random.usize(..=words.len()) })
                    .filter(|it| **it != value)?;
                format!("{}({},{})", if kind < 97 { "starts-with" } else { "contains" }, source.xpath, literal(word))
            }
        })
    }

    /// A path with a key, such as `param[@name="size"]/@value`, and its source without the key.
    fn keyed(&mut self, is_wanted: &dyn Fn(&Source) -> bool) -> Option<(String, Source)> {
        let TaskFile { forest, paths, .. } = self.file;
        let source = self.source(&|it| !it.is_single() && is_wanted(it))?;
        let holder = source.repeating?;
        let is_key = |it: &Source| {
            paths.parent(it.path) == holder && it.path != source.path && it.has_codes(MOST_CODES) && !it.is_numeric()
        };
        let key = self.source(&is_key)?;
        let value = self.value(&key);
        let has_key = |&&node: &&_| forest.value(node) == value;
        let picks_one = |&parent: &_| within(forest, paths.nodes(key.path), parent).iter().filter(has_key).count() <= 1;
        let [to_holder, rest] =
            [(self.record, holder), (holder, source.path)].map(|it| paths.steps_between(it.0, it.1));
        let keyed = format!("{}[{}={}]", to_holder.join("/"), paths.step(key.path), literal(&value));
        spread(paths.nodes(self.record), 50)
            .all(picks_one)
            .then(|| ([&[&keyed[..]], &rest[..]].concat().join("/"), source))
    }

    /// Its name, and what it is.
    fn column(&mut self) -> Option<(String, FieldSpec)> {
        let paths = &self.file.paths;
        let name_of = |it: &Source| split_name(paths.name(it.path)).1.to_owned();
        let one = self.source(&Source::is_single)?;
        let [own, name] = [one.xpath.clone(), name_of(&one)];
        let is_sibling =
            |it: &Source| it.is_single() && paths.parent(it.path) == paths.parent(one.path) && it.path != one.path;
        let is_optional = paths.presence(one.path) < 0.9;
        let joined = |xpath: String, separator: &str| FieldSpec {
            join: Some(separator.to_owned()),
            ..FieldSpec::of_xpath(xpath)
        };
        let (name, xpath) = match self.random.u8(..100) {
            0..52 => (name, own),
            52..62 => {
                let up = self.random.usize(1..4);
                let above = sources(self.file, paths.upwards(self.record).nth(up)?, &"../".repeat(up));
                choose(self.random, &above, &|it| f64::from(it.is_single()) * it.appeal)
                    .map(|it| (name_of(it), it.xpath.clone()))?
            }
            62..66 => self
                .keyed(&|_| true)
                .map(|(xpath, _)| (xpath.split('"').nth(1).unwrap_or("value").to_owned(), xpath))?,
            kind @ 66..78 => {
                let many = self.source(&|it| !it.is_single())?;
                let to_holder = paths.steps_between(self.record, many.repeating?).join("/");
                match kind {
                    66..70 => (name_of(&many), format!("({})[1]", many.xpath)),
                    70 => (name_of(&many), format!("({})[last()]", many.xpath)),
                    71..74 => (name_of(&many), many.xpath),
                    74..76 => {
                        return Some((name_of(&many), joined(many.xpath, ["; ", ", ", "|"][self.random.usize(..3)])));
                    }
                    76 => (format!("n_{}", paths.name(many.repeating?)), format!("count({to_holder})")),
                    _ => {
                        let parts = |it: &Source| {
                            it.repeating == many.repeating && it.path != many.path && Some(it.path) != many.repeating
                        };
                        let steps =
                            |it: &Source| paths.steps_between(many.repeating.unwrap_or(it.path), it.path).join("/");
                        let value =
                            format!("string-join(({}, {})[.], ' ')", steps(&many), steps(&self.source(&parts)?));
                        return Some((
                            name_of(&many),
                            FieldSpec { value: Some(value), ..FieldSpec::of_xpath(to_holder) },
                        ));
                    }
                }
            }
            78..84 => {
                let signs = [" ", "/", "T", "-", ":", ", ", "=", "@"];
                let sign = signs[self.random.usize(..signs.len())];
                one.values.iter().all(|it| it.contains(sign) && it.len() < 120).then_some(())?;
                let cut = match self.random.u8(..5) {
                    _ if sign == "T" => format!("substring({own},1,{})", [10, 10, 4, 7][self.random.usize(..4)]),
                    _ if sign == "/" => format!("string(tokenize({own},'/')[last()])"),
                    0..3 => format!("substring-before({own},'{sign}')"),
                    _ => format!("substring-after({own},'{sign}')"),
                };
                (name, cut)
            }
            84..86 => (
                name,
                format!(
                    "concat({own},'{}',{})",
                    [" ", "-", ", ", "/", ""][self.random.usize(..5)],
                    self.source(&is_sibling)?.xpath
                ),
            ),
            86 => (
                "url".to_owned(),
                format!(
                    "concat('https://example.org/items/',{})",
                    self.source(&|it| it.is_single() && !it.has_codes(MOST_CODES) && it.values[0].len() < 16)?.xpath
                ),
            ),
            87..89 => {
                let others = Vec::from_iter((0..2).filter_map(|_| self.source(&is_sibling)).map(|it| it.xpath));
                return Some((
                    name,
                    joined(format!("{own} | {}", sorted_set(others).join(" | ")), [", ", " "][self.random.usize(..2)]),
                ));
            }
            89..92 if is_optional => {
                (name, format!("if ({own}!='') then {own} else {}", self.source(&is_sibling)?.xpath))
            }
            92 if is_optional => (
                name,
                format!("if ({own}!='') then {own} else '{}'", ["N/A", "0", "none", "unknown"][self.random.usize(..4)]),
            ),
            93 if is_optional => (format!("has_{name}"), format!("boolean({own})")),
            94..96 if one.is_numeric() => {
                let other = self.source(&|it| is_sibling(it) && it.is_numeric())?;
                ("total".to_owned(), format!("{own} {} {}", ["+", "+", "-", "*"][self.random.usize(..4)], other.xpath))
            }
            kind @ 96..99 => {
                let code = self.source(&|it| it.is_single() && it.has_codes(3))?;
                let test = format!("{}={}", code.xpath, literal(&self.value(&code)));
                match kind {
                    96 => (name_of(&code), format!("if ({test}) then 'On' else 'Off'")),
                    _ if one.is_numeric() && one.path != code.path => {
                        (name, format!("if ({test}) then concat('-',{own}) else {own}"))
                    }
                    _ => return None,
                }
            }
            99 if paths.kind(self.record) == NodeKind::Element && paths.count_per_parent(self.record) < 50.0 => {
                ("position".to_owned(), format!("count(preceding-sibling::{})+1", paths.step(self.record)))
            }
            _ => return None,
        };
        Some((name, FieldSpec::of_xpath(xpath)))
    }
}
