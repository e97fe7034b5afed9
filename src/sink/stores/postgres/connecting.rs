//! From a URL and the environment to a connection, as `psql` would make it.

use std::env;
use std::error::Error as _;
use std::path::Path;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use postgres::config::Host;
use postgres::error::SqlState;
use postgres::{Client, Config};

use super::password::password_in_file;
use super::tls::TlsSettings;
use crate::diagnostics::{Error, ErrorKind, Result, without_passwords};

const DEFAULT_PORT: u16 = 5432;
/// Where a local server's socket is, on Debian and elsewhere.
const SOCKET_FOLDERS: [&str; 2] = ["/var/run/postgresql", "/tmp"];
const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
/// After this long a silence, the system tests whether the server is still there.
const KEEPALIVE_AFTER: Duration = Duration::from_secs(60);

pub(super) struct Server {
    /// Its URL without the password.
    pub(super) name: String,
    config: Config,
    tls: TlsSettings,
}

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

impl Server {
    /// What the URL leaves out comes from `PGHOST` and the like.
    pub(super) fn at(url: &str) -> Result<Self> {
        let name = without_passwords(url);
        // The parser's own words may quote a part of the password.
        let invalid = || {
            Error::job(format!("{name} is not a valid address of a database")).with_hint(
                "write postgresql://user@host:5432/database?sslmode=require, and give the password in PGPASSWORD",
            )
        };
        let (address, parameters) = url.split_once('?').unwrap_or((url, ""));
        // The rest of a password with a bare @ would be taken for the host.
        if address.matches('@').count() > 1 {
            return Err(invalid());
        }
        // The client library knows only some modes of TLS, and nothing of certificates.
        let (of_tls, others): (Vec<&str>, Vec<&str>) =
            parameters.split('&').partition(|it| it.starts_with("sslmode=") || it.starts_with("sslrootcert="));
        let setting = |key: &str, otherwise: &str| {
            let given = of_tls.iter().rev().find_map(|parameter| parameter.strip_prefix(key));
            given
                .map(|value| percent_decode_str(value).decode_utf8_lossy().into_owned())
                .or_else(|| variable(otherwise))
        };
        let tls = TlsSettings::new(setting("sslmode=", "PGSSLMODE"), setting("sslrootcert=", "PGSSLROOTCERT"))?;

        let port = variable("PGPORT").map_or(Ok(DEFAULT_PORT), |port| port.parse());
        let port = port.map_err(|_| Error::job("PGPORT is not the number of a port"))?;
        let mut config: Config =
            format!("{}?{}", with_port(address, port), others.join("&")).parse().map_err(|_| invalid())?;
        complete(&mut config, port);
        config.ssl_mode(tls.mode);
        Ok(Self { name, config, tls })
    }

    pub(super) fn connect(&self) -> Result<Client> {
        self.config.connect(self.tls.connector()?).map_err(|why| {
            let why_not = described(&why);
            let error = Error::new(ErrorKind::Output, format!("cannot connect to {}: {why_not}", self.name));
            if why.code() == Some(&SqlState::INVALID_PASSWORD) || why_not.contains("password missing") {
                return error
                    .with_hint("give the password in PGPASSWORD, or in ~/.pgpass, which only you may be able to read");
            }
            error
        })
    }
}

/// The client library would give a host without a port the default one, whatever `PGPORT` says.
fn with_port(address: &str, port: u16) -> String {
    let start = address.rfind('@').map_or_else(|| address.find("//").map_or(0, |at| at + "//".len()), |at| at + 1);
    let end = address[start..].find('/').map_or(address.len(), |length| start + length);
    let with_port = |host: &str| match host.is_empty() || host.contains(':') && !host.ends_with(']') {
        true => host.to_owned(),
        false => format!("{host}:{port}"),
    };
    [&address[..start], &Vec::from_iter(address[start..end].split(',').map(with_port)).join(","), &address[end..]]
        .concat()
}

fn complete(config: &mut Config, port: u16) {
    if config.get_ports().is_empty() {
        config.port(port);
    }
    let port = config.get_ports()[0];
    if config.get_hosts().is_empty() && config.get_hostaddrs().is_empty() {
        let socket = SOCKET_FOLDERS.into_iter().find(|it| Path::new(it).join(format!(".s.PGSQL.{port}")).exists());
        let hosts = variable("PGHOST").unwrap_or_else(|| socket.unwrap_or("localhost").to_owned());
        hosts.split(',').for_each(|host| _ = config.host(host));
    }
    let user = config.get_user().map(str::to_owned).or_else(|| variable("PGUSER")).or_else(|| whoami::username().ok());
    let user = user.unwrap_or_default();
    let database = config.get_dbname().map(str::to_owned).or_else(|| variable("PGDATABASE")).unwrap_or(user.clone());
    config.user(&user).dbname(&database).keepalives_idle(KEEPALIVE_AFTER);
    if config.get_password().is_none() {
        let host = if let Some(Host::Tcp(name)) = config.get_hosts().first() { name } else { "localhost" };
        let password = variable("PGPASSWORD").or_else(|| password_in_file([host, &port.to_string(), &database, &user]));
        password.into_iter().for_each(|password| _ = config.password(password));
    }
    if let Some(options) = variable("PGOPTIONS").filter(|_| config.get_options().is_none()) {
        config.options(&options);
    }
    if config.get_connect_timeout().is_none() {
        config.connect_timeout(CONNECT_TIMEOUT);
    }
    if config.get_application_name().is_none() {
        config.application_name(env!("CARGO_PKG_NAME"));
    }
}

/// The server's own words, or else the library's with their causes.
pub(super) fn described(why: &postgres::Error) -> String {
    let parts: Vec<String> = match why.as_db_error() {
        Some(said) => {
            [Some(said.message()), said.detail(), said.where_()].into_iter().flatten().map(String::from).collect()
        }
        None => std::iter::once(why.to_string())
            .chain(std::iter::successors(why.source(), |&cause| cause.source()).map(ToString::to_string))
            .collect(),
    };
    parts.join(": ")
}
