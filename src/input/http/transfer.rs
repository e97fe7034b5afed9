//! Getting one whole reply, through redirects, retries and resumption. The sections are those of RFC 9110.
//!
//! No message here quotes a header, a body or more of an address than [`Address::shown`], since each may hold a secret.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use ureq::Body;
use ureq::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use ureq::http::{Response, StatusCode};

use super::address::Address;
use super::client::{Client, LONGEST_REPLY, Route};
use super::headers::{Validators, content_codings, content_range, retry_after};
use crate::diagnostics::{Cause, Error, Result, counted, thousands};

const MOST_REDIRECTS: usize = 10;
/// The pause before a retry starts at a second, and doubles up to this.
const LONGEST_PAUSE_SECONDS: u64 = 60;
/// A server that asks for a longer wait ends the run.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(600);
const BLOCK_BYTES: usize = 128 << 10;
/// These belong to the transfer itself, which would go wrong if a job set them.
const RESERVED_HEADERS: [&str; 6] =
    ["range", "if-range", "if-none-match", "if-modified-since", "content-length", "transfer-encoding"];
pub(super) const CHECK_CREDENTIALS: &str =
    "check the address, and headers under [input]; they are not sent on to another origin";
const RUN_AGAIN: &str = "run again later, or raise retries under [input]";

pub(crate) struct HttpSettings {
    pub(crate) retries: u32,
    /// How long a server may stay silent.
    pub(crate) timeout: Duration,
    /// The limit on all the downloads of a run together.
    pub(crate) most_bytes: u64,
    /// The job names the encoding, so a reply's charset does not matter.
    pub(crate) ignores_charset: bool,
    /// The job sets bad records aside.
    pub(crate) skips_faults: bool,
}

impl HttpSettings {
    pub(super) fn too_large(&self, name: &str) -> Error {
        let limit = thousands(self.most_bytes);
        failure(Cause::Limit, name, &format!("the downloads are larger than max_download_bytes = {limit}"))
            .with_hint("raise max_download_bytes under [input]")
    }
}

/// Shows how a download goes.
pub(crate) trait TransferObserver {
    /// Calls `receive`, which counts the bytes that it has got, of `total`.
    fn receiving(&self, total: Option<u64>, receive: &mut dyn FnMut(&AtomicU64));

    fn waiting(&self, why: &str, pause: Duration);
}

/// The headers that a job sends to the origin of one of its `paths`, and nowhere else.
pub(crate) struct Credentials {
    pub(super) start: Address,
    pub(super) headers: HeaderMap,
}

impl Credentials {
    pub(crate) fn new(start: &Address, named: &[(String, String)]) -> Result<Self> {
        let mut headers = HeaderMap::new();
        let of_address = start.authorization.iter().map(|value| ("authorization", value));
        for (name, value) in of_address.chain(named.iter().map(|(name, value)| (name.as_str(), value))) {
            let name = HeaderName::try_from(name).map_err(|_| {
                Error::job("a name under headers is not that of an HTTP header")
                    .with_hint("write them as in headers = { X-Api-Key = { env = \"FEED_KEY\" } }")
            })?;
            if RESERVED_HEADERS.contains(&name.as_str()) {
                return Err(Error::job(format!("a job cannot set the header {name}")).with_hint("remove it"));
            }
            let value = HeaderValue::try_from(value.trim())
                .map_err(|_| Error::job(format!("the header {name} has a line break or a control character")))?;
            headers.try_insert(name, value).map_err(|_| Error::job("the job has too many headers"))?;
        }
        Ok(Self { start: start.clone(), headers })
    }
}

pub(super) fn failure(cause: Cause, name: &str, why: &str) -> Error {
    Error::input(cause, format!("cannot download {name}: {why}"))
}

pub(super) fn no_room(why: io::Error) -> Error {
    Error::unwritable("a temporary copy of the download (see TMPDIR)", &why)
}

/// One request of a chain of redirects.
#[derive(Clone)]
struct Hop {
    address: Address,
    /// Once a chain has left the origin, it gets no credentials any more, even if it comes back.
    is_trusted: bool,
}

/// A reply's body as it was sent, as far as it has come.
pub(super) struct Received {
    pub(super) file: File,
    pub(super) headers: HeaderMap,
    /// It has a length or chunks. Otherwise only its content can show whether it was cut short.
    pub(super) is_framed: bool,
    hop: Hop,
    length: u64,
    total: Option<u64>,
}

