//! Pools what has been recorded, stores it, and reads quantiles from it.

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

use super::occupancy::{Occupancy, start_of};
use super::{KNEE, LEAST, MOST, Units, compress, expand};
use crate::vector::LANES;

/// How long a queue spent at each size.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub(crate) struct Distribution {
    work: f64,
    root: f64,
    counts: Histogram<u64>,
    highest: f64,
    /// The highest queue of each batch. A shard of format 1 has none.
    peaks: Vec<f64>,
}

/// The unit of work, the highest queue, each bin's value and count, the peaks, the digits and the root.
#[derive(Serialize, Deserialize)]
struct Stored(
    f64,
    f64,
    Vec<(u64, u64)>,
    #[serde(default)] Vec<f64>,
    #[serde(default)] Option<u8>,
    #[serde(default)] Option<f64>,
);

const GROWS: &str = "the histogram grows to fit";

fn histogram(digits: u8) -> Histogram<u64> {
    Histogram::new(digits.clamp(1, 3)).expect("1 to 3 digits are allowed")
}

impl From<Distribution> for Stored {
    fn from(Distribution { work, root, counts, highest, peaks }: Distribution) -> Self {
        let bins =
            counts.iter_recorded().map(|bin| (bin.value_iterated_to(), bin.count_at_value())).collect();
        Self(work, highest, bins, peaks, Some(counts.sigfig()), Some(root))
    }
}

impl From<Stored> for Distribution {
    fn from(Stored(work, highest, bins, peaks, digits, root): Stored) -> Self {
        let mut counts = histogram(digits.unwrap_or(3));
        bins.into_iter()
            .for_each(|(value, count)| counts.record_n(value.min(u64::MAX / 4), count).expect(GROWS));
        Self { work, root: root.unwrap_or(1.0), counts, highest, peaks }
    }
}

impl Distribution {
    /// Sums `parts`. What they leave of `time` was spent empty.
    pub(crate) fn new<'a>(units: Units, time: f64, parts: impl Iterator<Item = &'a Occupancy>) -> Self {
        let mut counts = histogram(units.digits);
        let mut peaks = vec![0.0_f64; LANES];
        for part in parts {
            peaks.iter_mut().zip(part.highest).for_each(|(peak, highest)| *peak = peak.max(highest));
            let mut pace = 0.0;
            for (bin, &[time, change]) in part.bins.iter().enumerate().rev() {
                let start = start_of(bin, part.shift);
                let count = (time + pace * (start_of(bin + 1, part.shift) - start)) / units.time;
                if count >= 0.5 {
                    counts.record_n(start as u64, (count + 0.5) as u64).expect(GROWS);
                }
                pace += change;
            }
        }
        counts.record_n(0, ((time / units.time) as u64).saturating_sub(counts.len())).expect(GROWS);
        Self {
            work: units.work,
            root: units.root,
            counts,
            highest: peaks.iter().copied().fold(0.0, f64::max),
            peaks,
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.counts.add(&other.counts).expect(GROWS);
        self.highest = self.highest.max(other.highest);
        self.peaks.extend(&other.peaks);
    }

    /// Moves the counts of the `other` here. Their sum is the same whichever holds them.
    pub(crate) fn take_counts(&mut self, other: &mut Self) {
        let empty = histogram(other.counts.sigfig());
        self.counts.add(std::mem::replace(&mut other.counts, empty)).expect(GROWS);
    }

    pub(crate) fn highest(&self) -> f64 {
        self.highest
    }

    pub(crate) fn peaks(&self) -> &[f64] {
        &self.peaks
    }

    /// How far a quantile of this `value` may be off for the width of its bin.
    pub(crate) fn resolution(&self, value: f64) -> f64 {
        let stretch = if value > KNEE * self.work { self.root } else { 1.0 };
        value * stretch * [0.03, 4e-3, 1e-3][usize::from(self.counts.sigfig()) - 1]
    }

    /// The quantiles at sorted `probabilities`. The top bin, often a full buffer, gives the exact maximum.
    pub(crate) fn quantiles(&self, probabilities: &[f64]) -> Vec<f64> {
        let counts = &self.counts;
        let mut bins = counts.iter_recorded().map(|bin| (bin.value_iterated_to(), bin.count_at_value()));
        let top =
            counts.lowest_equivalent(compress(self.highest / self.work, self.root).clamp(LEAST, MOST) as u64);
        let (mut value, mut count, mut seen) = (0, 0, 0);
        let quantile = |probability: &f64| {
            let wanted = probability * counts.len() as f64 * (1.0 - 1e-13);
            while (seen as f64) < wanted
                && let Some(bin) = bins.next()
            {
                (value, count) = bin;
                seen += count;
            }
            match value {
                0 => 0.0,
                _ if value >= top => self.highest,
                _ if counts.sigfig() == 3 => {
                    expand(counts.median_equivalent(value) as f64, self.root) * self.work
                }
                // Within a coarse bin the time is taken as evenly spread.
                _ => {
                    let above = counts.equivalent_range(value) as f64 * (seen as f64 - wanted) / count as f64;
                    expand(value as f64 - above, self.root) * self.work
                }
            }
        };
        probabilities.iter().map(quantile).collect()
    }
}
