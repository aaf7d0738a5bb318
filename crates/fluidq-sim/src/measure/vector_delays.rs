//! The waiting times of eight streams, from a link of their own that skips idle time.
//!
//! Idle work waits for no time, so the work served is that offered less what busy spans hold back. A class's
//! spans are joined for as long as its own rates stay the same, and only those with a queue go to its [line](Delays).

use fearless_simd::prelude::*;
use fluidq_model::Scenario;

use super::delay::Delays;
use super::sample::{Sample, Sums};
use crate::link::fast::TreeLink;
use crate::link::recorder::{Observer, VectorSpan};
use crate::link::reference::{Span, growth};
use crate::traffic::Block;
use crate::vector::{LANES, Lanes, keep, lanes_in, vectorized};

/// One class's latest spans in each lane, which its line has not been told of.
#[derive(Clone, Copy, Default)]
struct Pending {
    admitted: Lanes,
    drift: Lanes,
    length: Lanes,
    from: Lanes,
    to: Lanes,
    /// Of the positive work offered in the batch, that which has not been served.
    unserved: Lanes,
}

struct Lines<'a> {
    delays: Delays<'a>,
    /// By buffer case and class.
    pending: Vec<Vec<Pending>>,
    /// The case at hand.
    case: usize,
    is_measured: bool,
}

pub(crate) struct VectorDelays<'a> {
    scenario: &'a Scenario,
    link: TreeLink,
    lines: Lines<'a>,
    /// By class, the negative work offered in the batch. Empty if there can be none.
    negative: Vec<Lanes>,
}

impl<'a> VectorDelays<'a> {
    pub(crate) fn new(scenario: &'a Scenario, delays: Delays<'a>) -> Self {
        let classes = scenario.classes.len();
        let pending = vec![vec![Pending::default(); classes]; scenario.buffer_cases()];
        let is_signed = scenario.sources().any(|copies| copies.source.can_be_negative());
        Self {
            scenario,
            link: TreeLink::new(scenario),
            lines: Lines { delays, pending, case: 0, is_measured: false },
            negative: vec![Lanes::ZERO; if is_signed { classes } else { 0 }],
        }
    }

    pub(crate) fn serve(&mut self, block: &Block, is_measured: bool) {
        if self.lines.is_measured != is_measured {
            self.lines.flush_all();
            self.lines.is_measured = is_measured;
        }
        if is_measured && !self.negative.is_empty() {
            vectorized!(simd => for (piece, length) in block.lengths[..block.pieces].iter().enumerate() {
                for (sum, rate) in self.negative.iter_mut().zip(block.input(piece)) {
                    sum.add(rate.get(simd).min(0.0) * length.get(simd));
                }
            });
        }
        for case in 0..self.lines.pending.len() {
            self.lines.case = case;
            self.link.follow(case, block, &mut self.lines);
        }
    }

    /// Empties the queues, for a new set of streams in so many `lanes`.
    pub(crate) fn restart(&mut self, lanes: usize) {
        self.lines.flush_all();
        (0..lanes).for_each(|lane| self.lines.delays.restart(lane));
        self.lines
            .pending
            .iter_mut()
            .flatten()
            .for_each(|pending| *pending = Pending { unserved: pending.unserved, ..Pending::default() });
        self.link = TreeLink::new(self.scenario);
    }

    /// Moves all that was measured into a `sample` that has the work offered.
    pub(crate) fn close(&mut self, sample: &mut Sample) {
        self.lines.flush_all();
        let Lines { delays, pending, .. } = &mut self.lines;
        let layout = Sums::new(self.scenario);
        for (case, classes) in pending.iter_mut().enumerate() {
            for (class, pending) in classes.iter_mut().enumerate() {
                let (unserved, negative) = (
                    std::mem::take(&mut pending.unserved),
                    self.negative.get(class).copied().unwrap_or_default(),
                );
                for (lane, batch) in sample.batches.iter().enumerate() {
                    let offered = batch.sums[layout.at(case, class)][Sums::OFFERED] - negative[lane];
                    delays.set_served((case, lane, class), (offered - unserved[lane]).max(0.0));
                }
            }
        }
        self.negative.fill(Lanes::ZERO);
        delays.close(sample);
    }
}

impl Lines<'_> {
    /// Tells a class's line in one lane what is pending, if that has any queue.
    #[inline(never)]
    fn tell(&mut self, class: usize, lane: usize) {
        let (pending, lane) = (&self.pending[self.case][class], lane % LANES);
        let (length, from, to) = (pending.length[lane], pending.from[lane], pending.to[lane]);
        if length > 0.0 && from + to > 0.0 {
            let queue = (from, to, growth(from, to, pending.drift[lane] * length));
            self.delays.pass(
                (self.case, lane, class),
                length,
                pending.admitted[lane],
                queue,
                self.is_measured,
            );
        }
    }

    /// The same, after which nothing is pending.
    fn flush(&mut self, class: usize, lane: usize) {
        self.tell(class, lane);
        let pending = &mut self.pending[self.case][class];
        (pending.length[lane], pending.from[lane]) = (0.0, pending.to[lane]);
    }

    fn flush_all(&mut self) {
        for case in 0..self.pending.len() {
            self.case = case;
            for class in 0..self.pending[case].len() {
                (0..LANES).for_each(|lane| self.flush(class, lane));
            }
        }
    }
}

impl Observer for Lines<'_> {
    #[inline(always)]
    fn spans<S: Simd>(&mut self, span: VectorSpan<'_, S>) {
        let (simd, length) = (span.length.simd, span.length);
        for class in 0..span.input.len() {
            let (input, drift) = (span.input[class].get(simd), span.drifts[class].get(simd));
            let admitted = input - span.losses[class].get(simd);
            let pending = &self.pending[self.case][class];
            let is_new = (admitted.simd_ne(pending.admitted.get(simd))
                | drift.simd_ne(pending.drift.get(simd)))
                & length.simd_gt(0.0);
            let has_queue = (pending.from.get(simd) + pending.to.get(simd)).simd_gt(0.0);
            for lane in lanes_in((is_new & has_queue).to_bitmask()) {
                self.tell(class, lane);
            }
            let pending = &mut self.pending[self.case][class];
            pending.admitted.set(is_new.select(admitted, pending.admitted.get(simd)));
            pending.drift.set(is_new.select(drift, pending.drift.get(simd)));
            pending.from.set(is_new.select(span.from[class].get(simd), pending.from.get(simd)));
            pending.length.set(keep(!is_new, pending.length.get(simd)) + length);
            pending.to = span.to[class];
            if self.is_measured {
                pending.unserved.add((input.max(0.0) - (admitted - drift).max(0.0)) * length);
            }
        }
    }

    fn span(&mut self, lane: usize, input: &[f64], span: &Span<'_>) {
        for (class, rate) in input.iter().enumerate() {
            self.flush(class, lane);
            let (admitted, drift) = (rate - span.loss[class], span.drift[class]);
            let pending = &mut self.pending[self.case][class];
            (pending.admitted[lane], pending.drift[lane], pending.length[lane]) =
                (admitted, drift, span.length);
            (pending.from[lane], pending.to[lane]) = (span.from[class], span.to[class]);
            if self.is_measured {
                pending.unserved[lane] += (rate.max(0.0) - (admitted - drift).max(0.0)) * span.length;
            }
        }
    }
}
