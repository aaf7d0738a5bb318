//! The laws of the link on the reference link, and the fast engines against it.

use fluidq_model::{Class, Policy, Sampling, Scenario, Source, Spec};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::link::fast::VectorLink;
use crate::link::reference::{Limits, ReferenceLink, Span};
use crate::measure::batch_recorder::{BatchRecorder, OfferedWork};
use crate::measure::histogram::Units;
use crate::measure::sample::Sums;
use crate::plan::strategy::{MOST_CLASSES_IN_BUSY_PERIODS, VectorEngine, vector_engine};
use crate::traffic::Block;
use crate::vector::random::{Words, stream};
use crate::vector::{LANES, Lanes, vectorized};

const CAPACITY: f64 = 6.0;
const POLICIES: [Policy; 3] = [Policy::LongestQueueDrop, Policy::TailDrop, Policy::Partitioned];

/// The length and the input rates of each piece.
type Path = Vec<(f64, Vec<f64>)>;

fn link_of(capacity: f64, weights: &[f64], buffer: Option<(Policy, Vec<f64>)>) -> Spec {
    let class = |(index, &weight): (usize, &f64)| {
        Class::new(index.to_string(), weight).source(Source::poisson(0.0, 1.0, 1.0))
    };
    let spec = weights.iter().enumerate().map(class).fold(Spec::with_capacity(capacity), Spec::class);
    buffer.into_iter().fold(spec, |spec, (policy, sizes)| spec.buffer(policy, sizes))
}

/// Round numbers make ties and exact fits, which is where engines go wrong.
fn amount(range: std::ops::Range<i32>) -> impl Strategy<Value = f64> + Clone {
    let any = f64::from(range.start)..f64::from(range.end);
    prop_oneof![range.clone().prop_map(f64::from), range.prop_map(|tenths| f64::from(tenths) * 0.3), any]
}

fn weights_and_path(least_rate: i32, pieces: usize) -> impl Strategy<Value = (Vec<f64>, Path)> {
    (1..6_usize).prop_flat_map(move |classes| {
        let weights = prop::collection::vec(amount(0..4), classes)
            .prop_filter("a weight", |all| all.iter().sum::<f64>() > 0.0);
        let rates = prop::collection::vec(amount(least_rate..2 + 14 / classes as i32), classes);
        (weights, prop::collection::vec((amount(0..4), rates), pieces))
    })
}

fn buffer() -> impl Strategy<Value = Option<(Policy, Vec<f64>)>> {
    prop::option::weighted(
        0.8,
        (prop::sample::select(&POLICIES[..]), prop::collection::vec(amount(0..12), 1..4)),
    )
}

#[derive(Debug)]
struct Step {
    length: f64,
    input: Vec<f64>,
    from: Vec<f64>,
    to: Vec<f64>,
    loss: Vec<f64>,
}

/// The spans of each piece.
fn reference_run(scenario: &Scenario, case: usize, path: &[(f64, Vec<f64>)]) -> Vec<Vec<Step>> {
    let (mut reference, limits) = (<ReferenceLink>::new(scenario), Limits::of_cases(scenario).remove(case));
    let mut queues = vec![0.0; scenario.classes.len()];
    let piece = |(length, input): &(f64, Vec<f64>)| {
        let mut steps = Vec::new();
        reference.advance(&limits, &mut queues, input, *length, |Span { length, from, to, loss, .. }| {
            assert!(steps.len() < 100, "the engine stalls");
            steps.push(Step {
                length,
                input: input.clone(),
                from: from.into(),
                to: to.into(),
                loss: loss.into(),
            });
        });
        steps
    };
    path.iter().map(piece).collect()
}

fn near(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-7 * (1.0 + b.abs())
}

fn total(values: &[f64]) -> f64 {
    values.iter().sum()
}

