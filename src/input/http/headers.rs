//! What the headers of a reply say. The sections are those of RFC 9110.

use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use ureq::http::header::{self, HeaderMap, HeaderName};

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok().map(str::trim).filter(|text| !text.is_empty())
}

fn date(headers: &HeaderMap, name: HeaderName) -> Option<SystemTime> {
    httpdate::parse_http_date(text(headers, name)?).ok()
}

/// The server's clock, which may be far from ours.
fn server_time(headers: &HeaderMap) -> SystemTime {
    date(headers, header::DATE).unwrap_or_else(SystemTime::now)
}

/// What tells one version of a feed from another (8.8).
#[derive(Clone, Default, Deserialize, Serialize)]
pub(super) struct Validators {
    pub(super) etag: Option<String>,
    pub(super) last_modified: Option<String>,
}

impl Validators {
    pub(super) fn of(headers: &HeaderMap) -> Self {
        // A feed that was sent in the second in which it was written may change again under the same date (8.8.2.2).
        let age = date(headers, header::LAST_MODIFIED).and_then(|time| server_time(headers).duration_since(time).ok());
        let last_modified = text(headers, header::LAST_MODIFIED).filter(|_| age.is_some_and(|age| age.as_secs() > 0));
        Self { etag: text(headers, header::ETAG).map(str::to_owned), last_modified: last_modified.map(str::to_owned) }
    }

    pub(super) fn has_any(&self) -> bool {
        self.etag.is_some() || self.last_modified.is_some()
    }

    /// The one that promises the very same bytes, and so may stand in `If-Range` (13.1.5).
    pub(super) fn strong(&self) -> Option<&str> {
        match &self.etag {
            Some(etag) => Some(etag.as_str()).filter(|etag| !etag.starts_with("W/")),
            None => self.last_modified.as_deref(),
        }
    }

    /// Whether both give a validator of one kind, with different values. A weak tag equals the same strong one.
    pub(super) fn contradict(&self, other: &Self) -> bool {
        match (&self.etag, &other.etag) {
            (Some(own), Some(other)) => own.trim_start_matches("W/") != other.trim_start_matches("W/"),
            _ => self.last_modified.as_ref().zip(other.last_modified.as_ref()).is_some_and(|(own, other)| own != other),
        }
    }
}

/// How long the server asks us to wait (10.2.3).
pub(super) fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let until_date =
        || Some(date(headers, header::RETRY_AFTER)?.duration_since(server_time(headers)).unwrap_or_default());
    text(headers, header::RETRY_AFTER)?.parse().ok().map(Duration::from_secs).or_else(until_date)
}

/// The bytes that a partial reply holds, and the length of the whole (14.4).
pub(super) fn content_range(headers: &HeaderMap) -> Option<(std::ops::Range<u64>, u64)> {
    let (unit, rest) = text(headers, header::CONTENT_RANGE)?.split_once(' ')?;
    let (range, length) = rest.split_once('/').filter(|_| unit.eq_ignore_ascii_case("bytes"))?;
    let (first, last) = range.split_once('-')?;
    let [first, last, length]: [u64; 3] = [first.parse().ok()?, last.parse().ok()?, length.parse().ok()?];
    (first <= last && last < length).then(|| (first..last + 1, length))
}

/// The content codings in the order in which they were applied (8.4).
pub(super) fn content_codings(headers: &HeaderMap) -> Vec<String> {
    let lists = headers.get_all(header::CONTENT_ENCODING).into_iter().flat_map(|value| value.to_str());
    let codings = lists.flat_map(|list| list.split(',')).map(|coding| coding.trim().to_ascii_lowercase());
    codings.filter(|coding| !matches!(coding.as_str(), "" | "identity")).collect()
}

/// In lower case, and without parameters. It is empty if the reply has none.
pub(super) fn media_type(headers: &HeaderMap) -> String {
    let value = text(headers, header::CONTENT_TYPE).unwrap_or_default();
    value.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}

/// The `charset` of an XML media type (RFC 7303). That of any other type is just the server's default for web pages.
pub(super) fn xml_charset(headers: &HeaderMap) -> Option<&str> {
    let media_type = media_type(headers);
    let is_xml = media_type.ends_with("/xml") || media_type.ends_with("+xml");
    let mut parameters = text(headers, header::CONTENT_TYPE)?.split(';').filter_map(|it| it.split_once('='));
    let (_, value) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    Some(value.trim_matches([' ', '"', '\''])).filter(|value| is_xml && !value.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOON: &str = "Tue, 03 Mar 2026 12:00:00 GMT";
    const LATER: &str = "Tue, 03 Mar 2026 12:00:07 GMT";

    fn headers(pairs: &[(&'static str, &str)]) -> HeaderMap {
        pairs.iter().map(|(name, value)| (HeaderName::from_static(name), value.parse().unwrap())).collect()
    }

    #[test]
    fn a_wait_is_in_seconds_or_until_a_date_on_the_servers_clock() {
        for (value, seconds) in [("12", Some(12)), (LATER, Some(7)), (NOON, Some(0)), ("soon", None), ("-1", None)] {
            let wait = retry_after(&headers(&[("date", NOON), ("retry-after", value)]));
            assert_eq!(wait, seconds.map(Duration::from_secs), "{value}");
        }
    }

    #[test]
    fn only_a_strong_validator_allows_a_range() {
        let strong = |pairs: &[_]| Validators::of(&headers(pairs)).strong().map(str::to_owned);
        assert_eq!(strong(&[("etag", "\"a\"")]).as_deref(), Some("\"a\""));
        assert_eq!(strong(&[("date", LATER), ("last-modified", NOON)]).as_deref(), Some(NOON));
        assert_eq!(strong(&[("date", NOON), ("last-modified", NOON)]), None);
        assert_eq!(strong(&[("etag", "W/\"a\""), ("date", LATER), ("last-modified", NOON)]), None);
    }

    #[test]
    fn a_range_must_lie_in_a_whole_of_known_length() {
        let range = |value| content_range(&headers(&[("content-range", value)]));
        assert_eq!(range("bytes 4-9/10"), Some((4..10, 10)));
        assert_eq!(["bytes 4-10/10", "bytes 4-9/*", "bytes 9-4/10", "rows 4-9/10"].map(range), [const { None }; 4]);
    }
}
