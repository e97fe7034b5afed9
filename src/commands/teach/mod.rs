//! Teaching by clicking: a page, served on loopback, on which a user marks nodes in real records.
//!
//! The `collection` is a sample of the input, which `search` adds to. Clicks change a `lesson`, from which the
//! batch's own learner makes the query. `preview` runs that with the batch's own engine, and `save` writes it.

mod bookmarks;
mod cards;
mod collection;
pub(super) mod command;
mod lesson;
mod preview;
mod resume;
mod save;
mod search;
mod server;
mod session;
mod view;

pub(crate) use server::Server;
pub(crate) use session::Session;
