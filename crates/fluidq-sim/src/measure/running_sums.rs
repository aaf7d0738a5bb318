//! Running sums over the queues of all lanes.

use std::sync::Arc;

use fearless_simd::i64x8;
use fearless_simd::prelude::*;

use super::histogram::{Occupancy, Units};
use super::levels::{Bin, LEAST_DIVISOR, Levels};
use super::sample::Sums;
use crate::link::recorder::{LoneSpan, Tally, VectorTally};
use crate::link::reference::Span;
use crate::vector::math::TWO_TO_52;
use crate::vector::{LANES, Lanes, Vector, keep, lanes_in, splat};

/// Up to this many levels, comparing all lanes with each is faster than a lookup for each lane.
const FEW_LEVELS: usize = LANES;
/// Past this many subjects, it pays to find the longest class apart from the total, since the classes reach fewer levels.
const FEW_SUBJECTS: usize = 6;
/// Every span is given this share of its queue as a further rise, so that a flat one has a slope. It is far under the margin of a level.
const FLAT_RISE: f64 = 1e-14;

/// The levels on either side of a subject's queue in each lane, and the time since it got between them.
/// Most spans of a long queue cross no level, and need no more than this.
#[derive(Clone, Copy, Default)]
struct Sojourn {
    below: Lanes,
    above: Lanes,
    time: Lanes,
    bins: [usize; LANES],
}

pub(crate) struct RunningSums {
    levels: Arc<Levels>,
    /// Whether there are no levels and no quantiles.
    has_only_means: bool,
    /// Whether spans go into bins or histograms.
    has_bins: bool,
    /// The levels, if they are few, and then infinity.
    few_edges: Lanes,
    area: Vec<Lanes>,
    lost: Vec<Lanes>,
    /// Room for two numbers that fix each subject's span.
    lines: Vec<[Lanes; 2]>,
    /// By subject and level, if the levels are few.
    above: Vec<[Lanes; FEW_LEVELS]>,
    /// By subject, lane and bin.
    bins: Vec<Bin>,
    /// By subject, if the levels are many.
    sojourns: Vec<Sojourn>,
    /// By subject, for all lanes together. Empty unless asked for.
    pub(super) occupancy: Vec<Occupancy>,
}

impl RunningSums {
    pub(crate) fn new(subjects: usize, levels: Arc<Levels>, units: Option<Units>) -> Self {
        let count = levels.edges().len();
        Self {
            has_only_means: count == 0 && units.is_none(),
            has_bins: count > FEW_LEVELS || units.is_some(),
            few_edges: Lanes(std::array::from_fn(|level| {
                levels.edges().get(level).copied().unwrap_or(f64::INFINITY)
            })),
            area: vec![Lanes::ZERO; subjects],
            lost: vec![Lanes::ZERO; subjects],
            lines: vec![[Lanes::ZERO; 2]; subjects],
            above: vec![
                [Lanes::ZERO; FEW_LEVELS];
                if (1..=FEW_LEVELS).contains(&count) { subjects } else { 0 }
            ],
            bins: vec![Bin::default(); subjects * LANES * (count + 1)],
            sojourns: vec![Sojourn::default(); if count > FEW_LEVELS { subjects } else { 0 }],
            occupancy: units.map_or(Vec::new(), |units| vec![Occupancy::new(units); subjects]),
            levels,
        }
    }

    /// Records spans that may cross some of many levels, or that go into a histogram.
    #[inline(always)]
    fn spans_in_bins<S: Simd>(&mut self, subject: usize, length: Vector<S>, from: Vector<S>, to: Vector<S>) {
        let (low, high, edges) = (from.min(to), from.max(to), self.levels.edges());
        let busy = high.simd_gt(0.0) & length.simd_gt(0.0);
        if let Some(sojourn) = self.sojourns.get_mut(subject) {
            let stays =
                low.simd_gt(sojourn.below.get(from.simd)) & high.simd_le(sojourn.above.get(from.simd));
            sojourn.time.add(keep(stays, length));
            let (length, low, high, to) = (length.to_array(), low.to_array(), high.to_array(), to.to_array());
            for lane in lanes_in((busy & !stays).to_bitmask()) {
                let bins = &mut self.bins[(subject * LANES + lane) * (edges.len() + 1)..][..=edges.len()];
                bins[sojourn.bins[lane]].constant += std::mem::take(&mut sojourn.time[lane]);
                let (first, end) = self.levels.record(bins, length[lane], low[lane], high[lane]);
                let bin = if to[lane] > low[lane] { end } else { first };
                (sojourn.bins[lane], (sojourn.below[lane], sojourn.above[lane])) =
                    (bin, self.levels.around(bin));
            }
        }
        if let Some(occupancy) = self.occupancy.get_mut(subject).filter(|_| busy.any_true()) {
            occupancy.record_lanes(busy, length, from, to);
        }
    }

