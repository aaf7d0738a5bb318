//! Chooses the technique for each queue, and which queues are read from the same paths.

use std::collections::BTreeMap;

use fluidq_model::{Invalid, Metric, Quantity, Scenario, Source, Subject};
use rayon::prelude::*;

use super::splitting::{self, Aim, Splitting};
use super::{Sampler, long_periods, shifting, tilting, top_level};
use crate::measure::estimate::Estimate;
use crate::plan::Plan;
use crate::run::Control;

/// The paths that are split for other queues are enough to measure a tail of this size.
const COMMON: f64 = 3e-4;

/// Some subjects that are read from one set of paths.
pub(super) struct Party<'a> {
    pub(super) subjects: Vec<Subject>,
    pub(super) sampler: Box<dyn Sampler + 'a>,
    pub(super) name: &'static str,
}

/// Makes the sampler of some subjects. Only tilting is ever given more than one.
type Prepare = for<'a> fn(&'a Scenario, &[Subject], &Plan) -> Box<dyn Sampler + 'a>;

/// The technique that suits the traffic, and its name.
pub(super) fn technique(scenario: &Scenario) -> Result<(Prepare, &'static str), Invalid> {
    let mut random = scenario
        .sources()
        .map(|copies| &copies.source)
        .filter(|source| !matches!(source, Source::Constant { .. }));
    let chosen: Result<(Prepare, _), &str> = if scenario.trace_length().is_some() {
        Err("a trace is replayed as it is")
    } else if !random.clone().any(Source::is_random) {
        Err("nothing in it is left to chance")
    } else if random.clone().all(|source| source.chain().is_some()) {
        tilting::check(scenario)
            .map(|()| (tilting::prepare as Prepare, "importance sampling by exponential tilting"))
    } else if random.clone().all(|source| source.slot().is_some()) {
        shifting::check(scenario)
            .map(|()| (shifting::prepare as Prepare, "importance sampling along most probable paths"))
    } else if random.all(|source| source.slot().is_none()) {
        long_periods::check(scenario)
            .map(|()| (long_periods::prepare as Prepare, "importance sampling of long periods"))
    } else {
        Err("it has slotted sources beside on-off or Markov ones")
    };
    let cause = |reason| format!("the rare-event estimator cannot handle this mix of traffic: {reason}");
    chosen.map_err(|reason| {
        Invalid::new("simulation.estimator", cause(reason), "set estimator = \"plain\", with a long horizon")
    })
}

/// Sorts the `subjects` into parties. The `plain` estimates are from a short run by this `plan`.
pub(super) fn parties<'a>(
    scenario: &'a Scenario,
    mut subjects: Vec<Subject>,
    plan: &Plan,
    plain: &BTreeMap<Quantity, Estimate>,
    control: Control<'_>,
) -> Result<Vec<Party<'a>>, Invalid> {
    let ((prepare, name), mut parties) = (technique(scenario)?, Vec::new());
    if let Some(splitting) = split(scenario, &subjects, plain, control) {
        let taken = splitting.subjects();
        subjects.retain(|subject| !taken.contains(subject));
        parties.push(Party { subjects: taken, sampler: Box::new(splitting), name: "splitting" });
    }
    let is_markov = scenario.sources().all(|copies| copies.source.chain().is_some());
    let follows = |&subject: &Subject| is_markov && tilting::follows_total(scenario, subject);
    let (together, alone): (Vec<Subject>, Vec<Subject>) = subjects.into_par_iter().partition(follows);
    let others = alone
        .into_par_iter()
        .map(|subject| vec![subject])
        .chain([together])
        .filter(|subjects| !subjects.is_empty());
    parties.par_extend(others.map(|subjects| Party {
        sampler: prepare(scenario, &subjects, plan),
        subjects,
        name,
    }));
    Ok(parties)
}

/// The splitting of those `subjects` that it suits, if there are any.
fn split<'a>(
    scenario: &'a Scenario,
    subjects: &[Subject],
    plain: &BTreeMap<Quantity, Estimate>,
    control: Control<'_>,
) -> Option<Splitting<'a>> {
    let (recipe, top) =
        (splitting::recipe(scenario)?, |subject: Subject| top_level(scenario, &[subject], control));
    let aim = |&subject: &Subject| Aim::new(scenario, subject, top(subject)).ok_or(subject);
    let (mut aims, mut common) = (Vec::new(), Vec::new());
    for aim in subjects.par_iter().map(aim).collect::<Vec<_>>() {
        match aim {
            Ok(aim) => aims.push(aim),
            Err(subject) => {
                let seen = plain.get(&Quantity::new(subject, Metric::Tail(top(subject))));
                common.extend(
                    seen.filter(|seen| seen.interval.is_some() && seen.value >= COMMON)
                        .map(|_| Aim::idle(subject)),
                );
            }
        }
    }
    (!aims.is_empty()).then(|| Splitting::new(scenario, recipe, aims.into_iter().chain(common).collect()))
}
