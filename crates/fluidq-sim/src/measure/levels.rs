//! The time above each of many levels, recorded in constant time per span.

use fearless_simd::prelude::*;
use fearless_simd::u64x8;

use crate::vector::math::TWO_TO_52;
use crate::vector::{LANES, Vector};

/// A queue that passes a level by less than this share of it has done so only by rounding.
pub(super) const MARGIN: f64 = 1e-11;

/// How many of the sorted `levels` a `queue` is over.
pub(crate) fn passed_by(levels: &[f64], queue: f64) -> usize {
    levels.partition_point(|level| queue > level * (1.0 + MARGIN))
}

/// The `queue`, or just over its `limit` if it is at that but for rounding. A level at the limit then counts as passed.
pub(crate) fn raised_if_full(queue: f64, limit: f64) -> f64 {
    if queue >= limit * (1.0 - MARGIN) { limit * (1.0 + 2.0 * MARGIN) } else { queue }
}
/// Added to a divisor that may be 0. It is far under any amount of work, and a time over it does not overflow.
pub(super) const LEAST_DIVISOR: f64 = 1e-180;
/// The cells of the table are halved no further than this. It then takes 32 KiB, which fits a first-level cache.
const MOST_CELLS: u64 = 1 << 14;
/// The bits of a float's fraction. Without them, a cell is one power of two.
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
/// Where the table lies if no level is positive. Any positive number would do.
const ANY_LEVEL: u64 = 2.0_f64.to_bits();
/// Levels are evenly spaced if each is within this share of its place on the grid, which leaves the margin all but whole.
const OFF_GRID: f64 = 0.01 * MARGIN;

/// Sorted levels, with a table that finds a queue's place among them from its leading bits.
pub(crate) struct Levels {
    /// The edges of the bins: the levels with their margin, and then infinity.
    edges: Vec<f64>,
    shift: u32,
    first_cell: u64,
    /// For each cell, and one past the last, how many levels lie below its start.
    below: Vec<u16>,
    /// Whether some cell holds more than one level.
    has_collisions: bool,
    /// If the levels are evenly spaced: how many there are per unit of queue, and the first in those steps.
    grid: Option<(f64, f64)>,
}

impl Levels {
    pub(crate) fn new(levels: &[f64]) -> Self {
        let edges: Vec<f64> =
            levels.iter().map(|level| level * (1.0 + MARGIN)).chain([f64::INFINITY]).collect();
        let positive: Vec<u64> =
            edges[..levels.len()].iter().map(|edge| edge.to_bits()).filter(|&bits| bits > 0).collect();
        let ends = positive
            .first()
            .zip(positive.last())
            .map_or((ANY_LEVEL, ANY_LEVEL), |(&least, &most)| (least, most));
        let has_collisions =
            |shift: u32| positive.windows(2).any(|pair| pair[0] >> shift == pair[1] >> shift);
        let mut shift = FRACTION_BITS;
        while shift > 0 && has_collisions(shift) && (ends.1 - ends.0) >> shift < MOST_CELLS / 2 {
            shift -= 1;
        }
        // The first cell takes everything under the least positive level's cell, and the last
        // everything over the greatest's.
        let first_cell = (ends.0 >> shift) - 1;
        let below_cell = |cell: u64| edges.partition_point(|edge| edge.to_bits() < cell << shift) as u16;
        let below = [0].into_iter().chain((first_cell + 1..=(ends.1 >> shift) + 2).map(below_cell)).collect();
        let step = if levels.len() > 1 {
            (edges[levels.len() - 1] - edges[0]) / (levels.len() - 1) as f64
        } else {
            0.0
        };
        let is_even = edges[..levels.len()]
            .iter()
            .enumerate()
            .all(|(index, edge)| (edges[0] + index as f64 * step - edge).abs() <= OFF_GRID * edge);
        let grid = (is_even && step > 0.0).then(|| (step.recip(), edges[0] / step));
        Self { shift, first_cell, below, has_collisions: has_collisions(shift), edges, grid }
    }

    #[inline(always)]
    pub(crate) fn edges(&self) -> &[f64] {
        &self.edges[..self.edges.len() - 1]
    }

