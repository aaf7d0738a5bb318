//! Poisson arrivals of one size, counted slot by slot.

use super::chain::Chain;
use super::definition::Definition;
use super::episode::{Episode, HeavyBursts};
use super::period::Period;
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
        not_negative("slot", self.slot).and(positive("slot", self.slot))?;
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

    /// The slot in which a job comes.
    fn episodes(&self) -> Vec<Episode> {
        let job = Episode {
            rate: self.mean() + self.size / self.slot,
            law: Period::Deterministic { value: self.slot },
            share: self.rate * self.slot,
        };
        if self.is_random() { vec![job] } else { Vec::new() }
    }

    fn heavy_bursts(&self) -> Option<HeavyBursts> {
        None
    }

    fn burst(&self, _: f64) -> f64 {
        0.0
    }

    fn slowest_burst(&self, capacity: f64) -> f64 {
        if self.is_random() { self.slot.max(self.size / capacity) } else { self.slot }
    }

    fn phase_cycle(&self) -> Option<f64> {
        None
    }

    fn time_to_cover(&self) -> f64 {
        0.0
    }
}
