//! The chain's fast path: many jumps in a row, far from the end of the time.

use fearless_simd::prelude::*;

use super::{Draws, Lumps, State, jump, sum_rates};
use crate::traffic::Block;
use crate::vector::part::{Half, Part, is_wide};
use crate::vector::random::Jumps;
use crate::vector::{Lanes, vectorized};

/// The most jumps in one dash.
pub(super) const DASH: usize = 64;

impl Lumps {
    /// Makes jumps without watching for the end of the time `left`, for as long as they stay short
    /// of it and the block has room. It needs one lump in each class. Returns how many it made.
    pub(in crate::traffic) fn dash(&mut self, left: &mut Lanes, base: &[Lanes], block: &mut Block) -> usize {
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

#[cfg(test)]
mod tests {
    use fluidq_model::{Class, Period, Source};

    use super::*;
    use crate::traffic::lumped::Lump;
    use crate::vector::random::stream;
    use crate::vector::splat;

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
}
