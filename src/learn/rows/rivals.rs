//! Other queries that fit a column's examples as well, and give other values elsewhere.

use std::collections::BTreeMap;

use super::align::{Aligner, Alignment, JURY, Row, sample};
use super::column::{self, Case, Reader, Route};
use crate::learn::locate::quoted;
use crate::learn::places::spread;
use crate::query::Query;
use crate::xml::{NodeId, normalize};

const MOST_TRIED: usize = 4;

impl Aligner<'_> {
    /// A sentence for each column that the examples leave open.
    pub(super) fn rivals(&self, rows: &[Row<'_>], alignment: &Alignment) -> Vec<String> {
        let records = spread(&alignment.records, JURY).map(|records| records.first().copied());
        let jury =
            spread(rows, JURY).zip(records).filter_map(|(row, record)| Some((row, record?, self.ways(row, record?)?)));
        let jury: Vec<_> = jury.collect();
        let sample = sample(self.places, &jury.iter().map(|&(_, record, _)| self.places.of(record)).collect());
        let mut notes = Vec::new();
        for (at, (heading, chosen)) in self.headings.iter().zip(&alignment.columns).enumerate() {
            let (mut reader, mut cases) =
                (Reader::new(self.forest, &chosen.query), BTreeMap::<&Route, Vec<Case>>::new());
            let filled = jury.iter().filter(|(row, ..)| !row.cells[at].is_empty());
            for (row, record, ways) in filled.clone() {
                let own = reader.nodes(*record);
                let is_namesake = |node: &NodeId| self.forest.name(*node).eq_ignore_ascii_case(&heading.name);
                for (route, nodes) in &ways[at][0] {
                    let is_other =
                        !row.cells[at][0].found.is_echo(nodes[0]) && !nodes.iter().any(|it| own.contains(it));
                    if is_other && (is_namesake(&nodes[0]) || !own.iter().any(is_namesake)) {
                        cases.entry(route).or_default().push(Case { record: *record, values: vec![nodes.to_vec()] });
                    }
                }
            }
            let everywhere = cases.values().filter(|cases| cases.len() == filled.clone().count()).take(MOST_TRIED);
            let rivals =
                everywhere.filter_map(|cases| column::learn(self.forest, self.places, cases, &sample, heading.is_list));
            notes.extend(rivals.filter(|rival| rival.surplus <= chosen.surplus).find_map(|rival| {
                let (ours, theirs) = self.difference(&chosen.query, &rival.query, &sample)?;
                Some(format!(
                    "The column {} could also be {}, which has {theirs} where {} has {ours}. Add an example row in which they differ.",
                    quoted(&heading.name), rival.query, chosen.query
                ))
            }));
        }
        notes
    }

    /// The two columns' first values, in a record where they differ and the rival has one.
    fn difference(&self, chosen: &Query, rival: &Query, records: &[NodeId]) -> Option<(String, String)> {
        let mut readers = [chosen, rival].map(|query| Reader::new(self.forest, query));
        records.iter().find_map(|&record| {
            let [ours, theirs] =
                readers.each_mut().map(|it| it.nodes(record).first().map(|&node| normalize(self.forest.text(node))));
            (ours != theirs).then_some(())?;
            Some((ours.map_or("nothing".to_owned(), |value| quoted(&value)), quoted(&theirs?)))
        })
    }
}
