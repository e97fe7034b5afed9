//! The binary, as its users meet it.

mod failing;
mod inspect;
mod learning;
mod manual;
mod pieces;
mod reading;
mod skipping;
mod support;
mod teach;
mod writing;
