//! Shares the tails and losses between a plain run and the samplers.
//!
//! A pilot with random numbers of its own makes the choice, since keeping the narrower of two finished intervals would favour
//! the one that came out lucky. That choice is only undone for a value that is in doubt, or is far wider than foreseen.
//! The pilot also measures at lower levels, where it can check the samplers.

use std::collections::BTreeSet;

use fluidq_model::{Estimator, Invalid, Metric, Quantity, Sampler, Scenario, Subject};

use super::precision::Rounds;
use super::run_plainly;
use crate::control::Control;
use crate::outcome::Outcome;
use crate::plan::Plan;
use crate::rare::{self, Sampled, Witness};
use crate::statistics::advice;
use crate::statistics::estimate::Estimate;
use crate::statistics::precision::{is_risk, width};
use crate::traffic::timescale::{self, horizon_for};

/// The seconds of work in the pilot, and the most of the horizon that it takes.
const PILOT_SECONDS: f64 = 0.05;
const PILOT_SHARE: f64 = 0.1;
/// The pilot's further levels: 0, and so many that fall from the highest by this factor each.
const RUNGS: i32 = 6;
const RUNG: f64 = 2.5;
/// With a precision, a value stays with the plain run if that should get it there in so many seconds.
const PLAIN_SECONDS: f64 = 0.5;
/// The paths for a rare level serve the lower levels of that queue too, so those get only this share of the seconds.
const BESIDE_SAMPLED: f64 = 0.1;
/// Samplers gain by rarity alone, so a value that those seconds make this narrow stays however precise it has to be.
const COMMON: f64 = 0.07;
/// Without a precision, a value that the whole horizon would leave wider than this goes to the samplers.
pub(super) const ROUGH: f64 = 0.2;
/// The seconds of plain work for the other metrics, where all tails and losses are sampled.
const BRIEF_SECONDS: f64 = 0.3;
/// The samplers' seconds of work where no horizon is given: without a precision, and with one.
const SAMPLER_SECONDS: [f64; 2] = [3.0, 100.0];
/// A sampler's event takes about so many times the work of a plain one, and counts for the same part of a horizon.
const SAMPLER_SLOWDOWN: f64 = 10.0;
/// The share of a given horizon that the samplers may take. The rest is for values that they do not help with.
const SAMPLER_SHARE: f64 = 0.6;
/// A plain value is kept over a sampled one if it is so many times as narrow, which luck does not make it.
const FAR_NARROWER: f64 = 2.0;
/// After this share of the work that is left, a plain run knows far better whether it stands a chance.
const TRIAL_SHARE: f64 = 0.125;
/// A plain run never sees a value that a sampler puts under this.
const INVISIBLE: f64 = 1e-7;

/// The wanted tails and losses of an `outcome` that are in doubt or wider than `widest`.
pub(super) fn wider_than(outcome: &Outcome, widest: f64, control: Control<'_>) -> BTreeSet<Quantity> {
    let is_wide =
        |estimate: &Estimate| !estimate.is_known() && (width(estimate) > widest || estimate.is_doubtful);
    let open =
        outcome.estimates.iter().filter(|(quantity, estimate)| is_risk(quantity.metric) && is_wide(estimate));
    open.map(|(quantity, _)| *quantity).filter(|&quantity| (control.wanted)(quantity)).collect()
}

fn pilot(scenario: &Scenario, plan: &Plan, horizon: f64, control: Control<'_>) -> Result<Outcome, Invalid> {
    let buffer =
        Some(scenario.limit(scenario.buffer_cases() - 1, Subject::Total)).filter(|size| size.is_finite());
    let waited = scenario.delays().last().map(|delay| delay * scenario.capacity());
    let top =
        scenario.levels().last().copied().filter(|&level| level > 0.0).or(buffer).or(waited).unwrap_or(0.0);
    let with = |rungs: i32| {
        scenario.edit(|spec| {
            spec.simulation.seed = !spec.simulation.seed;
            spec.measure.quantiles.clear();
            let levels = (0..rungs).map(|rung| if rung == 0 { 0.0 } else { top / RUNG.powi(rung) });
            spec.measure.levels.get_or_insert_default().extend(levels);
            if let Some((delays, longest)) = spec.measure.delays.as_mut().zip(scenario.delays().last()) {
                delays.extend((1..rungs).step_by(2).map(|rung| longest / RUNG.powi(rung)));
            }
        })
    };
    // A scenario that is at a limit on its size has no room for more levels.
    let pilot = with(RUNGS + 1).or_else(|_| with(0))?;
    run_plainly(
        &pilot,
        &plan.with_horizon(&pilot, horizon, false, control),
        Control { advance: &|_| (), ..control },
    )
}

