//! Ctrl-C. During a simulation it asks for what has been finished; at any other time it ends the program.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};

static IS_WATCHED: AtomicBool = AtomicBool::new(false);
static STOP: AtomicBool = AtomicBool::new(false);

/// Runs `work` with a flag that Ctrl-C sets.
pub(crate) fn watch<T>(work: impl FnOnce(&'static AtomicBool) -> T) -> T {
    static HANDLER: Once = Once::new();
    // If the handler cannot be set, Ctrl-C just ends the program as it always does.
    HANDLER.call_once(|| {
        let _ = ctrlc::set_handler(|| {
            if !IS_WATCHED.load(Ordering::SeqCst) {
                std::process::exit(1);
            }
            STOP.store(true, Ordering::SeqCst);
        });
    });
    IS_WATCHED.store(true, Ordering::SeqCst);
    let result = work(&STOP);
    // Once it has been asked for, the partial result is written out undisturbed.
    IS_WATCHED.store(happened(), Ordering::SeqCst);
    result
}

pub(crate) fn happened() -> bool {
    STOP.load(Ordering::SeqCst)
}
