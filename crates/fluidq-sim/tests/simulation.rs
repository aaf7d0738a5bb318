//! Whole runs against closed forms and laws.

use fluidq_model::Subject::{Class as Of, Total};
use fluidq_model::{Class, Metric, Period, Policy, Quantity, Sampling, Source, Spec, Subject};
use fluidq_sim::{Estimate, Outcome, simulate, simulate_all, with_levels};

fn alone(capacity: f64, source: Source) -> Spec {
    Spec::with_capacity(capacity).class(Class::new("only", 1.0).source(source))
}

/// Its queue at a capacity of 1 has the tail (2/3)·e^(−x/2).
fn bursty() -> Source {
    Source::on_off(2.0, Period::exponential(1.0), Period::exponential(2.0))
}

fn run(mut spec: Spec) -> Outcome {
    spec.simulation.confidence = 0.9999;
    simulate(&spec.check().unwrap()).unwrap()
}

fn estimate(outcome: &Outcome, subject: Subject, metric: Metric) -> &Estimate {
    &outcome.estimates[&Quantity::new(subject, metric)]
}

#[track_caller]
fn assert_holds(estimate: &Estimate, truth: f64, precision: f64) {
    let (low, high) = estimate.interval.unwrap_or_else(|| panic!("{estimate:?}"));
    let rounding = 1e-10 * truth;
    assert!(
        low - rounding <= truth && truth <= high + rounding && high - low <= 2.0 * precision * truth,
        "{estimate:?} against {truth}"
    );
}

#[test]
fn every_way_of_writing_one_exponential_source_gives_its_closed_form() {
    let weibull = |scale| Period::Weibull { shape: 1.0, scale };
    let split_off = vec![vec![-0.5, 0.0, 0.5], vec![0.0, -0.5, 0.5], vec![0.3, 0.7, -1.0]];
    for source in [
        bursty(),
        Source::on_off(2.0, weibull(1.0), weibull(2.0)),
        Source::markov(split_off, vec![0.0, 0.0, 2.0]),
    ] {
        let outcome = run(alone(1.0, source).levels([0.0, 4.0]).quantiles([0.2, 0.9]).horizon(3e6));
        assert_holds(estimate(&outcome, Total, Metric::Tail(0.0)), 2.0 / 3.0, 0.01);
        assert_holds(estimate(&outcome, Of(0), Metric::Tail(4.0)), 2.0 / 3.0 * (-2.0_f64).exp(), 0.05);
        assert_holds(estimate(&outcome, Total, Metric::MeanQueue), 4.0 / 3.0, 0.03);
        assert_holds(estimate(&outcome, Total, Metric::Throughput), 2.0 / 3.0, 0.01);
        assert_holds(
            estimate(&outcome, Total, Metric::QueueQuantile(0.9)),
            2.0 * (20.0_f64 / 3.0).ln(),
            0.05,
        );
        assert_eq!(estimate(&outcome, Total, Metric::QueueQuantile(0.2)).value, 0.0);
    }
}

#[test]
fn slotted_and_switching_sources_mix() {
    // Noise-free slots of unequal lengths add constant rates, and so only cut the pieces up.
    let steady = |slot| Source::fbm(0.25, 0.0, 0.7, slot);
    let class = Class::new("all", 1.0)
        .source(bursty())
        .source(steady(0.7))
        .source(steady(1.9))
        .source(Source::constant(0.5));
    for sampling in [Sampling::Continuous, Sampling::SlotEnd] {
        let outcome =
            run(Spec::with_capacity(2.0).class(class.clone()).levels([2.0]).sampling(sampling).horizon(1e6));
        assert_holds(estimate(&outcome, Total, Metric::Tail(2.0)), 2.0 / 3.0 * (-1.0_f64).exp(), 0.05);
    }
}

