//! The Brownian motion that stands in for many bursts under a tilt.
//!
//! A tilt e^(θ·A) makes a large deviation of the work A its central range. So the stand-in takes the mean and the variance
//! that the bursts have under the tilt, and the likelihood ratio takes their exact cumulant function. It is never asked
//! for a tail of its own. This is the saddle-point approximation of Daniels (1954).

/// Under this θ times the size of a burst, the cumulant function is a parabola to three digits, and rounding hides the rest.
pub(super) const GAUSSIAN_TILT: f64 = 1e-3;
/// The step of the central differences, as a share of θ.
const STEP: f64 = 0.03;
/// For normal work, θ² times the tilted variance is twice the Chernoff exponent. Past this many times, the tilt's mean rests on
/// a burst that seldom comes, and a normal law would swing far below anything that the bursts can.
const WIDEST: f64 = 20.0;

/// The cumulant function of the centred work at θ and its derivatives, all per unit of untilted variance.
#[derive(Clone, Copy)]
pub(super) struct SaddlePoint {
    pub(super) cumulant: f64,
    pub(super) mean: f64,
    pub(super) variance: f64,
    /// The third cumulant, which the stand-in lacks.
    pub(super) third: f64,
}

impl SaddlePoint {
    pub(super) fn gaussian(theta: f64) -> Self {
        Self { cumulant: theta * theta / 2.0, mean: theta, variance: 1.0, third: 0.0 }
    }

    /// That of a `cumulant` function whose second derivative at 0 is 1. Where no normal law will do, the skew is infinite.
    pub(super) fn new(theta: f64, cumulant: impl Fn(f64) -> f64) -> Self {
        let step = STEP * theta;
        let [lowest, low, middle, high, highest] =
            [-2.0, -1.0, 0.0, 1.0, 2.0].map(|k| cumulant(theta + k * step));
        let point = Self {
            cumulant: middle,
            mean: (8.0 * (high - low) - (highest - lowest)) / (12.0 * step),
            variance: ((high - 2.0 * middle + low) / step.powi(2)).max(0.0),
            third: (highest - 2.0 * (high - low) - lowest) / (2.0 * step.powi(3)),
        };
        let is_normal = theta * theta * point.variance <= WIDEST * (theta * point.mean - point.cumulant);
        if is_normal { point } else { Self { third: f64::INFINITY, ..point } }
    }
}