    /// How many levels the queue is above.
    #[inline(always)]
    pub(crate) fn passed(&self, queue: f64) -> usize {
        let cell = ((queue.to_bits() >> self.shift).saturating_sub(self.first_cell) as usize)
            .min(self.below.len() - 2);
        let below = usize::from(self.below[cell]);
        if self.has_collisions {
            return below
                + self.edges[below..usize::from(self.below[cell + 1])].partition_point(|&edge| edge < queue);
        }
        below + usize::from(self.edges[below] < queue)
    }

    /// The same for each lane.
    #[inline(always)]
    pub(crate) fn passed_in_lanes<S: Simd>(&self, queues: Vector<S>) -> [usize; LANES] {
        let Some((density, first)) = self.grid else {
            return queues.to_array().map(|queue| self.passed(queue));
        };
        let counts =
            queues.mul_add(density, -first).ceil().max(0.0).min(self.edges().len() as f64) + TWO_TO_52;
        counts.bitcast::<u64x8<S>>().to_array().map(|bits| bits as u32 as usize)
    }

    /// The queues of a bin are over the first of these, and at most the second.
    #[inline(always)]
    pub(crate) fn around(&self, bin: usize) -> (f64, f64) {
        (if bin > 0 { self.edges[bin - 1] } else { -1.0 }, self.edges[bin])
    }

    /// Records a span of this `length` between the queues `low` and `high`, in one more bin than levels.
    /// Returns the bins of its ends.
    #[inline(always)]
    pub(crate) fn record(&self, bins: &mut [Bin], length: f64, low: f64, high: f64) -> (usize, usize) {
        let (first, end) = (self.passed(low), self.passed(high));
        bins[first].constant += length;
        if first == end {
            return (first, end);
        }
        // The level x is passed for (high − x)·inverse_slope. A nearly flat span has a huge inverse slope, which would
        // swamp the sums, but it crosses few levels and those are done one by one.
        let inverse_slope = length / (high - low);
        bins[end].own += (high - self.edges[end - 1]) * inverse_slope;
        if first + 1 < end {
            bins[end - 1].constant += high * inverse_slope;
            bins[end - 1].slope += inverse_slope;
            bins[first].constant -= high * inverse_slope;
            bins[first].slope -= inverse_slope;
        }
        (first, end)
    }

    /// Adds the time above each level to `above`, and empties the bins. The sums run from the top,
    /// so a level that was never passed gets exactly 0.
    pub(crate) fn drain(&self, bins: &mut [Bin], above: &mut [f64]) {
        let (mut constant, mut slope) = (0.0, 0.0);
        for (level, above) in above.iter_mut().enumerate().rev() {
            let bin = std::mem::take(&mut bins[level + 1]);
            (constant, slope) = (constant + bin.constant, slope + bin.slope);
            *above += (constant - slope * self.edges[level] + bin.own).max(0.0);
        }
    }
}

/// Bin k adds `constant` − `slope`·x to the time above each of the k lowest levels x, and `own` to
/// the highest of them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Bin {
    pub(crate) constant: f64,
    slope: f64,
    own: f64,
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn bins_give_the_same_time_as_each_level_on_its_own(
            mut levels in prop::collection::vec(prop_oneof![Just(0.0), 0.0..10.0, 1.0..1.00001, 0.0..1e-30], 0..40),
            spans in prop::collection::vec((0.0..2.0, prop_oneof![Just(0.0), 0.0..8.0], prop_oneof![Just(0.0), 0.0..4.0]), 1..30),
        ) {
            levels.sort_by(f64::total_cmp);
            levels.dedup();
            let table = Levels::new(&levels);
            let (mut bins, mut above) = (vec![Bin::default(); levels.len() + 1], vec![0.0; levels.len()]);
            for &(length, low, rise) in &spans {
                table.record(&mut bins, length, low, low + rise);
            }
            table.drain(&mut bins, &mut above);
            for (level, got) in levels.iter().zip(above) {
                let time = |&(length, low, rise): &(f64, f64, f64)| match low + rise > *level {
                    true => length * ((low + rise - level) / rise).min(1.0),
                    false => 0.0,
                };
                let expected: f64 = spans.iter().map(time).sum();
                prop_assert!((got - expected).abs() <= 1e-7 * expected, "{got} is not {expected}");
            }
        }
    }
}
