//! The standard normal upper tail Φ̄, without underflow or cancellation.

use std::f64::consts::{SQRT_2, TAU};

use statrs::function::erf::erfc;

/// K in Φ̄(z) = φ(z)/(z + K), by Laplace's continued fraction, for z ≥ 2.
fn correction(z: f64) -> f64 {
    (1..=120).rev().fold(0.0, |rest, depth| f64::from(depth) / (z + rest))
}

pub(super) fn log_tail(z: f64) -> f64 {
    if z < 2.0 {
        (erfc(z / SQRT_2) / 2.0).ln()
    } else {
        -z * z / 2.0 - (TAU.sqrt() * (z + correction(z))).ln()
    }
}

/// 1/√(2π) − z·e^(z²/2)·Φ̄(z)
pub(super) fn scaled_excess(z: f64) -> f64 {
    if z < 2.0 {
        return TAU.sqrt().recip() - z * (z * z / 2.0 + log_tail(z)).exp();
    }
    correction(z) / (z + correction(z)) / TAU.sqrt()
}

/// E[(Z − z)⁺] for a standard normal Z.
pub(super) fn excess(z: f64) -> f64 {
    (-z).max(0.0) + scaled_excess(z.abs()) * (-z * z / 2.0).exp()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tail_matches_tables_down_to_1e_300() {
        for (z, tail) in [
            (-1.0, 0.841_344_746_068_5),
            (2.0, 2.275_013_194_818e-2),
            (10.0, 7.619_853_024_161e-24),
            (37.0, 5.725_571_222_525e-300),
        ] {
            assert!((log_tail(z).exp() / tail - 1.0).abs() < 1e-9, "at {z}");
        }
        assert!((scaled_excess(1e6) * TAU.sqrt() * 1e12 - 1.0).abs() < 1e-9);
    }
}
