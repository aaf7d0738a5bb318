//! Draws from the law of a period, one at a time.

use fluidq_model::Period;
use fluidq_model::exhaustive::Law;
use rand::distr::OpenClosed01;
use rand::{Rng, RngExt};
use rand_distr::{Distribution, Exp1, Gamma, LogNormal, Pareto, StandardNormal, Weibull};
use rand_pcg::Pcg64;
use statrs::distribution::{ContinuousCDF, Normal};

const CHECKED: &str = "the parameters are checked";

fn gamma(shape: f64, rng: &mut impl Rng) -> f64 {
    Gamma::new(shape, 1.0).expect(CHECKED).sample(rng)
}

/// One period.
pub(crate) fn draw(law: Period, rng: &mut impl Rng) -> f64 {
    match law.into() {
        Law::Exponential { mean } => mean * rng.sample::<f64, _>(Exp1),
        Law::Pareto { shape, scale } => Pareto::new(scale, shape).expect(CHECKED).sample(rng),
        Law::Weibull { shape, scale } => Weibull::new(scale, shape).expect(CHECKED).sample(rng),
        Law::Lognormal { mu, sigma } => LogNormal::new(mu, sigma).expect(CHECKED).sample(rng),
        Law::Deterministic { value } => value,
        Law::Gamma { shape, mean } => mean / shape * gamma(shape, rng),
        Law::Hyperexponential(means) => {
            means.exceeded_with(0, rng.sample(OpenClosed01)) * rng.sample::<f64, _>(Exp1)
        }
        Law::TruncatedPareto { .. } | Law::Lomax { .. } | Law::Uniform { .. } | Law::Empirical(_) => {
            length_at(law, rng.sample(Exp1))
        }
    }
}

/// The same as [`length_at`], for a law with a density whose tail has no inverse in closed form.
fn solved_length_at(law: Period, rarity: f64) -> f64 {
    /// They take the first factor of e³² down to 1 + 1e-7, which is far finer than any run can tell.
    const HALVINGS: usize = 28;
    const FIRST_STEP: f64 = 16.0;
    if rarity.is_infinite() {
        return f64::INFINITY;
    }
    let (chance, mut logarithm) = ((-rarity).exp(), law.mean().ln());
    for step in std::iter::successors(Some(FIRST_STEP), |step| Some(step / 2.0)).take(HALVINGS) {
        logarithm += if law.tail(logarithm.exp()) > chance { step } else { -step };
    }
    logarithm.exp()
}

/// The period that is exceeded with the chance e^(−`rarity`).
pub(crate) fn length_at(law: Period, rarity: f64) -> f64 {
    match law.into() {
        Law::Exponential { mean } => mean * rarity,
        Law::Pareto { shape, scale } => scale * (rarity / shape).exp(),
        Law::Weibull { shape, scale } => scale * rarity.powf(shape.recip()),
        Law::Lognormal { mu, sigma } => (mu - sigma * Normal::standard().inverse_cdf((-rarity).exp())).exp(),
        Law::Deterministic { value } => value,
        Law::TruncatedPareto { shape, scale, max } => {
            let beyond = (scale / max).powf(shape);
            (scale * (beyond + (1.0 - beyond) * (-rarity).exp()).powf(-shape.recip())).min(max)
        }
        Law::Lomax { shape, scale } => scale * (rarity / shape).exp_m1(),
        Law::Uniform { low, high } => high - (high - low) * (-rarity).exp(),
        Law::Empirical(values) => values.exceeded_with(0, (-rarity).exp()),
        Law::Gamma { .. } | Law::Hyperexponential(_) => solved_length_at(law, rarity),
    }
}

/// The whole of the period in progress at a random moment.
pub(crate) fn length_biased(law: Period, rng: &mut impl Rng) -> f64 {
    match law.into() {
        Law::Exponential { mean } => mean * (rng.sample::<f64, _>(Exp1) + rng.sample::<f64, _>(Exp1)),
        Law::Pareto { shape, scale } => scale * (rng.sample::<f64, _>(Exp1) / (shape - 1.0)).exp(),
        Law::Weibull { shape, scale } => scale * gamma(1.0 + 1.0 / shape, rng).powf(1.0 / shape),
        Law::Lognormal { mu, sigma } => (mu + sigma * (sigma + rng.sample::<f64, _>(StandardNormal))).exp(),
        Law::Deterministic { value } => value,
        Law::TruncatedPareto { shape, scale, max } => {
            let (power, span, uniform) = (1.0 - shape, (max / scale).ln(), rng.random::<f64>());
            scale
                * if power == 0.0 {
                    uniform * span
                } else {
                    (uniform * (power * span).exp_m1()).ln_1p() / power
                }
                .exp()
        }
        Law::Lomax { shape, scale } => scale * gamma(2.0, rng) / gamma(shape - 1.0, rng),
        Law::Gamma { shape, mean } => mean / shape * gamma(shape + 1.0, rng),
        Law::Uniform { low, high } => (low * low + rng.random::<f64>() * (high - low) * (high + low)).sqrt(),
        Law::Hyperexponential(means) => means.exceeded_with(1, rng.sample(OpenClosed01)) * gamma(2.0, rng),
        Law::Empirical(values) => values.exceeded_with(1, rng.sample(OpenClosed01)),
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector::random::stream;

    #[test]
    fn draws_residuals_and_inverses_follow_each_law() {
        const DRAWS: usize = 40_000;
        let mut rng = stream(1, 0);
        for law in [
            Period::TruncatedPareto { shape: 0.7, scale: 0.5, max: 20.0 },
            Period::TruncatedPareto { shape: 1.0, scale: 0.5, max: 20.0 },
            Period::Lomax { shape: 1.5, scale: 2.0 },
            Period::Gamma { shape: 0.4, mean: 2.0 },
            Period::Uniform { low: 0.5, high: 4.0 },
            Period::hyperexponential(&[0.9, 0.1], &[0.5, 5.5]).unwrap(),
            Period::empirical(&[4.0, 0.25, 2.0], Some(&[0.1, 0.6, 0.3])).unwrap(),
        ] {
            for time in [0.7, 3.0] {
                let mut share = |draw: fn(Period, &mut Pcg64) -> f64| {
                    (0..DRAWS).filter(|_| draw(law, &mut rng) > time).count() as f64 / DRAWS as f64
                };
                let inverse = |law, rng: &mut Pcg64| length_at(law, rng.sample(Exp1));
                let found = [share(draw), share(inverse), share(residual)];
                for (found, expected) in
                    found.into_iter().zip([law.tail(time), law.tail(time), law.residual_tail(time)])
                {
                    assert!(
                        (found - expected).abs() < 4.5 * (expected / DRAWS as f64).sqrt(),
                        "{law:?} at {time}"
                    );
                }
            }
        }
    }
}
