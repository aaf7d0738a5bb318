//! Takes each lane through its busy pieces alone, span by span.
//!
//! The total queue needs no sharing rule, so it tells cheaply which pieces may hold a queue. Those
//! wait in a ring for each lane until all the lanes have work. No lane then waits while another's
//! queues empty, or are busy when its own are not.

use fearless_simd::prelude::*;
use fearless_simd::{f64x2, i64x8, mask64x8, u64x8};

use super::brim::Brim;
use super::lanes::{Piece, Queue, total};
use super::{State, Watch};
use crate::measure::ledger::Ledger;
use crate::measure::tally::Tally;
use crate::traffic::Block;
use crate::vector::{LANES, Lanes, Vector, keep, lanes_in, ones, splat, vectorized};

/// The numbers in the longest record, which is a piece's length and then its rates.
const WIDEST: usize = 16;
pub(super) const MOST_CLASSES: usize = WIDEST - 1;
/// The numbers in a ring.
const RING: usize = 4096;
/// The pieces that are sifted at a time, one for each bit of a word.
const SIFTED: usize = 64;
/// The sifting total is served slower by this share, so that rounding never takes it under the true one.
const SLACK: f64 = 1e-10;

pub(super) struct OwnPace {
    /// A record that starts near the end of its ring runs on into the padding.
    rings: Box<[[f64; RING + WIDEST]; LANES]>,
    /// The numbers in one record.
    stride: usize,
    /// Where each lane's first waiting record starts, and where its last ends, if rings did not wrap.
    heads: [i64; LANES],
    tails: [i64; LANES],
    /// The time that has been served of the first record, and the level of service in it so far.
    served: Lanes,
    level: Lanes,
    /// At least the total queue after the last piece that was sifted.
    bound: Lanes,
}

impl OwnPace {
    pub(super) fn new(state: &State) -> Self {
        let rings = vec![[0.0; RING + WIDEST]; LANES].try_into().expect("a ring for each lane");
        let total = |lane: usize| {
            let of_largest: f64 = state.queues.iter().map(|queue| queue.backlog[lane]).sum();
            (of_largest + state.overflow.apart[lane].iter().sum::<f64>()) * (1.0 + SLACK)
        };
        Self {
            rings,
            stride: state.queues.len() + 1,
            heads: [0; LANES],
            tails: [0; LANES],
            served: Lanes::ZERO,
            level: Lanes::all(state.capacity),
            bound: Lanes(std::array::from_fn(total)),
        }
    }

    pub(super) fn serve(&mut self, state: &mut State, block: &Block, ledger: &mut Ledger) {
        for first in (0..block.pieces).step_by(SIFTED) {
            // With the number of classes known, the compiler unrolls the loops over them.
            let most = match block.classes {
                2 => vectorized!(simd => self.sift(simd, 2, state, block, first)),
                3 => vectorized!(simd => self.sift(simd, 3, state, block, first)),
                4 => vectorized!(simd => self.sift(simd, 4, state, block, first)),
                5 => vectorized!(simd => self.sift(simd, 5, state, block, first)),
                classes => vectorized!(simd => self.sift(simd, classes, state, block, first)),
            };
            let room = (SIFTED * self.stride) as i64;
            if most + room > RING as i64 {
                self.work_down_to(RING as i64 - 2 * room, state, ledger);
            }
        }
    }

    pub(super) fn finish(mut self, state: &mut State, ledger: &mut Ledger) {
        self.work_down_to(0, state, ledger);
    }

