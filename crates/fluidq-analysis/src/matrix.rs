//! Dense algebra on non-negative matrices, without subtraction, so that tiny entries keep their digits.
//!
//! All of it runs on one thread, which keeps results the same for any thread count.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, Slice, aview1};

use crate::effort::Stop;

pub(crate) type Matrix = Array2<f64>;
type View<'a> = ArrayView2<'a, f64>;
type ViewMut<'a> = ArrayViewMut2<'a, f64>;

pub(crate) fn add_product(mut sum: ViewMut<'_>, left: View<'_>, right: View<'_>) {
    general_mat_mul(1.0, &left, &right, 1.0, &mut sum);
}

/// The matrix times a column.
pub(crate) fn apply(matrix: View<'_>, column: &[f64]) -> Vec<f64> {
    matrix.dot(&aview1(column)).to_vec()
}

/// A `row` times the matrix.
pub(crate) fn row_times(row: &[f64], matrix: View<'_>) -> Vec<f64> {
    let mut sum = ndarray::Array1::zeros(matrix.ncols());
    matrix.rows().into_iter().zip(row).for_each(|(entries, &factor)| sum.scaled_add(factor, &entries));
    sum.to_vec()
}

pub(crate) fn row_sums(matrix: View<'_>) -> Vec<f64> {
    matrix.sum_axis(Axis(1)).to_vec()
}

/// A copy of the entries in some `rows` and `columns`.
pub(crate) fn block(matrix: &Matrix, rows: impl Into<Slice>, columns: impl Into<Slice>) -> Matrix {
    matrix.slice_axis(Axis(0), rows.into()).slice_axis(Axis(1), columns.into()).to_owned()
}

/// The upper left, upper right, lower left and lower right block, the first of which has this `size`.
pub(crate) fn quarters(matrix: ViewMut<'_>, size: usize) -> [ViewMut<'_>; 4] {
    let (upper, lower) = matrix.split_at(Axis(0), size);
    let [(first, right), (left, last)] = [upper, lower].map(|half| half.split_at(Axis(1), size));
    [first, right, left, last]
}

