//! Jumps whose waits are left for the link to work out, which it does only where there is a queue.
//!
//! Where the chain goes does not depend on how long it waits, and a wait is its mean times an
//! exponential. So time and offered work can be added up from the means, without bias.

use fearless_simd::prelude::*;
use fluidq_model::{Class, Scenario, Subject};

use super::dash::{add_floors, copy_active, hold_and_jump, on_trial};
use super::{Lump, Lumps, State, Terms};
use crate::traffic::{Block, is_constant};
use crate::vector::part::{Part, in_parts};
use crate::vector::random::Words;
use crate::vector::{Lanes, vectorized};

/// Whether each class is one lump beside any constants, and their summed rate is seldom over the capacity.
///
/// The spare capacity has to be two standard deviations of that rate. One more jump counts towards
/// those, because a source that is seldom on still makes half its jumps from there.
pub(crate) fn is_sparse(scenario: &Scenario) -> bool {
    let lump = |class: &Class| {
        let mut varying = class.present().filter(|copies| !is_constant(&copies.source));
        varying.next().filter(|_| varying.next().is_none()).and_then(|copies| Lump::new(0, copies))
    };
    let Some(lumps) = scenario.classes.iter().map(lump).collect::<Option<Vec<Lump>>>() else { return false };
    let variance =
        |Lump { count, up, down, rise, .. }: &Lump| count * up * down * (rise / (up + down)).powi(2);
    let jump = lumps.iter().map(|lump| lump.rise * lump.rise).fold(0.0, f64::max);
    let deviation = (lumps.iter().map(variance).sum::<f64>() + jump).sqrt();
    scenario.capacity() - scenario.mean(Subject::Total) >= 2.0 * deviation
}

impl Lumps {
    /// Fills the empty `block` with the means of its lengths, if the end of the time `left` is far
    /// off. Returns whether it did. It needs one lump in each class.
    pub(in crate::traffic) fn coast(
        &mut self,
        words: &mut Words,
        left: &mut Lanes,
        base: &[Lanes],
        block: &mut Block,
    ) -> bool {
        let is_far = vectorized!(simd => {
            // A block is never taken back, and enough real waits follow the last to even out where it ends.
            let is_far = (left.get(simd) * self.least_pace).simd_gt(2.0 * block.room() as f64).all_true();
            if is_far {
                let inputs = block.rates.chunks_exact_mut(block.classes);
                words.defer(simd, inputs.map(|input| &mut input[0]), &mut block.waits);
            }
            is_far
        });
        if !is_far {
            return false;
        }
        let Self { lumps, terms, states, trial, .. } = self;
        let run = Coast { lumps, terms, states, base, left, block };
        on_trial!(simd, trial => run.on(simd, trial));
        true
    }
}

struct Coast<'a> {
    lumps: &'a [Lump],
    terms: &'a [Terms],
    states: &'a mut [State],
    base: &'a [Lanes],
    left: &'a mut Lanes,
    block: &'a mut Block,
}

impl Coast<'_> {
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

#[cfg(test)]
mod tests {
    use fluidq_model::{Period, Source, Spec};

    use super::*;

    #[test]
    fn only_lumps_that_are_seldom_over_the_capacity_are_sparse() {
        let source = |on: Period, off: f64| Source::on_off(1.0, on, Period::exponential(off));
        let even = Class::new("only", 1.0).sources(32, source(Period::exponential(1.0), 1.0));
        let is = |capacity, class: &Class| {
            is_sparse(&Spec::with_capacity(capacity).class(class.clone()).check().unwrap())
        };
        // The mean is 16, and the variance 8, to which a jump adds 1.
        assert!(is(22.1, &even) && !is(21.9, &even));
        assert!(is(23.1, &even.clone().source(Source::constant(1.0))));
        assert!(!is(99.0, &even.clone().source(source(Period::exponential(2.0), 1.0))));
        let lone = |on: Period| Class::new("only", 1.0).source(source(on, 1e6));
        assert!(!is(0.5, &lone(Period::exponential(1.0))));
        assert!(!is(99.0, &lone(Period::Pareto { shape: 3.0, scale: 1.0 })));
    }
}
