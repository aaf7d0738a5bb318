//! Picks out the pieces that may hold a queue, by a bound on the total queue, and puts them in the rings.

use fearless_simd::prelude::*;
use fearless_simd::{i64x8, u64x8};

use super::{BusyPeriods, RING};
use crate::link::fast::State;
use crate::link::reference::SLACK;
use crate::traffic::Block;
use crate::vector::random::Deferred;
use crate::vector::{Lanes, Vector, lanes_in, ones, splat};

/// The pieces that are scanned at a time, one for each bit of a word.
pub(super) const SCANNED: usize = 64;

/// Up to [`SCANNED`] pieces, and the single queue that gives the bound.
#[derive(Clone, Copy)]
struct Scan<'a> {
    classes: usize,
    lengths: &'a [Lanes],
    rates: &'a [Lanes],
    service: f64,
    size: f64,
}

impl BusyPeriods {
    /// Scans the block from the `first` piece on. Returns the most numbers in a ring that got any.
    #[inline(always)]
    pub(super) fn find_busy<S: Simd>(
        &mut self,
        simd: S,
        classes: usize,
        state: &State,
        block: &Block,
        first: usize,
    ) -> i64 {
        let (count, limits) = (SCANNED.min(block.pieces - first), &state.overflow.limits);
        let scan = Scan {
            classes,
            lengths: &block.lengths[first..][..count],
            rates: &block.rates[first * classes..][..count * classes],
            service: state.capacity * (1.0 - SLACK),
            size: limits[limits.len() - 1].total * (1.0 + SLACK),
        };
        match block.is_deferred {
            true => self.find_in_deferred(simd, scan, &block.exponentials[first..][..count]),
            false => self.find_in_drawn(simd, scan),
        }
    }

    #[inline(always)]
    fn find_in_drawn<S: Simd>(&mut self, simd: S, scan: Scan<'_>) -> i64 {
        let busy = scan.busy(simd, &mut self.bound);
        let (words, mut most) = (busy.to_array(), 0);
        for lane in lanes_in(busy.simd_ne(0).to_bitmask()) {
            let (ring, mut tail) = (&mut self.rings[lane], self.tails[lane]);
            for piece in ones(words[lane]) {
                scan.append(ring, &mut tail, (piece, lane), scan.lengths[piece][lane]);
            }
            self.tails[lane] = tail;
            most = most.max(tail - self.heads[lane]);
        }
        most
    }

    /// Follows the bound one lane at a time, from each piece that may start a queue until it is 0 again.
    #[inline(always)]
    fn find_in_deferred<S: Simd>(&mut self, simd: S, scan: Scan<'_>, exponentials: &[Deferred]) -> i64 {
        // A queue that is there already goes on into the first piece.
        let starts =
            scan.rising(simd) | (self.bound.get(simd).simd_gt(0.0).to_vector() & 1).bitcast::<u64x8<S>>();
        let (words, mut most) = (starts.to_array(), 0);
        for lane in lanes_in(starts.simd_ne(0).to_bitmask()) {
            let (ring, mut tail, mut bound) = (&mut self.rings[lane], self.tails[lane], self.bound[lane]);
            let mut piece = words[lane].trailing_zeros() as usize;
            while piece < exponentials.len() {
                let length = scan.lengths[piece][lane] * exponentials[piece].exponential(lane);
                let input = scan.append(ring, &mut tail, (piece, lane), length);
                bound += (input.iter().sum::<f64>() - scan.service) * length;
                (bound, piece) = match bound > 0.0 {
                    true => (if bound < scan.size { bound } else { scan.size }, piece + 1),
                    false => (0.0, (words[lane] & (!1 << piece)).trailing_zeros() as usize),
                };
            }
            (self.tails[lane], self.bound[lane]) = (tail, bound);
            most = most.max(tail - self.heads[lane]);
        }
        most
    }
}

impl Scan<'_> {
    /// In each lane a bit for each piece that may hold a queue. Takes the `start` of the bound to their end.
    #[inline(always)]
    fn busy<S: Simd>(self, simd: S, start: &mut Lanes) -> u64x8<S> {
        let Self { classes, lengths, rates, service, size } = self;
        let (mut bound, mut ends) = (start.get(simd), i64x8::splat(simd, 0));
        let was_busy = bound.simd_gt(0.0).to_vector().bitcast::<u64x8<S>>() & 1;
        // With no limit, the bound goes two pieces at a time, which halves its chain of dependent steps.
        let paired = if size.is_finite() { 0 } else { lengths.len() / 2 * 2 };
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
            bound = after.max(0.0).min(size);
        }
        start.set(bound);
        // A piece may hold a queue if it ends with one, or if the piece before it does.
        let ends = self.in_order(ends);
        (ends | (ends << 1) | was_busy) & (u64::MAX >> (SCANNED - lengths.len()))
    }

    /// In each lane a bit for each piece whose input exceeds the service.
    #[inline(always)]
    fn rising<S: Simd>(self, simd: S) -> u64x8<S> {
        let mut rises = i64x8::splat(simd, 0);
        for input in self.rates.chunks_exact(self.classes) {
            let mut sum = input[0].get(simd);
            for rate in &input[1..] {
                sum += rate.get(simd);
            }
            rises = rises + rises - sum.simd_gt(self.service).to_vector();
        }
        self.in_order(rises)
    }

    /// Turns round `bits` that were shifted in piece by piece, so that the first piece's is the lowest.
    #[inline(always)]
    fn in_order<S: Simd>(self, bits: i64x8<S>) -> u64x8<S> {
        (bits.bitcast::<u64x8<S>>() << (SCANNED - self.lengths.len()) as u32).reverse_bits()
    }

    /// Writes a piece's record, with this `length`, at the `tail` of its lane's ring. Returns its rates.
    #[inline(always)]
    fn append<'a>(
        self,
        ring: &'a mut [f64],
        tail: &mut i64,
        (piece, lane): (usize, usize),
        length: f64,
    ) -> &'a [f64] {
        let record = &mut ring[*tail as usize % RING..][..=self.classes];
        record[0] = length;
        for (value, rate) in record[1..].iter_mut().zip(&self.rates[piece * self.classes..][..self.classes]) {
            *value = rate[lane];
        }
        *tail += self.classes as i64 + 1;
        &record[1..]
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
