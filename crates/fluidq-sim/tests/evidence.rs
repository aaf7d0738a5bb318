//! Plain runs that have seen too little, and runs that are stopped. Their intervals have to hold, or their status to say so.

use std::sync::atomic::{AtomicBool, Ordering};

use fluidq_model::{Class, Metric, Period, Policy, Quantity, Source, Spec, Start, Subject};
use fluidq_sim::{Estimate, Runner, Status, simulate};

fn on_off(peak: f64, on: f64, off: f64) -> Source {
    Source::on_off(peak, Period::exponential(on), Period::exponential(off))
}

fn of_total(spec: Spec, metric: Metric) -> Estimate {
    simulate(&spec.check().unwrap()).unwrap().estimates[&Quantity::new(Subject::Total, metric)].clone()
}

fn holds(estimate: &Estimate, truth: f64) -> bool {
    estimate.interval.is_some_and(|(low, high)| (low..=high).contains(&truth))
}

/// The link idles for a share 1.6e-5 of the time, by `markov-exact`, which a short run mostly does not see at all.
#[test]
fn a_link_that_was_never_seen_idle_is_not_sure_to_serve_its_capacity() {
    let class = Class::new("only", 1.0).sources(7, on_off(1.910_041_56, 1.0, 0.3356));
    let spec = Spec::with_capacity(10.0).class(class).buffer(Policy::TailDrop, [472.9]).levels([]);
    for seed in 1..=3 {
        let throughput = of_total(spec.clone().horizon(5e3).warmup(1e5).seed(seed), Metric::Throughput);
        assert!(holds(&throughput, 9.99984), "{throughput:?}");
    }
}

/// The mean queue is 1,111. It takes a time of 1e7 to get there, and the two starts show only that it is still rising.
#[test]
fn two_starts_that_are_far_from_meeting_leave_the_interval_open() {
    let spec = Spec::with_load(0.9996).class(Class::new("only", 1.0).source(on_off(1.0, 1.0, 2.0)));
    let mut spec = spec.levels([30.0]).horizon(1e4).warmup(1e4);
    spec.simulation.start = Start::WarmUp;
    assert_eq!(of_total(spec.clone(), Metric::MeanQueue).status(), Status::Unresolved);
    let tail = of_total(spec, Metric::Tail(30.0));
    assert!(tail.status() == Status::InDoubt && holds(&tail, (-30.0 / 1111.0_f64).exp()), "{tail:?}");
}

/// The burst takes the load from 0.67 to 0.997, which no drift turns into a queue. But the tail at 16 is then 0.9, for
/// a thousandth of the time, where it is otherwise 2.2e-4.
#[test]
fn an_unobserved_burst_that_nearly_fills_the_link_puts_a_tail_in_doubt() {
    let class = Class::new("only", 1.0).source(on_off(2.0, 1.0, 2.0));
    let tail = |class: Class| {
        let spec = Spec::with_capacity(1.0).class(class).levels([16.0]).horizon(1e7).warmup(1e3);
        of_total(spec, Metric::Tail(16.0))
    };
    assert_eq!(tail(class.clone()).status(), Status::Ok);
    let beside_burst = tail(class.source(on_off(0.33, 1e5, 1e8)));
    assert!(beside_burst.status() == Status::InDoubt && holds(&beside_burst, 1.1e-3), "{beside_burst:?}");
}

/// The burst takes the load from 0.36 to 0.93, and the mean queue from 2.1e-4 to 3.82e-4 by `markov-exact`.
#[test]
fn such_a_burst_puts_the_mean_of_a_seldom_busy_link_in_doubt() {
    let class = Class::new("only", 1.0).sources(10, on_off(1.0, 1.0, 3.0)).source(on_off(4.0, 1e4, 1e8));
    let mean = of_total(Spec::with_capacity(7.0).class(class).levels([]).horizon(1e6), Metric::MeanQueue);
    assert!(mean.status() == Status::InDoubt && holds(&mean, 3.82e-4), "{mean:?}");
}

/// Most of this mean comes from periods that most runs never meet. Its value is that of the finite dam, as the audit works it out.
#[test]
fn a_run_that_has_missed_the_longest_heavy_tailed_periods_still_holds_the_mean() {
    let source = Source::on_off(2.0, Period::Pareto { shape: 1.8, scale: 1.0 }, Period::exponential(10.0));
    let spec = Spec::with_capacity(1.0).class(Class::new("only", 1.0).source(source));
    let spec = spec.buffer(Policy::TailDrop, [1e4]).levels([]).horizon(1e5);
    let means = (1..=20).map(|seed| of_total(spec.clone().seed(seed), Metric::MeanQueue));
    assert!(means.filter(|mean| holds(mean, 6.34)).count() >= 16);
}

/// A few long busy periods make up most of this mean, which `markov-exact` gives. Its own interval is read at 100 seeds.
#[test]
fn the_mean_queue_of_a_seldom_busy_link_is_never_sound_and_far_off() {
    const TRUTH: f64 = 5.60952e-5;
    let class = Class::new("only", 1.0).sources(77, on_off(1.0, 1.0, 1.505));
    let spec = Spec::with_capacity(45.940_762_64).class(class).levels([]).horizon(4e4);
    let means = (1..=100).map(|seed| of_total(spec.clone().seed(seed), Metric::MeanQueue));
    let sound = Vec::from_iter(means.filter(|mean| mean.status() == Status::Ok));
    assert!(sound.len() >= 10, "{}", sound.len());
    for mean in sound {
        assert!(TRUTH - mean.value < 3.0 * (mean.interval.unwrap().1 - mean.value), "{mean:?}");
    }
}

/// The total is one queue, which a sampler finishes. Its classes have no sampler, and their plain rounds go on until the stop.
#[test]
fn a_stopped_run_keeps_what_it_has_finished() {
    let spec = Spec::with_capacity(1.566_875_451_866_3)
        .class(Class::new("a", 1.451).sources(2, on_off(1.524, 301.7, 1063.0)))
        .class(Class::new("b", 1.653).sources(5, on_off(0.249, 110.7, 43.69)))
        .buffer(Policy::LongestQueueDrop, [368_800.0]);
    let scenario = spec.levels([345_800.0]).precision(0.2).check().unwrap();
    let stop = AtomicBool::new(false);
    // The samplers' share of the progress is 0.6.
    let progress = |share: f64| stop.store(share > 0.602 || stop.load(Ordering::Relaxed), Ordering::Relaxed);
    let outcome = Runner::new().progress(&progress).stop_on(&stop).run(&[scenario]).unwrap().remove(0);
    let of = |subject, metric| &outcome.estimates[&Quantity::new(subject, metric)];
    let loss = of(Subject::Total, Metric::LossRatio);
    assert!(outcome.is_partial && outcome.status(loss) == Status::Ok, "{loss:?}");
    assert!((loss.value / 2.27544e-4 - 1.0).abs() < 0.4, "{loss:?}");
    for unfinished in [of(Subject::Class(0), Metric::LossRatio), of(Subject::Total, Metric::MeanQueue)] {
        assert_eq!(outcome.status(unfinished), Status::Partial);
    }
}
