//! The chances of a fluid level's first return, by alternating-directional doubling (Wang, Wang and
//! Li, 2012), in the form in which every iterate is a stochastic matrix.

use crate::matrix::{Matrix, add_product, apply, flush, invert, plus, product, row_sums};

/// Probabilities under this are dropped, so that their products do not underflow.
const NEGLIGIBLE: f64 = 1e-150;

/// The states of one sign of drift.
pub(super) struct Side {
    /// From each state, the chance of first coming back to the same level in each state of the other side.
    pub(super) returns: Matrix,
    /// What is left of each row of `returns`.
    away: Matrix,
}

impl Side {
    /// From each state, the chance of never coming back.
    pub(super) fn escapes(&self) -> Vec<f64> {
        row_sums(self.away.as_ref())
    }

    fn is_settled(&self, tolerance: f64) -> bool {
        self.escapes().iter().all(|&chance| chance <= tolerance)
    }
}

/// The filling and the draining side. `rates` are the jumps per unit of level, with the first
/// `filling` states filling; its diagonal is 0. The chances are good to `tolerance`.
pub(super) fn first_returns(rates: &Matrix, filling: usize, tolerance: f64) -> (Side, Side) {
    let (size, leaving) = (rates.nrows(), row_sums(rates.as_ref()));
    let fastest = |states: &[f64]| 1.01 * states.iter().copied().fold(0.0, f64::max);
    let bounds = [fastest(&leaving[..filling]), fastest(&leaving[filling..])];
    let own = |state: usize| bounds[usize::from(state >= filling)];
    let shifts: Vec<f64> = (0..size).map(|state| bounds[usize::from(state < filling)]).collect();
    let mut start = rates.clone();
    invert(start.as_mut(), &shifts);
    for col in 0..size {
        let scale = (bounds[0] + bounds[1]) / own(col);
        start
            .col_as_slice_mut(col)
            .iter_mut()
            .zip(&shifts)
            .for_each(|(entry, shift)| *entry *= shift * scale);
        start[(col, col)] = 0.0;
    }
    for (state, sum) in row_sums(start.as_ref()).into_iter().enumerate() {
        start[(state, state)] = 1.0 - sum;
    }
    flush(&mut start, NEGLIGIBLE);
    let (up_away, up_returns, down_returns, down_away) = start.split_at(filling, filling);
    let mut up = Side { returns: up_returns.to_owned(), away: up_away.to_owned() };
    let mut down = Side { returns: down_returns.to_owned(), away: down_away.to_owned() };
    drop(start);
    // Each step doubles the reach, so even at a load of exactly 1 this many are enough.
    for _ in 0..200 {
        if up.is_settled(tolerance) || down.is_settled(tolerance) {
            break;
        }
        if 2 * filling <= size { double(&mut up, &mut down) } else { double(&mut down, &mut up) }
    }
    (up, down)
}

/// One step. By Woodbury's identity, only a matrix of the size of the `small` side is inverted.
fn double(small: &mut Side, large: &mut Side) {
    let mut visits = product(small.returns.as_ref(), large.returns.as_ref());
    invert(visits.as_mut(), &plus(&small.escapes(), &apply(small.returns.as_ref(), &large.escapes())));
    flush(&mut visits, NEGLIGIBLE);
    let mut through = product(visits.as_ref(), product(small.returns.as_ref(), large.away.as_ref()).as_ref());
    let mut back = product(visits.as_ref(), small.away.as_ref());
    let mut entering = product(large.away.as_ref(), large.returns.as_ref());
    [&mut through, &mut back, &mut entering].into_iter().for_each(|matrix| flush(matrix, NEGLIGIBLE));

    add_product(small.returns.as_mut(), small.away.as_ref(), through.as_ref());
    small.away = product(small.away.as_ref(), back.as_ref());
    add_product(large.returns.as_mut(), entering.as_ref(), back.as_ref());
    large.away = product(large.away.as_ref(), large.away.as_ref());
    add_product(large.away.as_mut(), entering.as_ref(), through.as_ref());
    for side in [small, large] {
        // Squaring doubles any error in the row sums, so they are set back to 1.
        let sums = plus(&side.escapes(), &row_sums(side.returns.as_ref()));
        for matrix in [&mut side.away, &mut side.returns] {
            for col in 0..matrix.ncols() {
                matrix.col_as_slice_mut(col).iter_mut().zip(&sums).for_each(|(entry, sum)| *entry /= sum);
            }
            flush(matrix, NEGLIGIBLE);
        }
    }
}
