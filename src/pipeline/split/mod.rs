//! The splitter: it finds whole records in one file's text, exactly, without parsing them.
//!
//! It goes from one child of the current scope to the next. At a start tag, it scans for the matching end tag, but only
//! for a megabyte. If the element ends by then, it is a record. If not, the element is *opened*: it becomes the scope,
//! and its children are looked at in turn. So nobody has to name the record element.
//!
//! ```text
//! text                    what is found                 what is done                        where
//! <?xml version="1.0"?>   a declaration                 it is checked and passed            prolog
//! <rss>                   no end within a megabyte      it is opened                        opening, look_ahead
//!   <channel>             no end within a megabyte      it is opened                        opening, look_ahead
//!     <title>…</title>    its end, 40 bytes on          it becomes a Record item            elements
//!     <item>…</item>      its end, 2,000 bytes on       it becomes a Record item            elements
//!     <item>…             no end anywhere               an error, or a Bad item to skip     recovery
//!   </channel>            the scope's end tag           the scope is <rss> again            elements
//! ```
//!
//! A stream comes one chunk at a time. A step that runs into the end of the chunk stays where it is, and asks for more
//! text. The main loop then fetches a chunk that starts at that place, and takes the step again.
//!
//! There is one type for all this, `FileSplitter`, and each file adds its methods for one job. Each file calls only
//! those of the rows above it.
//!
//! | file | job |
//! | --- | --- |
//! | `prefix_search` | finding the first uses of the query's prefixes in a stretch of text |
//! | `last_tags` | finding the last element of some names, where a look ahead can stop |
//! | `look_ahead` | reading ahead through a large element, for what its records need of it |
//! | `document_digest` | the same through the whole document, and collecting the ids that `id()` asks for |
//! | `state` | what the splitter knows, and how it gathers items into parts |
//! | `set_aside` | failing at damaged text, or making a bad item of it |
//! | `prolog` | declarations, and where one document ends and the next begins |
//! | `prefixes` | when to search for prefixes, and what to do about a find |
//! | `deferred` | putting off a look ahead until a row asks for its result |
//! | `opening` | making an element the scope |
//! | `recovery` | finding where damage ends and the next sound record starts |
//! | `elements` | deciding whether an element is a record; end tags |
//! | `outside` | text outside the root element |
//! | `sections` | making resume points, and starting from one |
//! | `record_runs` | leaving a run of ordinary records to the workers |
//! | `main_loop` | choosing the next step, and fetching more text |

mod deferred;
mod document_digest;
mod elements;
mod last_tags;
mod look_ahead;
mod main_loop;
mod opening;
mod outside;
mod prefix_search;
mod prefixes;
mod prolog;
mod record_runs;
mod recovery;
mod sections;
mod set_aside;
mod state;

pub(super) use state::{BatchSink, Splitter};
