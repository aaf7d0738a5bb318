//! Tails and losses that a plain run would never see, by importance sampling.
//!
//! Each value is first [reduced](sublink) to the smallest link that has it. The queues of that link go to the quicker
//! of the two samplers that is valid for them, and what it finds is held against a plain run wherever both can see.

mod first_passage;
mod history;
mod isolated;
mod parts;
mod rounds;
mod served;
mod sublink;
mod tasks;

use std::collections::{BTreeMap, BTreeSet};

use fluidq_model::{Invalid, Metric, Quantity, Sampler, Scenario, Subject};
use rayon::prelude::*;

use crate::control::Control;
use crate::scales::history::untilted_in;
use crate::start::stationary::conditions::check_traffic;
use crate::statistics::agreement::refutes;
use crate::statistics::estimate::{Doubt, Estimate};
use first_passage::FirstPassage;
use history::Design;
use rounds::{Found, Job};
pub(crate) use served::per_served;
use tasks::{Task, tasks};

/// Past these, the mixture of a sampler takes many seconds to set up.
const MOST_CLASSES: usize = 32;
const MOST_ENTRIES: usize = 200;
const MOST_STATES: usize = 32;
/// Setting up a history takes a good part of so many seconds, so first passages that need fewer are taken at once.
const QUICK_PASSAGES: f64 = 1.0;

/// Why no sampler takes the scenario, if none does.
fn check(scenario: &Scenario) -> Result<(), &'static str> {
    if !scenario.is_closed_loop() {
        check_traffic(scenario)?;
    }
    untilted_in(scenario).map_or(Ok(()), Err)?;
    let random = scenario.sources().filter(|copies| copies.source.is_random());
    let mut chains = random.clone().filter_map(|copies| copies.source.chain());
    let fits = scenario.classes.len() <= MOST_CLASSES
        && random.count() <= MOST_ENTRIES
        && chains.all(|chain| chain.rates().len() <= MOST_STATES);
    fits.then_some(()).ok_or("it takes up to 32 classes, 200 random source entries, and chains of 32 states")
}

/// Whether the rare-event estimator can handle the scenario's traffic.
pub fn suits_rare_event(scenario: &Scenario) -> bool {
    !scenario.is_transient() && check(&scenario.as_simulated()).is_ok()
}

/// The error of a scenario that asks for the samplers, and is refused for this `reason`.
pub(crate) fn refusal(reason: &str) -> Invalid {
    let cause = format!("the rare-event estimator cannot handle this mix of traffic: {reason}");
    Invalid::new("simulation.estimator", cause, "set estimator = \"plain\", with a long horizon")
}

pub(crate) fn require(scenario: &Scenario) -> Result<(), Invalid> {
    check(scenario).map_err(refusal)
}

/// What the samplers have found.
#[derive(Default)]
pub(crate) struct Sampled {
    pub(crate) estimates: BTreeMap<Quantity, Estimate>,
    /// Their work, by a fixed formula, and their events.
    pub(crate) seconds: f64,
    pub(crate) events: u64,
    /// The names of those that ran.
    pub(crate) samplers: BTreeSet<&'static str>,
    /// The subjects that none could follow, each with the reason.
    pub(crate) refused: BTreeMap<Subject, &'static str>,
    /// The seconds that would have let every sampler make its first round, if they had fewer.
    pub(crate) lacking: f64,
}

/// A plain run, which checks the samplers.
pub(crate) struct Witness<'a> {
    pub(crate) estimates: &'a BTreeMap<Quantity, Estimate>,
    pub(crate) batches: usize,
}

/// Runs the quicker of the samplers that are valid for a `job`, or the one that its scenario asks for.
fn run(job: &Job<'_>, control: Control<'_>) -> Result<Found, &'static str> {
    let passage = FirstPassage::new(job);
    let mut passage = match (job.scenario.simulation.sampler, passage) {
        (Sampler::FirstPassage, passage) => return Ok(rounds::run(&mut passage?, job, control)),
        (Sampler::History, _) | (_, Err(_)) => {
            return Ok(history::sample(job, &Design::new(job, false)?, control));
        }
        (_, Ok(passage)) => passage,
    };
    let needed = passage.seconds_needed;
    let design = (needed > QUICK_PASSAGES.min(job.seconds)).then(|| Design::new(job, false).ok()).flatten();
    let Some(design) = design.filter(|design| design.seconds_needed(job) < needed) else {
        return Ok(rounds::run(&mut passage, job, control));
    };
    // First passages approximate nothing, so they get what the history leaves in doubt, if there is time.
    let found = history::sample(job, &design, control);
    Ok(found.retry(
        job,
        |estimate| estimate.is_doubtful || estimate.interval.is_none(),
        control,
        |job, control| (needed < job.seconds).then(|| rounds::run(&mut passage, job, control)),
    ))
}

