//! Estimates at given times. The paths are independent, so a probability has a binomial interval and no start to forget.

use std::collections::BTreeMap;

use fluidq_model::exhaustive::Episode;
use fluidq_model::{Metric, Quantity, Scenario};

use super::batch_means::EVIDENCE;
use super::estimate::{Doubt, Estimate};
use super::evidence::{self, UNSEEN};
use super::interval::{Ratio, student};
use crate::measure::sample::Sums;
use crate::measure::transient::Tally;
use crate::scales::service::Service;

/// Wilson's interval of `count` in so many `paths`, which reaches `t` standard errors.
fn probability(count: f64, paths: f64, t: f64) -> Estimate {
    if count < EVIDENCE as f64 {
        let seen = if count == 0.0 {
            "never passed".to_owned()
        } else {
            format!("passed on only {count} of {paths} paths")
        };
        return Estimate::unresolved(count / paths, seen);
    }
    let reach = t * (count * (paths - count) / paths + t * t / 4.0).sqrt();
    let [low, high] = [-reach, reach].map(|reach| (count + t * t / 2.0 + reach) / (paths + t * t));
    Estimate::resolved(count / paths, (low, high), (0.0, 1.0))
}

/// The mean work by a `time` of the bursts that are so long or so rare that these `paths` have probably not met them.
fn unobserved_work(scenario: &Scenario, time: f64, paths: f64) -> f64 {
    let of_episodes = |Episode { rate, law, share }: Episode, count: f64, mean: f64| {
        let longer = |length: f64| law.tail(length) / law.mean();
        let expected =
            |length: f64| paths * count * share * (law.residual_tail(length) + time * longer(length));
        let doubled = std::iter::successors(Some(law.mean().min(time)), |length| Some(2.0 * length));
        let mut lengths =
            [0.0].into_iter().chain(doubled.take_while(|&length| 0.0 < length && length <= time));
        lengths.find(|&length| expected(length) < UNSEEN).map_or(0.0, |length| {
            (rate - mean).max(0.0)
                * count
                * share
                * (law.residual_tail(length) + length * longer(length))
                * time
        })
    };
    let of_sources = scenario.sources().flat_map(|copies| {
        let episodes = copies.source.kind().episodes().into_iter();
        episodes.map(|episode| of_episodes(episode, copies.count as f64, copies.source.mean()))
    });
    of_sources.sum()
}

fn mean_queue(tally: &Tally, cell: usize, (t, limit): (f64, f64), unobserved: f64) -> Estimate {
    let parts = tally.batches.iter().map(|(paths, sums)| (sums[cell], *paths));
    let ratio = Ratio::new(parts.clone());
    if parts.clone().filter(|part| part.0 > 0.0).count() < EVIDENCE {
        return Estimate::unresolved(ratio.value, "too few paths have a queue".to_owned());
    }
    let mut estimate = Estimate::resolved(ratio.value, ratio.interval(t), (0.0, limit));
    evidence::require(&mut estimate, parts.map(|part| part.0), t, limit);
    evidence::allow_for_large_areas(&mut estimate, ratio, t, limit);
    // Such bursts are on about three of the paths, and there the buffer holds no more than its size.
    let unobserved = unobserved.min(UNSEEN / tally.paths() * limit);
    estimate.widen_by_bias(0.0, [0.0, unobserved], limit, Doubt::Unobserved);
    estimate
}

pub(crate) fn estimates(scenario: &Scenario, tally: &Tally) -> BTreeMap<Quantity, Estimate> {
    let (layout, levels, paths) = (Sums::new(scenario), scenario.levels(), tally.paths());
    let [of_means, of_counts] =
        [tally.batches.len(), paths as usize].map(|count| student(count, scenario.simulation.confidence));
    let (service, is_still) =
        (Service::new(scenario), scenario.sources().all(|copies| copies.source.kind().is_constant()));
    let starts_empty = scenario.classes.iter().all(|class| class.initial == 0.0);
    let mut all = BTreeMap::new();
    for (number, &time) in scenario.measure.times.iter().enumerate() {
        let unobserved = unobserved_work(scenario, time, paths);
        for (case, subject) in
            (0..layout.cases).flat_map(|case| scenario.subjects().map(move |subject| (case, subject)))
        {
            let cell = layout.row(number * layout.cases + case, layout.index(subject));
            let limit = scenario.limit(case, subject);
            let is_certain =
                is_still || time == 0.0 || limit == 0.0 || starts_empty && service.never_queues(subject);
            let mut add = |metric: Metric, estimate: Estimate| {
                let estimate = match estimate.value {
                    _ if !is_certain => estimate,
                    0.0 => Estimate::zero_by_model("nothing is left to chance"),
                    value => Estimate::resolved(value, (value, value), (0.0, f64::INFINITY)),
                };
                all.insert(Quantity::new(subject, metric).in_case(case).at_time(time), estimate);
            };
            add(Metric::MeanQueue, mean_queue(tally, cell, (of_means, limit), unobserved));
            let (counts, mut over) = (&tally.counts[cell * (levels.len() + 1)..], [0; 2]);
            for (place, &level) in levels.iter().enumerate().rev() {
                over = [0, 1].map(|which| over[which] + counts[place + 1][which]);
                let sides =
                    [(Metric::Tail(level), level >= limit), (Metric::FirstPassage(level), level > limit)];
                for ((metric, is_beyond), count) in sides.into_iter().zip(over) {
                    let beyond = is_beyond.then(|| Estimate::zero_by_model("the buffer holds no more"));
                    add(metric, beyond.unwrap_or_else(|| probability(count as f64, paths, of_counts)));
                }
            }
        }
    }
    all
}
