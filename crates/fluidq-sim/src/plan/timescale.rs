//! How long a scenario's queues take to forget their start, and how often things happen.
//!
//! Nothing here looks at the weights or the levels, so sweeps over those can share their traffic.

use fluidq_model::exhaustive::Kind;
use fluidq_model::{Copies, Scenario, Source, Subject};

use super::strategy;

/// Changes of state, or slots, per unit time.
fn event_rate(copies: &Copies) -> f64 {
    copies.source.kind().event_rate(copies.count as f64)
}

/// Events of all sources per unit time.
pub(crate) fn events(scenario: &Scenario) -> f64 {
    scenario.sources().fold(0.0, |sum, copies| sum + event_rate(copies))
}

/// Roughly the seconds of work that a unit of simulated time takes. It is a fixed formula, so that
/// no choice depends on the machine.
pub(crate) fn cost(scenario: &Scenario) -> f64 {
    let classes = scenario.classes.len() as f64;
    let near_limits = if scenario.buffer.is_some() && scenario.load() > 0.9 { 8.0 } else { 1.0 };
    let waits = if scenario.measure.delays.is_some() { 30.0 * (classes + 1.0) } else { 0.0 };
    let link = (3.0 + 2.0 * classes) * near_limits + waits;
    if strategy::is_reference(scenario) {
        // Every copy has its own events, and each of those looks at every clock, queue and size.
        let clocks: f64 = scenario.sources().map(|copies| copies.count as f64).sum();
        let events =
            scenario.sources().map(|copies| copies.count as f64 * copies.source.kind().event_rate(1.0));
        let link = (30.0 + 25.0 * classes + waits) * scenario.buffer_cases() as f64;
        return 1e-9 * events.sum::<f64>() * (30.0 + 3.0 * clocks + link);
    }
    let source = |copies: &Copies| match copies.source.kind() {
        Kind::Fbm(_) | Kind::Ou(_) | Kind::Constant(_) => 3.0,
        Kind::Poisson(_) => 6.0,
        Kind::OnOff(_) | Kind::Markov(_) if copies.source.variance().is_some() => 3.0,
        Kind::OnOff(_) | Kind::Markov(_) | Kind::Trace(_) => 15.0 + 2.0 * (copies.count as f64).log2(),
    };
    1e-9 * scenario.sources().fold(0.0, |sum, copies| sum + event_rate(copies) * (link + source(copies)))
}

/// The longest time over which any source's rate stays correlated.
pub(crate) fn longest_memory(scenario: &Scenario) -> f64 {
    scenario.sources().map(|copies| copies.source.kind().correlation_time()).fold(0.0, f64::max)
}

/// The rate at which the total queue grows during a long on period of one copy of `source`.
pub(crate) fn overload(scenario: &Scenario, source: &Source) -> f64 {
    source.peak() - source.mean() + scenario.mean(Subject::Total) - scenario.capacity()
}

/// Whether a single on period of infinite variance overloads the link. The queue of its class then
/// has no finite mean, unless the class is guaranteed that much.
pub(crate) fn has_endless_mean_queue(scenario: &Scenario, subject: Subject) -> bool {
    let endless = |class: usize| {
        scenario.classes[class].present().any(|Copies { source, .. }| {
            let burst = source.peak() - source.mean() + scenario.mean(Subject::Class(class));
            matches!(source, Source::OnOff { on, .. } if on.variance().is_infinite())
                && overload(scenario, source) > 0.0
                && (subject == Subject::Total || burst > scenario.guaranteed_rate(class))
        })
    };
    scenario.buffer.is_none()
        && scenario.trace_length().is_none()
        && match subject {
            Subject::Class(class) => endless(class),
            Subject::Total => (0..scenario.classes.len()).any(endless),
        }
}

/// The first time on a geometric grid from `start` after which `test` always holds, if any.
fn time_from_which(start: f64, test: impl Fn(f64) -> bool) -> f64 {
    let grid = (0..=240).rev().map(|step| start * 2_f64.powf(f64::from(step) / 4.0));
    grid.take_while(|&time| test(time)).last().unwrap_or(f64::INFINITY)
}

/// The time after which queues that started empty are in their steady state. It may be infinite.
///
/// An unlimited queue is the most that input has exceeded service over any past time. Times over
/// which the spare capacity is `sigmas` standard deviations of the input no longer matter. A finite
/// queue has forgotten its start as soon as it has had time to cross the buffer.
pub(crate) fn relaxation(scenario: &Scenario, sigmas: f64) -> f64 {
    let memory = longest_memory(scenario);
    let spare = scenario.capacity() - scenario.mean(Subject::Total);
    let buffer = scenario.limit(scenario.buffer_cases() - 1, Subject::Total);
    if events(scenario) == 0.0 {
        // Constant input costs nothing to run, so even the slowest drift gets the time to end.
        return if buffer.is_finite() { 1e9 * buffer / scenario.capacity() } else { 0.0 };
    }
    let variance =
        |copies: &Copies, time: f64| copies.count as f64 * copies.source.kind().rough_variance(time);
    let deviation = |time: f64| scenario.sources().map(|copies| variance(copies, time)).sum::<f64>().sqrt();
    let heavy = scenario
        .sources()
        .any(|copies| matches!(&copies.source, Source::OnOff { on, .. } if on.is_subexponential()));
    let start = 3.0 * sigmas * memory;
    let unlimited = match heavy {
        true => f64::INFINITY,
        false => time_from_which(start, |time| {
            spare * time >= sigmas * deviation(time) && spare >= -1e-12 * scenario.capacity()
        }),
    };
    if buffer.is_infinite() {
        return unlimited;
    }
    let crossing = time_from_which(start, |time| {
        spare.abs() * time >= 2.0 * sigmas * buffer || deviation(time) >= sigmas * buffer
    });
    unlimited.min(crossing)
}
