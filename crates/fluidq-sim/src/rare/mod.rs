//! Tails and losses that a plain run would never see, by importance sampling or by splitting.
//!
//! Each kind of traffic has its way of making an overflow likely. Where paths are altered,
//! ordinary ones are mixed with them, and an observation is weighted by the density of the whole mixture.
//! That is unbiased whatever the alteration, and no weight can grow without bound.

mod groups;
mod long_periods;
mod shifting;
mod splitting;
mod tilt;
mod tilting;

use std::collections::BTreeMap;

use fluidq_model::{Estimator, Invalid, Metric, Quantity, Scenario, Subject};
use rand_pcg::Pcg64;
use rayon::prelude::*;

use crate::control::Control;
use crate::measure::estimate::Estimate;
use crate::measure::interval::{Ratio, student};
use crate::measure::precision::growth;
use crate::outcome::Outcome;
use crate::plan::{Plan, horizon_for};
use crate::streams;
use crate::vector::random::stream;
use groups::{SamplerGroup, groups, technique};

const BATCHES: usize = 64;
/// If fewer batches than this carry a value, in effect, its weights have degenerated.
const LEAST_CARRIERS: f64 = 8.0;

/// Weighted sums.
pub(super) struct Weighted {
    /// For each subject and buffer case, the loss and then the exposure above each level.
    sums: Vec<Vec<f64>>,
    /// What the sums are divided by.
    exposure: f64,
    /// The simulated time of all paths, and their events.
    spent: f64,
    events: u64,
}

impl Weighted {
    fn new(scenario: &Scenario, exposure: f64) -> Self {
        Self {
            sums: vec![vec![0.0; 1 + scenario.levels().len()]; scenario.buffer_cases()],
            exposure,
            spent: 0.0,
            events: 0,
        }
    }
}

/// The subject's part of the classes' `values`.
fn part(subject: Subject, values: &[f64]) -> f64 {
    if let Subject::Class(class) = subject { values[class] } else { values.iter().sum() }
}

/// A way to estimate tails and losses.
trait Sampler: Send + Sync {
    /// The least simulated time in which a batch makes sense.
    fn least_time(&self) -> f64;

    /// How many times the work of a plain run it takes to follow its paths for as long.
    fn slowdown(&self) -> f64 {
        12.0
    }

    /// By what factor a round may add to the work so far. One heavy weight can widen an interval for a
    /// while, so the steps are kept short.
    fn most_growth(&self) -> f64 {
        1.5
    }

