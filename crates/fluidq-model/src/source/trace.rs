//! A measurement, replayed slot by slot.

use std::fmt;
use std::sync::{Arc, OnceLock};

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
    pub(super) cache: &'a SummaryCache,
}

#[derive(Clone, Copy)]
struct Summary {
    sum: f64,
    least: f64,
    most: f64,
    /// The first value that is too large, or is no number.
    wild: Option<f64>,
}

impl Summary {
    fn of(values: &[f64]) -> Self {
        // Several interleaved chains, which a processor works on at once.
        let (rows, rest) = values.as_chunks::<8>();
        let (mut sums, mut least, mut most) = ([0.0; 8], [f64::MAX; 8], [f64::MIN; 8]);
        for row in rows {
            for (chain, &value) in row.iter().enumerate() {
                sums[chain] += value;
                least[chain] = if value < least[chain] { value } else { least[chain] };
                most[chain] = if value > most[chain] { value } else { most[chain] };
            }
        }
        let sum = sums.iter().chain(rest).fold(0.0, |sum, value| sum + value);
        let least = least.iter().chain(rest).copied().fold(f64::MAX, f64::min);
        let most = most.iter().chain(rest).copied().fold(f64::MIN, f64::max);
        let is_wild = |value: &f64| value.is_nan() || value.abs() > MAGNITUDE;
        let has_wild = sum.is_nan() || most.max(-least) > MAGNITUDE;
        Self { sum, least, most, wild: if has_wild { values.iter().copied().find(is_wild) } else { None } }
    }
}

/// The summary of a trace, with the values that it is of. All copies of a source share it, as sizing checks a long trace many times.
#[derive(Clone, Default)]
pub struct SummaryCache(Arc<OnceLock<(Arc<[f64]>, Summary)>>);

impl PartialEq for SummaryCache {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for SummaryCache {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("SummaryCache").finish_non_exhaustive()
    }
}

impl Trace<'_> {
    fn summary(&self) -> Summary {
        let (values, summary) =
            self.cache.0.get_or_init(|| (Arc::clone(self.values), Summary::of(self.values)));
        // The values of a source are public, and may have been replaced.
        if Arc::ptr_eq(values, self.values) { *summary } else { Summary::of(self.values) }
    }
}

impl Definition for Trace<'_> {
    fn check(&self) -> Checked {
        positive("slot", self.slot)?;
        not_negative("scale", self.scale)?;
        if self.values.is_empty() {
            return Err(Invalid::new("file", "the trace is empty", "give the work of at least one slot"));
        }
        let rule = "a trace of finite values under 1e50";
        self.summary().wild.map_or(Ok(()), |value| require(false, "file", rule, value, "correct that value"))
    }

    fn mean(&self) -> f64 {
        self.scale * self.summary().sum / (self.values.len() as f64 * self.slot)
    }

    fn peak(&self) -> f64 {
        self.scale * self.summary().most / self.slot
    }

    fn floor(&self) -> f64 {
        self.scale * self.summary().least / self.slot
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
        self.summary().least < 0.0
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

#[cfg(test)]
mod tests {
    use crate::Source;

    #[test]
    fn a_trace_whose_values_are_replaced_has_their_mean() {
        let first = Source::trace([1.0, 3.0], 1.0);
        assert_eq!(first.mean(), 2.0);
        let mut second = first.clone();
        if let Source::Trace { values, .. } = &mut second {
            *values = [5.0, 7.0].into();
        }
        assert_eq!((first.mean(), second.mean()), (2.0, 6.0));
    }
}
