//! How often things happen in a scenario, and what that costs.

pub(crate) use fluidq_model::exhaustive::variance;
use fluidq_model::{Copies, Scenario};

use super::choice;
use crate::rounding::round_up;

/// The factor on the work of a link of many classes for its scheduler. The arrays of the tree engine then outgrow the first-level
/// cache, and under ceilings the link is never idle.
const WIDE_SCHEDULER: f64 = 3.0;

/// Changes of state, or slots, per unit time.
fn event_rate(copies: &Copies) -> f64 {
    copies.source.kind().event_rate(copies.count as f64)
}

/// Events of all sources per unit time.
pub(crate) fn events(scenario: &Scenario) -> f64 {
    scenario.sources().fold(0.0, |sum, copies| sum + event_rate(copies))
}

/// Roughly the seconds of work that a unit of simulated time takes. It is a fixed formula, so that
/// no choice depends on the machine. It leaves out delays and quantiles, so that asking for them changes no horizon.
pub(crate) fn cost(scenario: &Scenario) -> f64 {
    let classes = scenario.classes.len() as f64;
    let near_limits = if scenario.buffer.is_some() && scenario.load() > 0.9 { 8.0 } else { 1.0 };
    let is_wide = scenario.is_scheduled() && scenario.classes.len() > choice::MOST_CLASSES_IN_BUSY_PERIODS;
    let link = (3.0 + 2.0 * classes) * near_limits * if is_wide { WIDE_SCHEDULER } else { 1.0 };
    if choice::is_reference(scenario) {
        // Every copy has its own events, and each of those looks at every clock, queue and size.
        let clocks: f64 = scenario.sources().map(|copies| copies.count as f64).sum();
        let events =
            scenario.sources().map(|copies| copies.count as f64 * copies.source.kind().event_rate(1.0));
        let link = (30.0 + 25.0 * classes) * scenario.buffer_cases() as f64;
        return 1e-9 * events.sum::<f64>() * (30.0 + 3.0 * clocks + link);
    }
    1e-9 * scenario
        .sources()
        .fold(0.0, |sum, copies| sum + event_rate(copies) * (link + choice::event_cost(copies)))
}

/// How many times the [`cost`] a run takes for its second engine of waiting times, and for a scheduler. The horizon of a plain run
/// leaves that out, so that it is the same with delays as without.
pub(crate) fn slowdown_by_engines(scenario: &Scenario) -> f64 {
    const OF_DELAYS: f64 = 3.0;
    const OF_SCHEDULER: f64 = 2.0;
    [(scenario.measure.delays.is_some(), OF_DELAYS), (scenario.is_scheduled(), OF_SCHEDULER)]
        .iter()
        .filter(|part| part.0)
        .map(|part| part.1)
        .product()
}

/// How many times the [`cost`] a long list of buffer sizes takes. The first few add little, as they are seldom full.
pub(crate) fn slowdown_by_sizes(scenario: &Scenario) -> f64 {
    1.0 + 0.5 * scenario.buffer_cases().saturating_sub(16) as f64
}

/// The time in which the copies of each resampled trace go through it so many times that none of its bursts is missed.
pub(crate) fn time_to_cover_traces(scenario: &Scenario) -> f64 {
    const PASSES: f64 = 20.0;
    let of_entry = |copies: &Copies| PASSES * copies.source.kind().time_to_cover() / copies.count as f64;
    scenario.sources().map(of_entry).fold(0.0, f64::max)
}

/// The longest time over which any source's rate stays correlated.
pub(crate) fn longest_memory(scenario: &Scenario) -> f64 {
    scenario.sources().map(|copies| copies.source.kind().correlation_time()).fold(0.0, f64::max)
}

/// The longest cycle of the sources that keep their phase, if there are two or more such copies. Their
/// relative phases then stay as they were drawn, however long a stream is.
pub(crate) fn frozen_cycle(scenario: &Scenario) -> Option<f64> {
    let cycles =
        scenario.sources().filter_map(|copies| Some((copies.count, copies.source.kind().phase_cycle()?)));
    let (count, longest) =
        cycles.fold((0, 0.0), |(all, longest), (count, cycle)| (all + count, cycle.max(longest)));
    (count > 1).then_some(longest)
}

/// A round horizon that takes about this many `seconds` on one thread, going by the scenario alone.
/// It takes up to ten times as long where that is needed to cover a resampled trace.
pub fn horizon_for(scenario: &Scenario, seconds: f64) -> f64 {
    let scenario = &*scenario.as_simulated();
    match cost(&super::continuous::in_slots(scenario)) {
        0.0 => 1000.0,
        cost => {
            round_up((seconds / cost / 1.6).max(time_to_cover_traces(scenario).min(10.0 * seconds / cost)))
        }
    }
}
