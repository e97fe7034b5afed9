//! The steps that a change to a feed is made of.

use fastrand::Rng;

use super::feeds::{DrawnColumn, DrawnTable, Node};

/// Tonight's feed, while it is being changed.
pub(super) struct Edit<'e> {
    pub(super) document: Node,
    pub(super) table: &'e DrawnTable,
    pub(super) random: &'e mut Rng,
    /// The paths of the records. There are none if no query gives the right ones.
    pub(super) records: Vec<Vec<String>>,
    /// The text that the filter should now look for. It is `None` if nothing can show which that is.
    pub(super) text: Option<String>,
    /// A column for which two readings are equally right, so that the run must stop.
    pub(super) ambiguous: Option<String>,
    /// A path on which the records stood before an earlier repair.
    pub(super) former: Option<Vec<String>>,
    /// Tonight's feed has records of the night before.
    pub(super) overlaps: bool,
}

/// Whether the record with this number, out of that many, is changed.
pub(super) type Extent = Box<dyn Fn(usize, usize) -> bool>;

pub(super) fn everywhere() -> Extent {
    Box::new(|_, _| true)
}

pub(super) fn first(count: usize) -> Extent {
    Box::new(move |number, _| number < count)
}

pub(super) fn rotated(text: &str) -> String {
    let rotate = |it: char| if it.is_ascii_lowercase() { char::from(b'a' + (it as u8 - b'a' + 7) % 26) } else { it };
    text.chars().map(rotate).collect()
}

