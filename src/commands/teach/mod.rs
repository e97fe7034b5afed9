//! `xtwig-batch teach`: a page, served on loopback, on which a user makes a table by clicking on real records.
//!
//! This is what happens when the user clicks on a title:
//!
//! 1. The page posts one of the `calls` to the `server`, which hands it to the `session`. The call names the title by its
//!    `address` among the `loaded` records, which are a sample of the input.
//! 2. The mark becomes part of the user's `meaning`, from which the tables are derived anew, by the same learner that a
//!    run uses. The `history` keeps earlier drafts for undoing.
//! 3. The answer is a `view` of the new draft, with a `preview` of its rows.
//!
//! `save` writes the draft into a job file, with the marks as `bookmarks`. A preview and a `download` come from
//! `running` that very job. `resume` makes a draft from such a file, and `earlier_job` finds one for the input. Records
//! are shown as `cards`, and `shown_row` finds the record of a row that a value is typed into.

mod address;
mod bookmarks;
mod calls;
mod cards;
mod column_menu;
pub(super) mod command;
mod download;
mod earlier_job;
mod history;
mod listing;
mod loaded;
mod meaning;
mod preview;
mod resume;
mod running;
mod save;
mod server;
mod session;
mod shown_row;
mod state;
#[cfg(test)]
mod tests;
mod view;
