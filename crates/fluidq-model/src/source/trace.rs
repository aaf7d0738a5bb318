//! A measurement, replayed slot by slot.

use std::sync::Arc;

use super::chain::Chain;
use super::definition::Definition;
use super::variance::Variance;
use crate::invalid::{Checked, Invalid, not_negative, positive, require};
use crate::limits::MAGNITUDE;

/// See [`Source::trace`](crate::Source::trace). Slot k brings `scale`·`values[k]`.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the constructors of `Source` describe it")]
pub struct Trace<'a> {
    pub values: &'a Arc<[f64]>,
    pub scale: f64,
    pub slot: f64,
}

impl Trace<'_> {
    /// Joins all the values, in several interleaved chains that a processor works on at once. Sizing asks this of long traces many times.
    fn fold(&self, start: f64, join: impl Fn(f64, f64) -> f64) -> f64 {
        let (rows, rest) = self.values.as_chunks::<8>();
        let mut chains = [start; 8];
        for row in rows {
            chains.iter_mut().zip(row).for_each(|(chain, &value)| *chain = join(*chain, value));
        }
        chains.iter().chain(rest).fold(start, |joined, &value| join(joined, value))
    }

    fn least(&self) -> f64 {
        self.fold(f64::MAX, |least, value| if value < least { value } else { least })
    }
}

impl Definition for Trace<'_> {
    fn check(&self) -> Checked {
        positive("slot", self.slot)?;
        not_negative("scale", self.scale)?;
        if self.values.is_empty() {
            return Err(Invalid::new("file", "the trace is empty", "give the work of at least one slot"));
        }
        if self.fold(0.0, |sum, value| sum + value.abs()) <= MAGNITUDE {
            return Ok(());
        }
        let wild = self.values.iter().copied().find(|value| value.is_nan() || value.abs() > MAGNITUDE);
        let rule = "a trace of finite values under 1e50";
        wild.map_or(Ok(()), |value| require(false, "file", rule, value, "correct that value"))
    }

    fn mean(&self) -> f64 {
        self.scale * self.fold(0.0, |sum, value| sum + value) / (self.values.len() as f64 * self.slot)
    }

    fn peak(&self) -> f64 {
        self.scale * self.fold(f64::MIN, |most, value| if value > most { value } else { most }) / self.slot
    }

    fn floor(&self) -> f64 {
        self.scale * self.least() / self.slot
    }

    fn slot(&self) -> Option<f64> {
        Some(self.slot)
    }

    fn is_random(&self) -> bool {
        false
    }

    fn is_constant(&self) -> bool {
        false
    }

    fn can_be_negative(&self) -> bool {
        self.least() < 0.0
    }

    fn chain(&self) -> Option<Chain> {
        None
    }

    fn variance(&self) -> Option<Variance> {
        None
    }

    fn rough_variance(&self, _: f64) -> f64 {
        0.0
    }

    fn dispersion(&self) -> Option<f64> {
        None
    }

    fn event_rate(&self, _: f64) -> f64 {
        self.slot.recip()
    }

    fn correlation_time(&self) -> f64 {
        self.slot
    }
}
