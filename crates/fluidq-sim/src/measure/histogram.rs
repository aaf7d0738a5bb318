//! The whole distribution of a queue, to about 0.1%, for quantiles and for picking levels.

use fluidq_model::{Sampling, Scenario, Subject};
use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

use crate::plan::{Plan, timescale};

/// An `hdrhistogram` counts integers, so queues and times are scaled to these units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Units {
    work: f64,
    time: f64,
}

impl Units {
    /// For queues from 1e-5 to 1e10 times the `typical` work between events, and up to `time` in all.
    pub(crate) fn new(typical: f64, time: f64) -> Self {
        Self { work: (typical.log2().round() - 27.0).exp2(), time: time * 2_f64.powi(-58) }
    }

    /// Those of the queues, if the scenario asks for quantiles.
    pub(crate) fn of_queues(scenario: &Scenario, plan: &Plan) -> Option<Self> {
        let slot = scenario.shortest_slot().filter(|_| scenario.measure.sampling == Sampling::SlotEnd);
        let exposure = slot.map_or(plan.exposure_bound, |slot| plan.exposure_bound / slot + 1.0);
        Some(Self::new(typical_work(scenario, plan)?, exposure))
    }

    /// Those of the waiting times, which are weighted by the work served.
    pub(crate) fn of_waits(scenario: &Scenario, plan: &Plan) -> Option<Self> {
        let capacity = scenario.capacity();
        Some(Self::new(typical_work(scenario, plan)? / capacity, plan.exposure_bound * capacity))
    }
}

/// The work between events, or a smaller buffer's size. Without quantiles there is no need for it.
fn typical_work(scenario: &Scenario, plan: &Plan) -> Option<f64> {
    if scenario.measure.quantiles.is_empty() {
        return None;
    }
    let between_events = timescale::events(scenario).recip().min(plan.exposure_bound);
    let largest = scenario.limit(scenario.buffer_cases() - 1, Subject::Total);
    Some((scenario.capacity() * between_events).min(if largest > 0.0 { largest } else { f64::INFINITY }))
}

const BITS: u32 = 42;
const LEAST: f64 = 1024.0;
const MOST: f64 = (1_u64 << 61) as f64;

/// The time spent in bins of 1/1024 of an octave, recorded in constant time per span.
#[derive(Clone)]
pub(crate) struct Occupancy {
    per_work: f64,
    /// The time in each bin, and the change in time per unit of queue from the bin above.
    bins: Vec<(f64, f64)>,
    highest: f64,
}

fn bin_of(queue: f64) -> usize {
    ((queue.clamp(LEAST, MOST).to_bits() >> BITS) - (LEAST.to_bits() >> BITS)) as usize
}

fn start_of(bin: usize) -> f64 {
    f64::from_bits(LEAST.to_bits() + ((bin as u64) << BITS))
}

impl Occupancy {
    pub(crate) fn new(units: Units) -> Self {
        Self { per_work: units.work.recip(), bins: Vec::new(), highest: 0.0 }
    }

    /// Records a span between `low` and a positive `high`.
    pub(crate) fn record(&mut self, length: f64, low: f64, high: f64) {
        self.highest = self.highest.max(high);
        let (low, high) = (low * self.per_work, high * self.per_work);
        let (first, last) = (bin_of(low), bin_of(high));
        if last >= self.bins.len() {
            self.bins.resize(last + 1, (0.0, 0.0));
        }
        if first == last {
            self.bins[first].0 += length;
            return;
        }
        let pace = length / (high - low);
        self.bins[first].0 += (start_of(first + 1) - low) * pace;
        self.bins[last].0 += (high - start_of(last)) * pace;
        if first + 1 < last {
            self.bins[last - 1].1 += pace;
            self.bins[first].1 -= pace;
        }
    }
}

/// How long a queue spent at each size.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub(crate) struct Distribution {
    work: f64,
    counts: Histogram<u64>,
    highest: f64,
}

/// The unit of work, the highest queue, and each bin's value and count.
type Stored = (f64, f64, Vec<(u64, u64)>);

impl From<Distribution> for Stored {
    fn from(Distribution { work, counts, highest }: Distribution) -> Self {
        (
            work,
            highest,
            counts.iter_recorded().map(|bin| (bin.value_iterated_to(), bin.count_at_value())).collect(),
        )
    }
}

impl From<Stored> for Distribution {
    fn from((work, highest, bins): Stored) -> Self {
        let mut counts = Histogram::new(3).expect("3 digits are allowed");
        bins.into_iter().for_each(|(value, count)| {
            counts.record_n(value.min(u64::MAX / 4), count).expect("the histogram grows to fit")
        });
        Self { work, counts, highest }
    }
}

impl Distribution {
    /// Sums `parts`. What they leave of `time` was spent empty.
    pub(crate) fn new<'a>(units: Units, time: f64, parts: impl Iterator<Item = &'a Occupancy>) -> Self {
        let (mut counts, mut highest) = (Histogram::new(3).expect("3 digits are allowed"), 0.0_f64);
        let fits = "the histogram grows to fit";
        for part in parts {
            highest = highest.max(part.highest);
            let mut pace = 0.0;
            for (bin, &(time, change)) in part.bins.iter().enumerate().rev() {
                pace += change;
                let count = (time + pace * (start_of(bin + 1) - start_of(bin))) / units.time;
                counts.record_n(start_of(bin) as u64, count.round() as u64).expect(fits);
            }
        }
        counts.record_n(0, ((time / units.time) as u64).saturating_sub(counts.len())).expect(fits);
        Self { work: units.work, counts, highest }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.counts.add(&other.counts).expect("the histogram grows to fit");
        self.highest = self.highest.max(other.highest);
    }

    pub(crate) fn highest(&self) -> f64 {
        self.highest
    }

    /// The quantiles at sorted `probabilities`. The top bin, often a full buffer, gives the exact maximum.
    pub(crate) fn quantiles(&self, probabilities: &[f64]) -> Vec<f64> {
        let mut bins = self.counts.iter_recorded().map(|bin| (bin.value_iterated_to(), bin.count_at_value()));
        let (total, top) = (self.counts.len() as f64, start_of(bin_of(self.highest / self.work)) as u64);
        let (mut value, mut seen) = (0, 0);
        let quantile = |probability: &f64| {
            while (seen as f64) < probability * total * (1.0 - 1e-13)
                && let Some((next, count)) = bins.next()
            {
                (value, seen) = (next, seen + count);
            }
            match value {
                0 => 0.0,
                _ if value >= top => self.highest,
                _ => self.counts.median_equivalent(value) as f64 * self.work,
            }
        };
        probabilities.iter().map(quantile).collect()
    }
}
