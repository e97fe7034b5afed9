//! A web server on the loopback address whose replies a test writes, right or wrong.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use crate::support::{Outcome, Scratch};

#[derive(Clone, Debug)]
pub(crate) struct Request {
    /// As it stands in the request line.
    pub(crate) target: String,
    headers: Vec<(String, String)>,
}

impl Request {
    fn read(stream: &mut dyn Read) -> Option<Self> {
        let mut lines = BufReader::new(stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let target = lines.next()?.split(' ').nth(1)?.to_owned();
        let header = |line: String| line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.to_owned()));
        Some(Self { target, headers: lines.filter_map(header).collect() })
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }
}

/// The bytes of a reply. The connection is closed after them.
pub(crate) fn reply(status: u16, headers: &[&str], body: impl AsRef<[u8]>) -> Vec<u8> {
    let length = format!("Content-Length: {}", body.as_ref().len());
    reply_without_length(status, &[headers, &[&length]].concat(), body)
}

pub(crate) fn reply_without_length(status: u16, headers: &[&str], body: impl AsRef<[u8]>) -> Vec<u8> {
    let headers: String = headers.iter().map(|header| format!("{header}\r\n")).collect();
    [format!("HTTP/1.1 {status} X\r\nConnection: close\r\n{headers}\r\n").as_bytes(), body.as_ref()].concat()
}

pub(crate) fn redirect(target: &str) -> Vec<u8> {
    reply(302, &[&format!("Location: {target}")], "")
}

/// It answers 304 to a request that has this tag already.
pub(crate) fn tagged(request: &Request, tag: &str, body: impl AsRef<[u8]>) -> Vec<u8> {
    let header = format!("ETag: \"{tag}\"");
    match request.header("if-none-match") == header.strip_prefix("ETag: ") {
        true => reply_without_length(304, &[&header], ""),
        false => reply(200, &[&header], body),
    }
}

type Handler = Box<dyn FnMut(&Request) -> Vec<u8> + Send>;

struct Shared {
    handler: Mutex<Handler>,
    requests: Mutex<Vec<Request>>,
    has_ended: AtomicBool,
}

pub(crate) struct Server {
    /// The origin, without a slash at its end.
    pub(crate) url: String,
    pub(crate) port: u16,
    /// With TLS, its self-signed certificate as PEM.
    pub(crate) certificate: String,
    shared: Arc<Shared>,
}

impl Server {
    /// If the handler gives no bytes, the server stays silent until the client hangs up.
    pub(crate) fn new(handler: impl FnMut(&Request) -> Vec<u8> + Send + 'static) -> Self {
        Self::start(Box::new(handler), None)
    }

    /// Its certificate is for the host `name`.
    pub(crate) fn with_tls(name: &str, handler: impl FnMut(&Request) -> Vec<u8> + Send + 'static) -> Self {
        let made = rcgen::generate_simple_self_signed([name.to_owned()]).unwrap();
        let key = rustls::pki_types::PrivatePkcs8KeyDer::from(made.signing_key.serialize_der());
        #[expect(deprecated, reason = "it is the provider that the program uses")]
        let config = rustls::ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
        let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let config = config.with_single_cert(vec![made.cert.der().clone()], key.into()).unwrap();
        let mut server = Self::start(Box::new(handler), Some(Arc::new(config)));
        server.certificate = made.cert.pem();
        server
    }

    fn start(handler: Handler, tls: Option<Arc<rustls::ServerConfig>>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let url = format!("{}://127.0.0.1:{port}", if tls.is_some() { "https" } else { "http" });
        let shared = Arc::new(Shared { handler: handler.into(), requests: Mutex::default(), has_ended: false.into() });
        let server = Self { url, port, certificate: String::new(), shared: shared.clone() };
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten().take_while(|_| !shared.has_ended.load(Ordering::Relaxed)) {
                match tls.clone().map(|config| rustls::ServerConnection::new(config).unwrap()) {
                    Some(mut tls) => shared.answer(&mut rustls::Stream::new(&mut tls, &mut stream)),
                    None => shared.answer(&mut stream),
                };
            }
        });
        server
    }

    /// It gives these replies in turn, and then the last one again and again.
    pub(crate) fn in_turn(mut replies: Vec<Vec<u8>>) -> Self {
        Self::new(move |_| if replies.len() > 1 { replies.remove(0) } else { replies[0].clone() })
    }

    pub(crate) fn answer_with(&self, handler: impl FnMut(&Request) -> Vec<u8> + Send + 'static) {
        *self.shared.handler.lock().unwrap() = Box::new(handler);
    }

    /// Those since the last call.
    pub(crate) fn requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.shared.requests.lock().unwrap())
    }
}

impl Shared {
    fn answer(&self, stream: &mut (impl Read + Write)) -> Option<()> {
        let request = Request::read(stream)?;
        let bytes = self.handler.lock().unwrap()(&request);
        self.requests.lock().unwrap().push(request);
        if bytes.is_empty() {
            io::copy(stream, &mut io::sink()).ok()?;
        }
        stream.write_all(&bytes).and_then(|()| stream.flush()).ok()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.shared.has_ended.store(true, Ordering::Relaxed);
        TcpStream::connect(("127.0.0.1", self.port)).ok();
    }
}

/// A proxy that opens one tunnel to this port, whatever it is asked for. Its thread returns what that was.
pub(crate) fn tunnel_to(port: u16) -> (String, std::thread::JoinHandle<Request>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let run = move || {
        let (client, server) = (listener.accept().unwrap().0, TcpStream::connect(("127.0.0.1", port)).unwrap());
        let request = Request::read(&mut &client).unwrap();
        (&client).write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
        std::thread::scope(|threads| {
            threads.spawn(|| io::copy(&mut &client, &mut &server));
            io::copy(&mut &server, &mut &client).ok();
        });
        request
    };
    (address, std::thread::spawn(run))
}

/// A feed with an offer for each id, and `more` after them.
pub(crate) fn feed(ids: impl IntoIterator<Item = usize>, more: &str) -> String {
    let offers: String = ids.into_iter().map(|id| format!("<offer><id>{id}</id></offer>")).collect();
    format!("<shop>{offers}{more}</shop>")
}

impl Scratch {
    /// Runs a job that writes the ids at `url` to `out.txt`. It has the lines `input` under `[input]`.
    pub(crate) fn fetch(&self, url: &str, input: &str) -> Outcome {
        self.fetch_with(url, input, &[])
    }

    pub(crate) fn fetch_with(&self, url: &str, input: &str, variables: &[(&str, &str)]) -> Outcome {
        let output = "output = { path = 'out.txt', format = 'text', report = 'report.json' }";
        self.write("job.toml", format!("query.xpath = '//offer/id'\n{output}\n[input]\npaths = ['{url}']\n{input}"));
        let mut command = self.command(&["--config", "job.toml"]);
        Outcome::of(command.env_remove("SSL_CERT_DIR").envs(variables.iter().copied()).output().unwrap())
    }

    /// Those in `out.txt`, with spaces between them.
    pub(crate) fn ids(&self) -> String {
        Vec::from_iter(self.read("out.txt").lines()).join(" ")
    }
}
