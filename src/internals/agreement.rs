//! Holding the fast paths equal to the plain one. Each public function takes any bytes, and panics at a difference.

use std::io::Write;

use crate::diagnostics::{Cause, Error, ErrorKind, Result};
use crate::job::{Job, Plan};
use crate::output::Format;
use crate::pipeline::{ReadSettings, Sizes};
use crate::query::{Expr, Query};

/// How one run reads its input.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Way {
    pub(crate) sizes: Sizes,
    pub(crate) threads: usize,
    /// Through gzip, so that it comes a window at a time.
    pub(crate) is_streamed: bool,
    pub(crate) skip: bool,
    pub(crate) strict: bool,
}

impl Way {
    /// Each document whole, through quick-xml, on one thread.
    pub(crate) const PLAIN: Self = Self {
        sizes: Sizes { largest_unopened: 1 << 28, batch: 1 << 28, window: 1 << 20, full_parse: u64::MAX },
        threads: 1,
        is_streamed: false,
        skip: false,
        strict: false,
    };

    /// Every shortcut, and tiny sizes that `seed` chooses.
    pub(crate) fn fast(seed: u8) -> Self {
        let size = |shift: u8| [1, 24, 150, 1 << 20][usize::from(seed >> shift & 3)];
        let sizes = Sizes { largest_unopened: size(0).max(12), batch: size(2), window: size(4), full_parse: 0 };
        Self { sizes, threads: 1, is_streamed: seed & 64 != 0, skip: seed & 128 != 0, strict: false }
    }

    pub(crate) fn plan(self, text: &[u8], job: Job, folder: &std::path::Path) -> Result<Plan> {
        let (path, mut bytes) = (folder.join("input"), text.to_vec());
        if self.is_streamed {
            let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
            bytes = packer.write_all(text).and_then(|()| packer.finish()).expect("writing to memory");
        }
        std::fs::write(&path, bytes).expect("a scratch file");
        let mut job = job.with_paths([path]);
        (job.file.output.allow_empty, job.file.input.max_skipped_share) = (true, Some(1.0));
        let plan = job.compile()?;
        let Self { sizes, threads, skip, strict, .. } = self;
        Ok(Plan { settings: ReadSettings { sizes, threads, skip, strict, ..plan.settings.clone() }, ..plan })
    }

    /// The output, and how much was set aside.
    pub(crate) fn run(self, text: &[u8], job: &Job) -> Result<(String, u64)> {
        let (folder, mut out) = (tempfile::tempdir().expect("a scratch folder"), Vec::new());
        let report = self.plan(text, job.clone(), folder.path())?.extract(&mut out)?;
        Ok((String::from_utf8(out).expect("the output is UTF-8"), report.skipped()))
    }
}

/// The refusal of a prefix that gets its meaning only after records have been read that it would have matched.
pub(crate) fn is_prefix_bound_late(error: &Error) -> bool {
    error.kind() == ErrorKind::Job && error.message().contains("is bound only here")
}

/// Where the plain way reads a text, `way` gives the same rows; where it refuses, so does any way that parses it all.
pub(crate) fn agree(text: &[u8], job: &Job, way: Way) {
    // These two refusals depend on the size of a record, by design.
    let depends_on_cuts = |error: &Error| is_prefix_bound_late(error) || error.cause() == Some(Cause::Limit);
    let shown = String::from_utf8_lossy(text);
    match (Way::PLAIN.run(text, job), way.run(text, job)) {
        (Err(error), _) | (_, Err(error)) if depends_on_cuts(&error) => {}
        (Ok(_), Ok((_, 1..))) if shown.contains("<!ENTITY") => {}
        (Ok(plain), other) => {
            assert_eq!(Ok(plain), other.map_err(|error| error.to_string()), "{way:?} {job:?}\n{shown}")
        }
        (Err(refusal), _) => {
            let thorough = Way { sizes: Sizes { full_parse: u64::MAX, ..way.sizes }, ..way };
            assert!(!matches!(thorough.run(text, job), Ok((_, 0))), "{thorough:?} missed: {refusal}\n{shown}");
        }
    }
}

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

/// Any text, cut anywhere. The first two bytes choose the query and the sizes.
pub fn splitter(data: &[u8]) {
    if let [query, way, text @ ..] = data {
        agree(text, &job(*query), Way::fast(*way));
    }
}

/// Any internal subset, before a document that uses some entities and attribute defaults.
pub fn dtd(data: &[u8]) {
    if let [query, way, subset @ ..] = data {
        let body =
            ["<r><a k='x'><b>x y</b></a><a/></r>", "<r><a k='&e;'><b>&e;</b></a></r>", "<r>&e;<a><b>x&f;y</b></a></r>"];
        let text = [b"<!DOCTYPE r [", subset, b"]>", body[usize::from(query >> 6) % 3].as_bytes()].concat();
        agree(&text, &job(*query), Way::fast(*way));
    }
}

/// Any text in a value. What `strict` accepts needs no repair, and so reads the same without it.
pub fn repairs(data: &[u8]) {
    if let [query, way, value @ ..] = data {
        let around = if query & 64 == 0 { ["<r><a><b>", "</b></a></r>"] } else { ["<r><a k=\"", "\"><b/></a></r>"] };
        let (text, job) = ([around[0].as_bytes(), value, around[1].as_bytes()].concat(), job(*query));
        agree(&text, &job, Way::fast(*way));
        if let Ok(strict) = (Way { strict: true, ..Way::PLAIN }).run(&text, &job) {
            assert_eq!(Some(strict), Way::PLAIN.run(&text, &job).ok());
        }
    }
}

/// Any query. One that parses prints back to itself, and selects the same nodes streamed as on the whole tree.
pub fn query(data: &[u8]) {
    const TEXT: &str =
        "<r k='1'><a k='x'><b>x y</b><b>2</b><a><c>é</c></a></a><c/><p:a xmlns:p='u'>x<b k=''>y</b></p:a></r>";
    let Some((way, Ok(text))) = data.split_first().map(|(way, text)| (way, std::str::from_utf8(text))) else { return };
    if let Ok(field) = Query::parse_relative(text) {
        assert_eq!(Query::parse_relative(&field.to_string()).ok(), Some(field));
    }
    let Ok(query) = Query::parse(text) else { return };
    assert_eq!(Query::parse(&query.to_string()).ok().as_ref(), Some(&query));
    // A variable has no value here, and a pattern that is worked out from the data may be no pattern.
    let may_fail = |expr: &Expr| match expr {
        Expr::Call(function, arguments) => {
            function.flags_argument().is_some() && !arguments[1..].iter().all(|it| matches!(it, Expr::Text(_)))
        }
        _ => matches!(expr, Expr::Variable { .. }),
    };
    if query.paths().is_empty() || query.expr.contains(&mut |expr| may_fail(expr)) {
        return;
    }
    let forest = crate::xml::Forest::parse(TEXT).expect("a sound document");
    let expected: String = query.row_values(&forest).into_iter().map(|value| value + "\n").collect();
    let job = Job::default().with_query(&query).with_format(Format::Text);
    assert_eq!(Way::fast(*way).run(TEXT.as_bytes(), &job).ok(), Some((expected, 0)), "{query}");
}
