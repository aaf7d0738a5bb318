//! Passes what the tree engine finds on to a tally.

use fearless_simd::mask64x8;
use fearless_simd::prelude::*;

use crate::link::fast::Watch;
use crate::link::recorder::{Observer, Tally, VectorSpan};
use crate::link::reference::{Span, sum_over};
use crate::vector::{Lanes, keep};

pub(super) struct Tallying<'a, T> {
    pub(super) tally: &'a mut T,
    pub(super) watch: Watch,
    pub(super) has_losses: bool,
    /// The classes of each subject.
    pub(super) members: &'a [Vec<usize>],
}

impl<T: Tally> Observer for Tallying<'_, T> {
    #[inline(always)]
    fn spans<S: Simd>(&mut self, VectorSpan { length, losses, from, to, .. }: VectorSpan<'_, S>) {
        if self.watch == Watch::Always {
            self.tally.spans(
                to.len(),
                length,
                #[inline(always)]
                |subject| (from[subject].get(length.simd), to[subject].get(length.simd)),
            );
        }
        if self.has_losses && self.watch != Watch::Nothing {
            self.tally.losses_in_lanes(length, losses);
        }
    }

    fn span(&mut self, lane: usize, _: &[f64], span: &Span<'_>) {
        if self.watch != Watch::Nothing {
            self.tally.losses(lane, span);
        }
        for (subject, classes) in self.members.iter().enumerate().filter(|_| self.watch == Watch::Always) {
            self.tally.queue(
                subject,
                lane,
                span.length,
                (sum_over(classes, span.from), sum_over(classes, span.to)),
            );
        }
    }

    #[inline(always)]
    fn slot_end<S: Simd>(&mut self, ended: mask64x8<S>, queues: &[Lanes]) {
        let simd = ended.to_vector().simd;
        for (subject, queue) in queues.iter().enumerate().filter(|_| self.watch == Watch::SlotEnds) {
            self.tally.readings(simd, subject, &[Lanes(keep(ended, queue.get(simd)).to_array())]);
        }
    }
}
