//! A job cut into pieces that run apart. Their outputs, one after another, are the output of the whole job.

pub(super) mod command;
mod cutting;
mod piece;
mod split;
#[cfg(test)]
mod tests;

pub(crate) use piece::{Piece, Running};
pub(crate) use split::{Splitting, split};
