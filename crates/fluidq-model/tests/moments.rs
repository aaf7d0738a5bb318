//! Moments of sources and the sharing rule, against closed forms.

use fluidq_model::{Period, Source, Variance, share};
use proptest::prelude::*;

#[track_caller]
fn assert_close(value: f64, expected: f64, tolerance: f64) {
    assert!((value / expected - 1.0).abs() < tolerance, "{value:e} is not {expected:e}");
}

#[test]
fn a_residual_tail_is_the_integral_of_the_tail() {
    type Tail = fn(f64) -> f64;
    let cases: [(Period, Tail); 4] = [
        (Period::exponential(2.0), |t| (-t / 2.0).exp()),
        (Period::Pareto { shape: 1.6, scale: 2.0 }, |t| (2.0 / t).powf(1.6).min(1.0)),
        (Period::Weibull { shape: 0.5, scale: 2.0 }, |t| (-(t / 2.0).sqrt()).exp()),
        (Period::Lognormal { mu: 0.3, sigma: 1.2 }, |t| {
            statrs::function::erf::erfc((t.ln() - 0.3) / 1.2 / 2f64.sqrt()) / 2.0
        }),
    ];
    for (period, tail) in cases {
        let integral: f64 = (0..50_000).map(|step| tail((f64::from(step) + 0.5) * 1e-4) * 1e-4).sum();
        assert_close(period.residual_tail(5.0), 1.0 - integral / period.mean(), 1e-6);
    }
}

#[test]
fn a_lumped_chain_has_the_moments_of_its_sources() {
    let (count, up, down) = (300, 0.4, 1.0);
    let mut generator = vec![vec![0.0; count + 1]; count + 1];
    for (on, row) in generator.iter_mut().enumerate() {
        for (to, rate) in [(on + 1, (count - on) as f64 * up), (on.wrapping_sub(1), on as f64 * down)] {
            if rate > 0.0 {
                row[to] = rate;
                row[on] -= rate;
            }
        }
    }
    let lumped = Source::markov(generator, (0..=count).map(|on| on as f64).collect());
    let one = Source::on_off(1.0, Period::exponential(1.0), Period::exponential(2.5));
    assert_close(lumped.mean(), 300.0 * one.mean(), 1e-12);
    assert_close(one.dispersion().unwrap(), 2.0 * up * down / 1.4f64.powi(3), 1e-12);
    assert_close(lumped.dispersion().unwrap(), 300.0 * one.dispersion().unwrap(), 1e-10);
}

#[test]
fn covariances_are_second_differences_of_the_variance() {
    let powers = [0.2, 0.8, 0.99].map(|hurst| Variance::Power { variance: 2.0, hurst });
    for v in powers.into_iter().chain([Variance::Relaxing { variance: 2.0, timescale: 3.0 }]) {
        for lag in 1..10 {
            let at = |slots: u64| v.at(slots as f64 * 0.5);
            assert_close(v.covariance(0.5, lag), (at(lag + 1) - 2.0 * at(lag) + at(lag - 1)) / 2.0, 1e-10);
        }
    }
}

#[test]
fn covariances_stay_accurate_where_the_differences_cancel() {
    let far = Variance::Power { variance: 1.0, hurst: 0.99 }.covariance(1.0, 1_000_000_000);
    assert_close(far, 0.99 * 0.98 * 1e9f64.powf(-0.02), 1e-13);
    let smooth = Variance::Relaxing { variance: 1.0, timescale: 1.0 };
    assert_close(smooth.at(1e-9), 1e-18 * (1.0 - 1e-9 / 3.0), 1e-14);
    assert_close(smooth.covariance(1e-9, 1_000_000_000), 1e-18 * (-1f64).exp(), 1e-13);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn sharing_conserves_work_and_favours_no_unmet_class(
        classes in prop::collection::vec((0..4u8, prop_oneof![-2.0..6.0, Just(f64::INFINITY)]), 1..7)
    ) {
        let (weights, demands): (Vec<f64>, Vec<f64>) = classes.iter().map(|&(w, d)| (f64::from(w), d)).unzip();
        let mut served = vec![0.0; classes.len()];
        share(10.0, &weights, &demands, &mut served);
        prop_assert!((served.iter().sum::<f64>() - demands.iter().sum::<f64>().min(10.0)).abs() < 1e-12);
        for unmet in (0..served.len()).filter(|&class| served[class] < demands[class]) {
            for other in 0..served.len() {
                prop_assert!(served[other] <= demands[other]);
                prop_assert!(served[unmet] * weights[other] >= served[other] * weights[unmet] - 1e-12);
            }
        }
    }
}
