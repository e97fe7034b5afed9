//! The password file of PostgreSQL's own clients. Each line is `host:port:database:user:password`.

use std::path::PathBuf;

/// `wanted` has the first four parts of a line. A file that others may read is passed over, as `psql` does.
pub(super) fn password_in_file(wanted: [&str; 4]) -> Option<String> {
    let named = std::env::var_os("PGPASSFILE").map(PathBuf::from);
    let path = named.or_else(|| Some(std::env::home_dir()?.join(".pgpass")))?;
    #[cfg(unix)]
    {
        const FOR_GROUP_AND_OTHERS: u32 = 0o077;
        let mode = std::os::unix::fs::MetadataExt::mode(&path.metadata().ok()?);
        (mode & FOR_GROUP_AND_OTHERS == 0).then_some(())?;
    }
    password_in(&std::fs::read_to_string(path).ok()?, wanted)
}

fn password_in(text: &str, wanted: [&str; 4]) -> Option<String> {
    text.lines().filter(|line| !line.starts_with('#')).map(parts).find_map(|parts| {
        let fits = parts.iter().zip(wanted).all(|(part, wanted)| part == "*" || part == wanted);
        parts.into_iter().nth(wanted.len()).filter(|_| fits)
    })
}

/// A backslash makes a plain character of the one after it.
fn parts(line: &str) -> Vec<String> {
    let (mut parts, mut part) = (Vec::new(), String::new());
    let mut characters = line.chars();
    while let Some(character) = characters.next() {
        match character {
            ':' => parts.push(std::mem::take(&mut part)),
            '\\' => part.push(characters.next().unwrap_or(character)),
            _ => part.push(character),
        }
    }
    parts.push(part);
    parts
}

#[cfg(test)]
mod tests {
    use super::password_in;

    #[test]
    fn the_first_line_that_fits_gives_the_password() {
        let text = "#h:1:d:u:comment\nh:1:d\nh:2:d:u:other port\nh:*:d:u:a\\:b\\\\\n*:*:*:*:any";
        assert_eq!(password_in(text, ["h", "1", "d", "u"]).unwrap(), "a:b\\");
        assert_eq!(password_in(text, ["g", "1", "d", "u"]).unwrap(), "any");
    }
}