/// Whether a `sampled` estimate is given in place of a `plain` one.
pub(super) fn is_better(sampled: &Estimate, plain: &Estimate, is_forced: bool) -> bool {
    let rank = |estimate: &Estimate| estimate.interval.map(|_| !estimate.is_doubtful);
    match rank(sampled).cmp(&rank(plain)) {
        std::cmp::Ordering::Equal => is_forced || FAR_NARROWER * width(plain) >= width(sampled),
        order => order.is_gt(),
    }
}

/// `plan` is that of a plain run of the whole horizon.
pub(super) fn run(scenario: &Scenario, plan: &Plan, control: Control<'_>) -> Result<Outcome, Invalid> {
    let simulation = &scenario.simulation;
    let is_forced = simulation.estimator == Estimator::RareEvent;
    let cap = simulation.horizon.unwrap_or(plan.horizon());
    let pace = timescale::slowdown_by_engines(scenario).recip();
    let pilot =
        pilot(scenario, plan, horizon_for(scenario, pace * PILOT_SECONDS).min(PILOT_SHARE * cap), control)?;
    let (reach, widest) = match simulation.precision {
        _ if is_forced => (horizon_for(scenario, pace * BRIEF_SECONDS).min(PILOT_SHARE * cap), 0.0),
        Some(precision) => {
            (horizon_for(scenario, pace * PLAIN_SECONDS).min(cap / 4.0), precision.max(COMMON))
        }
        None => (cap, ROUGH),
    };
    let beyond = |reach: f64| wider_than(&pilot, widest * (reach / pilot.horizon).sqrt(), control);
    let mut open = beyond(reach);
    if simulation.precision.is_some_and(|precision| precision >= COMMON) {
        let queue = |quantity: &Quantity| (quantity.subject, quantity.case, quantity.metric.name());
        let sampled = BTreeSet::from_iter(open.iter().map(queue));
        open.extend(
            beyond(BESIDE_SAMPLED * reach).into_iter().filter(|other| sampled.contains(&queue(other))),
        );
    }
    let advance = |share: f64| (control.advance)((1.0 - SAMPLER_SHARE) * share);
    let is_plain = |quantity: Quantity| (control.wanted)(quantity) && !open.contains(&quantity);
    let plainly = Control { advance: &advance, wanted: &is_plain, ..control };
    let mut rounds = simulation.precision.map(|precision| Rounds::new(scenario, plan, precision));
    let mut plain = match &mut rounds {
        Some(rounds) => {
            // A value whose start is in doubt is better off with the samplers.
            rounds.lengthens = false;
            rounds.run_until(2.0 * reach, plainly)?
        }
        None if is_forced => {
            run_plainly(scenario, &plan.with_horizon(scenario, reach, true, control), plainly)?
        }
        None => run_plainly(scenario, plan, plainly)?,
    };
    open.retain(|quantity| {
        plain.estimates.get(quantity).is_some_and(|estimate| !estimate.is_known() && !estimate.is_negligible)
    });
    open.extend(wider_than(&plain, widest, control));
    let per_horizon = SAMPLER_SLOWDOWN * timescale::cost(scenario);
    let usual = control.budget.unwrap_or(SAMPLER_SECONDS[usize::from(rounds.is_some())]);
    let seconds = match simulation.horizon {
        // A short horizon that was enough for the rest does not starve the samplers.
        Some(horizon) if rounds.is_none() && !is_forced => usual.max(horizon * timescale::cost(scenario)),
        Some(horizon) => SAMPLER_SHARE * (horizon - plain.horizon) * per_horizon,
        None => usual,
    };
    let sampled = match plain.is_partial || open.is_empty() {
        true => Sampled::default(),
        false => {
            let advance = |share: f64| (control.advance)(SAMPLER_SHARE * share);
            let witness = Witness { estimates: &pilot.estimates, batches: pilot.batches };
            rare::sample(scenario, &open, &witness, seconds, Control { advance: &advance, ..control })
        }
    };
    let is_insisted = is_forced && sampled.samplers.is_empty()
        || simulation.sampler != Sampler::Auto && sampled.samplers.is_empty();
    if let Some(reason) = sampled.refused.values().next().filter(|_| is_insisted) {
        return Err(rare::refusal(reason));
    }
    let spent = sampled.seconds / per_horizon;
    // The plain run goes on for what is still short, if it stands a chance there.
    if let Some((rounds, precision)) =
        rounds.as_mut().zip(simulation.precision).filter(|_| !control.is_stopped())
    {
        let left = control
            .budget
            .filter(|_| simulation.horizon.is_none())
            .map_or(cap - spent, |seconds| horizon_for(scenario, seconds));
        let has_chance = |plain: &Outcome, quantity: &Quantity| {
            let (own, Some(other)) = (&plain.estimates[quantity], sampled.estimates.get(quantity)) else {
                return true;
            };
            let at_best = width(own).min(1.0) * (plain.horizon / left).sqrt();
            let is_visible = own.interval.is_some() || other.value > INVISIBLE;
            is_visible
                && (other.is_doubtful || width(other) > precision)
                && at_best < precision.max(width(other) / FAR_NARROWER)
        };
        rounds.lengthens = true;
        for limit in [TRIAL_SHARE * left, left] {
            let mut hopeful = wider_than(&plain, precision, control);
            hopeful.retain(|quantity| has_chance(&plain, quantity));
            plain = rounds.run_until(
                limit,
                Control { advance: &advance, wanted: &|quantity| hopeful.contains(&quantity), ..control },
            )?;
        }
    }
    Ok(merge(scenario, plan, plain, sampled, control))
}

