//! How long the bursts of the sources are, and how long a queue remembers them.

use fluidq_model::exhaustive::HeavyBursts;
use fluidq_model::{Copies, Scenario, Subject};

/// The heavy-tailed bursts of one of these `copies`.
pub(crate) fn heavy(copies: &Copies) -> Option<HeavyBursts> {
    copies.source.kind().heavy_bursts()
}

/// Whether they have heavy-tailed bursts, and infinite variance.
pub(crate) fn has_power_tail(copies: &Copies) -> bool {
    heavy(copies).is_some() && copies.source.dispersion() == Some(f64::INFINITY)
}

/// Roughly the chance that an unlimited queue holds work of heavy-tailed bursts that began over a `time` ago.
pub(crate) fn remembered_periods(scenario: &Scenario, time: f64) -> f64 {
    remembered_of(scenario, Subject::Total, scenario.capacity() - scenario.mean(Subject::Total), time)
}

/// The same for the bursts of one subject, in a queue with this `spare` rate.
pub(crate) fn remembered_of(scenario: &Scenario, subject: Subject, spare: f64, time: f64) -> f64 {
    let mut expected = 0.0;
    for copies in scenario.sources_of(subject) {
        let Some(HeavyBursts { law, share, surplus, .. }) = heavy(copies) else { continue };
        // A burst is remembered until the queue that it has built is drained.
        let lasting = (surplus / spare).max(1.0);
        expected += copies.count as f64 * share * lasting * law.residual_tail(time / lasting);
    }
    let needed = overlaps_needed(scenario, subject, spare);
    if expected == 0.0 || expected >= 1.0 { expected.min(1.0) } else { expected.powf(needed) }
}

/// The fewest heavy-tailed bursts of a subject that have to overlap for a queue with this `spare` rate to grow.
pub(crate) fn overlaps_needed(scenario: &Scenario, subject: Subject, spare: f64) -> f64 {
    let largest =
        scenario.sources_of(subject).filter_map(heavy).map(|bursts| bursts.surplus).fold(0.0, f64::max);
    (spare.max(0.0) / largest).floor() + 1.0
}

/// The longest time for which one ordinary burst or job keeps the link busy.
pub(crate) fn slowest_burst(scenario: &Scenario) -> f64 {
    let of = |copies: &Copies| copies.source.kind().slowest_burst(scenario.capacity());
    scenario.sources().map(of).fold(0.0, f64::max)
}
