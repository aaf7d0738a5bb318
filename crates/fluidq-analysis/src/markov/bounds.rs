//! `lzt` and `backlog-aware`: a class is served at its guarantee g_i plus a part of what the other
//! classes' departures r_j leave of theirs, and that queue is solved exactly on the product space.
//!
//! Under `lzt` (Lo Presti, Zhang and Towsley) the part is Σ φ_i/(1 − φ_j)·(g_j − r_j). Under
//! `backlog-aware`, Σ (g_j − r_j) is split only between class i and the classes that are busy.

use fluidq_model::{Scenario, Subject};
use rayon::prelude::*;

use super::departures::{Group, claim, groups, others};
use super::fluid::{Fluid, states};
use super::queue::{Queue, drifts};
use super::{Budget, Mix, first_alike};
use crate::Effort;
use crate::findings::{Applies, Findings, Role, require, require_unlimited};

/// The tails of a class, or `None` if its bounding queue is not stable.
pub(super) type Solved = Option<Vec<f64>>;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Bound {
    Lzt,
    BacklogAware,
}

pub(crate) fn lzt(scenario: &Scenario, effort: Effort, findings: &mut Findings) -> Applies {
    predict(Bound::Lzt, scenario, effort, findings)
}

pub(crate) fn backlog_aware(scenario: &Scenario, effort: Effort, findings: &mut Findings) -> Applies {
    predict(Bound::BacklogAware, scenario, effort, findings)
}

fn predict(bound: Bound, scenario: &Scenario, effort: Effort, findings: &mut Findings) -> Applies {
    require_unlimited(scenario)?;
    let mut budget = Budget::new(effort);
    // A class's own states and one more for each class that ever queues are a floor on the product.
    // Checking that first spares solving departures that would not be used.
    let least = |class: &fluidq_model::Class| super::mix(class.present()).map(|sources| states(&sources));
    let least = scenario.classes.iter().map(least).collect::<Applies<Vec<f64>>>()?;
    Budget::new(effort).spend(least.into_iter().fold(f64::INFINITY, f64::min), 1)?;
    let groups = groups(scenario, Budget::new(effort))?;
    let prepare = |class: usize| {
        require(scenario.shares()[class] > 0.0, "it has weight 0, and so no guaranteed service")?;
        let parts = parts(bound, scenario, &groups, class)?;
        budget.spend(states(&parts), 1).map(|()| parts)
    };
    report(scenario, findings, prepare, |class, parts| {
        tails(bound, scenario, class, &parts, scenario.levels())
    });
    Ok(())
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
            mark.slack *= if bound == Bound::Lzt { claim(scenario, class, group.class) } else { 1.0 };
        }
        parts.push((departures, count));
        if states(&parts) > 1e9 {
            break;
        }
    }
    Ok(parts)
}

fn tails(bound: Bound, scenario: &Scenario, class: usize, parts: &Mix, levels: &[f64]) -> Solved {
    let (fluid, share) = (Fluid::sum(parts), scenario.shares()[class]);
    let service = |state: usize| {
        let mark = fluid.marks[state];
        let part = if bound == Bound::Lzt { 1.0 } else { share / (share + mark.busy) };
        scenario.guaranteed_rate(class) + part * mark.slack
    };
    Queue::new(&fluid, &drifts(&fluid, service)).map(|queue| queue.tails(levels))
}

/// Each class's tail at a level of its own. It is 1 if the bounding queue is not stable.
pub(crate) fn tails_at(bound: Bound, scenario: &Scenario, levels: &[f64]) -> Applies<Vec<f64>> {
    let (groups, first) = (groups(scenario, Budget::new(Effort::Thorough))?, first_alike(scenario));
    let tail = |(&class, &level): (&usize, &f64)| {
        let parts = parts(bound, scenario, &groups, class)?;
        Budget::new(Effort::Thorough).spend(states(&parts), 1)?;
        Ok(tails(bound, scenario, class, &parts, &[level]).map_or(1.0, |tails| tails[0]))
    };
    first.iter().zip(levels).map(tail).collect()
}
