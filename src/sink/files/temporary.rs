//! The names of temporary files, and clearing away those that a killed run left behind.
//!
//! A folder may be shared by many machines, and on NFS a lock may fail or be seen by one machine only. So being able to
//! lock a file does not show that its run has ended. Instead, the name says who made the file:
//!
//! ```text
//! .books.jsonl.3f9c02d17ab455e0-4711.Xk3f9a.xtwig-tmp
//!  the target  the machine      pid  random
//! ```
//!
//! A file is abandoned if it was made on this machine by a process that is gone. Nothing can be known of another
//! machine's processes, so their files are left until nobody has written to them for a long time.

use std::fs::{self, File, TryLockError};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

pub(super) const TEMPORARY_SUFFIX: &str = ".xtwig-tmp";
/// At most this much of the target's name is used. At four bytes a character, the whole name still fits in 255 bytes.
const TARGET_CHARACTERS: usize = 48;
/// No run waits this long between two writes, and no two clocks differ by as much.
const ABANDONED_AFTER: Duration = Duration::from_secs(7 * 24 * 60 * 60);

/// Is equal for two processes only if each can tell from `/proc` whether the other is alive: they run on the same boot
/// of one kernel, in one namespace of process ids, for one user. Only Linux tells all that.
static MACHINE: LazyLock<Option<String>> = LazyLock::new(|| {
    let mut hasher = DefaultHasher::new();
    fs::read("/proc/sys/kernel/random/boot_id").ok()?.hash(&mut hasher);
    fs::read_link("/proc/self/ns/pid").ok()?.hash(&mut hasher);
    #[cfg(unix)]
    std::os::unix::fs::MetadataExt::uid(&fs::metadata("/proc/self").ok()?).hash(&mut hasher);
    // In a container, `/proc` may be that of another namespace, where the same numbers mean other processes.
    let is_own_proc = fs::read_link("/proc/self").ok()? == Path::new(&std::process::id().to_string());
    is_own_proc.then(|| format!("{:016x}", hasher.finish()))
});

pub(crate) fn is_temporary(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().ends_with(TEMPORARY_SUFFIX.as_bytes())
}

/// What comes before the random part in the name of a temporary file for this target.
pub(super) fn temporary_prefix(target_name: &str) -> String {
    let target: String = target_name.chars().take(TARGET_CHARACTERS).collect();
    format!(".{target}.{}-{}.", MACHINE.as_deref().unwrap_or("unknown"), std::process::id())
}

pub(super) fn remove_abandoned_files(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let path = entry.path();
        if is_temporary(&path) && entry.file_type().is_ok_and(|kind| kind.is_file()) && is_abandoned(&path) {
            fs::remove_file(path).ok();
        }
    }
}

fn is_abandoned(path: &Path) -> bool {
    let has_ended = match local_maker(path) {
        Some(process) => !Path::new("/proc").join(process.to_string()).exists(),
        None => time_since_last_write(path).is_some_and(|time| time > ABANDONED_AFTER),
    };
    // A lock that cannot be taken does show that a run is alive.
    has_ended && !File::open(path).is_ok_and(|file| matches!(file.try_lock(), Err(TryLockError::WouldBlock)))
}

/// The id of the process that made the file, if that ran on this machine.
fn local_maker(path: &Path) -> Option<u32> {
    let name = path.file_name()?.to_str()?.strip_suffix(TEMPORARY_SUFFIX)?;
    let (without_random_part, _) = name.rsplit_once('.')?;
    let (_, maker) = without_random_part.rsplit_once('.')?;
    maker.strip_prefix(MACHINE.as_deref()?)?.strip_prefix('-')?.parse().ok()
}

fn time_since_last_write(path: &Path) -> Option<Duration> {
    fs::metadata(path).ok()?.modified().ok()?.elapsed().ok()
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::time::SystemTime;

    use super::*;

    /// None of these files is locked, as on a file system without locks.
    #[test]
    fn only_files_whose_run_has_ended_are_removed() {
        let folder = tempfile::tempdir().unwrap();
        let make = |prefix: &str, age: Duration| {
            let path = folder.path().join(format!("{prefix}random{TEMPORARY_SUFFIX}"));
            File::create(&path).unwrap().set_modified(SystemTime::now() - age).unwrap();
            path
        };
        let no_such_process = u32::MAX;
        let long_ago = 2 * ABANDONED_AFTER;
        let alive_here = make(&temporary_prefix("out.jsonl"), long_ago);
        let ended_here = make(&format!(".out.{}-{no_such_process}.", MACHINE.as_ref().unwrap()), Duration::ZERO);
        let recent_elsewhere = make(&format!(".a.0123456789abcdef-{no_such_process}."), ABANDONED_AFTER / 2);
        let old_elsewhere = make(".b.0123456789abcdef-1.", long_ago);
        remove_abandoned_files(folder.path());
        let remain = [alive_here, ended_here, recent_elsewhere, old_elsewhere].map(|path| path.exists());
        assert_eq!(remain, [true, false, true, false]);
    }
}
