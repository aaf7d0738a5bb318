//! Fractional Brownian motion: Gaussian work with the variance σ²·t^(2H) in a time t.

use super::chain::Chain;
use super::definition::Definition;
use super::episode::{Episode, HeavyBursts};
use super::synthesis::Synthesis;
use super::variance::Variance;
use crate::invalid::{Checked, fraction, not_negative};

/// See [`Source::fbm`](crate::Source::fbm).
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the constructors of `Source` describe it")]
pub struct Fbm {
    pub mean: f64,
    pub variance: f64,
    pub hurst: f64,
    pub slot: f64,
    pub method: Synthesis,
}

impl Fbm {
    fn variance_function(&self) -> Variance {
        Variance::Power { variance: self.variance, hurst: self.hurst }
    }
}

impl Definition for Fbm {
    fn check(&self) -> Checked {
        not_negative("slot", self.slot)?;
        not_negative("mean", self.mean).and(not_negative("variance", self.variance))?;
        fraction("hurst", self.hurst, "long-range dependent traffic usually has 0.7 to 0.9")
    }

    fn mean(&self) -> f64 {
        self.mean
    }

    fn peak(&self) -> f64 {
        if self.is_random() { f64::INFINITY } else { self.mean }
    }

    fn floor(&self) -> f64 {
        if self.is_random() { f64::NEG_INFINITY } else { self.mean }
    }

    fn slot(&self) -> Option<f64> {
        Some(self.slot).filter(|&slot| slot > 0.0)
    }

    fn is_random(&self) -> bool {
        self.variance > 0.0
    }

    fn is_constant(&self) -> bool {
        false
    }

    fn can_be_negative(&self) -> bool {
        self.is_random()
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

    fn episodes(&self) -> Vec<Episode> {
        Vec::new()
    }

    fn heavy_bursts(&self) -> Option<HeavyBursts> {
        None
    }

    fn burst(&self, _: f64) -> f64 {
        0.0
    }

    fn slowest_burst(&self, _: f64) -> f64 {
        self.correlation_time()
    }

    fn phase_cycle(&self) -> Option<f64> {
        None
    }

    fn time_to_cover(&self) -> f64 {
        0.0
    }
}
