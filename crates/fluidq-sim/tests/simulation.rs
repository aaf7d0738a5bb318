//! Whole runs against closed forms and laws.

use fluidq_model::Subject::{Class as Of, Total};
use fluidq_model::{Class, Estimator, Metric, Period, Policy, Quantity, Sampling, Source, Spec, Subject};
use fluidq_sim::{Estimate, Outcome, Runner, Shard, simulate, with_levels};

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
        low - rounding <= truth && truth <= high + rounding && high - low <= 2.0 * precision * estimate.value,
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

/// At a capacity of 1, with room for 2, the tail at x is proportional to e^(−x/2) − e^(−1)/2.
#[test]
fn a_buffer_of_one_size_gives_the_closed_form_under_every_policy() {
    let (full, scale) = ((-1.0_f64).exp() / 2.0, (2.0 / 3.0) / (1.0 - (-1.0_f64).exp() / 2.0));
    for policy in [Policy::LongestQueueDrop, Policy::TailDrop, Policy::Partitioned] {
        let outcome = run(alone(1.0, bursty()).buffer(policy, [2.0]).levels([1.0]).horizon(1e6));
        assert_holds(
            estimate(&outcome, Total, Metric::Tail(1.0)),
            scale * ((-0.5_f64).exp() - 1.5 * full),
            0.02,
        );
        assert_holds(estimate(&outcome, Total, Metric::LossRate), scale * full / 2.0, 0.03);
    }
}

