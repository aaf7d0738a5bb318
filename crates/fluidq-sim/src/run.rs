//! Runs scenarios: traffic, through the link, into batches.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

use fluidq_model::{Invalid, Quantity, Scenario};
use rayon::prelude::*;

use crate::link::Link;
use crate::measure::estimate::{Estimate, estimates};
use crate::measure::ledger::{Intake, Ledger};
use crate::measure::sample::{Sample, Sums};
use crate::plan::{Plan, timescale};
use crate::traffic::{Block, Recipe};

/// The most sums in the batches of scenarios that share traffic, which bounds a job's memory.
const MOST_SHARED_SUMS: usize = 100_000;

/// The result of simulating one scenario.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Every value that the scenario asks for.
    pub estimates: BTreeMap<Quantity, Estimate>,
    /// The measured time, over all batches.
    pub horizon: f64,
    /// The unmeasured time at the start of each stream.
    pub warmup: f64,
    /// How many batches the intervals rest on.
    pub batches: usize,
    /// The sources' changes of state and slots, warm-ups included.
    pub events: u64,
    /// What was seen, on one line, and what to do about it, on the next.
    pub warnings: Vec<String>,
}

/// A scenario that cannot be simulated.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("scenario {index}: {reason}")]
#[non_exhaustive]
pub struct Refusal {
    /// Its place among the scenarios given.
    pub index: usize,
    /// What is wrong with it.
    pub reason: Invalid,
}

/// Simulates one scenario, on the current rayon thread pool. The result does not depend on that pool.
pub fn simulate(scenario: &Scenario) -> Result<Outcome, Invalid> {
    let mut outcomes =
        simulate_all(std::slice::from_ref(scenario), &|_| ()).map_err(|refusal| refusal.reason)?;
    Ok(outcomes.remove(0))
}

/// Simulates several scenarios, and tells `progress` the share of the work that is done.
///
/// Each result is what [`simulate`] gives, but traffic that is the same is generated only once.
pub fn simulate_all(
    scenarios: &[Scenario],
    progress: &(dyn Fn(f64) + Sync),
) -> Result<Vec<Outcome>, Refusal> {
    let plan = |(index, scenario)| Plan::new(scenario).map_err(|reason| Refusal { index, reason });
    let plans = scenarios.iter().enumerate().map(plan).collect::<Result<Vec<_>, _>>()?;
    let parties = share_traffic(scenarios, &plans);
    let work = |party: &[usize]| {
        plans[party[0]].0.total_time() * timescale::cost(&scenarios[party[0]]) * party.len() as f64 + 1e-4
    };
    let (all_work, done) = (parties.iter().map(|party| work(party)).sum::<f64>(), AtomicU64::new(0));
    let run = |party: &Vec<usize>| {
        const WHOLE: f64 = 1e15;
        let (plan, part) = (&plans[party[0]].0, work(party) / all_work * WHOLE);
        let advance =
            |share: f64| progress(done.fetch_add((share * part) as u64, Ordering::Relaxed) as f64 / WHOLE);
        let members: Vec<&Scenario> = party.iter().map(|&index| &scenarios[index]).collect();
        let samples =
            sample(&members, plan, &advance).map_err(|reason| Refusal { index: party[0], reason })?;
        let outcome = |(&index, sample): (&usize, Sample)| {
            let (estimates, warnings) = (estimates(&scenarios[index], &sample), plans[index].1.clone());
            let (horizon, batches) = (plan.horizon(), sample.batches.len());
            (
                index,
                Outcome { estimates, horizon, warmup: plan.warmup, batches, events: sample.events, warnings },
            )
        };
        Ok(party.iter().zip(samples).map(outcome).collect::<Vec<_>>())
    };
    let outcomes: Vec<_> = parties.par_iter().with_max_len(1).map(run).collect::<Result<_, Refusal>>()?;
    Ok(outcomes.into_iter().flatten().collect::<BTreeMap<_, _>>().into_values().collect())
}

/// Sorts the scenarios, by index, into parties that have the same traffic and the same plan.
fn share_traffic(scenarios: &[Scenario], plans: &[(Plan, Vec<String>)]) -> Vec<Vec<usize>> {
    let sources = |index: usize| scenarios[index].classes.iter().map(|class| &class.sources);
    let mut parties: Vec<Vec<usize>> = Vec::new();
    for (index, scenario) in scenarios.iter().enumerate() {
        let sums = Sums::new(scenario).len();
        let fits = |party: &&mut Vec<usize>| {
            // A single path is one job, so its sweep points are better spread over the threads.
            plans[index].0.groups > 1
                && party.len() < 64
                && (party.len() + 1) * sums <= MOST_SHARED_SUMS
                && plans[party[0]].0 == plans[index].0
                && sources(party[0]).eq(sources(index))
        };
        match parties.iter_mut().find(fits) {
            Some(party) => party.push(index),
            None => parties.push(vec![index]),
        }
    }
    parties
}

/// The samples of scenarios that have the same traffic. `advance` is told each share of the work that is done.
pub(crate) fn sample(
    scenarios: &[&Scenario],
    plan: &Plan,
    advance: &(dyn Fn(f64) + Sync),
) -> Result<Vec<Sample>, Invalid> {
    let recipe = Recipe::new(scenarios[0], plan.lanes, plan.stream_length())?;
    let advance = |time: f64| advance(time / plan.stream_length() / plan.groups as f64);
    let groups = (0..plan.groups).into_par_iter().with_max_len(1);
    let merge = |earlier: Vec<Sample>, later: Vec<Sample>| {
        earlier.into_iter().zip(later).map(|(a, b)| a.merge(b)).collect()
    };
    Ok(groups
        .map(|group| run_group(scenarios, plan, &recipe, group, &advance))
        .reduce_with(merge)
        .unwrap_or_default())
}

fn run_group(
    scenarios: &[&Scenario],
    plan: &Plan,
    recipe: &Recipe,
    group: usize,
    advance: &dyn Fn(f64),
) -> Vec<Sample> {
    let classes = scenarios[0].classes.len();
    let (mut traffic, mut block) = (recipe.start(plan.seed, group as u64), Block::new(classes));
    let start = |&scenario| (Link::new(scenario), Ledger::new(scenario, plan.units(scenario)));
    let mut links: Vec<(Link, Ledger<'_>)> = scenarios.iter().map(start).collect();
    let mut samples = vec![Sample::default(); scenarios.len()];
    for (phase, &length) in [plan.warmup].iter().chain(&plan.batches).enumerate() {
        if phase > 0 {
            links.iter_mut().for_each(|(link, ledger)| ledger.open(plan.lanes, link));
        }
        traffic.extend(length);
        let mut going = true;
        while going {
            let mut intake = Intake::new(classes);
            while going && !intake.is_due() {
                going = traffic.fill(&mut block);
                intake.add(&block);
                links.iter_mut().for_each(|(link, ledger)| link.serve(&block, ledger));
            }
            links.iter_mut().for_each(|(_, ledger)| ledger.settle(&intake));
            advance(intake.time());
        }
        if phase > 0 {
            let close = |((link, ledger), sample): (&mut (Link, Ledger<'_>), Sample)| {
                sample.merge(ledger.close(link))
            };
            samples = links.iter_mut().zip(samples).map(close).collect();
        }
    }
    samples.iter_mut().for_each(|sample| sample.events = traffic.events());
    samples
}
