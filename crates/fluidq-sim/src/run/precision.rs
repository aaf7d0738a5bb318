//! Runs in rounds until the tails and losses are precise enough.
//!
//! Each round is a full set of new streams, and its length follows from the rounds before it alone,
//! so the result is the same on any number of threads.

use std::collections::BTreeMap;

use fluidq_model::{Invalid, Quantity, Scenario};

use super::is_risk;
use crate::control::Control;
use crate::measure::estimate::Estimate;
use crate::measure::precision::{growth, width};
use crate::measure::sample::Sample;
use crate::outcome::Outcome;
use crate::plan::{Plan, Summary, horizon_for};
use crate::streams;

/// `cap` is the plan for the whole horizon.
pub(super) fn run(
    scenario: &Scenario,
    cap: &Plan,
    precision: f64,
    control: Control<'_>,
) -> Result<Outcome, Invalid> {
    let (limit, mut sample) = (scenario.simulation.horizon.unwrap_or(cap.horizon()), Sample::default());
    let (mut spent, mut next) =
        (0.0, horizon_for(scenario, 0.02).max(64.0 * cap.warmup.min(horizon_for(scenario, 0.01))));
    // The plan of the longest round so far, which has the most weight.
    let mut longest = Summary::default();
    for round in 0.. {
        // A last round that would be tiny is joined to this one.
        let is_last = spent + 1.2 * next >= limit;
        let plan = Plan {
            exposure_bound: cap.exposure_bound,
            ..cap.with_horizon(scenario, if is_last { limit - spent } else { next })
        };
        let part = plan.horizon() / limit;
        let advance = |share: f64| (control.advance)(share * part);
        let groups = round * 1000..round * 1000 + plan.groups;
        sample = sample.merge(
            streams::sample(&[scenario], &plan, groups, Control { advance: &advance, ..control })?.remove(0),
        );
        sample.pool_if_large();
        if plan.horizon() >= longest.horizon {
            longest = plan.summary(scenario);
        }
        spent += plan.horizon();
        let outcome =
            Outcome { is_partial: control.is_stopped(), ..Outcome::new(scenario, &longest, &sample) };
        let wanted = outcome
            .estimates
            .iter()
            .filter(|(quantity, _)| is_risk(quantity.metric) && (control.wanted)(**quantity));
        match growth(wanted.map(|(_, estimate)| estimate), precision) {
            Some(growth) if !is_last && !outcome.is_partial && spent < limit => next = spent * (growth - 1.0),
            _ => {
                (control.advance)(1.0 - spent / limit);
                return Ok(outcome);
            }
        }
    }
    unreachable!("every round spends some of the horizon")
}

/// Marks the values that are short of the scenario's precision, and returns a warning that names them.
pub(super) fn shortfall(
    scenario: &Scenario,
    estimates: &mut BTreeMap<Quantity, Estimate>,
    control: Control<'_>,
) -> Option<String> {
    let (precision, mut short) = (scenario.simulation.precision?, Vec::new());
    for (&quantity, estimate) in
        estimates.iter_mut().filter(|(quantity, _)| is_risk(quantity.metric) && (control.wanted)(**quantity))
    {
        let width = width(estimate);
        if width > precision {
            let state =
                if width.is_finite() { format!("±{:.1}%", 100.0 * width) } else { "unresolved".to_owned() };
            short.push(format!("{} ({state})", scenario.describe(quantity)));
            estimate.remark("short of the precision");
        }
    }
    let more = short
        .len()
        .checked_sub(5)
        .filter(|more| *more > 0)
        .map_or(String::new(), |more| format!(", and {more} more that `note` marks"));
    let remedy = if scenario.trace_length().is_some() {
        "Only a longer trace can help"
    } else {
        "Raise simulation.horizon, or ask for less"
    };
    let named = short[..short.len().min(5)].join(", ");
    (!short.is_empty()).then(|| format!("the horizon is spent, and these fell short of the precision {precision}: {named}{more}.\n{remedy}."))
}
