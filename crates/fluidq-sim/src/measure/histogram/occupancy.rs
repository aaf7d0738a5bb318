//! Records the spans of a queue in fine bins.

use std::mem::take;

use fearless_simd::prelude::*;
use fearless_simd::{f64x2, mask64x8, u64x8};

use super::{LEAST, MOST, Units, compress, octave_bits};
use crate::vector::{LANES, Lanes, Vector, keep, lanes_in};

/// The time spent in bins of up to 1/1024 of an octave, recorded in constant time per span.
#[derive(Clone)]
pub(crate) struct Occupancy {
    per_work: f64,
    root: f64,
    /// The time in each bin, and the change in time per unit of queue that holds for all the bins under it.
    pub(super) bins: Vec<[f64; 2]>,
    /// The highest queue in each lane.
    pub(super) highest: [f64; LANES],
    pub(super) shift: u32,
    /// What the last span of each lane has yet to add to the bin in which it ended. The next span starts there, and adds both at once.
    owed: Owed,
}

#[derive(Clone, Default)]
struct Owed {
    bins: [u64; LANES],
    time: Lanes,
    change: Lanes,
}

/// The bin of a queue, whose last `shift` bits do not count.
fn bin_of(queue: f64, shift: u32) -> usize {
    ((queue.clamp(LEAST, MOST).to_bits() >> shift) - (LEAST.to_bits() >> shift)) as usize
}

pub(super) fn start_of(bin: usize, shift: u32) -> f64 {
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
            owed: Owed::default(),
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

    /// It also makes the bin of each lane's empty queue.
    #[cold]
    fn grow_to(&mut self, bin: usize) {
        self.bins.resize((bin + 1).max(LANES), [0.0; 2]);
    }

    /// Adds what a `lane` still owes to its bins. That has to be done before they are read.
    pub(crate) fn catch_up(&mut self, lane: usize) {
        let Owed { bins, time, change } = &mut self.owed;
        let (bin, time, change) = (bins[lane] as usize, take(&mut time[lane]), take(&mut change[lane]));
        if time != 0.0 || change != 0.0 {
            self.add_to(bin, time, change);
        }
    }

    /// [Records](Self::record) a span in each of the lanes that are `busy`. Only a stationary start has a root, and it has no lanes.
    #[inline(always)]
    pub(crate) fn record_lanes<S: Simd>(
        &mut self,
        busy: mask64x8<S>,
        length: Vector<S>,
        from: Vector<S>,
        to: Vector<S>,
    ) {
        debug_assert!(self.root == 1.0);
        let (simd, shift) = (length.simd, self.shift);
        self.highest = Lanes(self.highest).get(simd).max(keep(busy, from.max(to))).to_array();
        let (from, to) = (from * self.per_work, to * self.per_work);
        let first = from.max(LEAST).min(MOST).bitcast::<u64x8<S>>() >> shift;
        let last = to.max(LEAST).min(MOST).bitcast::<u64x8<S>>() >> shift;
        let (start, end) = ((first << shift).bitcast::<Vector<S>>(), (last << shift).bitcast::<Vector<S>>());
        let (lower, upper) = (start.min(end), start.max(end));
        let crosses = lower.simd_lt(upper);
        let is_far = (lower.bitcast::<u64x8<S>>() + (1 << shift)).bitcast::<Vector<S>>().simd_lt(upper);
        // The pace of a falling queue is negative, which swaps the parts of its two ends.
        let pace = keep(crosses, length / (to - from));
        let at_first = crosses.select((is_far.select(start, upper) - from) * pace, keep(busy, length));
        let (at_last, change) = ((to - is_far.select(end, upper)) * pace, keep(is_far, pace));
        // The empty queue of each lane counts as one of the lowest bins. In a shared one, each addition would wait for the last.
        let (own, least) = (u64x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]), LEAST.to_bits() >> shift);
        let (had_queue, has_queue) = (from.simd_gt(0.0), to.simd_gt(0.0));
        let (first, last) = (had_queue.select(first - least, own), has_queue.select(last - least, own));
        if upper.simd_ge(start_of(self.bins.len(), shift)).any_true() {
            self.grow_to(bin_of(upper.reduce_max(), shift));
        }
        // Another engine may have moved a queue since its last span.
        for lane in lanes_in((!first.simd_eq(u64x8::load_array(simd, self.owed.bins))).to_bitmask()) {
            self.catch_up(lane);
        }
        let time = self.owed.time.get(simd) + at_first;
        let (early, late) = time.interleave(self.owed.change.get(simd) - keep(had_queue, change));
        self.owed.bins = last.to_array();
        self.owed.time.set(at_last);
        self.owed.change.set(keep(has_queue, change));
        let (all, pairs) = (&mut self.bins[..], [early.to_array(), late.to_array()]);
        for (bin, pair) in first.to_array().into_iter().zip(pairs.as_flattened().as_chunks::<2>().0) {
            let bin = &mut all[bin as usize];
            (f64x2::load_array_ref(simd, bin) + f64x2::load_array_ref(simd, pair)).store_array(bin);
        }
    }
}
