//! What one job can tell and be told while it runs.

use std::sync::atomic::{AtomicBool, Ordering};

use fluidq_model::Quantity;

#[derive(Clone, Copy)]
pub(crate) struct Control<'a> {
    /// Takes each further share of the job that is done.
    pub(crate) advance: &'a (dyn Fn(f64) + Sync),
    pub(crate) stop: Option<&'a AtomicBool>,
    /// The seconds of work for the rare-event estimator without a horizon, if not the usual.
    pub(crate) budget: Option<f64>,
    /// Whether a quantity has to reach the precision.
    pub(crate) wanted: &'a (dyn Fn(Quantity) -> bool + Sync),
}

impl<'a> Control<'a> {
    /// Reports nothing, and wants everything.
    pub(crate) fn silent(stop: Option<&'a AtomicBool>) -> Self {
        Self { advance: &|_| (), stop, budget: None, wanted: &|_| true }
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.stop.is_some_and(|stop| stop.load(Ordering::Relaxed))
    }
}
