//! Each sampler against closed forms, and against the plain run where both can see.
//!
//! A value counts only if its note names the sampler, since the plain estimate takes the place of one that fails its check.

use fluidq_model::Subject::{Class as Of, Total};
use fluidq_model::{
    Class, Estimator, Metric, Period, Policy, Quantity, Sampler, Sampling, Source, Spec, Subject,
};
use fluidq_sim::{Estimate, Outcome, Status, simulate};

const PRECISION: f64 = 0.15;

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

struct Sampled(Sampler, Outcome);

impl Sampled {
    fn new(sampler: Sampler, spec: &Spec) -> Self {
        let mut spec = spec.clone().estimator(Estimator::RareEvent).precision(PRECISION);
        spec.simulation.sampler = sampler;
        Self(sampler, run(spec))
    }

    /// An estimate that is sound, and is the sampler's own.
    #[track_caller]
    fn own(&self, subject: Subject, metric: Metric) -> &Estimate {
        let estimate = &self.1.estimates[&Quantity::new(subject, metric)];
        let words = if self.0 == Sampler::History { "of the history" } else { "of first passages" };
        assert!(
            estimate.note.as_ref().is_some_and(|note| note.contains(words))
                && self.1.status(estimate) == Status::Ok,
            "{subject:?} {metric:?}: {estimate:?}"
        );
        estimate
    }

    #[track_caller]
    fn assert_holds(&self, subject: Subject, metric: Metric, truth: f64) {
        let estimate = self.own(subject, metric);
        let (low, high) = estimate.interval.unwrap();
        let rounding = 1e-10 * truth;
        assert!(
            low - rounding <= truth
                && truth <= high + rounding
                && high - low <= 2.0 * PRECISION * estimate.value,
            "{metric:?}: {estimate:?} against {truth}"
        );
    }
}

#[test]
fn both_meet_the_tail_of_one_source_at_any_load_and_depth() {
    for sampler in [Sampler::FirstPassage, Sampler::History] {
        for (capacity, levels) in [(1.0, [1.0, 60.0]), (0.7, [100.0, 240.0]), (0.68, [200.0, 900.0])] {
            // One source of peak 2, on a third of the time, has the tail ρ·e^(−θx) with θ = 1/(2 − c) − 1/(2c).
            let (load, decay) = (2.0 / 3.0 / capacity, 1.0 / (2.0 - capacity) - 0.5 / capacity);
            let sampled = Sampled::new(sampler, &alone(capacity, bursty()).levels(levels));
            for level in levels {
                sampled.assert_holds(Total, Metric::Tail(level), load * f64::exp(-decay * level));
            }
        }
    }
}

#[test]
fn both_meet_the_loss_of_one_source() {
    for sampler in [Sampler::FirstPassage, Sampler::History] {
        let sampled =
            Sampled::new(sampler, &alone(1.0, bursty()).buffer(Policy::TailDrop, [40.0]).levels([]));
        sampled.assert_holds(Total, Metric::LossRatio, 1.0 / (4.0 * 20.0_f64.exp() - 2.0));
    }
}

#[test]
fn the_history_meets_the_closed_forms_of_a_gaussian_walk_and_of_the_finite_dam() {
    // Siegmund's correction for a Gaussian random walk is good to a percent at this drift.
    let walk = alone(0.5, Source::fbm(0.0, 1.0, 0.5, 1.0)).sampling(Sampling::SlotEnd).levels([20.0]);
    Sampled::new(Sampler::History, &walk).assert_holds(Total, Metric::Tail(20.0), (-20.0 - 0.5826_f64).exp());

    let heavy = Source::on_off(4.0, Period::Pareto { shape: 3.0, scale: 1.0 }, Period::exponential(13.5));
    let dam = alone(1.4, heavy).buffer(Policy::TailDrop, [2000.0]).levels([]);
    let loss = 2.6 * 0.1 * (2.6_f64 / 2000.0).powi(2) / 3.0;
    Sampled::new(Sampler::History, &dam).assert_holds(Total, Metric::LossRate, loss);
}

