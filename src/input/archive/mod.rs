//! Reading an archive as if it were the folder that unpacking it would give.
//!
//! The reader of each format lists files and links, and `members` decides what becomes of each. The libraries stop at
//! the first end of a tar, believe the last index of a zip, and keep one of two members that share a name. Each of those
//! would lose rows in silence, so the readers account for all of the file.
//!
//! | files | job |
//! | --- | --- |
//! | `tar_reader`, `sparse`, `zip_reader`, `seven_zip_reader` | the formats |
//! | `members` | whether a member is read as XML, kept as a DTD, or passed over |
//! | `catalog` | the names seen so far, and where links lead |
//! | `member_path` | a member's name, in any encoding |

mod catalog;
mod member_path;
mod members;
mod seven_zip_reader;
mod sparse;
mod tar_reader;
mod zip_reader;

pub(super) use members::{ArchiveMembers, Member};
pub(super) use seven_zip_reader::read_seven_zip;
pub(super) use tar_reader::read_tar;
pub(super) use zip_reader::read_zip;
