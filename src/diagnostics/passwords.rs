//! Keeping a database's password, and the secrets in a feed's address, out of messages.

use std::path::Path;

const SCHEMES: [&str; 2] = ["postgresql://", "postgres://"];
const PARAMETER: &str = "password=";
const HIDDEN: &str = "***";

/// A folder in an address counts as a token from this length on, if it does not look like words.
const SHORTEST_FOLDER_TOKEN: usize = 12;
/// The same for a run of letters and digits in a file's name, where dates and serial numbers are common.
const SHORTEST_NAME_TOKEN: usize = 16;
const UUID_DIGITS: usize = 32;

/// An HTTP URL without its user, password, query and fragment, and with the parts of its path that look like tokens
/// hidden.
pub(crate) fn address_without_secrets(url: &str) -> String {
    let (scheme, rest) = url.split_once("://").unwrap_or(("", url));
    let rest = rest.split(['?', '#']).next().unwrap_or_default();
    let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
    let server = authority.rsplit('@').next().unwrap_or_default();
    let port = server.rsplit(']').next().unwrap_or_default().split_once(':').map(|(_, port)| port);
    if port.is_some_and(|port| port.parse::<u16>().is_err()) {
        // This is the start of a password that has a `/`, `?` or `#` in it.
        return format!("{scheme}://{HIDDEN}");
    }
    let mut parts = Vec::from_iter(path.split('/'));
    let name = parts.pop().unwrap_or_default();
    let folders = parts.iter().map(|&part| if is_token(part, SHORTEST_FOLDER_TOKEN) { HIDDEN } else { part });
    let is_secret = |piece: &str| {
        let is_uuid = piece.chars().filter(char::is_ascii_hexdigit).count() >= UUID_DIGITS;
        let is_cut_token = piece.len() >= SHORTEST_NAME_TOKEN && has_mixed_case(piece) && has_digit(piece);
        is_uuid || is_cut_token || piece.split(['-', '_']).any(|run| is_token(run, SHORTEST_NAME_TOKEN))
    };
    let pieces = Vec::from_iter(name.split('.').map(|piece| if is_secret(piece) { HIDDEN } else { piece }));
    format!("{scheme}://{server}/{}{}", String::from_iter(folders.map(|it| format!("{it}/"))), pieces.join("."))
}

fn is_token(text: &str, shortest: usize) -> bool {
    text.contains(['=', '@', ':']) || text.len() >= shortest && (has_digit(text) || has_mixed_case(text))
}

fn has_digit(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit())
}

/// It has more capitals than a name such as `ProductFeedDaily`.
fn has_mixed_case(text: &str) -> bool {
    4 * text.chars().filter(char::is_ascii_uppercase).count() > text.len()
}

/// The text with each HTTP URL in it as [`address_without_secrets`] gives it.
fn without_address_secrets(text: &str) -> String {
    let clean = |word: &str| {
        let lower_case = word.to_ascii_lowercase();
        let Some(start) = ["http://", "https://"].iter().filter_map(|scheme| lower_case.find(scheme)).min() else {
            return word.to_owned();
        };
        let end = word.trim_end_matches([' ', '\n', '\r', '"', '\'', '`', ',', ']', '}']).len();
        let (url, shown) = (&word[start..end], address_without_secrets(&word[start..end]));
        let shown = if shown.strip_suffix('/') == Some(url) { url } else { &shown };
        format!("{}{shown}{}", &word[..start], &word[end..])
    };
    text.split_inclusive([' ', '\n']).map(clean).collect()
}

/// A path that was not found. It may be a URL where none can stand, or one that lacks its scheme.
pub(crate) fn shown_path(path: &Path) -> String {
    let text = without_passwords(&path.to_string_lossy());
    match text.split_once('?') {
        Some((start, query)) if query.contains('=') => format!("{start}?{HIDDEN}"),
        _ => text,
    }
}

/// The text with the secrets in its PostgreSQL and HTTP URLs hidden. A password may be badly escaped, so when in doubt
/// it hides more.
pub(crate) fn without_passwords(text: &str) -> String {
    let clean = |line: &str| {
        let lower_case = line.to_ascii_lowercase();
        let start = SCHEMES.iter().filter_map(|scheme| Some(lower_case.find(scheme)? + scheme.len())).min();
        let (before, url) = line.split_at(start.unwrap_or(line.len()));
        let (url, parameter) = url.split_once(PARAMETER).map_or((url, None), |(url, rest)| (url, Some(rest)));
        let mut clean = match url.rsplit_once('@').and_then(|(user, host)| Some((user.split_once(':')?.0, host))) {
            Some((user, host)) => format!("{before}{user}:{HIDDEN}@{host}"),
            None => format!("{before}{url}"),
        };
        clean.extend(parameter.map(|_| format!("{PARAMETER}{HIDDEN}")));
        clean
    };
    Vec::from_iter(without_address_secrets(text).split('\n').map(clean)).join("\n")
}

#[cfg(test)]
mod tests {
    use super::{address_without_secrets, without_passwords};

    #[test]
    fn an_address_keeps_only_what_looks_like_no_secret() {
        for (url, shown) in [
            ("https://me:p@ss@h:8/feeds/de/a.xml?key=k#f", "https://h:8/feeds/de/a.xml"),
            ("https://me:pa/ss@h/a.xml", "https://***"),
            ("http://[::1]:8/2026-03-01/pubmed26n0001.xml.gz", "http://[::1]:8/2026-03-01/pubmed26n0001.xml.gz"),
            ("http://h/enwiki-20260301-pages-articles1.xml", "http://h/enwiki-20260301-pages-articles1.xml"),
            ("http://h/private-81c7d2/key=k/ProductFeedDaily.xml", "http://h/***/***/ProductFeedDaily.xml"),
            ("http://h/f/9f86d081884c7d659a2f.xml.gz", "http://h/f/***.xml.gz"),
            ("http://h/123e4567-e89b-12d3-a456-426614174000", "http://h/***"),
            ("http://h/xK3-pQ9vT_mZ2LwB7-c.rss;sid=1", "http://h/***.***"),
        ] {
            assert_eq!(address_without_secrets(url), shown);
        }
    }

    #[test]
    fn only_passwords_are_hidden() {
        for (text, clean) in [
            ("path = 'postgresql://u:a@b/c@h:1/d'\nx = 'a:b@c'", "path = 'postgresql://u:***@h:1/d'\nx = 'a:b@c'"),
            ("postgres://h:1/d?user=u&password=a&b", "postgres://h:1/d?user=u&password=***"),
            ("p = ['http://u:a@h/f?k=b', 'https://h']\n", "p = ['http://h/f', 'https://h']\n"),
            ("postgres://u@h:1/d", "postgres://u@h:1/d"),
        ] {
            assert_eq!(without_passwords(text), clean);
        }
    }
}
