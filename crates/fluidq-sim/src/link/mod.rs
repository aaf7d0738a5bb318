//! The link of one group of streams, under all the buffer sizes of a scenario.
//!
//! The sizes behave alike until the smallest fills. So the lane engine follows only the largest,
//! and a lane goes to the plain engine while a limit may be touched or a smaller size differs.

mod lanes;
mod overflow;
pub(crate) mod plain;
#[cfg(test)]
mod tests;

use fearless_simd::mask64x8;
use fearless_simd::prelude::*;
use fluidq_model::{Sampling, Scenario};

use crate::measure::ledger::Ledger;
use crate::traffic::Block;
use crate::vector::{LANES, Lanes, Vector, keep, lanes_in, splat, vectorized};
use lanes::{Piece, Queue, total};
use overflow::Overflow;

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
    /// Whether the lanes have few idle pieces to skip.
    is_mostly_busy: bool,
    /// The queues under the largest size.
    queues: Vec<Queue>,
    overflow: Overflow,
    /// For each piece of a block, the lanes whose input exceeds the capacity, as bits.
    rising: Vec<u8>,
}

impl Link {
    /// A link with empty queues.
    pub(crate) fn new(scenario: &Scenario) -> Self {
        let overflow = Overflow::new(scenario);
        let queues = lanes::queues(scenario, &overflow.limits[0]);
        Self {
            capacity: scenario.capacity(),
            sampling: scenario.measure.sampling,
            is_mostly_busy: scenario.load() > 0.85,
            queues,
            overflow,
            rising: Vec::new(),
        }
    }

    pub(crate) fn backlog(&self, case: usize, class: usize, lane: usize) -> f64 {
        self.overflow.apart[lane]
            .get(case * self.queues.len() + class)
            .copied()
            .unwrap_or(self.queues[class].backlog[lane])
    }

    /// Serves a block. The `ledger` records it only if it is open.
    pub(crate) fn serve(&mut self, block: &Block, ledger: &mut Ledger) {
        let watch = match self.sampling {
            _ if !ledger.is_open() => Watch::Nothing,
            Sampling::SlotEnd => Watch::SlotEnds,
            _ => Watch::Always,
        };
        // With the number of classes known, the compiler unrolls the loops over them.
        match (block.classes, watch == Watch::Always && !self.is_mostly_busy) {
            (1, _) => vectorized!(simd => self.in_step(simd, 1, watch, block, ledger)),
            (2, false) => vectorized!(simd => self.in_step(simd, 2, watch, block, ledger)),
            (3, false) => vectorized!(simd => self.in_step(simd, 3, watch, block, ledger)),
            (3, true) => vectorized!(simd => self.at_own_pace(simd, 3, block, ledger)),
            (classes, _) if watch == Watch::Always => {
                vectorized!(simd => self.at_own_pace(simd, classes, block, ledger))
            }
            (classes, _) => vectorized!(simd => self.in_step(simd, classes, watch, block, ledger)),
        }
    }

    /// Takes all lanes through one piece at a time. That suits pieces that are one step, or nearly so.
    #[inline(always)]
    fn in_step<S: Simd>(
        &mut self,
        simd: S,
        classes: usize,
        watch: Watch,
        block: &Block,
        ledger: &mut Ledger,
    ) {
        let (capacity, queues, overflow) = (self.capacity, &mut self.queues[..classes], &mut self.overflow);
        let (limited, mut sum) = (overflow.limits[0].total.is_finite(), total(simd, queues));
        for ((length, input), &ends_slot) in
            block.lengths[..block.pieces].iter().zip(block.rates.chunks_exact(classes)).zip(&block.ends_slot)
        {
            let mut piece = Piece { capacity, length: length.get(simd), excess: splat(simd, -capacity) };
            for (queue, rate) in queues.iter_mut().zip(input) {
                queue.input = *rate;
                piece.excess += rate.get(simd);
            }
            if overflow.split == 0 && !piece.is_busy(sum).any_true() {
                continue;
            }
            let (ends_slot, mut near) = (watch == Watch::SlotEnds && ends_slot, 0);
            if limited {
                near = overflow.split | piece.may_overflow(&overflow.limits[0], queues, sum).to_bitmask();
                lanes_in(near)
                    .for_each(|lane| overflow.serve(lane, queues, length[lane], (watch, ends_slot), ledger));
                piece.length = keep(!mask64x8::from_bitmask(simd, near), piece.length);
            }
            if classes > 3 || watch != Watch::Always {
                piece.leap(queues, sum);
            } else {
                loop {
                    let passed;
                    (passed, sum) = piece.span(queues, sum, ledger.common());
                    piece.length = keep(piece.is_busy(sum), piece.length - passed);
                    if classes == 1 || !piece.length.simd_gt(0.0).any_true() {
                        break;
                    }
                }
            }
            sum = total(simd, queues);
            if ends_slot {
                let (tally, is_read) = (ledger.common(), !mask64x8::from_bitmask(simd, near));
                for (class, queue) in queues.iter().enumerate() {
                    tally.readings(class, keep(is_read, queue.backlog.get(simd)));
                }
                if classes > 1 {
                    tally.readings(classes, keep(is_read, sum));
                }
            }
        }
    }

