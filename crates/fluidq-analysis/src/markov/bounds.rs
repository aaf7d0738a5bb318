//! Queues that bound a class's: it is served at its guarantee g_i plus a part of what the other
//! classes' departures r_j leave of theirs, and that queue is solved exactly on the product space.

use fluidq_model::Scenario;

use super::class_queue::report;
use super::departures::{Group, groups, others};
use super::fluid::{Fluid, states};
use super::queue::{Queue, drifts};
use super::{Budget, Mix};
use crate::alike::first_alike;
use crate::effort::{Allowance, Effort, Stop};
use crate::findings::{Applies, Findings, require};

/// Past this many classes, a bound that nobody asked for by name gets little time.
const MANY_CLASSES: usize = 100;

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
        // So many classes are quick to simulate beside the cube of their lumped states.
        let is_crowded = allowance.effort == Effort::Quick && scenario.classes.len() > MANY_CLASSES;
        let allowance =
            Allowance { effort: if is_crowded { Effort::Repeated } else { allowance.effort }, ..allowance };
        let Allowance { effort, stop } = allowance;
        // A class's own states and one more for each class that ever queues are a floor on the product.
        // Checking that first spares solving departures that would not be used.
        let least = |class: &fluidq_model::Class| {
            super::mix(class.present(), scenario.capacity()).map(|sources| states(&sources))
        };
        let least = scenario.classes.iter().map(least).collect::<Applies<Vec<f64>>>()?;
        Budget::new(effort).spend(least.into_iter().fold(f64::INFINITY, f64::min), 1)?;
        let groups = groups(scenario, Budget::new(effort), stop)?;
        let parts = |class: usize| {
            require(scenario.shares()[class] > 0.0, "it has weight 0, and so no guaranteed service")?;
            parts(self, scenario, &groups, class)
        };
        report(scenario, allowance, findings, parts, |class, fluid| drifts_of(self, scenario, class, fluid));
        Ok(())
    }

    /// Each class's tail at a level of its own. It is 1 if the bounding queue is not stable.
    pub(super) fn tails_at(self, scenario: &Scenario, levels: &[f64], stop: Stop<'_>) -> Applies<Vec<f64>> {
        let (groups, first) = (groups(scenario, Budget::new(Effort::Thorough), stop)?, first_alike(scenario));
        let tail = |(&class, &level): (&usize, &f64)| {
            let parts = parts(self, scenario, &groups, class)?;
            Budget::new(Effort::Thorough).spend(states(&parts), 1)?;
            let fluid = Fluid::sum(&parts);
            let queue = Queue::new(&fluid, &drifts_of(self, scenario, class, &fluid), stop);
            Ok(queue.map_or(1.0, |queue| queue.tails(&[level])[0]))
        };
        first.iter().zip(levels).map(tail).collect()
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

fn drifts_of(bound: Bound, scenario: &Scenario, class: usize, fluid: &Fluid) -> Vec<f64> {
    let share = scenario.shares()[class];
    drifts(fluid, |state| {
        let mark = fluid.marks[state];
        scenario.guaranteed_rate(class) + (bound.received)(share, mark.busy) * mark.slack
    })
}