    /// An independent batch that spends about `time`.
    fn batch(&self, time: f64, rng: &mut Pcg64, control: Control<'_>) -> Weighted;
}

/// Whether the rare-event estimator can handle the scenario's traffic.
pub fn suits_rare_event(scenario: &Scenario) -> bool {
    technique(scenario).is_ok()
}

/// The highest queue that is asked about: a level, or a buffer's size.
fn highest_mark(scenario: &Scenario, subject: Subject) -> f64 {
    Some(scenario.limit(scenario.buffer_cases() - 1, subject))
        .filter(|size| size.is_finite())
        .or(scenario.levels().last().copied())
        .unwrap_or(0.0)
}

/// The highest level that is wanted of any of the `subjects`.
fn top_level(scenario: &Scenario, subjects: &[Subject], control: Control<'_>) -> f64 {
    let is_wanted = |&level: &f64| {
        subjects.iter().any(|&subject| (control.wanted)(Quantity::new(subject, Metric::Tail(level))))
    };
    scenario.levels().iter().copied().rfind(is_wanted).unwrap_or(0.0)
}

pub(crate) fn run(scenario: &Scenario, control: Control<'_>) -> Result<Outcome, Invalid> {
    technique(scenario)?;
    let seconds = if scenario.simulation.precision.is_some() { 100.0 } else { 3.0 };
    let asked = scenario.simulation.horizon;
    let brief = scenario.edit(|spec| {
        spec.simulation.horizon = Some(horizon_for(scenario, 0.1).min(asked.unwrap_or(f64::INFINITY) / 10.0));
        (spec.simulation.estimator, spec.simulation.precision) = (Estimator::Plain, None);
    })?;
    let plan = Plan::new(&brief)?;
    let sample =
        streams::sample(&[&brief], &plan, 0..plan.groups, Control { advance: &|_| (), ..control })?.remove(0);
    let mut outcome = Outcome::new(&brief, &plan.summary(&brief), &sample);

    outcome.warnings.retain(|_| !outcome.is_settled);

    let is_open = |(quantity, estimate): (&Quantity, &Estimate)| {
        matches!(quantity.metric, Metric::Tail(_) | Metric::LossRate | Metric::LossRatio)
            && !estimate.is_zero_by_model
            && (control.wanted)(*quantity)
    };
    let mut subjects: Vec<Subject> = outcome
        .estimates
        .iter()
        .filter(|entry| is_open(*entry))
        .map(|(quantity, _)| quantity.subject)
        .collect();
    subjects.dedup();
    subjects.truncate(if scenario.classes.len() == 1 { 1 } else { usize::MAX });
    let groups = groups(scenario, subjects, &plan, &outcome.estimates, control)?;
    // The groups get equal shares of the work, so a quicker sampler gets more of the time.
    let speed: f64 = groups.iter().map(|group| group.sampler.slowdown().recip()).sum();
    let estimate = |SamplerGroup { subjects, sampler, technique }: &SamplerGroup<'_>| {
        let advance = |share: f64| (control.advance)(share / groups.len() as f64);
        let (least, share) = (sampler.least_time() * BATCHES as f64, sampler.slowdown().recip() / speed);
        let limit = match asked {
            Some(asked) => (asked - outcome.horizon) * share,
            None => {
                (horizon_for(scenario, seconds / sampler.slowdown()) / groups.len() as f64).max(4.0 * least)
            }
        };
        let task = Task { scenario, subjects, name: technique.names().1, plain: &outcome.estimates };
        (task.run(&**sampler, limit, Control { advance: &advance, ..control }), least / share)
    };
    for group in &groups {
        let name = group.technique.names().0.to_owned();
        if !outcome.strategy.samplers.contains(&name) {
            outcome.strategy.samplers.push(name);
        }
    }
    let results: Vec<_> = groups.par_iter().with_max_len(1).map(estimate).collect();
    for ((estimates, batches), needed) in results {
        if batches.is_empty() && !control.is_stopped() {
            outcome.warnings.push(format!("the horizon is too short for the rare-event estimator, so the values are those of a plain run.\nRaise simulation.horizon to {:.0e} or more.", 3.0 * needed));
        }
        outcome.estimates.extend(estimates);
        outcome.horizon += batches.iter().map(|batch| batch.spent).sum::<f64>();
        outcome.events += batches.iter().map(|batch| batch.events).sum::<u64>();
    }
    outcome.warnings.dedup();
    let mut wanted = outcome.estimates.iter().filter(|(quantity, _)| (control.wanted)(**quantity));
    if wanted.any(|(_, estimate)| estimate.note.as_ref().is_some_and(|note| note.contains("degenerate"))) {
        outcome.warnings.push("the weights of the rare-event estimator have degenerated for some values, which are left unresolved.\nRaise simulation.horizon.".to_owned());
    }
    Ok(Outcome { is_partial: control.is_stopped(), ..outcome })
}

/// The estimation of some subjects' tails and losses, from one set of paths.
struct Task<'a> {
    scenario: &'a Scenario,
    subjects: &'a [Subject],
    name: &'static str,
    plain: &'a BTreeMap<Quantity, Estimate>,
}

