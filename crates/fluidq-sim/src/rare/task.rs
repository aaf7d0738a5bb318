//! Runs one sampler in rounds, and holds what it finds against a plain run and against the model.

use std::collections::BTreeMap;

use fluidq_model::{Metric, Quantity, Scenario, Subject};
use rayon::prelude::*;

use super::groups::SamplerGroup;
use super::{BATCHES, Weighted};
use crate::control::Control;
use crate::measure::blind_spots::BlindSpots;
use crate::measure::doubts::{self, Doubt};
use crate::measure::estimate::Estimate;
use crate::measure::interval::{Ratio, student};
use crate::measure::precision::{growth, width};
use crate::plan::Streams;
use crate::plan::episodes::Episode;
use crate::plan::relaxation::relaxation;
use crate::vector::random::stream;

/// If fewer batches than this carry a value, in effect, its weights have degenerated.
const LEAST_CARRIERS: f64 = 8.0;
/// An ordinary path has a fair picture of a kind of episode that it meets so often.
const COMMON: f64 = 100.0;

/// The estimation of some subjects' tails and losses, from one set of paths.
pub(super) struct Task<'a> {
    pub(super) scenario: &'a Scenario,
    pub(super) group: &'a SamplerGroup<'a>,
    pub(super) plain: &'a BTreeMap<Quantity, Estimate>,
}

/// Whether two resolved estimates are over four standard errors apart.
fn disagree(a: &Estimate, b: &Estimate) -> bool {
    let (lower, higher) = if a.value < b.value { (a, b) } else { (b, a) };
    let Some(((_, up_to), (down_to, _))) = lower.interval.zip(higher.interval) else { return false };
    higher.value - lower.value
        > 2.2 * (up_to - lower.value).hypot(higher.value - down_to) + 1e-6 * higher.value
}

impl Task<'_> {
    /// Adds rounds of batches until the precision is reached or the time `limit` is spent.
    pub(super) fn run(&self, limit: f64, control: Control<'_>) -> (Vec<(Quantity, Estimate)>, Vec<Weighted>) {
        let SamplerGroup { subjects, sampler, .. } = self.group;
        let least = sampler.least_time() * BATCHES as f64;
        let precision = self.scenario.simulation.precision;
        let place = if let Subject::Class(class) = subjects[0] { class as u64 + 2 } else { 1 };
        let mut batches: Vec<Weighted> = Vec::new();
        let mut estimates = Vec::new();
        let (mut spent, mut drawn) = (0.0, 0);
        let mut next = if precision.is_some() { 2.0 * least } else { limit };
        // What a round spends is random, so it aims a little under what is left.
        while let Some(time) = Some(next.max(least).min(0.9 * (limit - spent)))
            .filter(|time| *time >= least.max(0.1 * spent) && !control.is_stopped())
        {
            let batch = |index: usize| {
                let mut rng = stream(self.scenario.simulation.seed, 1 << 63 | place << 32 | index as u64);
                let batch = sampler.batch(time / BATCHES as f64, &mut rng, control);
                (control.advance)(batch.spent / limit);
                batch
            };
            let round: Vec<Weighted> =
                (drawn..drawn + BATCHES).into_par_iter().with_max_len(1).map(batch).collect();
            drawn += BATCHES;
            spent += round.iter().map(|batch| batch.spent).sum::<f64>();
            // Each round is added to the batches of the first, so that they stay equally long.
            let mut round = round.into_iter().filter(|batch| batch.exposure > 0.0);
            batches.iter_mut().zip(&mut round).for_each(|(batch, more)| batch.add(more));
            batches.extend(round);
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

    /// The estimate of one of the `batches`' sums, times a `scale`, if it can be `most` at the most.
    fn weighted(
        &self,
        batches: &[Weighted],
        (row, index): (usize, usize),
        scale: f64,
        most: f64,
    ) -> Estimate {
        let parts = batches.iter().map(|batch| (batch.sums[row][index] * scale, batch.exposure));
        let ratio = Ratio::new(parts.clone());
        let total: f64 = parts.clone().map(|(sum, _)| sum).sum();
        let carriers = parts.map(|(sum, _)| (sum / total).powi(2)).sum::<f64>().recip();
        let mut estimate = if total <= 1e-290 {
            Estimate::unresolved(0.0, "never reached".to_owned())
        } else if carriers < LEAST_CARRIERS {
            let note = format!("the weights have degenerated to {carriers:.1} batches");
            Estimate { cause: Some(Doubt::Weights), ..Estimate::unresolved(ratio.value.min(most), note) }
        } else {
            let t = student(batches.len().min(2 * carriers as usize), self.scenario.simulation.confidence);
            Estimate::resolved(ratio.value, ratio.interval(t), (0.0, most))
        };
        estimate.remark(self.group.technique.names().1);
        estimate
    }

    fn estimates(&self, batches: &[Weighted]) -> Vec<(Quantity, Estimate)> {
        let scenario = self.scenario;
        let spots = self.blind_spots(batches);
        let is_unsettled =
            self.group.sampler.warmup().is_some_and(|warmup| warmup < relaxation(scenario, 2.0));
        let mut all = Vec::new();
        for (place, &subject) in self.group.subjects.iter().enumerate() {
            let mut found = Vec::new();
            for case in 0..scenario.buffer_cases() {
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
                    let quantity = Quantity::new(subject, metric).in_case(case);
                    let Some(plain) = self.plain.get(&quantity).filter(|plain| !plain.is_known()) else {
                        continue;
                    };
                    let mut estimate =
                        self.weighted(batches, (place * scenario.buffer_cases() + case, index), scale, most);
                    if let Some(spots) = &spots {
                        doubts::allow(scenario, spots, None, quantity, &mut estimate);
                    }
                    if is_unsettled {
                        estimate.interval = None;
                        Doubt::Start.cast(&mut estimate);
                    }
                    found.push((quantity, estimate, plain));
                }
            }
            // A sampler that is wrong where the plain run can see has missed some way to overflow.
            let is_refuted = found.iter().any(|(_, estimate, plain)| disagree(estimate, plain));
            for (quantity, mut estimate, plain) in found {
                if plain.interval.is_some() && (is_refuted || 2.0 * width(plain) < width(&estimate)) {
                    estimate = plain.clone();
                } else if is_refuted {
                    estimate.interval = None;
                    Doubt::Refuted.cast(&mut estimate);
                }
                if scenario.classes.len() == 1 {
                    all.push((
                        Quantity::new(Subject::Total, quantity.metric).in_case(quantity.case),
                        estimate.clone(),
                    ));
                }
                all.push((quantity, estimate));
            }
        }
        all
    }

    /// What neither the altered paths nor the ordinary ones under them have seen, if there are ordinary ones.
    fn blind_spots(&self, batches: &[Weighted]) -> Option<BlindSpots<'_>> {
        let ordinary =
            Some(batches.iter().map(|batch| batch.ordinary).sum::<f64>()).filter(|time| *time > 0.0)?;
        let count = batches.len() as f64;
        let is_seen = |episode: &Episode| {
            let is_common = ordinary * episode.bins.iter().map(|bin| bin.rate).sum::<f64>() >= COMMON;
            self.group.sampler.samples(episode) || is_common && !episode.is_heavy
        };
        let streams = Streams { count, warmup: 0.0, length: ordinary / count };
        Some(BlindSpots::new(self.scenario, streams, &self.group.sampler.cuts(), &is_seen).without_start())
    }
}
