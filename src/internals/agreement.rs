//! Holding the fast paths equal to the plain one.
//!
//! Each public function is a fuzz target: it takes any bytes, and panics at a difference. The first bytes choose the
//! job and the [`ReadMode`], and the rest is the text.

use super::read_mode::ReadMode;
use crate::diagnostics::{Cause, Error, ErrorKind};
use crate::job::Job;
use crate::output::Format;
use crate::pipeline::Sizes;
use crate::query::{Expr, Function, Query};

/// The refusal of a prefix that gets its meaning only after records have been read that it would have matched. It
/// cannot happen in a document that is read as one record.
pub(crate) fn is_prefix_bound_late(error: &Error) -> bool {
    error.kind() == ErrorKind::Job && error.message().contains("is bound only here")
}

/// The refusal of entities that add too much to their record. How much they may add depends on the record's size.
fn is_entity_growth_in_record(error: &Error) -> bool {
    error.cause() == Some(Cause::Limit) && error.message().contains("many times the size of their record")
}

/// Asserts that `mode` gives the same rows as the plain mode. If that refuses the text, `mode` may still accept it,
/// since it does not parse everything. But it must refuse it too, or set something aside, when it is made to.
pub(crate) fn agree(text: &[u8], job: &Job, mode: ReadMode) {
    let shown = String::from_utf8_lossy(text);
    let fails_for_growth = |mode: ReadMode| mode.run(text, job).is_err_and(|error| is_entity_growth_in_record(&error));
    match (ReadMode::PLAIN.run(text, job), mode.run(text, job)) {
        // Only these two refusals may depend on where the records are cut.
        (_, Err(error)) if is_prefix_bound_late(&error) => {}
        (Err(error), _) | (_, Err(error)) if is_entity_growth_in_record(&error) => {}
        (Ok(_), Ok((_, 1..))) if fails_for_growth(ReadMode { skip: false, ..mode }) => {}
        (Ok(plain), other) => {
            assert_eq!(Ok(plain), other.map_err(|error| error.to_string()), "{mode:?} {job:?}\n{shown}")
        }
        (Err(refusal), _) => {
            let parsing_all = ReadMode { sizes: Sizes { full_parse: u64::MAX, ..mode.sizes }, ..mode };
            assert!(!matches!(parsing_all.run(text, job), Ok((_, 0))), "{parsing_all:?} missed: {refusal}\n{shown}");
        }
    }
}

/// The lowest four bits of `seed` choose the query, and the next two the output. The targets use the highest two.
fn job(seed: u8) -> Job {
    const QUERIES: [&str; 16] = [
        "/*",
        "/*/*",
        "//a",
        "//*",
        "//@*",
        "/r/a/b",
        "//a[b=\"x y\"]",
        "/r/*[@k=\"x\"]/b",
        "/r[c]/a/@k",
        "//a[last()]/preceding-sibling::*[1] | //b/text()",
        "//*[.=\"x&y\"]",
        "//a[contains(., \"é\")]/c",
        "/r[not(.//b=\"x\")]/a | //c",
        "//p:a/*",
        "//a[starts-with(b, \"<\")]",
        "/r/a",
    ];
    let job = Job::default().with_xpath(QUERIES[usize::from(seed & 15)].to_owned());
    match seed >> 4 & 3 {
        0 => job.with_format(Format::Text),
        1 => job.with_format(Format::Xml),
        2 => job.with_field("b", "b").with_field("k", ".//@k").with_field("n", "count(../*[@k=current()/@k])"),
        _ => job,
    }
}

/// Any text, cut into records anywhere.
pub fn splitter(data: &[u8]) {
    if let [query, mode, text @ ..] = data {
        agree(text, &job(*query), ReadMode::fast(*mode));
    }
}

/// Any internal subset, before a document that uses some entities and attribute defaults.
pub fn dtd(data: &[u8]) {
    if let [query, mode, subset @ ..] = data {
        let body =
            ["<r><a k='x'><b>x y</b></a><a/></r>", "<r><a k='&e;'><b>&e;</b></a></r>", "<r>&e;<a><b>x&f;y</b></a></r>"];
        let text = [b"<!DOCTYPE r [", subset, b"]>", body[usize::from(query >> 6) % 3].as_bytes()].concat();
        agree(&text, &job(*query), ReadMode::fast(*mode));
    }
}