/// The sums of one subject, level by level and span by span. The total comes after the classes.
fn reference_sums(scenario: &Scenario, pieces: &[Vec<Step>], subject: usize) -> Vec<f64> {
    reference_sums_at(scenario, scenario.levels(), pieces, subject)
}

fn reference_sums_at(scenario: &Scenario, levels: &[f64], pieces: &[Vec<Step>], subject: usize) -> Vec<f64> {
    let of = |values: &[f64]| values.get(subject).copied().unwrap_or_else(|| total(values));
    let (mut sums, mut queue) = (vec![0.0; Sums::ABOVE + levels.len()], 0.0);
    let record = |sums: &mut [f64], length: f64, from: f64, to: f64| {
        sums[Sums::AREA] += length * (from + to) / 2.0;
        for (above, level) in sums[Sums::ABOVE..].iter_mut().zip(levels) {
            if from.max(to) > level * (1.0 + 1e-11) {
                *above += length * ((from.max(to) - level) / (to - from).abs()).min(1.0);
            }
        }
    };
    for steps in pieces {
        for step in steps {
            queue = of(&step.to);
            sums[Sums::OFFERED] += step.length * of(&step.input);
            sums[Sums::LOST] += step.length * of(&step.loss);
            if scenario.measure.sampling == Sampling::Continuous {
                record(&mut sums, step.length, of(&step.from), queue);
            }
        }
        if scenario.measure.sampling == Sampling::SlotEnd {
            record(&mut sums, 1.0, queue, queue);
        }
    }
    sums[Sums::GROWTH] = queue;
    sums
}

#[test]
fn longest_queue_drop_pushes_out_queued_work() {
    let scenario = link_of(6.0, &[1.0; 3], Some((Policy::LongestQueueDrop, vec![10.0]))).check().unwrap();
    let (mut queues, mut loss) = ([4.0, 4.0, 2.0], Vec::new());
    let limits = Limits::of_cases(&scenario).remove(0);
    <ReferenceLink>::new(&scenario)
        .advance(&limits, &mut queues, &[6.0, 6.0, 0.0], 0.5, |span| loss = span.loss.into());
    assert!(queues.iter().zip([4.5, 4.5, 1.0]).all(|(&got, expected)| near(got, expected)), "{queues:?}");
    assert!(loss.iter().zip([3.0, 3.0, 0.0]).all(|(&got, expected)| near(got, expected)), "{loss:?}");
}

