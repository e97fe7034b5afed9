//! Inputs at an `http://` or `https://` address.
//!
//! A reply is downloaded whole into an unnamed temporary file, and checked, before any of it is read as XML. From then
//! on it is an [`Input`](super::Input) like any other. If the server says that a feed is unchanged, that file is filled
//! from the cache instead, and the run goes on in full. So nothing after this module depends on what the cache holds.
//!
//! | file | job |
//! | --- | --- |
//! | `address` | reading a URL, and resolving a link against it |
//! | `client` | sending one request, with TLS, a proxy and time-outs |
//! | `transfer` | getting one whole reply, through redirects, retries and resumption |
//! | `headers`, `content` | what a reply's headers say, and whether its body can be a feed at all |
//! | `downloader` | tying these together, and the result for a run |
//! | `cache` | the copies that are kept between runs |
//!
//! `ureq` speaks HTTP/1.1. Redirects and content codings are handled here and not by it, because it would pass a job's
//! own headers on to another origin, and because a range counts the bytes before decoding.

mod address;
mod cache;
mod client;
mod content;
mod downloader;
mod headers;
mod transfer;

pub(crate) use address::{Address, is_address};
pub(crate) use cache::Cache;
pub(crate) use client::cryptography;
pub(crate) use downloader::{DownloadCounts, Downloader, Downloads, Page};
pub(crate) use transfer::{Credentials, HttpSettings, TransferObserver};
