//! From addresses to inputs.

use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::address::Address;
use super::cache::{Cache, EntryKey, Version};
use super::client::Client;
use super::content::{check_is_feed, decoded};
use super::headers::{Validators, content_codings, media_type, xml_charset};
use super::transfer::{
    Credentials, HttpSettings, Received, Reply, Setback, Transfer, TransferObserver, failure, no_room,
};
use crate::diagnostics::{Cause, Error, Result};
use crate::input::saved::{Saved, SharedFile};
use crate::input::{Input, encoding_named};

/// Each download is an open file, and some systems allow a program only 256 of those. Further ones share a file.
const MOST_OWN_FILES: usize = 100;

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct DownloadCounts {
    /// The number of files that were sent, and their size once any `Content-Encoding` is undone.
    pub(crate) fetched: u64,
    pub(crate) bytes: u64,
    /// The number of files that came from the cache.
    pub(crate) unchanged: u64,
}

/// One reply.
pub(crate) struct Page {
    pub(crate) input: Input,
    /// Where the redirects ended. Relative links start from there.
    pub(crate) address: Address,
}

/// A download that has validators, and so is worth keeping.
struct Cacheable {
    key: EntryKey,
    /// It is `None` if the cache has it already.
    fresh: Option<(Version, Saved)>,
}

/// All that one run has downloaded.
#[derive(Default)]
pub(crate) struct Downloads {
    /// For each address among the job's `paths`, its own reply and the pages that it leads to.
    pub(crate) inputs: HashMap<PathBuf, Vec<Input>>,
    pub(crate) counts: DownloadCounts,
    cache: Option<Cache>,
    cacheable: Vec<Cacheable>,
}

impl fmt::Debug for Downloads {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.counts.fmt(f)
    }
}

impl Downloads {
    pub(in crate::input) fn of(&self, pattern: &Path) -> Option<&[Input]> {
        self.inputs.get(pattern).map(Vec::as_slice)
    }

    /// Makes these downloads the content of the cache. It is for a run that has published its output: a reply that
    /// failed a run must be asked for again.
    pub(crate) fn keep(&self) -> Result<()> {
        let Some(cache) = &self.cache else { return Ok(()) };
        cache.keep_only(&mut self.cacheable.iter().map(|it| &it.key));
        for Cacheable { key, fresh } in &self.cacheable {
            let Some((version, saved)) = fresh else { continue };
            let stored = saved.open().and_then(|body| cache.store(key, version, &body));
            stored.map_err(|why| Error::unwritable(cache.0.display(), &why))?;
        }
        Ok(())
    }
}

pub(crate) struct Downloader<'d> {
    client: Client,
    settings: HttpSettings,
    observer: &'d dyn TransferObserver,
    downloads: Downloads,
    /// The size of all downloads so far, with those from the cache.
    size: u64,
    /// The number of downloads that have each name.
    namesakes: HashMap<String, u64>,
    own_files: usize,
    shared_file: SharedFile,
}

impl<'d> Downloader<'d> {
    pub(crate) fn new(settings: HttpSettings, cache: Option<Cache>, observer: &'d dyn TransferObserver) -> Self {
        Self {
            client: Client::new(settings.timeout),
            settings,
            observer,
            downloads: Downloads { cache, ..Downloads::default() },
            size: 0,
            namesakes: HashMap::new(),
            own_files: 0,
            shared_file: SharedFile::default(),
        }
    }

    pub(crate) fn finish(self, inputs: HashMap<PathBuf, Vec<Input>>) -> Downloads {
        Downloads { inputs, ..self.downloads }
    }

