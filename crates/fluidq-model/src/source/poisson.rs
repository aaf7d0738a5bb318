//! Poisson arrivals of one size, counted slot by slot.

use super::chain::Chain;
use super::definition::Definition;
use super::variance::Variance;
use crate::invalid::{Checked, not_negative, positive};

/// See [`Source::poisson`](crate::Source::poisson).
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the constructors of `Source` describe it")]
pub struct Poisson {
    pub rate: f64,
    pub size: f64,
    pub slot: f64,
}

impl Poisson {
    fn variance_function(&self) -> Variance {
        Variance::brownian(self.rate * self.size * self.size)
    }
}

impl Definition for Poisson {
    fn check(&self) -> Checked {
        positive("slot", self.slot)?;
        not_negative("rate", self.rate).and(not_negative("size", self.size))
    }

    fn mean(&self) -> f64 {
        self.rate * self.size
    }

    fn peak(&self) -> f64 {
        if self.is_random() { f64::INFINITY } else { self.mean() }
    }

    fn floor(&self) -> f64 {
        0.0
    }

    fn slot(&self) -> Option<f64> {
        Some(self.slot)
    }

    fn is_random(&self) -> bool {
        self.mean() > 0.0
    }

    fn is_constant(&self) -> bool {
        false
    }

    fn can_be_negative(&self) -> bool {
        false
    }

    fn chain(&self) -> Option<Chain> {
        None
    }

    fn variance(&self) -> Option<Variance> {
        Some(self.variance_function())
    }

    fn rough_variance(&self, time: f64) -> f64 {
        self.variance_function().at(time)
    }

    fn dispersion(&self) -> Option<f64> {
        Some(self.variance_function().dispersion())
    }

    fn event_rate(&self, _: f64) -> f64 {
        self.slot.recip()
    }

    fn correlation_time(&self) -> f64 {
        self.slot
    }
}
