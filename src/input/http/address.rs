//! An `http://` or `https://` URL.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use oxiri::{Iri, IriRef};
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, percent_encode};
use ureq::http::Uri;

use crate::diagnostics::address_without_secrets;
use crate::input::url_scheme;

/// What people and servers leave unescaped, but a request must not hold. All that is not ASCII is escaped as well.
const ESCAPED: &AsciiSet =
    &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'\\').add(b'^').add(b'`').add(b'{').add(b'|').add(b'}');

/// Whether one of a job's `paths`, which start from the folder `base`, is to be downloaded.
pub(crate) fn is_address(pattern: &Path, base: &Path) -> bool {
    matches!(url_scheme(pattern).as_deref(), Some("http" | "https")) && !base.join(pattern).exists()
}

/// It may hold secrets, so it has no `Debug` and no `Display`. Messages use [`Self::shown`].
#[derive(Clone)]
pub(crate) struct Address {
    /// The scheme and the host in lower case, and the port unless it is the scheme's default.
    origin: String,
    /// The origin, the path and the query.
    text: String,
    pub(super) uri: Uri,
    /// The `Authorization` header that stands for the URL's user and password.
    pub(super) authorization: Option<String>,
}

impl Address {
    /// The error says what is wrong, and quotes nothing.
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        let escaped = percent_encode(text.trim().as_bytes(), ESCAPED).to_string();
        let parts = IriRef::parse_unchecked(escaped.as_str());
        let scheme = parts.scheme().unwrap_or_default().to_ascii_lowercase();
        let default_port = match scheme.as_str() {
            "http" => 80,
            "https" => 443,
            _ => return Err("it starts with neither http:// nor https://"),
        };
        let authority = parts.authority().unwrap_or_default();
        let (user, server) = authority.rsplit_once('@').map_or((None, authority), |(user, rest)| (Some(user), rest));
        let (host, port) = server.rsplit_once(':').filter(|_| !server.ends_with(']')).unwrap_or((server, ""));
        let port: u16 = match port {
            "" => default_port,
            _ => {
                port.parse().or(Err("its port is not a number, or its password has a /, ? or # that is not escaped"))?
            }
        };
        if host.is_empty() || host.contains('%') {
            return Err("its host is missing, or is not written in ASCII (as in xn--bcher-kva.example)");
        }
        let port = if port == default_port { String::new() } else { format!(":{port}") };
        let origin = format!("{scheme}://{}{port}", host.to_ascii_lowercase());
        let path = if parts.path().is_empty() { "/" } else { parts.path() };
        let text = format!("{origin}{path}{}", parts.query().map_or(String::new(), |query| format!("?{query}")));
        let uri = text.parse().or(Err("it is too long, or has a character that a URL cannot have"))?;
        let basic = |user: &str| {
            let pair = if user.contains(':') { user.to_owned() } else { format!("{user}:") };
            format!("Basic {}", BASE64_STANDARD.encode(Vec::from_iter(percent_decode_str(&pair))))
        };
        Ok(Self { origin, text, uri, authorization: user.map(basic) })
    }

    /// Where a link on the page at this address leads, by RFC 3986.
    pub(crate) fn join(&self, link: &[u8]) -> Result<Self, &'static str> {
        let link = IriRef::parse_unchecked(percent_encode(link.trim_ascii(), ESCAPED).to_string());
        Self::parse(Iri::parse_unchecked(self.text.as_str()).resolve_unchecked(&link).as_str())
    }

    pub(crate) fn origin(&self) -> &str {
        &self.origin
    }

    /// Two addresses with the same text make the same request. It is not for messages.
    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn shown(&self) -> String {
        address_without_secrets(&self.text)
    }

    pub(super) fn is_secure(&self) -> bool {
        self.origin.starts_with("https:")
    }

    /// Whether it has the origin of `other`, or the same one with `https` in place of `http`.
    pub(crate) fn is_on_origin_of(&self, other: &Self) -> bool {
        self.origin == other.origin || self.origin.strip_prefix("https") == other.origin.strip_prefix("http")
    }
}

#[cfg(test)]
mod tests {
    use super::Address;

    #[test]
    fn links_are_resolved_and_escaped() {
        let base = Address::parse("HTTP://me:p%40ss@Shop.example:80/a/b.xml?page=1#top").unwrap();
        assert_eq!(base.authorization.as_deref(), Some("Basic bWU6cEBzcw=="));
        for (link, target) in [
            ("", "http://shop.example/a/b.xml?page=1"),
            (" ?page[n]=2 ", "http://shop.example/a/b.xml?page[n]=2"),
            ("../ü b|%20.xml#x", "http://shop.example/%C3%BC%20b%7C%20.xml"),
            ("c?at=10:30", "http://shop.example/a/c?at=10:30"),
            ("//cdn.example:8080", "http://cdn.example:8080/"),
            ("https://[::1]/c", "https://[::1]/c"),
        ] {
            assert_eq!(base.join(link.as_bytes()).unwrap().text(), target);
        }
        for link in ["file:///etc/hosts", "ftp://h/a", "http://", "http://h:99999/", "//u:a/b@h/", "//bücher.example"]
        {
            assert!(base.join(link.as_bytes()).is_err(), "{link}");
        }
    }

    #[test]
    fn an_origin_is_a_scheme_a_host_and_a_port() {
        let is_on = |one, other| Address::parse(one).unwrap().is_on_origin_of(&Address::parse(other).unwrap());
        assert!(
            is_on("https://a.example:443/x", "https://A.example") && is_on("https://a.example", "http://a.example")
        );
        for other in
            ["http://a.example", "https://a.example:8443", "https://b.a.example", "https://a.example@b.example"]
        {
            assert!(!is_on(other, "https://a.example"), "{other}");
        }
    }

    #[test]
    fn no_link_makes_it_panic() {
        let base = Address::parse("https://h/a/b?c").unwrap();
        let parts = ["http:", "/", "//", ":", "@", "?", "#", "[", "]", "..", ".", "%", "a", "é", " ", "1"];
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let link: String = (0..rng.usize(..8)).map(|_| parts[rng.usize(..parts.len())]).collect();
            if let Ok(address) = base.join(link.as_bytes()) {
                assert!(address.text().starts_with(&format!("{}/", address.origin())), "{link}");
            }
        }
    }
}
