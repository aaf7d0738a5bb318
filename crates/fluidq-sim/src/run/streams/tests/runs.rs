//! Whole runs that have to agree.

use fluidq_model::{Engine, Metric, Period, Quantity, Subject};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::*;
use crate::run::streams::replay::Replay;
use crate::simulate;

#[test]
fn asking_for_delays_and_quantiles_leaves_the_path_as_it_is() {
    let source = Source::on_off(1.0, Period::exponential(1.0), Period::exponential(2.0));
    let on_off = |name| Class::new(name, 1.0).sources(20, source.clone());
    let fbm = |name| Class::new(name, 1.0).source(Source::fbm(1.0, 1.0, 0.8, 1.0));
    let link = |load, classes: [Class; 2]| classes.into_iter().fold(Spec::with_load(load), Spec::class);
    for (spec, is_stationary) in [
        (link(0.6, ["a", "b"].map(on_off)), false),
        (link(0.95, ["a", "b"].map(on_off)), false),
        (
            link(0.95, ["a", "b"].map(on_off))
                .buffer(Policy::TailDrop, Vec::from_iter((1..20).map(f64::from))),
            false,
        ),
        (link(0.99, ["a", "b"].map(fbm)), true),
    ] {
        let spec = spec.levels([0.0, 1.0]).horizon(3e4);
        let [plain, more] = [spec.clone(), spec.delays([0.1]).quantiles([0.99])]
            .map(|spec| simulate(&spec.check().unwrap()).unwrap());
        assert_eq!(plain.strategy.has_stationary_start(), is_stationary);
        for (quantity, estimate) in &plain.estimates {
            assert_eq!(more.estimates[quantity].value, estimate.value, "{quantity:?}");
        }
    }
}

#[test]
fn no_work_waits_longer_than_a_full_buffer_takes_however_small_that_is() {
    let mut rng = Pcg64::seed_from_u64(1);
    let work = Vec::from_iter((0..3000).map(|_| rng.random_range(0.0..9.0)));
    for (size, engine) in
        [1.0, 1e-5].into_iter().flat_map(|size| [(size, Engine::Fast), (size, Engine::Reference)])
    {
        let class = Class::new("only", 1.0).source(Source::trace(work.clone(), 1.0));
        let delays = [0.999 * size / 3.0, size / 3.0];
        let spec =
            Spec::with_capacity(3.0).class(class).buffer(Policy::TailDrop, [size]).levels([]).delays(delays);
        let estimates = simulate(&spec.engine(engine).check().unwrap()).unwrap().estimates;
        let [under, at] =
            delays.map(|delay| estimates[&Quantity::new(Subject::Total, Metric::DelayTail(delay))].value);
        assert!(under > 0.5 && at == 0.0, "{engine:?} with {size}: {under} and {at}");
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(40))]

    #[test]
    fn a_replay_in_parts_measures_what_one_path_does(
        weights in prop::collection::vec(0.5..3.0, 1..4),
        buffer in buffer(),
        sampling in prop::sample::select(&[Sampling::Continuous, Sampling::SlotEnd][..]),
        (slots, warmup, load, seed) in (5300..6000, 0..99, 0.5..0.9, any::<u64>()),
    ) {
        let (mut spec, mut rng) = (link_of(load, &weights, buffer), Pcg64::seed_from_u64(seed));
        for class in &mut spec.classes {
            let work = Vec::from_iter((0..slots).map(|_| rng.random_range(-0.2..1.3_f64).powi(3)));
            *class = Class::new(&class.name, class.weight).source(Source::trace(work, 0.5)).source(Source::constant(0.1));
        }
        spec.link = fluidq_model::Link::Load(load);
        let spec = spec.levels([0.0, 0.7]).delays([0.37]).quantiles([0.9]).sampling(sampling).warmup(0.5 * f64::from(warmup));
        let [fast, reference] = [Engine::Fast, Engine::Reference].map(|engine| spec.clone().engine(engine).check().unwrap());
        prop_assert!(Replay::new(&fast, &crate::plan::Plan::new(&fast, crate::control::Control::silent(None)).unwrap()).is_some());
        let [got, expected] = [&fast, &reference].map(|scenario| simulate(scenario).unwrap().estimates);
        for (quantity, expected) in expected {
            let got = &got[&quantity];
            let is_binned = matches!(quantity.metric, Metric::QueueQuantile(_) | Metric::DelayQuantile(_));
            let tolerance = if is_binned { 2e-3 * expected.value } else { 1e-9 };
            prop_assert!((got.value - expected.value).abs() <= tolerance, "{quantity:?}: {got:?} is not {expected:?}");
            prop_assert!(is_binned || got.interval.zip(expected.interval).is_none_or(|(a, b)| near(a.1, b.1)));
        }
    }
}
