//! The HTTP server, and who may talk to it.
//!
//! Other users of the machine can reach loopback, and so can any web page that the user visits. So every request needs
//! the run's token, and must name this server as its host and, if it has one, as its origin.

use std::io::{Cursor, Read, Write};
use std::net::{Ipv4Addr, TcpListener};

use serde_json::{Value, json};
use tiny_http::{Header, Method, Request};

use super::Session;
use crate::diagnostics::{Error, Result};

type Response = tiny_http::Response<Cursor<Vec<u8>>>;

const MOST_BODY: usize = 1 << 20;
const SCRIPT: &str = "text/javascript; charset=utf-8";
/// All that is ever served: no path in a request reaches the file system.
const ASSETS: &[(&str, &str, &str)] = &[
    ("", "text/html; charset=utf-8", include_str!("assets/index.html")),
    ("icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
    ("page.css", "text/css; charset=utf-8", include_str!("assets/page.css")),
    ("records.css", "text/css; charset=utf-8", include_str!("assets/records.css")),
    ("lesson.css", "text/css; charset=utf-8", include_str!("assets/lesson.css")),
    ("app.js", SCRIPT, include_str!("assets/app.js")),
    ("dom.js", SCRIPT, include_str!("assets/dom.js")),
    ("keys.js", SCRIPT, include_str!("assets/keys.js")),
    ("lesson.js", SCRIPT, include_str!("assets/lesson.js")),
    ("records.js", SCRIPT, include_str!("assets/records.js")),
    ("session.js", SCRIPT, include_str!("assets/session.js")),
    ("table.js", SCRIPT, include_str!("assets/table.js")),
    ("tree.js", SCRIPT, include_str!("assets/tree.js")),
];
const HEADERS: &[(&str, &str)] = &[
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

pub(crate) struct Server {
    http: tiny_http::Server,
    port: u16,
    token: String,
}

impl Server {
    /// Port 0 is any free one.
    pub(crate) fn bind(port: u16) -> Result<Self> {
        let failed = |why: &dyn std::fmt::Display| {
            Error::job(format!("cannot listen on 127.0.0.1:{port}: {why}")).with_hint("choose another --port, or none")
        };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(|why| failed(&why))?;
        let port = listener.local_addr().map_err(|why| failed(&why))?.port();
        let mut secret = [0; 16];
        getrandom::fill(&mut secret).map_err(|why| Error::job(format!("cannot make a random token: {why}")))?;
        let token = format!("{:032x}", u128::from_le_bytes(secret));
        Ok(Self { http: tiny_http::Server::from_listener(listener, None).map_err(|why| failed(&why))?, port, token })
    }

    pub(crate) fn url(&self) -> String {
        format!("http://127.0.0.1:{}/{}/", self.port, self.token)
    }

    /// Runs until the process is interrupted.
    pub(crate) fn serve(&self, session: &Session) {
        std::thread::scope(|threads| {
            // Queries are evaluated by recursion, as deep as they nest.
            let thread = || std::thread::Builder::new().stack_size(8 << 20);
            thread().spawn_scoped(threads, || session.finish_sample()).ok();
            // A thread each, so that a long search holds up no click.
            for request in self.http.incoming_requests() {
                thread().spawn_scoped(threads, || self.handle(request, session)).ok();
            }
        });
    }

    fn handle(&self, mut request: Request, session: &Session) {
        if request.body_length().is_some_and(|length| length > MOST_BODY) {
            // Dropping it would drain the body into a buffer of whatever size it claims.
            return std::mem::forget(request.upgrade("none", response(413, "text/plain", "")));
        }
        let response = match self.admit(&request) {
            Err(why) => response(403, "text/plain; charset=utf-8", why),
            Ok("call") if *request.method() == Method::Post => call(&mut request, session),
            Ok(name) => match ASSETS.iter().find(|asset| asset.0 == name && *request.method() == Method::Get) {
                Some((_, kind, text)) => response(200, kind, text),
                None => response(404, "text/plain; charset=utf-8", "There is no such page.\n"),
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

/// Asks the client to close the connection, a header that `tiny_http` will not send. Its pool can queue a burst of new
/// connections behind those that are kept alive, and the page would never load.
fn send(request: Request, response: Response) -> std::io::Result<()> {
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

fn call(request: &mut Request, session: &Session) -> Response {
    let answer = |status: u16, body: Value| response(status, "application/json", &body.to_string());
    if headers(request, "Content-Type") != ["application/json"] {
        return answer(415, json!({ "error": "a call is application/json" }));
    }
    match serde_json::from_reader(std::io::BufReader::new(request.as_reader().take(MOST_BODY as u64))) {
        Err(why) => answer(400, json!({ "error": why.to_string() })),
        Ok(call) => match session.answer(call) {
            Ok(body) => answer(200, body),
            Err(error) => answer(422, json!({ "error": error.to_string() })),
        },
    }
}

fn response(status: u16, kind: &str, body: &str) -> Response {
    let all = HEADERS.iter().copied().chain([("Content-Type", kind)]);
    let plain = Response::from_data(body).with_status_code(status).with_chunked_threshold(usize::MAX);
    all.filter_map(|(name, value)| Header::from_bytes(name, value).ok()).fold(plain, Response::with_header)
}
