//! What a caller can hear of a task, and tell it.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, Fallible};

/// Takes the name of a stage, and the share of it that is done.
type Progress<'a> = &'a (dyn Fn(&str, f64) + Sync);

/// The progress and the cancellation of a task.
#[derive(Default)]
pub struct Control<'a> {
    progress: Option<Progress<'a>>,
    stop: Option<&'a AtomicBool>,
    /// Stands in for `stop`, and is never set.
    unset: AtomicBool,
}

impl<'a> Control<'a> {
    /// Reports nothing, and lets the task run to its end.
    pub fn new() -> Self {
        Self::default()
    }

    /// Tells `progress` the name of the stage at hand, and the share of it that is done. Any thread may call it.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress: Some(progress), ..self }
    }

    /// Cancels the task once `stop` is set. A simulation then returns what it has measured, marked as
    /// [partial](crate::Results::is_partial). Anything else fails with [`Error::Cancelled`].
    pub fn stop_on(self, stop: &'a AtomicBool) -> Self {
        Self { stop: Some(stop), ..self }
    }

    pub(crate) fn report(&self, stage: &str, share: f64) {
        if let Some(progress) = self.progress {
            progress(stage, share.min(1.0));
        }
    }

    pub(crate) fn flag(&self) -> &AtomicBool {
        self.stop.unwrap_or(&self.unset)
    }

    /// Fails if the task has been cancelled.
    pub(crate) fn check(&self) -> Fallible {
        if self.flag().load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }
}
