//! Makes a sampler for each set of queues that are read from the same paths.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use fluidq_model::{Invalid, Metric, Quantity, Scenario, Subject};
use rayon::prelude::*;

use super::shifting::Windows;
use super::splitting::{self, Aim, Splitting};
use super::{Sampler, long_periods, tilting, top_level};
use crate::control::Control;
use crate::measure::estimate::Estimate;
use crate::plan::Plan;
use crate::plan::strategy::{self, Technique};

/// The paths that are split for other queues are enough to measure a tail of this size.
const COMMON: f64 = 3e-4;

/// Some subjects that are read from one set of paths.
pub(super) struct SamplerGroup<'a> {
    pub(super) subjects: Vec<Subject>,
    pub(super) sampler: Box<dyn Sampler + 'a>,
    pub(super) technique: Technique,
}

/// The technique that suits the traffic, if the scenario is within its limits.
pub(super) fn technique(scenario: &Scenario) -> Result<Technique, Invalid> {
    let within_limits = |technique: Technique| {
        match technique {
            Technique::Tilting | Technique::Splitting => tilting::check(scenario)?,
            Technique::Shifting => Windows::new(scenario)?.check()?,
            Technique::LongPeriods => long_periods::check(scenario)?,
        }
        Ok(technique)
    };
    strategy::technique(scenario).and_then(within_limits).map_err(|reason| {
        let cause = format!("the rare-event estimator cannot handle this mix of traffic: {reason}");
        Invalid::new("simulation.estimator", cause, "set estimator = \"plain\", with a long horizon")
    })
}

/// Sorts the `subjects` into groups, and warns of those that are left to the `plain` estimates, from a short run by this `plan`.
pub(super) fn groups<'a>(
    scenario: &'a Scenario,
    technique: Technique,
    mut subjects: Vec<Subject>,
    plan: &Plan,
    plain: &BTreeMap<Quantity, Estimate>,
    control: Control<'_>,
) -> (Vec<SamplerGroup<'a>>, Vec<String>) {
    let mut groups = Vec::new();
    if let Some(splitting) = split(scenario, &subjects, plain, control) {
        let taken = splitting.subjects();
        subjects.retain(|subject| !taken.contains(subject));
        groups.push(SamplerGroup {
            subjects: taken,
            sampler: Box::new(splitting),
            technique: Technique::Splitting,
        });
    }
    let is_tilted = |subject: Subject| technique == Technique::Tilting && tilting::suits(scenario, subject);
    let follows = |&subject: &Subject| is_tilted(subject) && tilting::follows_total(scenario, subject);
    let (together, alone): (Vec<Subject>, Vec<Subject>) = subjects.into_par_iter().partition(follows);
    let windows = OnceLock::new();
    let prepare = |subjects: Vec<Subject>| {
        let subject = subjects[0];
        let (sampler, technique): (Box<dyn Sampler + 'a>, _) = match technique {
            Technique::LongPeriods => (long_periods::prepare(scenario, subject, plan), technique),
            _ if is_tilted(subject) => (tilting::prepare(scenario, &subjects), Technique::Tilting),
            _ => {
                let windows = windows
                    .get_or_init(|| Windows::new(scenario))
                    .as_ref()
                    .map_err(|reason| (subject, *reason))?;
                let sampler = windows.sampler(subject, top_level(scenario, &subjects, control), control);
                (Box::new(sampler.map_err(|reason| (subject, reason))?), Technique::Shifting)
            }
        };
        Ok(SamplerGroup { subjects, sampler, technique })
    };
    let others = alone
        .into_par_iter()
        .map(|subject| vec![subject])
        .chain([together])
        .filter(|subjects| !subjects.is_empty());
    let mut warnings = Vec::new();
    for prepared in others.map(prepare).collect::<Vec<Result<_, (Subject, &str)>>>() {
        match prepared {
            Ok(group) => groups.push(group),
            Err((subject, reason)) => warnings.push(format!(
                "the rare-event estimator cannot follow \"{}\", whose values are those of a short plain run: {reason}.\n\
                 Set simulation.estimator = \"plain\", with a long horizon.",
                scenario.name(subject)
            )),
        }
    }
    (groups, warnings)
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
