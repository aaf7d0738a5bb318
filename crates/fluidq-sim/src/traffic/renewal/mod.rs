//! Sources that each need a clock of their own, because their periods are not exponential or their states are many.

pub(super) mod countdown_timers;
pub(super) mod event_calendar;

use fluidq_model::Period;
use fluidq_model::exhaustive::Law;
use rand::distr::OpenClosed01;
use rand::{Rng, RngExt};
use rand_distr::{Distribution, Exp1, Gamma, StandardNormal};
use rand_pcg::Pcg64;
use statrs::distribution::{ContinuousCDF, Normal};

/// The period that is exceeded with the chance e^(−`rarity`).
pub(crate) fn length_at(law: Period, rarity: f64) -> f64 {
    match law.into() {
        Law::Exponential { mean } => mean * rarity,
        Law::Pareto { shape, scale } => scale * (rarity / shape).exp(),
        Law::Weibull { shape, scale } => scale * rarity.powf(shape.recip()),
        Law::Lognormal { mu, sigma } => (mu - sigma * Normal::standard().inverse_cdf((-rarity).exp())).exp(),
        Law::Deterministic { value } => value,
    }
}

/// The whole of the period in progress at a random moment.
pub(crate) fn length_biased(law: Period, rng: &mut impl Rng) -> f64 {
    match law.into() {
        Law::Exponential { mean } => mean * (rng.sample::<f64, _>(Exp1) + rng.sample::<f64, _>(Exp1)),
        Law::Pareto { shape, scale } => scale * (rng.sample::<f64, _>(Exp1) / (shape - 1.0)).exp(),
        Law::Weibull { shape, scale } => {
            scale
                * Gamma::new(1.0 + 1.0 / shape, 1.0).expect("a positive shape").sample(rng).powf(1.0 / shape)
        }
        Law::Lognormal { mu, sigma } => (mu + sigma * (sigma + rng.sample::<f64, _>(StandardNormal))).exp(),
        Law::Deterministic { value } => value,
    }
}

/// What is left of it: a uniform part.
pub(crate) fn residual(law: Period, rng: &mut Pcg64) -> f64 {
    match law {
        Period::Exponential { mean } => mean * rng.sample::<f64, _>(Exp1),
        _ => length_biased(law, rng) * rng.sample::<f64, _>(OpenClosed01),
    }
}

/// The time, of at least `least`, that what is left of a period exceeds with this `chance`.
pub(crate) fn residual_at(law: Period, least: f64, chance: f64) -> f64 {
    let (mut low, mut high) = (least, 2.0 * least);
    while law.residual_tail(high) > chance && high < 1e300 {
        (low, high) = (high, high * (high / least));
    }
    for _ in 0..26 {
        let middle = low.sqrt() * high.min(1e300).sqrt();
        *(if law.residual_tail(middle) > chance { &mut low } else { &mut high }) = middle;
    }
    high.min(1e300)
}

/// How long the period in progress at a random moment has lasted, given that this is under the `longest` time. Its density is the tail.
pub(crate) fn residual_under(period: Period, longest: f64, rng: &mut impl rand::Rng) -> f64 {
    loop {
        let time = longest * rng.random::<f64>();
        if rng.random::<f64>() < period.tail(time) {
            return time;
        }
    }
}
