//! Finding rows by their keys, in memory that does not grow with the tables.
//!
//! A key becomes a hash of 128 bits ([`hashing`]). Entries with such a hash go into a [`spill`], which sorts them into
//! partitions that are small enough to be worked on one by one. [`versions`] decides in that way which version of each
//! key stands, from the rows' [`marks`]. [`matching`] pairs the rows of two tables.

mod hashing;
mod marks;
mod matching;
mod spill;
mod versions;

pub(super) use hashing::{KeyHash, KeyHasher, describe_key, fingerprint};
pub(super) use marks::Marks;
pub(super) use matching::{NO_ROW, RowIndex};
pub(crate) use versions::{DoubledKey, OnDuplicateKey};
pub(super) use versions::{PublishedMarks, TableVersions, Verdict, VersionRules};
