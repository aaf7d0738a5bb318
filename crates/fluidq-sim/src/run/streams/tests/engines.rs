//! The fast engines against the reference link.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::*;
use crate::link::fast::VectorLink;
use crate::link::fast::choice::{VectorEngine, vector_engine};
use crate::measure::batch_recorder::{BatchRecorder, OfferedWork};
use crate::measure::delay::Delays;
use crate::measure::direct::DirectRecorder;
use crate::measure::histogram::Units;
use crate::measure::vector_delays::VectorDelays;
use crate::traffic::Block;
use crate::traffic::choice::MOST_CLASSES_IN_BUSY_PERIODS;
use crate::vector::random::{Words, stream};
use crate::vector::{LANES, Lanes, vectorized};

/// Gives the block random exponentials, and the means that make its lengths what they were.
fn defer(block: &mut Block, words: &mut Words) {
    let mut choices = vec![Lanes::ZERO; block.exponentials.len()];
    vectorized!(simd => words.defer(simd, choices.iter_mut(), &mut block.exponentials));
    for (length, exponential) in block.lengths.iter_mut().zip(&block.exponentials) {
        (0..LANES).for_each(|lane| length[lane] /= exponential.exponential(lane));
    }
}

/// Fills the block with each lane's path from the `first` piece on.
fn load(block: &mut Block, paths: &[&[(f64, Vec<f64>)]], first: usize) {
    block.pieces = block.lengths.len().min(paths[0].len() - first);
    for (lane, path) in paths.iter().enumerate() {
        for (piece, (length, input)) in path[first..][..block.pieces].iter().enumerate() {
            block.lengths[piece][lane] = *length;
            block.rates[piece * block.classes..]
                .iter_mut()
                .zip(input)
                .for_each(|(rates, &rate)| rates[lane] = rate);
        }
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
    // Any number of sizes may be served apart.
    let apart = scenario.levels().len() % scenario.buffer_cases();
    let units = (!scenario.measure.quantiles.is_empty()).then(|| Units::new(1.0, 1e6));
    let (mut link, mut recorder) =
        (VectorLink::new(&Description::of(scenario), engine, apart), BatchRecorder::new(scenario, units));
    let (mut block, mut offered) = (Block::new(classes, room), OfferedWork::new(classes));
    let mut words = Words::new(&mut stream(1, 0));
    let can_defer =
        scenario.measure.sampling == Sampling::Continuous && classes <= MOST_CLASSES_IN_BUSY_PERIODS;
    block.ends_slot.fill(true);
    recorder.open(LANES, &link);
    for (index, first) in (0..pieces).step_by(room).enumerate() {
        load(&mut block, paths, first);
        offered.add(&block);
        block.is_deferred =
            matches!(engine, VectorEngine::BusyPeriods | VectorEngine::Tree) && can_defer && index % 4 < 2;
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

/// So many `pieces`, in which about two of the `classes` send at a time.
fn sparse_path(classes: usize, pieces: usize, seed: u64) -> Path {
    let (mut input, mut rng) = (vec![0.0; classes], Pcg64::seed_from_u64(seed));
    let piece = |_| {
        let peak = f64::from(rng.random_range(-1..8));
        input[rng.random_range(0..classes)] = if rng.random_bool(1.7 / classes as f64) { peak } else { 0.0 };
        (f64::from(rng.random_range(0..8)) * 0.125, input.clone())
    };
    (0..pieces).map(piece).collect()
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
    fn the_waits_in_the_lanes_are_those_of_the_reference_link((mut spec, path) in tree_and_path(-2, 200 * LANES)) {
        spec.classes[0] = spec.classes[0].clone().source(Source::fbm(0.0, 1.0, 0.5, 1.0));
        let scenario = spec.delays([0.0, 0.37, 1.9]).check().unwrap();
        let (paths, layout) = (Vec::from_iter(path.chunks(200)), Sums::new(&scenario));
        let (mut recorder, mut delays) = (DirectRecorder::new(&scenario, None), Delays::new(&scenario, LANES, None).unwrap());
        for (lane, path) in paths.iter().enumerate() {
            recorder.begin_batch();
            for case in 0..layout.cases {
                // The first ten pieces are a warm-up.
                for (piece, step) in reference_run(&scenario, case, path).iter().enumerate().flat_map(|(piece, steps)| steps.iter().map(move |step| (piece, step))) {
                    let span = step.span();
                    delays.span(case, lane, &step.input, &span, piece >= 10);
                    if piece >= 10 {
                        recorder.span(case, &step.input, &span);
                    }
                }
            }
        }
        let (mut in_lanes, mut block) = (VectorDelays::new(&scenario, None).unwrap(), Block::new(layout.classes, 10));
        for first in (0..200).step_by(10) {
            load(&mut block, &paths, first);
            in_lanes.serve(&block, first > 0);
        }
        let mut expected = recorder.close();
        let mut got = expected.clone();
        delays.close(&mut expected);
        in_lanes.close(&mut got);
        for (got, expected) in got.batches.iter().zip(&expected.batches) {
            prop_assert!(got.sums.iter().zip(&expected.sums).all(|(&a, &b)| near(a, b)), "{got:?} is not {expected:?}");
        }
    }

    #[test]
    fn the_tree_engine_measures_what_the_reference_link_does(
        (spec, path) in tree_and_path(-2, 80 * LANES),
        levels in levels(),
        quantiles in quantiles(),
        sampling in prop::sample::select(&[Sampling::Continuous, Sampling::SlotEnd][..]),
        room in prop::sample::select(&[10, 70][..]),
    ) {
        let scenario = spec.levels(levels).quantiles(quantiles).sampling(sampling).check().unwrap();
        check_against_reference(&scenario, VectorEngine::Tree, &path.chunks(80).collect::<Vec<_>>(), room);
    }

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
        let pieces = 6000 / weights.len();
        let path = sparse_path(weights.len(), pieces * LANES, seed);
        let scenario = link_of(CAPACITY, &weights, buffer).levels(levels).quantiles(quantiles).check().unwrap();
        for engine in [vector_engine(&scenario, false), VectorEngine::ActiveSet] {
            check_against_reference(&scenario, engine, &path.chunks(pieces).collect::<Vec<_>>(), 70);
        }
    }

    #[test]
    fn many_classes_under_ceilings_measure_what_the_reference_link_does(
        classes in prop::collection::vec((amount(0..4), prop::option::weighted(0.7, amount(1..4))), 16..50),
        levels in levels(),
        quantiles in quantiles(),
        seed: u64,
    ) {
        let (weights, ceilings): (Vec<f64>, Vec<Option<f64>>) = classes.into_iter().unzip();
        prop_assume!(total(&weights) > 0.0);
        let mut spec = link_of(CAPACITY, &weights, None).levels(levels).quantiles(quantiles);
        spec.classes.iter_mut().zip(ceilings).for_each(|(class, ceiling)| class.ceiling = ceiling);
        let scenario = spec.check().unwrap();
        prop_assert_eq!(vector_engine(&scenario, false), VectorEngine::ActiveSet);
        let path = sparse_path(weights.len(), 200 * LANES, seed);
        check_against_reference(&scenario, VectorEngine::ActiveSet, &path.chunks(200).collect::<Vec<_>>(), 70);
    }

    /// Long bursts of one class at a time fill several rows of sizes at once.
    #[test]
    fn sizes_side_by_side_measure_what_the_reference_link_does(
        weights in prop::collection::vec(0.5..3.0, 1..7),
        policy in prop::sample::select(&POLICIES[..]),
        sizes in prop::collection::vec(amount(0..30), 6..30),
        levels in levels(),
        quantiles in quantiles(),
        sampling in prop::sample::select(&[Sampling::Continuous, Sampling::SlotEnd][..]),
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
        let scenario = link_of(CAPACITY, &weights, Some((policy, sizes))).levels(levels).quantiles(quantiles).sampling(sampling).check().unwrap();
        check_against_reference(&scenario, vector_engine(&scenario, false), &path.chunks(300).collect::<Vec<_>>(), 64);
    }
}