impl Received {
    /// Where the redirects ended.
    pub(super) fn address(&self) -> &Address {
        &self.hop.address
    }
}

pub(super) enum Reply {
    /// The server at this address still has the known version.
    Unchanged(Address),
    Whole(Box<Received>),
}

/// Why an attempt has failed.
pub(super) enum Setback {
    Lasting(Error),
    /// Another attempt may succeed. The server may have said how long to wait.
    Passing(Error, Option<Duration>),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Lasting(error)
    }
}

/// The download of one address.
pub(super) struct Transfer<'t> {
    pub(super) client: &'t mut Client,
    pub(super) settings: &'t HttpSettings,
    pub(super) observer: &'t dyn TransferObserver,
    pub(super) credentials: &'t Credentials,
    pub(super) address: &'t Address,
    /// What messages call it.
    pub(super) name: &'t str,
    /// The largest body that the run has room for.
    pub(super) room: u64,
    /// The text of the address at which the cached version was found, and its validators.
    pub(super) known: Option<(String, Validators)>,
    /// What an earlier attempt has got, if the rest can be asked for.
    pub(super) partial: Option<Received>,
    pub(super) retries: u32,
}

impl Transfer<'_> {
    /// Waits for the next attempt, or fails if there is to be none.
    pub(super) fn wait_after(&mut self, setback: Setback) -> Result<()> {
        let (error, asked) = match setback {
            Setback::Passing(error, asked) if self.retries < self.settings.retries => (error, asked),
            Setback::Passing(error, _) if self.retries > 0 => {
                return Err(error.with_remark(&format!("after {} attempts", self.retries + 1)));
            }
            Setback::Passing(error, _) | Setback::Lasting(error) => return Err(error),
        };
        let own = Duration::from_secs(2_u64.saturating_pow(self.retries).min(LONGEST_PAUSE_SECONDS));
        self.retries += 1;
        self.pause(error, asked.unwrap_or(own))
    }

    fn pause(&self, reason: Error, pause: Duration) -> Result<()> {
        if pause > LONGEST_RETRY_AFTER {
            let seconds = thousands(pause.as_secs());
            return Err(reason.with_remark(&format!("it asks to wait {seconds} s")).with_hint("run again after that"));
        }
        self.observer.waiting(reason.message(), pause);
        std::thread::sleep(pause);
        Ok(())
    }

    pub(super) fn attempt(&mut self) -> Result<Reply, Setback> {
        let (hop, reply) = match self.partial.take() {
            Some(partial) => {
                let reply = self.ask_for_rest(&partial);
                let status = reply.as_ref().ok().map(Response::status);
                if status == Some(StatusCode::OK) {
                    // The feed has changed meanwhile, or the server knows no ranges.
                    (partial.hop, reply?)
                } else if let Some(true) | None = status.map(is_passing) {
                    let setback = reply.map_or_else(|setback| setback, |reply| self.refusal(&partial.hop, &reply));
                    self.partial = Some(partial);
                    return Err(setback);
                } else if let Some(rest) = reply.ok().and_then(|reply| rest_of(partial, reply)) {
                    return self.receive(rest.0, rest.1);
                } else {
                    self.follow_redirects()?
                }
            }
            None => self.follow_redirects()?,
        };
        match reply.status() {
            StatusCode::OK | StatusCode::NON_AUTHORITATIVE_INFORMATION => {
                let (parts, body) = reply.into_parts();
                let total = body.content_length();
                let is_framed = total.is_some() || parts.headers.contains_key(header::TRANSFER_ENCODING);
                let file = tempfile::tempfile().map_err(no_room)?;
                self.receive(Received { file, headers: parts.headers, is_framed, hop, length: 0, total }, body)
            }
            StatusCode::NOT_MODIFIED if self.known_at(&hop.address).is_some() => {
                // A server that compares only dates says 304 of a feed that was replaced by an older one.
                let now = Validators::of(reply.headers());
                if self.known.take_if(|(_, known)| known.contradict(&now)).is_some() {
                    return self.attempt();
                }
                Ok(Reply::Unchanged(hop.address))
            }
            _ => Err(self.refusal(&hop, &reply)),
        }
    }

    /// A validator means something only at the address that it came from.
    fn known_at(&self, address: &Address) -> Option<&Validators> {
        self.known.as_ref().filter(|(text, _)| text == address.text()).map(|(_, validators)| validators)
    }

    fn follow_redirects(&mut self) -> Result<(Hop, Response<Body>), Setback> {
        let start = &self.credentials.start;
        let mut hop = Hop { address: self.address.clone(), is_trusted: self.address.is_on_origin_of(start) };
        for _ in 0..=MOST_REDIRECTS {
            let Validators { etag, last_modified } = self.known_at(&hop.address).cloned().unwrap_or_default();
            let reply = self.send(&hop, [(header::IF_NONE_MATCH, etag), (header::IF_MODIFIED_SINCE, last_modified)])?;
            let is_redirect = matches!(reply.status().as_u16(), 301..=303 | 307 | 308);
            let Some(location) = reply.headers().get(header::LOCATION).filter(|_| is_redirect) else {
                return Ok((hop, reply));
            };
            let bad = |why: &str| self.failure_at(&hop, Cause::Unreadable, why);
            let target = hop.address.join(location.as_bytes());
            let address = target.map_err(|why| bad(&format!("it redirects to an address that is no use: {why}")))?;
            if hop.address.is_secure() && !address.is_secure() {
                let error = bad(&format!("it redirects from https to {}, which is not encrypted", address.origin()));
                return Err(error.with_hint("if that will do, name the http:// address itself").into());
            }
            if let Some(pause) = retry_after(reply.headers()) {
                self.pause(bad("the server redirects, but not at once"), pause)?;
            }
            hop = Hop { is_trusted: hop.is_trusted && address.is_on_origin_of(start), address };
        }
        let error = self.failure_at(&hop, Cause::Limit, &format!("it redirects more than {MOST_REDIRECTS} times"));
        Err(error.with_hint("the redirects may be a loop, or the server may want a cookie under headers").into())
    }

    fn ask_for_rest(&mut self, partial: &Received) -> Result<Response<Body>, Setback> {
        let version = Validators::of(&partial.headers).strong().map(str::to_owned);
        let range = format!("bytes={}-", partial.length);
        self.send(&partial.hop, [(header::RANGE, Some(range)), (header::IF_RANGE, version)])
    }

    fn send(&mut self, hop: &Hop, conditions: [(HeaderName, Option<String>); 2]) -> Result<Response<Body>, Setback> {
        let mut headers = if hop.is_trusted { self.credentials.headers.clone() } else { HeaderMap::new() };
        headers.extend(conditions.into_iter().filter_map(|(name, value)| Some((name, value?.parse().ok()?))));
        let route = Route::to(&hop.address)?;
        let by_proxy = if route.proxy.is_some() { ", through the proxy" } else { "" };
        self.client.get(&hop.address, route, headers).map_err(|why| {
            let (reason, hint) = self.describe(&why);
            let error = self.failure_at(hop, Cause::Unreadable, &format!("{reason}{by_proxy}")).with_hint(hint);
            if tls_error(&why).is_some() { Setback::Lasting(error) } else { Setback::Passing(error, None) }
        })
    }

    /// Adds `body` to what has been received.
    fn receive(&mut self, mut received: Received, body: Body) -> Result<Reply, Setback> {
        if received.total.is_some_and(|total| total > self.room) {
            return Err(self.settings.too_large(self.name).into());
        }
        received.file.seek(SeekFrom::Start(received.length)).map_err(no_room)?;
        let (mut body, mut block) = (body.into_reader(), vec![0; BLOCK_BYTES]);
        let (total, mut outcome) = (received.total, Ok(None));
        self.observer.receiving(total, &mut |shown| {
            outcome = loop {
                shown.store(received.length, Ordering::Relaxed);
                let length = match body.read(&mut block) {
                    Ok(0) => break Ok(None),
                    Ok(length) => length,
                    Err(why) => break Ok(Some(ureq::Error::from(why))),
                };
                received.length += length as u64;
                if received.length > self.room {
                    break Err(self.settings.too_large(self.name));
                } else if let Err(why) = received.file.write_all(&block[..length]) {
                    break Err(no_room(why));
                }
            };
        });
        let broken = outcome?;
        if broken.is_none() && total.is_none_or(|total| total == received.length) {
            return Ok(Reply::Whole(Box::new(received)));
        }
        let so_far = match total {
            Some(total) => format!("{} of {}", thousands(received.length), counted(total, "byte", "bytes")),
            None => counted(received.length, "byte", "bytes"),
        };
        let (reason, hint) =
            broken.map_or(("the server sent only a part".into(), RUN_AGAIN), |why| self.describe(&why));
        let error =
            self.failure_at(&received.hop, Cause::Truncated, &format!("the reply was cut short at {so_far}: {reason}"));
        let can_resume = received.length > 0 && Validators::of(&received.headers).strong().is_some();
        self.partial = can_resume.then_some(received);
        Err(Setback::Passing(error.with_hint(hint), None))
    }

    fn failure_at(&self, hop: &Hop, cause: Cause, why: &str) -> Error {
        self.with_redirect(failure(cause, self.name, why), &hop.address)
    }

    /// Says where the error arose, if redirects have led to another address.
    pub(super) fn with_redirect(&self, error: Error, reached: &Address) -> Error {
        match reached.text() == self.address.text() {
            true => error,
            false => error.with_remark(&format!("after a redirect to {}", reached.origin())),
        }
    }

    fn refusal(&self, hop: &Hop, reply: &Response<Body>) -> Setback {
        let status = reply.status();
        let said = format!("the server answered {} {}", status.as_u16(), status.canonical_reason().unwrap_or_default());
        let error = self.failure_at(hop, Cause::Unreadable, said.trim_end());
        match status.as_u16() {
            _ if is_passing(status) => Setback::Passing(error.with_hint(RUN_AGAIN), retry_after(reply.headers())),
            401 | 403 => error.with_hint(CHECK_CREDENTIALS).into(),
            407 => error.with_hint("give the proxy's user and password in its variable").into(),
            _ => error.with_hint("check the address").into(),
        }
    }

    /// The reason and a hint. `ureq`'s own words are not passed on where they may quote an address or a header.
    fn describe(&self, error: &ureq::Error) -> (String, &'static str) {
        if let Some(why) = tls_error(error) {
            let hint = match why {
                rustls::Error::InvalidCertificate(_) => {
                    "to trust another authority, name its PEM file in SSL_CERT_FILE"
                }
                _ => "check that the server speaks TLS 1.2 or later on this port",
            };
            return (format!("the secure connection failed: {why}"), hint);
        }
        match error {
            ureq::Error::Timeout(ureq::Timeout::RecvBody) => {
                (format!("it took more than {} hours", LONGEST_REPLY.as_secs() / 3600), RUN_AGAIN)
            }
            ureq::Error::Timeout(_) => (
                format!("it timed out after {} s", self.settings.timeout.as_secs()),
                "run again later, or raise timeout_seconds under [input]",
            ),
            ureq::Error::Io(why) if why.kind() == io::ErrorKind::UnexpectedEof => {
                ("the server closed the connection".to_owned(), RUN_AGAIN)
            }
            ureq::Error::Io(why) => (format!("the connection failed: {why}"), "check the address and the network"),
            ureq::Error::HostNotFound => ("the host is not known".to_owned(), "check the address and the network"),
            ureq::Error::ConnectProxyFailed(why) => {
                (format!("no tunnel was opened: {why}"), "check the proxy's variable")
            }
            ureq::Error::Protocol(_) | ureq::Error::LargeResponseHeader(..) => {
                ("the reply is not valid HTTP".to_owned(), "check the address, and whether it needs https://")
            }
            _ => ("the connection failed".to_owned(), RUN_AGAIN),
        }
    }
}

