//! The moments and the tails of each law.

use std::f64::consts::SQRT_2;

use statrs::function::erf::erfc;
use statrs::function::gamma::{gamma_lr, gamma_ur, ln_gamma};

use super::Period;

/// Under this share of its scale, a Lomax density is as good as flat, and its moments' closed form has lost its digits.
const FLAT_LOMAX: f64 = 1e-3;

/// The integral of e^(`rate`·u) from 0 to `span`.
fn exponential_integral(rate: f64, span: f64) -> f64 {
    if rate == 0.0 { span } else { (rate * span).exp_m1() / rate }
}

/// E\[τⁿ; τ ≤ `longest`\] of a Pareto law.
fn pareto_moment(shape: f64, scale: f64, order: f64, longest: f64) -> f64 {
    shape * scale.powf(order) * exponential_integral(order - shape, (longest / scale).ln().max(0.0))
}

/// The chances that a gamma variable of this `shape` and the scale 1 is under `x`, and over it.
fn gamma_under(shape: f64, x: f64) -> f64 {
    match x {
        0.0 => 0.0,
        f64::INFINITY => 1.0,
        _ => gamma_lr(shape, x),
    }
}

fn gamma_over(shape: f64, x: f64) -> f64 {
    match x {
        ..=0.0 => 1.0,
        f64::INFINITY => 0.0,
        _ => gamma_ur(shape, x),
    }
}

impl Period {
    /// E\[τ\]
    pub fn mean(&self) -> f64 {
        self.moment(1.0)
    }

    /// Var\[τ\], which is infinite for a Pareto or Lomax shape of 2 or less.
    pub fn variance(&self) -> f64 {
        (self.moment(2.0) - self.mean().powi(2)).max(0.0)
    }

    /// E\[τⁿ\], for an `order` n of 1, 2 or 3.
    pub(crate) fn moment(&self, order: f64) -> f64 {
        let factors = || (1..=order as u32).map(f64::from);
        match *self {
            Self::Exponential { mean } => mean.powf(order) * factors().product::<f64>(),
            Self::Pareto { shape, .. } | Self::Lomax { shape, .. } if shape <= order => f64::INFINITY,
            Self::Pareto { shape, scale } => scale.powf(order) * shape / (shape - order),
            Self::Lomax { shape, scale } => {
                factors().map(|factor| scale * factor / (shape - factor)).product()
            }
            Self::Weibull { shape, scale } => scale.powf(order) * ln_gamma(1.0 + order / shape).exp(),
            Self::Lognormal { mu, sigma } => (order * mu + (order * sigma).powi(2) / 2.0).exp(),
            Self::Deterministic { value } => value.powf(order),
            Self::Gamma { shape, mean } => {
                factors().map(|factor| mean * (shape + factor - 1.0) / shape).product()
            }
            Self::Hyperexponential(means) => {
                means.moment_over(order as usize, 0.0) * factors().product::<f64>()
            }
            Self::Empirical(values) => values.moment_over(order as usize, 0.0),
            Self::TruncatedPareto { .. } | Self::Uniform { .. } => self.moment_up_to(order, f64::INFINITY),
        }
    }

    /// E\[τⁿ; τ ≤ `longest`\] for n = 1, 2 and 3.
    #[doc(hidden)]
    pub fn moments_up_to(&self, longest: f64) -> [f64; 3] {
        [1.0, 2.0, 3.0].map(|order| self.moment_up_to(order, longest))
    }

    fn moment_up_to(&self, order: f64, longest: f64) -> f64 {
        match *self {
            Self::Exponential { mean } => self.moment(order) * gamma_under(1.0 + order, longest / mean),
            Self::Pareto { shape, scale } => pareto_moment(shape, scale, order, longest),
            Self::Weibull { shape, scale } => {
                self.moment(order) * gamma_under(1.0 + order / shape, (longest / scale).powf(shape))
            }
            Self::Lognormal { mu, sigma } => {
                self.moment(order) * erfc((order * sigma - (longest.ln() - mu) / sigma) / SQRT_2) / 2.0
            }
            Self::Deterministic { value } => self.moment(order) * f64::from(value <= longest),
            Self::TruncatedPareto { shape, scale, max } => {
                pareto_moment(shape, scale, order, longest.min(max)) / pareto_moment(shape, scale, 0.0, max)
            }
            Self::Lomax { .. } if longest.is_infinite() => self.moment(order),
            Self::Lomax { shape, scale } if longest < FLAT_LOMAX * scale => {
                let slope = (shape + 1.0) * longest / scale / (order + 2.0);
                shape / scale * longest.powf(order + 1.0) * ((order + 1.0).recip() - slope).max(0.0)
            }
            // τ + scale is Pareto, and τⁿ is expanded in its powers.
            Self::Lomax { shape, scale } => {
                let (mut sum, mut factor) = (0.0, 1.0);
                for lacking in (0..=order as u32).map(f64::from) {
                    sum += factor * pareto_moment(shape, scale, order - lacking, longest + scale);
                    factor *= -scale * (order - lacking) / (lacking + 1.0);
                }
                sum.max(0.0)
            }
            Self::Gamma { shape, mean } => {
                self.moment(order) * gamma_under(shape + order, shape * longest / mean)
            }
            Self::Uniform { low, high } => {
                let top = longest.clamp(low, high);
                let terms = (0..=order as i32).map(|power| low.powi(power) * top.powi(order as i32 - power));
                (top - low) / (high - low) * terms.sum::<f64>() / (order + 1.0)
            }
            Self::Hyperexponential(means) => means
                .parts()
                .map(|(mean, chance)| chance * Self::exponential(mean).moment_up_to(order, longest))
                .sum(),
            Self::Empirical(values) => self.moment(order) - values.moment_over(order as usize, longest),
        }
    }

