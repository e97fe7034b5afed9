//! The HTTP server, and who may talk to it.
//!
//! Other users of the machine can reach loopback, and so can any web page that the user visits. So every request needs
//! the run's token, and must name this server as its host and, if it has one, as its origin.

use std::convert::Infallible;
use std::io::{self, Read};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::path::Path;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::{Body, Frame, Incoming, SizeHint};
use hyper::header::{CONTENT_DISPOSITION, CONTENT_TYPE, HOST, HeaderName, HeaderValue, ORIGIN};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, StatusCode};
use hyper_util::rt::TokioIo;
use serde_json::{Value, json};

use super::calls::PageCall;
use super::running::DOWNLOAD_ROUTE;
use super::session::TeachSession;
use crate::diagnostics::{Error, Result, lock};
use crate::threads::STACK_BYTES;

type HttpRequest = hyper::Request<Incoming>;
type HttpResponse = hyper::Response<ResponseBody>;

/// No call of the page comes near this size.
const MOST_BODY_BYTES: usize = 1 << 20;
/// A download is sent in pieces of this size.
const FRAME_BYTES: u64 = 256 << 10;
/// 128 bits cannot be guessed.
const TOKEN_BYTES: usize = 16;
/// Accepting fails while the process is out of file handles, and trying again at once would keep a core busy.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(50);

/// One of the page's files, which are built into the binary.
struct PageAsset {
    path: &'static str,
    content_type: &'static str,
    text: &'static str,
}

const PLAIN_TEXT: &str = "text/plain; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
/// All that is ever served: no path in a request reaches the file system.
const ASSETS: &[PageAsset] = &[
    PageAsset { path: "", content_type: "text/html; charset=utf-8", text: include_str!("assets/index.html") },
    PageAsset { path: "icon.svg", content_type: "image/svg+xml", text: include_str!("assets/icon.svg") },
    PageAsset { path: "page.css", content_type: STYLE, text: include_str!("assets/page.css") },
    PageAsset { path: "records.css", content_type: STYLE, text: include_str!("assets/records.css") },
    PageAsset { path: "lesson.css", content_type: STYLE, text: include_str!("assets/lesson.css") },
    PageAsset { path: "table.css", content_type: STYLE, text: include_str!("assets/table.css") },
    PageAsset { path: "cells.js", content_type: SCRIPT, text: include_str!("assets/cells.js") },
    PageAsset { path: "download.js", content_type: SCRIPT, text: include_str!("assets/download.js") },
    PageAsset { path: "heading.js", content_type: SCRIPT, text: include_str!("assets/heading.js") },
    PageAsset { path: "menu.js", content_type: SCRIPT, text: include_str!("assets/menu.js") },
    PageAsset { path: "pointing.js", content_type: SCRIPT, text: include_str!("assets/pointing.js") },
    PageAsset { path: "app.js", content_type: SCRIPT, text: include_str!("assets/app.js") },
    PageAsset { path: "dom.js", content_type: SCRIPT, text: include_str!("assets/dom.js") },
    PageAsset { path: "keys.js", content_type: SCRIPT, text: include_str!("assets/keys.js") },
    PageAsset { path: "lesson.js", content_type: SCRIPT, text: include_str!("assets/lesson.js") },
    PageAsset { path: "records.js", content_type: SCRIPT, text: include_str!("assets/records.js") },
    PageAsset { path: "session.js", content_type: SCRIPT, text: include_str!("assets/session.js") },
    PageAsset { path: "table.js", content_type: SCRIPT, text: include_str!("assets/table.js") },
    PageAsset { path: "tree.js", content_type: SCRIPT, text: include_str!("assets/tree.js") },
];
/// Every response has these. They keep other sites from embedding the page, and the page from loading anything else.
const SECURITY_HEADERS: &[(&str, &str)] = &[
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cache-control", "no-store"),
];

/// The session that calls go to. It is replaced if the user goes on with an earlier job.
pub(super) struct Sessions<'s> {
    pub(super) current: Mutex<Arc<TeachSession>>,
    pub(super) open: &'s (dyn Fn(&Path) -> Result<Arc<TeachSession>> + Sync),
}

