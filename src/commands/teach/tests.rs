//! The two laws of the page, on random clicks in an invented shop. They hold whatever the learner answers.

use std::sync::atomic::AtomicU64;

use fastrand::Rng;
use serde_json::{Value, json};

use super::history::DraftHistory;
use super::loaded::LoadedRecords;
use super::meaning::{JobDraft, Learner, LearnerMemory, MarkKind, TaughtTable, value_of};
use crate::job::{Job, find_inputs, read_settings};
use crate::query::Field;
use crate::sample::Survey;
use crate::xml::NodeId;

const SEEDS: u64 = 30;
const CLICKS: usize = 8;

/// It has a list in its header, values under keys, values that repeat, and a second kind of record.
fn shop() -> LoadedRecords {
    let categories: String = (0..4).map(|n| format!("<category id='c{n}'>Shelf {n}</category>")).collect();
    let record = |n: usize| {
        let (name, colour) = (if n % 7 == 6 { "bundle" } else { "offer" }, ["red", "blue"][n / 2 % 2]);
        let tags: String = (0..n % 3).map(|tag| format!("<tag>t{}</tag>", (n + tag) % 5)).collect();
        let sale = if n.is_multiple_of(4) { "<sale>yes</sale>" } else { "" };
        format!(
            "<{name} id='o{n}'><name>Item {n}</name><price>{}.50 EUR</price><categoryId>c{}</categoryId>{sale}\
             <param k='colour' v='{colour}'/><param k='size' v='{}'/>{tags}</{name}>",
            n * 7 % 11,
            n % 3,
            n % 6,
        )
    };
    let records: String = (0..14).map(record).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    let text =
        format!("<shop><owner>Quay</owner><categories>{categories}</categories><offers>{records}</offers></shop>");
    std::fs::write(&file, text).unwrap();
    let job = Job::new([file.path()]);
    let settings = read_settings(&job).unwrap();
    let survey = Survey::default().draw(&find_inputs(&job).unwrap().list, &settings, &AtomicU64::new(0));
    LoadedRecords::new(survey.unwrap(), &settings)
}

struct User<'l> {
    learner: Learner<'l>,
    history: DraftHistory,
    rng: Rng,
    /// All edits that were taken, to show after a failure.
    clicks: Vec<String>,
}

impl User<'_> {
    fn draft(&self) -> &JobDraft {
        &self.history.current().draft
    }

    fn tables(&self) -> Vec<TaughtTable> {
        self.draft().taught_tables()
    }

    /// Whether the edit was taken.
    fn click(&mut self, edit: &Value) -> bool {
        let is_taken = self.history.edit(serde_json::from_value(edit.clone()).unwrap(), self.learner).is_ok();
        self.clicks.extend(is_taken.then(|| edit.to_string()));
        is_taken
    }

    fn any_node(&mut self) -> NodeId {
        let loaded = self.learner.loaded;
        let nodes = Vec::from_iter(loaded.forest.all_nodes().filter(|&node| !loaded.holds_records(node)));
        // The header is small, and would hardly ever be clicked.
        nodes[self.rng.usize(..if self.rng.clone().usize(..5) == 0 { 10 } else { nodes.len() })]
    }

    fn mark(&self, node: NodeId, wanted: Option<bool>) -> Value {
        json!({"do": "mark", "node": self.learner.loaded.address(node), "wanted": wanted})
    }

    fn mark_on(&self, node: NodeId) -> Option<bool> {
        let is_marked = |kind| self.draft().marked(self.learner.loaded, kind).contains(&node);
        is_marked(MarkKind::Wanted).then_some(true).or(is_marked(MarkKind::Unwanted).then_some(false))
    }

    fn any_edit(&mut self) -> Value {
        let node = self.any_node();
        let address = self.learner.loaded.address(node);
        let columns = self.draft().tables.first().map_or(Vec::new(), |main| main.columns.clone());
        let name = self.rng.choice(&columns).map(|column| column.field.name.clone());
        let of_column = |edit: Value| json!({"do": "edit_column", "column": {"name": name}, "edit": edit});
        let choices = self.draft().rows.as_ref().map_or(Vec::new(), |rows| rows.choices.clone());
        match self.rng.usize(..16) {
            0..4 => self.mark(node, Some(true)),
            4..6 => self.mark(node, Some(false)),
            6..9 => json!({"do": "add_column", "node": address}),
            9 => json!({"do": "filter", "node": address, "keeps": self.rng.bool()}),
            10 => {
                json!({"do": "choose", "xpath": self.rng.choice(choices).map_or(String::new(), |it| it.unfiltered.to_string())})
            }
            11 => of_column(json!({"do": "set_type", "type": "number"})),
            12 => of_column(json!({"do": "rename", "name": format!("mine {}", self.clicks.len())})),
            13 => of_column(json!({"do": "choose", "rival": 0})),
            14 => of_column(json!({"do": "make_child_table"})),
            _ => json!({"do": "new_column", "text": "concat(name(), '!')"}),
        }
    }

    #[track_caller]
    fn assert_tables(&self, expected: &[TaughtTable]) {
        let describe = |table: &TaughtTable| {
            format!("{} {{ {} }}", table.selection.query, Field::describe_all(&table.selection.fields))
        };
        let [before, after] = [expected, &self.tables()].map(|tables| Vec::from_iter(tables.iter().map(describe)));
        assert!(self.tables() == expected, "{before:?}\nbecame\n{after:?}\nafter\n{}", self.clicks.join("\n"));
    }
}