    /// P(τ > `time`)
    pub fn tail(&self, time: f64) -> f64 {
        match *self {
            Self::Exponential { mean } => (-time / mean).exp(),
            Self::Pareto { shape, scale } => (scale / time).powf(shape).min(1.0),
            Self::Weibull { shape, scale } => (-(time / scale).powf(shape)).exp(),
            Self::Lognormal { mu, sigma } => erfc((time.ln() - mu) / sigma / SQRT_2) / 2.0,
            Self::Deterministic { value } => f64::from(time < value),
            Self::TruncatedPareto { shape, scale, max } => {
                let time = time.clamp(scale, max);
                (scale / time).powf(shape) * pareto_moment(shape, time, 0.0, max)
                    / pareto_moment(shape, scale, 0.0, max)
            }
            Self::Lomax { shape, scale } => (-shape * (time / scale).ln_1p()).exp(),
            Self::Gamma { shape, mean } => gamma_over(shape, shape * time / mean),
            Self::Uniform { low, high } => ((high - time) / (high - low)).clamp(0.0, 1.0),
            Self::Hyperexponential(means) => {
                means.parts().map(|(mean, chance)| chance * (-time / mean).exp()).sum()
            }
            Self::Empirical(values) => values.moment_over(0, time),
        }
    }

    /// The chance that the period in progress at a random moment has more than `time` left:
    /// the integral of P(τ > u) from `time` on, over E\[τ\].
    pub fn residual_tail(&self, time: f64) -> f64 {
        if time <= 0.0 {
            return 1.0;
        }
        // That of a time which every period outlasts.
        let early = || (1.0 - time / self.mean()).max(0.0);
        // That from the chance of being in a longer period.
        let from_longer = |longer: f64| (longer - time / self.mean() * self.tail(time)).max(0.0);
        match *self {
            Self::Exponential { mean } => (-time / mean).exp(),
            Self::Pareto { shape, scale } if time >= scale => (time / scale).powf(1.0 - shape) / shape,
            Self::Pareto { .. } | Self::Deterministic { .. } => early(),
            Self::Weibull { shape, scale } => match (time / scale).powf(shape) {
                0.0 => early(),
                reduced => gamma_over(1.0 / shape, reduced),
            },
            Self::Lognormal { mu, sigma } => {
                let above = |z: f64| erfc(z / SQRT_2) / 2.0;
                let z = (time.ln() - mu) / sigma;
                (above(z - sigma) - time / self.mean() * above(z)).max(0.0)
            }
            Self::TruncatedPareto { scale: least, .. } | Self::Uniform { low: least, .. }
                if time <= least =>
            {
                early()
            }
            Self::TruncatedPareto { shape, scale, max } => {
                let longer = (scale / time).powf(shape) * pareto_moment(shape, time, 1.0, max);
                from_longer(longer / pareto_moment(shape, scale, 1.0, max))
            }
            Self::Lomax { shape, scale } => ((1.0 - shape) * (time / scale).ln_1p()).exp(),
            Self::Gamma { shape, mean } => from_longer(gamma_over(shape + 1.0, shape * time / mean)),
            Self::Uniform { low, high } => self.tail(time) * (high - time).max(0.0) / (high + low),
            Self::Hyperexponential(means) => {
                means.parts().map(|(mean, chance)| chance * mean * (-time / mean).exp()).sum::<f64>()
                    / self.mean()
            }
            Self::Empirical(values) => from_longer(values.moment_over(1, time) / self.mean()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// By the midpoint rule, in steps that grow from near 0.
    fn integral(function: impl Fn(f64) -> f64, end: f64) -> f64 {
        const STEPS: u32 = 40_000;
        let places = (0..STEPS).map(|step| (f64::from(step) + 0.5) / f64::from(STEPS));
        places.map(|place| function(end * place * place) * 2.0 * end * place).sum::<f64>() / f64::from(STEPS)
    }

    #[test]
    fn moments_and_residuals_are_the_integrals_of_the_tail() {
        for law in [
            Period::TruncatedPareto { shape: 0.7, scale: 0.5, max: 20.0 },
            Period::TruncatedPareto { shape: 1.0, scale: 0.5, max: 20.0 },
            Period::Lomax { shape: 1.5, scale: 2.0 },
            Period::Lomax { shape: 3.0, scale: 2.0 },
            Period::Gamma { shape: 0.4, mean: 2.0 },
            Period::Gamma { shape: 3.0, mean: 2.0 },
            Period::Uniform { low: 0.5, high: 4.0 },
            Period::hyperexponential(&[0.9, 0.1], &[0.5, 5.5]).unwrap(),
            Period::empirical(&[4.0, 0.25, 0.25, 2.0], None).unwrap().scaled(1.1),
        ] {
            for time in [0.001, 0.3, 3.0, 30.0] {
                for (order, moment) in (1..).zip(law.moments_up_to(time)) {
                    let between =
                        |u: f64| f64::from(order) * u.powi(order - 1) * (law.tail(u) - law.tail(time));
                    let expected = integral(between, time);
                    assert!((moment - expected).abs() <= 2e-3 * expected, "{law:?} {order} {time}: {moment}");
                }
                let passed = integral(|u| law.tail(u), time) / law.mean();
                assert!((law.residual_tail(time) + passed - 1.0).abs() < 5e-4, "{law:?} at {time}");
            }
        }
    }
}
