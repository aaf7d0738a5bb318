//! Delay tails from queue tails.
//!
//! A tail is a share of time, and a delay tail a share of work. Work enters and leaves the levels above x equally
//! often, so the share of work that finds more than x waiting is E[service; Q > x] over the throughput. A class
//! clears x within x/g and is served at c or less, so P(delay > d) ≤ (c/m)·P(Q > g·d). For a lone class that is exact.

use fluidq_model::{Metric, Quantity, Scenario, Subject};

use crate::findings::{Findings, Role};

/// Each subject that has a delay tail, with the rate at which it is sure to clear its queue.
fn clearing_rates(scenario: &Scenario) -> impl Iterator<Item = (Subject, f64)> {
    let classes =
        (0..scenario.classes.len()).map(|class| (Subject::Class(class), scenario.guaranteed_rate(class)));
    let total = (scenario.classes.len() == 1).then_some((Subject::Total, scenario.guaranteed_rate(0)));
    classes.chain(total).filter(|&(subject, rate)| rate > 0.0 && scenario.mean(subject) > 0.0)
}

/// The scenario with the levels whose tails give its delay tails.
pub(crate) fn at_levels_of_delays(scenario: &Scenario) -> Result<Scenario, String> {
    let mut levels: Vec<f64> = clearing_rates(scenario)
        .flat_map(|(_, rate)| scenario.delays().iter().map(move |delay| rate * delay))
        .collect();
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    let edited = scenario.edit(|spec| (spec.measure.levels, spec.measure.delays) = (Some(levels), None));
    edited.map_err(|error| format!("for the delays, {}", error.cause))
}

/// Adds the delay tails that follow from the `tails` at those levels. If a method's queue `is_isolated`, it is
/// served at just the guaranteed rate, which then takes the place of the capacity.
pub(crate) fn add_delay_tails(
    scenario: &Scenario,
    tails: &Findings,
    is_isolated: bool,
    findings: &mut Findings,
) {
    let is_alone = scenario.classes.len() == 1;
    let is_signed = scenario.sources().any(|copies| copies.source.can_be_negative());
    for (subject, rate) in clearing_rates(scenario) {
        let factor = if is_isolated { rate } else { scenario.capacity() } / scenario.mean(subject);
        for (&delay, case) in scenario
            .delays()
            .iter()
            .flat_map(|delay| (0..scenario.buffer_cases()).map(move |case| (delay, case)))
        {
            let of = |metric| tails.predictions.get(&Quantity::new(subject, metric).in_case(case));
            let Some(tail) = of(Metric::Tail(rate * delay)) else { continue };
            // Work that is lost never waits.
            let lost = of(Metric::LossRatio).filter(|loss| loss.role == Role::Exact && loss.value < 1.0);
            let role = match tail.role {
                _ if is_signed || scenario.buffer.is_some() && lost.is_none() => Role::Approximation,
                role if is_alone => role,
                Role::Exact | Role::Upper => Role::Upper,
                _ => Role::Approximation,
            };
            let value = (factor * tail.value / lost.map_or(1.0, |loss| 1.0 - loss.value)).min(1.0);
            let joint = if tail.note.is_empty() { "" } else { "; " };
            let note =
                format!("from the queue's tail at the guaranteed rate times the delay{joint}{}", tail.note);
            findings.add(Quantity::new(subject, Metric::DelayTail(delay)).in_case(case), value, role, &note);
        }
    }
}
