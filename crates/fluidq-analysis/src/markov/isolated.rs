//! `isolated`: a class alone at its guaranteed rate, which bounds its queue and its loss from above, under any scheduler.

use fluidq_model::{Class, Scenario};

use super::class_queue::report;
use super::fluid::{Fluid, states};
use super::queue::{Queue, drifts};
use super::{Budget, mix};
use crate::Assumption::{MarkovClass, NoTailDrop};
use crate::Method;
use crate::effort::{Allowance, Effort, Stop};
use crate::findings::{Applies, Findings, Role};
use crate::method::Scope;

pub(crate) const METHOD: Method = Method::new("isolated", Role::Upper, &[NoTailDrop, MarkovClass], predict)
    .proved_for(|_, _| true)
    .at_guaranteed_rate()
    .scope(Scope::AnyLink);

fn predict(scenario: &Scenario, allowance: Allowance<'_>, findings: &mut Findings) -> Applies {
    let sources = |class: usize| mix(scenario.classes[class].present(), scenario.guaranteed_rate(class));
    report(scenario, allowance, findings, sources, |class, fluid| {
        drifts(fluid, |_| scenario.guaranteed_rate(class))
    });
    Ok(())
}

/// The tail at `level` of a class without sessions, as a function of the rate that it has to itself.
pub(crate) fn tail_by_rate(class: &Class, level: f64, stop: Stop<'_>) -> Applies<impl Fn(f64) -> f64> {
    let sources = mix(class.present(), f64::INFINITY)?;
    Budget::new(Effort::Thorough).spend(states(&sources), 1)?;
    let fluid = Fluid::sum(&sources);
    Ok(move |rate| {
        Queue::new(&fluid, &drifts(&fluid, |_| rate), stop).map_or(1.0, |queue| queue.tails(&[level])[0])
    })
}