    /// Appends to the rings those of up to [`SIFTED`] pieces, from the `first` on, that may hold a queue.
    /// Returns the most numbers in a ring that got any.
    #[inline(always)]
    fn sift<S: Simd>(&mut self, simd: S, classes: usize, state: &State, block: &Block, first: usize) -> i64 {
        let count = SIFTED.min(block.pieces - first);
        let (lengths, rates) =
            (&block.lengths[first..][..count], &block.rates[first * classes..][..count * classes]);
        let limits = &state.overflow.limits;
        let (service, most) =
            (state.capacity * (1.0 - SLACK), limits[limits.len() - 1].total * (1.0 + SLACK));
        let (mut bound, mut ends) = (self.bound.get(simd), i64x8::splat(simd, 0));
        let was_busy = bound.simd_gt(0.0).to_vector();
        // With no limit, the bound goes two pieces at a time, so that it waits half as often for itself.
        let paired = if most.is_finite() { 0 } else { lengths.len() / 2 * 2 };
        for (lengths, input) in lengths[..paired].chunks_exact(2).zip(rates.chunks_exact(2 * classes)) {
            let between = excess(simd, &input[..classes], service).mul_add(lengths[0].get(simd), bound);
            let second = excess(simd, &input[classes..], service) * lengths[1].get(simd);
            ends = ends + ends - between.simd_gt(0.0).to_vector();
            bound = (between + second).max(second.max(0.0));
            ends = ends + ends - bound.simd_gt(0.0).to_vector();
        }
        for (length, input) in lengths[paired..].iter().zip(rates[paired * classes..].chunks_exact(classes)) {
            let after = excess(simd, input, service).mul_add(length.get(simd), bound);
            ends = ends + ends - after.simd_gt(0.0).to_vector();
            bound = after.max(0.0).min(most);
        }
        self.bound.set(bound);
        // A piece may hold a queue if it ends with one, or if the piece before it does.
        let ends = ends.bitcast::<u64x8<S>>() << (SIFTED - lengths.len()) as u32;
        let starts = (ends >> 1) | (was_busy.bitcast::<u64x8<S>>() << 63);
        let busy = (ends | starts).reverse_bits() & (u64::MAX >> (SIFTED - lengths.len()));
        let (words, mut most) = (busy.to_array(), 0);
        for lane in lanes_in(busy.simd_ne(0).to_bitmask()) {
            let (ring, mut tail) = (&mut self.rings[lane], self.tails[lane] as usize);
            for piece in ones(words[lane]) {
                let record = &mut ring[tail % RING..][..=classes];
                record[0] = lengths[piece][lane];
                for (value, rate) in record[1..].iter_mut().zip(&rates[piece * classes..][..classes]) {
                    *value = rate[lane];
                }
                tail += classes + 1;
            }
            self.tails[lane] = tail as i64;
            most = most.max(tail as i64 - self.heads[lane]);
        }
        most
    }

    /// Serves records until some ring is empty, and none holds `most` numbers or more.
    fn work_down_to(&mut self, most: i64, state: &mut State, ledger: &mut Ledger) {
        loop {
            let State { capacity, queues, overflow, brim, .. } = state;
            let (tally, is_limited) = (ledger.common(), overflow.limits[0].total.is_finite());
            let run = Run {
                capacity: *capacity,
                most,
                is_limited,
                shared: overflow.limits[0].shared(),
                split: overflow.split,
                brim: brim.as_mut(),
            };
            let near = match &mut queues[..] {
                [a, b] => vectorized!(simd => self.spans_of_few(simd, run, [a, b], tally)),
                [a, b, c] => vectorized!(simd => self.spans_of_few(simd, run, [a, b, c], tally)),
                [a, b, c, d] => vectorized!(simd => self.spans_of_few(simd, run, [a, b, c, d], tally)),
                [a, b, c, d, e] => vectorized!(simd => self.spans_of_few(simd, run, [a, b, c, d, e], tally)),
                queues => vectorized!(simd => self.spans(simd, run, queues, tally)),
            };
            if near == 0 {
                return;
            }
            lanes_in(near).for_each(|lane| self.serve_plainly(lane, state, ledger));
        }
    }

    /// Gives a lane's records to the plain engine, until its cases are all alike and it loses no work.
    fn serve_plainly(&mut self, lane: usize, state: &mut State, ledger: &mut Ledger) {
        let State { capacity, queues, overflow, .. } = state;
        loop {
            let record = &self.rings[lane][self.heads[lane] as usize % RING..][..=queues.len()];
            overflow.input.copy_from_slice(&record[1..]);
            let length = record[0] - std::mem::take(&mut self.served[lane]);
            overflow.serve(lane, queues, length, (Watch::Always, false), ledger);
            self.heads[lane] += self.stride as i64;
            if self.heads[lane] == self.tails[lane]
                || overflow.apart[lane].is_empty() && !overflow.was_losing()
            {
                self.level[lane] = *capacity;
                return;
            }
        }
    }

