//! A field that makes its record a bad one.

use super::plan::OutputField;
use crate::diagnostics::{Cause, Fault, shown};
use crate::output::shape::KnownKey;

/// Why a row cannot be written.
pub(crate) struct BadField {
    /// Its offset is not set yet.
    pub(crate) fault: Fault,
    /// Where the value at fault is in memory. If that is inside the record's text, the caller can work out its place.
    pub(crate) address: Option<usize>,
}

#[cold]
pub(super) fn refusal(field: &OutputField, key: &KnownKey, text: &str) -> BadField {
    let name = shown(&key.name);
    let wanted = field.conversion.describe();
    let message = format!("the field \"{name}\" should be {wanted}, but is \"{}\"", shown(text));
    let remedy = field.conversion.remedy();
    let keep = "give the field on_bad = \"null\"";
    let fault = Fault::new(Cause::BadValue, 0, message).with_hint(format!(
        "{remedy}, or set on_error = \"skip\" under [input] to set such records aside; to keep them, {keep}"
    ));
    BadField { fault, address: Some(text.as_ptr().addr()) }
}