proptest! {
    #![proptest_config(crate::testing::seeded(400))]

    #[test]
    fn what_is_not_lost_or_queued_is_served_as_gps_prescribes((weights, path) in weights_and_path(-2, 30), buffer in buffer()) {
        let scenario = link_of(CAPACITY, &weights, buffer).check().unwrap();
        for step in reference_run(&scenario, 0, &path).iter().flatten().filter(|step| step.length > 1e-4) {
            let served = |class: usize| step.input[class] - step.loss[class] - (step.to[class] - step.from[class]) / step.length;
            let served: Vec<f64> = (0..weights.len()).map(served).collect();
            prop_assert!(total(&served) < CAPACITY + 1e-5);
            for class in (0..weights.len()).filter(|&class| step.from[class] + step.to[class] > 0.0) {
                prop_assert!(total(&served) > CAPACITY - 1e-5, "the link idles beside a queue: {step:?}");
                for other in 0..weights.len() {
                    prop_assert!(served[class] * weights[other] > served[other] * weights[class] - 1e-5, "{step:?}");
                }
            }
        }
    }

    #[test]
    fn a_shared_buffer_holds_and_loses_as_much_as_one_queue(
        (weights, path) in weights_and_path(-2, 30), policy in prop::sample::select(&POLICIES[..2]), size in amount(0..12),
    ) {
        let scenario = link_of(CAPACITY, &weights, Some((policy, vec![size]))).check().unwrap();
        let mut queue = 0.0;
        for ((length, input), steps) in path.iter().zip(reference_run(&scenario, 0, &path)) {
            let unlimited: f64 = queue + (total(input) - CAPACITY) * length;
            queue = unlimited.clamp(0.0, size);
            prop_assert!(near(steps.iter().map(|step| total(&step.loss) * step.length).sum(), (unlimited - size).max(0.0)));
            prop_assert!(steps.last().is_none_or(|step| near(total(&step.to), queue)));
            prop_assert!(steps.last().is_none_or(|step| unlimited > 1e-13 || total(&step.to) == 0.0), "a remainder of rounding error");
        }
    }

    #[test]
    fn a_short_queue_never_loses_work((weights, path) in weights_and_path(-2, 30), size in amount(0..12)) {
        let scenario = link_of(CAPACITY, &weights, Some((Policy::LongestQueueDrop, vec![size]))).check().unwrap();
        for step in reference_run(&scenario, 0, &path).iter().flatten() {
            for class in (0..weights.len()).filter(|&class| step.loss[class] > 0.0) {
                prop_assert!(step.from[class].min(step.to[class]) >= size / weights.len() as f64 - 1e-9);
            }
        }
    }

    #[test]
    fn a_class_does_no_worse_than_alone_at_its_guaranteed_rate(
        (weights, path) in weights_and_path(0, 30), size in prop::option::of(amount(0..12)),
    ) {
        let scenario = link_of(CAPACITY, &weights, size.map(|size| (Policy::LongestQueueDrop, vec![size]))).check().unwrap();
        let mut alone = vec![0.0; weights.len()];
        for step in reference_run(&scenario, 0, &path).iter().flatten() {
            for (class, alone) in alone.iter_mut().enumerate() {
                let drift = step.input[class] - scenario.guaranteed_rate(class);
                *alone = (*alone + drift * step.length).clamp(0.0, size.unwrap_or(f64::INFINITY));
                prop_assert!(step.to[class] <= *alone + 1e-8);
            }
        }
    }

    #[test]
    fn scaling_work_and_time_and_reordering_classes_does_the_same_to_the_results(
        (weights, path) in weights_and_path(-2, 30), buffer in buffer(), work in -20..20, time in -20..20,
    ) {
        let (work, time) = (10_f64.powi(work), 10_f64.powi(time));
        let reverse = |values: &[f64], factor: f64| values.iter().rev().map(|value| value * factor).collect::<Vec<_>>();
        let scaled_buffer = buffer.clone().map(|(policy, sizes)| (policy, reverse(&sizes, work)));
        let scaled = link_of(CAPACITY * work / time, &reverse(&weights, 7.0), scaled_buffer).levels([0.0]).check().unwrap();
        let scaled_path: Path = path.iter().map(|(length, input)| (length * time, reverse(input, work / time))).collect();
        let scenario = link_of(CAPACITY, &weights, buffer).levels([0.0]).check().unwrap();
        let (run, scaled_run) = (reference_run(&scenario, 0, &path), reference_run(&scaled, 0, &scaled_path));
        for class in 0..weights.len() {
            let (sums, got) = (reference_sums(&scenario, &run, class), reference_sums(&scaled, &scaled_run, weights.len() - 1 - class));
            for (sum, unit) in [(Sums::AREA, work * time), (Sums::LOST, work), (Sums::GROWTH, work), (Sums::ABOVE, time)] {
                prop_assert!(near(got[sum] / unit, sums[sum]), "sum {sum}: {got:?} against {sums:?}");
            }
        }
    }
}

/// Gives the block random exponentials, and the means that make its lengths what they were.
fn defer(block: &mut Block, words: &mut Words) {
    let mut choices = vec![Lanes::ZERO; block.exponentials.len()];
    vectorized!(simd => words.defer(simd, choices.iter_mut(), &mut block.exponentials));
    for (length, exponential) in block.lengths.iter_mut().zip(&block.exponentials) {
        (0..LANES).for_each(|lane| length[lane] /= exponential.exponential(lane));
    }
}

