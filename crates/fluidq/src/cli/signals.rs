//! Ctrl-C and SIGTERM. During a task they cancel that, and while files are being written they wait for
//! them. At any other time they end the program.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};

static ENDS_AT_ONCE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(AtomicBool::new(true)));
static STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub(super) fn install() {
    for signal in [SIGINT, SIGTERM] {
        // If a handler cannot be set, the signal just ends the program as it always does.
        let _ = signal_hook::flag::register_conditional_shutdown(signal, 1, Arc::clone(&ENDS_AT_ONCE))
            .and_then(|_| signal_hook::flag::register(signal, Arc::clone(&STOP)));
    }
}

pub(super) fn has_come() -> bool {
    STOP.load(Ordering::SeqCst)
}

/// Runs `work`, during which a signal only sets the flag that it is given.
pub(super) fn defer<T>(work: impl FnOnce(&'static AtomicBool) -> T) -> T {
    ENDS_AT_ONCE.store(false, Ordering::SeqCst);
    let result = work(&STOP);
    // Once it has been asked for, a partial result is written out undisturbed.
    ENDS_AT_ONCE.store(!has_come(), Ordering::SeqCst);
    result
}
