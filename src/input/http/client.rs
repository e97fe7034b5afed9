//! Sending one request, directly or through the proxy that the environment names.

use std::sync::Arc;
use std::time::Duration;

use ureq::http::{HeaderMap, Request, Response};
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Body, Proxy, ProxyProtocol};

use super::address::Address;
use crate::diagnostics::{Error, Result};

/// A server that sends a byte now and then never runs into the job's time-out, but it does run into this one.
pub(super) const LONGEST_REPLY: Duration = Duration::from_secs(6 * 60 * 60);

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but the other provider is a far larger C library"
)]
pub(crate) fn cryptography() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// How a server is reached.
#[derive(PartialEq)]
pub(super) struct Route {
    pub(super) proxy: Option<Proxy>,
    needs_certificates: bool,
}

impl Route {
    /// The variables mean what they do for curl. `ureq` on its own would use `https_proxy` for plain HTTP too.
    pub(super) fn to(address: &Address) -> Result<Self> {
        let variable = |name: &str| {
            let mut values = [name.to_owned(), name.to_uppercase()].into_iter().flat_map(std::env::var);
            values.find(|value| !value.trim().is_empty())
        };
        let host = address.uri.host().unwrap_or_default();
        let names = [if address.is_secure() { "https_proxy" } else { "http_proxy" }, "all_proxy"];
        let named = names.into_iter().find_map(|name| Some((name, variable(name)?)));
        let named = named.filter(|_| !variable("no_proxy").is_some_and(|hosts| lists_host(&hosts, host)));
        let read = |(name, value): (&str, String)| {
            let is_http = |proxy: &Proxy| matches!(proxy.protocol(), ProxyProtocol::Http | ProxyProtocol::Https);
            Proxy::new(value.trim()).ok().filter(is_http).ok_or_else(|| {
                Error::job(format!("the variable {name} does not name an HTTP proxy"))
                    .with_hint("write it as in http://proxy.example:3128; SOCKS is not supported")
            })
        };
        let proxy = named.map(read).transpose()?;
        let is_proxy_secure = proxy.as_ref().is_some_and(|proxy| proxy.protocol() == ProxyProtocol::Https);
        Ok(Self { proxy, needs_certificates: address.is_secure() || is_proxy_secure })
    }
}

/// Whether the value of `no_proxy` names the host, or a domain that it lies in.
fn lists_host(list: &str, host: &str) -> bool {
    let host = format!(".{}", host.trim_matches(['[', ']']));
    let domain = |entry: &str| format!(".{}", entry.trim_matches(['*', '.', '[', ']']).to_ascii_lowercase());
    list.split([',', ' ']).any(|entry| entry == "*" || !entry.is_empty() && host.ends_with(&domain(entry)))
}

/// It keeps connections open from page to page.
pub(super) struct Client {
    timeout: Duration,
    agents: Vec<(Route, Agent)>,
}

impl Client {
    pub(super) fn new(timeout: Duration) -> Self {
        Self { timeout, agents: Vec::new() }
    }

    /// Returns any status as a reply, and follows no redirect.
    pub(super) fn get(
        &mut self,
        address: &Address,
        route: Route,
        headers: HeaderMap,
    ) -> Result<Response<Body>, ureq::Error> {
        let known = self.agents.iter().position(|(known, _)| *known == route);
        let at = known.unwrap_or_else(|| {
            let agent = new_agent(&route, self.timeout);
            self.agents.push((route, agent));
            self.agents.len() - 1
        });
        let mut request = Request::new(());
        (*request.uri_mut(), *request.headers_mut()) = (address.uri.clone(), headers);
        self.agents[at].1.run(request)
    }
}

fn new_agent(route: &Route, timeout: Duration) -> Agent {
    let roots = if route.needs_certificates { rustls_native_certs::load_native_certs().certs } else { Vec::new() };
    let roots = Vec::from_iter(roots.iter().map(|root| Certificate::from_der(root).to_owned()));
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::Specific(Arc::new(roots)))
        .unversioned_rustls_crypto_provider(Arc::new(cryptography()));
    Agent::config_builder()
        .proxy(route.proxy.clone())
        .tls_config(tls.build())
        .http_status_as_error(false)
        .max_redirects(0)
        .user_agent(concat!(env!("CARGO_PKG_NAME"), "/", env!("CARGO_PKG_VERSION")))
        .accept("application/xml, text/xml;q=0.9, */*;q=0.8")
        .accept_encoding("gzip, zstd")
        .timeout_resolve(Some(timeout))
        .timeout_connect(Some(timeout))
        .timeout_send_request(Some(timeout))
        .timeout_recv_response(Some(timeout))
        .timeout_per_read(Some(timeout))
        .timeout_recv_body(Some(LONGEST_REPLY))
        .build()
        .new_agent()
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_proxy_names_hosts_and_domains() {
        let list = "localhost, .Corp.example,shop.example,::1,";
        for host in ["localhost", "corp.example", "a.corp.example", "www.shop.example", "[::1]"] {
            assert!(super::lists_host(list, host), "{host}");
        }
        assert!(!super::lists_host(list, "myshop.example") && super::lists_host("*", "myshop.example"));
    }
}
