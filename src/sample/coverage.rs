//! How much of the input a sample, or a count, stands for.

/// A share that was read is kept between these two. Counts are divided by it, and 100% would claim the whole input.
const LEAST_SHARE_READ: f64 = 1e-9;
const MOST_SHARE_READ: f64 = 0.999;
/// A share under this is too small to be worth a figure.
const TINY_SHARE: f64 = 0.001;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Coverage {
    /// No record that was read was left out. Otherwise records were drawn at random, and counts are estimates.
    pub(crate) is_whole: bool,
    /// The reading reached the end. Otherwise counts stand only for the part that was read.
    pub(crate) is_complete: bool,
    /// The share of the input that was read. That of a pipe is not known until it ends.
    pub(crate) share_read: Option<f64>,
}

impl Coverage {
    /// Every record of the whole input.
    pub(crate) const EXACT: Self = Self { is_whole: true, is_complete: true, share_read: Some(1.0) };

    /// Every record in the first `bytes_read` of an input.
    pub(crate) fn of_start(bytes_read: f64, input_bytes: Option<u64>) -> Self {
        let share_of = |size: u64| (bytes_read / size.max(1) as f64).clamp(LEAST_SHARE_READ, MOST_SHARE_READ);
        Self { is_whole: true, is_complete: false, share_read: input_bytes.map(share_of) }
    }

    pub(crate) fn is_exact(self) -> bool {
        self.is_whole && self.is_complete
    }

    /// As in `a random sample of the first 12%`.
    pub(crate) fn describe(self) -> String {
        let part = match self.share_read {
            _ if self.is_complete => "the whole input".to_owned(),
            Some(share) if share < TINY_SHARE => "the start (under 0.1%)".to_owned(),
            Some(share) => format!("the first {}", percent(share)),
            None => "the start".to_owned(),
        };
        if self.is_whole { part } else { format!("a random sample of {part}") }
    }
}

/// A share as a percentage. Rounding never turns it into 0% or 100%.
pub(crate) fn percent(share: f64) -> String {
    match share * 100.0 {
        99.999_999.. => "100%".to_owned(),
        99.0.. => "99%".to_owned(),
        percent @ 0.95.. => format!("{percent:.0}%"),
        percent @ 0.05.. => format!("{percent:.1}%"),
        _ => "<0.1%".to_owned(),
    }
}
