//! The rates and times that bound the queues of a scenario, worked out before any run.

pub(crate) mod bursts;
pub(crate) mod ceilings;
pub(crate) mod history;
pub(crate) mod relaxation;
pub(crate) mod service;
#[cfg(test)]
mod tests;
mod truncation;

/// Rates that differ by less than this share of the capacity are equal but for rounding.
const ROUNDING: f64 = 1e-12;