/// Any text in a value. What `strict` accepts needs no repair, and so reads the same without it.
pub fn repairs(data: &[u8]) {
    if let [query, mode, value @ ..] = data {
        let around = if query & 64 == 0 { ["<r><a><b>", "</b></a></r>"] } else { ["<r><a k=\"", "\"><b/></a></r>"] };
        let text = [around[0].as_bytes(), value, around[1].as_bytes()].concat();
        let job = job(*query);
        agree(&text, &job, ReadMode::fast(*mode));
        if let Ok(strict) = (ReadMode { strict: true, ..ReadMode::PLAIN }).run(&text, &job) {
            assert_eq!(Some(strict), ReadMode::PLAIN.run(&text, &job).ok());
        }
    }
}

/// Any query, after one byte for the mode. One that parses prints back to itself, and selects the same nodes streamed
/// as on the whole tree.
pub fn query(data: &[u8]) {
    const TEXT: &str =
        "<r k='1'><a k='x'><b>x y</b><b>2</b><a><c>é</c></a></a><c/><p:a xmlns:p='u'>x<b k=''>y</b></p:a></r>";
    let Some((mode, Ok(text))) = data.split_first().map(|(mode, text)| (mode, std::str::from_utf8(text))) else {
        return;
    };
    if let Ok(field) = Query::parse_relative(text) {
        assert_eq!(Query::parse_relative(&field.to_string()).ok(), Some(field));
    }
    let Ok(query) = Query::parse(text) else { return };
    assert_eq!(Query::parse(&query.to_string()).ok().as_ref(), Some(&query));
    // The forest comes from no file, a variable has no value here, and a regular expression that is worked out from the
    // data may be invalid. `replace()` may refuse a value.
    let cannot_be_compared = |expr: &Expr| match expr {
        Expr::Call(Function::FileName | Function::FilePath | Function::Replace, _) => true,
        Expr::Call(function, arguments) => {
            function.flags_argument().is_some() && !arguments[1..].iter().all(|it| matches!(it, Expr::Text(_)))
        }
        _ => matches!(expr, Expr::Variable { .. }),
    };
    if query.paths().is_empty() || query.expr.contains(&mut |expr| cannot_be_compared(expr)) {
        return;
    }
    let forest = crate::xml::Forest::parse(TEXT).expect("a sound document");
    let expected: String = query.row_values(&forest).into_iter().map(|value| value + "\n").collect();
    let job = Job::default().with_query(&query).with_format(Format::Text);
    assert_eq!(ReadMode::fast(*mode).run(TEXT.as_bytes(), &job).ok(), Some((expected, 0)), "{query}");
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_excuse_fits_its_own_refusal_and_no_other() {
        let refusal = |text: &str, query: &str| {
            let job = Job::default().with_xpath(query.to_owned());
            let error = ReadMode::fast(0).run(text.as_bytes(), &job).unwrap_err();
            (is_prefix_bound_late(&error), is_entity_growth_in_record(&error))
        };
        let late_prefix = "<r><q:a xmlns:q='u'>1</q:a><b xmlns:p='u'><p:a>2</p:a></b></r>";
        assert_eq!(refusal(late_prefix, "//p:a"), (true, false));

        let growing = format!("<!DOCTYPE r [<!ENTITY e '{}'>]><r>{}</r>", "x".repeat(1000), "&e;".repeat(20));
        assert_eq!(refusal(&growing, "/r"), (false, true));

        let too_deep = "<a>".repeat(10_001) + &"</a>".repeat(10_001);
        assert_eq!(refusal(&too_deep, "/a"), (false, false));
        assert_eq!(refusal("<r><a></r>", "/r"), (false, false));
        assert_eq!(refusal("<r/>", "/r[a=$unset]"), (false, false));
    }
}
