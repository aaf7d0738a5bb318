//! Sources that each need a clock of their own, because their periods are not exponential or their states are many.

pub(super) mod countdown_timers;
pub(super) mod event_calendar;

use fluidq_model::Period;
use fluidq_model::exhaustive::Law;
use rand::RngExt;
use rand::distr::OpenClosed01;
use rand_distr::{Distribution, Exp1, Gamma, StandardNormal};
use rand_pcg::Pcg64;

/// What is left of the period in progress at a random moment: a uniform part of a length-biased one.
pub(crate) fn residual(law: Period, rng: &mut Pcg64) -> f64 {
    let whole = match law.into() {
        Law::Exponential { mean } => return mean * rng.sample::<f64, _>(Exp1),
        Law::Pareto { shape, scale } => scale * (rng.sample::<f64, _>(Exp1) / (shape - 1.0)).exp(),
        Law::Weibull { shape, scale } => {
            scale
                * Gamma::new(1.0 + 1.0 / shape, 1.0).expect("a positive shape").sample(rng).powf(1.0 / shape)
        }
        Law::Lognormal { mu, sigma } => (mu + sigma * (sigma + rng.sample::<f64, _>(StandardNormal))).exp(),
        Law::Deterministic { value } => value,
    };
    whole * rng.sample::<f64, _>(OpenClosed01)
}
