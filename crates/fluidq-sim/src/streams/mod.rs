//! Runs groups of streams: traffic, through the link, into batches.

mod fast;
mod reference;
#[cfg(test)]
mod tests;

use std::ops::Range;

use fluidq_model::{Invalid, Scenario};
use rayon::prelude::*;

use crate::control::Control;
use crate::measure::sample::Sample;
use crate::plan::Plan;
use crate::traffic::Recipe;
use crate::traffic::reference::Sources;

/// The samples of scenarios that have the same traffic, from these `groups` of the plan.
pub(crate) fn sample(
    scenarios: &[&Scenario],
    plan: &Plan,
    groups: Range<usize>,
    control: Control<'_>,
) -> Result<Vec<Sample>, Invalid> {
    let each = |run_group: &(dyn Fn(usize) -> Vec<Sample> + Sync)| {
        let run = |group| {
            if control.is_stopped() { vec![Sample::default(); scenarios.len()] } else { run_group(group) }
        };
        let merge = |earlier: Vec<Sample>, later: Vec<Sample>| {
            earlier.into_iter().zip(later).map(|(a, b)| a.merge(b)).collect()
        };
        groups.clone().into_par_iter().with_max_len(1).map(run).reduce_with(merge).unwrap_or_default()
    };
    if plan.is_reference {
        let sources = Sources::new(scenarios[0], plan.stream_length())?;
        let advance = |share: f64| (control.advance)(share / scenarios.len() as f64);
        let control = Control { advance: &advance, ..control };
        return Ok(each(&|group| {
            scenarios
                .iter()
                .map(|scenario| reference::run_group(scenario, plan, &sources, group, control))
                .collect()
        }));
    }
    let recipe = Recipe::new(scenarios[0], plan.lanes, plan.stream_length(), &plan.truncations)?;
    Ok(each(&|group| fast::run_group(scenarios, plan, &recipe, group, control)))
}
