//! Runs scenarios, alone or as a sweep, and turns what they measured into outcomes.

mod precision;
pub(crate) mod shard;
pub(crate) mod streams;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use fluidq_model::{Estimator, Invalid, Metric, Quantity, Scenario};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::measure::estimate::{Estimate, estimates};
use crate::measure::sample::{Sample, Sums};
use crate::plan::{Plan, timescale};
use crate::rare;

/// The most sums in the batches of scenarios that share traffic, which bounds a job's memory.
const MOST_SHARED_SUMS: usize = 100_000;

/// The result of simulating one scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// Every value that the scenario asks for.
    #[serde(with = "shard::as_pairs")]
    pub estimates: BTreeMap<Quantity, Estimate>,
    /// The measured time, over all batches.
    pub horizon: f64,
    /// The unmeasured time at the start of each stream.
    pub warmup: f64,
    /// How many batches the intervals rest on.
    pub batches: usize,
    /// The sources' changes of state and slots, warm-ups included.
    pub events: u64,
    /// Whether the warm-up was long enough for the queues to forget their start.
    pub is_settled: bool,
    /// Whether the run was stopped before its end.
    pub is_partial: bool,
    /// What was seen, on one line, and what to do about it, on the next.
    pub warnings: Vec<String>,
}

impl Outcome {
    pub(crate) fn new(scenario: &Scenario, plan: &Plan, sample: &Sample) -> Self {
        let horizon = sample.batches.iter().fold(0.0, |sum, batch| sum + batch.time);
        let is_partial = horizon < plan.horizon() * (1.0 - 1e-6);
        let mut estimates =
            if sample.batches.is_empty() { BTreeMap::new() } else { estimates(scenario, sample) };
        if !plan.folds.is_empty() {
            estimates
                .values_mut()
                .filter(|estimate| estimate.value != 0.0)
                .for_each(|estimate| estimate.remark("the longest periods are replaced by their mean"));
        }
        let warnings = plan
            .warnings
            .iter()
            .cloned()
            .chain(sample.correlation(scenario).filter(|_| plan.is_one_path()))
            .collect();
        let horizon = format!("{horizon:.11e}").parse().unwrap_or(horizon);
        Self {
            estimates,
            horizon,
            warmup: plan.warmup,
            batches: sample.batches.len(),
            events: sample.events,
            is_settled: plan.is_settled,
            is_partial,
            warnings,
        }
    }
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
    Runner::new()
        .run(std::slice::from_ref(scenario))
        .map(|mut outcomes| outcomes.remove(0))
        .map_err(|refusal| refusal.reason)
}

/// Simulates several scenarios. Each result is what [`simulate`] gives, but traffic that is the same
/// is generated only once.
#[derive(Clone, Copy, Default)]
pub struct Runner<'a> {
    progress: Option<&'a (dyn Fn(f64) + Sync)>,
    stop: Option<&'a AtomicBool>,
    wanted: Option<&'a (dyn Fn(usize, Quantity) -> bool + Sync)>,
}

/// What one job can tell and be told while it runs.
#[derive(Clone, Copy)]
pub(crate) struct Control<'a> {
    /// Takes each further share of the job that is done.
    pub(crate) advance: &'a (dyn Fn(f64) + Sync),
    pub(crate) stop: Option<&'a AtomicBool>,
    /// Whether a quantity has to reach the precision.
    pub(crate) wanted: &'a (dyn Fn(Quantity) -> bool + Sync),
}

impl Control<'_> {
    pub(crate) const SILENT: Control<'static> = Control { advance: &|_| (), stop: None, wanted: &|_| true };

    pub(crate) fn is_stopped(&self) -> bool {
        self.stop.is_some_and(|stop| stop.load(Ordering::Relaxed))
    }
}

/// Scenarios, by index, that have the same traffic and the same plan.
struct Party {
    members: Vec<usize>,
    plan: Plan,
}

impl<'a> Runner<'a> {
    /// A runner that reports nothing and runs to the end.
    pub fn new() -> Self {
        Self::default()
    }

    /// Tells `progress` the share of the work that is done.
    pub fn progress(self, progress: &'a (dyn Fn(f64) + Sync)) -> Self {
        Self { progress: Some(progress), ..self }
    }

    /// Ends early, with partial outcomes, once `stop` is set.
    pub fn stop_on(self, stop: &'a AtomicBool) -> Self {
        Self { stop: Some(stop), ..self }
    }

    /// Holds only some tails and losses to a scenario's precision. `wanted` is given the scenario's index.
    pub fn only(self, wanted: &'a (dyn Fn(usize, Quantity) -> bool + Sync)) -> Self {
        Self { wanted: Some(wanted), ..self }
    }

