//! Sparse files in a pax archive, which the tar library hands out as they are stored: without their holes.
//!
//! GNU tar has three forms. Version 0.0 has two pax keys for each region of data, 0.1 has one key that lists them all,
//! and 1.0, which bsdtar writes too, lists them in lines before the data.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;

use crate::input::packing::TAR_BLOCK;
use crate::input::read_error::{damaged, fail_with};

/// What a member's pax keys say about its holes.
#[derive(Default)]
pub(super) struct SparseKeys {
    /// The member is stored under an invented path, and this is its true one.
    pub(super) path: Option<Vec<u8>>,
    /// With the holes. Only a sparse member has it.
    size: Option<Vec<u8>>,
    has_map_in_data: bool,
    /// The offset and the length of each region, in turn.
    map: Vec<Vec<u8>>,
}

impl SparseKeys {
    pub(super) fn note(&mut self, key: &[u8], value: &[u8]) {
        match key.strip_prefix(b"GNU.sparse.").unwrap_or_default() {
            b"name" => self.path = Some(value.to_vec()),
            b"size" | b"realsize" => self.size = Some(value.to_vec()),
            b"major" => self.has_map_in_data = value != b"0",
            b"offset" | b"numbytes" | b"map" => self.map.extend(value.split(|&byte| byte == b',').map(Vec::from)),
            _ => {}
        }
    }

    /// Returns a reader of the whole file, with zeros for its holes.
    pub(super) fn expand<'r>(&self, stored: &'r mut dyn Read) -> io::Result<Box<dyn Read + 'r>> {
        let Some(size) = self.size.as_deref().map(number).transpose()? else { return Ok(Box::new(stored)) };
        let map = match self.has_map_in_data {
            true => read_map(stored)?,
            false => self.map.iter().map(|digits| number(digits)).collect::<io::Result<_>>()?,
        };
        let mut regions = VecDeque::new();
        let mut last_end = 0;
        for pair in map.chunks(2) {
            let &[start, length] = pair else { return Err(bad_map()) };
            last_end = start.checked_add(length).filter(|&end| start >= last_end && end <= size).ok_or_else(bad_map)?;
            regions.push_back(start..last_end);
        }
        regions.push_back(size..size);
        Ok(Box::new(SparseReader { stored, regions, at: 0 }))
    }
}

fn bad_map() -> io::Error {
    fail_with(damaged("the map of a sparse member cannot be read"))
}

fn number(digits: &[u8]) -> io::Result<u64> {
    str::from_utf8(digits).ok().and_then(|text| text.parse().ok()).ok_or_else(bad_map)
}

/// The map is the number of regions and then two numbers for each, one a line, and is padded to whole blocks.
fn read_map(stored: &mut dyn Read) -> io::Result<Vec<u64>> {
    let mut numbers = Vec::new();
    let mut line = Vec::new();
    while line.len() < TAR_BLOCK {
        let mut block = [0; TAR_BLOCK];
        stored.read_exact(&mut block)?;
        for byte in block {
            if byte != b'\n' {
                line.push(byte);
                continue;
            }
            numbers.push(number(&std::mem::take(&mut line))?);
            if numbers[0].checked_mul(2) == Some(numbers.len() as u64 - 1) {
                return Ok(numbers.split_off(1));
            }
        }
    }
    Err(bad_map())
}

struct SparseReader<'r> {
    stored: &'r mut dyn Read,
    /// The regions of data that have not been read to their end. The last is empty, and marks the end of the file.
    regions: VecDeque<Range<u64>>,
    at: u64,
}

impl Read for SparseReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.regions.pop_front_if(|region| region.end <= self.at).is_some() {}
        let length = match self.regions.front() {
            _ if out.is_empty() => return Ok(0),
            None if self.stored.read(out)? == 0 => return Ok(0),
            None => return Err(bad_map()),
            Some(region) if self.at < region.start => io::repeat(0).take(region.start - self.at).read(out)?,
            Some(region) => (&mut self.stored).take(region.end - self.at).read(out)?,
        };
        self.at += length as u64;
        if length == 0 { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(length) }
    }
}
