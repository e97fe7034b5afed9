//! The binary, as its users meet it.

mod failing;
mod learning;
mod pieces;
mod reading;
mod skipping;
mod support;
mod writing;
mod inspect;
mod manual;
mod support;
mod teach;
