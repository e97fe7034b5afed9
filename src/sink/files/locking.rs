//! Letting the runs of one job take turns.

use std::fs::{self, File, TryLockError};
use std::path::Path;
use std::time::{Duration, Instant};

use super::paths::hidden_beside;
use crate::diagnostics::{Error, Result};

const PAUSE: Duration = Duration::from_millis(50);

/// Locks a hidden file beside `path`, until the result is dropped. It waits up to `patience` for another run to let go.
/// `role` is what the message calls the path.
pub(crate) fn lock_beside(path: &Path, role: &str, patience: Duration, on_wait: &dyn Fn()) -> Result<File> {
    let (lock, start, mut on_wait) = (hidden_beside(path, "lock"), Instant::now(), Some(on_wait));
    let unwritable = |why| Error::unwritable(lock.display(), &why);
    fs::create_dir_all(lock.parent().unwrap_or(&lock)).map_err(unwritable)?;
    let file = File::options().append(true).create(true).open(&lock).map_err(unwritable)?;
    // Any other error is a file system without locks, where the renames are still atomic.
    while let Err(TryLockError::WouldBlock) = file.try_lock() {
        if start.elapsed() >= patience {
            return Err(Error::job(format!("another run is still using the {role} {}", path.display()))
                .with_hint("let it finish, or raise wait_seconds under [wrapper]"));
        }
        on_wait.take().into_iter().for_each(|on_wait| on_wait());
        std::thread::sleep(PAUSE);
    }
    Ok(file)
}
