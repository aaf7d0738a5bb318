//! The reference engine against closed forms, and the fast paths against the reference engine from end to end.

use std::ops::ControlFlow;

use fluidq_model::{Class, Engine, Metric, Period, Policy, Quantity, Sampling, Source, Spec, Subject};
use fluidq_sim::{Arrivals, Estimate, Outcome, simulate};

const POLICIES: [Policy; 4] =
    [Policy::LongestQueueDrop, Policy::TailDrop, Policy::Partitioned, Policy::DynamicThreshold];

fn run(spec: &Spec, engine: Engine) -> Outcome {
    simulate(&spec.clone().engine(engine).check().unwrap()).unwrap()
}

fn half_width(estimate: &Estimate) -> Option<f64> {
    estimate.interval.map(|(low, high)| (high - low) / 2.0)
}

#[test]
fn one_exponential_source_has_its_closed_form_tail() {
    let source = Source::on_off(2.0, Period::exponential(1.0), Period::exponential(2.0));
    let spec = Spec::with_capacity(1.0).class(Class::new("a", 1.0).source(source)).levels([2.0]).horizon(1e6);
    let tail = &run(&spec, Engine::Reference).estimates[&Quantity::new(Subject::Total, Metric::Tail(2.0))];
    assert!((tail.value - 2.0 / 3.0 * (-1.0_f64).exp()).abs() < 2.0 * half_width(tail).unwrap(), "{tail:?}");
}

/// Every kind of random source, and every law of a period. Constant sources go beside these, and traces have an exact test.
fn random_sources() -> Vec<Source> {
    let general = |on| Source::on_off(1.5, on, Period::Lognormal { mu: 0.5, sigma: 0.7 });
    vec![
        Source::on_off(1.5, Period::exponential(1.0), Period::exponential(2.0)),
        general(Period::Pareto { shape: 2.5, scale: 0.6 }),
        general(Period::Weibull { shape: 0.8, scale: 0.9 }),
        general(Period::Deterministic { value: 1.0 }),
        Source::markov(
            vec![vec![-1.0, 1.0, 0.0], vec![2.0, -3.0, 1.0], vec![0.0, 2.0, -2.0]],
            vec![0.0, 1.0, 2.0],
        ),
        Source::fbm(0.5, 0.1, 0.7, 1.0),
        Source::ou(0.5, 0.2, 2.0, 0.3),
        Source::poisson(0.5, 1.0, 0.1),
        Source::resampled(
            Vec::from_iter((0..90).map(|slot| f64::from(slot * slot % 23 / 8) / 4.0)),
            0.5,
            None,
        ),
        general(Period::TruncatedPareto { shape: 1.2, scale: 0.4, max: 8.0 }),
        Source::sessions(0.5, 1.0, Period::Gamma { shape: 0.7, mean: 1.0 }),
        Source::jobs(0.5, Period::Uniform { low: 0.0, high: 2.0 }, 0.0),
        Source::jobs(0.5, Period::exponential(1.0), 0.5),
        Source::gaussian_by_lags(0.5, &[0.1, 0.05, 0.02], 1.0),
    ]
}

/// Holds the fast engines against the reference engine for each source in turn, under a `policy` or with no limit.
fn assert_every_source_agrees(policy: Option<Policy>) {
    let sources = random_sources();
    for (index, source) in sources.iter().enumerate() {
        let neighbour = sources[(index + 3) % sources.len()].clone();
        let is_poisson = matches!(source, Source::Poisson { .. });
        let spec = Spec::with_load(if policy.is_some() { 0.85 } else { 0.7 })
            .class(Class::new("a", 2.0).sources(2, source.clone()))
            .class(Class::new("b", 1.0).source(neighbour).source(Source::constant(0.2)))
            .sampling(if is_poisson { Sampling::SlotEnd } else { Sampling::Continuous })
            .levels([0.0, 0.3])
            .delays([0.2])
            // Histograms cost as much as a short run, and do not depend on the kind of source.
            .quantiles(Vec::from_iter((index % 4 == 0).then_some(0.9)))
            .horizon(1.5e4);
        let spec = policy.into_iter().fold(spec, |spec, policy| spec.buffer(policy, [1.0, 2.0]));
        let (fast, reference) = (run(&spec, Engine::Fast), run(&spec, Engine::Reference));
        assert!(fast.estimates.keys().eq(reference.estimates.keys()));
        let mut compared = Vec::new();
        for ((quantity, a), b) in fast.estimates.iter().zip(reference.estimates.values()) {
            if let Some((first, second)) = half_width(a).zip(half_width(b)) {
                // That is about five standard errors, which a few thousand values do not reach by chance.
                assert!(
                    (a.value - b.value).abs() <= 2.5 * first.hypot(second),
                    "{policy:?}, {source:?}, {quantity:?}: {a:?}, {b:?}"
                );
                compared.extend((b.value > 0.0).then_some(quantity.metric));
            }
        }
        // Values without an interval, and values of 0, would agree whatever the engines did.
        assert!(
            2 * compared.len() > fast.estimates.len(),
            "{policy:?}, {source:?}: only {compared:?} were compared"
        );
        assert_eq!(compared.contains(&Metric::LossRate), policy.is_some(), "{policy:?}, {source:?}");
    }
}

