//! The variance function of a Markov source, v(t) = 2·∫ (t − s)·C(s) ds, as a table.
//!
//! It is stepped forward exactly, with steps that double every 16, until the covariance C has died
//! out. Between the steps, v and its first two derivatives fix a quintic.

use fluidq_model::Chain;

use crate::effort::Stop;
use crate::matrix::{Matrix, apply, dot, plus, propagate, row_sums, row_times, stiffness};

pub(super) const MOST_STATES: usize = 1000;

#[derive(Debug)]
pub(super) struct ChainVariance {
    /// t, and v(t) with its first and second derivative.
    knots: Vec<(f64, [f64; 3])>,
}

impl ChainVariance {
    pub(super) fn new(chain: &Chain) -> Self {
        let (states, shares, mean) = (chain.rates().len(), chain.stationary(), chain.mean());
        let excess: Vec<f64> = chain.rates().iter().map(|rate| rate - mean).collect();
        let mut generator = Matrix::zeros((states, states));
        for (from, to, rate) in chain.transitions() {
            generator[(from, to)] = rate;
            generator[(from, from)] -= rate;
        }
        let mut step = 0.01 / stiffness(generator.view());
        let mut moves =
            propagate(generator.view(), Matrix::eye(states), &vec![step; states], Stop::default());
        // The first and the second integral of e^(Ms)·excess over one step.
        let (mut once, mut twice, mut term) = (vec![0.0; states], vec![0.0; states], excess.clone());
        for order in (1..10).map(f64::from) {
            term.iter_mut().for_each(|term| *term *= step / order);
            once = plus(&once, &term);
            twice.iter_mut().zip(&term).for_each(|(sum, term)| *sum += term * step / (order + 1.0));
            term = apply(generator.view(), &term);
        }

        let mut weights: Vec<f64> =
            shares.iter().zip(&excess).map(|(share, excess)| share * excess).collect();
        let size = |weights: &[f64]| weights.iter().map(|weight| weight.abs()).sum::<f64>();
        let (start, mut knots) = (size(&weights), vec![(0.0, [0.0, 0.0, 2.0 * dot(&weights, &excess)])]);
        while size(&weights) > 1e-14 * start && knots.len() < 4000 {
            let (time, [value, slope, _]) = knots[knots.len() - 1];
            let (value, slope) =
                (value + step * slope + 2.0 * dot(&weights, &twice), slope + 2.0 * dot(&weights, &once));
            weights = row_times(&weights, moves.view());
            let drift: f64 = weights.iter().sum();
            weights.iter_mut().zip(shares).for_each(|(weight, share)| *weight -= drift * share);
            knots.push((time + step, [value, slope, 2.0 * dot(&weights, &excess)]));
            if knots.len() > 16 && knots.len() % 16 == 0 {
                twice = plus(
                    &plus(&twice, &apply(moves.view(), &twice)),
                    &Vec::from_iter(once.iter().map(|once| once * step)),
                );
                once = plus(&once, &apply(moves.view(), &once));
                let square = moves.dot(&moves);
                let sums = row_sums(square.view());
                moves = Matrix::from_shape_fn((states, states), |(from, to)| square[(from, to)] / sums[from]);
                step *= 2.0;
            }
        }
        Self { knots }
    }

    pub(super) fn at(&self, time: f64) -> f64 {
        let index = self.knots.partition_point(|knot| knot.0 <= time).max(1);
        let (start, [value, slope, bend]) = self.knots[index - 1];
        let Some(&(end, [end_value, end_slope, end_bend])) = self.knots.get(index) else {
            return value + slope * (time - start);
        };
        let (step, x) = (end - start, (time - start) / (end - start));
        let (slope, bend) = (slope * step, bend * step * step);
        // What the parabola from the start misses at the end: in value, slope and bend.
        let (a, b, c) = (
            end_value - value - slope - bend / 2.0,
            end_slope * step - slope - bend,
            end_bend * step * step - bend,
        );
        let rest = (10.0 * a - 4.0 * b + c / 2.0)
            + x * ((7.0 * b - 15.0 * a - c) + x * (6.0 * a - 3.0 * b + c / 2.0));
        value + x * (slope + x * (bend / 2.0 + x * rest))
    }
}
