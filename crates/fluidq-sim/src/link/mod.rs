//! The link of one group of streams, under all the buffer sizes of a scenario.
//!
//! The sizes behave alike until the smallest fills. So the lane engine follows only the largest,
//! and a lane goes to the plain engine while a limit may be touched or a smaller size differs.

mod lanes;
pub(crate) mod plain;
#[cfg(test)]
mod tests;

use fearless_simd::mask64x8;
use fearless_simd::prelude::*;
use fluidq_model::{Sampling, Scenario};

use crate::measure::ledger::{Cases, Ledger};
use crate::traffic::Block;
use crate::vector::{LANES, Lanes, Vector, lanes_in, splat, vectorized};
use lanes::{Piece, Queue};
use plain::{DUST, Limits, Plain};

/// What is recorded of the queues.
#[derive(Clone, Copy, PartialEq)]
enum Watch {
    Nothing,
    Always,
    SlotEnds,
}

pub(crate) struct Link {
    capacity: f64,
    sampling: Sampling,
    /// The queues under the largest size.
    queues: Vec<Queue>,
    overflow: Overflow,
}

/// Whatever is needed only near a limit.
struct Overflow {
    plain: Plain,
    /// The buffer cases, smallest first.
    limits: Vec<Limits>,
    /// For each lane, the queues of the cases that differ from the largest. They are the smallest ones.
    apart: [Vec<Vec<f64>>; LANES],
    /// The lanes that have such cases, as bits.
    split: u64,
    largest: Vec<f64>,
    input: Vec<f64>,
}

impl Link {
    /// A link with empty queues.
    pub(crate) fn new(scenario: &Scenario) -> Self {
        let limits: Vec<Limits> =
            (0..scenario.buffer_cases()).map(|case| Limits::new(scenario, case)).collect();
        let (queues, zeros) = (lanes::queues(scenario, &limits[0]), vec![0.0; scenario.classes.len()]);
        let (plain, apart) = (Plain::new(scenario), Default::default());
        let overflow = Overflow { plain, limits, apart, split: 0, largest: zeros.clone(), input: zeros };
        Self { capacity: scenario.capacity(), sampling: scenario.measure.sampling, queues, overflow }
    }

    pub(crate) fn backlog(&self, case: usize, class: usize, lane: usize) -> f64 {
        self.overflow.apart[lane].get(case).map_or(self.queues[class].backlog[lane], |queues| queues[class])
    }

    /// Serves a block. The `ledger` records it only if it is open.
    pub(crate) fn serve(&mut self, block: &Block, ledger: &mut Ledger) {
        let watch = match self.sampling {
            _ if !ledger.is_open() => Watch::Nothing,
            Sampling::SlotEnd => Watch::SlotEnds,
            _ => Watch::Always,
        };
        // With the number of classes known, the compiler unrolls the loops over them.
        match block.classes {
            1 => vectorized!(simd => self.serve_with(simd, 1, watch, block, ledger)),
            2 => vectorized!(simd => self.serve_with(simd, 2, watch, block, ledger)),
            3 => vectorized!(simd => self.serve_with(simd, 3, watch, block, ledger)),
            classes => vectorized!(simd => self.serve_with(simd, classes, watch, block, ledger)),
        }
    }

    #[inline(always)]
    fn serve_with<S: Simd>(
        &mut self,
        simd: S,
        classes: usize,
        watch: Watch,
        block: &Block,
        ledger: &mut Ledger,
    ) {
        let (zero, capacity) = (splat(simd, 0.0), self.capacity);
        let (queues, overflow) = (&mut self.queues[..classes], &mut self.overflow);
        let limited = overflow.limits[0].total.is_finite();
        let mut total = sum(simd, queues);
        for (index, length) in block.lengths[..block.pieces].iter().enumerate() {
            let input = &block.input(index)[..classes];
            let mut excess = splat(simd, -capacity);
            for rate in input {
                excess += rate.get(simd);
            }
            let busy = total.simd_gt(zero) | excess.simd_gt(DUST * capacity);
            if overflow.split == 0 && !busy.any_true() {
                continue;
            }
            let mut piece = Piece { capacity, input, length: length.get(simd), excess };
            let ends_slot = watch == Watch::SlotEnds && block.ends_slot[index];
            let mut near = 0;
            if limited {
                near = overflow.split | piece.may_overflow(&overflow.limits[0], queues, total).to_bitmask();
                for lane in lanes_in(near) {
                    overflow.serve(lane, queues, input, length[lane], (watch, ends_slot), ledger);
                }
                piece.length = mask64x8::from_bitmask(simd, near).select(zero, piece.length);
            }
            if busy.to_bitmask() & !near != 0 {
                match watch {
                    Watch::Always => piece.follow(queues, ledger.common()),
                    _ => piece.leap(queues),
                }
            }
            total = sum(simd, queues);
            if ends_slot {
                let (tally, read) = (ledger.common(), !mask64x8::from_bitmask(simd, near));
                for (class, queue) in queues.iter().enumerate() {
                    tally.readings(class, read.select(queue.backlog.get(simd), zero));
                }
                if classes > 1 {
                    tally.readings(classes, read.select(total, zero));
                }
            }
        }
    }
}

#[inline(always)]
fn sum<S: Simd>(simd: S, queues: &[Queue]) -> Vector<S> {
    let mut total = splat(simd, 0.0);
    for queue in queues {
        total += queue.backlog.get(simd);
    }
    total
}

impl Overflow {
    /// Serves one lane's piece with the plain engine, in every case that differs.
    #[inline(never)]
    fn serve(
        &mut self,
        lane: usize,
        queues: &mut [Queue],
        input: &[Lanes],
        length: f64,
        (watch, ends_slot): (Watch, bool),
        ledger: &mut Ledger,
    ) {
        for (class, queue) in queues.iter().enumerate() {
            (self.largest[class], self.input[class]) = (queue.backlog[lane], input[class][lane]);
        }
        let (apart, last) = (&mut self.apart[lane], self.limits.len() - 1);
        while apart.len() < last
            && self.plain.may_overflow(&self.limits[apart.len()], &self.largest, &self.input, length)
        {
            apart.push(self.largest.clone());
        }
        let together = (Cases::From(apart.len()), &self.limits[last], &mut self.largest);
        let singly = apart
            .iter_mut()
            .enumerate()
            .map(|(case, queues)| (Cases::Only(case), &self.limits[case], queues));
        for (cases, limits, queues) in singly.chain([together]) {
            let tally = ledger.tally(cases);
            self.plain.advance(limits, queues, &self.input, length, |span| match watch {
                Watch::Nothing => {}
                Watch::SlotEnds => tally.losses(lane, &span),
                Watch::Always => tally.span(lane, &span),
            });
            if ends_slot {
                tally.reading(lane, queues);
            }
        }
        while apart.last() == Some(&self.largest) {
            apart.pop();
        }
        self.split = self.split & !(1 << lane) | u64::from(!apart.is_empty()) << lane;
        queues.iter_mut().zip(&self.largest).for_each(|(queue, &backlog)| queue.backlog[lane] = backlog);
    }
}
