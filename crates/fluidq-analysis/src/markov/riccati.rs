//! The chances of a fluid level's first return, by alternating-directional doubling (Wang, Wang and
//! Li, 2012), in the form in which the rows of every iterate add up to 1.

use crate::effort::Stop;
use crate::matrix::{Matrix, add_product, apply, flush, invert, plus, quarters, row_sums};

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
        row_sums(self.away.view())
    }

    fn is_settled(&self, tolerance: f64) -> bool {
        self.away.iter().all(|chance| chance.abs() <= tolerance)
    }
}

/// The filling and the draining side. `rates` are the jumps per unit of level, with the first
/// `filling` states filling; its diagonal is 0. The chances are good to `tolerance`. `None` if it was stopped.
pub(super) fn first_returns(
    rates: &Matrix,
    filling: usize,
    tolerance: f64,
    stop: Stop<'_>,
) -> Option<(Side, Side)> {
    let (size, leaving) = (rates.nrows(), row_sums(rates.view()));
    let bounds = bounds(&leaving[..filling], &leaving[filling..]);
    let own = |state: usize| bounds[usize::from(state >= filling)];
    let shifts: Vec<f64> = (0..size).map(|state| bounds[usize::from(state < filling)]).collect();
    let mut start = rates.clone();
    invert(start.view_mut(), &shifts, stop);
    for ((row, col), entry) in start.indexed_iter_mut() {
        *entry = if row == col { 0.0 } else { *entry * (shifts[row] * ((bounds[0] + bounds[1]) / own(col))) };
    }
    for (state, sum) in row_sums(start.view()).into_iter().enumerate() {
        start[(state, state)] = 1.0 - sum;
    }
    flush(&mut start, NEGLIGIBLE);
    let [up_away, up_returns, down_returns, down_away] = quarters(start.view_mut(), filling);
    let mut up = Side { returns: up_returns.to_owned(), away: up_away.to_owned() };
    let mut down = Side { returns: down_returns.to_owned(), away: down_away.to_owned() };
    drop(start);
    // Each step doubles the reach, so even at a load of exactly 1 this many are enough.
    for _ in 0..200 {
        if up.is_settled(tolerance) || down.is_settled(tolerance) {
            break;
        }
        if 2 * filling <= size {
            double(&mut up, &mut down, stop)?
        } else {
            double(&mut down, &mut up, stop)?
        }
    }
    (!stop.is_set()).then_some((up, down))
}

/// The parameter of the method for each side, from the rates at which its states are left.
///
/// With the fastest state's rate no entry is ever negative, but a few states of tiny drift then cost
/// a step for each doubling of their rate. One bound for both sides may lie somewhat under theirs,
/// at the price of a digit's cancellation in their rows.
fn bounds(filling: &[f64], draining: &[f64]) -> [f64; 2] {
    let mut all = [filling, draining].concat();
    all.sort_by(f64::total_cmp);
    let common = (4.0 * all[all.len() / 2]).max(all[all.len() - 1] / 32.0);
    let fastest = [filling, draining].map(|side| 1.01 * side.iter().copied().fold(0.0, f64::max));
    if all.len() > 50 && common < fastest[0].min(fastest[1]) { [common; 2] } else { fastest }
}

/// One step. By Woodbury's identity, only a matrix of the size of the `small` side is inverted.
fn double(small: &mut Side, large: &mut Side, stop: Stop<'_>) -> Option<()> {
    let go_on = || (!stop.is_set()).then_some(());
    go_on()?;
    let mut visits = small.returns.dot(&large.returns);
    invert(visits.view_mut(), &plus(&small.escapes(), &apply(small.returns.view(), &large.escapes())), stop);
    go_on()?;
    flush(&mut visits, NEGLIGIBLE);
    let mut through = visits.dot(&small.returns.dot(&large.away));
    let mut back = visits.dot(&small.away);
    let mut entering = large.away.dot(&large.returns);
    [&mut through, &mut back, &mut entering].into_iter().for_each(|matrix| flush(matrix, NEGLIGIBLE));

    go_on()?;
    add_product(small.returns.view_mut(), small.away.view(), through.view());
    small.away = small.away.dot(&back);
    add_product(large.returns.view_mut(), entering.view(), back.view());
    go_on()?;
    large.away = large.away.dot(&large.away);
    add_product(large.away.view_mut(), entering.view(), through.view());
    for side in [small, large] {
        // Squaring doubles any error in the row sums, so they are set back to 1.
        let sums = plus(&side.escapes(), &row_sums(side.returns.view()));
        for matrix in [&mut side.away, &mut side.returns] {
            for (mut row, sum) in matrix.rows_mut().into_iter().zip(&sums) {
                row.mapv_inplace(|entry| if entry.abs() < NEGLIGIBLE { 0.0 } else { entry * (2.0 - sum) });
            }
        }
    }
    Some(())
}
