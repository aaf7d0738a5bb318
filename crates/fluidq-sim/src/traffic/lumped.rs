//! Equal two-state Markov sources, followed only by how many are in their second state.
//!
//! All lumps together are one chain, so an event costs one random word however
//! many sources there are.

use fearless_simd::prelude::*;
use fluidq_model::Copies;
use rand_distr::{Binomial, Distribution};
use rand_pcg::Pcg64;

use super::Block;
use crate::vector::part::{Half, Part, is_wide};
use crate::vector::random::{Jumps, Words};
use crate::vector::{LANES, Lanes, Vector, keep, splat, vectorized};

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
    /// Room for the draws of a dash.
    drawn: Vec<Lanes>,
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
            drawn: vec![Lanes::ZERO; 2 * DASH],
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
        jump(
            simd,
            &mut self.states,
            jumps.select(choice.mul_sub(total, total), total),
            keep(jumps, splat(simd, 1.0)),
        );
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
                drawn: &mut self.drawn,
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
    drawn: &'a mut [Lanes],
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
        // Where a vector takes several registers, there are too few to draw and jump in one loop.
        if !is_wide(simd) {
            Jumps::fill(simd, &mut words, self.drawn, self.lengths);
        }
        let (mut passed, inputs) = (Lanes::ZERO, self.rates.chunks_exact_mut(states.len()));
        for ((length, input), choice) in self.lengths.iter_mut().zip(inputs).zip(&*self.drawn) {
            if is_wide(simd) {
                let (choice, wait) = jumps.draw(simd, turn, &mut words);
                length.set(hold_and_jump(simd, states, input, (choice, wait), &mut passed));
            } else {
                let (lower, upper) = (Half::<S, false>(simd), Half::<S, true>(simd));
                let time =
                    hold_and_jump(lower, states, input, (lower.get(choice), lower.get(length)), &mut passed);
                lower.set(length, time);
                let time =
                    hold_and_jump(upper, states, input, (upper.get(choice), upper.get(length)), &mut passed);
                upper.set(length, time);
            }
            turn += 1;
        }
        let passed = passed.get(simd);
        let is_short = passed.simd_lt(left.get(simd)).all_true();
        match is_short {
            true => {
                left.add(-passed);
                self.draws.words = words;
                if is_wide(simd) {
                    (self.draws.jumps, self.draws.turn) = (jumps, turn);
                }
            }
            false => states.iter_mut().for_each(|state| state.active = state.start),
        }
        is_short
    }
}

/// Writes the rates of a dash's next piece to `input`, and makes the jump that ends it. Returns its
/// length, which it adds to the time `passed`.
#[inline(always)]
fn hold_and_jump<P: Part>(
    part: P,
    states: &mut [State],
    input: &mut [Lanes],
    (choice, wait): (P::Floats, P::Floats),
    passed: &mut Lanes,
) -> P::Floats {
    for (State { lump, active, floor, .. }, rate) in states.iter().zip(input) {
        part.set(rate, part.get(active).mul_add(lump.rise, part.get(floor)));
    }
    let total = sum_rates(part, states);
    jump(part, states, choice.mul_sub(total, total), part.splat(1.0));
    part.add(passed, wait / total);
    wait / total
}

/// Sets the running sums of the jump rates, and returns the last. A jump that cannot happen adds nothing.
#[inline(always)]
fn sum_rates<P: Part>(part: P, states: &mut [State]) -> P::Floats {
    let mut total = part.splat(-0.0);
    for State { lump, active, through_down, through_up, .. } in states {
        part.set(through_down, part.get(active).mul_add(lump.down, total));
        total += part.get(active).mul_add(lump.gain, lump.least);
        part.set(through_up, total);
    }
    total
}

/// Makes the jump at which the running sums pass `choice`. In each lane, `jumps` is 1 or 0.
#[inline(always)]
fn jump<P: Part>(part: P, states: &mut [State], choice: P::Floats, jumps: P::Floats) {
    let (last, mut earlier) = (states.len() - 1, part.splat(0.0));
    for (index, State { active, through_down, through_up, .. }) in states.iter_mut().enumerate() {
        let by_now = if index == last { jumps } else { part.keep(choice.simd_lt(part.get(through_up)), 1.0) };
        let sign = part.keep(choice.simd_lt(part.get(through_down)), -0.0);
        // This is 1, or −1 for a jump down, or ±0 for another lump's.
        part.add(active, P::Floats::from_bits(by_now.to_bits() ^ earlier.to_bits() ^ sign.to_bits()));
        earlier = by_now;
    }
}

#[cfg(test)]
mod tests {
    use fluidq_model::{Class, Period, Source};
    use proptest::prelude::*;

    use super::*;
    use crate::vector::random::stream;

    #[test]
    fn a_dash_takes_the_same_path_as_single_steps() {
        for classes in 1..=5 {
            let lump = |class: usize| {
                let (on, off) = (Period::exponential(1.0 + class as f64), Period::exponential(2.5));
                let only = Class::new("only", 1.0).sources(3 + class as u64, Source::on_off(1.5, on, off));
                Lump::new(class, &only.sources[0]).unwrap()
            };
            let lumps: Vec<Lump> = (0..classes).map(lump).collect();
            let [mut dashing, mut stepping] = [(); 2].map(|()| Lumps::start(&lumps, &mut stream(1, 0)));
            let (base, mut block) = (vec![Lanes::ZERO; classes], Block::new(classes, 2 * DASH + 3));
            // The lanes cannot all make it in this time, so that dash is taken back.
            dashing.pace *= 1e3;
            assert_eq!(dashing.dash(&mut Lanes::all(0.1), &base, &mut block), 0);
            assert_eq!(dashing.dash(&mut Lanes::all(1e9), &base, &mut block), 2 * DASH + 3);
            for piece in 0..block.pieces {
                let mut input = base.clone();
                let length =
                    vectorized!(simd => stepping.step(simd, splat(simd, 1e9), &mut input).to_array());
                assert_eq!((length, &input[..]), (*block.lengths[piece], block.input(piece)));
            }
        }
    }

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
                    jump(simd, &mut after, Lanes(std::array::from_fn(near)).get(simd), splat(simd, 1.0));
                    for State { lump, active, .. } in &after {
                        assert!(active.iter().all(|active| (0.0..=lump.count).contains(active)), "{active:?}");
                    }
                }
            });
        }
    }
}
