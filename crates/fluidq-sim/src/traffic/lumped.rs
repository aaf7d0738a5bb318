//! Equal two-state Markov sources, followed only by how many are in their second state.
//!
//! All lumps together are one chain, so an event costs one exponential and one uniform however
//! many sources there are.

use fearless_simd::prelude::*;
use fluidq_model::Copies;
use rand_distr::{Binomial, Distribution};
use rand_pcg::Pcg64;

use crate::vector::random::Bulk;
use crate::vector::{Lanes, Vector, splat};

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
    bulk: Bulk,
    draws: Box<[[Lanes; 2]; DRAWS]>,
    used: usize,
}

const DRAWS: usize = 32;

impl Lumps {
    pub(super) fn start(lumps: &[Lump], rng: &mut Pcg64) -> Self {
        let start = |&lump: &Lump| {
            let law =
                Binomial::new(lump.count as u64, lump.up / (lump.up + lump.down)).expect("a probability");
            let active = Lanes(std::array::from_fn(|_| law.sample(rng) as f64));
            State { lump, active, through_up: Lanes::ZERO, through_down: Lanes::ZERO }
        };
        let states = lumps.iter().map(start).collect();
        Self { states, bulk: Bulk::new(rng), draws: Box::new([[Lanes::ZERO; 2]; DRAWS]), used: DRAWS }
    }

    /// Adds the present rates to `input`, and goes to the next jump or else to `limit`. Returns the
    /// time that took. A wait that is cut short can be forgotten, because it is exponential.
    #[inline(always)]
    pub(super) fn step<S: Simd>(&mut self, simd: S, limit: Vector<S>, input: &mut [Lanes]) -> Vector<S> {
        if self.used >= DRAWS {
            self.bulk.jumps(&mut *self.draws);
            self.used = 0;
        }
        let [wait, choice] = &self.draws[self.used];
        self.used += 1;

        let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
        let mut total = zero;
        for State { lump, active, through_up, through_down } in &mut self.states {
            let active = active.get(simd);
            input[lump.class].add(active.mul_add(lump.rise, lump.floor));
            total = (splat(simd, lump.count) - active).mul_add(lump.up, total);
            through_up.set(total);
            total = active.mul_add(lump.down, total);
            through_down.set(total);
        }
        let jumps = wait.get(simd).simd_lt(limit * total);
        let choice = jumps.select(choice.get(simd) * total, total);
        let mut earlier = zero;
        for state in &mut self.states {
            let by_up = choice.simd_lt(state.through_up.get(simd)).select(one, zero);
            let by_down = choice.simd_lt(state.through_down.get(simd)).select(one, zero);
            state.active.add((by_up - earlier) - (by_down - by_up));
            earlier = by_down;
        }
        jumps.select((wait.get(simd) / total).min(limit), limit)
    }
}
