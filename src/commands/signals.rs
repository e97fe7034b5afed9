//! Ending cleanly when a signal comes: the report says so, and no temporary file stays behind.
//!
//! Hardly anything may be done inside a signal handler. So the handlers only wake a thread, which does the work.
#![allow(unsafe_code)]

use std::sync::Mutex;

use crate::diagnostics::{Error, lock};
use crate::job::{Console, report_interruption};
use crate::sink::{prevent_commit, remove_temporary_files};

/// What shells give for a program that Ctrl-C has ended. It serves for every request to stop.
const INTERRUPTED: u8 = 130;
/// How long a run that is past its commit point may take to finish, once a signal has come.
const TIME_TO_FINISH: std::time::Duration = std::time::Duration::from_secs(10);

/// What a command that runs until it is stopped says of itself.
struct Server {
    /// What the user would lose by stopping it now.
    unsaved_work: Option<String>,
    has_warned: bool,
}

static SERVER: Mutex<Option<Server>> = Mutex::new(None);

/// Says that the process runs until it is stopped, and so does not end by itself after a commit. With `unsaved_work`, the
/// first Ctrl-C only warns of that.
pub(super) fn serve_until_stopped(unsaved_work: Option<String>) {
    *lock(&SERVER) = Some(Server { unsaved_work, has_warned: false });
}

/// Ends the process, unless it is a first Ctrl-C that would lose work.
fn stop_on_request(is_ctrl_c: bool) {
    if let Some(Server { unsaved_work: Some(work), has_warned }) = &mut *lock(&SERVER) {
        if is_ctrl_c && !std::mem::replace(has_warned, true) {
            return Console::Normal.alert(&format!("{work}; save it there, or press Ctrl-C again to drop it"));
        }
        Console::Normal.alert(&format!("{work}, and is dropped"));
    }
    clean_up_and_exit(None);
}

/// Ends the process: with an error if the signal stands for one, or else as interrupted. A run that has published its
/// output ends with 0 all the same.
fn clean_up_and_exit(error: Option<Error>) -> ! {
    if !prevent_commit() && lock(&SERVER).is_none() {
        // The run ends the process by itself, unless it is stuck on a pipe that nobody reads.
        std::thread::sleep(TIME_TO_FINISH);
        remove_temporary_files();
        std::process::exit(0);
    }
    let exit_code = error.as_ref().map_or(INTERRUPTED, |error| error.kind().exit_code());
    report_interruption(error.as_ref(), exit_code);
    remove_temporary_files();
    if let Some(error) = &error {
        Console::Normal.error(error);
    }
    std::process::exit(exit_code.into())
}

/// A release build does not unwind, so after a panic no destructor removes the temporary files.
pub(super) fn clean_up_after_panics() {
    /// What Rust gives for a panic that unwinds.
    const PANICKED: u8 = 101;
    let print_message = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        print_message(panic);
        let error = Error::job("the run ended in an internal error").with_hint("this is a bug; please report it");
        // The panicking thread may hold a lock that the clean-up needs, so this waits for it only for a while.
        let clean_up = move || {
            report_interruption(Some(&error), PANICKED);
            remove_temporary_files();
            std::process::exit(PANICKED.into())
        };
        if std::thread::Builder::new().spawn(clean_up).is_ok() {
            std::thread::sleep(TIME_TO_FINISH);
        }
        std::process::exit(PANICKED.into())
    }));
}

#[cfg(unix)]
pub(super) fn install() {
    use libc::{SIG_DFL, SIG_IGN, SIGBUS, SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

    use crate::diagnostics::Cause;

    // SAFETY: neither call installs a handler. Ignoring SIGXFSZ turns a limit on the size of files into an ordinary
    // write error. The standard library's handler for SIGBUS is removed because it would be called before ours, and
    // would let the signal kill the process.
    unsafe {
        libc::signal(SIGXFSZ, SIG_IGN);
        libc::signal(SIGBUS, SIG_DFL);
    }
    // A signal that the parent has chosen to ignore, as nohup does, stays ignored.
    let requests_to_stop = [SIGINT, SIGTERM, SIGHUP].into_iter().filter(|&signal| !is_ignored(signal));
    let handled: Vec<libc::c_int> = requests_to_stop.chain([SIGBUS]).collect();
    let Ok(mut signals) = signal_hook::iterator::Signals::new(&handled) else { return };
    let wait_for_signal = move || {
        signals.forever().for_each(|signal| match signal {
            // A mapped file has been cut short. The thread that read beyond its end tries that again and again, and so
            // stays where it is until the process ends.
            SIGBUS => clean_up_and_exit(Some(
                Error::input(Cause::Truncated, "an input file was truncated while it was being read")
                    .with_hint("run again once the file is complete; any earlier output is untouched"),
            )),
            _ => stop_on_request(signal == SIGINT),
        })
    };
    if std::thread::Builder::new().name("signals".to_owned()).spawn(wait_for_signal).is_err() {
        for signal in handled {
            // SAFETY: this installs no handler. With no thread to act on them, the signals must end the process at once.
            unsafe { libc::signal(signal, SIG_DFL) };
        }
        return;
    }
    // Only now does a mapped file that shrinks end the run cleanly.
    crate::input::allow_memory_maps();
}

#[cfg(unix)]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and without a new action the call only reads the current one into it.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current) == 0 && current.sa_sigaction == libc::SIG_IGN
    }
}

/// Windows cannot wake a thread from a handler, so the thread looks at a flag. It refuses to cut a mapped file short.
#[cfg(not(unix))]
pub(super) fn install() {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering};

    use signal_hook::consts::{SIGINT, SIGTERM};

    const POLL_INTERVAL: std::time::Duration = std::time::Duration::from_millis(50);

    let is_requested = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&is_requested);
    let wait_for_signal = move || {
        loop {
            std::thread::sleep(POLL_INTERVAL);
            if flag.swap(false, Ordering::Relaxed) {
                stop_on_request(true);
            }
        }
    };
    if std::thread::Builder::new().name("signals".to_owned()).spawn(wait_for_signal).is_ok() {
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, Arc::clone(&is_requested)).ok();
        }
    }
}
