//! Gaussian work with a variance function that the user gives.

use super::chain::Chain;
use super::definition::Definition;
use super::episode::{Episode, HeavyBursts};
use super::variance::Variance;
use super::variance_table::VarianceTable;
use crate::invalid::{Checked, not_negative};

/// See [`Source::gaussian`](crate::Source::gaussian).
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the constructors of `Source` describe it")]
pub struct Gaussian {
    pub mean: f64,
    pub table: VarianceTable,
    pub slot: f64,
}

impl Definition for Gaussian {
    fn check(&self) -> Checked {
        not_negative("slot", self.slot).and(not_negative("mean", self.mean))?;
        self.table.check(self.slot)
    }

    fn mean(&self) -> f64 {
        self.mean
    }

    fn peak(&self) -> f64 {
        f64::INFINITY
    }

    fn floor(&self) -> f64 {
        f64::NEG_INFINITY
    }

    fn slot(&self) -> Option<f64> {
        Some(self.slot).filter(|&slot| slot > 0.0)
    }

    fn is_random(&self) -> bool {
        true
    }

    fn is_constant(&self) -> bool {
        false
    }

    fn can_be_negative(&self) -> bool {
        true
    }

    fn chain(&self) -> Option<Chain> {
        None
    }

    fn variance(&self) -> Option<Variance> {
        Some(Variance::Tabulated { variance: 1.0, table: self.table })
    }

    fn rough_variance(&self, time: f64) -> f64 {
        self.table.at(time)
    }

    fn dispersion(&self) -> Option<f64> {
        Some(self.table.dispersion())
    }

    fn event_rate(&self, _: f64) -> f64 {
        self.slot.recip()
    }

    fn correlation_time(&self) -> f64 {
        self.table.memory(self.slot)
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
