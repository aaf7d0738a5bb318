//! `isolated`: a class alone at its guaranteed rate, which bounds its queue under GPS from above.

use fluidq_model::{Class, Scenario};

use super::bounds::{Solved, report};
use super::fluid::{Fluid, states};
use super::queue::{Queue, drifts};
use super::{Budget, Mix, mix};
use crate::Assumption::{MarkovInput, UnlimitedBuffer};
use crate::Method;
use crate::effort::{Allowance, Effort, Stop};
use crate::findings::{Applies, Findings, Role};

pub(crate) const METHOD: Method =
    Method::new("isolated", Role::Upper, &[UnlimitedBuffer, MarkovInput], predict)
        .proved_for(|_, _| true)
        .at_guaranteed_rate();

fn predict(scenario: &Scenario, allowance: Allowance<'_>, findings: &mut Findings) -> Applies {
    let mut budget = Budget::new(allowance.effort);
    let prepare = |class: usize| {
        let sources = mix(scenario.classes[class].present())?;
        budget.spend(states(&sources), 1).map(|()| sources)
    };
    report(scenario, findings, prepare, |class, sources| {
        tails(&sources, scenario.guaranteed_rate(class), scenario.levels(), allowance.stop)
    });
    Ok(())
}

fn tails(sources: &Mix, rate: f64, levels: &[f64], stop: Stop<'_>) -> Solved {
    let fluid = Fluid::sum(sources);
    Queue::new(&fluid, &drifts(&fluid, |_| rate), stop).map(|queue| queue.tails(levels))
}

/// The tail of a class at `level` as a function of the rate that it has to itself.
pub(crate) fn tail_by_rate(class: &Class, level: f64, stop: Stop<'_>) -> Applies<impl Fn(f64) -> f64> {
    let sources = mix(class.present())?;
    Budget::new(Effort::Thorough).spend(states(&sources), 1)?;
    Ok(move |rate| tails(&sources, rate, &[level], stop).map_or(1.0, |tails| tails[0]))
}
