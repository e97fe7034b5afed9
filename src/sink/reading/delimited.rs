//! The cells of CSV and TSV.

use std::io::Read;

use super::cells::{CellTaker, ReadOn, Unreadable};
use crate::diagnostics::Result;
use crate::sink::formats::csv::unguarded;
use crate::value::Scalar;

const BUFFER_BYTES: usize = 256 << 10;

/// An empty cell is null. With `unguards`, a formula loses the apostrophe before it.
pub(super) fn read_cells(
    bytes: Box<dyn Read>,
    delimiter: u8,
    unguards: bool,
    unreadable: Unreadable<'_>,
    take: &mut CellTaker<'_>,
) -> Result<()> {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader = builder.delimiter(delimiter).has_headers(false).buffer_capacity(BUFFER_BYTES).from_reader(bytes);
    let mut record = csv::StringRecord::new();
    while reader.read_record(&mut record).map_err(|why| unreadable(&why))? {
        let cells = record.iter().map(|text| match text {
            "" => Scalar::Null,
            _ => Scalar::Text(if unguards { unguarded(text) } else { text }),
        });
        if take(&Vec::from_iter(cells))? == ReadOn::No {
            break;
        }
    }
    Ok(())
}
