//! One share of a run, for machines that work apart.
//!
//! The jobs of a sweep are numbered and dealt out in turn. A job is one group of streams, or a whole
//! point if that cannot be divided. Merging puts the groups back in order, so every sum is taken as
//! it is in one run.

use std::collections::BTreeMap;

use fluidq_model::{Invalid, Scenario};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Control, Outcome, Party, Refusal, Runner, is_divisible, parties, run_whole, streams};
use crate::measure::sample::{Sample, Sums};

/// What one share of a run has measured. It can be stored with serde.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Shard {
    /// By scenario and group.
    groups: Vec<(usize, usize, Sample)>,
    /// By scenario.
    outcomes: Vec<(usize, Outcome)>,
}

impl Runner<'_> {
    /// Runs share number `index`, from 0, of `count`.
    pub fn run_shard(&self, scenarios: &[Scenario], index: usize, count: usize) -> Result<Shard, Refusal> {
        let (parties, mut first_jobs, mut jobs) = (parties(scenarios)?, BTreeMap::new(), 0);
        for party in &parties {
            first_jobs.insert(party.members[0], jobs);
            jobs +=
                if is_divisible(&scenarios[party.members[0]], &party.plan) { party.plan.groups } else { 1 };
        }
        let run = |Party { members, plan }: &Party, control: Control<'_>| {
            let advance = |share: f64| (control.advance)(share * count as f64);
            let (control, first) = (Control { advance: &advance, ..control }, &scenarios[members[0]]);
            let is_mine = |job: &usize| (first_jobs[&members[0]] + job) % count.max(1) == index;
            if !is_divisible(first, plan) {
                let outcome = is_mine(&0).then(|| run_whole(first, plan, control)).transpose()?;
                return Ok(Shard {
                    groups: Vec::new(),
                    outcomes: outcome.map(|outcome| (members[0], outcome)).into_iter().collect(),
                });
            }
            let sharers: Vec<&Scenario> = members.iter().map(|&member| &scenarios[member]).collect();
            let run_group = |group: usize| {
                let samples = streams::sample(&sharers, plan, group..group + 1, control)?;
                Ok(members.iter().zip(samples).map(|(&member, sample)| (member, group, sample)).collect())
            };
            let groups: Vec<Vec<_>> = (0..plan.groups)
                .into_par_iter()
                .filter(is_mine)
                .map(run_group)
                .collect::<Result<_, Invalid>>()?;
            Ok(Shard { groups: groups.concat(), outcomes: Vec::new() })
        };
        let (groups, outcomes): (Vec<_>, Vec<_>) =
            self.each(scenarios, &parties, run)?.into_iter().map(|part| (part.groups, part.outcomes)).unzip();
        Ok(Shard { groups: groups.concat(), outcomes: outcomes.concat() })
    }
}

impl Shard {
    /// The outcomes that one run of the `scenarios` gives, from all of their shards.
    pub fn merge(scenarios: &[Scenario], shards: Vec<Self>) -> Result<Vec<Outcome>, Refusal> {
        let (mut groups, mut outcomes) = (BTreeMap::new(), BTreeMap::new());
        for shard in shards {
            groups.extend(
                shard.groups.into_iter().map(|(scenario, group, sample)| ((scenario, group), sample)),
            );
            outcomes.extend(shard.outcomes);
        }
        for Party { members, plan } in parties(scenarios)? {
            for index in members {
                let (scenario, help) = (
                    &scenarios[index],
                    "merge all the shards of one run, with the version of fluidq that made them",
                );
                let missing = || Refusal {
                    index,
                    reason: Invalid::new(
                        "simulation",
                        "the shards do not hold this scenario's batches",
                        help,
                    ),
                };
                if !is_divisible(scenario, &plan) {
                    outcomes.get(&index).ok_or_else(missing)?;
                    continue;
                }
                let fits = |sample: &Sample| {
                    sample.batches.iter().all(|batch| batch.sums.len() == Sums::new(scenario).len())
                };
                let parts: Option<Vec<Sample>> =
                    (0..plan.groups).map(|group| groups.remove(&(index, group)).filter(fits)).collect();
                let sample = parts.ok_or_else(missing)?.into_iter().fold(Sample::default(), Sample::merge);
                outcomes.insert(index, Outcome::new(scenario, &plan, &sample));
            }
        }
        Ok(outcomes.into_values().collect())
    }
}

/// Stores a map as a list of pairs, because many formats take only text as keys.
pub(super) mod as_pairs {
    use std::collections::BTreeMap;

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub(in crate::run) fn serialize<K: Serialize, V: Serialize, S: Serializer>(
        map: &BTreeMap<K, V>,
        out: S,
    ) -> Result<S::Ok, S::Error> {
        out.collect_seq(map)
    }

    pub(in crate::run) fn deserialize<
        'a,
        K: Deserialize<'a> + Ord,
        V: Deserialize<'a>,
        D: Deserializer<'a>,
    >(
        input: D,
    ) -> Result<BTreeMap<K, V>, D::Error> {
        Ok(Vec::<(K, V)>::deserialize(input)?.into_iter().collect())
    }
}