/// Calls `probe` after each of some random clicks, and then undoes what it has done. It returns whether it has tried anything.
fn after_random_clicks(probe: &dyn Fn(&mut User<'_>) -> bool) {
    let (loaded, job, memory) = (&shop(), &Job::default(), &LearnerMemory::default());
    let seeds = std::env::var("XTWIG_SEEDS").map_or(SEEDS, |seeds| seeds.parse().unwrap());
    let mut tried = 0;
    for rng in (0..seeds).map(Rng::with_seed) {
        let history = DraftHistory::new(JobDraft::default());
        let mut user = User { learner: Learner { loaded, job, memory }, history, rng, clicks: Vec::new() };
        for _ in 0..CLICKS {
            let edit = user.any_edit();
            user.click(&edit);
            let clicks = user.clicks.len();
            tried += u64::from(probe(&mut user));
            user.clicks.drain(clicks..).for_each(|_| user.history.undo());
        }
    }
    assert!(tried > seeds * CLICKS as u64 / 3, "only {tried} were tried");
}

#[test]
fn a_click_and_its_reversal_change_nothing() {
    after_random_clicks(&|user| {
        let (before, loaded) = (user.tables(), user.learner.loaded);
        let marked = [MarkKind::Wanted, MarkKind::Unwanted].map(|kind| user.draft().marked(loaded, kind)).concat();
        let columns = user.draft().intent.columns.iter().filter_map(|column| loaded.node(column.cell?).ok());
        let used = [marked, columns.collect()].concat();
        let node = user.rng.choice(used).filter(|_| user.rng.bool()).unwrap_or_else(|| user.any_node());
        let [add, drop] = ["add_column", "drop_column"].map(|edit| json!({"do": edit, "node": loaded.address(node)}));
        let filters = user.draft().intent.filters.len();
        let reversal = match user.rng.usize(..4) {
            0 | 1 => {
                let (earlier, wanted) = (user.mark_on(node), user.rng.bool());
                user.click(&user.mark(node, Some(wanted).filter(|_| earlier != Some(wanted))))
                    .then(|| user.mark(node, earlier))
            }
            2 if user.click(&drop) => Some(add),
            2 => user.click(&add).then_some(drop),
            _ => {
                let filter = json!({"do": "filter", "node": loaded.address(node), "keeps": user.rng.bool()});
                user.click(&filter);
                user.draft().intent.filters.get(filters).map(|new| json!({"do": "remove_filter", "id": new.serial}))
            }
        };
        let Some(reversal) = reversal else { return false };
        assert!(user.click(&reversal), "{reversal} was refused after\n{}", user.clicks.join("\n"));
        user.assert_tables(&before);
        true
    });
}

#[test]
fn a_mark_that_agrees_with_the_table_changes_nothing() {
    after_random_clicks(&|user| {
        let (before, loaded) = (user.tables(), user.learner.loaded);
        let Some(main) = before.first().map(|main| &main.selection) else { return false };
        let rows = main.query.select(&loaded.forest);
        let records = Vec::from_iter(rows.iter().filter_map(|&row| loaded.record_of(row)));
        let cells = main
            .fields
            .iter()
            .flat_map(|field| rows.iter().flat_map(|&row| field.query.select_from(&loaded.forest, row)));
        let others = loaded.records.iter().filter(|record| !records.contains(record)).map(|&record| (record, false));
        // A record that is itself a value, as a category is, may be wanted as a column.
        let whole_records = records.iter().copied().filter(|&record| !loaded.has_text(value_of(loaded, record)));
        let mut agreeing = Vec::from_iter(cells.chain(whole_records).map(|node| (node, true)).chain(others));
        agreeing.retain(|&(node, _)| user.mark_on(node).is_none());
        user.rng.shuffle(&mut agreeing);
        for &(node, wanted) in agreeing.iter().take(3) {
            let is_taken = user.click(&user.mark(node, Some(wanted)));
            assert!(
                is_taken || !wanted,
                "{} was refused after\n{}",
                user.mark(node, Some(true)),
                user.clicks.join("\n")
            );
            user.assert_tables(&before);
        }
        !agreeing.is_empty()
    });
}
