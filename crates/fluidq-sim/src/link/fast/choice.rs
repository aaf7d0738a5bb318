//! The choice of the engine that serves the link, and of what it serves together.

use fluidq_model::exhaustive::DropPolicy;
use fluidq_model::{Sampling, Scenario, Subject};

use crate::traffic::choice::MOST_CLASSES_IN_BUSY_PERIODS;
use crate::traffic::timescale;
use crate::traffic::timescale::variance;
use crate::vector::LANES;

/// The ways in which eight streams go through the link side by side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum VectorEngine {
    InStep,
    BusyPeriods,
    ActiveSet,
    Tree,
}

impl VectorEngine {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::InStep => "in-step",
            Self::BusyPeriods => "busy-periods",
            Self::ActiveSet => "active-set",
            Self::Tree => "tree",
        }
    }
}

/// Over this load a link of few classes is so seldom idle that looking for idle pieces does not pay.
const MOSTLY_BUSY: f64 = 0.85;

/// Whether many classes differ from plain GPS only by their ceilings, and have queues without a limit that are read all the time.
fn is_wide_under_ceilings(scenario: &Scenario) -> bool {
    scenario.classes.len() > MOST_CLASSES_IN_BUSY_PERIODS
        && scenario.tree().is_flat()
        && scenario.buffer.is_none()
        && scenario.measure.sampling == Sampling::Continuous
}

pub(crate) fn vector_engine(scenario: &Scenario, defers_holding_times: bool) -> VectorEngine {
    match scenario.classes.len() {
        _ if is_wide_under_ceilings(scenario) => VectorEngine::ActiveSet,
        _ if scenario.is_scheduled() => VectorEngine::Tree,
        // Of the others, only this engine works out deferred holding times.
        _ if defers_holding_times => VectorEngine::BusyPeriods,
        // Readings at slot ends need no spans, so a piece is one step, as it always is for one class.
        _ if scenario.measure.sampling == Sampling::SlotEnd => VectorEngine::InStep,
        1 => VectorEngine::InStep,
        // Up to three classes, the fair share has a closed form, so a span costs little in a lane that only waits. In a histogram it does not.
        2 | 3 if scenario.load() > MOSTLY_BUSY && scenario.measure.quantiles.is_empty() => {
            VectorEngine::InStep
        }
        ..=MOST_CLASSES_IN_BUSY_PERIODS => VectorEngine::BusyPeriods,
        // Most of many classes are idle at any time, and a span need not touch those.
        _ => VectorEngine::ActiveSet,
    }
}

/// The vectors that a block aims to hold, a length and a rate of each class for each piece. They take 64 KiB, about the size of
/// a first-level cache.
const VECTORS_IN_BLOCK: usize = 1024;
/// The fewest and the most pieces in a block. Fewer would not repay the calls for each block, and the scan for busy
/// periods takes 64 at a time, one for each bit of a word.
const PIECES: (usize, usize) = (16, 64);
/// The same for the tree engine, whose blocks are twice as long. Its lanes wait for one another at the end of each, which
/// costs less in a longer one.
const PIECES_IN_TREE: (usize, usize) = (128, 512);
/// With more classes, even the shortest of those blocks takes over 512 KiB, and crowds a second-level cache.
const MOST_CLASSES_IN_LONG_BLOCKS: usize = 64;

/// The pieces in a block.
pub(crate) fn block(scenario: &Scenario) -> usize {
    let fitting = (VECTORS_IN_BLOCK / (scenario.classes.len() + 1)).next_power_of_two();
    if vector_engine(scenario, false) == VectorEngine::Tree
        && scenario.classes.len() <= MOST_CLASSES_IN_LONG_BLOCKS
    {
        (2 * fitting).clamp(PIECES_IN_TREE.0, PIECES_IN_TREE.1)
    } else {
        fitting.clamp(PIECES.0, PIECES.1)
    }
}

/// A row of eight sizes side by side costs as much as this many links of one size, or more, while it is in use.
const MOST_SIZES_APART: usize = 5;
/// A row is in use whenever the queue is over its smallest size. From this share of the time on, that outweighs links of one size.
const OFTEN_PASSED: f64 = 0.1;
/// The time scales that are searched are 2^k mean times between events, for k under this. 2^40 events outlast any run.
const OCTAVES: i32 = 40;

/// How many of the smallest buffer sizes are served on their own, with the streams in the lanes: those that are often passed and
/// would fill only a part of a row. Under heavy tails the sizes are full together, and none is served apart.
///
/// The Gaussian tail of the total passes x with probability p at x = max over t of √(−2·ln p·v(t)) − (c − m)·t, where v is the variance
/// of the input, m its mean rate and c the capacity. The choice affects only the speed.
pub(crate) fn sizes_apart(scenario: &Scenario) -> usize {
    let is_cheap = match scenario.measure.sampling {
        // Without spans a row is quick too, and only a link that takes every piece in one step is quicker.
        Sampling::SlotEnd => {
            scenario.classes.len() == 2 && scenario.drop_policy() == Some(DropPolicy::Partitioned)
        }
        _ => scenario.classes.len() <= MOST_CLASSES_IN_BUSY_PERIODS,
    };
    let (events, cases) = (timescale::events(scenario), scenario.buffer_cases());
    if cases == 1
        || !is_cheap
        || events == 0.0
        || scenario.sources().any(|copies| copies.source.kind().heavy_bursts().is_some())
    {
        return 0;
    }
    let spare = scenario.capacity() - scenario.mean(Subject::Total);
    let level =
        |time: f64| (-2.0 * OFTEN_PASSED.ln() * variance(scenario.sources(), time)).sqrt() - spare * time;
    let often_passed = (0..OCTAVES).map(|octave| level(2_f64.powi(octave) / events)).fold(0.0, f64::max);
    let is_passed =
        |case: &usize| scenario.buffer_size(*case, Subject::Total).is_some_and(|size| size < often_passed);
    let passed = (0..cases).take_while(is_passed).count();
    Some(passed % LANES).filter(|&part| part <= MOST_SIZES_APART).unwrap_or(0).min(cases - 1)
}
