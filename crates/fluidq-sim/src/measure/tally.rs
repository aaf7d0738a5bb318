//! Running sums over the queues of all lanes.
//!
//! Subjects are numbered as the classes, followed by the total. With one class the total is not
//! recorded, because it is the same. Empty queues add nothing, so they need not be recorded either.

use std::sync::Arc;

use fearless_simd::prelude::*;

use super::histogram::{Occupancy, Units};
use super::levels::{Bin, Levels};
use super::sample::Sums;
use crate::link::plain::Span;
use crate::vector::{LANES, Lanes, Vector, keep, lanes_in, splat};

/// Up to this many levels, comparing all lanes with each is faster than a lookup for each lane.
const FEW_LEVELS: usize = 8;

/// The levels on either side of a subject's queue in each lane, and the time since it got between them.
/// Most spans of a long queue cross no level, and need no more than this.
#[derive(Clone, Copy, Default)]
struct Stay {
    below: Lanes,
    above: Lanes,
    time: Lanes,
    bins: [usize; LANES],
}

pub(crate) struct Tally {
    levels: Arc<Levels>,
    /// Whether there are no levels and no quantiles.
    is_bare: bool,
    area: Vec<Lanes>,
    lost: Vec<Lanes>,
    /// By subject and level, if the levels are few.
    above: Vec<Lanes>,
    /// By subject, lane and bin.
    bins: Vec<Bin>,
    /// By subject, if the levels are many.
    stays: Vec<Stay>,
    /// By subject, for all lanes together. Empty unless asked for.
    pub(super) occupancy: Vec<Occupancy>,
}

impl Tally {
    pub(super) fn new(subjects: usize, levels: Arc<Levels>, units: Option<Units>) -> Self {
        let count = levels.marks().len();
        Self {
            is_bare: count == 0 && units.is_none(),
            area: vec![Lanes::ZERO; subjects],
            lost: vec![Lanes::ZERO; subjects],
            above: vec![Lanes::ZERO; if count <= FEW_LEVELS { subjects * count } else { 0 }],
            bins: vec![Bin::default(); subjects * LANES * (count + 1)],
            stays: vec![Stay::default(); if count > FEW_LEVELS { subjects } else { 0 }],
            occupancy: units.map_or(Vec::new(), |units| vec![Occupancy::new(units); subjects]),
            levels,
        }
    }

    /// Records one span of the subject's queue in each lane.
    #[inline(always)]
    pub(crate) fn spans<S: Simd>(
        &mut self,
        subject: usize,
        length: Vector<S>,
        from: Vector<S>,
        to: Vector<S>,
    ) {
        self.area[subject].add((from + to) * (length * 0.5));
        if self.is_bare {
            return;
        }
        let (low, high, zero, marks) =
            (from.min(to), from.max(to), splat(from.simd, 0.0), self.levels.marks());
        if (1..=FEW_LEVELS).contains(&marks.len()) {
            let pace = length / (high - low).max(1e-200);
            for (above, &mark) in self.above[subject * marks.len()..].iter_mut().zip(marks) {
                above.add(((high - mark) * pace).max(zero).min(length));
            }
        }
        let busy = high.simd_gt(zero) & length.simd_gt(zero);
        if let Some(stay) = self.stays.get_mut(subject) {
            let stays = low.simd_gt(stay.below.get(from.simd)) & high.simd_le(stay.above.get(from.simd));
            stay.time.add(keep(stays, length));
            let (length, low, high, to) = (length.to_array(), low.to_array(), high.to_array(), to.to_array());
            for lane in lanes_in((busy & !stays).to_bitmask()) {
                let bins = &mut self.bins[(subject * LANES + lane) * (marks.len() + 1)..][..=marks.len()];
                bins[stay.bins[lane]].constant += std::mem::take(&mut stay.time[lane]);
                let (first, end) = self.levels.record(bins, length[lane], low[lane], high[lane]);
                let bin = if to[lane] > low[lane] { end } else { first };
                (stay.bins[lane], (stay.below[lane], stay.above[lane])) = (bin, self.levels.around(bin));
            }
        }
        if let Some(occupancy) = self.occupancy.get_mut(subject) {
            lanes_in(busy.to_bitmask())
                .for_each(|lane| occupancy.record(length[lane], low[lane], high[lane]));
        }
    }

