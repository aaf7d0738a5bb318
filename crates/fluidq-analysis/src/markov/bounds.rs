//! Queues that bound a class's: it is served at its guarantee g_i plus a part of what the other
//! classes' departures r_j leave of theirs, and that queue is solved exactly on the product space.

use fluidq_model::{Scenario, Subject};
use rayon::prelude::*;

use super::departures::{Group, groups, others};
use super::fluid::{Fluid, states};
use super::queue::{Queue, drifts};
use super::{Budget, Mix, first_alike};
use crate::effort::{Allowance, Effort, Stop};
use crate::findings::{Applies, Findings, Role, require};

/// The tails of a class, or `None` if its bounding queue is not stable.
pub(super) type Solved = Option<Vec<f64>>;

/// How much of the others' unused guarantees a class gets.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    /// For a class and another one, the part of the other's that is counted.
    pub(super) counted: fn(&Scenario, usize, usize) -> f64,
    /// The part of their sum that the class receives, given its share and that of the busy others.
    pub(super) received: fn(f64, f64) -> f64,
}

impl Bound {
    pub(super) fn predict(
        self,
        scenario: &Scenario,
        allowance: Allowance<'_>,
        findings: &mut Findings,
    ) -> Applies {
        let Allowance { effort, stop } = allowance;
        let mut budget = Budget::new(effort);
        // A class's own states and one more for each class that ever queues are a floor on the product.
        // Checking that first spares solving departures that would not be used.
        let least = |class: &fluidq_model::Class| super::mix(class.present()).map(|sources| states(&sources));
        let least = scenario.classes.iter().map(least).collect::<Applies<Vec<f64>>>()?;
        Budget::new(effort).spend(least.into_iter().fold(f64::INFINITY, f64::min), 1)?;
        let groups = groups(scenario, Budget::new(effort), stop)?;
        let prepare = |class: usize| {
            require(scenario.shares()[class] > 0.0, "it has weight 0, and so no guaranteed service")?;
            let parts = parts(self, scenario, &groups, class)?;
            budget.spend(states(&parts), 1).map(|()| parts)
        };
        report(scenario, findings, prepare, |class, parts| {
            tails(self, scenario, class, &parts, scenario.levels(), stop)
        });
        Ok(())
    }

    /// Each class's tail at a level of its own. It is 1 if the bounding queue is not stable.
    pub(super) fn tails_at(self, scenario: &Scenario, levels: &[f64], stop: Stop<'_>) -> Applies<Vec<f64>> {
        let (groups, first) = (groups(scenario, Budget::new(Effort::Thorough), stop)?, first_alike(scenario));
        let tail = |(&class, &level): (&usize, &f64)| {
            let parts = parts(self, scenario, &groups, class)?;
            Budget::new(Effort::Thorough).spend(states(&parts), 1)?;
            Ok(tails(self, scenario, class, &parts, &[level], stop).map_or(1.0, |tails| tails[0]))
        };
        first.iter().zip(levels).map(tail).collect()
    }
}

/// Reports an upper bound for each class. Those that are alike are solved once, and the rest in parallel.
pub(super) fn report(
    scenario: &Scenario,
    findings: &mut Findings,
    mut prepare: impl FnMut(usize) -> Applies<Mix>,
    solve: impl Fn(usize, Mix) -> Solved + Sync,
) {
    let first = first_alike(scenario);
    let prepared: Vec<_> =
        (0..first.len()).map(|class| (first[class] == class).then(|| prepare(class))).collect();
    let solve =
        |(class, prepared): (usize, Option<Applies<Mix>>)| Some(prepared?.map(|parts| solve(class, parts)));
    let solved: Vec<_> = prepared.into_par_iter().enumerate().map(solve).collect();
    for (class, &first) in first.iter().enumerate() {
        match solved[first].as_ref().expect("the first of a kind is solved") {
            Ok(Some(tails)) => findings.add_tails(scenario, Subject::Class(class), tails, Role::Upper, ""),
            Ok(None) => findings.decline_as_overloaded(scenario, class),
            Err(reason) => findings.decline(scenario, class, reason),
        }
    }
}

/// The class's sources, and the other classes' departures marked only with what they leave it.
fn parts(bound: Bound, scenario: &Scenario, groups: &[Group], class: usize) -> Applies<Mix> {
    let own = groups.iter().find(|group| group.class == class).expect("the class is the first of its group");
    let mut parts = own.sources.clone();
    for (group, count) in others(groups, class) {
        let mut departures = group.departures.clone()?;
        for mark in &mut departures.marks {
            mark.rate = 0.0;
            mark.slack *= (bound.counted)(scenario, class, group.class);
        }
        parts.push((departures, count));
        if states(&parts) > 1e9 {
            break;
        }
    }
    Ok(parts)
}

fn tails(
    bound: Bound,
    scenario: &Scenario,
    class: usize,
    parts: &Mix,
    levels: &[f64],
    stop: Stop<'_>,
) -> Solved {
    let (fluid, share) = (Fluid::sum(parts), scenario.shares()[class]);
    let service = |state: usize| {
        let mark = fluid.marks[state];
        scenario.guaranteed_rate(class) + (bound.received)(share, mark.busy) * mark.slack
    };
    Queue::new(&fluid, &drifts(&fluid, service), stop).map(|queue| queue.tails(levels))
}
