//! The whole distribution of a queue, for quantiles and for picking levels.

use fearless_simd::prelude::*;
use fearless_simd::{f64x2, mask64x8, u64x8};
use fluidq_model::{Sampling, Scenario, Subject};
use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

use crate::plan::{Plan, timescale};
use crate::vector::{LANES, Lanes, Vector, keep};

/// An `hdrhistogram` counts integers, so queues and times are scaled to these units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Units {
    work: f64,
    time: f64,
    /// The decimal digits to which a queue is told apart.
    digits: u8,
    /// Past the [`KNEE`], the root of this order is counted, so that far longer queues fit.
    root: f64,
}

/// A queue in units of work, as it is counted under a `root`.
#[inline]
fn compress(queue: f64, root: f64) -> f64 {
    if root > 1.0 && queue > KNEE { KNEE * (queue / KNEE).powf(root.recip()) } else { queue }
}

fn expand(counted: f64, root: f64) -> f64 {
    if root > 1.0 && counted > KNEE { KNEE * (counted / KNEE).powf(root) } else { counted }
}

impl Units {
    /// For queues from 1e-5 to 1e10 times the `typical` work between events, and up to `time` in all.
    pub(crate) fn new(typical: f64, time: f64) -> Self {
        Self {
            work: (typical.log2().round() - 27.0).exp2(),
            time: time * 2_f64.powi(-58),
            digits: 3,
            root: 1.0,
        }
    }

    /// The same, but coarser if the scenario has so many queues that their histograms would fill the memory.
    fn fitting(self, scenario: &Scenario) -> Self {
        let digits = match (scenario.tree().nodes.len() + 1) * scenario.buffer_cases() {
            ..=256 => 3,
            257..=4096 => 2,
            _ => 1,
        };
        Self { digits, ..self }
    }

    /// The same, but wide enough for all that can build up at this `rate` in the plan's graded past, if it has one.
    fn spanning(self, plan: &Plan, rate: f64) -> Self {
        let longest = plan.grading.as_ref().map_or(0.0, |grading| rate * grading.span() / self.work);
        Self { root: ((longest / KNEE).ln() / (MOST / KNEE).ln()).max(1.0), ..self }
    }

    /// About the most bytes that one queue's histograms take.
    pub(crate) fn bytes(self) -> usize {
        (25 * 48) << octave_bits(self.digits)
    }

    /// Those of the queues, if the scenario asks for quantiles.
    pub(crate) fn of_queues(scenario: &Scenario, plan: &Plan) -> Option<Self> {
        let slot = scenario.shortest_slot().filter(|_| scenario.measure.sampling == Sampling::SlotEnd);
        let exposure = slot.map_or(plan.exposure_bound, |slot| plan.exposure_bound / slot + 1.0);
        Some(
            Self::new(typical_work(scenario, plan)?, exposure)
                .fitting(scenario)
                .spanning(plan, scenario.capacity()),
        )
    }

