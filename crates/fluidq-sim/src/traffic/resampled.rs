//! The sum of some copies of a resampled trace.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_pcg::{Pcg64, Pcg64Mcg};

use super::sequence::{CHUNK, Sequence, Supply};

pub(super) struct Blocks {
    pub(super) values: Arc<[f64]>,
    /// The slots in a block.
    pub(super) length: usize,
    pub(super) copies: usize,
}

/// Where one copy is in the trace, and how many slots are left of its block.
struct Cursor {
    place: usize,
    left: usize,
}

impl Blocks {
    /// Adds a copy's next values to the `sums`, stretch by stretch of the trace.
    fn add(&self, cursor: &mut Cursor, mut sums: &mut [f64], rng: &mut Pcg64Mcg) {
        while !sums.is_empty() {
            if cursor.left == 0 {
                *cursor = Cursor { place: rng.random_range(0..self.values.len()), left: self.length };
            }
            let count = sums.len().min(cursor.left).min(self.values.len() - cursor.place);
            let (now, later) = sums.split_at_mut(count);
            now.iter_mut().zip(&self.values[cursor.place..]).for_each(|(sum, value)| *sum += value);
            *cursor = Cursor { place: (cursor.place + count) % self.values.len(), left: cursor.left - count };
            sums = later;
        }
    }
}

impl Sequence for Blocks {
    fn start(&self, lanes: usize, rng: &mut Pcg64) -> Supply<'_> {
        let mut rng = Pcg64Mcg::from_rng(rng);
        // A random moment lies anywhere in its block.
        let start = |_| Cursor {
            place: rng.random_range(0..self.values.len()),
            left: rng.random_range(1..=self.length),
        };
        let mut cursors: Vec<Cursor> = (0..lanes * self.copies).map(start).collect();
        Box::new(move |chunk| {
            for (lane, cursors) in cursors.chunks_exact_mut(self.copies).enumerate() {
                let mut sums = [0.0; CHUNK];
                cursors.iter_mut().for_each(|cursor| self.add(cursor, &mut sums, &mut rng));
                chunk.iter_mut().zip(sums).for_each(|(slot, sum)| slot[lane] = sum);
            }
        })
    }
}
