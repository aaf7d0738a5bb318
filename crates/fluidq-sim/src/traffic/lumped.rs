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
use crate::vector::random::{Jumps, Words};
use crate::vector::{LANES, Lanes, Vector, splat, vectorized};

#[derive(Clone, Copy)]
pub(super) struct Lump {
    class: usize,
    count: f64,
    /// The rates at which one source enters and leaves its second state, which is the briefer one.
    up: f64,
    down: f64,
    /// The rate of the lump's jumps with all in the first state, and what each in the second adds.
    least: f64,
    gain: f64,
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
        let (there, back, count) = (jumps.next()?, jumps.next()?, copies.count as f64);
        let (up, down, first, second) =
            if there <= back { (there, back, first, second) } else { (back, there, second, first) };
        // A few roundings less, so that no rounding leaves room for a jump up when all are up.
        let gain = down * (1.0 - 4.0 * f64::EPSILON) - up;
        Some(Self {
            class,
            count,
            up,
            down,
            least: count * up,
            gain,
            floor: count * first,
            rise: second - first,
        })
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

pub(crate) struct Lumps {
    states: Vec<State>,
    /// The mean rate of jumps.
    pace: f64,
    /// The number of lumps, if each class up to there has one.
    one_in_each: Option<usize>,
    draws: Draws,
}

#[derive(Clone, Copy)]
struct Draws {
    words: Words,
    jumps: Jumps,
    turn: usize,
}

/// The most jumps in one dash.
const DASH: usize = 64;

impl Lumps {
    pub(super) fn start(lumps: &[Lump], rng: &mut Pcg64) -> Self {
        let mut words = Words::new(rng);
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
            draws: Draws { jumps: Jumps::new(&mut words), words, turn: 0 },
        }
    }

    /// How many of each lump are in the second state, in one lane.
    pub(crate) fn active(&self, lane: usize) -> Vec<f64> {
        self.states.iter().map(|state| state.active[lane]).collect()
    }

    pub(crate) fn set_active(&mut self, lane: usize, active: &[f64]) {
        self.states.iter_mut().zip(active).for_each(|(state, &active)| state.active[lane] = active);
    }

    /// The expected wait for each lane's next jump, over the mean of all waits.
    pub(crate) fn relative_waits(&mut self) -> [f64; LANES] {
        vectorized!(simd => (splat(simd, self.pace) / sum_rates(simd, &mut self.states)).to_array())
    }

    /// Adds the present rates to `input`, and goes to the next jump or else to `limit`. Returns the
    /// time that took. A wait that is cut short can be forgotten, because it is exponential.
    #[inline(always)]
    pub(super) fn step<S: Simd>(&mut self, simd: S, limit: Vector<S>, input: &mut [Lanes]) -> Vector<S> {
        let Draws { words, jumps, turn } = &mut self.draws;
        let (choice, wait) = jumps.draw(simd, *turn, words);
        *turn += 1;
        for State { lump, active, .. } in &self.states {
            input[lump.class].add(active.get(simd).mul_add(lump.rise, lump.floor));
        }
        let total = sum_rates(simd, &mut self.states);
        let jumps = wait.simd_lt(limit * total);
        jump(&mut self.states, jumps.select(choice.mul_sub(total, total), total), jumps);
        jumps.select((wait / total).min(limit), limit)
    }

    /// Makes jumps without watching for the end of the time `left`, for as long as they stay short
    /// of it and the block has room. It needs one lump in each class. Returns how many it made.
    pub(super) fn dash(&mut self, left: &mut Lanes, base: &[Lanes], block: &mut Block) -> usize {
        let first = block.pieces;
        while self.one_in_each == Some(base.len())
            && block.room() > 0
            && left.iter().all(|left| left * self.pace > DASH as f64)
        {
            let count = block.room().min(DASH);
            let run = Dash {
                draws: &mut self.draws,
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
            block.pieces += count;
        }
        block.pieces - first
    }
}

struct Dash<'a> {
    draws: &'a mut Draws,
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
        let Draws { mut words, mut jumps, mut turn } = *self.draws;
        let mut passed = splat(simd, 0.0);
        for (length, input) in self.lengths.iter_mut().zip(self.rates.chunks_exact_mut(states.len())) {
            for (State { lump, active, floor, .. }, rate) in states.iter().zip(input) {
                rate.set(active.get(simd).mul_add(lump.rise, floor.get(simd)));
            }
            let total = sum_rates(simd, states);
            let (choice, wait) = jumps.draw(simd, turn, &mut words);
            jump(states, choice.mul_sub(total, total), mask64x8::splat(simd, true));
            length.set(wait / total);
            (passed, turn) = (passed + length.get(simd), turn + 1);
        }
        let is_short = passed.simd_lt(left.get(simd)).all_true();
        match is_short {
            true => {
                left.add(-passed);
                *self.draws = Draws { words, jumps, turn };
            }
            false => states.iter_mut().for_each(|state| state.active = state.start),
        }
        is_short
    }
}

/// Sets the running sums of the jump rates, and returns the last. A jump that cannot happen adds nothing.
#[inline(always)]
fn sum_rates<S: Simd>(simd: S, states: &mut [State]) -> Vector<S> {
    let mut total = splat(simd, -0.0);
    for State { lump, active, through_down, through_up, .. } in states {
        through_down.set(active.get(simd).mul_add(lump.down, total));
        total += active.get(simd).mul_add(lump.gain, lump.least);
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
        // This is 1, or −1 for a jump down, or ±0 for another lump's.
        let step =
            (by_now.to_vector() & ONE) ^ (earlier.to_vector() & (ONE | SIGN)) ^ (down.to_vector() & SIGN);
        state.active.add(step.bitcast::<Vector<S>>());
        earlier = by_now;
    }
}

#[cfg(test)]
mod tests {
    use fluidq_model::{Class, Period, Source};
    use proptest::prelude::*;

    use super::*;
    use crate::vector::random::stream;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn no_choice_takes_a_count_out_of_its_range(
            laws in prop::collection::vec((-7.0..7.0_f64, -7.0..7.0_f64, 1..1000_u64, any::<bool>()), 1..5),
        ) {
            let lump = |&(on, off, count, _): &(f64, f64, u64, bool)| {
                let source = Source::on_off(1.0, Period::exponential(on.exp()), Period::exponential(off.exp()));
                Lump::new(0, &Class::new("only", 1.0).sources(count, source).sources[0]).unwrap()
            };
            let lumps: Vec<Lump> = laws.iter().map(lump).collect();
            let mut states = Lumps::start(&lumps, &mut stream(1, 0)).states;
            for (state, &(.., is_full)) in states.iter_mut().zip(&laws) {
                state.active = Lanes::all(if is_full { state.lump.count } else { 0.0 });
            }
            vectorized!(simd => {
                let total = sum_rates(simd, &mut states)[0];
                for edge in states.iter().flat_map(|state| [state.through_down[0], state.through_up[0]]) {
                    let near = |lane: usize| (edge * (1.0 + (lane as f64 - 4.0) * f64::EPSILON / 2.0)).min(total.next_down());
                    let mut after = states.clone();
                    jump(&mut after, Lanes(std::array::from_fn(near)).get(simd), mask64x8::splat(simd, true));
                    for State { lump, active, .. } in &after {
                        assert!(active.iter().all(|active| (0.0..=lump.count).contains(active)), "{active:?}");
                    }
                }
            });
        }
    }
}