#[test]
fn poisson_slots_have_the_mean_queue_of_their_closed_form() {
    let outcome = run(alone(1.0, Source::poisson(0.7, 1.0, 1.0))
        .sampling(Sampling::SlotEnd)
        .levels([0.0])
        .horizon(4e6));
    assert_holds(estimate(&outcome, Total, Metric::MeanQueue), 0.49 / 0.6, 0.03);
    assert_holds(estimate(&outcome, Total, Metric::Tail(0.0)), 1.0 - 0.3 * 0.7_f64.exp(), 0.01);
}

#[test]
fn a_horizon_of_1e12_loses_nothing_to_the_clock() {
    for on in [Period::exponential(1e-6), Period::Deterministic { value: 1e-6 }] {
        let outcome =
            run(alone(1.0, Source::on_off(3.0, on, Period::exponential(1e6))).levels([0.0]).horizon(1e12));
        assert_holds(estimate(&outcome, Total, Metric::Tail(0.0)), 3e-12, 0.01);
    }
}

#[test]
fn input_that_just_fits_leaves_no_queue_and_no_interval() {
    let spec = [0.1, 0.2, 0.3].iter().fold(Spec::with_capacity(0.6), |spec, &rate| {
        spec.class(Class::new(rate.to_string(), 1.0).source(Source::constant(rate)))
    });
    let outcome = run(spec.levels([0.0]).horizon(1e12));
    let tail = estimate(&outcome, Total, Metric::Tail(0.0));
    assert_eq!((tail.value, tail.interval), (0.0, None));
    assert_holds(estimate(&outcome, Of(2), Metric::Throughput), 0.3, 1e-12);
}

#[test]
fn a_buffer_of_size_0_loses_all_that_exceeds_the_capacity() {
    for policy in [Policy::LongestQueueDrop, Policy::TailDrop, Policy::Partitioned] {
        let outcome = run(alone(0.5, bursty()).buffer(policy, [0.0]).levels([0.0]).horizon(1e5));
        assert_holds(estimate(&outcome, Total, Metric::LossRatio), 0.75, 1e-9);
        assert_eq!(estimate(&outcome, Total, Metric::MeanQueue).value, 0.0);
    }
}

#[test]
fn a_trace_is_replayed_exactly() {
    let outcome = run(alone(10.0, Source::trace([3.0, 0.0, 0.0, 1.0].repeat(100), 0.1))
        .buffer(Policy::TailDrop, [1.5])
        .levels([1.0])
        .quantiles([0.5]));
    assert_holds(estimate(&outcome, Total, Metric::LossRate), 0.5 / 0.4, 1e-9);
    assert_holds(estimate(&outcome, Total, Metric::Tail(1.0)), 0.25, 1e-9);
    assert_holds(estimate(&outcome, Total, Metric::QueueQuantile(0.5)), 1.0 / 3.0, 2e-3);
}

#[test]
fn results_depend_neither_on_threads_nor_on_sharing_the_traffic() {
    let point = |weight: f64| {
        let spec = Spec::with_capacity(3.0)
            .class(Class::new("a", weight).source(bursty()))
            .class(Class::new("b", 1.0).source(Source::fbm(1.5, 0.5, 0.7, 1.0)));
        spec.buffer(Policy::LongestQueueDrop, [2.0, 5.0])
            .levels([1.0])
            .quantiles([0.99])
            .horizon(1e5)
            .check()
            .unwrap()
    };
    let (points, pool) = ([0.0, 1.0, 3.0].map(point), |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap()
    });
    let together = pool(3).install(|| simulate_all(&points, &|_| ())).unwrap();
    assert_eq!(together, pool(1).install(|| points.each_ref().map(|point| simulate(point).unwrap())));
    assert_ne!(together[0], together[1]);
}

#[test]
fn a_pilot_run_picks_levels_that_span_three_decades() {
    let scenario = with_levels(&alone(1.0, bursty()).check().unwrap()).unwrap();
    let top = scenario.levels()[scenario.levels().len() - 1];
    assert!(scenario.levels().len() > 7 && (12.0..16.0).contains(&top), "{:?}", scenario.levels());
}