    /// Takes each lane through the block span by span, skipping the pieces in which it is idle. No
    /// lane waits while another's queues empty, or are busy when its own are not.
    #[inline(always)]
    fn at_own_pace<S: Simd>(&mut self, simd: S, classes: usize, block: &Block, ledger: &mut Ledger) {
        let (capacity, queues, overflow) = (self.capacity, &mut self.queues[..classes], &mut self.overflow);
        if block.pieces == 0 {
            return;
        }
        let (end, rates) = (block.pieces, &block.rates[..block.pieces * classes]);
        // Past the end every lane rises, so that a search stops there.
        self.rising.resize(end + 8, 0);
        self.rising[end..].fill(u8::MAX);
        for (rising, input) in self.rising.iter_mut().zip(rates.chunks_exact(classes)) {
            let mut sum = input[0].get(simd);
            for rate in &input[1..] {
                sum += rate.get(simd);
            }
            *rising = sum.simd_gt(capacity).to_bitmask() as u8;
        }
        let (limited, mut sum) = (overflow.limits[0].total.is_finite(), total(simd, queues));
        // For each lane, the piece after the one that it is in, and what is left of that one.
        let (mut next, mut left) = ([0; LANES], splat(simd, 0.0));
        loop {
            let (is_within, mut fresh) = (left.simd_gt(0.0), 0);
            let (within, waiting) = (is_within.to_bitmask(), sum.simd_gt(0.0).to_bitmask() | overflow.split);
            for lane in lanes_in(!(within | waiting) & 0xff) {
                next[lane] = first_rising(&self.rising, lane, next[lane]);
            }
            let mut places = [0; LANES];
            for (lane, (next, place)) in next.iter_mut().zip(&mut places).enumerate() {
                let moves = (within >> lane & 1 == 0) & (*next < end);
                fresh |= u64::from(moves) << lane;
                *next += usize::from(moves);
                *place = next.saturating_sub(1);
            }
            if fresh | within == 0 {
                return;
            }
            let (mut lengths, mut rows) = ([0.0; LANES], [rates; LANES]);
            for lane in 0..LANES {
                (lengths[lane], rows[lane]) =
                    (block.lengths[places[lane]][lane], &rates[places[lane] * classes..][..classes]);
            }
            let length = left + keep(mask64x8::from_bitmask(simd, fresh), Vector::load_array(simd, lengths));
            let mut piece = Piece { capacity, length, excess: splat(simd, -capacity) };
            for (class, queue) in queues.iter_mut().enumerate() {
                let rate = gather(simd, rows, class);
                queue.input.set(rate);
                piece.excess += rate;
            }
            let near = if limited {
                fresh & (overflow.split | piece.may_overflow(&overflow.limits[0], queues, sum).to_bitmask())
            } else {
                0
            };
            if near != 0 {
                for lane in lanes_in(near) {
                    next[lane] = overflow.serve_while_split(lane, queues, block, places[lane], ledger);
                }
                (piece.length, sum) =
                    (keep(!mask64x8::from_bitmask(simd, near), length), total(simd, queues));
            }
            let passed;
            (passed, sum) = piece.span(queues, sum, ledger.common());
            left = keep(piece.is_busy(sum), piece.length - passed);
        }
    }
}

/// The first piece from `piece` on in which the lane's input exceeds the capacity, eight pieces at a look.
#[inline(always)]
fn first_rising(rising: &[u8], lane: usize, mut piece: usize) -> usize {
    loop {
        match rising[piece..].first_chunk().map_or(u64::MAX, |bytes| u64::from_le_bytes(*bytes))
            & 0x0101_0101_0101_0101 << lane
        {
            0 => piece += 8,
            bits => return piece + bits.trailing_zeros() as usize / 8,
        }
    }
}

/// Each lane's value from a row of its own.
#[inline(always)]
fn gather<S: Simd>(simd: S, rows: [&[Lanes]; LANES], column: usize) -> Vector<S> {
    let mut values = [0.0; LANES];
    for lane in 0..LANES {
        values[lane] = rows[lane][column][lane];
    }
    Vector::load_array(simd, values)
}
