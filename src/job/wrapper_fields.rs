//! Keeping a wrapper and its job in step: the job may be edited, and the wrapper repaired, on any night.

use crate::query::{Field, FieldContent, Selection};
use crate::wrapper::Wrapper;

impl Wrapper {
    /// The job's selection, with the repairs of those parts that the user has not changed since.
    pub(super) fn with_repairs(&self, mut selection: Selection) -> Selection {
        if let Some(written) = &self.as_written {
            take_repair(&mut selection.query, &written.query, &self.selection.query);
            take_repairs_of_fields(&mut selection.fields, &written.fields, &self.selection.fields);
        }
        selection
    }

    /// The columns as they were learned or repaired.
    pub(super) fn learned_fields(&self) -> Vec<Field> {
        let learned = |field: &Field| {
            let kept = self.overridden.iter().find(|it| it.name == field.name);
            if self.written_fields.contains(&field.name) {
                return kept.cloned();
            }
            // What the job has said of the values lasts only for as long as it says so.
            let bare = Field::new(&field.name, field.query.clone()).with_content(field.content.clone());
            let Field { value_type, date_format, join, .. } = kept.unwrap_or(&bare).clone();
            Some(Field { value_type, date_format, join, list: field.list, explode: field.explode, ..bare })
        };
        self.selection.fields.iter().filter_map(learned).collect()
    }

    /// Keeps those of the `learned` columns whose query or type the job may hide, for when it no longer does.
    pub(super) fn keep_overridden(&mut self, learned: &[Field]) {
        let is_kept = |it: &&Field| self.written_fields.contains(&it.name) || it.has_stated_type() || it.join.is_some();
        self.overridden = learned.iter().filter(is_kept).cloned().collect();
    }

    /// Takes over the job's present fields. One whose query has changed loses its history.
    pub(super) fn adopt(&mut self, selection: Selection) {
        let is_kept = |old: &Field| selection.fields.iter().any(|new| new.name == old.name && reads_the_same(new, old));
        for Field { name, .. } in self.selection.fields.iter().filter(|old| !is_kept(old)) {
            self.profile.forget_field(name);
            self.shape.remove(name);
        }
        if selection.fields.is_empty() != self.selection.fields.is_empty() {
            (self.profile, self.shape) = Default::default();
        }
        self.selection = selection;
    }
}

fn reads_the_same(one: &Field, other: &Field) -> bool {
    let (ones, others) = (one.inner_fields(), other.inner_fields());
    let are_inner_same = ones.len() == others.len() && ones.iter().zip(others).all(|it| reads_the_same(it.0, it.1));
    one.query == other.query && if ones.is_empty() { one.content == other.content } else { are_inner_same }
}

fn take_repair<T: Clone + PartialEq>(part: &mut T, written: &T, repaired: &T) {
    if part == written {
        part.clone_from(repaired);
    }
}

fn take_repairs_of_fields(fields: &mut [Field], written: &[Field], repaired: &[Field]) {
    for field in fields {
        let [written, repaired] = [written, repaired].map(|fields| fields.iter().find(|it| it.name == field.name));
        let Some((written, repaired)) = written.zip(repaired) else { continue };
        take_repair(&mut field.query, &written.query, &repaired.query);
        match &mut field.content {
            FieldContent::Fields(it) => take_repairs_of_fields(it, written.inner_fields(), repaired.inner_fields()),
            content => take_repair(content, &written.content, &repaired.content),
        }
    }
}
