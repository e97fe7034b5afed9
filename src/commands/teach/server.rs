//! The HTTP server, and who may talk to it.
//!
//! Other users of the machine can reach loopback, and so can any web page that the user visits. So every request needs
//! the run's token, and must name this server as its host and, if it has one, as its origin.

use std::io::{Cursor, Read, Write};
use std::net::{Ipv4Addr, TcpListener};

use serde_json::{Value, json};
use tiny_http::{Header, Method, Request};

use super::session::{STACK_BYTES, TeachSession};
use crate::diagnostics::{Error, Result};

type HttpResponse = tiny_http::Response<Cursor<Vec<u8>>>;

/// No call of the page comes near this size.
const MOST_BODY_BYTES: usize = 1 << 20;
/// 128 bits cannot be guessed.
const TOKEN_BYTES: usize = 16;

const OK: u16 = 200;
const BAD_REQUEST: u16 = 400;
const FORBIDDEN: u16 = 403;
const NOT_FOUND: u16 = 404;
const CONTENT_TOO_LARGE: u16 = 413;
const UNSUPPORTED_MEDIA_TYPE: u16 = 415;
const UNPROCESSABLE_CONTENT: u16 = 422;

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
        "Content-Security-Policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    ("X-Content-Type-Options", "nosniff"),
    ("Referrer-Policy", "same-origin"),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    ("Cache-Control", "no-store"),
];

pub(super) struct TeachServer {
    http: tiny_http::Server,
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
        Ok(Self { http: tiny_http::Server::from_listener(listener, None).map_err(|why| failed(&why))?, port, token })
    }

    pub(super) fn url(&self) -> String {
        format!("http://127.0.0.1:{}/{}/", self.port, self.token)
    }

    /// Runs until the process is interrupted.
    pub(super) fn serve(&self, session: &TeachSession) {
        std::thread::scope(|threads| {
            let thread = || std::thread::Builder::new().stack_size(STACK_BYTES);
            thread().spawn_scoped(threads, || session.finish_sample()).ok();
            // Each request gets a thread, so that a long search holds up no click.
            for request in self.http.incoming_requests() {
                thread().spawn_scoped(threads, || self.handle(request, session)).ok();
            }
        });
    }

    fn handle(&self, mut request: Request, session: &TeachSession) {
        if request.body_length().is_some_and(|length| length > MOST_BODY_BYTES) {
            // Dropping it would drain the body into a buffer of whatever size it claims.
            return std::mem::forget(request.upgrade("none", response(CONTENT_TOO_LARGE, "text/plain", "")));
        }
        let response = match self.admit(&request) {
            Err(why) => response(FORBIDDEN, PLAIN_TEXT, why),
            Ok("call") if *request.method() == Method::Post => answer_call(&mut request, session),
            Ok(name) => match ASSETS.iter().find(|asset| asset.path == name && *request.method() == Method::Get) {
                Some(asset) => response(OK, asset.content_type, asset.text),
                None => response(NOT_FOUND, PLAIN_TEXT, "There is no such page.\n"),
            },
        };
        send(request, response).ok();
    }

    /// The path after the token, or why the request is refused.
    fn admit<'r>(&self, request: &'r Request) -> Result<&'r str, &'static str> {
        let is_ours = |host: &str| {
            let (name, port) = host.split_once(':').unwrap_or((host, "80"));
            matches!(name, "127.0.0.1" | "localhost") && port == self.port.to_string()
        };
        let host = match headers(request, "Host")[..] {
            [host] if is_ours(host) => host,
            _ => return Err("Refused: the request is for another host.\n"),
        };
        if headers(request, "Origin").iter().any(|origin| origin.strip_prefix("http://") != Some(host)) {
            return Err("Refused: the request comes from another site.\n");
        }
        let (token, path) = request.url().get(1..).and_then(|url| url.split_once('/')).unwrap_or_default();
        // The time taken must not tell how much of a guess was right.
        let difference = token.bytes().zip(self.token.bytes()).fold(0, |sum, (a, b)| sum | (a ^ b));
        if token.len() != self.token.len() || std::hint::black_box(difference) != 0 {
            return Err("Refused: open the whole address that xtwig-batch teach printed.\n");
        }
        Ok(path)
    }
}

/// Sends the response with `Connection: close`, a header that `tiny_http` itself refuses to send. Without it, its pool
/// can queue a burst of new connections behind those that are kept alive, and the page would never load.
fn send(request: Request, response: HttpResponse) -> std::io::Result<()> {
    let mut bytes = Vec::new();
    response.raw_print(&mut bytes, request.http_version().clone(), &[], false, None)?;
    let first_header = memchr::memchr(b'\n', &bytes).map_or(0, |end| end + 1);
    bytes.splice(first_header..first_header, *b"Connection: close\r\n");
    let mut connection = request.into_writer();
    connection.write_all(&bytes)?;
    connection.flush()
}

fn headers<'r>(request: &'r Request, name: &'static str) -> Vec<&'r str> {
    request.headers().iter().filter(|header| header.field.equiv(name)).map(|header| header.value.as_str()).collect()
}

fn answer_call(request: &mut Request, session: &TeachSession) -> HttpResponse {
    let answer = |status: u16, body: Value| response(status, "application/json", &body.to_string());
    if headers(request, "Content-Type") != ["application/json"] {
        return answer(
            UNSUPPORTED_MEDIA_TYPE,
            json!({ "error": "a call must have the content type application/json" }),
        );
    }
    match serde_json::from_reader(std::io::BufReader::new(request.as_reader().take(MOST_BODY_BYTES as u64))) {
        Err(why) => answer(BAD_REQUEST, json!({ "error": why.to_string() })),
        Ok(call) => match session.answer(call) {
            Ok(body) => answer(OK, body),
            Err(error) => answer(UNPROCESSABLE_CONTENT, json!({ "error": error.to_string() })),
        },
    }
}

fn response(status: u16, content_type: &str, body: &str) -> HttpResponse {
    let all = SECURITY_HEADERS.iter().copied().chain([("Content-Type", content_type)]);
    let plain = HttpResponse::from_data(body).with_status_code(status).with_chunked_threshold(usize::MAX);
    all.filter_map(|(name, value)| Header::from_bytes(name, value).ok()).fold(plain, HttpResponse::with_header)
}
