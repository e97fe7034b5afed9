//! The downloads that a job keeps between runs, one file each, so that an unchanged feed need not be sent again.
//!
//! A feed often repeats the secret in its own address, in a link to itself or to its next page. So an entry is encrypted,
//! under a key that is derived from the address and the headers. That also makes it check itself: an entry that is
//! damaged, half written or of another format is simply not found, and the feed is downloaded again.
//!
//! ```text
//! FORMAT_LINE, a random salt, then blocks: each is a length, and that many bytes of zstd under AES-GCM
//! the first block holds the `Version` as JSON, and the others the body
//! ```

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::PathBuf;

use ring::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use ring::digest::{Context, Digest, SHA256};
use serde::{Deserialize, Serialize};

use super::address::Address;
use super::headers::Validators;
use super::transfer::Credentials;
use crate::input::saved::hexadecimal;

const FORMAT_LINE: &[u8] = b"xtwig download 1\n";
const EXTENSION: &str = ".download";
const SALT_BYTES: usize = 32;
const BLOCK_BYTES: usize = 1 << 20;
const ZSTD_LEVEL: i32 = 1;

/// What is known of a download besides its bytes.
#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Version {
    /// The text of the address at which the redirects ended.
    pub(super) address: String,
    pub(super) validators: Validators,
    pub(super) charset: Option<String>,
    pub(super) size: u64,
}

/// A digest of all that decides what a request gets.
pub(super) struct EntryKey(Digest);

impl EntryKey {
    pub(super) fn new(address: &Address, credentials: &Credentials) -> Self {
        let headers = credentials.headers.iter().flat_map(|(name, value)| [name.as_str().as_bytes(), value.as_bytes()]);
        let mut context = Context::new(&SHA256);
        for part in [address, &credentials.start].map(|it| it.text().as_bytes()).into_iter().chain(headers) {
            context.update(part);
            context.update(b"\n");
        }
        Self(context.finish())
    }

    fn derive(&self, purpose: &[u8]) -> Digest {
        ring::digest::digest(&SHA256, &[self.0.as_ref(), purpose].concat())
    }

    fn file_name(&self) -> String {
        hexadecimal(self.derive(b"name").as_ref()) + EXTENSION
    }
}

/// An entry's file, at the start of its next block.
pub(super) struct Entry {
    file: File,
    key: LessSafeKey,
    /// The number of the next block, which is its nonce. With a new salt for each writing, no nonce is used twice.
    block: u64,
}

impl Entry {
    fn new(file: File, key: &EntryKey, salt: &[u8]) -> Option<Self> {
        let key = LessSafeKey::new(UnboundKey::new(&AES_256_GCM, key.derive(salt).as_ref()).ok()?);
        Some(Self { file, key, block: 0 })
    }

    fn next_nonce(&mut self) -> Nonce {
        let mut nonce = [0; ring::aead::NONCE_LEN];
        nonce[..size_of::<u64>()].copy_from_slice(&self.block.to_le_bytes());
        self.block += 1;
        Nonce::assume_unique_for_key(nonce)
    }

    fn write_block(&mut self, bytes: &[u8]) -> io::Result<()> {
        let (mut sealed, nonce) = (zstd::bulk::compress(bytes, ZSTD_LEVEL)?, self.next_nonce());
        self.key.seal_in_place_append_tag(nonce, Aad::empty(), &mut sealed).or(Err(io::ErrorKind::InvalidInput))?;
        self.file.write_all(&(sealed.len() as u32).to_le_bytes())?;
        self.file.write_all(&sealed)
    }

    fn read_block(&mut self) -> Option<Vec<u8>> {
        let mut length = [0; size_of::<u32>()];
        self.file.read_exact(&mut length).ok()?;
        let (mut sealed, nonce) =
            (vec![0; (u32::from_le_bytes(length) as usize).min(2 * BLOCK_BYTES)], self.next_nonce());
        self.file.read_exact(&mut sealed).ok()?;
        zstd::bulk::decompress(self.key.open_in_place(nonce, Aad::empty(), &mut sealed).ok()?, BLOCK_BYTES).ok()
    }

    /// The body, which has `size` bytes, in a temporary file.
    pub(super) fn restore(mut self, size: u64) -> Option<File> {
        let (mut body, mut left) = (tempfile::tempfile().ok()?, size);
        while left > 0 {
            let block = self.read_block()?;
            body.write_all(&block).ok()?;
            left = left.checked_sub(block.len() as u64)?;
        }
        Some(body)
    }
}

/// The folder of one job's entries.
#[derive(Clone)]
pub(crate) struct Cache(pub(crate) PathBuf);

impl Cache {
    pub(super) fn find(&self, key: &EntryKey) -> Option<(Version, Entry)> {
        let mut file = File::open(self.0.join(key.file_name())).ok()?;
        let mut head = [0; FORMAT_LINE.len() + SALT_BYTES];
        file.read_exact(&mut head).ok()?;
        let mut entry = Entry::new(file, key, head.strip_prefix(FORMAT_LINE)?)?;
        Some((serde_json::from_slice(&entry.read_block()?).ok()?, entry))
    }

    pub(super) fn store(&self, key: &EntryKey, version: &Version, body: &File) -> io::Result<()> {
        let mut folder = fs::DirBuilder::new();
        // The address of a public feed is no secret, but what a job reads is still its owner's business.
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut folder, 0o700);
        folder.recursive(true).create(&self.0)?;
        let mut salt = [0; SALT_BYTES];
        getrandom::fill(&mut salt).map_err(|why| io::Error::other(why.to_string()))?;
        let path = self.0.join(key.file_name());
        let write = || {
            let mut file = File::create(&path)?;
            file.write_all(&[FORMAT_LINE, &salt].concat())?;
            let mut entry = Entry::new(file, key, &salt).ok_or(io::ErrorKind::InvalidInput)?;
            entry.write_block(&serde_json::to_vec(version)?)?;
            let mut block = Vec::new();
            while body.take(BLOCK_BYTES as u64).read_to_end(&mut block)? > 0 {
                entry.write_block(&block)?;
                block.clear();
            }
            Ok(())
        };
        // A full disk should get its room back.
        write().inspect_err(|_| drop(fs::remove_file(&path)))
    }

    /// Removes all other entries, and no file that is not one.
    pub(super) fn keep_only(&self, keys: &mut dyn Iterator<Item = &EntryKey>) {
        let kept: HashSet<String> = keys.map(EntryKey::file_name).collect();
        let is_digest =
            |stem: &str| stem.len() == 2 * SHA256.output_len() && stem.bytes().all(|it| it.is_ascii_hexdigit());
        for file in fs::read_dir(&self.0).into_iter().flatten().flatten() {
            let name = file.file_name().to_string_lossy().into_owned();
            if name.strip_suffix(EXTENSION).is_some_and(is_digest) && !kept.contains(&name) {
                fs::remove_file(file.path()).ok();
            }
        }
    }
}
