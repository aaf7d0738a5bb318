//! Dense algebra on non-negative matrices, without subtraction, so that tiny entries keep their digits.
//!
//! All of it runs on one thread, which keeps results the same for any thread count.

use faer::linalg::matmul::matmul;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::effort::Stop;

pub(crate) type Matrix = Mat<f64>;

pub(crate) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Matrix {
    let mut result = Matrix::zeros(left.nrows(), right.ncols());
    add_product(result.as_mut(), left, right);
    result
}

pub(crate) fn add_product(sum: MatMut<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    matmul(sum, Accum::Add, left, right, 1.0, Par::Seq);
}

pub(crate) fn column(values: &[f64]) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, values.len(), 1)
}

/// The matrix times a column.
pub(crate) fn apply(matrix: MatRef<'_, f64>, values: &[f64]) -> Vec<f64> {
    product(matrix, column(values)).col_as_slice(0).to_vec()
}

pub(crate) fn row_sums(matrix: MatRef<'_, f64>) -> Vec<f64> {
    apply(matrix, &vec![1.0; matrix.ncols()])
}

pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).fold(0.0, |sum, (left, right)| sum + left * right)
}

pub(crate) fn plus(left: &[f64], right: &[f64]) -> Vec<f64> {
    left.iter().zip(right).map(|(left, right)| left + right).collect()
}

/// Zeroes entries under `least`. Products that underflow are very slow on some processors.
pub(crate) fn flush(matrix: &mut Matrix, least: f64) {
    for index in 0..matrix.ncols() {
        matrix
            .col_as_slice_mut(index)
            .iter_mut()
            .for_each(|entry| *entry = if entry.abs() < least { 0.0 } else { *entry });
    }
}

/// Replaces `links` by the inverse of the M-matrix whose entries off the diagonal are −`links` and
/// whose rows sum to `leaks`. Pivots come from those sums, after Grassmann, Taksar and Heyman.
pub(crate) fn invert(links: MatMut<'_, f64>, leaks: &[f64], stop: Stop<'_>) {
    if leaks.len() <= 12 {
        return invert_small(links, leaks.to_vec());
    }
    let half = (leaks.len() / 2).next_multiple_of(4);
    let (mut first, mut upper, mut lower, mut second) = links.split_at_mut(half, half);
    invert(first.rb_mut(), &plus(&leaks[..half], &row_sums(upper.rb())), stop);
    if stop.is_set() {
        return;
    }
    let (down, across) = (product(lower.rb(), first.rb()), product(first.rb(), upper.rb()));
    add_product(second.rb_mut(), down.as_ref(), upper.rb());
    invert(second.rb_mut(), &plus(&leaks[half..], &apply(down.as_ref(), &leaks[..half])), stop);
    matmul(upper.rb_mut(), Accum::Replace, &across, second.rb(), 1.0, Par::Seq);
    matmul(lower.rb_mut(), Accum::Replace, second.rb(), &down, 1.0, Par::Seq);
    add_product(first, upper.rb(), down.as_ref());
}

fn invert_small(mut links: MatMut<'_, f64>, mut leaks: Vec<f64>) {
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
pub(crate) fn stiffness(matrix: MatRef<'_, f64>) -> f64 {
    (0..matrix.nrows()).map(|index| matrix[(index, index)].abs()).fold(0.0, f64::max)
}

/// Multiplies each of the non-negative `columns` by e^(`generator`·time), with its own time.
///
/// The generator has no negative entry off its diagonal and no growing mode. Shifted by its
/// stiffness it is non-negative, so its series and the squares of that only ever add.
pub(crate) fn propagate(
    generator: MatRef<'_, f64>,
    mut columns: Matrix,
    times: &[f64],
    stop: Stop<'_>,
) -> Matrix {
    let (size, longest) = (generator.nrows(), times.iter().copied().fold(0.0, f64::max));
    if longest == 0.0 || stop.is_set() {
        return columns;
    }
    let rate = stiffness(generator).max(longest.recip());
    let shifted =
        Matrix::from_fn(size, size, |row, col| generator[(row, col)] / rate + f64::from(row == col));
    // The series takes the part of each time that is under one step of 1/rate.
    let rests: Vec<f64> = times.iter().map(|time| (time * rate).fract()).collect();
    let mut term = Matrix::from_fn(size, times.len(), |row, col| columns[(row, col)] * (-rests[col]).exp());
    columns = term.clone();
    for order in 1..20 {
        term = product(shifted.as_ref(), term.as_ref());
        for (index, rest) in rests.iter().enumerate() {
            let entries = term.col_as_slice_mut(index).iter_mut().zip(columns.col_as_slice_mut(index));
            entries.for_each(|(term, sum)| {
                *term *= rest / f64::from(order);
                *sum += *term;
            });
        }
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
            let chosen = Matrix::from_fn(size, due.len(), |row, col| columns[(row, due[col])]);
            let moved = product(power.as_ref(), chosen.as_ref());
            for (from, &to) in due.iter().enumerate() {
                columns.col_as_slice_mut(to).copy_from_slice(moved.col_as_slice(from));
                steps[to] -= 1.0;
            }
        }
        if steps.iter().all(|&steps| steps == 0.0) || stop.is_set() {
            return columns;
        }
        steps.iter_mut().for_each(|steps| *steps /= 2.0);
        power = product(power.as_ref(), power.as_ref());
        flush(&mut power, f64::MIN_POSITIVE);
    }
}

/// e^(`shifted` − I), by twenty terms of the series in blocks of four (Paterson and Stockmeyer).
fn one_step(shifted: &Matrix) -> Matrix {
    let mut weights = [(-1.0_f64).exp(); 20];
    (1..20).for_each(|order| weights[order] = weights[order - 1] / order as f64);
    let square = product(shifted.as_ref(), shifted.as_ref());
    let (cube, fourth) =
        (product(square.as_ref(), shifted.as_ref()), product(square.as_ref(), square.as_ref()));
    let block = |weights: &[f64]| {
        Matrix::from_fn(shifted.nrows(), shifted.nrows(), |row, col| {
            dot(weights, &[f64::from(row == col), shifted[(row, col)], square[(row, col)], cube[(row, col)]])
        })
    };
    weights[..16].chunks(4).rev().fold(block(&weights[16..]), |higher, weights| {
        let mut sum = block(weights);
        add_product(sum.as_mut(), fourth.as_ref(), higher.as_ref());
        sum
    })
}
