//! Finding structure 64 bytes at a time, without parsing. The instruction set is chosen at run time.
//!
//! All the scans work in one way. A block of text is compared with some bytes, which gives a `u64` with one bit for
//! each place. Bit operations narrow that down to a few candidates, and only those are looked at one by one. To test
//! two neighbouring bytes at once, the block is loaded again one byte further on:
//!
//! ```text
//! text                    x<b>y</a>
//! this byte is `<`        010001000
//! the next byte is `/`    000001000
//! both: an end tag        000001000
//! ```
//!
//! | file | job |
//! | --- | --- |
//! | `block`, `prefetch` | loading text |
//! | `markup` | where a name, a tag, a comment and the like end |
//! | `tag_names`, `seek`, `search` | the next tag that has one of a few names |
//! | `depth` | whether that tag is a child's |
//! | `extent` | where an element ends, which is the splitter's main work |
//! | `value`, `json` | the end of a value and its decoding; writing it as JSON |
//! | `probe`, `probe_set` | whether a value, or which of several, may stand in unparsed text |
//!
//! `tests` holds each loop equal to a twin that goes a byte at a time.

mod block;
mod depth;
mod extent;
mod json;
mod markup;
mod prefetch;
mod probe;
mod probe_set;
mod search;
mod seek;
mod tag_names;
#[cfg(test)]
pub(super) mod tests;
mod value;

pub(crate) use block::{BLOCK, SIMD_LEVEL, dispatch, name_length, padded_bytes, past_space};
pub(super) use depth::is_at_same_depth;
pub(crate) use extent::{Extent, element_extent, extent_and_unclosed, find_extent};
pub(crate) use json::{JsonBuffer, ValueEnd, copy_as_json, copy_if_plain, escape_json};
pub(super) use markup::is_ordinary_markup;
pub(crate) use markup::{TagEnd, leaf_run_end, name_at, starts_document, tag_end};
pub(crate) use prefetch::{prefetch, prefetch_at};
pub(crate) use probe::{Probe, ProbeAnchor};
pub(crate) use probe_set::{ProbeHits, ProbeSet};
pub(super) use search::{SEARCH_MARGIN, search_names};
pub(super) use seek::{FoundTag, seek};
pub(super) use tag_names::{SoughtName, TagName, has_name, starts_with_name, which_name};
pub(super) use value::{TextRun, decode_simple, plain_run_until, run_until, text_end, value_end};