impl Sessions<'_> {
    fn current(&self) -> Arc<TeachSession> {
        Arc::clone(&lock(&self.current))
    }

    fn answer(&self, call: PageCall) -> Result<Value> {
        if matches!(call, PageCall::OpenEarlierJob) {
            let earlier = (self.open)(self.current().earlier_job()?)?;
            *lock(&self.current) = earlier;
        }
        self.current().answer(call)
    }
}

pub(super) struct TeachServer {
    listener: TcpListener,
    port: u16,
    token: String,
}

impl TeachServer {
    /// Port 0 is any free one.
    pub(super) fn bind(port: u16) -> Result<Self> {
        let failed = |why: &dyn std::fmt::Display| {
            Error::job(format!("cannot listen on 127.0.0.1:{port}: {why}")).with_hint("choose another --port, or none")
        };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(|why| failed(&why))?;
        let port = listener.local_addr().map_err(|why| failed(&why))?.port();
        let mut secret = [0; TOKEN_BYTES];
        getrandom::fill(&mut secret).map_err(|why| Error::job(format!("cannot make a random token: {why}")))?;
        let token = format!("{:032x}", u128::from_le_bytes(secret));
        Ok(Self { listener, port, token })
    }

    pub(super) fn url(&self) -> String {
        format!("http://127.0.0.1:{}/{}/", self.port, self.token)
    }

    /// Runs until the process is interrupted.
    pub(super) fn serve(&self, sessions: &Sessions<'_>) {
        std::thread::scope(|threads| {
            let thread = || std::thread::Builder::new().stack_size(STACK_BYTES);
            // Each connection gets a thread, so that a long search holds up no click.
            for connection in self.listener.incoming() {
                match connection {
                    Ok(stream) => drop(thread().spawn_scoped(threads, || self.serve_connection(stream, sessions))),
                    Err(_) => std::thread::sleep(PAUSE_AFTER_FAILURE),
                }
            }
        });
    }

    /// Answers one request. The thread has no other work, so the answer may block it. A failure concerns only this
    /// connection, and the page reports it.
    fn serve_connection(&self, stream: TcpStream, sessions: &Sessions<'_>) -> Option<()> {
        stream.set_nonblocking(true).ok()?;
        tokio::runtime::Builder::new_current_thread().enable_io().build().ok()?.block_on(async {
            let stream = TokioIo::new(tokio::net::TcpStream::from_std(stream).ok()?);
            let service = service_fn(|request| async { Ok::<_, Infallible>(self.handle(request, sessions).await) });
            let mut http = http1::Builder::new();
            http.keep_alive(false).half_close(true).title_case_headers(true);
            http.serve_connection(stream, service).await.ok()
        })
    }

    async fn handle(&self, request: HttpRequest, sessions: &Sessions<'_>) -> HttpResponse {
        if request.body().size_hint().lower() > MOST_BODY_BYTES as u64 {
            return response(StatusCode::PAYLOAD_TOO_LARGE, PLAIN_TEXT, "");
        }
        match self.admit(&request) {
            Err(why) => response(StatusCode::FORBIDDEN, PLAIN_TEXT, why),
            Ok("call") if request.method() == Method::POST => answer_call(request, sessions).await,
            Ok(route) if route.starts_with(DOWNLOAD_ROUTE) && request.method() == Method::GET => {
                let gone = || response(StatusCode::NOT_FOUND, PLAIN_TEXT, "Ask the page for this download again.\n");
                sessions.current().take_download(route).and_then(download).unwrap_or_else(gone)
            }
            Ok(name) => match ASSETS.iter().find(|asset| asset.path == name && request.method() == Method::GET) {
                Some(asset) => response(StatusCode::OK, asset.content_type, asset.text),
                None => response(StatusCode::NOT_FOUND, PLAIN_TEXT, "There is no such page.\n"),
            },
        }
    }

