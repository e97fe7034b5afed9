//! The splitter: it finds whole records in one file's text, exactly, without parsing them.
//!
//! An element that is small enough is a record. A larger one is opened: it becomes a [`OpenElement`], and its children
//! are looked at in turn. So nobody has to name the record element.

mod children;
mod elements;
mod jump;
mod look_ahead;
mod outside;
mod prefixes;
mod prolog;
mod recover;
mod walk;

pub(crate) use jump::{FileSection, ResumePoint};
pub(super) use walk::{Outlet, Splitter};
