//! Keeping a database's password out of messages.

const SCHEMES: [&str; 2] = ["postgresql://", "postgres://"];
const PARAMETER: &str = "password=";
const HIDDEN: &str = "***";

/// The text with the passwords in its PostgreSQL URLs hidden. A password may be badly escaped, so when in doubt it
/// hides more.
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
    Vec::from_iter(text.split('\n').map(clean)).join("\n")
}

#[cfg(test)]
mod tests {
    use super::without_passwords;

    #[test]
    fn only_passwords_are_hidden() {
        for (text, clean) in [
            ("path = 'postgresql://u:a@b/c@h:1/d'\nx = 'a:b@c'", "path = 'postgresql://u:***@h:1/d'\nx = 'a:b@c'"),
            ("postgres://h:1/d?user=u&password=a&b", "postgres://h:1/d?user=u&password=***"),
            ("postgres://u@h:1/d", "postgres://u@h:1/d"),
        ] {
            assert_eq!(without_passwords(text), clean);
        }
    }
}
