//! Generated traffic against the moments of its model.

use std::ops::ControlFlow;

use fluidq_model::{Class, Period, Source, Spec, Synthesis};
use fluidq_sim::Arrivals;

/// One path for each of so many equal classes.
fn paths(source: &Source, classes: usize, slot: f64, slots: u64) -> Vec<Vec<f64>> {
    let class = |index: usize| Class::new(index.to_string(), 1.0).source(source.clone());
    let scenario = (0..classes).map(class).fold(Spec::with_capacity(1e9), Spec::class).check().unwrap();
    let mut paths = vec![Vec::new(); classes];
    let _ = Arrivals::new(&scenario, slot, slots).unwrap().try_for_each(|work| {
        paths.iter_mut().zip(work).for_each(|(path, &work)| path.push(work));
        ControlFlow::<()>::Continue(())
    });
    paths
}

/// Checks the mean of independent values against `expected`, allowing 4.5 standard errors and a `bias`.
#[track_caller]
fn assert_mean(values: impl Iterator<Item = f64>, expected: f64, bias: f64) {
    let values: Vec<f64> = values.collect();
    let (count, mean) = (values.len() as f64, values.iter().sum::<f64>() / values.len() as f64);
    let error =
        (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count / (count - 1.0)).sqrt();
    assert!((mean - expected).abs() <= 4.5 * error + bias * expected, "{mean} ± {error} is not {expected}");
}

#[test]
fn gaussian_work_has_its_variance_function_at_lags_from_1_to_1e4() {
    let sources =
        [Source::fbm(0.0, 2.0, 0.3, 0.5), Source::fbm(0.0, 2.0, 0.8, 0.5), Source::fbm(0.0, 2.0, 0.99, 0.5)];
    for source in sources.into_iter().chain([Source::ou(0.0, 2.0, 10.0, 0.5), Source::ou(0.0, 2.0, 1e8, 0.5)])
    {
        for (method, bias) in [(Synthesis::Rmd, 0.04), (Synthesis::Circulant, 0.0)] {
            let paths = paths(&source.clone().synthesis(method), 150, 0.5, 20_000);
            for lag in [1, 3, 10, 100, 1000, 10_000] {
                let square = |path: &Vec<f64>| {
                    path.chunks_exact(lag).map(|sum| sum.iter().sum::<f64>().powi(2)).sum::<f64>()
                        / (path.len() / lag) as f64
                };
                assert_mean(paths.iter().map(square), source.variance().unwrap().at(0.5 * lag as f64), bias);
            }
        }
    }
}

#[test]
fn a_source_is_in_its_steady_state_from_the_start() {
    for on in [
        Period::exponential(2.0),
        Period::Pareto { shape: 1.3, scale: 1.0 },
        Period::Weibull { shape: 0.4, scale: 1.0 },
        Period::Lognormal { mu: 0.0, sigma: 1.5 },
        Period::Deterministic { value: 5.0 },
    ] {
        let source = Source::on_off(2.0, on, Period::Deterministic { value: 4.0 });
        let paths = paths(&source, 1500, 3.0, 3);
        (0..3).for_each(|slot| assert_mean(paths.iter().map(|path| path[slot]), 3.0 * source.mean(), 0.0));
        let stays_on = paths.iter().map(|path| f64::from(path[0] > 6.0 - 1e-9));
        assert_mean(stays_on, source.mean() / 2.0 * on.residual_tail(3.0), 0.0);
    }
}

#[test]
fn poisson_counts_have_their_mean_and_variance_at_any_rate() {
    for rate in [0.01, 55.0, 9e4, 1e8] {
        let counts = paths(&Source::poisson(rate, 1.0, 1.0), 1, 1.0, 50_000).remove(0);
        assert_mean(counts.iter().copied(), rate, 0.0);
        assert_mean(counts.iter().map(|count| (count - rate).powi(2)), rate, 0.0);
    }
}

#[test]
fn circulant_embedding_names_rmd_when_it_cannot_hold_the_trace() {
    let class = Class::new("a", 1.0).source(Source::fbm(0.0, 1.0, 0.8, 1.0).synthesis(Synthesis::Circulant));
    let refusal =
        Arrivals::new(&Spec::with_capacity(1.0).class(class).check().unwrap(), 1.0, 1 << 36).err().unwrap();
    assert!(refusal.help.contains("rmd"));
}