    /// Records one reading of the subject's queue in each lane.
    #[inline(always)]
    pub(crate) fn readings<S: Simd>(&mut self, subject: usize, queue: Vector<S>) {
        let (zero, one) = (splat(queue.simd, 0.0), splat(queue.simd, 1.0));
        self.area[subject].add(queue);
        let marks = self.levels.marks();
        if marks.len() <= FEW_LEVELS {
            for (above, &mark) in self.above[subject * marks.len()..].iter_mut().zip(marks) {
                above.add(keep(queue.simd_gt(mark), one));
            }
        } else {
            let (size, passed) = (marks.len() + 1, self.levels.passed_in_lanes(queue));
            let bins = &mut self.bins[subject * LANES * size..];
            for (lane, passed) in passed.into_iter().enumerate() {
                bins[lane * size + passed].constant += 1.0;
            }
        }
        if let Some(occupancy) = self.occupancy.get_mut(subject) {
            for lane in lanes_in(queue.simd_gt(zero).to_bitmask()) {
                occupancy.record(1.0, queue[lane], queue[lane]);
            }
        }
    }

    #[inline(always)]
    fn place(&mut self, subject: usize, lane: usize, in_bins: bool, length: f64, low: f64, high: f64) {
        if in_bins {
            let size = self.levels.marks().len() + 1;
            self.levels.record(&mut self.bins[(subject * LANES + lane) * size..][..size], length, low, high);
        }
        if let Some(occupancy) = self.occupancy.get_mut(subject) {
            occupancy.record(length, low, high);
        }
    }

    fn queues(&mut self, lane: usize, length: f64, from: &[f64], to: &[f64]) {
        let (in_bins, mut total) = (!self.levels.marks().is_empty(), (0.0, 0.0));
        for subject in 0..self.area.len() {
            let (from, to) = if subject < from.len() { (from[subject], to[subject]) } else { total };
            total = (total.0 + from, total.1 + to);
            self.area[subject][lane] += (from + to) * length * 0.5;
            if !self.is_bare && from + to > 0.0 {
                self.place(subject, lane, in_bins, length, from.min(to), from.max(to));
            }
        }
    }

    /// Records the queues and the losses of a span in one lane.
    pub(crate) fn span(&mut self, lane: usize, span: &Span<'_>) {
        self.queues(lane, span.length, span.from, span.to);
        self.losses(lane, span);
    }

    pub(crate) fn losses(&mut self, lane: usize, span: &Span<'_>) {
        self.lost.iter_mut().zip(span.loss).for_each(|(lost, rate)| lost[lane] += rate * span.length);
    }

    /// Records a reading of the classes' queues in one lane.
    pub(crate) fn reading(&mut self, lane: usize, queues: &[f64]) {
        self.queues(lane, 1.0, queues, queues);
    }

    /// Moves one lane's sums for a subject to `sums`.
    pub(super) fn drain(&mut self, subject: usize, lane: usize, sums: &mut [f64]) {
        let count = self.levels.marks().len();
        sums[Sums::AREA] += std::mem::take(&mut self.area[subject][lane]);
        sums[Sums::LOST] += std::mem::take(&mut self.lost[subject][lane]);
        if let Some(stay) = self.stays.get_mut(subject) {
            self.bins[(subject * LANES + lane) * (count + 1) + stay.bins[lane]].constant +=
                std::mem::take(&mut stay.time[lane]);
        }
        let above = &mut sums[Sums::ABOVE..][..count];
        self.levels.drain(&mut self.bins[(subject * LANES + lane) * (count + 1)..][..=count], above);
        for (sum, time) in above.iter_mut().zip(self.above.iter_mut().skip(subject * count)) {
            *sum += std::mem::take(&mut time[lane]);
        }
    }
}
