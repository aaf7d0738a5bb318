//! Jumps whose holding times are left for the link to work out, which it does only where there is a queue.
//!
//! Where the chain goes does not depend on how long it stays, and a holding time is its mean times
//! an exponential. So time and offered work can be added up from the means, without bias.

use fearless_simd::prelude::*;

use super::batch_jumps::{add_floors, copy_active, hold_and_jump, on_trial};
use super::{Lump, Lumps, State, Terms};
use crate::traffic::Block;
use crate::vector::part::{Part, in_parts};
use crate::vector::random::Words;
use crate::vector::{Lanes, vectorized};

impl Lumps {
    /// Fills the empty `block` with the means of its lengths, if the end of the time `left` is far
    /// off. Returns whether it did. It needs one lump in each class.
    pub(in crate::traffic) fn jump_with_deferred_times(
        &mut self,
        words: &mut Words,
        left: &mut Lanes,
        base: &[Lanes],
        block: &mut Block,
    ) -> bool {
        let is_far = vectorized!(simd => {
            // A block is never taken back, and enough real holding times follow the last to even out where it ends.
            let is_far = (left.get(simd) * self.least_pace).simd_gt(2.0 * block.room() as f64).all_true();
            if is_far {
                let inputs = block.rates.chunks_exact_mut(block.classes);
                words.defer(simd, inputs.map(|input| &mut input[0]), &mut block.exponentials);
            }
            is_far
        });
        if !is_far {
            return false;
        }
        let Self { lumps, terms, states, trial, .. } = self;
        let run = DeferredJumps { lumps, terms, states, base, left, block };
        on_trial!(simd, trial => run.on(simd, trial));
        true
    }
}

struct DeferredJumps<'a> {
    lumps: &'a [Lump],
    terms: &'a [Terms],
    states: &'a mut [State],
    base: &'a [Lanes],
    left: &'a mut Lanes,
    block: &'a mut Block,
}

impl DeferredJumps<'_> {
    /// Makes the jumps, on a `trial` state for each lump, from the choices that stand in for the first class's rates.
    #[inline(always)]
    fn on<S: Simd>(self, simd: S, trial: &mut [State]) {
        let (classes, block, mut passed) = (trial.len(), self.block, Lanes::ZERO);
        let (terms, states) = (&self.terms[..classes], &mut self.states[..classes]);
        copy_active(states, trial);
        for (length, input) in block.lengths.iter_mut().zip(block.rates.chunks_exact_mut(classes)) {
            in_parts!(simd, part => {
                let draws = (part.get(&input[0]), part.splat(1.0));
                let mean = hold_and_jump(part, terms, trial, input, draws);
                part.set(length, mean);
                part.add(&mut passed, mean);
            });
        }
        copy_active(trial, states);
        add_floors(simd, &self.lumps[..classes], self.base, &mut block.rates);
        self.left.add(-passed.get(simd));
        (block.pieces, block.is_deferred) = (block.lengths.len(), true);
    }
}
