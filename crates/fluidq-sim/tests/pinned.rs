//! What every generator, engine and sampler gives at one seed.
//!
//! These numbers say nothing about being right, which the other tests see to. They show when a change
//! that was meant to leave results alone has not. A change that is meant to move one updates it here.

use fluidq_model::ScenarioFile;
use fluidq_sim::Strategy;

const TALKER: &str = r#"kind = "on-off", peak = 1, on = 1, off = 2"#;
const PARETO: &str =
    r#"kind = "on-off", peak = 1, on = { dist = "pareto", shape = 1.5, scale = 0.4 }, off = 2"#;
const WEIBULL: &str = r#"kind = "on-off", peak = 1, on = { dist = "weibull", shape = 2, scale = 1 }, off = { dist = "lognormal", mu = 0, sigma = 1 }"#;
const PERIODIC: &str = r#"kind = "on-off", peak = 1, on = { dist = "deterministic", value = 1 }, off = 2"#;
const CHAIN: &str = r#"kind = "markov", rates = [0, 1, 2], generator = [[-1, 1, 0], [2, -3, 1], [0, 2, -2]]"#;
const FBM: &str = r#"kind = "fbm", mean = 1, variance = 0.3, hurst = 0.7"#;
const OU: &str = r#"kind = "ou", mean = 1, variance = 0.3, timescale = 2, method = "circulant""#;
const JOBS: &str = r#"kind = "poisson", rate = 1"#;
const SIZED_JOBS: &str = r#"kind = "poisson", rate = 1, size = { dist = "gamma", shape = 2, mean = 1 }"#;
const SESSIONS: &str =
    r#"kind = "sessions", rate = 2, peak = 1, duration = { dist = "uniform", low = 0, high = 2 }"#;
const PACKETS: &str = r#"kind = "poisson", rate = 1e6, size = 1e-6"#;

const SHARED: &str = "buffer.size=3";
const STATIONARY: &str = "simulation.start=stationary";

/// A link of like classes, with its events and the sum of all its values.
struct Pin {
    /// The names of what has to run, and after a comma whatever tells this pin from others.
    name: &'static str,
    /// The source of each class, and its count.
    source: (&'static str, u64),
    classes: usize,
    load: f64,
    settings: &'static [&'static str],
    expected: (u64, f64),
}

const fn pin(
    name: &'static str,
    (classes, count, source): (usize, u64, &'static str),
    load: f64,
    settings: &'static [&'static str],
    expected: (u64, f64),
) -> Pin {
    Pin { name, source: (source, count), classes, load, settings, expected }
}

fn assert_pinned(pins: &[Pin]) {
    let mut moved = Vec::new();
    for Pin { name, source: (source, count), classes, load, settings, expected } in pins {
        let class = |index: usize| {
            let weight = 1 + index % 3;
            format!(
                "{{ name = \"c{index}\", weight = {weight}, source = [{{ count = {count}, {source} }}] }}"
            )
        };
        let classes: Vec<String> = (0..*classes).map(class).collect();
        let warmup = if settings.contains(&STATIONARY) { "" } else { ", warmup = 50" };
        let text = format!(
            "link.load = {load}\nmeasure.levels = [0.5, 2]\nsimulation = {{ horizon = 2e4{warmup} }}\nclass = [{}]",
            classes.join(", ")
        );
        let mut file = ScenarioFile::parse(name, &text).unwrap();
        settings.iter().for_each(|setting| file.set(setting).unwrap());
        let outcome = fluidq_sim::simulate(&file.points().unwrap()[0].scenario).unwrap();
        let Strategy { generators, engine, samplers, .. } = &outcome.strategy;
        let ran = Vec::from_iter(generators.iter().chain([engine]).chain(samplers).map(String::as_str));
        if !name.split(',').next().unwrap().split(' ').all(|wanted| ran.contains(&wanted)) {
            moved.push(format!("{name}: ran {ran:?}"));
        }
        let sum: f64 = outcome.estimates.values().map(|estimate| estimate.value).sum();
        if outcome.events != expected.0 || (sum / expected.1 - 1.0).abs() > 1e-9 {
            moved.push(format!("{name}: ({}, {sum:?})", outcome.events));
        }
    }
    assert!(moved.is_empty(), "these have moved:\n{}", moved.join("\n"));
}

#[test]
fn every_generator_repeats_its_path() {
    assert_pinned(&[
        pin("lumped-chain", (2, 5, TALKER), 0.8, &[], (164894, 9.172015804125287)),
        pin("deferred-holding-times", (2, 30, TALKER), 0.7, &[], (991243, 40.023829741686825)),
        pin("countdown-timers", (2, 1, WEIBULL), 0.7, &[], (39035, 2.491653183817578)),
        pin("countdown-timers, several in a class", (2, 3, PERIODIC), 0.7, &[], (99648, 4.693429415309804)),
        pin("event-calendar", (1, 40, WEIBULL), 0.9, &[], (783059, 31.311057695426214)),
        pin("event-calendar, of chains", (2, 2, CHAIN), 0.8, &[], (170399, 8.838350943143688)),
        pin("countdown-timers, truncated", (1, 1, PARETO), 0.6, &[SHARED], (15248, 2.4993905564048364)),
        pin("rmd", (2, 1, FBM), 0.7, &[], (49664, 4.40597456949633)),
        pin("circulant", (2, 1, OU), 0.7, &[], (49664, 4.5625258669240125)),
        pin("poisson-table", (2, 1, JOBS), 0.7, &[], (49664, 6.107589459394969)),
        pin("poisson-rejection", (1, 1, PACKETS), 0.9995, &[], (24832, 2.001010488773216)),
        pin("compound-poisson", (2, 1, SIZED_JOBS), 0.7, &[], (49664, 7.486947953735864)),
        pin("sessions", (2, 1, SESSIONS), 0.7, &[], (198835, 9.705816711826872)),
    ]);
}

