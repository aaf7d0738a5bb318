//! The tallies of eight buffer sizes that go [side by side](crate::link::recorder::Recorder::of_row) in the lanes.

use std::sync::Arc;

use fearless_simd::prelude::*;

use super::histogram::{Occupancy, Units};
use super::levels::Levels;
use super::running_sums::RunningSums;
use crate::link::recorder::VectorTally;
use crate::vector::{LANES, Lanes, Vector, lanes_in, splat};

pub(super) struct SizeRow {
    /// By stream: the sums while the row is not the last, and while it is. They are made when first needed.
    sums: [[Option<RunningSums>; 2]; LANES],
    /// By subject, for all streams together: that of each lane, and then that of the last lane while it
    /// stands for all larger sizes. Empty unless quantiles are asked for.
    occupancy: Vec<[Occupancy; LANES + 1]>,
}

impl SizeRow {
    pub(super) fn new(subjects: usize, units: Option<Units>) -> Self {
        let occupancy = |units| vec![std::array::from_fn(|_| Occupancy::new(units)); subjects];
        Self { sums: Default::default(), occupancy: units.map_or(Vec::new(), occupancy) }
    }

    #[inline(always)]
    pub(super) fn tally(
        &mut self,
        stream: usize,
        is_last: bool,
        subjects: usize,
        levels: &Arc<Levels>,
    ) -> RowTally<'_> {
        let sums = match &mut self.sums[stream][usize::from(is_last)] {
            Some(sums) => sums,
            none => {
                std::hint::cold_path();
                none.insert(RunningSums::new(subjects, Arc::clone(levels), None))
            }
        };
        RowTally { sums, occupancy: &mut self.occupancy, stream, is_last }
    }

    /// Moves one stream's sums for a subject and a size to `own`, or to `shared` if they hold for all larger sizes too.
    pub(super) fn drain(
        &mut self,
        (stream, subject, lane): (usize, usize, usize),
        own: &mut [f64],
        shared: &mut [f64],
    ) {
        let [inner, last] = &mut self.sums[stream];
        if let Some(inner) = inner {
            inner.drain(subject, lane, own);
        }
        if let Some(last) = last {
            last.drain(subject, lane, if lane == LANES - 1 { shared } else { own });
        }
    }

    /// A size's own occupancy, and any that it shares with all larger sizes.
    pub(super) fn occupancy(&self, subject: usize, lane: usize) -> (&Occupancy, Option<&Occupancy>) {
        let all = &self.occupancy[subject];
        (&all[lane], (lane == LANES - 1).then(|| &all[LANES]))
    }
}

pub(super) struct RowTally<'a> {
    sums: &'a mut RunningSums,
    occupancy: &'a mut [[Occupancy; LANES + 1]],
    stream: usize,
    is_last: bool,
}

impl RowTally<'_> {
    #[inline(always)]
    fn occupy<S: Simd>(&mut self, subject: usize, length: Vector<S>, from: Vector<S>, to: Vector<S>) {
        let (low, high) = (from.min(to), from.max(to));
        for lane in lanes_in((high.simd_gt(0.0) & length.simd_gt(0.0)).to_bitmask()) {
            let place = lane + usize::from(self.is_last && lane == LANES - 1);
            self.occupancy[subject][place].record(self.stream, length[lane], low[lane], high[lane]);
        }
    }
}

impl VectorTally for RowTally<'_> {
    #[inline(always)]
    fn spans<S: Simd>(
        &mut self,
        subjects: usize,
        length: Vector<S>,
        ends: impl Fn(usize) -> (Vector<S>, Vector<S>),
    ) {
        for subject in 0..self.occupancy.len() {
            let (from, to) = ends(subject);
            self.occupy(subject, length, from, to);
        }
        self.sums.spans(subjects, length, ends);
    }

    #[inline(always)]
    fn losses_in_lanes<S: Simd>(&mut self, length: Vector<S>, rates: &[Lanes]) {
        self.sums.losses_in_lanes(length, rates);
    }

    #[inline(always)]
    fn readings<S: Simd>(&mut self, simd: S, subject: usize, queues: &[Lanes]) {
        self.sums.readings(simd, subject, queues);
        if !self.occupancy.is_empty() {
            for queue in queues {
                self.occupy(subject, splat(simd, 1.0), queue.get(simd), queue.get(simd));
            }
        }
    }
}
