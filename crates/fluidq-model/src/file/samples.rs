//! The values of a trace that are held in memory, and not written in the scenario.

use std::sync::Arc;

use fluidq_trace::{Reader, Trace, TraceError};
use serde::{Deserialize, Deserializer, Serialize};

/// Measured values, to stand for the `data` of a trace source.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Samples {
    #[serde(deserialize_with = "with_gaps")]
    pub(super) values: Arc<[f64]>,
    stamps: Option<Arc<[i64]>>,
    is_local: bool,
    name: Option<String>,
}

/// JSON writes a NaN as null.
fn with_gaps<'de, D: Deserializer<'de>>(stored: D) -> Result<Arc<[f64]>, D::Error> {
    Ok(Vec::<Option<f64>>::deserialize(stored)?.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect())
}

impl Samples {
    /// One value for each slot. NaN is a gap.
    pub fn new(values: impl Into<Arc<[f64]>>) -> Self {
        Self { values: values.into(), stamps: None, is_local: false, name: None }
    }

    /// Gives each value a time, in `nanoseconds`. They are then read as the rows of a table with such stamps are.
    pub fn stamped(self, nanoseconds: impl Into<Arc<[i64]>>) -> Self {
        Self { stamps: Some(nanoseconds.into()), ..self }
    }

    /// Takes the stamps for local times since 1970, which may jump for daylight saving.
    pub fn in_local_time(self) -> Self {
        Self { is_local: true, ..self }
    }

    /// Gives them the header of a column, which may show their unit, as `Out (Mbit/s)` does.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    pub(super) fn read(&self, reader: &Reader) -> Result<Trace, TraceError> {
        let stamps = self.stamps.as_deref().map(|stamps| (stamps, self.is_local));
        reader.read_column(self.name.as_deref(), &self.values, stamps)
    }
}