impl Edit<'_> {
    pub(super) fn name(&mut self) -> String {
        (0..6).map(|_| self.random.lowercase()).collect()
    }

    pub(super) fn read(&mut self) -> DrawnColumn {
        self.table.read[self.random.usize(..self.table.read.len())].clone()
    }

    pub(super) fn field(&mut self) -> DrawnColumn {
        self.table.read[self.random.usize(usize::from(self.table.text.is_some())..self.table.read.len())].clone()
    }

    pub(super) fn any_column(&mut self) -> DrawnColumn {
        let unread = self.random.choice(&self.table.unread).cloned();
        unread.filter(|_| self.random.bool()).unwrap_or_else(|| self.read())
    }

    /// A share of the records between these bounds, at random or in one stretch.
    pub(super) fn part(&mut self, least: f64, most: f64) -> Extent {
        let (share, seed) = (least * (most / least).powf(self.random.f64()), self.random.u64(..));
        match self.random.bool() {
            true => Box::new(move |number, _| Rng::with_seed(seed.wrapping_add(number as u64 * 7919)).f64() < share),
            false => Box::new(move |number, count| (count - 1 - number) as f64 <= share * count as f64 - 0.5),
        }
    }

    pub(super) fn all_or_part(&mut self) -> Extent {
        if self.random.bool() { everywhere() } else { self.part(0.2, 0.9) }
    }

    /// Changes the records, or the ancestors at which the column's steps start.
    pub(super) fn each(&mut self, up: usize, extent: &Extent, change: &mut dyn FnMut(&mut Node)) {
        let hosts = self.document.at_mut(&self.table.records[..self.table.records.len() - up]);
        let count = hosts.len();
        hosts.into_iter().enumerate().filter(|(number, _)| extent(*number, count)).for_each(|(_, host)| change(host));
    }

    pub(super) fn rewrite(&mut self, column: &DrawnColumn, extent: &Extent, change: &mut dyn FnMut(&str) -> String) {
        self.each(column.up, extent, &mut |host| {
            host.at_mut(&column.steps).into_iter().for_each(|it| it.text = change(&it.text))
        });
    }

    fn values(&self, column: &DrawnColumn) -> Vec<String> {
        let path = [&self.table.records[..self.table.records.len() - column.up], &column.steps].concat();
        self.document.at(&path).iter().map(|node| node.text.clone()).collect()
    }

    /// Values like the column's own, each for another record.
    pub(super) fn lookalikes(&mut self, column: &DrawnColumn) -> impl FnMut(&str) -> String + use<> {
        let (values, mut random) = (self.values(column), self.random.fork());
        move |_| {
            let mut text = random.choice(&values).cloned().unwrap_or_default();
            if text.ends_with(|it: char| it.is_ascii_digit()) && text.len() > 2 {
                text.pop();
                text.push(random.digit(10));
            }
            text
        }
    }

    /// Another place for a column.
    fn new_steps(&mut self, column: &DrawnColumn) -> Vec<String> {
        let (name, mut steps) = (self.name(), column.steps.clone());
        let Some(last) = steps.pop() else { return vec![if self.random.bool() { name } else { format!("@{name}") }] };
        let (sign, bare) = last.split_at(usize::from(last.starts_with('@')));
        let other_sign = if sign.is_empty() { "@" } else { "" };
        match self.random.u8(..12) {
            0..4 => steps.push(format!("{sign}{name}")),
            4 => steps.push(format!("{sign}{bare}_{name}")),
            5 => steps.push(format!("{sign}_{}", bare.to_uppercase())),
            6 => steps.push(format!("{other_sign}{bare}")),
            7 => steps = vec![format!("{other_sign}{name}")],
            8 | 9 => steps.extend([bare.to_owned(), format!("{other_sign}{name}")]),
            _ => steps = vec![name, last.clone()],
        }
        steps
    }

    pub(super) fn relocate(&mut self, column: &DrawnColumn, extent: &Extent) {
        let steps = self.new_steps(column);
        self.each(column.up, extent, &mut |host| {
            host.take(&column.steps).iter().for_each(|text| host.put(&steps, text))
        });
    }

    /// A new path with values like those of some column.
    pub(super) fn add_field(&mut self, like: &DrawnColumn, extent: &Extent) {
        let (name, mut value) = (self.name(), self.lookalikes(like));
        let near = like.steps.last().filter(|_| self.random.u8(..4) == 0).map(|last| format!("{last}_{name}"));
        let (steps, is_alike) = ([near.unwrap_or(name)], self.random.u8(..4) == 0);
        let is_constant = self.random.u8(..4) == 0;
        let other = |text: String| {
            if is_constant { "Checked by staff".to_owned() } else { format!("{}{}", rotated(&text), text.len()) }
        };
        self.each(0, extent, &mut |record| record.put(&steps, &if is_alike { value("") } else { other(value("")) }));
    }

    pub(super) fn swap(&mut self, extent: &Extent) {
        let ordered = self.table.unread.iter().find(|it| it.steps == ["greater"]).filter(|_| self.random.bool());
        let (one, other) = match ordered {
            Some(greater) => (self.table.read[1].clone(), greater.clone()),
            None => (self.read(), self.any_column()),
        };
        self.each(one.up, extent, &mut |host| {
            if one.up == other.up
                && one != other
                && !one.steps.starts_with(&other.steps)
                && !other.steps.starts_with(&one.steps)
            {
                let (ones, others) = (host.take(&one.steps), host.take(&other.steps));
                ones.iter().for_each(|text| host.put(&other.steps, text));
                others.iter().for_each(|text| host.put(&one.steps, text));
            }
        });
    }

    /// Puts some records on other steps from their parent.
    pub(super) fn move_records(&mut self, steps: &[String], extent: &Extent) {
        let (name, above) = self.table.records.split_last().unwrap_or_else(|| unreachable!("records have a path"));
        self.each(0, extent, &mut |record| {
            record.name.clone_from(&steps[steps.len() - 1]);
            for outer in steps.iter().rev().skip(1) {
                *record = Node::new(outer, "", vec![std::mem::take(record)]);
            }
        });
        self.records = [vec![name.clone()], steps.to_vec()].map(|steps| [above, &steps].concat()).into();
    }

    pub(super) fn record_name(&self) -> String {
        self.table.records.last().cloned().unwrap_or_default()
    }

    pub(super) fn new_root(&mut self) {
        let name = self.name();
        self.document.children = vec![Node::new(&name, "", std::mem::take(&mut self.document.children))];
        self.records.iter_mut().for_each(|path| path.insert(0, name.clone()));
    }

    pub(super) fn retext(&mut self, extent: &Extent, new: &str) {
        let (filter, old) = (self.table.read[0].clone(), self.table.text.clone());
        self.rewrite(&filter, extent, &mut |text| if Some(text) == old.as_deref() { new } else { text }.to_owned());
    }

    pub(super) fn old_text(&self) -> String {
        self.table.text.clone().unwrap_or_default()
    }
}
