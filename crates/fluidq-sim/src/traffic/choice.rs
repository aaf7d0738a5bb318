//! The choice of a generator for each source, each with its condition and its reason.
//!
//! A choice depends on the scenario alone, and never on the machine or the clock. The thresholds are
//! where the two alternatives take about the same time.

use fluidq_model::exhaustive::DropPolicy;
use fluidq_model::{Chain, Class, Copies, Engine, Sampling, Scenario, Source, Subject, Variance};

use super::generator::{Context, Generator, MOST_GAUSSIAN_SLOTS};
use super::sources::simulated;

/// Whether the reference engine runs: if it is asked for, or if no fast path claims the scenario. A new
/// kind of source or drop policy answers `false` here until it has a fast path.
pub(crate) fn is_reference(scenario: &Scenario) -> bool {
    let has_fast_link = scenario.drop_policy().is_none_or(|policy| match policy {
        // The vector engines would cut what stands for lost capacity too.
        DropPolicy::TailDrop => scenario.classes.iter().all(|class| !class.is_lost_capacity),
        DropPolicy::LongestQueueDrop | DropPolicy::Partitioned | DropPolicy::DynamicThreshold => true,
    });
    let has_fast_traffic = scenario.sources().all(|copies| generator(copies, Context::default()).is_some());
    scenario.simulation.engine != Engine::Fast || !has_fast_link || !has_fast_traffic
}

/// One source entry of a scenario, and what generates it.
pub(crate) struct Assignment<'a> {
    pub(crate) class: usize,
    /// Its place among the entries of the class.
    pub(crate) index: usize,
    pub(crate) copies: &'a Copies,
    pub(crate) generator: Generator<'a>,
}

/// The most classes whose rates fit, beside a length, in a record of two cache lines.
pub(crate) const MOST_CLASSES_IN_BUSY_PERIODS: usize = 15;
/// An event touches every countdown timer, but in all lanes at once. The event calendar takes one lane at a
/// time, at a cost that grows as the logarithm of the sources.
const MOST_TIMERS: u64 = 24;
/// Every lump adds to the cost of every event. Past so many in a class or on the link, the small ones go in the calendar.
const MOST_LUMPS_IN_CLASS: usize = 32;
const MOST_LUMPS: usize = 128;

/// Whether a source is drawn by circulant embedding, if there is room for rough fBm or if there is not.
fn is_exact(copies: &Copies, has_room: bool) -> bool {
    let context = Context { has_room, ..Context::default() };
    copies.source.slot().is_some()
        && generator(copies, context).is_some_and(|generator| generator.holds_stream())
}

/// The slots per unit time that are held in memory, if there is room.
fn exact_slot_rate(scenario: &Scenario) -> f64 {
    let exact = scenario.sources().filter(|copies| is_exact(copies, true));
    exact.map(|copies| copies.source.kind().event_rate(1.0)).sum()
}

/// Whether any source is drawn exactly only where there is room.
fn has_rough(scenario: &Scenario) -> bool {
    scenario.sources().any(|copies| is_exact(copies, true) && !is_exact(copies, false))
}

/// The longest stream that is drawn exactly and quickly, if some Gaussian source has no other good generator.
pub(crate) fn longest_exact_stream(scenario: &Scenario) -> Option<f64> {
    let has_table =
        scenario.sources().any(|copies| matches!(copies.source.bursts(), Source::Gaussian { .. }));
    (has_table || has_rough(scenario)).then(|| (MOST_GAUSSIAN_SLOTS / 16) as f64 / exact_slot_rate(scenario))
}

/// Whether some rough fBm is left to midpoint displacement, because streams of this `length` in so many `lanes` are too long.
pub(crate) fn is_too_rough(scenario: &Scenario, lanes: usize, length: f64) -> bool {
    has_rough(scenario)
        && exact_slot_rate(scenario) * length * lanes as f64 > 0.99 * MOST_GAUSSIAN_SLOTS as f64
}

fn two_states(copies: &Copies) -> Option<Chain> {
    copies.source.chain().filter(|chain| chain.rates().len() == 2)
}

/// Whether the source changes its rate at times of its own, and not slot by slot.
pub(crate) fn switches(copies: &&Copies) -> bool {
    copies.source.slot().is_none() && !copies.source.kind().is_constant()
}

/// `None` if no fast generator claims the source.
fn generator(copies: &Copies, context: Context) -> Option<Generator<'_>> {
    simulated(&copies.source).generator(copies.count, context)
}

