//! One entry's input within a step, and its division between the halves.

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use super::gaussian::NO_NEIGHBOUR;
use super::history::{Entry, Law};
use super::poisson;
use super::rates::{Contents, Rates};

/// A step of the grid, or a part of one.
#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    /// The step of the grid that it lies in.
    pub(super) index: usize,
    pub(super) age: f64,
    pub(super) length: f64,
    pub(super) level: i32,
}

/// One entry's input within a step.
#[derive(Clone, Copy, Default)]
pub(super) struct Part {
    pub(super) contents: Contents,
    /// The work beside that of the piecewise-constant rate.
    pub(super) random: f64,
    /// The variance of its displacement at the midpoint.
    pub(super) midpoint_variance: f64,
    /// For a Gaussian entry, the random work of the older and the newer neighbour, and their relative lengths.
    pub(super) neighbours: [f64; 2],
    pub(super) powers: [u8; 2],
}

impl Entry {
    #[inline]
    pub(super) fn midpoint_variance(&self, part: &Part, length: f64, level: i32) -> f64 {
        match &self.law {
            _ if length <= self.finest => 0.0,
            Law::Constant => 0.0,
            Law::Gaussian(source, factor) => (factor * source.displacement(level, part.powers).reach).powi(2),
            Law::Poisson { size, .. } => size * part.random / 4.0,
            Law::Chains(_) | Law::Renewals(_) | Law::Sessions(_) => part.contents.variance / 4.0,
        }
    }

    /// The parts of the older and the newer half of a `step`.
    #[inline]
    pub(super) fn halve(&self, rates: &Rates, step: Step, part: &Part, rng: &mut Pcg64Mcg) -> [Part; 2] {
        let half = step.length / 2.0;
        let mut halves = [Part::default(); 2];
        let Contents { piece, changes, work, variance, .. } = part.contents;
        if changes == 0 {
            halves.iter_mut().for_each(|half| {
                half.contents = Contents { work: work / 2.0, variance: variance / 2.0, ..part.contents }
            });
        } else {
            let newer = rates.contents(piece, step.age, half);
            (halves[0].contents, halves[1].contents) =
                (rates.contents(newer.piece + newer.changes, step.age + half, half), newer);
        }
        let [older, newer] = halves.map(|half| half.contents);
        let mut normal = || rng.sample::<f64, _>(StandardNormal);
        let in_older = match &self.law {
            _ if part.midpoint_variance == 0.0 => part.random / 2.0,
            Law::Constant => 0.0,
            Law::Gaussian(source, factor) => {
                let law = source.displacement(step.level, part.powers);
                let known = [part.neighbours[0], part.random, part.neighbours[1]];
                let mean: f64 = law.weights.iter().zip(known).map(|(weight, work)| weight * work).sum();
                part.random / 2.0 + mean + factor * law.deviation * normal()
            }
            Law::Poisson { size, .. } => size * poisson::half((part.random / size).round(), rng),
            Law::Chains(_) | Law::Renewals(_) | Law::Sessions(_) => {
                let share = older.variance / (older.variance + newer.variance).max(f64::MIN_POSITIVE);
                share * part.random + (share * newer.variance).sqrt() * normal()
            }
        };
        let [older, newer] = &mut halves;
        (older.random, newer.random) = (in_older, part.random - in_older);
        if part.midpoint_variance > 0.0 {
            let [far_older, far_newer] = part.powers.map(|power| (power + 1).min(NO_NEIGHBOUR));
            (older.neighbours, older.powers) = ([part.neighbours[0], newer.random], [far_older, 0]);
            (newer.neighbours, newer.powers) = ([older.random, part.neighbours[1]], [0, far_newer]);
            halves
                .iter_mut()
                .for_each(|part| part.midpoint_variance = self.midpoint_variance(part, half, step.level - 1));
        }
        halves
    }
}
