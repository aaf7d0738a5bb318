//! How long a method may work, and how it is told to stop.

use std::sync::atomic::{AtomicBool, Ordering};

/// How long a method may take before it is skipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    /// A tenth of a second or so: for a search that calls the method many times.
    Repeated,
    /// Seconds: for an overlay that nobody asked for by name.
    Quick,
    /// Minutes.
    Thorough,
    /// Some milliseconds: for a check on every simulated value. Only the exact methods and the proved bounds keep to it.
    Brief,
}

/// The caller's flag. Once it is set, long loops end early, and whatever they return is thrown away.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stop<'a>(pub(crate) Option<&'a AtomicBool>);

impl Stop<'_> {
    pub(crate) fn is_set(self) -> bool {
        self.0.is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    pub(crate) fn check(self) -> Result<(), String> {
        if self.is_set() { Err("it was cancelled".to_owned()) } else { Ok(()) }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Allowance<'a> {
    pub(crate) effort: Effort,
    pub(crate) stop: Stop<'a>,
}

impl Allowance<'_> {
    /// For work that the caller asked for, and cannot stop.
    pub(crate) const FULL: Self = Self { effort: Effort::Thorough, stop: Stop(None) };
}
