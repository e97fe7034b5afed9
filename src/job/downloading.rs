//! Downloading the addresses among a job's `paths`, and the pages that `follow` finds from them.
//!
//! Pages are read depth first, which is the order of a chain of `next` links, and of the files in a sitemap index. A link
//! to a page that has been read is passed over, unless that page is on the way to the link: then the pages are a loop.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use indicatif::DecimalBytes;

use super::console::Console;
use super::page_queries::PageQueries;
use super::settings::{Job, check_before_downloading};
use crate::diagnostics::{Cause, Error, Result, address_without_secrets, counted, thousands};
use crate::input::{Address, Credentials, DownloadCounts, Downloader, Input, Page, TransferObserver};

const DEFAULT_MAX_PAGES: u64 = 10_000;
/// Small pages come too quickly for a progress bar, so there is a note each time after this many.
const PAGES_PER_NOTE: u64 = 100;

impl TransferObserver for Console {
    fn receiving(&self, total: Option<u64>, receive: &mut dyn FnMut(&AtomicU64)) {
        self.progress("downloading", total, receive);
    }

    fn waiting(&self, why: &str, pause: Duration) {
        self.note("waiting", &format!("{why}; going on in {} s", pause.as_secs()));
    }
}

impl Job {
    /// The same job with its URLs downloaded, if they are not yet. Its clones share the downloads.
    pub(crate) fn downloaded(&self, console: Console) -> Result<Self> {
        if self.downloads.is_some() || !self.has_addresses() {
            if self.downloads.is_none() && self.file.input.follow.is_some() {
                console.warn("follow applies only to URLs, so the files' further pages are not read");
            }
            return Ok(self.clone());
        }
        check_before_downloading(self)?;
        let headers = self.file.input.headers.values()?;
        let mut starts = Vec::new();
        for path in self.addresses() {
            let address = written_address("the input", &path.to_string_lossy())?;
            starts.push((path, Credentials::new(&address, &headers)?, address));
        }
        let origins = self.file.input.follow_origins.iter().map(|text| written_address("the origin", text));
        let mut walk = PageWalk {
            downloader: Downloader::new(self.http_settings()?, self.cache(), &console),
            queries: PageQueries::of(self)?,
            other_origins: origins.collect::<Result<_>>()?,
            most_pages: self.file.input.max_pages.unwrap_or(DEFAULT_MAX_PAGES),
            console,
            followed: 0,
            seen: HashSet::new(),
        };
        let mut inputs: HashMap<_, Vec<Input>> = HashMap::new();
        for (path, credentials, address) in &starts {
            inputs.entry((*path).clone()).or_default().extend(walk.pages_from(address, credentials)?);
        }
        if self.file.input.follow.is_some() && walk.followed == 0 {
            console.warn("follow found no further page; if there should be one, check its query");
        }
        let downloads = walk.downloader.finish(inputs);
        show_counts(downloads.counts, console);
        let mut job = self.clone();
        job.downloads = Some(Arc::new(downloads));
        Ok(job)
    }
}

fn written_address(what: &str, text: &str) -> Result<Address> {
    Address::parse(text)
        .map_err(|why| Error::job(format!("{what} {} is no valid URL: {why}", address_without_secrets(text))))
}

fn show_counts(DownloadCounts { fetched, bytes, unchanged }: DownloadCounts, console: Console) {
    if fetched > 0 {
        console.note("downloaded", &format!("{} ({})", counted(fetched, "file", "files"), DecimalBytes(bytes)));
    }
    if unchanged > 0 {
        console.note("unchanged", &format!("{}, read from the cache", counted(unchanged, "file", "files")));
    }
}

/// A page on the way from the start to the one that is being read.
struct OpenPage {
    name: String,
    /// The text of its address, before and after redirects.
    addresses: [String; 2],
    /// Those that have not been followed yet.
    links: std::vec::IntoIter<Address>,
}