impl Task<'_> {
    /// Adds rounds of batches until the precision is reached or the time `limit` is spent.
    fn run(
        &self,
        sampler: &dyn Sampler,
        limit: f64,
        control: Control<'_>,
    ) -> (Vec<(Quantity, Estimate)>, Vec<Weighted>) {
        let (least, precision) = (sampler.least_time() * BATCHES as f64, self.scenario.simulation.precision);
        let place = if let Subject::Class(class) = self.subjects[0] { class as u64 + 2 } else { 1 };
        let (mut batches, mut estimates, mut spent) = (Vec::new(), Vec::new(), 0.0);
        let mut next = if precision.is_some() { 2.0 * least } else { limit };
        // What a round spends is random, so it aims a little under what is left.
        while let Some(time) = Some(next.max(least).min(0.9 * (limit - spent)))
            .filter(|time| *time >= least.max(0.1 * spent) && !control.is_stopped())
        {
            let batch = |index: usize| {
                let batch = sampler.batch(
                    time / BATCHES as f64,
                    &mut stream(self.scenario.simulation.seed, place << 32 | index as u64),
                    control,
                );
                (control.advance)(batch.spent / limit);
                batch
            };
            let round: Vec<Weighted> =
                (batches.len()..batches.len() + BATCHES).into_par_iter().with_max_len(1).map(batch).collect();
            spent += round.iter().map(|batch| batch.spent).sum::<f64>();
            batches.extend(round.into_iter().filter(|batch| batch.exposure > 0.0));
            estimates = if batches.len() > 2 { self.estimates(&batches) } else { Vec::new() };
            let wanted = estimates
                .iter()
                .filter(|(quantity, _)| (control.wanted)(*quantity))
                .map(|(_, estimate)| estimate);
            let Some(growth) = precision.and_then(|precision| growth(wanted, precision)) else { break };
            next = spent * (growth.min(sampler.most_growth()) - 1.0);
        }
        (control.advance)(1.0 - spent / limit);
        (estimates, batches)
    }

    fn estimates(&self, batches: &[Weighted]) -> Vec<(Quantity, Estimate)> {
        let (scenario, t) = (self.scenario, student(batches.len(), self.scenario.simulation.confidence));
        let estimate = |row: usize, index: usize, scale: f64, most: f64| {
            let parts = batches.iter().map(|batch| (batch.sums[row][index] * scale, batch.exposure));
            let (ratio, total) = (Ratio::new(parts.clone()), parts.clone().map(|(sum, _)| sum).sum::<f64>());
            let carriers = parts.map(|(sum, _)| (sum / total).powi(2)).sum::<f64>().recip();
            let mut estimate = match total > 1e-290 {
                false => Estimate::unresolved(0.0, "never reached".to_owned()),
                true if carriers < LEAST_CARRIERS => Estimate::unresolved(
                    ratio.value.min(most),
                    format!("the weights have degenerated to {carriers:.1} batches"),
                ),
                true => Estimate::resolved(ratio.value, ratio.interval(t), (0.0, most)),
            };
            estimate.remark(self.name);
            estimate
        };
        let mut found = Vec::new();
        let rows = self
            .subjects
            .iter()
            .flat_map(|&subject| (0..scenario.buffer_cases()).map(move |case| (subject, case)));
        for (row, (subject, case)) in rows.enumerate() {
            let tails = scenario
                .levels()
                .iter()
                .enumerate()
                .map(|(index, &level)| (Metric::Tail(level), 1 + index, 1.0, 1.0));
            let losses = [
                (Metric::LossRate, 0, 1.0, f64::INFINITY),
                (Metric::LossRatio, 0, scenario.mean(subject).recip(), 1.0),
            ];
            for (metric, index, scale, most) in
                tails.chain(losses).filter(|(_, _, scale, _)| scale.is_finite())
            {
                let subjects =
                    [subject].into_iter().chain((scenario.classes.len() == 1).then_some(Subject::Total));
                let quantities = subjects.map(|subject| Quantity::new(subject, metric).in_case(case));
                let open = quantities
                    .filter(|quantity| self.plain.get(quantity).is_some_and(|plain| !plain.is_zero_by_model));
                found.extend(open.map(|quantity| (quantity, estimate(row, index, scale, most))));
            }
        }
        found
    }
}