#[test]
fn every_source_agrees_in_both_engines_with_no_limit() {
    assert_every_source_agrees(None);
}

#[test]
fn every_source_agrees_in_both_engines_under_every_policy() {
    POLICIES.into_iter().for_each(|policy| assert_every_source_agrees(Some(policy)));
}

#[test]
fn a_replayed_trace_gives_the_same_values_in_both_engines_under_every_policy() {
    let work = |step: u32| (0..600).map(|slot| f64::from(slot * slot * step % 7) / 10.0).collect::<Vec<_>>();
    for policy in POLICIES.map(Some).into_iter().chain([None]) {
        for sampling in [Sampling::Continuous, Sampling::SlotEnd] {
            let spec = Spec::with_load(0.9)
                .class(Class::new("a", 1.0).source(Source::trace(work(1), 0.1)))
                .class(Class::new("b", 3.0).source(Source::trace(work(3), 0.3)))
                .sampling(sampling)
                .levels([0.11])
                .delays([0.03]);
            let spec = policy.into_iter().fold(spec, |spec, policy| spec.buffer(policy, [0.4]));
            let (fast, reference) = (run(&spec, Engine::Fast), run(&spec, Engine::Reference));
            assert!(fast.estimates.keys().eq(reference.estimates.keys()));
            for ((quantity, a), b) in fast.estimates.iter().zip(reference.estimates.values()) {
                assert!((a.value - b.value).abs() < 1e-9, "{policy:?}, {quantity:?}: {a:?}, {b:?}");
            }
        }
    }
}

#[test]
fn resampled_blocks_have_the_variance_that_the_model_states_in_both_engines() {
    let work = Vec::from_iter((0..50).map(|slot| f64::from(slot / 10 % 2 * 3 + slot % 3)));
    let source = Source::resampled(work, 2.0, Some(16.0));
    for (engine, slots) in [Engine::Fast, Engine::Reference]
        .into_iter()
        .flat_map(|engine| [(engine, 1.0), (engine, 5.0), (engine, 31.0)])
    {
        let spec = Spec::with_load(0.5).class(Class::new("a", 1.0).sources(3, source.clone())).engine(engine);
        let (time, mut squares) = (2.0 * slots, 0.0);
        let _ = Arrivals::new(&spec.check().unwrap(), time, 100_000).unwrap().try_for_each(|work| {
            squares += (work[0] - 3.0 * source.mean() * time).powi(2) / 100_000.0;
            ControlFlow::<()>::Continue(())
        });
        let expected = 3.0 * source.kind().rough_variance(time);
        assert!((squares / expected - 1.0).abs() < 0.03, "{engine:?}, {slots}: {squares} is not {expected}");
    }
}

#[test]
fn generated_periodic_traffic_brings_the_same_work_in_every_cycle() {
    let source =
        Source::on_off(3.0, Period::Deterministic { value: 1.0 }, Period::Deterministic { value: 4.0 });
    let spec = Spec::with_load(0.5).class(Class::new("a", 1.0).sources(7, source)).engine(Engine::Reference);
    let mut slots = 0;
    let _ = Arrivals::new(&spec.check().unwrap(), 5.0, 10).unwrap().try_for_each(|work| {
        assert!((work[0] - 21.0).abs() < 1e-9, "{work:?}");
        slots += 1;
        ControlFlow::<()>::Continue(())
    });
    assert_eq!(slots, 10);
}