    /// The path after the token, or why the request is refused.
    fn admit<'r>(&self, request: &'r HttpRequest) -> Result<&'r str, &'static str> {
        let is_ours = |host: &str| {
            let (name, port) = host.split_once(':').unwrap_or((host, "80"));
            matches!(name, "127.0.0.1" | "localhost") && port == self.port.to_string()
        };
        let host = match headers(request, HOST)[..] {
            [host] if is_ours(host) => host,
            _ => return Err("Refused: the request is for another host.\n"),
        };
        if headers(request, ORIGIN).iter().any(|origin| origin.strip_prefix("http://") != Some(host)) {
            return Err("Refused: the request comes from another site.\n");
        }
        let (token, path) = request.uri().path().get(1..).and_then(|url| url.split_once('/')).unwrap_or_default();
        // The time taken must not tell how much of a guess was right.
        let difference = token.bytes().zip(self.token.bytes()).fold(0, |sum, (a, b)| sum | (a ^ b));
        if token.len() != self.token.len() || std::hint::black_box(difference) != 0 {
            return Err("Refused: open the whole address that xtwig-batch teach printed.\n");
        }
        Ok(path)
    }
}

/// A value that is not plain ASCII counts as an empty one, which passes no check.
fn headers(request: &HttpRequest, name: HeaderName) -> Vec<&str> {
    request.headers().get_all(name).iter().map(|value| value.to_str().unwrap_or_default()).collect()
}

async fn answer_call(request: HttpRequest, sessions: &Sessions<'_>) -> HttpResponse {
    let answer = |status: StatusCode, body: Value| response(status, "application/json", body.to_string());
    let refuse = |status: StatusCode, why: &dyn std::fmt::Display| answer(status, json!({ "error": why.to_string() }));
    if headers(&request, CONTENT_TYPE) != ["application/json"] {
        return refuse(StatusCode::UNSUPPORTED_MEDIA_TYPE, &"a call must have the content type application/json");
    }
    let body = match Limited::new(request.into_body(), MOST_BODY_BYTES).collect().await {
        Ok(body) => body.to_bytes(),
        Err(why) if why.is::<LengthLimitError>() => return refuse(StatusCode::PAYLOAD_TOO_LARGE, &why),
        Err(why) => return refuse(StatusCode::BAD_REQUEST, &why),
    };
    match serde_json::from_slice(&body).map(|call| sessions.answer(call)) {
        Ok(Ok(body)) => answer(StatusCode::OK, body),
        Ok(Err(error)) => refuse(StatusCode::UNPROCESSABLE_ENTITY, &error),
        Err(why) => refuse(StatusCode::BAD_REQUEST, &why),
    }
}

/// The browser is told to save the file, and never shows it as a page of this origin.
fn download(file: std::fs::File) -> Option<HttpResponse> {
    let mut response = response(StatusCode::OK, "application/octet-stream", "");
    response.headers_mut().insert(CONTENT_DISPOSITION, HeaderValue::from_static("attachment"));
    *response.body_mut() = ResponseBody { bytes_left: file.metadata().ok()?.len(), reader: Box::new(file) };
    Some(response)
}

/// It is read as it is sent, since a download may be larger than the memory. The read blocks only its own connection.
struct ResponseBody {
    reader: Box<dyn Read + Send>,
    bytes_left: u64,
}

impl Body for ResponseBody {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let mut piece = vec![0; self.bytes_left.min(FRAME_BYTES) as usize];
        self.bytes_left -= piece.len() as u64;
        Poll::Ready((!piece.is_empty()).then(|| self.reader.read_exact(&mut piece).map(|()| Frame::data(piece.into()))))
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.bytes_left)
    }
}

fn response(status: StatusCode, content_type: &'static str, body: impl Into<Bytes>) -> HttpResponse {
    let bytes: Bytes = body.into();
    let mut response =
        HttpResponse::new(ResponseBody { bytes_left: bytes.len() as u64, reader: Box::new(io::Cursor::new(bytes)) });
    *response.status_mut() = status;
    for (name, value) in SECURITY_HEADERS.iter().copied().chain([("content-type", content_type)]) {
        response.headers_mut().insert(HeaderName::from_static(name), HeaderValue::from_static(value));
    }
    response
}
