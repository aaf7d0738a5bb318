//! The variance function of an on-off source with any periods, by inverting its Laplace transform.
//!
//! Let r be the transform of a period's residual tail, and F = E[τ]·(1 − s·r) that of its tail. With
//! k = 1/E[on] + 1/E[off] and D = s·(r_on/F_on + r_off/F_off − 1), the transform of v(t) over the variance of the
//! rate is 2·D/((k + D)·s³). In this form nothing cancels at long times.
//!
//! The inversion is Abate and Whitt's, with Euler's summation. The times and the pieces on which r is integrated
//! lie on one geometric grid, so that the same weights serve every time and every source.

use std::f64::consts::PI;
use std::sync::OnceLock;

use fluidq_model::Period;
use num_complex::Complex64;

use crate::solve::GAUSS_RULE;

/// The ratio of one time on the grid to the one before: four steps to an octave.
const RATIO: f64 = 1.189_207_115_002_721;
/// The table begins so many steps under the shorter mean period, and ends so many over the longer.
const TABLE: (i32, i32) = (52, 132);
/// The pieces begin so many steps under the table, and count up to so many over a time.
const PIECES: (usize, usize) = (36, 6);
const MOST_PIECES: usize = 400;
/// The inversion is off by e^(−`DAMPING`) of v(3·t).
const DAMPING: f64 = 20.0;
/// The terms of the series, of which the last are averaged.
const TERMS: usize = 32;
const AVERAGED: usize = 11;

/// Something at each s·t of the series.
type Terms = [Complex64; TERMS];

fn argument(term: usize) -> Complex64 {
    Complex64::new(DAMPING / 2.0, PI * term as f64)
}

/// Where the values of a piece are taken, over its start.
fn nodes() -> [f64; 4] {
    GAUSS_RULE.map(|(place, _)| 1.0 + place * (RATIO - 1.0))
}

/// For a time of 1, what the value at each node adds to a transform: the integral of e^(−s·u) times the cubic
/// that is 1 there and 0 at the piece's other nodes. The latest piece comes first.
fn weights() -> &'static [[Terms; 4]] {
    static WEIGHTS: OnceLock<Vec<[Terms; 4]>> = OnceLock::new();
    let of_piece = |piece: usize| {
        let start = RATIO.powi(PIECES.1 as i32 - 1 - piece as i32);
        let parts = 1 + (start * 60.0) as usize;
        let mut weights = [[Complex64::ZERO; TERMS]; 4];
        for (part, (place, weight)) in (0..parts).flat_map(|part| GAUSS_RULE.map(|point| (part, point))) {
            let at = 1.0 + (part as f64 + place) / parts as f64 * (RATIO - 1.0);
            let waves: Terms = std::array::from_fn(|term| (-argument(term) * at * start).exp());
            for (sums, node) in weights.iter_mut().zip(nodes()) {
                let others = nodes().into_iter().filter(|&other| other != node);
                let cubic: f64 = others.map(|other| (at - other) / (node - other)).product();
                let size = cubic * weight * start * (RATIO - 1.0) / parts as f64;
                sums.iter_mut().zip(waves).for_each(|(sum, wave)| *sum += wave * size);
            }
        }
        weights
    };
    WEIGHTS.get_or_init(|| (0..MOST_PIECES).map(of_piece).collect())
}

/// A period, with its residual tail at the nodes of each piece from `start` on.
struct Sampled {
    period: Period,
    start: f64,
    tails: Vec<[f64; 4]>,
}

impl Sampled {
    fn new(period: Period, start: f64, pieces: usize) -> Self {
        let piece =
            |piece: usize| nodes().map(|node| period.residual_tail(start * RATIO.powi(piece as i32) * node));
        Self { period, start, tails: (0..pieces).map(piece).take_while(|tails| tails[0] > 1e-30).collect() }
    }

