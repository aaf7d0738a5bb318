//! The variance function of replayed traces, from the variance-time curve of their sum.
//!
//! Traces that are replayed side by side rise and fall together as they did when they were measured, so their variances do not add up.

use std::sync::{Arc, OnceLock};

use fluidq_model::exhaustive::Trace;
use fluidq_trace::{variance_time, variance_time_of};

use crate::findings::{Applies, require};

/// Slot k brings `scale`·`values[k]`.
#[derive(Clone, Debug)]
struct Replayed {
    values: Arc<[f64]>,
    scale: f64,
    slot: f64,
}

#[derive(Debug)]
struct Curve {
    /// The logarithms of times and of their variances.
    knots: Vec<(f64, f64)>,
    /// The power of t with which the variance goes on past the last.
    power: f64,
}

#[derive(Debug)]
pub(super) struct Measured {
    traces: Vec<Replayed>,
    /// It is measured when it is first needed, since most sums are only steps towards a larger one.
    curve: OnceLock<Curve>,
}

impl Replayed {
    /// Its work in the `slot` with this `index`, which is no longer than its own. Within its own, the rate is constant.
    fn work(&self, index: usize, slot: f64) -> f64 {
        let share = slot / self.slot;
        let value = |place: f64| self.values[(place as usize).min(self.values.len() - 1)];
        let start = index as f64 * share;
        let first = (start.floor() + 1.0 - start).min(share);
        self.scale * (first * value(start) + (share - first) * value(start + 1.0))
    }
}

impl Curve {
    /// That of a variance-time `curve` in slots.
    fn new(curve: &[(f64, f64)], scale: f64, slot: f64) -> Self {
        // A periodic trace has no variance over a whole period, nor have traces that cancel out. That has no logarithm.
        let least = (1e-12 * curve[0].1).max(1e-200);
        let knots: Vec<(f64, f64)> = curve
            .iter()
            .map(|&(slots, variance)| ((slots * slot).ln(), (variance.max(least) * scale * scale).ln()))
            .collect();
        let (from, to) = (knots[knots.len().saturating_sub(9)], knots[knots.len() - 1]);
        Self { power: ((to.1 - from.1) / (to.0 - from.0)).clamp(1.0, 1.9), knots }
    }

    /// That of the sum of some `traces`, in the shortest of their slots and for as long as they all last.
    fn of_sum(traces: &[Replayed]) -> Self {
        if let [only] = traces {
            return Self::new(&variance_time(&only.values), only.scale, only.slot);
        }
        let least = |of: fn(&Replayed) -> f64| traces.iter().map(of).fold(f64::INFINITY, f64::min);
        let (slot, length) =
            (least(|trace| trace.slot), least(|trace| trace.slot * trace.values.len() as f64));
        let sum = |index: usize| traces.iter().map(|trace| trace.work(index, slot)).sum();
        Self::new(&variance_time_of((length / slot + 1e-6) as usize, sum), 1.0, slot)
    }
}

impl Measured {
    /// `None` if the trace is constant.
    pub(super) fn new(Trace { values, scale, slot, .. }: Trace<'_>) -> Applies<Option<Self>> {
        require(values.len() >= 64, "it needs a trace of 64 slots or more to measure a variance function")?;
        let varies = scale != 0.0 && values.iter().any(|&value| value != values[0]);
        Ok(varies.then(|| Self {
            traces: vec![Replayed { values: Arc::clone(values), scale, slot }],
            curve: OnceLock::new(),
        }))
    }

    pub(super) fn plus(&self, other: &Self) -> Self {
        Self { traces: [&self.traces[..], &other.traces].concat(), curve: OnceLock::new() }
    }

    fn curve(&self) -> &Curve {
        self.curve.get_or_init(|| Curve::of_sum(&self.traces))
    }

    pub(super) fn until(&self) -> f64 {
        self.curve().knots.last().map_or(0.0, |knot| knot.0.exp())
    }

    pub(super) fn rate_variance(&self) -> f64 {
        let (time, variance) = self.curve().knots[0];
        (variance - 2.0 * time).exp()
    }

    pub(super) fn at(&self, time: f64) -> f64 {
        let Curve { knots, power } = self.curve();
        let next = knots.partition_point(|knot| knot.0 <= time.ln());
        let from = knots[next.saturating_sub(1)];
        // Within a slot the rate is constant.
        let power = if next == 0 {
            2.0
        } else {
            knots.get(next).map_or(*power, |to| (to.1 - from.1) / (to.0 - from.0))
        };
        (from.1 + power * (time.ln() - from.0)).exp()
    }
}
