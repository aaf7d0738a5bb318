//! The variance function of a trace, from its variance-time curve.

use crate::findings::{Applies, require};

#[derive(Debug)]
pub(super) struct Measured {
    /// The logarithms of times and of their variances.
    knots: Vec<(f64, f64)>,
    /// The power of t with which the variance goes on past the last.
    power: f64,
}

impl Measured {
    /// `None` if the trace is constant.
    pub(super) fn new(values: &[f64], scale: f64, slot: f64) -> Applies<Option<Self>> {
        require(values.len() >= 64, "it needs a trace of 64 slots or more to measure a variance function")?;
        if scale == 0.0 || values.iter().all(|&value| value == values[0]) {
            return Ok(None);
        }
        let curve = fluidq_trace::variance_time(values);
        // A periodic trace has no variance over a whole period, and that has no logarithm.
        let least = 1e-12 * curve[0].1;
        let knots: Vec<(f64, f64)> = curve
            .iter()
            .map(|&(slots, variance)| ((slots * slot).ln(), (variance.max(least) * scale * scale).ln()))
            .collect();
        let (from, to) = (knots[knots.len().saturating_sub(9)], knots[knots.len() - 1]);
        Ok(Some(Self { power: ((to.1 - from.1) / (to.0 - from.0)).clamp(1.0, 1.9), knots }))
    }

    pub(super) fn until(&self) -> f64 {
        self.knots[self.knots.len() - 1].0.exp()
    }

    pub(super) fn rate_variance(&self) -> f64 {
        (self.knots[0].1 - 2.0 * self.knots[0].0).exp()
    }

    pub(super) fn at(&self, time: f64) -> f64 {
        let next = self.knots.partition_point(|knot| knot.0 <= time.ln());
        let from = self.knots[next.saturating_sub(1)];
        // Within a slot the rate is constant.
        let power = if next == 0 {
            2.0
        } else {
            self.knots.get(next).map_or(self.power, |to| (to.1 - from.1) / (to.0 - from.0))
        };
        (from.1 + power * (time.ln() - from.0)).exp()
    }
}