/// The outcome of a `plain` run by this `plan`, with what the samplers have found better.
fn merge(
    scenario: &Scenario,
    plan: &Plan,
    mut outcome: Outcome,
    sampled: Sampled,
    control: Control<'_>,
) -> Outcome {
    let is_forced = scenario.simulation.estimator == Estimator::RareEvent;
    let per_horizon = SAMPLER_SLOWDOWN * timescale::cost(scenario);
    // Delay tails come last, since they rest on the losses.
    let mut estimates = Vec::from_iter(sampled.estimates);
    estimates.sort_by_key(|(quantity, _)| matches!(quantity.metric, Metric::DelayTail(_)));
    for (quantity, estimate) in estimates {
        let mut estimate = rare::per_served(scenario, quantity, estimate, &outcome.estimates);
        plan.link_doubt.into_iter().for_each(|doubt| estimate.doubt(doubt));
        if is_better(&estimate, &outcome.estimates[&quantity], is_forced) {
            outcome.estimates.insert(quantity, estimate);
        }
    }
    outcome.warnings = plan.warnings.clone();
    outcome.warnings.extend(sampled.refused.into_iter().filter(|_| is_forced).map(|(subject, reason)| {
        format!(
            "the rare-event estimator cannot follow \"{}\", some of whose values are those of a plain run: {reason}.\n\
             Set simulation.estimator = \"plain\", with a long horizon.",
            scenario.name(subject)
        )
    }));
    if sampled.lacking > 0.0 {
        outcome.warnings.push(format!(
            "the horizon is too short for the rare-event estimator, so some values are those of a plain run.\n\
             Raise simulation.horizon to {} or more.",
            crate::rounding::as_setting(scenario, sampled.lacking / per_horizon / SAMPLER_SHARE / PILOT_SHARE)
        ));
    }
    outcome.horizon += sampled.seconds / per_horizon;
    outcome.events += sampled.events;
    outcome.strategy.samplers.extend(sampled.samplers.into_iter().map(str::to_owned));
    let wanted = outcome.estimates.iter().filter(|(quantity, _)| (control.wanted)(**quantity));
    outcome.warnings.extend(advice::warnings(scenario, wanted, outcome.horizon));
    Outcome { is_partial: control.is_stopped(), ..outcome }
}