    /// s·r/F for the `time` that lies so many `steps` over the start.
    fn ratios(&self, time: f64, steps: usize) -> Terms {
        let mean = self.period.mean();
        if let Period::Exponential { .. } = self.period {
            return std::array::from_fn(|term| argument(term) / time);
        }
        // Before the first piece the tail is 1.
        let first = self.start / time;
        let mut sums: Terms = std::array::from_fn(|term| {
            let turn = argument(term) * first;
            (1..8).rev().fold(Complex64::ONE, |rest, order| 1.0 - turn * rest / f64::from(order + 1)) * first
        });
        for (tails, weights) in self.tails.iter().zip(weights()[..steps + PIECES.1].iter().rev()) {
            for (tail, weights) in tails.iter().zip(weights) {
                sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight * tail);
            }
        }
        std::array::from_fn(|term| argument(term) * sums[term] / (mean * (1.0 - argument(term) * sums[term])))
    }
}

/// The function at a time t, from its transform over t at each s·t.
fn invert(transform: impl Fn(usize) -> Complex64) -> f64 {
    let mut sum = -transform(0).re / 2.0;
    let mut sums: [f64; TERMS] = std::array::from_fn(|term| {
        sum += transform(term).re * if term % 2 == 0 { 1.0 } else { -1.0 };
        sum
    });
    for _ in 0..AVERAGED {
        (1..TERMS).rev().for_each(|term| sums[term] = (sums[term] + sums[term - 1]) / 2.0);
    }
    (DAMPING / 2.0).exp() * sums[TERMS - 1]
}

/// v(t) over the variance of the rate.
#[derive(Debug)]
pub(super) struct OnOffVariance {
    first_time: f64,
    /// ln v and its slope against ln t, at each time of the grid.
    knots: Vec<(f64, f64)>,
}

impl OnOffVariance {
    pub(super) fn new(on: Period, off: Period) -> Self {
        // A piece should end where a residual tail has a kink.
        let kink = |period: Period| match period {
            Period::Pareto { scale: at, .. }
            | Period::TruncatedPareto { scale: at, .. }
            | Period::Deterministic { value: at } => Some(at),
            _ => None,
        };
        let anchor = kink(on).or(kink(off)).unwrap_or(on.mean());
        let step_of = |time: f64| (time / anchor).log(RATIO) as i32;
        let first = step_of(on.mean().min(off.mean())) - TABLE.0;
        let last = step_of(on.mean().max(off.mean())) + TABLE.1;
        let pieces = ((last - first) as usize + PIECES.0 + PIECES.1).min(MOST_PIECES);
        let start = anchor * RATIO.powi(first - PIECES.0 as i32);
        let periods = [on, off].map(|period| Sampled::new(period, start, pieces));
        let switching = 1.0 / on.mean() + 1.0 / off.mean();
        let knot = |steps: usize| {
            let time = start * RATIO.powi(steps as i32);
            let [on, off] = periods.each_ref().map(|period| period.ratios(time, steps));
            let transform: Terms = std::array::from_fn(|term| {
                let spread = on[term] + off[term] - argument(term) / time;
                2.0 * spread / ((switching + spread) * argument(term).powi(3))
            });
            let value = invert(|term| transform[term]);
            (value.ln() + 2.0 * time.ln(), invert(|term| transform[term] * argument(term)) / value)
        };
        // A source that is all but periodic has so little variance at long times that rounding takes over.
        let knots = (PIECES.0..=pieces - PIECES.1)
            .map(knot)
            .take_while(|knot| knot.0.is_finite() && knot.1.abs() < 10.0);
        Self { first_time: start * RATIO.powi(PIECES.0 as i32), knots: knots.collect() }
    }

    pub(super) fn at(&self, time: f64) -> f64 {
        let place = (time / self.first_time).log(RATIO);
        let Some(&(value, slope)) =
            self.knots.get((place as usize).min(self.knots.len().saturating_sub(1))).filter(|_| place > 0.0)
        else {
            return time * time;
        };
        let Some(&(next, next_slope)) = self.knots.get((place as usize).saturating_add(1)) else {
            return (value + slope.clamp(0.0, 2.0) * (place + 1.0 - self.knots.len() as f64) * RATIO.ln())
                .exp();
        };
        let x = place.fract();
        let [early, late] = [slope, next_slope].map(|slope| slope * RATIO.ln() - (next - value));
        (value + x * (next - value + (1.0 - x) * (early * (1.0 - x) - late * x))).exp()
    }
}
