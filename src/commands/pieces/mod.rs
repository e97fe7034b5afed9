//! A job cut into pieces that run apart. Their outputs, one after another, are the output of the whole job.
//!
//! That takes more than cutting the input. If only the last record has two `<tag>` children, the first piece must
//! already write `"tag":["t"]`. So `split` reads the input once ([`planning_pass`]), and keeps no rows but two things:
//! the places at which a file can be cut, and how the rows use their keys. For a large file and two small ones, it
//! might give these ([`split`]):
//!
//! ```text
//! piece 0   big.xml, up to the first cut     the query, the fields, the input settings, "tag" is a list
//! piece 1   big.xml, from that cut on        the same, and the open ancestors at the cut
//! piece 2   a.xml and b.xml, whole           the same
//! ```
//!
//! Each [`piece`] is one line of JSON that needs no job file. [`running`] it is an ordinary pass in the planned shape.

mod piece;
mod piece_command;
mod planning_pass;
mod running;
mod split;
mod split_command;
#[cfg(test)]
mod tests;

pub(super) use piece_command::{ABOUT_PIECE, PieceCommand};
pub(super) use split_command::{ABOUT_SPLIT, SplitCommand};