    /// `is_cut_off` reads an input to see if it ends early.
    pub(crate) fn fetch(
        &mut self,
        address: &Address,
        credentials: &Credentials,
        is_cut_off: &dyn Fn(&Input) -> bool,
    ) -> Result<Page> {
        let name = &self.unique_name(address);
        let key = EntryKey::new(address, credentials);
        let mut cached = self.downloads.cache.as_ref().and_then(|cache| cache.find(&key));
        let (settings, room) = (&self.settings, self.settings.most_bytes - self.size);
        let known = cached.as_ref().map(|(version, _)| (version.address.clone(), version.validators.clone()));
        let (client, observer) = (&mut self.client, self.observer);
        let mut transfer =
            Transfer { client, settings, observer, credentials, address, name, room, known, partial: None, retries: 0 };
        let (address, version, file, is_fresh) = loop {
            let setback = match transfer.attempt() {
                Ok(Reply::Unchanged(address)) => {
                    transfer.known = None;
                    match cached.take().and_then(|(version, entry)| Some((entry.restore(version.size)?, version))) {
                        Some((file, version)) => break (address, version, file, false),
                        None => continue,
                    }
                }
                Ok(Reply::Whole(received)) => {
                    let address = received.address().clone();
                    match checked(*received, &transfer, is_cut_off) {
                        Ok((version, file)) => break (address, version, file, true),
                        Err(setback) => setback,
                    }
                }
                Err(setback) => setback,
            };
            transfer.wait_after(setback)?;
        };
        if version.size > room {
            return Err(self.settings.too_large(name));
        }
        self.size += version.size;
        self.own_files += 1;
        let saved = match self.own_files <= MOST_OWN_FILES {
            true => Saved::from(file),
            false => self.shared_file.add(file).map_err(no_room)?,
        };
        let input = as_input(name, &version, saved.clone(), &self.settings)?;
        let counts = &mut self.downloads.counts;
        match is_fresh {
            true => (counts.fetched, counts.bytes) = (counts.fetched + 1, counts.bytes + version.size),
            false => counts.unchanged += 1,
        }
        if version.validators.has_any() {
            self.downloads.cacheable.push(Cacheable { key, fresh: is_fresh.then_some((version, saved)) });
        }
        Ok(Page { input, address })
    }

    /// Pages often differ only in their query, which is not shown.
    fn unique_name(&mut self, address: &Address) -> String {
        let name = address.shown();
        let count = self.namesakes.entry(name.clone()).or_default();
        *count += 1;
        if *count == 1 { name } else { format!("{name}#{count}") }
    }
}

fn as_input(name: &str, version: &Version, saved: Saved, settings: &HttpSettings) -> Result<Input> {
    let known = |label| {
        encoding_named(label).ok_or_else(|| {
            failure(Cause::Encoding, name, "the charset in the reply's Content-Type is not supported")
                .with_hint("name the feed's true encoding with encoding = \"...\" under [input], or --encoding")
        })
    };
    let charset = version.charset.as_deref().filter(|_| !settings.ignores_charset).map(known).transpose()?;
    Ok(Input::download(name, version.size, saved, charset))
}

/// Decodes a body, and makes sure that it is a whole feed.
fn checked(
    received: Received,
    transfer: &Transfer<'_>,
    is_cut_off: &dyn Fn(&Input) -> bool,
) -> Result<(Version, File), Setback> {
    let Transfer { name, room, settings, .. } = *transfer;
    let address = received.address().clone();
    let headers = &received.headers;
    let file = decoded(received.file, &content_codings(headers), room, name)?;
    let version = Version {
        address: address.text().to_owned(),
        validators: Validators::of(headers),
        charset: xml_charset(headers).map(str::to_owned),
        size: file.metadata().map_err(no_room)?.len(),
    };
    if version.size > room {
        return Err(settings.too_large(name).into());
    }
    let input = as_input(name, &version, file.try_clone().map_err(no_room)?.into(), settings)?;
    check_is_feed(&input, &file, &media_type(headers)).map_err(|error| transfer.with_redirect(error, &address))?;
    // A gateway may give a proper end to a reply that was cut before it. The run fails on that, unless it skips faults.
    if (!received.is_framed || settings.skips_faults) && is_cut_off(&input) {
        let error = failure(Cause::Truncated, name, "the reply was cut short: it ends in the middle of the feed");
        return Err(Setback::Passing(error.with_hint("run again later"), None));
    }
    Ok((version, file))
}
