//! The shape of an output: its keys, and for each whether it is a list, an object, both or neither.
//!
//! All workers share one [`OutputShape`], and widen it as soon as a row needs that. This is a guess, because the row may
//! yet be taken back with a bad record or a bad file. So each batch also reports how its rows used the keys
//! ([`KeyUses`]). Those reports are taken back together with the rows, and what remains of them settles the shape.
//!
//! ```text
//! record                              shared shape    uses that remain
//! <p><t>x</t></p>                     t: string       t is present
//! <p><t>x</t><t>y</t>…</p>  (bad)     t: list         (none)
//! <p><t>z</t></p>                     t: list
//! at the end                          t: string, so the third row is written again
//! ```

mod columns;
mod table;
mod tracker;
mod types;
mod uses;

pub(crate) use columns::OutputColumn;
pub(super) use columns::columns_of_elements;
pub(crate) use table::{KeyTable, KnownKey};
pub(super) use tracker::KeyTracker;
pub(crate) use types::{KeyId, KeyType, OutputShape, ShapePeriod};
pub(crate) use uses::{KeyUsage, KeyUses};
pub(super) use uses::{KeyUse, UsesVersion};
