//! What is recorded of the queues.

use fearless_simd::Simd;

use crate::link::recorder::VectorTally;
use crate::vector::{Lanes, Vector};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Watch {
    Nothing,
    Always,
    /// The queues at slot ends, and all losses.
    SlotEnds,
}

/// Passes on to a tally only what is watched.
pub(super) struct Watched<'a, T>(pub(super) Watch, pub(super) &'a mut T);

impl<T: VectorTally> VectorTally for Watched<'_, T> {
    #[inline(always)]
    fn spans<S: Simd>(
        &mut self,
        subjects: usize,
        length: Vector<S>,
        ends: impl Fn(usize) -> (Vector<S>, Vector<S>),
    ) {
        if self.0 == Watch::Always {
            self.1.spans(subjects, length, ends);
        }
    }

    #[inline(always)]
    fn losses_in_lanes<S: Simd>(&mut self, length: Vector<S>, rates: &[Lanes]) {
        if self.0 != Watch::Nothing {
            self.1.losses_in_lanes(length, rates);
        }
    }

    #[inline(always)]
    fn readings<S: Simd>(&mut self, simd: S, subject: usize, queues: &[Lanes]) {
        if self.0 == Watch::SlotEnds {
            self.1.readings(simd, subject, queues);
        }
    }
}
