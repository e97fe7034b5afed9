//! Names for tables and columns that can be typed into SQL as they are: in lower case, short, and not reserved.

use foldhash::{HashMap, HashSet};

/// PostgreSQL cuts longer names short.
const MOST_BYTES: usize = 63;
/// The words that PostgreSQL, SQLite or DuckDB does not take as a name without quotes.
const RESERVED_WORDS: &str = "add all alter analyse analyze and anti any array as asc asof asymmetric at authorization \
    autoincrement between binary both by case cast check collate collation column commit concurrently constraint create \
    cross current_catalog current_date current_role current_schema current_time current_timestamp current_user default \
    deferrable delete desc describe distinct do drop else end escape except exists false fetch for foreign freeze from \
    full glob grant group having if ilike in index initially inner insert intersect into is isnull join lambda lateral \
    leading left like limit localtime localtimestamp natural not nothing notnull null offset on only or order outer \
    overlaps pivot pivot_longer pivot_wider placing positional primary qualify raise references returning right select \
    semi session_user set show similar some summarize symmetric system_user table tablesample then to trailing \
    transaction true union unique unpack unpivot update user using values variadic verbose when where window with \
    cmax cmin ctid tableoid xmax xmin";
/// What a wrapper adds to the name of its items.
const LIST_ENDINGS: [&str; 9] = ["s", "es", "list", "slist", "set", "array", "group", "grp", "collection"];

/// `ISOAbbreviation` as `iso_abbreviation`, and `dc:date-time` as `dc_date_time`.
pub(super) fn snake_case(name: &str) -> String {
    let letters = Vec::from_iter(name.chars());
    let mut spaced = String::new();
    for (at, &letter) in letters.iter().enumerate() {
        let before = at.checked_sub(1).map(|before| letters[before]);
        // The `s` of `IDs` is no word.
        let starts_word = matches!(letters[at + 1..], [next, ..] if next.is_lowercase()) && letters[at + 1..] != ['s'];
        if letter.is_uppercase() && before.is_some_and(|before| before.is_lowercase() || starts_word) {
            spaced.push(' ');
        }
        match letter.is_ascii() && !letter.is_ascii_alphanumeric() {
            true => spaced.push(' '),
            false => spaced.extend(letter.to_lowercase()),
        }
    }
    let words = Vec::from_iter(spaced.split_ascii_whitespace()).join("_");
    if words.is_empty() { "value".to_owned() } else { words }
}

/// One name after the other, without the words that they would say twice: `article` and `article_title` give
/// `article_title`. Either may be empty.
pub(super) fn joined(outer: &str, inner: &str) -> String {
    let [outer, inner] = [outer, inner].map(|name| Vec::from_iter(name.split('_').filter(|word| !word.is_empty())));
    let shared = (0..=outer.len().min(inner.len())).rev().find(|&count| outer.ends_with(&inner[..count])).unwrap_or(0);
    [&outer[..], &inner[shared..]].concat().join("_")
}

/// For each path of names, its last one. Where several have the same, those names before it are added in which they
/// differ: `order/bill/to/address` and `order/ship/to/address` become `bill_address` and `ship_address`.
pub(super) fn short_names(paths: &[&[String]]) -> Vec<String> {
    let mut names = vec![String::new(); paths.len()];
    let mut waiting = vec![(Vec::from_iter(0..paths.len()), 0)];
    while let Some((rivals, levels_up)) = waiting.pop() {
        let mut by_name = HashMap::<Option<&String>, Vec<usize>>::default();
        rivals
            .into_iter()
            .for_each(|path| by_name.entry(paths[path].iter().nth_back(levels_up)).or_default().push(path));
        let is_telling = levels_up == 0 || by_name.len() > 1;
        for (name, alike) in by_name.into_iter().filter_map(|(name, alike)| Some((name?, alike))) {
            alike.iter().filter(|_| is_telling).for_each(|&path| names[path] = joined(name, &names[path]));
            waiting.extend((alike.len() > 1).then_some((alike, levels_up + 1)));
        }
    }
    names
}

/// Whether the first name says no more than that it holds things of the second, as `categories` and `author_list` do.
pub(super) fn is_list_of(list: &str, item: &str) -> bool {
    let [list, item] = [list, item].map(|name| name.replace('_', ""));
    let ending = list.strip_prefix(&item);
    let is_plural_of_y = item.strip_suffix('y').is_some_and(|stem| list.strip_prefix(stem) == Some("ies"));
    let is_list_of = list.strip_prefix("listof").is_some_and(|rest| rest.starts_with(&item));
    ending.is_some_and(|ending| LIST_ENDINGS.contains(&ending)) || is_plural_of_y || is_list_of
}

