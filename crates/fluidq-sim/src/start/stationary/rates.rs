//! The part of an entry's input that is drawn one slot or one period at a time.

/// From an age back to that of the next piece.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub(super) age: f64,
    pub(super) rate: f64,
    /// The variance per unit time of a Brownian motion that stands in for short periods.
    pub(super) dispersion: f64,
}

/// A piecewise-constant rate, from the present back. The last piece is at an infinite age.
#[derive(Clone, Default)]
pub(super) struct Rates(pub(super) Vec<Piece>);

/// What the rates hold within a step.
#[derive(Clone, Copy, Default)]
pub(super) struct Contents {
    /// The piece at the step's newer end, and the changes of rate within it.
    pub(super) piece: usize,
    pub(super) changes: usize,
    pub(super) work: f64,
    pub(super) variance: f64,
    /// The most by which the work up to some time differs from that at an even rate.
    pub(super) gap: f64,
}

impl Rates {
    pub(super) fn push(&mut self, age: f64, rate: f64, dispersion: f64) {
        self.0.push(Piece { age, rate, dispersion });
    }

    /// Starts afresh from the `rate` now, and its `changes` by age. Under the `least` a rate is rounding error.
    pub(super) fn add_up(&mut self, mut rate: f64, changes: &mut [(f64, f64)], least: f64) {
        changes.sort_unstable_by_key(|change| change.0.to_bits());
        self.0.clear();
        self.push(0.0, rate, 0.0);
        for &(age, by) in &*changes {
            rate = if rate + by > least { rate + by } else { 0.0 };
            self.push(age, rate, 0.0);
        }
    }

    pub(super) fn close(&mut self) {
        self.push(f64::INFINITY, 0.0, 0.0);
    }

    /// The piece at an `age`, which is not newer than `piece`.
    #[inline]
    pub(super) fn find(&self, mut piece: usize, age: f64) -> usize {
        while self.0[piece + 1].age <= age {
            piece += 1;
        }
        piece
    }

    /// The contents of the step of this `length` before an `age`, which is not newer than `piece`.
    #[inline]
    pub(super) fn contents(&self, piece: usize, age: f64, length: f64) -> Contents {
        let piece = self.find(piece, age);
        let mut contents = Contents { piece, ..Contents::default() };
        let mut done = 0.0;
        for pair in self.0[piece..].windows(2).take_while(|pair| pair[1].age - age < length) {
            let time = pair[1].age - age - std::mem::replace(&mut done, pair[1].age - age);
            contents.changes += 1;
            contents.work += pair[0].rate * time;
            contents.variance += pair[0].dispersion * time;
        }
        let (changes, pieces) = (contents.changes, &self.0[piece..=piece + contents.changes]);
        contents.work += pieces[changes].rate * (length - done);
        contents.variance += pieces[changes].dispersion * (length - done);
        if changes > 0 {
            let even = contents.work / length;
            let (mut ahead, mut from) = (0.0, age);
            for pair in pieces.windows(2) {
                ahead += (pair[0].rate - even) * (pair[1].age - from);
                from = pair[1].age;
                contents.gap = if f64::abs(ahead) > contents.gap { f64::abs(ahead) } else { contents.gap };
            }
        }
        contents
    }
}
