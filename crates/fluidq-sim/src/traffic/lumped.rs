//! Equal two-state Markov sources, followed only by how many are in their second state.
//!
//! All lumps together are one chain, so an event costs one random word however
//! many sources there are.

use fearless_simd::mask64x8;
use fearless_simd::prelude::*;
use fluidq_model::Copies;
use rand_distr::{Binomial, Distribution};
use rand_pcg::Pcg64;

use super::Block;
use crate::vector::random::{Bulk, Jump};
use crate::vector::{Lanes, Vector, splat, vectorized};

#[derive(Clone, Copy)]
pub(super) struct Lump {
    class: usize,
    count: f64,
    /// The rates at which one source enters and leaves its second state.
    up: f64,
    down: f64,
    /// What the lump sends with all in the first state, and what each in the second adds.
    floor: f64,
    rise: f64,
}

impl Lump {
    /// The lump of `copies`, if their source is a chain of two states.
    pub(super) fn new(class: usize, copies: &Copies) -> Option<Self> {
        let chain = copies.source.chain()?;
        let &[first, second] = chain.rates() else { return None };
        let mut jumps = chain.transitions().map(|(_, _, rate)| rate);
        let (up, down, count) = (jumps.next()?, jumps.next()?, copies.count as f64);
        Some(Self { class, count, up, down, floor: count * first, rise: second - first })
    }
}

#[derive(Clone, Copy)]
struct State {
    lump: Lump,
    /// How many are in the second state.
    active: Lanes,
    /// The rates of all jumps, summed up to this lump's jump down and up to its jump up.
    through_down: Lanes,
    through_up: Lanes,
    /// In a dash: what the class sends with all in the first state, and where the dash began.
    floor: Lanes,
    start: Lanes,
}

pub(super) struct Lumps {
    states: Vec<State>,
    /// The mean rate of jumps.
    pace: f64,
    /// The number of lumps, if each class up to there has one.
    one_in_each: Option<usize>,
    bulk: Bulk,
    draws: Box<[Jump; DRAWS]>,
    used: usize,
}

const DRAWS: usize = 64;

impl Lumps {
    pub(super) fn start(lumps: &[Lump], rng: &mut Pcg64) -> Self {
        let start = |&lump: &Lump| {
            let law =
                Binomial::new(lump.count as u64, lump.up / (lump.up + lump.down)).expect("a probability");
            let active = Lanes(std::array::from_fn(|_| law.sample(rng) as f64));
            State {
                lump,
                active,
                through_up: Lanes::ZERO,
                through_down: Lanes::ZERO,
                floor: Lanes::ZERO,
                start: active,
            }
        };
        Self {
            states: lumps.iter().map(start).collect(),
            pace: lumps
                .iter()
                .map(|lump| 2.0 * lump.count * lump.up * lump.down / (lump.up + lump.down))
                .sum(),
            one_in_each: lumps
                .iter()
                .enumerate()
                .all(|(class, lump)| lump.class == class)
                .then_some(lumps.len()),
            bulk: Bulk::new(rng),
            draws: Box::new([Jump::default(); DRAWS]),
            used: DRAWS,
        }
    }

    #[inline(always)]
    fn refill(&mut self) {
        if self.used >= DRAWS {
            self.bulk.jumps(&mut *self.draws);
            self.used = 0;
        }
    }

    /// Adds the present rates to `input`, and goes to the next jump or else to `limit`. Returns the
    /// time that took. A wait that is cut short can be forgotten, because it is exponential.
    #[inline(always)]
    pub(super) fn step<S: Simd>(&mut self, simd: S, limit: Vector<S>, input: &mut [Lanes]) -> Vector<S> {
        self.refill();
        let (wait, choice) = (self.draws[self.used].wait(simd), self.draws[self.used].choice.get(simd));
        self.used += 1;
        for State { lump, active, .. } in &self.states {
            input[lump.class].add(active.get(simd).mul_add(lump.rise, lump.floor));
        }
        let total = sum_rates(simd, &mut self.states);
        let jumps = wait.simd_lt(limit * total);
        jump(&mut self.states, jumps.select(choice * total, total), jumps);
        jumps.select((wait / total).min(limit), limit)
    }

