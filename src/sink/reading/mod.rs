//! Reading a written table back, as JSON lines whatever its format.
//!
//! A format may lose something: CSV has no null, and Parquet no time zones. So a published table and a new one are
//! both read back in this way before they are compared, and only what the files themselves hold can differ.
//!
//! [`table`] chooses the reader: [`delimited`] and [`sheet`] give [`cells`], and [`parquet`] gives nested rows.
//! [`key_finder`] finds the key in a line without parsing the rest.

mod cells;
mod delimited;
mod key_finder;
mod parquet;
mod sheet;
mod table;

pub(super) use cells::{CellForm, CellsAsJson};
pub(super) use key_finder::KeyFinder;
pub(super) use table::{TableFile, TableReader};
