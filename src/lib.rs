//! Learn an XML twig query from a few examples, and extract records with it.
//!
//! A [`Job`] says what to read and what is wanted. [`Job::learn`] gives its [`Query`], [`Job::compile`] gives a
//! [`Plan`], and [`Plan::extract`] writes the rows. [`Job::run`] does all that the command line does with a job file.
//! Examples are values or [`ExampleRow`]s, and a [`FieldBuilder`] gives a column a type.
//!
//! ```
//! use xtwig_batch::Job;
//!
//! let job = Job::new(["data/library.xml"])
//!     .with_examples(["Capital", "The Poverty of Philosophy"])
//!     .with_negative_examples(["The Peasant War"]);
//! assert_eq!(job.learn()?.to_string(), r#"/library/*[author="K. Marx"]/title"#);
//!
//! let mut rows = Vec::new();
//! let report = job.compile()?.extract(&mut rows)?;
//! assert_eq!(report.matches(), 3);
//! assert!(rows.starts_with(br#"{"title":"Capital"}"#));
//! # Ok::<(), xtwig_batch::Error>(())
//! ```
//!
//! A written query takes the place of examples. Finding nothing is an error, like any other failure:
//!
//! ```
//! use xtwig_batch::{ErrorKind, Format, Job, Query};
//!
//! let job = Job::new(["data/library.xml"]).with_field("by", "author").with_format(Format::Csv);
//! let mut table = Vec::new();
//! job.clone().with_query(&Query::parse("//collection")?).compile()?.extract(&mut table)?;
//! assert_eq!(table, b"by\nK. Marx\nF. Engels\n");
//!
//! let nothing = job.with_query(&Query::parse("//pamphlet")?).compile()?.extract(&mut table);
//! assert_eq!(nothing.unwrap_err().kind(), ErrorKind::NoMatch);
//! # Ok::<(), xtwig_batch::Error>(())
//! ```
#![warn(missing_docs)]

mod commands;
mod diagnostics;
mod input;
#[cfg(any(test, feature = "internals"))]
#[doc(hidden)]
pub mod internals;
mod job;
mod learn;
mod order;
mod output;
mod pipeline;
mod query;
mod sample;
mod score;
mod sink;
mod table;
mod threads;
mod value;
mod wrapper;
mod xml;

pub use commands::main;
pub use diagnostics::{Error, ErrorKind, Place, Result};
pub use input::allow_memory_maps;
pub use job::{ExampleRow, FieldBuilder, Job, Plan, Report};
pub use output::Format;
pub use query::Query;