    /// Makes jumps without watching for the end of the time `left`, for as long as they stay short
    /// of it and the block has room. It needs one lump in each class. Returns how many it made.
    pub(super) fn dash(&mut self, left: &mut Lanes, base: &[Lanes], block: &mut Block) -> usize {
        let first = block.pieces;
        while self.one_in_each == Some(base.len())
            && block.room() > 0
            && left.iter().all(|left| left * self.pace > DRAWS as f64)
        {
            self.refill();
            let count = block.room().min(DRAWS - self.used);
            let run = Dash {
                draws: &self.draws[self.used..][..count],
                base,
                lengths: &mut block.lengths[block.pieces..][..count],
                rates: &mut block.rates[block.pieces * base.len()..],
            };
            // A few lumps are copied out, so that they can stay in registers.
            let is_short = match &mut self.states[..] {
                [a] => vectorized!(simd => run.with_own(simd, [a], left)),
                [a, b] => vectorized!(simd => run.with_own(simd, [a, b], left)),
                [a, b, c] => vectorized!(simd => run.with_own(simd, [a, b, c], left)),
                states => vectorized!(simd => run.with(simd, states, left)),
            };
            // The same draws then go through `step`, which takes the same path up to the end.
            if !is_short {
                break;
            }
            self.used += count;
            block.pieces += count;
        }
        block.pieces - first
    }
}

struct Dash<'a> {
    draws: &'a [Jump],
    base: &'a [Lanes],
    lengths: &'a mut [Lanes],
    rates: &'a mut [Lanes],
}

impl Dash<'_> {
    #[inline(always)]
    fn with_own<S: Simd, const N: usize>(self, simd: S, states: [&mut State; N], left: &mut Lanes) -> bool {
        let mut copies: [State; N] = std::array::from_fn(|lump| *states[lump]);
        let is_short = self.with(simd, &mut copies, left);
        for (state, copy) in states.into_iter().zip(&copies) {
            state.active = copy.active;
        }
        is_short
    }

    /// Makes all the jumps, if they take less than the time `left`, and else none. Returns which.
    #[inline(always)]
    fn with<S: Simd>(self, simd: S, states: &mut [State], left: &mut Lanes) -> bool {
        for (state, base) in states.iter_mut().zip(self.base) {
            state.floor.set(base.get(simd) + state.lump.floor);
            state.start = state.active;
        }
        let pieces = self.lengths.iter_mut().zip(self.rates.chunks_exact_mut(states.len()));
        for ((length, input), draw) in pieces.zip(self.draws) {
            for (State { lump, active, floor, .. }, rate) in states.iter().zip(input) {
                rate.set(active.get(simd).mul_add(lump.rise, floor.get(simd)));
            }
            let total = sum_rates(simd, states);
            jump(states, draw.choice.get(simd) * total, mask64x8::splat(simd, true));
            length.set(splat(simd, 1.0) / total);
        }
        let mut passed = splat(simd, 0.0);
        for (length, draw) in self.lengths.iter_mut().zip(self.draws) {
            length.set(draw.wait(simd) * length.get(simd));
            passed += length.get(simd);
        }
        let is_short = passed.simd_lt(left.get(simd)).all_true();
        match is_short {
            true => left.add(-passed),
            false => states.iter_mut().for_each(|state| state.active = state.start),
        }
        is_short
    }
}

/// Sets the running sums of the jump rates, and returns the last. A jump that cannot happen adds exactly 0.
#[inline(always)]
fn sum_rates<S: Simd>(simd: S, states: &mut [State]) -> Vector<S> {
    let mut total = splat(simd, -0.0);
    for State { lump, active, through_down, through_up, .. } in states {
        let down = active.get(simd) * lump.down;
        through_down.set(total + down);
        total += (splat(simd, lump.count) - active.get(simd)).mul_add(lump.up, down);
        through_up.set(total);
    }
    total
}

/// Makes the jump at which the running sums pass `choice`, in the lanes where one `happens`.
#[inline(always)]
fn jump<S: Simd>(states: &mut [State], choice: Vector<S>, happens: mask64x8<S>) {
    const ONE: i64 = 1_f64.to_bits() as i64;
    const SIGN: i64 = i64::MIN;
    let (simd, last) = (choice.simd, states.len() - 1);
    let mut earlier = mask64x8::splat(simd, false);
    for (index, state) in states.iter_mut().enumerate() {
        let by_now = if index == last { happens } else { choice.simd_lt(state.through_up.get(simd)) };
        let down = choice.simd_lt(state.through_down.get(simd));
        // Each mask holds the next, so this is 1, or −1 for a jump down, or 0 for an earlier one.
        let step =
            (by_now.to_vector() & ONE) ^ (earlier.to_vector() & (ONE | SIGN)) ^ (down.to_vector() & SIGN);
        state.active.add(step.bitcast::<Vector<S>>());
        earlier = by_now;
    }
}