fn tls_error(error: &ureq::Error) -> Option<&rustls::Error> {
    match error {
        ureq::Error::Rustls(why) => Some(why),
        ureq::Error::Io(why) => why.get_ref()?.downcast_ref(),
        _ => None,
    }
}

/// Whether the status says that the server is busy or at fault for the moment.
fn is_passing(status: StatusCode) -> bool {
    matches!(status.as_u16(), 408 | 429 | 500 | 502..=504)
}

/// What to keep of `partial`, and the body that goes on from there. It is `None` unless the reply is certainly a later
/// part of the very same bytes (15.3.7.3).
fn rest_of(partial: Received, reply: Response<Body>) -> Option<(Received, Body)> {
    let headers = reply.headers();
    let (range, total) = content_range(headers).filter(|_| reply.status() == StatusCode::PARTIAL_CONTENT)?;
    let codings = content_codings(headers);
    let fits = range.start <= partial.length
        && range.end > partial.length
        && reply.body().content_length().is_none_or(|length| length == range.end - range.start)
        && partial.total.is_none_or(|known| known == total)
        && !Validators::of(headers).contradict(&Validators::of(&partial.headers))
        && (codings.is_empty() || codings == content_codings(&partial.headers));
    fits.then(|| (Received { length: range.start, total: Some(total), is_framed: true, ..partial }, reply.into_body()))
}