    /// Records a span in the bins and the histogram of one lane. Returns the bin that it ends in.
    #[inline(always)]
    fn place(&mut self, subject: usize, lane: usize, length: f64, (from, to): (f64, f64)) -> usize {
        let (size, low, high) = (self.levels.edges().len() + 1, from.min(to), from.max(to));
        if let Some(occupancy) = self.occupancy.get_mut(subject) {
            occupancy.record(lane, length, low, high);
        }
        let bins = &mut self.bins[(subject * LANES + lane) * size..][..size];
        let (first, end) = self.levels.record(bins, length, low, high);
        if to > from { end } else { first }
    }

    /// Moves one lane's sums for a subject to `sums`.
    pub(crate) fn drain(&mut self, subject: usize, lane: usize, sums: &mut [f64]) {
        let count = self.levels.edges().len();
        sums[Sums::AREA] += std::mem::take(&mut self.area[subject][lane]);
        sums[Sums::LOST] += std::mem::take(&mut self.lost[subject][lane]);
        if let Some(occupancy) = self.occupancy.get_mut(subject) {
            occupancy.catch_up(lane);
        }
        if let Some(sojourn) = self.sojourns.get_mut(subject) {
            self.bins[(subject * LANES + lane) * (count + 1) + sojourn.bins[lane]].constant +=
                std::mem::take(&mut sojourn.time[lane]);
        }
        let above = &mut sums[Sums::ABOVE..][..count];
        self.levels.drain(&mut self.bins[(subject * LANES + lane) * (count + 1)..][..=count], above);
        for (sum, time) in above.iter_mut().zip(self.above.get_mut(subject).into_iter().flatten()) {
            *sum += std::mem::take(&mut time[lane]);
        }
    }
}

/// Adds to each subject's time `above` each of the `edges` but the first, for spans of this `length` along its `lines`.
#[inline(always)]
fn add_time_above<S: Simd>(
    edges: &[f64],
    length: Vector<S>,
    lines: &[[Lanes; 2]],
    above: &mut [[Lanes; FEW_LEVELS]],
) {
    let simd = length.simd;
    for level in 1..FEW_LEVELS.min(edges.len()) {
        let edge = splat(simd, -edges[level]);
        for (above, [inverse_slope, over_zero]) in above.iter_mut().zip(lines) {
            above[level].add(inverse_slope.get(simd).mul_add(edge, over_zero.get(simd)).max(0.0).min(length));
        }
    }
}

impl VectorTally for RunningSums {
    #[inline(always)]
    fn spans<S: Simd>(
        &mut self,
        subjects: usize,
        length: Vector<S>,
        ends: impl Fn(usize) -> (Vector<S>, Vector<S>),
    ) {
        let (simd, half) = (length.simd, length * 0.5);
        for (subject, area) in self.area[..subjects].iter_mut().enumerate() {
            let (from, to) = ends(subject);
            area.set((from + to).mul_add(half, area.get(simd)));
        }
        if self.has_only_means {
            return;
        }
        if let Some(above) = self.above.get_mut(..subjects) {
            // No queue is over the total. Many classes are each far under it, and then reach fewer levels.
            let (from, to) = ends(subjects - 1);
            let (mut highest, mut together) = (from.max(to), subjects);
            if subjects > FEW_SUBJECTS {
                (highest, together) = (splat(simd, 0.0), subjects - 1);
                for subject in 0..together {
                    let (from, to) = ends(subject);
                    highest = highest.max(from.max(to));
                }
            }
            let reach = self.few_edges.get(simd).simd_lt(highest.reduce_max()).to_bitmask().trailing_ones();
            for (subject, above) in above.iter_mut().enumerate() {
                // A level x is passed for (high − x)·inverse_slope.
                let (from, to) = ends(subject);
                let inverse_slope =
                    length / (from.max(to).mul_add(1.0 + FLAT_RISE, LEAST_DIVISOR) - from.min(to));
                let over_zero = from.max(to) * inverse_slope;
                above[0].add(inverse_slope.mul_add(-self.few_edges[0], over_zero).max(0.0).min(length));
                self.lines[subject] = [Lanes(inverse_slope.to_array()), Lanes(over_zero.to_array())];
            }
            let (edges, lines) = (self.levels.edges(), &self.lines[..subjects]);
            add_time_above(
                &self.few_edges[..FEW_LEVELS.min(reach as usize)],
                length,
                &lines[..together],
                &mut above[..together],
            );
            if together < subjects {
                add_time_above(edges, length, &lines[together..], &mut above[together..]);
            }
        }
        if self.has_bins {
            for (subject, line) in self.lines[..subjects].iter_mut().enumerate() {
                let (from, to) = ends(subject);
                *line = [Lanes(from.to_array()), Lanes(to.to_array())];
            }
            for subject in 0..self.lines.len() {
                let [from, to] = self.lines[subject];
                self.spans_in_bins(subject, length, from.get(simd), to.get(simd));
            }
        }
    }

