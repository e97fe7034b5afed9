//! The formats that are made from recorded rows.
//!
//! [`csv`] writes CSV and TSV with a column for each key of the row. [`flat_csv`] and [`parquet`] have a column for each
//! value inside an object, and get their rows through [`leaves`]. [`json_replay`] reads JSON lines back, for writing
//! them in other types.

pub(super) mod csv;
pub(super) mod flat_csv;
pub(super) mod json_replay;
pub(super) mod leaves;
pub(super) mod parquet;