/// At so light a load a queue comes from one slot alone, to a percent. It rises through that slot and drains in the next.
#[test]
fn the_history_counts_the_slot_in_which_a_queue_drains() {
    let (rate, size, level) = (0.01_f64, 0.3, 0.65);
    let time_over = |count: i32| {
        let chance = (-rate).exp() * rate.powi(count) / (1..=count).map(f64::from).product::<f64>();
        let top = f64::from(count) * size - 1.0;
        chance * (top - level) * (1.0 / top + 1.0)
    };
    let mut spec = alone(1.0, Source::poisson(rate, size, 1.0)).levels([level]);
    spec.simulation.floor = 1e-20;
    Sampled::new(Sampler::History, &spec).assert_holds(
        Total,
        Metric::Tail(level),
        (6..10).map(time_over).sum(),
    );
}

/// Work enters and leaves the levels over x equally often, so the work that waits over x at a capacity of 1 is the tail there.
#[test]
fn both_meet_the_delay_tail_of_a_finite_buffer_per_unit_served() {
    for sampler in [Sampler::FirstPassage, Sampler::History] {
        for (size, delay) in [(1.0_f64, 0.5_f64), (50.0, 40.0)] {
            let full = (-size / 2.0).exp() / 2.0;
            let scale = 2.0 / 3.0 / (1.0 - full);
            let (tail, served) =
                (scale * ((-delay / 2.0).exp() - 1.5 * full), 2.0 / 3.0 - scale * full / 2.0);
            let spec = alone(1.0, bursty()).buffer(Policy::TailDrop, [size]).levels([]).delays([delay]);
            Sampled::new(sampler, &spec).assert_holds(Total, Metric::DelayTail(delay), tail / served);
        }
    }
}

/// Negative work is never served, so more is served than the mean input.
#[test]
fn the_history_counts_waits_per_unit_served_where_input_is_negative() {
    let spec = alone(0.8, Source::fbm(0.3, 1.0, 0.5, 1.0)).levels([]).delays([4.0]);
    let plain = run(spec.clone().horizon(1e7)).estimates[&Quantity::new(Total, Metric::DelayTail(4.0))].value;
    Sampled::new(Sampler::History, &spec).assert_holds(Total, Metric::DelayTail(4.0), plain);
}

/// The truths are those of `pollaczek-khinchine`.
#[test]
fn the_history_meets_lognormal_tails_between_one_long_period_and_many() {
    for (capacity, peak, (mu, sigma), off, level, truth) in [
        // A period of two thirds of the level, among ordinary ones, is the likeliest way here.
        (0.096_159_576, 0.141_473_556, (-0.297_143_405, 0.7709), 1.235_583_21, 0.5567, 9.2904e-4),
        // At a load of 0.9998, a tilt must not reach the periods that would build the level alone.
        (1_151.352_626_64, 5_643.885_424_7, (-0.146_665_28, 0.5416), 3.902_891_843_5, 3.131e8, 1.6982e-11),
    ] {
        let source = Source::on_off(peak, Period::Lognormal { mu, sigma }, Period::exponential(off));
        let sampled = Sampled::new(Sampler::History, &alone(capacity, source).levels([level]));
        sampled.assert_holds(Total, Metric::Tail(level), truth);
    }
}

/// With no buffer the loss is the mean excess of a binomial count, whatever the laws of the periods.
#[test]
fn the_history_meets_the_bufferless_loss_of_many_sources_of_any_periods() {
    let (fixed, heavy) = (|value| Period::Deterministic { value }, Period::Pareto { shape: 1.2, scale: 1.5 });
    let (on, off) = (Period::exponential(1.0), Period::exponential(9.0));
    for (on, off) in [(fixed(1.0), off), (on, fixed(9.0)), (on, heavy)] {
        let class = Class::new("only", 1.0).sources(12, Source::on_off(1.0, on, off));
        let spec = Spec::with_capacity(9.5).class(class).buffer(Policy::TailDrop, [0.0]).levels([]);
        let loss = 0.5 * 66.0 * 0.81e-10 + 1.5 * 12.0 * 0.9e-11 + 2.5e-12;
        Sampled::new(Sampler::History, &spec).assert_holds(Total, Metric::LossRate, loss);
    }
}