    /// Those of the waiting times, which are weighted by the work served.
    pub(crate) fn of_waits(scenario: &Scenario, plan: &Plan) -> Option<Self> {
        let capacity = scenario.capacity();
        Some(
            Self::new(typical_work(scenario, plan)? / capacity, plan.exposure_bound * capacity)
                .fitting(scenario)
                .spanning(plan, 1.0),
        )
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

const LEAST: f64 = 1024.0;
const KNEE: f64 = (1_u64 << 37) as f64;
const MOST: f64 = (1_u64 << 61) as f64;

/// The time spent in bins of up to 1/1024 of an octave, recorded in constant time per span.
#[derive(Clone)]
pub(crate) struct Occupancy {
    per_work: f64,
    root: f64,
    /// The time in each bin, and the change in time per unit of queue that holds for all the bins under it.
    bins: Vec<[f64; 2]>,
    /// The highest queue in each lane.
    highest: [f64; LANES],
    shift: u32,
}

/// An `hdrhistogram` of so many digits has 2 to this power bins in an octave.
fn octave_bits(digits: u8) -> u32 {
    3 * u32::from(digits) + 1
}

/// The bin of a queue, whose last `shift` bits do not count.
fn bin_of(queue: f64, shift: u32) -> usize {
    ((queue.clamp(LEAST, MOST).to_bits() >> shift) - (LEAST.to_bits() >> shift)) as usize
}

fn start_of(bin: usize, shift: u32) -> f64 {
    f64::from_bits(LEAST.to_bits() + ((bin as u64) << shift))
}

impl Occupancy {
    pub(crate) fn new(units: Units) -> Self {
        let shift = f64::MANTISSA_DIGITS - 1 - octave_bits(units.digits);
        Self {
            per_work: units.work.recip(),
            root: units.root,
            bins: Vec::new(),
            highest: [0.0; LANES],
            shift,
        }
    }

    /// Adds what `other` has recorded.
    pub(crate) fn add(&mut self, other: &Self) {
        self.bins.resize(self.bins.len().max(other.bins.len()), [0.0; 2]);
        for (sum, [time, change]) in self.bins.iter_mut().zip(&other.bins) {
            *sum = [sum[0] + time, sum[1] + change];
        }
        self.highest.iter_mut().zip(other.highest).for_each(|(own, other)| *own = own.max(other));
    }

    /// Records a span between `low` and a positive `high`.
    pub(crate) fn record(&mut self, lane: usize, length: f64, low: f64, high: f64) {
        let shift = self.shift;
        self.highest[lane % LANES] = self.highest[lane % LANES].max(high);
        let (low, high) =
            (compress(low * self.per_work, self.root), compress(high * self.per_work, self.root));
        let (first, last) = (bin_of(low, shift), bin_of(high, shift));
        if first == last {
            return self.add_to(first, length, 0.0);
        }
        let pace = length / (high - low);
        // A nearly flat span has a huge pace, which would swamp the sums, but it lies in two bins.
        let (edge, change) = if first + 1 < last { (first, pace) } else { (last, 0.0) };
        self.add_to(first, (start_of(edge, shift) - low) * pace, -change);
        self.add_to(last, (high - start_of(last, shift)) * pace, change);
    }

    #[inline(always)]
    fn add_to(&mut self, bin: usize, time: f64, change: f64) {
        if bin >= self.bins.len() {
            self.grow_to(bin);
        }
        let bin = &mut self.bins[bin];
        *bin = [bin[0] + time, bin[1] + change];
    }

    #[cold]
    fn grow_to(&mut self, bin: usize) {
        self.bins.resize(bin + 1, [0.0; 2]);
    }

    /// The same for a span in each of the lanes that are `busy`. Only a graded past has a root, and it has no lanes.
    #[inline(always)]
    pub(crate) fn record_lanes<S: Simd>(
        &mut self,
        busy: mask64x8<S>,
        length: Vector<S>,
        low: Vector<S>,
        high: Vector<S>,
    ) {
        debug_assert!(self.root == 1.0);
        let (simd, shift) = (length.simd, self.shift);
        self.highest = Lanes(self.highest).get(simd).max(keep(busy, high)).to_array();
        let (low, high) = (low * self.per_work, high * self.per_work);
        let first = low.max(LEAST).min(MOST).bitcast::<u64x8<S>>() >> shift;
        let last = high.max(LEAST).min(MOST).bitcast::<u64x8<S>>() >> shift;
        let (start, end) = ((first << shift).bitcast::<Vector<S>>(), (last << shift).bitcast::<Vector<S>>());
        let crosses = busy & start.simd_lt(end);
        let is_far = ((first + 1) << shift).bitcast::<Vector<S>>().simd_lt(end);
        let pace = keep(crosses, length / (high - low));
        let at_first = crosses.select((is_far.select(start, end) - low) * pace, keep(busy, length));
        let (at_last, change) = ((high - end) * pace, keep(is_far, pace));
        // A lane with nothing to add adds 0 to a bin of its own. With no branch and no shared bin, the cache misses overlap.
        let (spare, least) = (u64x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]), LEAST.to_bits() >> shift);
        let (first, last) =
            (busy.select(first - least, spare), crosses.select(last - least, spare + LANES as u64));
        let top = (first.max(last).reduce_max()) as usize;
        if top >= self.bins.len() {
            self.grow_to(top);
        }
        let all = &mut self.bins[..];
        for (bins, (early, late)) in
            [(first, at_first.interleave(-change)), (last, at_last.interleave(change))]
        {
            let pairs = [early.to_array(), late.to_array()];
            for (bin, pair) in bins.to_array().into_iter().zip(pairs.as_flattened().as_chunks::<2>().0) {
                let bin = &mut all[bin as usize];
                (f64x2::load_array_ref(simd, bin) + f64x2::load_array_ref(simd, pair)).store_array(bin);
            }
        }
    }
}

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
