//! What the generators of slotted sources have in common.

use rand_pcg::Pcg64;

use crate::vector::Lanes;

/// How many slots a source makes at a time.
pub(super) const CHUNK: usize = 64;

/// Writes the values of the next slots of one group of streams.
pub(super) type Supply<'a> = Box<dyn FnMut(&mut [Lanes; CHUNK]) + 'a>;

/// A way to make a sequence of values, one for each slot.
pub(super) trait Sequence: Send + Sync {
    fn start(&self, lanes: usize, rng: &mut Pcg64) -> Supply<'_>;
}