/// Such a source is seldom over the capacity, so its waits are worked out only where there is a queue.
#[test]
fn a_sparse_chain_agrees_with_its_sources_on_clocks_of_their_own() {
    let with = |period: fn(f64) -> Period| {
        let class = |(name, peak, off): (&str, f64, f64)| {
            let sources = Source::on_off(peak, period(1.0), period(off));
            Class::new(name, off).sources(8, sources).source(Source::constant(0.5))
        };
        let classes = [("a", 1.0, 3.0), ("b", 0.5, 0.6)].map(class);
        let spec = classes.into_iter().fold(Spec::with_capacity(9.0), Spec::class);
        run(spec.buffer(Policy::LongestQueueDrop, [0.5, 1.0]).levels([0.0, 0.3]).horizon(2e6))
    };
    let (lumped, single) = (with(Period::exponential), with(|scale| Period::Weibull { shape: 1.0, scale }));
    let intervals =
        |outcome: &Outcome| outcome.estimates.values().map(|each| each.interval).collect::<Vec<_>>();
    let pairs: Vec<_> =
        intervals(&lumped).into_iter().zip(intervals(&single)).filter_map(|(a, b)| a.zip(b)).collect();
    assert!(pairs.len() >= 30 && lumped.horizon == 2e6);
    for ((low, high), (other_low, other_high)) in pairs {
        assert!(
            low <= other_high && other_low <= high,
            "{low} to {high} against {other_low} to {other_high}"
        );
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
        assert!((estimate(&outcome, Total, Metric::LossRatio).value - 0.75).abs() < 1e-9);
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
    let together = pool(3).install(|| Runner::new().run(&points)).unwrap();
    assert_eq!(together, pool(1).install(|| points.each_ref().map(|point| simulate(point).unwrap())));
    assert_ne!(together[0], together[1]);
    let shards = (0..5).rev().map(|index| Runner::new().run_shard(&points, index, 5).unwrap());
    assert_eq!(together, Shard::merge(&points, shards.clone().collect()).unwrap());
    assert!(Shard::merge(&points, shards.skip(1).collect()).is_err());
}

#[test]
fn a_pilot_run_picks_levels_that_span_three_decades() {
    let scenario = with_levels(&alone(1.0, bursty()).check().unwrap()).unwrap();
    let top = scenario.levels()[scenario.levels().len() - 1];
    assert!(scenario.levels().len() > 7 && (12.0..16.0).contains(&top), "{:?}", scenario.levels());
}

#[test]
fn work_waits_as_long_as_the_queue_that_it_finds_takes_to_clear() {
    // Work arrives only while the source is on, when the queue has the tail e^(−x/2).
    let outcome = run(alone(1.0, bursty()).levels([]).delays([3.0]).quantiles([0.5]).horizon(1e6));
    assert_holds(estimate(&outcome, Total, Metric::DelayTail(3.0)), (-1.5_f64).exp(), 0.05);
    assert_holds(estimate(&outcome, Of(0), Metric::MeanDelay), 2.0, 0.05);
    assert_holds(estimate(&outcome, Of(0), Metric::DelayQuantile(0.5)), 2.0 * 2.0_f64.ln(), 0.05);
}

#[test]
fn pushed_out_work_leaves_from_the_back() {
    // The first class queues 4 and is served nothing while the second takes the link. That one's
    // burst pushes out the later half, so what remains arrived in the first half slot.
    let trace = |name: &str, weight: f64, work: [f64; 10]| {
        Class::new(name, weight).source(Source::trace(work.repeat(20), 1.0))
    };
    let spec = Spec::with_capacity(1.0).class(trace("low", 0.0, [4.0, 0., 0., 0., 0., 0., 0., 0., 0., 0.]));
    let spec = spec.class(trace("high", 1.0, [1.0, 3.0, 0., 0., 0., 0., 0., 0., 0., 0.]));
    let outcome = run(spec.buffer(Policy::LongestQueueDrop, [4.0]).levels([]).delays([4.5]));
    assert_holds(estimate(&outcome, Of(0), Metric::MeanDelay), 4.75, 1e-9);
    assert_holds(estimate(&outcome, Of(0), Metric::DelayTail(4.5)), 2.0 / 3.0, 1e-9);
}

#[test]
fn mean_delays_obey_littles_law() {
    let spec = Spec::with_capacity(2.5)
        .class(Class::new("a", 1.0).sources(2, bursty()))
        .class(Class::new("b", 3.0).source(Source::poisson(0.8, 1.0, 0.7)));
    // With a buffer that can fill, the throughput is measured on the path and not taken from the model.
    let outcome = run(spec.buffer(Policy::TailDrop, [1e3]).levels([]).delays([]).horizon(1e6));
    for subject in [Of(0), Of(1), Total] {
        let [queue, delay, rate] = [Metric::MeanQueue, Metric::MeanDelay, Metric::Throughput]
            .map(|metric| estimate(&outcome, subject, metric).value);
        assert!((queue / (delay * rate) - 1.0).abs() < 1e-3);
    }
}

fn heavy(shape: f64, off: f64, size: f64) -> Spec {
    alone(1.4, Source::on_off(4.0, Period::Pareto { shape, scale: 1.0 }, Period::exponential(off)))
        .buffer(Policy::TailDrop, [size])
        .levels([])
}

#[test]
fn replacing_the_longest_periods_keeps_the_loss_of_the_finite_dam() {
    assert_holds(
        estimate(&run(heavy(1.6, 24.0, 100.0).horizon(1e8)), Total, Metric::LossRate),
        0.0186859,
        0.25,
    );
}

#[test]
fn a_run_stops_at_its_precision_or_says_what_fell_short() {
    let outcome = run(alone(1.0, bursty()).levels([2.0, 12.0]).precision(0.05).horizon(1e12));
    assert_holds(estimate(&outcome, Total, Metric::Tail(12.0)), 2.0 / 3.0 * (-6.0_f64).exp(), 0.05);
    assert!(outcome.horizon < 1e9 && outcome.warnings.is_empty());
    let short = run(alone(1.0, bursty())
        .levels([2.0, 60.0])
        .estimator(Estimator::Plain)
        .precision(0.05)
        .horizon(3e6));
    assert!(short.horizon == 3e6 && short.warnings[0].contains("at 60 (unresolved)"), "{short:?}");
    let bounded =
        run(alone(1.0, bursty()).buffer(Policy::TailDrop, [3.0]).levels([3.0]).precision(0.05).horizon(1e12));
    assert!(bounded.horizon < 1e9 && estimate(&bounded, Total, Metric::Tail(3.0)).is_zero_by_model);
}

#[test]
fn a_periodic_source_gives_its_exact_tail_in_any_phase() {
    let fixed = |value| Period::Deterministic { value };
    let outcome = run(alone(1.0, Source::on_off(3.0, fixed(1.0), fixed(3.3))).levels([1.0]).horizon(1e4));
    assert_holds(estimate(&outcome, Total, Metric::Tail(1.0)), 1.5 / 4.3, 1e-9);
}

/// The link is never full, so each class is a lone queue at its ceiling. So many are drawn from the calendar, and served as an active set.
#[test]
fn many_classes_under_ceilings_give_the_closed_form_of_each() {
    let class = |index: usize| {
        let mut class = Class::new(index.to_string(), 1.0).source(bursty());
        class.ceiling = Some(1.0);
        class
    };
    let outcome =
        run((0..130).map(class).fold(Spec::with_capacity(131.0), Spec::class).levels([4.0]).horizon(3e4));
    assert_eq!(
        (&*outcome.strategy.engine, &*outcome.strategy.generators[0]),
        ("active-set", "event-calendar")
    );
    assert_holds(estimate(&outcome, Total, Metric::MeanQueue), 130.0 * 4.0 / 3.0, 0.03);
    assert_holds(estimate(&outcome, Of(129), Metric::Tail(4.0)), 2.0 / 3.0 * (-2.0_f64).exp(), 0.4);
}