fn needs_quotes(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_digit())
        || name.starts_with("sqlite_")
        || name.starts_with("pg_")
        || RESERVED_WORDS.split_ascii_whitespace().any(|word| word == name)
}

/// The name itself, unless SQL would want it in quotes. It then gets the name of its `owner` before it.
pub(super) fn unreserved(name: String, owner: &str) -> String {
    let with_owner = joined(owner, &name);
    match (needs_quotes(&name), needs_quotes(&with_owner)) {
        (false, _) => name,
        (true, false) => with_owner,
        (true, true) if name.starts_with(|c: char| c.is_ascii_digit()) || name.contains('_') => format!("x_{name}"),
        (true, true) => format!("{name}_"),
    }
}

/// For each item, the first of its choices that no other item wants. Items that run out of choices are numbered.
pub(super) fn distinct_names(choices: &[Vec<String>]) -> Vec<String> {
    let mut chosen = vec![0; choices.len()];
    loop {
        let mut wanting = HashMap::<&str, Vec<usize>>::default();
        for (item, (own, &choice)) in choices.iter().zip(&chosen).enumerate() {
            wanting.entry(&own[choice]).or_default().push(item);
        }
        let rivals = wanting.values().filter(|items| items.len() > 1).flatten();
        let moving = Vec::from_iter(rivals.filter(|&&item| chosen[item] + 1 < choices[item].len()));
        if moving.is_empty() {
            break;
        }
        moving.into_iter().for_each(|&item| chosen[item] += 1);
    }
    let wanted: HashSet<&str> = choices.iter().zip(&chosen).map(|(own, &choice)| own[choice].as_str()).collect();
    let mut taken = HashSet::default();
    let distinct = |(own, choice): (&Vec<String>, usize)| {
        let name = &own[choice];
        let numbered = (2..).map(|number| within_limit(name, &format!("_{number}")));
        let mut names = [within_limit(name, "")].into_iter().chain(numbered.filter(|it| !wanted.contains(it.as_str())));
        names.find(|name| taken.insert(name.clone())).unwrap_or_default()
    };
    choices.iter().zip(chosen).map(distinct).collect()
}

/// The name and then `ending`. If that is too long, the middle goes, since the ends tell names apart best.
fn within_limit(name: &str, ending: &str) -> String {
    let room = MOST_BYTES - ending.len();
    if name.len() <= room {
        return format!("{name}{ending}");
    }
    let start = &name[..name.floor_char_boundary(room / 3)];
    let start = start.rsplit_once('_').map_or(start, |(whole_words, _)| whole_words);
    let end = &name[name.ceil_char_boundary(name.len() - (room - start.len() - 1))..];
    format!("{start}_{}{ending}", end.split_once('_').map_or(end, |(_, whole_words)| whole_words))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_become_words_in_lower_case() {
        let names =
            ["ISOAbbreviation", "PMID", "CompleteYN", "Hit_def-line", "relatedIDs", "_id", "Größe", "h1Text", "_"];
        let words = "iso_abbreviation pmid complete_yn hit_def_line related_ids id größe h1_text value";
        assert_eq!(names.map(snake_case).join(" "), words);
    }

    #[test]
    fn only_names_that_clash_get_longer() {
        let paths = ["order/bill/to/address", "order/ship/to/address", "order/line", "line"];
        let paths = paths.map(|path| Vec::from_iter(path.split('/').map(str::to_owned)));
        assert_eq!(
            short_names(&paths.each_ref().map(Vec::as_slice)),
            ["bill_address", "ship_address", "order_line", "line"]
        );
        let same = ["id", "id", "id_2"].map(|name| vec![name.to_owned()]);
        assert_eq!(distinct_names(&same), ["id", "id_3", "id_2"]);
    }

    #[test]
    fn long_names_fit_and_still_differ() {
        let long = |middle: &str| vec![format!("{}{middle}{}", "größe_".repeat(9), "_ähnlich".repeat(9))];
        let names = distinct_names(&[long("a"), long("b"), vec!["ü".repeat(90)]]);
        assert!(names.iter().all(|name| name.len() <= MOST_BYTES) && names[0] != names[1], "{names:?}");
        assert!(names[0].starts_with("größe_") && names[0].ends_with("_ähnlich"));
    }

    #[test]
    fn a_reserved_word_gets_the_name_of_its_owner() {
        let names =
            [("from", "flight"), ("order", ""), ("order", "order"), ("1st", ""), ("sqlite_x", ""), ("day", "t")];
        assert_eq!(
            names.map(|(name, owner)| unreserved(name.to_owned(), owner)).join(" "),
            "flight_from order_ order_ x_1st x_sqlite_x day"
        );
    }
}
