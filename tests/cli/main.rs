//! The binary, as its users meet it. Every test runs twice, once on each reader: see `both_readers`.

mod archives;
mod both_readers;
mod damage;
mod drift;
mod everyday;
mod examples;
mod failing;
mod feeds;
mod fields;
mod inspect;
mod joins;
mod learning;
mod manual;
mod naming;
mod nightly;
mod pieces;
mod reading;
mod related;
mod repair;
mod skipping;
mod support;
mod tables;
mod teach;
mod types;
mod values;
mod writing;
