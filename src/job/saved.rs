//! Whether a job's saved wrapper is still the job's.

use std::collections::BTreeMap;

use super::file::Relearn;
use super::{Console, Job, Plan};
use crate::diagnostics::{Error, ErrorKind, Result};
use crate::input::Inputs;
use crate::output::Layout;
use crate::query::Selection;
use crate::wrapper::{Origin, Store, Wrapper, digest};

/// Where tonight's query comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// There was no wrapper, or the job has changed.
    Job,
    Wrapper,
    /// `relearn = "always"` gave another query from the same examples.
    Relearning {
        has_other_filters: bool,
    },
}

/// It leaves out types and lists, which a user may add to learned columns.
pub(crate) fn selection_digest(selection: &Selection) -> String {
    let fields = selection.fields.iter().map(|field| format!("\n{}={}", field.name, field.query));
    digest((selection.query.to_string() + &fields.collect::<String>()).as_bytes())
}

impl Job {
    /// The digest, if the job's query and fields are still what `teach` learned.
    pub(crate) fn taught(&self) -> Option<&String> {
        let written = self.written().ok()??;
        self.file.teach.learned.as_ref().filter(|learned| **learned == selection_digest(&written))
    }

    pub(super) fn store(&self) -> Result<Option<Store>> {
        self.file.wrapper.path.as_deref().map(|path| Store::new(path, self.output_path())).transpose()
    }

    /// `None` if the job leaves it all to the wrapper. Example files that are gone have no digest.
    fn origin(&self) -> Option<Origin> {
        let given = &self.file.examples;
        if let Some(taught) = self.taught() {
            return Some(Origin::Examples(BTreeMap::from([("[teach]".to_owned(), taught.clone())])));
        } else if !self.has_examples() {
            return self.file.query.xpath.as_ref().map(|_| Origin::Written);
        }
        let patterns = [&given.marked, &given.positive_files, &given.negative_files];
        let table = given.table.as_ref().and_then(|table| table.file_name()).map(|name| name.to_string_lossy());
        let names = patterns.map(|patterns| Vec::from_iter(patterns.iter().map(|pattern| pattern.to_string_lossy())));
        let stated = serde_json::json!([
            given.positive,
            given.negative,
            table,
            names,
            self.file.learn.class,
            self.file.learn.fit
        ]);
        let mut digests = BTreeMap::from([("[examples]".to_owned(), digest(stated.to_string().as_bytes()))]);
        let found = patterns
            .into_iter()
            .flatten()
            .filter_map(|pattern| Inputs::discover(std::slice::from_ref(pattern), &self.base, &|_| false).ok());
        let files = found.flat_map(|inputs| inputs.list).filter_map(|input| input.path).chain(given.table.clone());
        for (path, bytes) in
            files.filter(|path| path.is_file()).filter_map(|path| std::fs::read(&path).ok().map(|bytes| (path, bytes)))
        {
            digests.insert(path.strip_prefix(&self.base).unwrap_or(&path).display().to_string(), digest(&bytes));
        }
        Some(Origin::Examples(digests))
    }

    /// The saved selection with the job's own `[fields]`, unless the job has changed since.
    fn current(&self, saved: &Wrapper, origin: Option<&Origin>) -> Result<Option<Selection>> {
        match (origin, &saved.origin) {
            (None, _) => self.with_fields(saved.selection.clone()).map(Some),
            (Some(Origin::Written), Origin::Written) => {
                Ok(self.written()?.filter(|written| written.query == saved.selection.query))
            }
            (Some(Origin::Examples(now)), Origin::Examples(then))
                if now.iter().all(|(name, digest)| then.get(name) == Some(digest)) =>
            {
                let mut job = self.clone();
                if self.taught().is_some() {
                    job.file.fields.iter_mut().for_each(|(_, entry)| entry.xpath = None);
                }
                job.with_fields(Selection { fields: saved.learned_fields(), ..saved.selection.clone() }).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Settles the query of a job that keeps a wrapper. Nothing is written.
    pub(super) fn plan_with(&self, store: &Store, console: Console) -> Result<Plan> {
        let (origin, saved) = (self.written().map(|_| self.origin())?, store.load()?);
        let current = saved.as_ref().map(|saved| self.current(saved, origin.as_ref())).transpose()?.flatten();
        let is_taught = self.taught().is_some();
        let written = self
            .file
            .fields
            .iter()
            .filter(|(_, entry)| entry.xpath.is_some() && !is_taught)
            .map(|(name, _)| name.clone());
        let Some((mut wrapper, selection)) = saved.zip(current) else {
            let origin = origin.ok_or_else(|| {
                Error::job(format!(
                    "the job has no query and no examples, and there is no wrapper at {}",
                    store.path().display()
                ))
                .with_hint("put the wrapper back, or add positive under [examples] or xpath under [query]")
            })?;
            let plan = self.plan_afresh(console)?;
            let mut wrapper = Wrapper {
                origin,
                selection: plan.selection.clone(),
                written_fields: written.collect(),
                overridden: Vec::new(),
                namespaces: self.file.namespaces.clone(),
                key: plan.layout().key().map(str::to_owned),
                shape: Vec::new(),
                profile: Default::default(),
            };
            plan.explanation.iter().for_each(|learned| wrapper.keep_overridden(&learned.columns));
            return Ok(Plan { wrapper: Some((wrapper, Source::Job)), ..plan });
        };
        let (mut job, learned) = (self.clone(), wrapper.learned_fields());
        if origin.is_some() {
            wrapper.written_fields.clear();
            wrapper.namespaces.clear();
        }
        wrapper.written_fields.extend(written);
        wrapper.keep_overridden(&learned);
        wrapper.namespaces.extend(self.file.namespaces.clone());
        job.file.namespaces.clone_from(&wrapper.namespaces);
        wrapper.adopt(selection);
        let (settings, mut inputs, mut explanation, mut source) =
            (job.settings()?, job.inputs()?, None, Source::Wrapper);
        if self.file.wrapper.relearn == Relearn::Always && self.has_examples() {
            match job.learn_from(&mut inputs, &settings, console) {
                Ok(learned) if learned.selection != wrapper.selection => {
                    source = Source::Relearning { has_other_filters: !wrapper.filters_like(&learned.selection) };
                    wrapper.keep_overridden(&learned.explanation.columns);
                    (wrapper.selection, wrapper.profile) = (learned.selection, wrapper.profile.without_layout());
                    explanation = Some(learned.explanation);
                }
                Err(error) if error.kind() == ErrorKind::Examples => {
                    console.warn(&format!(
                        "the saved query is used, since the examples no longer serve: {}",
                        error.message()
                    ));
                }
                outcome => drop(outcome?),
            }
        }
        let selection = wrapper.selection.clone();
        Ok(Plan { job, inputs, settings, selection, explanation, wrapper: Some((wrapper, source)) })
    }
}

impl Plan {
    /// With a wrapper, it keeps the keys and types of earlier runs.
    pub(crate) fn layout(&self) -> Layout {
        let new = |shape| Layout::new(&self.selection, self.job.file.output.format, shape);
        self.wrapper.as_ref().map_or_else(|| new(&[]), |(wrapper, _)| new(&wrapper.shape).with_key(wrapper.key.clone()))
    }
}
