//! Many jumps of the lumped chain in a row, with no test for the end of the time between them. A batch
//! that turns out to pass the end is taken back.

use fearless_simd::prelude::*;

use super::{Draws, Lump, Lumps, State, Terms, jump, sum_rates};
use crate::traffic::Block;
use crate::vector::part::{Part, in_parts, is_wide};
use crate::vector::random::{Jumps, Words};
use crate::vector::{Lanes, vectorized};

/// The most jumps in one batch.
pub(super) const BATCH: usize = 64;

/// Does the work on the `trial` states or, if they are few, on as many that can stay in registers.
macro_rules! on_trial {
    ($simd:ident, $trial:ident => $work:expr) => {
        match $trial.len() {
            1 => on_trial!(1, $simd, $trial => $work),
            2 => on_trial!(2, $simd, $trial => $work),
            3 => on_trial!(3, $simd, $trial => $work),
            _ => vectorized!($simd => $work),
        }
    };
    ($count:literal, $simd:ident, $trial:ident => $work:expr) => {
        vectorized!($simd => {
            let $trial = &mut [State::new(Lanes::ZERO); $count];
            $work
        })
    };
}
pub(super) use on_trial;

impl Lumps {
    /// Makes jumps without watching for the end of the time `left`, for as long as they stay short
    /// of it and the block has room. It needs one lump in each class. Returns how many it made.
    pub(in crate::traffic) fn batch_jumps(
        &mut self,
        left: &mut Lanes,
        base: &[Lanes],
        block: &mut Block,
    ) -> usize {
        let (first, classes) = (block.pieces, base.len());
        while self.one_in_each == Some(classes) && block.room() > 0 && self.draw_ahead(left, block) {
            let Self { lumps, terms, states, draws, ahead, drawn: choices, trial, .. } = self;
            let run = Batch { lumps, terms, states, draws, ahead, choices, base, left, block };
            // The same draws then go through `step`, which takes the same path up to the end.
            if !on_trial!(simd, trial => run.on(simd, trial)) {
                break;
            }
        }
        block.pieces - first
    }

    /// Whether a batch is likely to fit the time `left`. If so, and a vector takes several registers,
    /// makes its draws, because there are then too few to draw and jump in one loop.
    fn draw_ahead(&mut self, left: &Lanes, block: &mut Block) -> bool {
        vectorized!(simd => {
            let fits = (left.get(simd) * self.pace).simd_gt(BATCH as f64).all_true();
            if fits && !is_wide(simd) {
                let (count, mut words) = (block.room().min(BATCH), self.draws.words);
                Jumps::fill(simd, &mut words, &mut self.drawn, &mut block.lengths[block.pieces..][..count]);
                self.ahead = words;
            }
            fits
        })
    }
}

struct Batch<'a> {
    lumps: &'a [Lump],
    terms: &'a [Terms],
    states: &'a mut [State],
    draws: &'a mut Draws,
    ahead: &'a Words,
    choices: &'a [Lanes],
    base: &'a [Lanes],
    left: &'a mut Lanes,
    block: &'a mut Block,
}

impl Batch<'_> {
    /// Makes all the jumps, on a `trial` state for each lump, and keeps them if they take less than
    /// the time left. Returns whether they do.
    #[inline(always)]
    fn on<S: Simd>(self, simd: S, trial: &mut [State]) -> bool {
        let (classes, block) = (trial.len(), self.block);
        let (count, terms, states) =
            (block.room().min(BATCH), &self.terms[..classes], &mut self.states[..classes]);
        let lengths = &mut block.lengths[block.pieces..][..count];
        let rates = &mut block.rates[block.pieces * classes..][..count * classes];
        copy_active(states, trial);
        let (Draws { mut words, mut jumps, mut turn }, mut passed) = (*self.draws, Lanes::ZERO);
        let inputs = rates.chunks_exact_mut(classes);
        for ((length, input), choice) in lengths.iter_mut().zip(inputs).zip(self.choices) {
            if is_wide(simd) {
                length.set(hold_and_jump(simd, terms, trial, input, jumps.draw(simd, turn, &mut words)));
                passed.add(length.get(simd));
                turn += 1;
                continue;
            }
            in_parts!(simd, part => {
                let time = hold_and_jump(part, terms, trial, input, (part.get(choice), part.get(length)));
                part.set(length, time);
                part.add(&mut passed, time);
            });
        }
        if !passed.get(simd).simd_lt(self.left.get(simd)).all_true() {
            return false;
        }
        self.left.add(-passed.get(simd));
        match is_wide(simd) {
            true => *self.draws = Draws { words, jumps, turn },
            false => self.draws.words = *self.ahead,
        }
        copy_active(trial, states);
        add_floors(simd, &self.lumps[..classes], self.base, rates);
        block.pieces += count;
        true
    }
}

#[inline(always)]
pub(super) fn copy_active(from: &[State], to: &mut [State]) {
    for (to, from) in to.iter_mut().zip(from) {
        to.active = from.active;
    }
}

/// Writes to `input` what the active sources add in a batch's next piece, and makes the jump that ends
/// it. Returns its length.
#[inline(always)]
pub(super) fn hold_and_jump<P: Part>(
    part: P,
    terms: &[Terms],
    states: &mut [State],
    input: &mut [Lanes],
    (choice, exponential): (P::Floats, P::Floats),
) -> P::Floats {
    for ((terms, state), rate) in terms.iter().zip(&*states).zip(input) {
        part.set(rate, part.get(&state.active) * part.get(&terms.rise));
    }
    let total = sum_rates(part, terms, states);
    jump(part, states, choice.mul_sub(total, total), part.splat(1.0));
    exponential / total
}

/// Adds to the `rates` what each class sends with all in the first state. That is mostly nothing.
#[inline(always)]
pub(super) fn add_floors<S: Simd>(simd: S, lumps: &[Lump], base: &[Lanes], rates: &mut [Lanes]) {
    for (class, (lump, base)) in lumps.iter().zip(&base[..lumps.len()]).enumerate() {
        let floor = base.get(simd) + lump.floor;
        if floor.simd_ne(0.0).any_true() {
            for input in rates.chunks_exact_mut(lumps.len()) {
                input[class].add(floor);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use fluidq_model::{Period, Source};

    use super::*;
    use crate::vector::random::stream;
    use crate::vector::splat;

    #[test]
    fn a_batch_of_jumps_takes_the_same_path_as_single_steps() {
        for classes in 1..=5 {
            let lump = |class: usize| {
                let (on, off) = (Period::exponential(1.0 + class as f64), Period::exponential(2.5));
                Lump::new(class, &Source::on_off(1.5, on, off).chain().unwrap(), 3 + class as u64)
            };
            let lumps: Vec<Lump> = (0..classes).map(lump).collect();
            let [mut batching, mut stepping] = [(); 2].map(|()| Lumps::start(&lumps, &mut stream(1, 0)));
            let (base, mut block) = (vec![Lanes::ZERO; classes], Block::new(classes, 2 * BATCH + 3));
            // The lanes cannot all make it in this time, so that batch is taken back.
            batching.pace *= 1e3;
            assert_eq!(batching.batch_jumps(&mut Lanes::all(0.1), &base, &mut block), 0);
            assert_eq!(batching.batch_jumps(&mut Lanes::all(1e9), &base, &mut block), 2 * BATCH + 3);
            for piece in 0..block.pieces {
                let mut input = base.clone();
                let length =
                    vectorized!(simd => stepping.step(simd, splat(simd, 1e9), &mut input).to_array());
                assert_eq!((length, &input[..]), (*block.lengths[piece], block.input(piece)));
            }
        }
    }
}
