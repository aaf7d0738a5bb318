//! Fits give back what went in, and say when the model is wrong.

use fluidq_trace::Fit;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

/// Exact fractional Gaussian noise of variance 1, by the recursion of Durbin and Levinson.
fn noise(hurst: f64, count: usize) -> Vec<f64> {
    let covariance = |lag: f64| {
        ((lag + 1.0).powf(2.0 * hurst) - 2.0 * lag.powf(2.0 * hurst) + (lag - 1.0).abs().powf(2.0 * hurst))
            / 2.0
    };
    let covariances: Vec<f64> = (0..=count).map(|lag| covariance(lag as f64)).collect();
    let (mut rng, mut values, mut weights, mut variance) =
        (Pcg64::seed_from_u64(1), Vec::new(), Vec::<f64>::new(), 1.0_f64);
    let predict = |weights: &[f64], past: &[f64]| {
        weights.iter().zip(past.iter().rev()).map(|(weight, value)| weight * value).sum::<f64>()
    };
    for step in 1..=count {
        values.push(predict(&weights, &values) + variance.sqrt() * rng.sample::<f64, _>(StandardNormal));
        let last = (covariances[step] - predict(&weights, &covariances[1..step])) / variance;
        weights = weights
            .iter()
            .zip(weights.iter().rev())
            .map(|(weight, mirror)| weight - last * mirror)
            .chain([last])
            .collect();
        variance *= 1.0 - last * last;
    }
    values
}

#[test]
fn fbm_gives_back_its_parameters_without_warnings() {
    for hurst in [0.3, 0.55, 0.7, 0.85, 0.95] {
        let fit =
            Fit::new(&noise(hurst, 8000).iter().map(|value| 50.0 + 3.0 * value).collect::<Vec<_>>(), 0.5)
                .unwrap();
        let variance = 9.0 / 0.5_f64.powf(2.0 * hurst);
        for (estimate, truth) in [
            (fit.hurst, hurst),
            (fit.wavelet_hurst.unwrap(), hurst),
            (fit.mean, 100.0),
            (fit.variance, variance),
        ] {
            // Twice the 95% half-width is about four standard errors.
            assert!(
                (estimate.value - truth).abs() < estimate.high - estimate.low,
                "{estimate:?} is not {truth}"
            );
        }
        assert!(fit.hurst.high - fit.hurst.low < 0.032 && fit.warnings.is_empty(), "{:?}", fit.warnings);
        let markov = fit.markov.unwrap();
        assert!(
            (markov.rates.iter().zip(&markov.shares).map(|(rate, share)| rate * share).sum::<f64>()
                - fit.mean.value)
                .abs()
                < 1e-9
        );
    }
}

#[test]
fn what_is_not_stationary_gaussian_noise_is_named() {
    let warns = |word: &str, count: usize, change: fn(f64, f64) -> f64| {
        let work: Vec<f64> =
            noise(0.7, count).iter().enumerate().map(|(slot, &value)| change(slot as f64, value)).collect();
        assert!(
            Fit::new(&work, 300.0).unwrap().warnings.iter().any(|warning| warning.contains(word)),
            "{word}"
        );
    };
    warns("far from Gaussian", 4000, |_, value| value.exp());
    warns("trend", 4000, |slot, value| value + slot / 1500.0);
    warns("daily cycle", 4000, |slot, value| value + (slot / 288.0 * std::f64::consts::TAU).sin());
    warns("short", 200, |_, value| value);
    assert!(Fit::new(&[1.0; 100], 1.0).is_err());
}

#[test]
fn the_variance_time_curve_of_a_ramp_is_that_of_a_uniform_law() {
    // The work of a window is its length times its middle, and those are evenly spread over what the window leaves.
    let slots = 100_000;
    for (lag, variance) in fluidq_trace::variance_time_of(slots, |slot| slot as f64) {
        let expected = (lag * (slots as f64 - lag)).powi(2) / 12.0;
        assert!(
            (variance / expected - 1.0).abs() < 3.0 * lag / slots as f64,
            "{lag}: {variance} for {expected}"
        );
    }
}
