//! Ctrl-C. During a task it cancels that, and while files are being written it waits for them. At any other
//! time it ends the program.

use std::sync::atomic::{AtomicBool, Ordering};

static IS_DEFERRED: AtomicBool = AtomicBool::new(false);
static STOP: AtomicBool = AtomicBool::new(false);

pub(super) fn install() {
    // If the handler cannot be set, a signal just ends the program as it always does.
    let _ = ctrlc::set_handler(|| {
        STOP.store(true, Ordering::SeqCst);
        if !IS_DEFERRED.load(Ordering::SeqCst) {
            std::process::exit(1);
        }
    });
}

/// Runs `work`, during which a signal only sets the flag that it is given.
pub(super) fn defer<T>(work: impl FnOnce(&'static AtomicBool) -> T) -> T {
    IS_DEFERRED.store(true, Ordering::SeqCst);
    let result = work(&STOP);
    // Once it has been asked for, a partial result is written out undisturbed.
    IS_DEFERRED.store(STOP.load(Ordering::SeqCst), Ordering::SeqCst);
    result
}