/// Only all 18 sources together overflow, and that lasts for a small part of the time between ordinary events, or of a slot.
#[test]
fn the_history_meets_an_overflow_that_is_shorter_than_any_ordinary_step() {
    let off = Period::Weibull { shape: 0.5, scale: 1.5 };
    let bursts = Class::new("only", 1.0).sources(18, Source::on_off(1.0, Period::exponential(1.0), off));
    for (class, capacity) in [(bursts.clone(), 17.5), (bursts.source(Source::poisson(1e3, 1e-4, 1.0)), 17.6)]
    {
        let spec = Spec::with_capacity(capacity).class(class).buffer(Policy::TailDrop, [0.0]).levels([]);
        Sampled::new(Sampler::History, &spec).assert_holds(Total, Metric::LossRate, 0.5 * 0.25_f64.powi(18));
    }
}

/// Beside one period that fills the buffer alone, a shorter one may find a queue, and near full load ordinary swings lose
/// work long after it. Each is over a tenth of the loss. The truths are those of the finite dam.
#[test]
fn the_history_meets_losses_that_a_long_period_shares_with_ordinary_ones() {
    let lognormal = Period::Lognormal { mu: -0.185_014_445, sigma: 0.6083 };
    let pareto = Period::Pareto { shape: 2.72, scale: 0.632_352_941_176_470_6 };
    for (capacity, peak, on, off, buffer, loss) in [
        (1.0, 14.573_010_784, lognormal, 40.577_776_845, 410.7, 2.563e-9),
        (0.740_788_371_116, 3.705_794_752_958, pareto, 4.003_279_260_55, 184_400.0, 7.449e-10),
    ] {
        let spec = alone(capacity, Source::on_off(peak, on, Period::exponential(off)));
        let spec = spec.buffer(Policy::TailDrop, [buffer]).levels([]);
        Sampled::new(Sampler::History, &spec).assert_holds(Total, Metric::LossRate, loss);
    }
}

/// The level is built over a million bursts' lengths. The truth is that of `markov-exact`.
#[test]
fn the_history_tilts_a_rare_burst_through_a_very_long_time() {
    let generator =
        vec![vec![-0.5396, 0.5396, 0.0], vec![1.0, -1.002531, 0.002531], vec![0.0, 0.2632, -0.2632]];
    let class = Class::new("only", 1.0)
        .source(Source::on_off(0.4998, Period::exponential(1327.0), Period::exponential(4.452e6)))
        .source(Source::markov(generator, vec![0.0, 1.467, 2.73]));
    let spec = Spec::with_capacity(0.521_804_858_013_96).class(class).levels([210_100.0]);
    Sampled::new(Sampler::History, &spec).assert_holds(Total, Metric::Tail(210_100.0), 2.23628e-11);
}

/// The third state is too rare to count, but in the long run a mild tilt keeps the chain in it. The truths are those of `markov-exact`.
#[test]
fn the_history_does_not_put_a_chain_into_a_rare_state_for_free() {
    let generator = vec![vec![-1.7 - 1e-10, 1.7, 1e-10], vec![3.84, -3.84, 0.0], vec![0.0036, 0.0, -0.0036]];
    let class = Class::new("only", 1.0)
        .sources(7, Source::on_off(2.5, Period::exponential(1.0), Period::exponential(0.9375)))
        .source(Source::markov(generator, vec![0.0, 3.0, 7.6]));
    let spec = Spec::with_capacity(10.0).class(class).buffer(Policy::TailDrop, [870.0]).levels([430.0]);
    let sampled = Sampled::new(Sampler::History, &spec);
    sampled.assert_holds(Total, Metric::Tail(430.0), 0.026_123);
    sampled.assert_holds(Total, Metric::LossRate, 3.1179e-5);
}

