//! What a run says on standard error.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use crossbeam_channel::{RecvTimeoutError, bounded};
use indicatif::{ProgressBar, ProgressStyle};

use crate::diagnostics::{Error, printable};

/// The progress bar first appears after this long, and is then moved as often.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);

/// How much a run says. Each level says all that the one before it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Console {
    /// Nothing at all, for the library.
    Silent,
    /// Errors, and warnings that data was left out.
    Quiet,
    Normal,
}

impl Console {
    fn say(self, least_level: Self, label: &str, colour: AnsiColor, text: &str) {
        if self >= least_level {
            let style = Style::new().bold().fg_color(Some(colour.into()));
            // Text from the data must not reach the terminal as commands.
            let text: String = text.chars().map(|c| if c == '\n' { c } else { printable(c) }).collect();
            let label = if label.is_empty() { String::new() } else { format!("{style}{label}:{style:#} ") };
            writeln!(anstream::stderr(), "{label}{text}").ok();
        }
    }

    pub(crate) fn note(self, label: &str, text: &str) {
        self.say(Self::Normal, label, AnsiColor::Green, text);
    }

    /// A line that belongs to the note before it.
    pub(crate) fn detail(self, text: &str) {
        self.note("", &format!("  {text}"));
    }

    pub(crate) fn warn(self, text: &str) {
        self.say(Self::Normal, "warning", AnsiColor::Yellow, text);
    }

    /// A warning that `--quiet` does not silence.
    pub(crate) fn alert(self, text: &str) {
        self.say(Self::Quiet, "warning", AnsiColor::Yellow, text);
    }

    pub(crate) fn error(self, error: &Error) {
        self.say(Self::Quiet, "error", AnsiColor::Red, &error.to_string());
    }

    /// Runs a pass, with a progress bar if there is a terminal and the pass takes a while. The pass counts the bytes
    /// that it has read, of `total`, in the counter that it is given.
    pub(crate) fn progress<T>(self, doing: &'static str, total: Option<u64>, pass: impl FnOnce(&AtomicU64) -> T) -> T {
        let consumed = AtomicU64::new(0);
        if self != Self::Normal || !std::io::stderr().is_terminal() {
            return pass(&consumed);
        }
        // Nothing is ever sent. Dropping the sender is what tells the bar's thread to end.
        let (running, ended) = bounded::<()>(0);
        std::thread::scope(|threads| {
            threads.spawn(|| {
                let mut bar = None;
                while ended.recv_timeout(PROGRESS_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                    bar.get_or_insert_with(|| progress_bar(doing, total))
                        .set_position(consumed.load(Ordering::Relaxed));
                }
                bar.inspect(ProgressBar::finish_and_clear);
            });
            let _running = running;
            pass(&consumed)
        })
    }
}

fn progress_bar(doing: &'static str, total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => {
            (ProgressBar::new(total), "{msg} {wide_bar} {decimal_bytes} of {decimal_total_bytes}, {eta} left")
        }
        None => (ProgressBar::no_length(), "{msg} {decimal_bytes}, {decimal_bytes_per_sec}"),
    };
    bar.with_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_message(doing)
}
