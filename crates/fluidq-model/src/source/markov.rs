//! A Markov-modulated fluid source, whose rate is that of the state of a chain.

use super::chain::Chain;
use super::definition::Definition;
use super::variance::Variance;
use crate::invalid::Checked;

/// See [`Source::markov`](crate::Source::markov).
#[derive(Clone, Copy, Debug)]
pub struct Markov<'a>(pub &'a Chain);

impl Markov<'_> {
    /// The rate at which each state is left: one over its mean holding time.
    pub fn leaving_rates(&self) -> Vec<f64> {
        let mut leaving = vec![0.0; self.0.rates().len()];
        self.0.transitions().for_each(|(from, _, rate)| leaving[from] += rate);
        leaving
    }
}

impl Definition for Markov<'_> {
    fn check(&self) -> Checked {
        self.0.check()
    }

    fn mean(&self) -> f64 {
        self.0.mean()
    }

    fn peak(&self) -> f64 {
        self.0.rates().iter().copied().fold(f64::MIN, f64::max)
    }

    fn floor(&self) -> f64 {
        self.0.rates().iter().copied().fold(f64::MAX, f64::min)
    }

    fn slot(&self) -> Option<f64> {
        None
    }

    fn is_random(&self) -> bool {
        self.0.rates().iter().any(|&rate| rate != self.0.rates()[0])
    }

    fn is_constant(&self) -> bool {
        !self.is_random()
    }

    fn can_be_negative(&self) -> bool {
        false
    }

    fn chain(&self) -> Option<Chain> {
        Some(self.0.clone())
    }

    fn variance(&self) -> Option<Variance> {
        self.0.closed_variance()
    }

    fn rough_variance(&self, time: f64) -> f64 {
        self.variance().map_or_else(|| self.0.dispersion() * time, |variance| variance.at(time))
    }

    fn dispersion(&self) -> Option<f64> {
        Some(self.0.dispersion())
    }

    fn event_rate(&self, copies: f64) -> f64 {
        if self.is_constant() {
            return 0.0;
        }
        copies * self.0.transitions().map(|(from, _, rate)| self.0.stationary()[from] * rate).sum::<f64>()
    }

    /// The integral of the autocorrelation, or the longest holding time above the mean rate if that is more.
    fn correlation_time(&self) -> f64 {
        if self.is_constant() {
            return 0.0;
        }
        let mean = self.mean();
        let busy_states =
            self.leaving_rates().into_iter().zip(self.0.rates()).filter(|(_, rate)| **rate > mean);
        let longest = busy_states.map(|(leaving, _)| leaving.recip()).fold(0.0, f64::max);
        longest.max(self.0.dispersion() / (2.0 * self.0.rate_variance()))
    }
}