struct PageWalk<'w> {
    downloader: Downloader<'w>,
    queries: PageQueries,
    other_origins: Vec<Address>,
    most_pages: u64,
    console: Console,
    /// The number of links that have been followed.
    followed: u64,
    /// The text of each address that has been read. Like a file, a page is read only once in a run.
    seen: HashSet<String>,
}

impl PageWalk<'_> {
    fn pages_from(&mut self, start: &Address, credentials: &Credentials) -> Result<Vec<Input>> {
        let mut origins = [std::slice::from_ref(start), &self.other_origins].concat();
        let (mut inputs, mut way) = (Vec::new(), Vec::new());
        let mut next = Some(start.clone());
        while let Some(address) = next {
            if let Some(page) = self.fetch_if_new(&address, credentials, &way)? {
                if way.is_empty() {
                    // A feed that has moved, as from example.org to www.example.org, has its pages at the new place.
                    origins.push(page.address.clone());
                }
                let links = self.targets(&page, &origins)?.into_iter();
                let addresses = [&address, &page.address].map(|it| it.text().to_owned());
                self.seen.extend(addresses.clone());
                way.push(OpenPage { name: page.input.name(), addresses, links });
                inputs.push(page.input);
            }
            while way.pop_if(|page| page.links.len() == 0).is_some() {}
            next = way.last_mut().and_then(|page| page.links.next());
        }
        Ok(inputs)
    }

    fn fetch_if_new(&mut self, address: &Address, credentials: &Credentials, way: &[OpenPage]) -> Result<Option<Page>> {
        if !self.is_new(address, way)? {
            return Ok(None);
        }
        if let Some(last) = way.last() {
            self.followed += 1;
            if self.followed >= self.most_pages {
                let message = format!("{} leads on beyond max_pages = {}", last.name, thousands(self.most_pages));
                return Err(Error::input(Cause::Limit, message)
                    .with_hint("check that follow finds nothing on the last page, or raise max_pages under [input]"));
            } else if self.followed.is_multiple_of(PAGES_PER_NOTE) {
                self.console.note("downloading", &format!("{} pages so far", thousands(self.followed)));
            }
        }
        let page = self.downloader.fetch(address, credentials, &|input| self.queries.is_cut_off(input))?;
        Ok(self.is_new(&page.address, way)?.then_some(page))
    }

    fn is_new(&self, address: &Address, way: &[OpenPage]) -> Result<bool> {
        if !self.seen.contains(address.text()) {
            return Ok(true);
        }
        let earlier = way.iter().find(|page| page.addresses.iter().any(|it| it == address.text()));
        let Some((earlier, last)) = earlier.zip(way.last()) else { return Ok(false) };
        let message = format!("the pages are a loop: {} leads back to {}", last.name, earlier.name);
        Err(Error::input(Cause::Limit, message).with_hint("make follow select only the link to the next page"))
    }

    /// Where the page's links lead. To pass over one that cannot be followed would lose its rows, so that is an error.
    fn targets(&self, page: &Page, origins: &[Address]) -> Result<Vec<Address>> {
        let bad =
            |what: String| Error::input(Cause::Unreadable, format!("in {}, follow finds {what}", page.input.name()));
        let (links, mut targets) = (self.queries.links(&page.input)?, Vec::new());
        for (link, target) in links.iter().flat_map(|link| link.targets.iter().map(move |target| (link, target))) {
            let Some(target) = target.as_ref().filter(|target| !target.trim().is_empty()) else { continue };
            let joined =
                link.bases.iter().chain([target]).try_fold(page.address.clone(), |base, it| base.join(it.as_bytes()));
            let address = joined.map_err(|why| bad(format!("an address that is no use: {why}")))?;
            if !origins.iter().any(|origin| address.is_on_origin_of(origin)) {
                let origin = address.origin();
                return Err(bad(format!("a page on another origin, {origin}"))
                    .with_hint(format!("to allow that, add follow_origins = [\"{origin}\"] under [input]")));
            }
            targets.push(address);
        }
        Ok(targets)
    }
}
