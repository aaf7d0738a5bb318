//! Equal two-state Markov sources, followed only by how many are in their second state.
//!
//! All lumps together are one chain, so an event costs one exponential and one uniform however
//! many sources there are.

use fearless_simd::prelude::*;
use fluidq_model::Copies;
use rand_distr::{Binomial, Distribution};
use rand_pcg::Pcg64;

use super::Block;
use crate::vector::random::Bulk;
use crate::vector::{Lanes, Vector, keep, splat, vectorized};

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
    /// The rates of all jumps, summed up to this lump's jump up and up to its jump down.
    through_up: Lanes,
    through_down: Lanes,
}

pub(super) struct Lumps {
    states: Vec<State>,
    /// The least that the rates of all jumps can add up to.
    slowest: f64,
    bulk: Bulk,
    /// For each of the next jumps, an exponential of mean 1 and a uniform.
    waits: Box<[Lanes; DRAWS]>,
    choices: Box<[Lanes; DRAWS]>,
    used: usize,
}

const DRAWS: usize = 32;
/// No exponential is larger than this.
const LONGEST_WAIT: f64 = 46.0;

impl Lumps {
    pub(super) fn start(lumps: &[Lump], rng: &mut Pcg64) -> Self {
        let start = |&lump: &Lump| {
            let law =
                Binomial::new(lump.count as u64, lump.up / (lump.up + lump.down)).expect("a probability");
            let active = Lanes(std::array::from_fn(|_| law.sample(rng) as f64));
            State { lump, active, through_up: Lanes::ZERO, through_down: Lanes::ZERO }
        };
        let (states, slowest) = (
            lumps.iter().map(start).collect(),
            lumps.iter().map(|lump| lump.count * lump.up.min(lump.down)).sum(),
        );
        let draws = || Box::new([Lanes::ZERO; DRAWS]);
        Self { states, slowest, bulk: Bulk::new(rng), waits: draws(), choices: draws(), used: DRAWS }
    }

    #[inline(always)]
    fn refill(&mut self) {
        if self.used >= DRAWS {
            self.bulk.exponentials(&mut *self.waits);
            self.bulk.uniforms(&mut *self.choices);
            self.used = 0;
        }
    }

    /// Adds the present rates to `input`, and goes to the next jump or else to `limit`. Returns the
    /// time that took. A wait that is cut short can be forgotten, because it is exponential.
    #[inline(always)]
    pub(super) fn step<S: Simd>(&mut self, simd: S, limit: Vector<S>, input: &mut [Lanes]) -> Vector<S> {
        self.refill();
        let (wait, choice) = (self.waits[self.used].get(simd), self.choices[self.used].get(simd));
        self.used += 1;
        for State { lump, active, .. } in &self.states {
            input[lump.class].add(active.get(simd).mul_add(lump.rise, lump.floor));
        }
        let total = sum_rates(simd, &mut self.states);
        let jumps = wait.simd_lt(limit * total);
        jump(&mut self.states, jumps.select(choice * total, total));
        jumps.select((wait / total).min(limit), limit)
    }

    /// Makes jumps without watching for the end of the time `left`, for as long as that is out of
    /// reach and the block has room. It needs one lump in each class. Returns how many it made.
    pub(super) fn dash(&mut self, left: &mut Lanes, base: &[Lanes], block: &mut Block) -> usize {
        let first = block.pieces;
        if self.states.len() != base.len()
            || self.states.iter().enumerate().any(|(class, state)| state.lump.class != class)
        {
            return 0;
        }
        while block.room() > 0 && left.iter().all(|left| left * self.slowest > LONGEST_WAIT * DRAWS as f64) {
            self.refill();
            let count = block.room().min(DRAWS - self.used);
            let (waits, choices) = (&self.waits[self.used..][..count], &self.choices[self.used..][..count]);
            let run = Dash {
                waits,
                choices,
                base,
                lengths: &mut block.lengths[block.pieces..][..count],
                rates: &mut block.rates[block.pieces * base.len()..],
            };
            // A few lumps are copied out, so that they can stay in registers.
            match &mut self.states[..] {
                [a] => vectorized!(simd => [*a] = run.with_own(simd, [*a], left)),
                [a, b] => vectorized!(simd => [*a, *b] = run.with_own(simd, [*a, *b], left)),
                [a, b, c] => vectorized!(simd => [*a, *b, *c] = run.with_own(simd, [*a, *b, *c], left)),
                states => vectorized!(simd => run.with(simd, states, left)),
            }
            self.used += count;
            block.pieces += count;
        }
        block.pieces - first
    }
}

struct Dash<'a> {
    waits: &'a [Lanes],
    choices: &'a [Lanes],
    base: &'a [Lanes],
    lengths: &'a mut [Lanes],
    rates: &'a mut [Lanes],
}

impl Dash<'_> {
    #[inline(always)]
    fn with_own<S: Simd, const N: usize>(
        self,
        simd: S,
        mut states: [State; N],
        left: &mut Lanes,
    ) -> [State; N] {
        self.with(simd, &mut states, left);
        states
    }

    #[inline(always)]
    fn with<S: Simd>(self, simd: S, states: &mut [State], left: &mut Lanes) {
        let (base, mut passed) = (&self.base[..states.len()], splat(simd, 0.0));
        let pieces = self.lengths.iter_mut().zip(self.rates.chunks_exact_mut(states.len()));
        for ((length, input), (wait, choice)) in pieces.zip(self.waits.iter().zip(self.choices)) {
            for ((State { lump, active, .. }, rate), base) in states.iter().zip(input).zip(base) {
                rate.set(active.get(simd).mul_add(lump.rise, base.get(simd) + lump.floor));
            }
            let total = sum_rates(simd, states);
            jump(states, choice.get(simd) * total);
            length.set(wait.get(simd) / total);
            passed += length.get(simd);
        }
        left.add(-passed);
    }
}

/// Sets the running sums of the jump rates, and returns the last.
#[inline(always)]
fn sum_rates<S: Simd>(simd: S, states: &mut [State]) -> Vector<S> {
    let mut total = splat(simd, 0.0);
    for State { lump, active, through_up, through_down } in states {
        let up = (splat(simd, lump.count) - active.get(simd)) * lump.up;
        through_up.set(total + up);
        total += active.get(simd).mul_add(lump.down, up);
        through_down.set(total);
    }
    total
}

/// Makes the jump at which the running sums pass `choice`, if they do.
#[inline(always)]
fn jump<S: Simd>(states: &mut [State], choice: Vector<S>) {
    let simd = choice.simd;
    let mut earlier = splat(simd, 0.0);
    for state in states {
        let twice_up = keep(choice.simd_lt(state.through_up.get(simd)), splat(simd, 2.0));
        let by_now = keep(choice.simd_lt(state.through_down.get(simd)), splat(simd, 1.0));
        state.active.set((state.active.get(simd) - earlier) + (twice_up - by_now));
        earlier = by_now;
    }
}
