//! One queue fed by a Markov fluid, with a buffer B.
//!
//! Probability above x times the size of the drift is a·e^(Kx)·[I, Ψ] − b·e^(K̂(B − x))·[Ψ̂, I], with
//! hats for the draining direction. Filling states are never empty and draining ones never full,
//! which gives a = ξ + b·e^(K̂B)·Ψ̂ and b = a·e^(KB)·Ψ.

use super::fluid::Fluid;
use super::queue::{Direction, directions};
use crate::effort::Stop;
use crate::findings::{Applies, require};
use crate::matrix::{self, Matrix, apply, block, dot, plus, propagate, row_sums, row_times, stiffness};

pub(super) struct Finite {
    /// At each level under the buffer's size.
    pub(super) tails: Vec<f64>,
    /// At each crossed level up to that size.
    pub(super) crossings: Vec<f64>,
    pub(super) mean: f64,
    pub(super) loss_rate: f64,
}

/// The queue under each of the `sizes`, with its tails at some `levels` and its crossing rates at those that are `crossed`.
pub(super) fn solve(
    fluid: &Fluid,
    drifts: &[f64],
    sizes: &[f64],
    [levels, crossed]: [&[f64]; 2],
    stop: Stop<'_>,
) -> Applies<Vec<Finite>> {
    let under = |size: f64| &levels[..levels.partition_point(|&level| level < size)];
    let up_to = |size: f64| &crossed[..crossed.partition_point(|&level| level <= size && size > 0.0)];
    let (net, gross) = (
        dot(&fluid.stationary, drifts),
        dot(&fluid.stationary, &Vec::from_iter(drifts.iter().map(|drift| drift.abs()))),
    );
    let fills = drifts.iter().any(|&drift| drift > 0.0);
    if !fills || drifts.iter().all(|&drift| drift >= 0.0) {
        let full = f64::from(fills);
        let stuck = |&size: &f64| Finite {
            tails: vec![full; under(size).len()],
            crossings: Vec::new(),
            mean: full * size,
            loss_rate: full * net,
        };
        return Ok(sizes.iter().map(stuck).collect());
    }
    let with = |drifts: &[f64]| {
        let [up, down] = directions(fluid, drifts, 1e-30, stop).ok_or("it was stopped")?;
        sizes
            .iter()
            .map(|&size| at_size(&up, &down, size, [under(size), up_to(size)], stop))
            .collect::<Applies<Vec<_>>>()
    };
    if net.abs() > 1e-7 * gross {
        return with(drifts);
    }
    // At a load of 1 the two terms are no longer independent, so take the mean of a load on either side.
    let tilted = |factor: f64| {
        with(&Vec::from_iter(drifts.iter().map(|&drift| if drift > 0.0 { drift * factor } else { drift })))
    };
    let middle = |(a, b): (Finite, Finite)| Finite {
        tails: plus(&a.tails, &b.tails).iter().map(|sum| sum / 2.0).collect(),
        crossings: plus(&a.crossings, &b.crossings).iter().map(|sum| sum / 2.0).collect(),
        mean: (a.mean + b.mean) / 2.0,
        loss_rate: (a.loss_rate + b.loss_rate) / 2.0,
    };
    Ok(tilted(1.0 - 2e-6)?.into_iter().zip(tilted(1.0 + 2e-6)?).map(middle).collect())
}

/// Products with e^(Ky), for one direction.
struct Carried {
    /// e^(KB)·Ψ
    returns: Matrix,
    /// e^(Ky)·h at each distance y, and then its integral from 0 to B.
    times: Matrix,
    /// e^(KB) times the column given.
    extra: Vec<f64>,
}

fn carry(direction: &Direction, size: f64, distances: &[f64], extra: &[f64], stop: Stop<'_>) -> Carried {
    let (states, others) = direction.side.returns.dim();
    // One more state, which feeds h into the rest, integrates it.
    let generator =
        Matrix::from_shape_fn((states + 1, states + 1), |(row, col)| match (row < states, col < states) {
            (true, true) => direction.decay[(row, col)],
            (true, false) => direction.time[row],
            (false, _) => 0.0,
        });
    let integral = others + 1 + distances.len();
    let columns = Matrix::from_shape_fn((states + 1, integral + 1), |(row, col)| match col {
        _ if row == states || col == integral => f64::from(row == states && col == integral),
        _ if col < others => direction.side.returns[(row, col)],
        _ if col == others => extra[row],
        _ => direction.time[row],
    });
    let carried =
        propagate(generator.view(), columns, &[&vec![size; others + 1], distances, &[size]].concat(), stop);
    Carried {
        returns: block(&carried, ..states, ..others),
        extra: carried.column(others).iter().take(states).copied().collect(),
        times: block(&carried, ..states, others + 1..),
    }
}

fn at_size(
    up: &Direction,
    down: &Direction,
    size: f64,
    [levels, crossed]: [&[f64]; 2],
    stop: Stop<'_>,
) -> Applies<Finite> {
    let stiffness = stiffness(up.decay.view()).max(stiffness(down.decay.view()));
    require(stiffness * size < 1e12, "the buffer is too large beside the bursts to be solved accurately")?;
    // Work that reaches the top is lost unless the level goes down and comes back up: 1 − Ψ·Ψ̂·1.
    let lost = plus(&up.side.escapes(), &apply(up.side.returns.view(), &down.side.escapes()));
    let rising = carry(up, size, levels, &lost, stop);
    let falling =
        carry(down, size, &Vec::from_iter(levels.iter().map(|level| size - level)), &down.time, stop);
    stop.check()?;
    let round_trip = rising.returns.dot(&falling.returns);
    let system = Matrix::eye(up.flow.len()) - round_trip;
    let a = matrix::solve(system.t(), &up.flow, stop);
    let b = row_times(&a, rising.returns.view());
    let (gained, spent) = (row_times(&a, rising.times.view()), row_times(&b, falling.times.view()));
    let mut tails: Vec<f64> = gained.iter().zip(spent).map(|(gained, spent)| gained - spent).collect();
    let mean = tails.pop().expect("the integral comes last");
    let from_below = up.falls(&a, &vec![1.0; a.len()], crossed, stop);
    let depths = Vec::from_iter(crossed.iter().map(|level| size - level));
    let from_above = down.falls(&b, &row_sums(down.side.returns.view()), &depths, stop);
    Ok(Finite { tails, crossings: plus(&from_below, &from_above), mean, loss_rate: dot(&a, &rising.extra) })
}
