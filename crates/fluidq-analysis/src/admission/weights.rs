//! The weights under which the class that is worst off is best off.
//!
//! A class's tail falls as its own share rises, and depends little on how the others split the
//! rest. So the best weights make all classes equally well off, and a secant for each finds them.

use crate::findings::Applies;
use crate::solve::root;

/// How badly off a class is: −1 with a tail of 0, 0 on its target, and 1 with a tail of 1.
pub(super) fn strain(tail: f64, target: f64) -> f64 {
    let (got, wanted) = (-tail.clamp(1e-300, 1.0).ln(), -target.ln());
    (wanted - got) / (wanted + got)
}

/// Weights, with what the search has learnt on the way. It is handed on to neighbouring problems.
#[derive(Clone, Debug)]
pub(crate) struct Balance {
    pub(super) shares: Vec<f64>,
    /// How fast each class's strain falls with the log odds of its share.
    slopes: Vec<f64>,
}

/// When a search may stop.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Goal {
    /// At any weights that meet all targets, or as soon as it is clear that none do.
    Any,
    /// The same, but weights that meet them are made the best.
    Best,
    /// At the best weights in any case, with strains this close.
    Least(f64),
}

fn log_odds(share: f64) -> f64 {
    (share / (1.0 - share)).ln()
}

impl Balance {
    pub(crate) fn new(sizes: &[f64]) -> Self {
        let total: f64 = sizes.iter().sum();
        Self { shares: sizes.iter().map(|size| size / total).collect(), slopes: vec![0.5; sizes.len()] }
    }

    /// The same with each share multiplied by a factor.
    pub(super) fn scaled(&self, factors: impl Iterator<Item = f64>) -> Self {
        let sizes: Vec<f64> = self.shares.iter().zip(factors).map(|(share, factor)| share * factor).collect();
        Self { slopes: self.slopes.clone(), ..Self::new(&sizes) }
    }

    /// Moves to the best weights seen, and returns whether they meet all targets.
    pub(crate) fn search(
        &mut self,
        goal: Goal,
        mut strains: impl FnMut(&[f64]) -> Applies<Vec<f64>>,
    ) -> Applies<bool> {
        let range = |strains: &[f64]| {
            strains
                .iter()
                .fold((1.0_f64, -1.0_f64), |(least, most), &strain| (least.min(strain), most.max(strain)))
        };
        let (mut now, mut reach) = (strains(&self.shares)?, 1.0);
        let mut best = (range(&now).1, self.shares.clone());
        for _ in 0..if matches!(goal, Goal::Least(_)) { 40 } else { 20 } {
            let (least, most) = range(&now);
            let is_done = match (goal, best.0 <= 0.0) {
                (Goal::Least(tolerance), _) => most - least < tolerance.max(1e-6),
                (_, true) => goal == Goal::Any || most - least < 0.01,
                // If all are over their targets by more than they differ, no shift can save them all.
                (_, false) => least > 0.3 * (most - least) || most - least < 1e-4,
            };
            if is_done || reach < 1e-4 {
                break;
            }
            let shares = self.step(&now, reach);
            let next = strains(&shares)?;
            for (class, slope) in self.slopes.iter_mut().enumerate() {
                let moved = log_odds(shares[class]) - log_odds(self.shares[class]);
                if moved.abs() > 1e-9 {
                    *slope = ((now[class] - next[class]) / moved)
                        .clamp(*slope / 2.0, *slope * 4.0)
                        .clamp(0.02, 50.0);
                }
            }
            let moved = shares
                .iter()
                .zip(&self.shares)
                .map(|(new, old)| (log_odds(*new) - log_odds(*old)).abs())
                .fold(0.0, f64::max);
            if range(&next).1 < best.0 {
                best = (range(&next).1, shares.clone());
            } else if now.iter().position(|&strain| strain == most)
                != next.iter().position(|&strain| strain == range(&next).1)
            {
                reach = moved * 0.6;
            } else if moved < 1e-6 {
                break;
            }
            (self.shares, now) = (shares, next);
        }
        self.shares = best.1;
        Ok(best.0 <= 0.0)
    }

    /// The shares at which the secants give equal strains, with no log odds moved by more than `reach`.
    fn step(&self, strains: &[f64], reach: f64) -> Vec<f64> {
        let at = |common: f64| {
            (0..strains.len()).map(move |class| {
                let shift = ((strains[class] - common) / self.slopes[class]).clamp(-reach, reach);
                1.0 / (1.0 + (-(log_odds(self.shares[class]) + shift).clamp(-12.0, 12.0)).exp())
            })
        };
        let common = root(-1.0, 1.0, 1e-9, |common| 1.0 - at(common).sum::<f64>());
        Self::new(&at(common).collect::<Vec<_>>()).shares
    }
}