/// The x for which `matrix`·x is the `column`, by Gauss's elimination with partial pivoting. Unlike the rest, it subtracts.
pub(crate) fn solve(matrix: View<'_>, column: &[f64], stop: Stop<'_>) -> Vec<f64> {
    let with_column =
        |(row, &last): (ndarray::ArrayView1<'_, f64>, &f64)| row.iter().copied().chain([last]).collect();
    let mut rows: Vec<Vec<f64>> = matrix.rows().into_iter().zip(column).map(with_column).collect();
    let size = rows.len();
    for at in (0..size).take_while(|_| !stop.is_set()) {
        let largest = (at..size).max_by(|&a, &b| rows[a][at].abs().total_cmp(&rows[b][at].abs()));
        rows.swap(at, largest.unwrap_or(at));
        let (done, rest) = rows.split_at_mut(at + 1);
        let pivot = &done[at][at..];
        for row in rest {
            let factor = row[at] / pivot[0];
            row[at..].iter_mut().zip(pivot).for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    let mut solution = vec![0.0; size];
    for (at, row) in rows.iter().enumerate().rev() {
        solution[at] = (row[size] - dot(&row[at + 1..size], &solution[at + 1..])) / row[at];
    }
    solution
}

pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).fold(0.0, |sum, (left, right)| sum + left * right)
}

pub(crate) fn plus(left: &[f64], right: &[f64]) -> Vec<f64> {
    left.iter().zip(right).map(|(left, right)| left + right).collect()
}

/// Zeroes entries under `least`. Products that underflow are very slow on some processors.
pub(crate) fn flush(matrix: &mut Matrix, least: f64) {
    matrix.mapv_inplace(|entry| if entry.abs() < least { 0.0 } else { entry });
}

/// Replaces `links` by the inverse of the M-matrix whose entries off the diagonal are −`links` and
/// whose rows sum to `leaks`. Pivots come from those sums, after Grassmann, Taksar and Heyman.
pub(crate) fn invert(links: ViewMut<'_>, leaks: &[f64], stop: Stop<'_>) {
    if leaks.len() <= 12 {
        return invert_small(links, leaks.to_vec());
    }
    let half = (leaks.len() / 2).next_multiple_of(4);
    let [mut first, mut upper, mut lower, mut second] = quarters(links, half);
    invert(first.view_mut(), &plus(&leaks[..half], &row_sums(upper.view())), stop);
    if stop.is_set() {
        return;
    }
    let (down, across) = (lower.dot(&first), first.dot(&upper));
    add_product(second.view_mut(), down.view(), upper.view());
    invert(second.view_mut(), &plus(&leaks[half..], &apply(down.view(), &leaks[..half])), stop);
    general_mat_mul(1.0, &across, &second, 0.0, &mut upper);
    general_mat_mul(1.0, &second, &down, 0.0, &mut lower);
    add_product(first, upper.view(), down.view());
}

fn invert_small(mut links: ViewMut<'_>, mut leaks: Vec<f64>) {
    let size = leaks.len();
    let mut rows = [[0.0; 12]; 12];
    (0..size).for_each(|row| (0..size).for_each(|col| rows[row][col] = links[(row, col)]));
    for at in 0..size {
        let scale = (leaks[at] + rows[at][at + 1..].iter().sum::<f64>()).recip();
        rows[at][at] = 1.0;
        let (unit_row, leak) = (rows[at].map(|entry| entry * scale), leaks[at] * scale);
        for (row, leaks) in rows.iter_mut().zip(&mut leaks) {
            let factor = std::mem::take(&mut row[at]);
            row.iter_mut().zip(unit_row).for_each(|(entry, unit)| *entry += factor * unit);
            *leaks += factor * leak;
        }
        rows[at] = unit_row;
    }
    (0..size).for_each(|row| (0..size).for_each(|col| links[(row, col)] = rows[row][col]));
}

/// The largest size of a diagonal entry.
pub(crate) fn stiffness(matrix: View<'_>) -> f64 {
    (0..matrix.nrows()).map(|index| matrix[(index, index)].abs()).fold(0.0, f64::max)
}

/// Multiplies each of the non-negative `columns` by e^(`generator`·time), with its own time.
///
/// The generator has no negative entry off its diagonal and no growing mode. Shifted by its
/// stiffness it is non-negative, so its series and the squares of that only ever add.
pub(crate) fn propagate(generator: View<'_>, mut columns: Matrix, times: &[f64], stop: Stop<'_>) -> Matrix {
    let (size, longest) = (generator.nrows(), times.iter().copied().fold(0.0, f64::max));
    if longest == 0.0 || stop.is_set() {
        return columns;
    }
    let rate = stiffness(generator).max(longest.recip());
    let shifted = &generator / rate + Matrix::eye(size);
    // The series takes the part of each time that is under one step of 1/rate.
    let rests = aview1(times).mapv(|time| (time * rate).fract());
    columns *= &rests.mapv(|rest| (-rest).exp());
    let mut term = columns.clone();
    for order in 1..20 {
        term = shifted.dot(&term) * (&rests / f64::from(order));
        columns += &term;
    }
    let mut steps: Vec<f64> = times.iter().map(|time| (time * rate).floor()).collect();
    let mut power = one_step(&shifted);
    loop {
        // Squaring is worth it only while it saves more products with the columns than it costs.
        let is_last = steps.iter().sum::<f64>() <= size as f64 / 8.0 + 1.0;
        loop {
            let due = |&index: &usize| if is_last { steps[index] > 0.0 } else { steps[index] % 2.0 == 1.0 };
            let due: Vec<usize> = (0..steps.len()).filter(due).collect();
            if due.is_empty() {
                break;
            }
            let moved = power.dot(&columns.select(Axis(1), &due));
            for (from, &to) in due.iter().enumerate() {
                columns.column_mut(to).assign(&moved.column(from));
                steps[to] -= 1.0;
            }
        }
        if steps.iter().all(|&steps| steps == 0.0) || stop.is_set() {
            return columns;
        }
        steps.iter_mut().for_each(|steps| *steps /= 2.0);
        power = power.dot(&power);
        flush(&mut power, f64::MIN_POSITIVE);
    }
}

/// e^(`shifted` − I), by twenty terms of the series in blocks of four (Paterson and Stockmeyer).
fn one_step(shifted: &Matrix) -> Matrix {
    let mut weights = [(-1.0_f64).exp(); 20];
    (1..20).for_each(|order| weights[order] = weights[order - 1] / order as f64);
    let square = shifted.dot(shifted);
    let (cube, fourth) = (square.dot(shifted), square.dot(&square));
    let four_terms = |weights: &[f64]| {
        Matrix::from_shape_fn(shifted.dim(), |(row, col)| {
            dot(weights, &[f64::from(row == col), shifted[(row, col)], square[(row, col)], cube[(row, col)]])
        })
    };
    weights[..16].chunks(4).rev().fold(four_terms(&weights[16..]), |higher, weights| {
        let mut sum = four_terms(weights);
        add_product(sum.view_mut(), fourth.view(), higher.view());
        sum
    })
}
