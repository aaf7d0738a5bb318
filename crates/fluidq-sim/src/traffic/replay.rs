//! The values of a trace, in the first lane.

use std::sync::Arc;

use rand_pcg::Pcg64;

use super::sequence::{Sequence, Supply};
use crate::vector::Lanes;

pub(super) struct Replay(pub(super) Arc<[f64]>);

impl Sequence for Replay {
    fn start(&self, _: usize, _: &mut Pcg64) -> Supply<'_> {
        let mut values = self.0.iter().copied();
        Box::new(move |chunk| chunk.fill_with(|| Lanes::first(1, values.next().unwrap_or(0.0))))
    }
}