/// What is found for each of the `tasks`, or for its queues apart. Each queue has this `share` of so many `seconds`, and of the progress.
fn run_tasks<'a>(
    tasks: &'a [Task],
    (seconds, share): (f64, f64),
    control: Control<'_>,
) -> Vec<(&'a Task, Result<Found, &'static str>)> {
    let run_task = |task: &'a Task| {
        let part = share * task.queues() as f64;
        let advance = |done: f64| (control.advance)(done * part);
        let (job, own) = (task.job(seconds * part), Control { advance: &advance, ..control });
        let found = if control.is_stopped() {
            Ok(Found::default())
        } else if task.apart.is_empty() {
            run(&job, own).inspect_err(|_| advance(1.0))
        } else if let Ok(design) = Design::new(&job, false) {
            Ok(history::sample(&job, &design, own))
        } else {
            return run_tasks(&task.apart, (seconds, share), control);
        };
        vec![(task, found)]
    };
    tasks.par_iter().with_max_len(1).flat_map_iter(run_task).collect()
}

/// Estimates the `wanted` tails and losses, with up to so many `seconds` of work in all.
pub(crate) fn sample(
    scenario: &Scenario,
    wanted: &BTreeSet<Quantity>,
    witness: &Witness<'_>,
    seconds: f64,
    control: Control<'_>,
) -> Sampled {
    let sums = BTreeMap::from_iter(
        wanted.iter().filter_map(|&quantity| Some((quantity, parts::of(scenario, quantity)?))),
    );
    let is_open = |part: &Quantity| !witness.estimates.get(part).is_some_and(Estimate::is_known);
    let parts = sums.values().flatten().map(|part| part.0).filter(is_open);
    let asked = wanted;
    let mut sampled = Sampled { estimates: isolated::negligible(scenario, wanted), ..Sampled::default() };
    let is_own =
        |quantity: &Quantity| !sums.contains_key(quantity) && !sampled.estimates.contains_key(quantity);
    let wanted = &wanted.iter().copied().filter(is_own).chain(parts).collect();
    let tasks = tasks(scenario, wanted, witness.estimates);
    let count = tasks.iter().map(Task::queues).sum::<usize>() as f64;
    for (task, result) in run_tasks(&tasks, (seconds, count.recip()), control) {
        let found = match result {
            Ok(found) => found,
            Err(reason) => {
                sampled
                    .refused
                    .extend(task.quantities.iter().map(|(quantity, ..)| (quantity.subject, reason)));
                continue;
            }
        };
        sampled.seconds += found.seconds;
        sampled.events += found.events;
        sampled.lacking = sampled.lacking.max(found.lacking * count / task.queues() as f64);
        sampled.samplers.extend(&found.samplers);
        let scaled = |&(quantity, goal, factor): &(Quantity, usize, f64)| {
            let most = if quantity.metric == Metric::LossRate { f64::INFINITY } else { 1.0 };
            Some((quantity, task.goals[goal].subject, found.estimates.get(goal)?.times(factor, most)))
        };
        let estimates: Vec<(Quantity, Subject, Estimate)> =
            task.quantities.iter().filter_map(scaled).collect();
        // A sampler that is wrong where the plain run can see has missed some way in which that queue overflows.
        let is_refuted = |(quantity, _, estimate): &&(Quantity, Subject, Estimate)| {
            let sampled = per_served(scenario, *quantity, estimate.clone(), witness.estimates);
            let plain = witness.estimates.get(quantity);
            plain.is_some_and(|plain| refutes((plain, witness.batches), quantity.metric, &sampled))
        };
        let refuted = BTreeSet::from_iter(estimates.iter().filter(is_refuted).map(|(_, queue, _)| *queue));
        for (quantity, queue, mut estimate) in
            estimates.into_iter().filter(|(quantity, ..)| wanted.contains(quantity))
        {
            if refuted.contains(&queue) {
                (estimate.interval, estimate.ceiling, estimate.is_negligible) = (None, None, false);
                Doubt::Refuted.cast(&mut estimate);
            }
            sampled.estimates.insert(quantity, estimate);
        }
    }
    for (quantity, parts) in sums {
        let found = |(part, factor): &(Quantity, f64)| {
            Some((
                sampled
                    .estimates
                    .get(part)
                    .or(witness.estimates.get(part).filter(|known| known.is_known()))?,
                *factor,
            ))
        };
        let sum = parts
            .iter()
            .map(found)
            .collect::<Option<Vec<_>>>()
            .and_then(|parts| parts::sum(quantity.metric, &parts));
        sampled.estimates.extend(sum.map(|sum| (quantity, sum)));
    }
    sampled.estimates.retain(|quantity, _| asked.contains(quantity));
    sampled
}