/// The low class is always full. Its work waits for B of the other's off time, and for each on period that begins in that,
/// of which there are B/off on average. Two of them are far too rare to count.
#[test]
fn the_history_meets_the_waits_of_a_starved_class() {
    // With the longer off time, most periods that matter have ended within the measured time or just before it.
    for (off, buffer) in [(2.0, 0.02), (50.0, 2.0)] {
        let bursts = Source::on_off(2.0, Period::Pareto { shape: 2.5, scale: 1.0 }, Period::exponential(off));
        let mut high = Class::new("high", 1.0).priority(1).source(bursts);
        high.buffer = Some(0.0);
        let spec =
            Spec::with_capacity(1.0).class(Class::new("low", 1.0).source(Source::constant(1.5))).class(high);
        let spec = spec.buffer(Policy::Partitioned, [buffer]).levels([]).delays([1000.0]);
        let late = buffer / off * 1e3_f64.powf(-2.5);
        Sampled::new(Sampler::History, &spec).assert_holds(Of(0), Metric::DelayTail(1000.0), late);
    }
}

/// The same for a wait that is short beside the off time, so that ordinary paths have seldom just ended any period.
#[test]
fn the_history_meets_the_waits_behind_a_source_that_is_seldom_on() {
    let bursts = Source::on_off(2.0, Period::Pareto { shape: 8.0, scale: 1.0 }, Period::exponential(50.0));
    let mut high = Class::new("high", 1.0).priority(1).source(bursts);
    high.buffer = Some(0.0);
    let spec =
        Spec::with_capacity(1.0).class(Class::new("low", 1.0).source(Source::constant(1.5))).class(high);
    let spec = spec.buffer(Policy::Partitioned, [0.02]).levels([]).delays([10.0]);
    let late = 0.02 / 50.0 * (10.0_f64 - 0.02).powi(-8);
    Sampled::new(Sampler::History, &spec).assert_holds(Of(0), Metric::DelayTail(10.0), late);
}

/// The same, but the wait is only a few periods long, so the time that the full buffer takes is a large part of it.
/// The truth is that of a Poisson number of such periods, by convolution, and is good to 5%. The plain run may give the value,
/// since the sampler is no more precise here.
#[test]
fn a_wait_behind_a_full_buffer_is_not_put_too_low() {
    let on = Period::Lognormal { mu: -0.084_501_605, sigma: 0.4111 };
    let mut high =
        Class::new("high", 1.0).priority(1).source(Source::on_off(1.427, on, Period::exponential(53.43)));
    high.buffer = Some(0.0);
    let spec =
        Spec::with_capacity(1.0).class(Class::new("low", 1.0).source(Source::constant(1.53))).class(high);
    let spec = spec.buffer(Policy::Partitioned, [1.768_533]).levels([]).delays([9.169]).horizon(2e9);
    let Sampled(_, outcome) = Sampled::new(Sampler::History, &spec);
    let (low, high) = outcome.estimates[&Quantity::new(Of(0), Metric::DelayTail(9.169))].interval.unwrap();
    assert!((low..high).contains(&8.8e-9), "{low} to {high}");
}

/// The neighbour's mean is over the capacity, so averaged steps would never serve the low class, and every old wait would be late.
#[test]
fn the_history_refuses_waits_that_averaging_would_make_endless() {
    let on = Period::Pareto { shape: 1.875, scale: 0.4667 };
    let mut high =
        Class::new("high", 1.0).priority(1).source(Source::on_off(2.946, on, Period::exponential(0.62)));
    high.buffer = Some(0.0);
    let spec =
        Spec::with_capacity(1.0).class(Class::new("low", 1.0).source(Source::constant(1.1))).class(high);
    let mut spec =
        spec.buffer(Policy::Partitioned, [0.022]).levels([]).delays([5e4]).estimator(Estimator::RareEvent);
    spec.simulation.horizon = Some(1e6);
    let outcome = run(spec);
    assert_eq!(
        outcome.status(&outcome.estimates[&Quantity::new(Of(0), Metric::DelayTail(5e4))]),
        Status::Unresolved
    );
}