    #[inline(always)]
    fn losses_in_lanes<S: Simd>(&mut self, length: Vector<S>, rates: &[Lanes]) {
        for (lost, rate) in self.lost[..rates.len()].iter_mut().zip(rates) {
            lost.add(rate.get(length.simd) * length);
        }
    }

    #[inline(always)]
    fn readings<S: Simd>(&mut self, simd: S, subject: usize, queues: &[Lanes]) {
        let (edges, mut sum, mut highest) = (self.levels.edges(), splat(simd, 0.0), splat(simd, 0.0));
        for queue in queues {
            (sum, highest) = (sum + queue.get(simd), highest.max(queue.get(simd)));
        }
        self.area[subject].add(sum);
        if self.has_only_means {
            return;
        }
        let highest = highest.reduce_max();
        if let Some(above) = self.above.get_mut(subject) {
            for (above, &edge) in above.iter_mut().zip(edges).take_while(|&(_, &edge)| edge < highest) {
                let mut count = i64x8::splat(simd, TWO_TO_52.to_bits() as i64);
                for queue in queues {
                    count -= queue.get(simd).simd_gt(edge).to_vector();
                }
                above.add(count.bitcast::<Vector<S>>() - TWO_TO_52);
            }
        } else if edges.first().is_some_and(|&edge| edge < highest) {
            let size = edges.len() + 1;
            let bins = &mut self.bins[subject * LANES * size..];
            for queue in queues {
                for (lane, passed) in self.levels.passed_in_lanes(queue.get(simd)).into_iter().enumerate() {
                    bins[lane * size + passed].constant += 1.0;
                }
            }
        }
        if let Some(occupancy) = self.occupancy.get_mut(subject) {
            let positive = queues
                .iter()
                .flat_map(|queue| queue.0.into_iter().enumerate())
                .filter(|&(_, queue)| queue > 0.0);
            positive.for_each(|(lane, queue)| occupancy.record(lane, 1.0, queue, queue));
        }
    }
}

impl Tally for RunningSums {
    #[inline(always)]
    fn has_only_means(&self) -> bool {
        self.has_only_means
    }

    #[inline(always)]
    fn lone_spans<S: Simd>(&mut self, mut from: Vector<S>, spans: &[LoneSpan]) {
        let (simd, mut area, mut highest) = (from.simd, splat(from.simd, 0.0), from);
        for LoneSpan { length, to, .. } in spans {
            let (length, to) = (length.get(simd), to.get(simd));
            if self.has_bins {
                self.spans_in_bins(0, length, from, to);
            }
            (area, highest, from) = ((from + to).mul_add(length, area), highest.max(to), to);
        }
        self.area[0].add(area * 0.5);
        let Some(above) = self.above.first_mut() else { return };
        // Two levels at a time stay in registers.
        let pairs = above.as_chunks_mut::<2>().0.iter_mut().zip(self.few_edges.0.as_chunks::<2>().0);
        for (above, edges) in pairs.take_while(|(_, edges)| edges[0] < highest.reduce_max()) {
            let mut times = [splat(simd, 0.0); 2];
            for LoneSpan { length, slowness, over_zero, .. } in spans {
                for (time, edge) in times.iter_mut().zip(edges) {
                    *time +=
                        slowness.get(simd).mul_add(-edge, over_zero.get(simd)).max(0.0).min(length.get(simd));
                }
            }
            above.iter_mut().zip(times).for_each(|(above, time)| above.add(time));
        }
    }

    #[inline(always)]
    fn queue(&mut self, subject: usize, lane: usize, length: f64, (from, to): (f64, f64)) {
        self.area[subject][lane] += (from + to) * length * 0.5;
        if !self.has_only_means && from + to > 0.0 {
            self.place(subject, lane, length, (from, to));
        }
    }

    #[inline(always)]
    fn add_sojourn(&mut self, subject: usize, lane: usize, area: f64, sojourn: f64, queue: f64) {
        self.area[subject][lane] += area;
        if sojourn > 0.0 {
            let size = self.levels.edges().len() + 1;
            self.bins[(subject * LANES + lane) * size + self.levels.passed(queue)].constant += sojourn;
        }
    }

    #[inline(always)]
    fn crossing(
        &mut self,
        subject: usize,
        lane: usize,
        sojourn: f64,
        length: f64,
        ends: (f64, f64),
    ) -> (f64, f64) {
        self.add_sojourn(subject, lane, 0.0, sojourn, ends.0);
        let bin = self.place(subject, lane, length, ends);
        if self.occupancy.is_empty() { self.levels.around(bin) } else { (0.0, 0.0) }
    }

    #[inline(always)]
    fn losses(&mut self, lane: usize, span: &Span<'_>) {
        let lost = self.lost[..span.loss.len()].iter_mut();
        lost.zip(span.loss).for_each(|(lost, rate)| lost[lane % LANES] += rate * span.length);
    }
}
