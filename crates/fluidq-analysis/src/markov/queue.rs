//! One queue fed by a Markov fluid, with an unlimited buffer.
//!
//! With Ψ the chances of first return and T the generator per unit of level, the flow across a level
//! x goes as e^(Kx), where K = T₊₊ + Ψ·T₋₊. So P(Q > x) = ξ·e^(Kx)·h, in which ξ is probability times
//! drift in the filling states, and h the time that one crossing up and back down stands for.

use super::fluid::Fluid;
use super::riccati::{Side, first_returns};
use crate::effort::Stop;
use crate::matrix::{
    Matrix, add_product, apply, block, dot, invert, plus, propagate, quarters, row_sums, row_times, solve,
};

/// The drift in each state when `service` serves the fluid. What is 0 but for rounding is exactly 0.
pub(super) fn drifts(fluid: &Fluid, service: impl Fn(usize) -> f64) -> Vec<f64> {
    let drift = |(state, (rate, _)): (usize, (f64, f64))| match rate - service(state) {
        drift if drift.abs() <= 1e-10 * rate => 0.0,
        drift => drift,
    };
    fluid.law().enumerate().map(drift).collect()
}

/// Whether the queue drains on average.
pub(super) fn is_stable(fluid: &Fluid, drifts: &[f64]) -> bool {
    let sizes: Vec<f64> = drifts.iter().map(|drift| drift.abs()).collect();
    drifts.iter().all(|&drift| drift <= 0.0)
        || dot(&fluid.stationary, drifts) < -1e-11 * dot(&fluid.stationary, &sizes)
}

/// The states of one sign of drift, once those without drift are censored out.
pub(super) struct Direction {
    /// Their numbers in the chain.
    pub(super) states: Vec<usize>,
    pub(super) side: Side,
    /// ξ, h and K above; for the draining states, their mirror images.
    pub(super) flow: Vec<f64>,
    pub(super) time: Vec<f64>,
    pub(super) decay: Matrix,
}

impl Direction {
    /// How fast `row`·e^(Ky)·`column` falls with y, at each of the `distances`.
    pub(super) fn falls(&self, row: &[f64], column: &[f64], distances: &[f64], stop: Stop<'_>) -> Vec<f64> {
        if distances.is_empty() {
            return Vec::new();
        }
        let columns = Matrix::from_shape_fn((column.len(), distances.len()), |(state, _)| column[state]);
        let starts = Vec::from_iter(row_times(row, self.decay.view()).iter().map(|flow| -flow));
        row_times(&starts, propagate(self.decay.view(), columns, distances, stop).view())
    }
}

/// The filling and the draining direction, both of which must have states. `None` if it was stopped.
pub(super) fn directions(
    fluid: &Fluid,
    drifts: &[f64],
    tolerance: f64,
    stop: Stop<'_>,
) -> Option<[Direction; 2]> {
    let with =
        |test: fn(f64) -> bool| (0..drifts.len()).filter(|&state| test(drifts[state])).collect::<Vec<_>>();
    let (filling, draining, still) =
        (with(|drift| drift > 0.0), with(|drift| drift < 0.0), with(|drift| drift == 0.0));
    let order = [&filling[..], &draining, &still].concat();
    let mut place = vec![0; order.len()];
    order.iter().enumerate().for_each(|(index, &state)| place[state] = index);
    let mut all = Matrix::zeros((order.len(), order.len()));
    fluid.jumps.iter().for_each(|&(from, to, rate)| all[(place[from], place[to])] += rate);

    let moving = filling.len() + draining.len();
    let [mut rates, pausing, resuming, mut stays] = quarters(all.view_mut(), moving);
    invert(stays.view_mut(), &row_sums(resuming.view()), stop);
    let pauses = pausing.dot(&stays);
    add_product(rates.view_mut(), pauses.view(), resuming.view());
    let speeds: Vec<f64> = order.iter().map(|&state| drifts[state].abs()).collect();
    let rates = Matrix::from_shape_fn((moving, moving), |(from, to)| {
        if from == to { 0.0 } else { rates[(from, to)] / speeds[from] }
    });
    let time: Vec<f64> =
        row_sums(pauses.view()).iter().zip(&speeds).map(|(pause, speed)| (1.0 + pause) / speed).collect();
    drop(all);

    let leaving = row_sums(rates.view());
    let (up, down) = first_returns(&rates, filling.len(), tolerance, stop)?;
    let (top, bottom) = (0..filling.len(), filling.len()..moving);
    Some([(filling, up, top.clone(), bottom.clone()), (draining, down, bottom, top)].map(
        |(states, side, own, other)| {
            let mut decay = block(&rates, own.clone(), own.clone());
            own.clone().enumerate().for_each(|(index, state)| decay[(index, index)] = -leaving[state]);
            add_product(
                decay.view_mut(),
                side.returns.view(),
                block(&rates, other.clone(), own.clone()).view(),
            );
            let flow = states.iter().map(|&state| fluid.stationary[state] * drifts[state].abs()).collect();
            Direction {
                time: plus(&time[own], &apply(side.returns.view(), &time[other])),
                states,
                side,
                flow,
                decay,
            }
        },
    ))
}

/// A stable queue.
pub(super) struct Queue<'a> {
    /// The filling direction and the draining states, unless it never fills.
    solution: Option<(Direction, Vec<usize>)>,
    stop: Stop<'a>,
}

impl<'a> Queue<'a> {
    /// Solves the queue, or returns `None` if it is not stable or was stopped.
    pub(super) fn new(fluid: &Fluid, drifts: &[f64], stop: Stop<'a>) -> Option<Self> {
        if !is_stable(fluid, drifts) || stop.is_set() {
            return None;
        }
        let mut solution = None;
        if drifts.iter().any(|&drift| drift > 0.0) {
            let [up, down] = directions(fluid, drifts, 1e-16, stop)?;
            solution = Some((up, down.states));
        }
        Some(Self { solution, stop })
    }

    pub(super) fn tails(&self, levels: &[f64]) -> Vec<f64> {
        let Some((up, _)) = &self.solution else { return vec![0.0; levels.len()] };
        let times = Matrix::from_shape_fn((up.time.len(), levels.len()), |(state, _)| up.time[state]);
        row_times(&up.flow, propagate(up.decay.view(), times, levels, self.stop).view())
    }

    /// How often per unit time it rises through each of the `levels`: the density in the filling states, times their drift.
    pub(super) fn crossings(&self, levels: &[f64]) -> Vec<f64> {
        let Some((up, _)) = &self.solution else { return vec![0.0; levels.len()] };
        up.falls(&up.flow, &vec![1.0; up.flow.len()], levels, self.stop)
    }

    pub(super) fn mean(&self) -> f64 {
        let Some((up, _)) = &self.solution else { return 0.0 };
        -dot(&up.flow, &solve(up.decay.view(), &up.time, self.stop))
    }

    /// For each draining state, how often per unit time the queue runs empty in it.
    pub(super) fn emptyings(&self) -> Vec<(usize, f64)> {
        let Some((up, draining)) = &self.solution else { return Vec::new() };
        let starts: Vec<f64> =
            row_times(&up.flow, up.decay.view()).iter().map(|flow| (-flow).max(0.0)).collect();
        draining.iter().copied().zip(row_times(&starts, up.side.returns.view())).collect()
    }
}