/// One period overloads the link by only 0.01, and two by 1.81. Both ways count, though the first is far slower.
/// The truth is from 1.2e9 events of a plain loop over the two sources, and is good to 2%.
#[test]
fn the_history_draws_a_slow_overlap_beside_a_fast_one() {
    let source = Source::on_off(2.0, Period::Pareto { shape: 1.8, scale: 1.0 }, Period::exponential(20.25));
    let spec = Spec::with_capacity(2.19).class(Class::new("only", 1.0).sources(2, source));
    let spec = spec.buffer(Policy::TailDrop, [60.0]).levels([]);
    Sampled::new(Sampler::History, &spec).assert_holds(Total, Metric::LossRate, 3.46e-5);
}

#[test]
fn the_history_agrees_with_the_plain_run_for_each_class_of_a_mix() {
    let pareto = Source::on_off(3.0, Period::Pareto { shape: 2.2, scale: 1.0 }, Period::exponential(6.0));
    for (first, second) in [
        (bursty(), bursty()),
        (Source::fbm(0.7, 0.3, 0.65, 1.0), Source::poisson(0.7, 1.0, 1.0)),
        (pareto, bursty()),
    ] {
        let spec = Spec::with_capacity(2.2)
            .class(Class::new("a", 1.0).source(first))
            .class(Class::new("b", 2.0).source(second));
        let spec = spec.buffer(Policy::LongestQueueDrop, [4.0]).levels([1.5]);
        let (plain, sampled) = (run(spec.clone().horizon(3e6)), Sampled::new(Sampler::History, &spec));
        for subject in [Of(0), Of(1), Total] {
            for metric in [Metric::Tail(1.5), Metric::LossRatio] {
                let (low, high) = plain.estimates[&Quantity::new(subject, metric)].interval.unwrap();
                let (own_low, own_high) = sampled.own(subject, metric).interval.unwrap();
                assert!(
                    low <= own_high && own_low <= high && own_high < 1.5 * own_low,
                    "{subject:?} {metric:?}: {own_low} to {own_high} against {low} to {high}"
                );
            }
        }
    }
}

#[test]
fn a_sampler_that_is_asked_for_outside_its_conditions_is_refused() {
    let mut spec = alone(2.0, Source::fbm(1.0, 1.0, 0.7, 1.0)).levels([50.0]).estimator(Estimator::RareEvent);
    spec.simulation.sampler = Sampler::FirstPassage;
    let refusal = simulate(&spec.check().unwrap()).unwrap_err().to_string();
    assert!(refusal.contains("Markov"), "{refusal}");
}

#[test]
fn a_value_under_the_floor_is_negligible_and_its_bound_holds() {
    let mut spec = alone(1.0, bursty()).levels([20.0, 200.0]).precision(PRECISION);
    spec.simulation.floor = 1e-12;
    let outcome = run(spec);
    let [over, under] =
        [20.0, 200.0].map(|level| &outcome.estimates[&Quantity::new(Total, Metric::Tail(level))]);
    assert_eq!([over, under].map(|estimate| outcome.status(estimate)), [Status::Ok, Status::Negligible]);
    assert!((2.0 / 3.0 * (-100.0_f64).exp()..1e-12).contains(&under.interval.unwrap().1), "{under:?}");
}

/// The class gets at least 1, and far more while its neighbour is off.
#[test]
fn a_protected_class_is_proved_negligible_by_its_queue_alone() {
    let heavy = Source::on_off(3.0, Period::Pareto { shape: 3.0, scale: 1.0 }, Period::exponential(5.0));
    let mut spec =
        alone(2.0, bursty()).class(Class::new("other", 1.0).source(heavy)).levels([80.0]).precision(0.5);
    spec.simulation.floor = 1e-12;
    let outcome = run(spec);
    let estimate = &outcome.estimates[&Quantity::new(Of(0), Metric::Tail(80.0))];
    let alone = 2.0 / 3.0 * (-40.0_f64).exp();
    assert_eq!(outcome.status(estimate), Status::Negligible);
    assert!((0.999 * alone..1.5 * alone).contains(&estimate.interval.unwrap().1), "{estimate:?}");
}

