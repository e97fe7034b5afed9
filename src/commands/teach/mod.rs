//! `xtwig-batch teach`: a page, served on loopback, on which a user marks nodes in real records.
//!
//! This is what happens when the user clicks on a title:
//!
//! 1. The page posts a call to the `server`, which hands it to the `session`. The call names the title by its
//!    `address` among the `loaded` records, which are a sample of the input.
//! 2. The mark goes into a copy of the `draft`, which holds the marks, the query and the `columns`. The same learner
//!    that a run uses makes a new query from the marks. The `history` keeps earlier drafts for undoing.
//! 3. The answer is a `view` of the new draft, with a `preview` of its rows from the same engine that a run uses.
//!
//! Records are shown as `cards`. `save` writes the draft into a job file, with the marks as `bookmarks`, and `resume`
//! makes a draft from such a file.

mod address;
mod bookmarks;
mod cards;
mod columns;
pub(super) mod command;
mod draft;
mod history;
mod listing;
mod loaded;
mod preview;
mod resume;
mod save;
mod server;
mod session;
mod state;
mod view;
