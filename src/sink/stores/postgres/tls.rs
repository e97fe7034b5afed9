//! TLS as `sslmode` and `sslrootcert` ask for it.
//!
//! PostgreSQL's clients encrypt without checking the server's certificate, unless they are given roots to check it
//! with. Most servers have one that no authority has signed, so the same URLs must mean the same here.

use std::sync::Arc;

use postgres::config::SslMode;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::diagnostics::{Error, Result, shown};
use crate::input::cryptography;

pub(super) struct TlsSettings {
    pub(super) mode: SslMode,
    check: Arc<CertificateCheck>,
}

impl TlsSettings {
    pub(super) fn new(mode: Option<String>, root_file: Option<String>) -> Result<Self> {
        let uses_system_roots = root_file.as_deref() == Some("system");
        let name = mode.as_deref().unwrap_or(if uses_system_roots { "verify-full" } else { "prefer" });
        let mode = match name {
            "disable" => SslMode::Disable,
            "allow" | "prefer" => SslMode::Prefer,
            "require" | "verify-ca" | "verify-full" => SslMode::Require,
            other => {
                return Err(Error::job(format!("there is no sslmode \"{}\"", shown(other)))
                    .with_hint("it can be disable, prefer, require, verify-ca or verify-full"));
            }
        };
        let usual_file = || Some(std::env::home_dir()?.join(".postgresql/root.crt")).filter(|path| path.is_file());
        let root_file = root_file.filter(|_| !uses_system_roots).map(Into::into);
        let root_file = root_file.or_else(|| usual_file().filter(|_| !uses_system_roots));
        let uses_system_roots = uses_system_roots || root_file.is_none() && name.starts_with("verify");
        let roots =
            match root_file.filter(|_| mode == SslMode::Require) {
                Some(path) => {
                    let read = CertificateDer::pem_file_iter(&path).and_then(Iterator::collect);
                    Some(read.map_err(|why| {
                        Error::job(format!("cannot read the certificates in {}: {why}", path.display()))
                    })?)
                }
                None => uses_system_roots.then(|| rustls_native_certs::load_native_certs().certs),
            };
        // A public authority signs for anyone, so with the system's roots only the name shows who the server is.
        let checks_name = name == "verify-full" || uses_system_roots;
        let algorithms = cryptography().signature_verification_algorithms;
        Ok(Self { mode, check: Arc::new(CertificateCheck { roots, checks_name, algorithms }) })
    }

    pub(super) fn connector(&self) -> Result<MakeRustlsConnect> {
        let builder = ClientConfig::builder_with_provider(cryptography().into());
        let builder = builder.with_safe_default_protocol_versions().map_err(|why| Error::job(why.to_string()))?;
        let builder = builder.dangerous().with_custom_certificate_verifier(self.check.clone());
        Ok(MakeRustlsConnect::new(builder.with_no_client_auth()))
    }
}

#[derive(Debug)]
struct CertificateCheck {
    /// With none, any certificate will do.
    roots: Option<Vec<CertificateDer<'static>>>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for CertificateCheck {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(roots) = &self.roots else { return Ok(ServerCertVerified::assertion()) };
        let certificate = ParsedCertificate::try_from(own)?;
        // A certificate that the server has signed itself is its own root.
        if !roots.contains(own) {
            let mut anchors = RootCertStore::empty();
            anchors.add_parsable_certificates(roots.iter().cloned());
            verify_server_cert_signed_by_trust_anchor(&certificate, &anchors, intermediates, now, self.algorithms.all)?;
        }
        if self.checks_name {
            verify_server_name(&certificate, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