/// Roughly the nanoseconds that a fast generator takes for one event of these `copies`.
pub(super) fn event_cost(copies: &Copies) -> f64 {
    let count = copies.count as f64;
    match generator(copies, Context::default()) {
        Some(Generator::Circulant(Variance::Tabulated { .. })) => 40.0,
        Some(Generator::Sessions(_)) => 25.0,
        Some(Generator::CompoundPoisson(source)) => 10.0 + 10.0 * count * source.rate * source.slot,
        Some(
            Generator::Constant
            | Generator::LumpedChain(_)
            | Generator::LumpedSessions(_)
            | Generator::Rmd(_)
            | Generator::Circulant(_),
        ) => 3.0,
        Some(Generator::PoissonTable(_) | Generator::PoissonRejection(_)) => 6.0,
        Some(Generator::Blocks(source)) => 2.0 + count * (0.5 + 10.0 / source.block_slots() as f64),
        Some(
            Generator::CountdownTimers(_)
            | Generator::CalendarOfPeriods(_)
            | Generator::CalendarOfStates(_)
            | Generator::Replay(_),
        )
        | None => 15.0 + 2.0 * count.log2(),
    }
}

/// The generator of every entry that has any copies, in a scenario that [is not the reference's](is_reference).
/// It runs in so many `lanes`, for this `length` of time.
pub(crate) fn generators(scenario: &Scenario, (lanes, length): (usize, f64)) -> Vec<Assignment<'_>> {
    let unlumped = scenario.sources().filter(switches).filter(|copies| two_states(copies).is_none());
    // More classes make every event costlier anyway, so a few more timers matter less.
    let most_timers = MOST_TIMERS + scenario.classes.len() as u64 / 8;
    let has_few_clocks = unlumped.map(|copies| copies.count).sum::<u64>() <= most_timers;
    let has_room = !is_too_rough(scenario, lanes, length);
    let has_many_lumps = scenario.sources().filter(switches).count() > MOST_LUMPS;
    let mut all = Vec::new();
    for (class, members) in scenario.classes.iter().enumerate() {
        let is_varied = has_many_lumps || members.present().filter(switches).count() > MOST_LUMPS_IN_CLASS;
        for (index, copies) in members.sources.iter().enumerate().filter(|(_, copies)| copies.count > 0) {
            if let Some(generator) = generator(copies, Context { has_few_clocks, is_varied, has_room }) {
                all.push(Assignment { class, index, copies, generator });
            }
        }
    }
    all
}

/// Whether a chain's holding times are drawn only where there is a queue.
///
/// That needs one lumped chain in each class, and measurements that only busy periods add to. It pays
/// if the summed rate is seldom over the capacity or a ceiling: the spare capacity has to be two standard deviations
/// of that rate. One more jump counts towards those, because a source that is seldom on still makes half
/// its jumps from there.
pub(crate) fn defers_holding_times(scenario: &Scenario) -> bool {
    // The variance of a class's rate, and the square of its jumps.
    let swings = |class: &Class| {
        let mut varying = class.present().filter(|copies| !copies.source.kind().is_constant());
        let only = varying.next().filter(|_| varying.next().is_none())?;
        let chain = two_states(only)?;
        Some((only.count as f64 * chain.rate_variance(), (chain.rates()[1] - chain.rates()[0]).powi(2)))
    };
    let Some(swings) = scenario.classes.iter().map(swings).collect::<Option<Vec<_>>>() else { return false };
    let is_seldom_over = |subject: Subject, rate: f64| {
        let swings = scenario.members(subject).iter().map(|&class| swings[class]);
        let variance: f64 = swings.clone().map(|(variance, _)| variance).sum();
        let largest_jump = swings.map(|(_, jump)| jump).fold(0.0, f64::max);
        rate - scenario.mean(subject) >= 2.0 * (variance + largest_jump).sqrt()
    };
    let mut nodes = scenario.tree().nodes.iter().enumerate();
    is_seldom_over(Subject::Total, scenario.capacity())
        && nodes.all(|(number, node)| is_seldom_over(Subject::Class(number), node.ceiling))
        && scenario.measure.sampling == Sampling::Continuous
        && scenario.classes.len() <= MOST_CLASSES_IN_BUSY_PERIODS
        && !is_reference(scenario)
}

#[cfg(test)]
mod tests {
    use fluidq_model::{Period, Source, Spec};

    use super::*;

    #[test]
    fn holding_times_are_deferred_only_for_lumps_that_are_seldom_over_the_capacity() {
        let source = |on: Period, off: f64| Source::on_off(1.0, on, Period::exponential(off));
        let even = Class::new("only", 1.0).sources(32, source(Period::exponential(1.0), 1.0));
        let defers = |capacity, class: &Class| {
            defers_holding_times(&Spec::with_capacity(capacity).class(class.clone()).check().unwrap())
        };
        // The mean is 16, and the variance 8, to which a jump adds 1.
        assert!(defers(22.1, &even) && !defers(21.9, &even));
        assert!(defers(23.1, &even.clone().source(Source::constant(1.0))));
        assert!(!defers(99.0, &even.clone().source(source(Period::exponential(2.0), 1.0))));
        let lone = |on: Period| Class::new("only", 1.0).source(source(on, 1e6));
        assert!(!defers(0.5, &lone(Period::exponential(1.0))));
        assert!(!defers(99.0, &lone(Period::Pareto { shape: 3.0, scale: 1.0 })));
    }
}