    /// [`Self::spans`] on copies of the queues, which can stay in registers.
    #[inline(always)]
    fn spans_of_few<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        run: Run<'_>,
        queues: [&mut Queue; N],
        tally: &mut Tally,
    ) -> u64 {
        let mut copies: [Queue; N] = std::array::from_fn(|class| *queues[class]);
        let near = self.spans(simd, run, &mut copies, tally);
        for (queue, copy) in queues.into_iter().zip(&copies) {
            queue.backlog = copy.backlog;
        }
        near
    }

    /// Serves spans until the `run` is over, or else returns the lanes that need the plain engine.
    #[inline(always)]
    fn spans<S: Simd>(&mut self, simd: S, mut run: Run<'_>, queues: &mut [Queue], tally: &mut Tally) -> u64 {
        let (mut heads, tails) = (i64x8::load_array(simd, self.heads), i64x8::load_array(simd, self.tails));
        let (mut served, mut level, mut sum) =
            (self.served.get(simd), self.level.get(simd), total(simd, queues));
        let (capacity, stride) = (run.capacity, queues.len() as i64 + 1);
        let split = mask64x8::from_bitmask(simd, run.split);
        let mut length = self.fetch(simd, heads, queues);
        queues.iter_mut().for_each(|queue| queue.input = queue.next_input);
        let near = loop {
            let has_work = heads.simd_lt(tails);
            if !has_work.all_true() && (tails - heads).simd_le(run.most).all_true() {
                break 0;
            }
            // The next record is fetched before it is known to be needed, so that no span waits for its own.
            let (following, mut excess) = (self.fetch(simd, heads + stride, queues), splat(simd, -capacity));
            for queue in queues.iter() {
                excess += queue.input.get(simd);
            }
            let piece = Piece { capacity, length: keep(has_work, length - served), excess };
            let mut near = mask64x8::splat(simd, false);
            if run.is_limited {
                near = has_work & (split | piece.may_overflow(run.shared, queues, sum));
            }
            let passed;
            (passed, sum) = match (near.any_true(), &mut run.brim) {
                (false, _) => piece.span(queues, sum, &mut level, tally),
                (true, Some(brim)) => brim.span(piece, queues, sum, &mut level, tally),
                (true, None) => break near.to_bitmask(),
            };
            let goes_on = passed.simd_lt(piece.length) & piece.is_busy(sum);
            (served, level) = (keep(goes_on, served + passed), keep(goes_on, level).max(capacity));
            let moves = has_work & !goes_on;
            heads += moves.to_vector() & stride;
            length = moves.select(following, length);
            for queue in queues.iter_mut() {
                queue.input.set(moves.select(queue.next_input.get(simd), queue.input.get(simd)));
            }
        };
        self.heads = heads.to_array();
        self.served.set(served);
        self.level.set(level);
        near
    }

    /// Gives the `queues` their next input from the record at each lane's place, and returns its length.
    #[inline(always)]
    fn fetch<S: Simd>(&self, simd: S, places: i64x8<S>, queues: &mut [Queue]) -> Vector<S> {
        let places = (places & (RING as i64 - 1)).to_array();
        let (length, first) = self.gather(simd, places, 0);
        queues[0].next_input.set(first);
        for (index, pair) in queues[1..].chunks_mut(2).enumerate() {
            let (first, second) = self.gather(simd, places, 2 + 2 * index);
            pair[0].next_input.set(first);
            if let Some(queue) = pair.get_mut(1) {
                queue.next_input.set(second);
            }
        }
        length
    }

    /// Two adjoining columns of the record at each lane's place.
    #[inline(always)]
    fn gather<S: Simd>(&self, simd: S, places: [i64; LANES], column: usize) -> (Vector<S>, Vector<S>) {
        let mut pairs = [f64x2::splat(simd, 0.0); LANES];
        for (lane, pair) in pairs.iter_mut().enumerate() {
            *pair = f64x2::from_slice(
                simd,
                &self.rings[lane][places[lane] as usize % RING + column % WIDEST..][..2],
            );
        }
        let [a, b, c, d, e, f, g, h] = pairs;
        let firsts = a.combine(b).combine(c.combine(d));
        firsts.deinterleave(e.combine(f).combine(g.combine(h)))
    }
}

/// The summed `input` less the `service`.
#[inline(always)]
fn excess<S: Simd>(simd: S, input: &[Lanes], service: f64) -> Vector<S> {
    let mut excess = splat(simd, -service);
    for rate in input {
        excess += rate.get(simd);
    }
    excess
}

/// What stays the same while the lanes go from span to span.
struct Run<'a> {
    capacity: f64,
    most: i64,
    is_limited: bool,
    /// The smallest buffer's size, if the classes share it.
    shared: Option<f64>,
    split: u64,
    brim: Option<&'a mut Brim>,
}