/// Serves a path in each lane, in blocks of up to `room` pieces, and holds the sums against the reference link's.
fn check_against_reference(
    scenario: &Scenario,
    engine: VectorEngine,
    paths: &[&[(f64, Vec<f64>)]],
    room: usize,
) {
    let (classes, pieces) = (scenario.classes.len(), paths[0].len());
    let units = (!scenario.measure.quantiles.is_empty()).then(|| Units::new(1.0, 1e6));
    let (mut link, mut recorder) = (VectorLink::new(scenario, engine), BatchRecorder::new(scenario, units));
    let (mut block, mut offered) = (Block::new(classes, room), OfferedWork::new(classes));
    let mut words = Words::new(&mut stream(1, 0));
    let can_defer =
        scenario.measure.sampling == Sampling::Continuous && classes <= MOST_CLASSES_IN_BUSY_PERIODS;
    block.ends_slot.fill(true);
    recorder.open(LANES, &link);
    for (index, first) in (0..pieces).step_by(room).enumerate() {
        block.pieces = room.min(pieces - first);
        for (lane, path) in paths.iter().enumerate() {
            for (piece, (length, input)) in path[first..][..block.pieces].iter().enumerate() {
                block.lengths[piece][lane] = *length;
                input
                    .iter()
                    .enumerate()
                    .for_each(|(class, &rate)| block.rates[piece * classes + class][lane] = rate);
            }
        }
        offered.add(&block);
        block.is_deferred = engine == VectorEngine::BusyPeriods && can_defer && index % 4 < 2;
        if block.is_deferred {
            defer(&mut block, &mut words);
        }
        link.serve(&block, &mut recorder);
        // The engines have to take up queues that are there already.
        if index == 0 {
            link.catch_up(&mut recorder);
        }
    }
    recorder.settle(&mut link, &offered);
    let (layout, sample) = (Sums::new(scenario), recorder.close(&link));
    let exposure: f64 = sample.batches.iter().map(|batch| batch.exposure).sum();
    for case in 0..layout.cases {
        let runs: Vec<_> = paths.iter().map(|path| reference_run(scenario, case, path)).collect();
        for subject in 0..layout.subjects() {
            for (batch, run) in sample.batches.iter().zip(&runs) {
                let (got, expected) =
                    (&batch.sums[layout.at(case, subject)], reference_sums(scenario, run, subject));
                assert!(
                    got.iter().zip(&expected).all(|(&a, &b)| near(a, b)),
                    "{engine:?}: {got:?} is not {expected:?}"
                );
            }
            for &probability in &scenario.measure.quantiles {
                let quantile = sample.spreads[layout.row(case, subject)].pooled.quantiles(&[probability])[0];
                let tail = |level: f64| {
                    let above = runs
                        .iter()
                        .map(|run| reference_sums_at(scenario, &[level], run, subject)[Sums::ABOVE]);
                    above.sum::<f64>() / exposure
                };
                let (over, under) = (tail(quantile * 1.002 + 2e-5), tail(quantile * 0.998 - 2e-5));
                assert!(
                    over <= 1.0 - probability + 1e-9
                        && (quantile == 0.0 || under >= 1.0 - probability - 1e-9),
                    "{engine:?}: {quantile} is not the quantile at {probability}"
                );
            }
        }
    }
}

#[test]
fn a_full_buffer_fills_again_after_a_queue_is_rounded_to_empty() {
    // Two queues empty nearly at once, and the second leaves more than rounding error.
    let path = [(1.0, vec![3.5, 3.5 + 1e-9, 1.5, 1.5]), (50.0, vec![0.0, 0.0, 0.5, 11.5])];
    for policy in POLICIES {
        let scenario = link_of(CAPACITY, &[1.0; 4], Some((policy, vec![4.0]))).levels([1.0]).check().unwrap();
        for engine in [VectorEngine::InStep, VectorEngine::BusyPeriods] {
            check_against_reference(&scenario, engine, &[&path[..]; LANES], 10);
        }
    }
}