/// The total is the Gaussian walk above. The first class next to never has a queue, so on the same paths the last has the same tail.
#[test]
fn the_total_and_its_longest_class_share_their_paths() {
    let part = |variance: f64| Source::fbm(0.0, variance, 0.5, 1.0);
    let spec = alone(0.5, part(0.005)).class(Class::new("last", 0.0).source(part(0.995)));
    let sampled = Sampled::new(Sampler::History, &spec.sampling(Sampling::SlotEnd).levels([20.0]));
    sampled.assert_holds(Total, Metric::Tail(20.0), (-20.0 - 0.5826_f64).exp());
    let [total, last] = [Total, Of(1)].map(|subject| sampled.own(subject, Metric::Tail(20.0)).value);
    assert!((last / total - 1.0).abs() < 1e-6, "{last} of {total}");
}

/// Most of the tail is the draining of a burst that is over. The source's own queue has the tail ρ·e^(−θx), as above.
#[test]
fn a_source_that_is_all_but_never_on_has_its_ended_bursts_counted() {
    let (peak, on, off, level) = (4.0, 1e4, 1e13, 5e3);
    let (load, decay) = (peak * on / (on + off), 1.0 / (on * (peak - 1.0)) - 1.0 / off);
    let source = Source::on_off(peak, Period::exponential(on), Period::exponential(off));
    let neighbour = Source::on_off(1e-6, Period::exponential(1.0), Period::exponential(1.0));
    let spec = Spec::with_capacity(1.0).class(Class::new("only", 1.0).source(source).source(neighbour));
    let sampled = Sampled::new(Sampler::History, &spec.levels([level]));
    sampled.assert_holds(Total, Metric::Tail(level), load * (-decay * level).exp());
}

/// The buffer is a million times the level, so it leaves the tail as it is, and its losses are read over a very long window.
#[test]
fn a_rare_loss_in_the_same_job_leaves_a_heavy_tail_as_it_is() {
    let on = Period::Pareto { shape: 1.9, scale: 0.5 };
    let spec = alone(1.0, Source::on_off(1.35, on, Period::exponential(15.0))).levels([200.0]);
    let tail =
        |spec: &Spec| Sampled::new(Sampler::History, spec).own(Total, Metric::Tail(200.0)).interval.unwrap();
    let (unlimited, limited) = (tail(&spec), tail(&spec.clone().buffer(Policy::LongestQueueDrop, [2e8])));
    assert!(limited.0 < unlimited.1 && unlimited.0 < limited.1, "{limited:?} against {unlimited:?}");
}

/// The class waits until 0.18 of the neighbour's off time has passed, and so through a Poisson number of its on periods.
/// Their sum is over 6.12 with a chance of 1.68e-7, by convolution. One period alone makes a twentieth of that.
#[test]
fn a_wait_behind_a_neighbour_that_loses_its_excess_counts_its_runs_of_bursts() {
    let on = Period::Lognormal { mu: -0.063546125, sigma: 0.3565 };
    let mut high =
        Class::new("high", 1.0).priority(1).source(Source::on_off(1.511, on, Period::exponential(1.546)));
    high.buffer = Some(0.0);
    let spec = alone(1.0, Source::constant(2.947)).class(high).buffer(Policy::Partitioned, [0.179336]);
    let mut spec = spec.levels([]).delays([6.295]).estimator(Estimator::RareEvent).precision(0.5);
    spec.simulation.sampler = Sampler::History;
    let sampled = Sampled(Sampler::History, run(spec));
    let (low, high) = sampled.own(Of(0), Metric::DelayTail(6.295)).interval.unwrap();
    assert!((low..high).contains(&1.68e-7), "{low} to {high}");
}