    /// The outcome of each scenario.
    pub fn run(&self, scenarios: &[Scenario]) -> Result<Vec<Outcome>, Refusal> {
        let run = |party: &Party, control: Control<'_>| {
            if !is_divisible(&scenarios[party.members[0]], &party.plan) {
                return Ok(vec![(
                    party.members[0],
                    run_whole(&scenarios[party.members[0]], &party.plan, control)?,
                )]);
            }
            let members: Vec<&Scenario> = party.members.iter().map(|&index| &scenarios[index]).collect();
            let samples = streams::sample(&members, &party.plan, 0..party.plan.groups, control)?;
            Ok(party
                .members
                .iter()
                .zip(samples)
                .map(|(&index, sample)| (index, Outcome::new(&scenarios[index], &party.plan, &sample)))
                .collect())
        };
        let outcomes: BTreeMap<usize, Outcome> =
            self.each(scenarios, &parties(scenarios)?, run)?.into_iter().flatten().collect();
        Ok(outcomes.into_values().collect())
    }

    /// Runs a job for each party, in parallel.
    fn each<T: Send>(
        &self,
        scenarios: &[Scenario],
        parties: &[Party],
        job: impl Fn(&Party, Control<'_>) -> Result<T, Invalid> + Sync,
    ) -> Result<Vec<T>, Refusal> {
        const WHOLE: f64 = 1e15;
        let work = |party: &Party| {
            party.plan.total_time()
                * timescale::cost(&scenarios[party.members[0]])
                * party.members.len() as f64
                + 1e-4
        };
        let (all_work, done) = (parties.iter().map(work).sum::<f64>(), AtomicU64::new(0));
        let run = |party: &Party| {
            let (index, part) = (party.members[0], work(party) / all_work * WHOLE);
            let advance = |share: f64| {
                let step = (share * part) as u64;
                self.progress.inspect(|progress| {
                    progress((done.fetch_add(step, Ordering::Relaxed) + step) as f64 / WHOLE)
                });
            };
            let wanted = |quantity: Quantity| self.wanted.is_none_or(|wanted| wanted(index, quantity));
            job(party, Control { advance: &advance, stop: self.stop, wanted: &wanted })
                .map_err(|reason| Refusal { index, reason })
        };
        parties.par_iter().with_max_len(1).map(run).collect()
    }
}

/// Whether the run is a fixed set of independent groups, which can be shared out or shared.
fn is_divisible(scenario: &Scenario, plan: &Plan) -> bool {
    !plan.is_one_path()
        && scenario.simulation.precision.is_none()
        && scenario.simulation.estimator == Estimator::Plain
}

fn run_whole(scenario: &Scenario, plan: &Plan, control: Control<'_>) -> Result<Outcome, Invalid> {
    let mut outcome = match (scenario.simulation.estimator, scenario.simulation.precision) {
        (Estimator::RareEvent, _) => rare::run(scenario, control)?,
        (_, Some(precision)) if !plan.is_one_path() => precision::run(scenario, plan, precision, control)?,
        _ => Outcome::new(
            scenario,
            plan,
            &streams::sample(&[scenario], plan, 0..plan.groups, control)?.remove(0),
        ),
    };
    outcome.warnings.extend(
        precision::shortfall(scenario, &mut outcome.estimates, control).filter(|_| !outcome.is_partial),
    );
    Ok(outcome)
}

pub(crate) use precision::growth;

/// Whether a metric is a tail or a loss, which `precision` and the rare-event estimator are about.
pub(crate) fn is_risk(metric: Metric) -> bool {
    matches!(metric, Metric::Tail(_) | Metric::LossRate | Metric::LossRatio | Metric::DelayTail(_))
}

fn parties(scenarios: &[Scenario]) -> Result<Vec<Party>, Refusal> {
    let sources = |index: usize| scenarios[index].classes.iter().map(|class| &class.sources);
    let mut parties: Vec<Party> = Vec::new();
    for (index, scenario) in scenarios.iter().enumerate() {
        let (plan, sums) =
            (Plan::new(scenario).map_err(|reason| Refusal { index, reason })?, Sums::new(scenario).len());
        let fits = |party: &&mut Party| {
            party.plan == plan
                && is_divisible(scenario, &plan)
                && is_divisible(&scenarios[party.members[0]], &plan)
                && party.members.len() < 64
                && (party.members.len() + 1) * sums <= MOST_SHARED_SUMS
                && sources(party.members[0]).eq(sources(index))
        };
        match parties.iter_mut().find(fits) {
            Some(party) => party.members.push(index),
            None => parties.push(Party { members: vec![index], plan }),
        }
    }
    Ok(parties)
}
