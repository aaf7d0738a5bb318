//! Markov sources on the grid: jump by jump near the present, and as a Brownian motion before that.

use fluidq_model::Chain;
use fluidq_model::exhaustive::Kind;
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

use super::rates::Rates;
use super::saddle_point::{GAUSSIAN_TILT, SaddlePoint};
use super::two_states::TwoStates;
use super::visits::{DISTINCT, ForcedVisits, RareState, Visit};
use crate::traffic::markov::reversed::{self, Reversed, StepCounts, Steps};

/// Past so many units of time, rounding spoils a matrix exponential, and the cumulant has long been a straight line.
const MOST_UNITS: f64 = 1e9;
/// A rate under this share of the peak is rounding error.
const ROUNDING: f64 = 1e-10;

pub(super) struct Chains {
    chain: Chain,
    pub(super) reversed: Reversed,
    pub(super) count: u64,
    /// The age up to which the jumps are drawn.
    pub(super) exact: f64,
    pub(super) rare: Option<RareState>,
    /// If it has two states, and no rare one whose visits are followed copy by copy.
    lumped: Option<TwoStates>,
    /// Of all copies together.
    pub(super) dispersion: f64,
    peak: f64,
    /// The longest time for which a copy's rate stays correlated, however seldom it is in the state that does so.
    memory: f64,
}

/// The law from which the jumps of one path are drawn.
#[derive(Clone, Copy)]
pub(super) enum Jumps<'a> {
    Ordinary,
    /// Those between two ages are tilted.
    Tilted(&'a Steps, &'a StepCounts, [f64; 2]),
    Forced(&'a ForcedVisits),
}

/// Room for the work of drawing.
#[derive(Clone, Default)]
pub(super) struct Scratch {
    /// The age of each change of rate, and its size.
    pub(super) changes: Vec<(f64, f64)>,
    pub(super) gaps: Vec<f64>,
}

impl Chains {
    /// So many copies of a `kind` of source, which is this `chain`.
    pub(super) fn new(kind: Kind<'_>, chain: Chain, count: u64, exact: f64) -> Self {
        let (dispersion, peak) = (count as f64 * kind.dispersion().unwrap_or(0.0), kind.peak());
        let reversed = Reversed::new(&chain);
        let stays =
            (0..chain.rates().len()).map(|state| reversed.jumps_from(state).iter().sum::<f64>().recip());
        let memory = stays.fold(kind.correlation_time(), f64::max);
        let rare = RareState::of(&chain, count);
        let lumped = TwoStates::new(&reversed, count).filter(|_| rare.is_none());
        Self { rare, lumped, chain, reversed, count, exact, dispersion, peak, memory }
    }

    /// The cumulant per unit time of the centred work of all copies.
    fn growth(&self, theta: f64) -> f64 {
        match theta * self.peak * self.memory < GAUSSIAN_TILT {
            true => theta * theta * self.dispersion / 2.0,
            false => self.count as f64 * self.reversed.perron(theta).0,
        }
    }

    pub(super) fn saddle_point(&self, theta: f64) -> SaddlePoint {
        match theta * self.peak * self.memory < 2.0 * GAUSSIAN_TILT {
            true => SaddlePoint::gaussian(theta),
            false => SaddlePoint::new(theta, |theta| self.growth(theta) / self.dispersion),
        }
    }

    /// The cumulant of the centred work of all copies up to each of the `ages` of a grid with this `unit`.
    pub(super) fn cumulants(&self, theta: f64, unit: f64, ages: &[f64]) -> Vec<f64> {
        let steps = Vec::from_iter(
            ages.iter().map(|age| (age / unit).round()).take_while(|&steps| steps < MOST_UNITS),
        );
        let mut values = reversed::cumulants(&self.chain, theta, unit, &steps);
        values.iter_mut().for_each(|value| *value *= self.count as f64);
        let (last, growth) = (steps.len() - 1, self.growth(theta));
        let at_last = values[last];
        values.extend(ages[last + 1..].iter().map(|age| at_last + growth * (age - ages[last])));
        values
    }

    /// Draws all copies into the `rates`, and notes their `visits` to a rare state if those are wanted.
    pub(super) fn draw(
        &self,
        jumps: Jumps<'_>,
        rng: &mut Pcg64Mcg,
        scratch: &mut Scratch,
        (rates, visits): (&mut Rates, Option<&mut Vec<Visit>>),
    ) {
        match (self.lumped, jumps) {
            (Some(lumped), Jumps::Tilted(steps, _, ages)) => {
                lumped.draw((steps.theta, ages), self.exact, rng, rates)
            }
            (Some(lumped), _) => lumped.draw((0.0, [0.0; 2]), self.exact, rng, rates),
            (None, _) => self.draw_each(jumps, rng, scratch, (rates, visits)),
        }
        rates.push(self.exact, self.count as f64 * self.reversed.mean(), self.dispersion);
    }

    /// The same copy by copy.
    fn draw_each(
        &self,
        jumps: Jumps<'_>,
        rng: &mut Pcg64Mcg,
        scratch: &mut Scratch,
        (rates, mut visits): (&mut Rates, Option<&mut Vec<Visit>>),
    ) {
        let Scratch { changes, gaps } = scratch;
        changes.clear();
        visits.iter_mut().for_each(|visits| visits.clear());
        let mut rate = 0.0;
        for copy in 0..self.count {
            let first = changes.len();
            let (state, from) = match (jumps, self.rare) {
                // The copies are alike, so the first ones stand for any.
                (Jumps::Forced(forced), Some(rare)) if (copy as usize) < forced.copies => {
                    let from = forced.latest * rng.random::<f64>();
                    self.reversed.go_back(rare.state, [from + forced.length, self.exact], rng, |age, by| {
                        changes.push((age, by))
                    });
                    (rare.state, from)
                }
                (Jumps::Tilted(steps, counts, [from, to]), _) => {
                    let tilt = Some((steps, counts, to - from));
                    (
                        self.reversed.draw(tilt, self.exact - from, (rng, gaps), |age, by| {
                            changes.push((from + age, by))
                        }),
                        from,
                    )
                }
                _ => (
                    self.reversed.draw(None, self.exact, (rng, gaps), |age, by| changes.push((age, by))),
                    0.0,
                ),
            };
            let now = self.reversed.go_forward(state, from, rng, |age, by| changes.push((age, by)));
            rate += now;
            if let Some((visits, rare)) = visits.as_mut().zip(self.rare) {
                changes[first..].sort_unstable_by_key(|change| change.0.to_bits());
                let (mut own, mut since) = (now, 0.0);
                for &(age, by) in changes[first..].iter().chain(&[(self.exact, 0.0)]) {
                    visits.extend(
                        ((own - rare.rate).abs() < DISTINCT * self.peak).then_some((copy, since, age)),
                    );
                    (own, since) = (own + by, age);
                }
            }
        }
        rates.add_up(rate, changes, ROUNDING * self.peak);
    }
}
