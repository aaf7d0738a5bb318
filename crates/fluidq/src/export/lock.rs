//! The lock that keeps a second run out of a folder.

use std::fs::{self, File, TryLockError};
use std::path::Path;

use crate::error::{Error, Fallible};

/// What the name of a file starts with until it is put in place.
pub(super) const TEMPORARY: &str = ".fluidq-";

pub(super) struct Lock(File);

impl Lock {
    /// Locks a folder, and clears away the temporary files of a run that was killed in it.
    /// `None` if the file system has no locks.
    pub(super) fn take(path: &Path) -> Fallible<Option<Self>> {
        let Ok(folder) = File::open(path) else { return Ok(None) };
        match folder.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                let cause = format!("another fluidq is writing to {}", path.display());
                return Err(Error::input(cause, "wait for it to end, or give --out another folder"));
            }
            Err(TryLockError::Error(_)) => return Ok(None),
        }
        for entry in fs::read_dir(path).into_iter().flatten().flatten() {
            let name = entry.file_name();
            let random = name.to_str().and_then(|name| name.strip_prefix(TEMPORARY));
            if random.is_some_and(|random| {
                random.len() == 6 && random.bytes().all(|byte| byte.is_ascii_alphanumeric())
            }) {
                // One that cannot be removed is in nobody's way.
                let _ = fs::remove_file(entry.path());
            }
        }
        Ok(Some(Self(folder)))
    }
}

impl Drop for Lock {
    /// Closing is not enough: a child that any thread has forked meanwhile has a copy of the descriptor, and the lock
    /// would last as long as that.
    fn drop(&mut self) {
        // If this fails, the lock still ends with the last copy.
        let _ = self.0.unlock();
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_lock_ends_with_its_holder_though_a_copy_of_the_descriptor_lives_on() {
        let folder = tempfile::tempdir().unwrap();
        let lock = Lock::take(folder.path()).unwrap().unwrap();
        let _inherited = lock.0.try_clone().unwrap();
        assert!(Lock::take(folder.path()).is_err());
        drop(lock);
        assert!(Lock::take(folder.path()).unwrap().is_some());
    }
}