#[test]
fn every_engine_repeats_its_sums() {
    const SIZES: &str = "buffer.size=[1, 2, 4]";
    const TAIL_DROP: &str = "buffer.policy=tail-drop";
    const PARTITIONED: &str = "buffer.policy=partitioned";
    assert_pinned(&[
        pin("in-step", (3, 3, TALKER), 0.9, &[], (148391, 13.67925472310176)),
        pin(
            "in-step, slot ends",
            (3, 1, JOBS),
            0.8,
            &["measure.sampling=slot-end"],
            (74496, 10.01931908945687),
        ),
        pin("busy-periods", (6, 2, TALKER), 0.8, &[], (198043, 10.256081092194892)),
        pin("active-set", (20, 1, TALKER), 0.9, &[], (330185, 20.28232539391844)),
        pin(
            "busy-periods, full buffer, longest-queue drop",
            (4, 2, TALKER),
            1.1,
            &[SHARED],
            (132156, 12.706495060925294),
        ),
        pin(
            "busy-periods, full buffer, tail drop",
            (4, 2, TALKER),
            1.1,
            &[SHARED, TAIL_DROP],
            (132156, 12.580476798734379),
        ),
        pin(
            "busy-periods, full buffer, partitioned",
            (4, 2, TALKER),
            1.1,
            &[SHARED, PARTITIONED],
            (132156, 19.935171410622296),
        ),
        pin(
            "in-step, several sizes, longest-queue drop",
            (3, 2, TALKER),
            0.9,
            &[SIZES],
            (99221, 21.33852944649454),
        ),
        pin(
            "in-step, several sizes, tail drop",
            (3, 2, TALKER),
            0.9,
            &[SIZES, TAIL_DROP],
            (99221, 21.30984671481314),
        ),
        pin(
            "in-step, several sizes, partitioned",
            (3, 2, TALKER),
            0.9,
            &[SIZES, PARTITIONED],
            (99221, 24.5069221435716),
        ),
        pin("tree", (3, 2, TALKER), 0.8, &["class.c0.priority=1"], (99221, 7.1480925926443915)),
        pin(
            "busy-periods, delays",
            (2, 2, TALKER),
            0.8,
            &["measure.delays=[1]", "measure.quantiles=[0.9]"],
            (66158, 25.098529825586763),
        ),
    ]);
}

#[test]
fn every_sampler_repeats_its_estimate() {
    const LONGER: &str = "simulation.horizon=3e7";
    const PASSAGE: &str = "simulation.sampler=first-passage";
    const HISTORY: &str = "simulation.sampler=history";
    assert_pinned(&[
        pin(
            "plain, to a precision",
            (1, 5, TALKER),
            0.8,
            &[LONGER, "simulation.precision=0.2", "simulation.estimator=plain"],
            (3372598, 6.619974372686414),
        ),
        pin("first-passage", (1, 4, TALKER), 0.5, &[PASSAGE, LONGER], (8101867, 2.809984618125889)),
        pin("history, of chains", (2, 2, TALKER), 0.5, &[HISTORY, LONGER], (51960233, 2.805481513925267)),
        pin("history, of fBm", (2, 1, FBM), 0.5, &[HISTORY, LONGER], (28024000, 4.002758173842564)),
        pin(
            "history, of long periods",
            (1, 1, PARETO),
            0.6,
            &[HISTORY, LONGER, SHARED],
            (21944462, 2.48109878961383),
        ),
    ]);
}

#[test]
fn every_stationary_start_repeats_its_estimate() {
    assert_pinned(&[
        pin("stationary-start, of chains", (2, 5, TALKER), 0.99, &[STATIONARY], (148646, 99.47094675580372)),
        pin("stationary-start, of fBm", (2, 1, FBM), 0.99, &[STATIONARY], (86528, 3340.6491694488823)),
        pin("stationary-start, of jobs", (2, 1, JOBS), 0.99, &[STATIONARY], (59217, 113.57650627338944)),
        pin(
            "stationary-start, of long periods",
            (1, 1, PARETO),
            0.9,
            &[STATIONARY],
            (416603, 7576.470141231833),
        ),
    ]);
}

#[test]
fn a_replayed_trace_repeats_its_sums() {
    use fluidq_model::{Class, Metric, Quantity, Source, Spec, Subject};

    let work: Vec<f64> = (0..400).map(|slot| f64::from(slot * slot % 7)).collect();
    let spec = Spec::with_capacity(2.5).class(Class::new("a", 1.0).source(Source::trace(work, 1.0)));
    let outcome = fluidq_sim::simulate(&spec.check().unwrap()).unwrap();
    let mean = outcome.estimates[&Quantity::new(Subject::Total, Metric::MeanQueue)].value;
    assert!((mean - 0.7552499999999999).abs() < 1e-12, "replay: {mean:?}");
}