fn quantiles() -> impl Strategy<Value = Vec<f64>> {
    prop::collection::vec(0.3..0.99, 0..2)
}

fn levels() -> impl Strategy<Value = Vec<f64>> {
    let even = (9..40).prop_map(|count| (0..count).map(|step| 0.3 * f64::from(step)).collect());
    prop_oneof![prop::collection::vec(amount(0..12), 0..20), even]
}

proptest! {
    #![proptest_config(crate::testing::seeded(400))]

    #[test]
    fn every_fast_engine_measures_what_the_reference_link_does(
        (weights, path) in weights_and_path(-2, 24 * LANES),
        buffer in buffer(),
        levels in levels(),
        quantiles in quantiles(),
        sampling in prop::sample::select(&[Sampling::Continuous, Sampling::SlotEnd][..]),
    ) {
        let scenario = link_of(CAPACITY, &weights, buffer).levels(levels).quantiles(quantiles).sampling(sampling).check().unwrap();
        for &engine in &[VectorEngine::InStep, VectorEngine::BusyPeriods, VectorEngine::ActiveSet][..if weights.len() > 1 { 3 } else { 2 }] {
            check_against_reference(&scenario, engine, &path.chunks(24).collect::<Vec<_>>(), 10);
        }
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(40))]

    /// These paths are long enough to go round the rings, and their classes come and go.
    #[test]
    fn many_classes_on_long_paths_measure_what_the_reference_link_does(
        weights in prop_oneof![2..16_usize, 16..80_usize].prop_flat_map(|classes| prop::collection::vec(amount(0..4), classes)),
        buffer in buffer(),
        levels in levels(),
        quantiles in quantiles(),
        seed: u64,
    ) {
        prop_assume!(total(&weights) > 0.0);
        let (classes, mut rng) = (weights.len(), Pcg64::seed_from_u64(seed));
        let (mut input, pieces) = (vec![0.0; classes], 6000 / classes);
        let mut piece = || {
            let peak = f64::from(rng.random_range(-1..8));
            input[rng.random_range(0..classes)] = if rng.random_bool(1.7 / classes as f64) { peak } else { 0.0 };
            (f64::from(rng.random_range(0..8)) * 0.125, input.clone())
        };
        let path: Path = (0..pieces * LANES).map(|_| piece()).collect();
        let scenario = link_of(CAPACITY, &weights, buffer).levels(levels).quantiles(quantiles).check().unwrap();
        for engine in [vector_engine(&scenario, false), VectorEngine::ActiveSet] {
            check_against_reference(&scenario, engine, &path.chunks(pieces).collect::<Vec<_>>(), 70);
        }
    }

    /// Long bursts of one class at a time fill several sizes at once, which then follow one another.
    #[test]
    fn sizes_that_move_in_parallel_measure_what_the_reference_link_does(
        weights in prop::collection::vec(0.5..3.0, 1..7),
        policy in prop::sample::select(&POLICIES[..]),
        sizes in prop::collection::vec(amount(0..30), 6),
        levels in levels(),
        seed: u64,
    ) {
        let (classes, mut rng, mut bursting) = (weights.len(), Pcg64::seed_from_u64(seed), 0);
        let mut piece = || {
            bursting = if rng.random_bool(0.03) { rng.random_range(0..2 * classes) } else { bursting };
            let mut rate = |class| if class == bursting { 6.5 } else { f64::from(rng.random_range(-20..5).max(0)) };
            let input = (0..classes).map(&mut rate).collect();
            (rng.random_range(0.0..1.0), input)
        };
        let path: Path = (0..300 * LANES).map(|_| piece()).collect();
        let scenario = link_of(CAPACITY, &weights, Some((policy, sizes))).levels(levels).check().unwrap();
        check_against_reference(&scenario, vector_engine(&scenario, false), &path.chunks(300).collect::<Vec<_>>(), 64);
    }
}
