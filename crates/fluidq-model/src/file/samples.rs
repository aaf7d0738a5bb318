//! The values of a trace that are held in memory, and not written in the scenario.

use std::fmt::Write;
use std::sync::Arc;

use fluidq_trace::{Reader, Trace, TraceError};

/// Measured values, to stand for the `data` of a trace source.
#[derive(Clone, Debug, PartialEq)]
pub struct Samples {
    pub(super) values: Arc<[f64]>,
    stamps: Option<Arc<[i64]>>,
}

impl Samples {
    /// One value for each slot. NaN is a gap.
    pub fn new(values: impl Into<Arc<[f64]>>) -> Self {
        Self { values: values.into(), stamps: None }
    }

    /// Gives each value a time, in `nanoseconds`. They are then read as the rows of a table with such stamps are.
    pub fn stamped(self, nanoseconds: impl Into<Arc<[i64]>>) -> Self {
        Self { stamps: Some(nanoseconds.into()), ..self }
    }

    pub(super) fn read(&self, reader: &Reader) -> Result<Trace, TraceError> {
        let Some(stamps) = &self.stamps else { return reader.read_values(self.values.to_vec()) };
        let first = stamps.iter().copied().min().unwrap_or(0);
        let mut table = "time (s),value\n".to_owned();
        for (stamp, value) in stamps.iter().zip(&*self.values) {
            let since = stamp.abs_diff(first);
            writeln!(table, "{}.{:09},{value:e}", since / 1_000_000_000, since % 1_000_000_000)
                .expect("a string takes any text");
        }
        reader.read_bytes(table.as_bytes())
    }
}
