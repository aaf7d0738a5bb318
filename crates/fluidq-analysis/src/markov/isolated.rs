//! `isolated`: a class alone at its guaranteed rate, which bounds its queue under GPS from above.

use fluidq_model::{Class, Scenario};

use super::bounds::{Solved, report};
use super::fluid::{Fluid, states};
use super::queue::{Queue, drifts};
use super::{Budget, Mix, mix};
use crate::Effort;
use crate::findings::{Applies, Findings, require_unlimited};

pub(crate) fn predict(scenario: &Scenario, effort: Effort, findings: &mut Findings) -> Applies {
    require_unlimited(scenario)?;
    let mut budget = Budget::new(effort);
    let prepare = |class: usize| {
        let sources = mix(scenario.classes[class].present())?;
        budget.spend(states(&sources), 1).map(|()| sources)
    };
    report(scenario, findings, prepare, |class, sources| {
        tails(&sources, scenario.guaranteed_rate(class), scenario.levels())
    });
    Ok(())
}

fn tails(sources: &Mix, rate: f64, levels: &[f64]) -> Solved {
    let fluid = Fluid::sum(sources);
    Queue::new(&fluid, &drifts(&fluid, |_| rate)).map(|queue| queue.tails(levels))
}

/// The tail of a class at `level` as a function of the rate that it has to itself.
pub(crate) fn tail_by_rate(class: &Class, level: f64) -> Applies<impl Fn(f64) -> f64> {
    let sources = mix(class.present())?;
    Budget::new(Effort::Thorough).spend(states(&sources), 1)?;
    Ok(move |rate| tails(&sources, rate, &[level]).map_or(1.0, |tails| tails[0]))
}
