//! A quick copy of a file that is slow to unpack, for a run that reads its input more than once.
//!
//! Unpacking bzip2 or xz takes many times as long as all the rest of a pass. So the first pass that reads such a file to
//! its end also writes the text to a temporary file, as zstd, and later passes read that. The copy only saves time: if
//! anything goes wrong with it, it is dropped, and the file itself is read again.

use std::fs::File;
use std::io::{self, Read, Write};
use std::sync::OnceLock;

/// This level packs XML to about a sixth, at several hundred megabytes a second.
const ZSTD_LEVEL: i32 = 1;
/// A copy is about twice as large as its file, and the temporary folder may be in memory. So it must have room for this
/// many times the files.
const ROOM_FACTOR: u64 = 8;

/// It is empty until a pass has filled it.
#[derive(Debug, Default)]
pub(super) struct UnpackedCopy(OnceLock<File>);

impl UnpackedCopy {
    pub(super) fn file(&self) -> Option<&File> {
        self.0.get()
    }

    /// Becomes the same as `other`, if that has been filled.
    pub(super) fn take_over(&self, other: Self) {
        if let Some(file) = other.0.into_inner() {
            self.0.set(file).ok();
        }
    }

    /// Gives a reader of the same text as `unpacked`, which writes it down on the way.
    pub(super) fn begin<R: Read>(&self, unpacked: R) -> CopyingReader<'_, R> {
        let encoder = tempfile::tempfile().and_then(|file| zstd::Encoder::new(file, ZSTD_LEVEL)).ok();
        CopyingReader { copy: self, unpacked, encoder, has_ended: false }
    }
}

pub(super) struct CopyingReader<'c, R> {
    copy: &'c UnpackedCopy,
    unpacked: R,
    /// It is `None` after any failure.
    encoder: Option<zstd::Encoder<'static, File>>,
    has_ended: bool,
}

impl<R> CopyingReader<'_, R> {
    /// Fills the copy, if all the text has been read.
    pub(super) fn keep(self) {
        if let Some(Ok(file)) = self.encoder.filter(|_| self.has_ended).map(zstd::Encoder::finish) {
            self.copy.0.set(file).ok();
        }
    }
}

impl<R: Read> Read for CopyingReader<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = self.unpacked.read(out).inspect_err(|_| self.encoder = None)?;
        self.has_ended |= length == 0 && !out.is_empty();
        self.encoder.take_if(|encoder| encoder.write_all(&out[..length]).is_err());
        Ok(length)
    }
}

/// How many bytes of compressed files can be given copies.
pub(super) fn room_for_files() -> u64 {
    #[cfg(unix)]
    let free = rustix::fs::statvfs(std::env::temp_dir()).map_or(0, |disk| disk.f_bavail.saturating_mul(disk.f_frsize));
    #[cfg(not(unix))]
    let free = 0;
    free / ROOM_FACTOR
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicU64;

    use crate::input::{FileRepairs, Input, InputContent, Inputs, Opener};

    /// The first `most` bytes of the text or a few more, and how many bytes of the file were counted.
    fn read(input: &Input, threads: usize, most: usize) -> (Vec<u8>, u64) {
        try_read(input, threads, most, || ()).unwrap()
    }

    fn try_read(input: &Input, threads: usize, most: usize, meanwhile: impl Fn()) -> crate::Result<(Vec<u8>, u64)> {
        let mut text = Vec::new();
        let consumed = AtomicU64::new(0);
        let each = &mut |content: InputContent<'_>| {
            let InputContent::Text(mut file) = content else { panic!("no text") };
            meanwhile();
            while !file.window.is_last() && text.len() < most {
                file.window.advance(file.window.chunk().bytes().len(), 1 << 16, usize::MAX)?;
                text.extend(file.window.chunk().bytes());
            }
            Ok(())
        };
        let (has_spare_thread, repairs) = (threads > 1, FileRepairs::new(false));
        Opener { encoding: None, consumed: &consumed, has_spare_thread, unpacking_threads: threads, repairs, each }
            .open(input)?;
        Ok((text, consumed.into_inner()))
    }

    #[test]
    #[cfg(unix)]
    fn only_a_whole_and_sound_reading_leaves_a_copy_and_the_copy_gives_the_same() {
        let mut rng = fastrand::Rng::with_seed(1);
        let text: Vec<u8> = (0..500_000).map(|_| rng.alphanumeric() as u8).collect();
        let packed = liblzma::encode_all(text.as_slice(), 0).unwrap();
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("in.xz");
        let input_of = |bytes: &[u8]| {
            std::fs::write(&path, bytes).unwrap();
            let mut inputs = Inputs { list: vec![Input::file(path.clone()).unwrap()], ..Inputs::default() };
            inputs.keep_unpacked_copies();
            inputs.list.remove(0)
        };
        let has_copy = |input: &Input| input.unpacked_copy.as_ref().unwrap().file().is_some();
        for threads in [1, 2] {
            let padded = input_of(&[&packed[..], b"\n"].concat());
            assert!(read(&padded, threads, usize::MAX).0 == text && !has_copy(&padded));

            let changing = input_of(&packed);
            let touch = || std::fs::File::options().write(true).open(&path)?.set_modified(std::time::UNIX_EPOCH);
            let failure = try_read(&changing, threads, usize::MAX, || touch().unwrap()).unwrap_err();
            assert!(failure.message().contains("changed while it was being read") && !has_copy(&changing));

            let input = input_of(&packed);
            read(&input, threads, 100_000);
            assert!(!has_copy(&input));
            assert!(read(&input, threads, usize::MAX).0 == text);
            std::fs::remove_file(&path).unwrap();
            let (again, counted) = read(&input, threads, usize::MAX);
            assert!(again == text);
            assert!(counted.abs_diff(packed.len() as u64) < 100, "{counted} of {}", packed.len());
        }
    }
}
