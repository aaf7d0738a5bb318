//! The slots in which Gaussian work in continuous time is simulated.

use std::borrow::Cow;

use fluidq_model::exhaustive::variance;
use fluidq_model::{Copies, Scenario, Subject};

/// The first slot is about this part of the shortest time that matters. A Brownian tail is then off by about a seventh.
const SLOTS_IN_SHORTEST: f64 = 64.0;
/// The powers of 2 among which that time is sought. Their slots stay within the range of a scenario's numbers.
const OCTAVES: std::ops::RangeInclusive<i32> = -120..=120;

/// The sources that have to be given a slot.
pub(crate) fn lacking_slots(scenario: &Scenario) -> impl Iterator<Item = &Copies> + Clone {
    scenario.sources().filter(|copies| copies.source.lacks_slot())
}

/// A slot that is short beside the time in which the drift overtakes the swings, that in which the lowest level, buffer or
/// delay is reached, and the first time that is measured. It divides any other slot.
pub(crate) fn first_slot(scenario: &Scenario) -> f64 {
    let (unit, capacity) = (scenario.shortest_slot(), scenario.capacity());
    let spare = (capacity - scenario.mean(Subject::Total)).abs();
    let deviation = |time: f64| variance(lacking_slots(scenario), time).sqrt();
    let sizes = (0..scenario.buffer_cases()).map(|case| scenario.limit(case, Subject::Total));
    let marks = scenario
        .levels()
        .iter()
        .copied()
        .chain(sizes)
        .chain(scenario.delays().iter().map(|delay| delay * capacity));
    let lowest = marks.filter(|&mark| mark > 0.0).fold(f64::INFINITY, f64::min);
    let memories = lacking_slots(scenario).map(|copies| copies.source.kind().correlation_time());
    let times = memories
        .chain(scenario.measure.times.iter().copied())
        .chain(unit.map(|unit| SLOTS_IN_SHORTEST * unit));
    let longest = times.filter(|&time| time > 0.0).fold(f64::INFINITY, f64::min);
    let mut octaves = OCTAVES.map(|octave| unit.unwrap_or(1.0) * 2_f64.powi(octave));
    // Smooth work may never swing as fast as the drift, and then that sets no time.
    let is_rough = octaves.clone().take(1).any(|time| deviation(time) > spare * time);
    let is_past = |&time: &f64| {
        time >= longest
            || deviation(time) + spare * time >= lowest
            || is_rough && spare * time >= deviation(time)
    };
    octaves.find(is_past).unwrap_or(1.0) / SLOTS_IN_SHORTEST
}

/// The scenario with this `slot` for every source that lacks one.
pub(crate) fn in_slots_of(scenario: &Scenario, slot: f64) -> Cow<'_, Scenario> {
    if lacking_slots(scenario).next().is_none() {
        return Cow::Borrowed(scenario);
    }
    Cow::Owned(scenario.with_filled_slots(slot))
}

/// The same with the [first slot](first_slot), which is fine enough for a pilot or a picture.
pub(crate) fn in_slots(scenario: &Scenario) -> Cow<'_, Scenario> {
    let has_any = lacking_slots(scenario).next().is_some();
    if has_any { in_slots_of(scenario, first_slot(scenario)) } else { Cow::Borrowed(scenario) }
}
