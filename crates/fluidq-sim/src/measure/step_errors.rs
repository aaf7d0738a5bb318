//! What the coarse steps of a history have left out of the queues, as the run has measured it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The work by which one path may have left a queue off.
#[derive(Clone, Copy, Default)]
pub(crate) struct StepError {
    /// For the extremes within steps that were not halved.
    pub(crate) extremes: f64,
    /// For the bursts that a Brownian motion stood in for.
    pub(crate) bursts: f64,
}

impl StepError {
    /// That of two queues together. The bursts may be the same for both.
    pub(crate) fn plus(self, other: Self) -> Self {
        Self { extremes: self.extremes + other.extremes, bursts: self.bursts.max(other.bursts) }
    }
}

/// Shares are summed in these units, so that the order of the sums does not matter.
const UNITS: f64 = (1 << 24) as f64;
/// The octaves of the queue in a row: those of all positive numbers.
const OCTAVES: u64 = 1 << 11;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct StepErrors {
    /// By [`Sums::row`](super::sample::Sums::row) and octave of the queue: the paths that ended there, and both parts of what they missed, as shares of it.
    octaves: BTreeMap<u64, [u64; 3]>,
    /// The most that such bursts are of the swings that they are part of, at any age.
    #[serde(rename = "swings")]
    pub(crate) relative_burst_size: f64,
}

fn key(row: usize, queue: f64) -> u64 {
    row as u64 * OCTAVES + (queue.abs().to_bits() >> 52)
}

impl StepErrors {
    pub(crate) fn new(relative_burst_size: f64) -> Self {
        Self { relative_burst_size, ..Self::default() }
    }

    pub(crate) fn record(&mut self, row: usize, queue: f64, missed: StepError) {
        if queue > 0.0 {
            let share = |work: f64| ((work / queue).min(1.0) * UNITS) as u64;
            self.add(key(row, queue), [1, share(missed.extremes), share(missed.bursts)]);
        }
    }

    fn add(&mut self, key: u64, more: [u64; 3]) {
        self.octaves.entry(key).or_default().iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.relative_burst_size = self.relative_burst_size.max(other.relative_burst_size);
        other.octaves.iter().for_each(|(&key, &more)| self.add(key, more));
    }

    fn shares([count, extremes, bursts]: [u64; 3]) -> [f64; 2] {
        [extremes, bursts].map(|sum| sum as f64 / UNITS / count as f64)
    }

    /// The shares for queues of about a `level`: those of its octave, or else of the nearest under it.
    pub(crate) fn near(&self, row: usize, level: f64) -> [f64; 2] {
        let nearest = self.octaves.range(key(row, 0.0)..=key(row, level)).next_back();
        nearest.map_or([0.0; 2], |(_, &sums)| Self::shares(sums))
    }

    /// The share of the mean queue that was missed.
    pub(crate) fn of_mean(&self, row: usize) -> f64 {
        let (mut missed, mut all) = (0.0, f64::MIN_POSITIVE);
        for (&key, &sums) in self.octaves.range(key(row, 0.0)..key(row + 1, 0.0)) {
            let work = sums[0] as f64 * f64::from_bits((key % OCTAVES) << 52);
            missed += work * Self::shares(sums).iter().sum::<f64>();
            all += work;
        }
        missed / all
    }
}
