//! Rare events of any mix of sources, at any load, on a graded past.
//!
//! Each path is a past whose last moment is read. It is altered along one of the ways in which a level or a delay is
//! most probably reached: by a tilt over some time, by long on periods that overlap, or by both. Its weight is that of
//! the whole mixture of alterations, which holds ordinary pasts too.

mod boosts;

use std::collections::BTreeMap;
use std::sync::Arc;

use fluidq_model::{Metric, Scenario, Subject};
use rand_distr::Distribution;
use rand_distr::weighted::WeightedAliasIndex;
use rand_pcg::Pcg64;

use super::cumulants::Cumulants;
use super::shifts::{self, Aims, Shift, Way};
use super::{Sampler, Weighted, highest_mark, is_wanted, top_level};
use crate::control::Control;
use crate::graded::{Alteration, Follower, Input, Past, Request, TiltedSteps};
use crate::measure::sample::Sums;
use crate::plan::grading::{Grading, Reach, heavy, remembered_periods};
use crate::plan::relaxation::variance;
use crate::plan::{strategy, timescale};
use crate::streams::graded::Meter;
use boosts::Overlap;

/// The share of pasts that are not altered, so that no weight is over its inverse.
const ORDINARY: f64 = 0.1;
/// Build-ups that are rarer than the likeliest of their kind by this much in the exponent are not aimed at.
const DEPTH: f64 = 8.0;
/// The seconds of work past which one path is too dear for a run to have thousands.
const DEAREST_PATH: f64 = 0.02;

/// The grid for the scenario's highest levels and delays, if it is within the limits.
pub(super) fn grading(scenario: &Scenario) -> Result<Grading, &'static str> {
    if scenario.sources().filter(|copies| copies.source.is_random()).count() > 32
        || scenario.classes.len() > 32
    {
        return Err("it takes up to 32 classes and 32 random source entries");
    }
    if scenario.sources().filter_map(|copies| copies.source.chain()).any(|chain| chain.rates().len() > 16) {
        return Err("it takes chains of up to 16 states");
    }
    let spare = (scenario.capacity() - scenario.mean(Subject::Total)).max(f64::MIN_POSITIVE);
    let longest_wait = scenario.delays().last().copied().unwrap_or(0.0);
    let top = highest_mark(scenario, Subject::Total).max(longest_wait * scenario.capacity());
    let times = (-200..400).map(|octave| 2_f64.powi(octave));
    let deviations = |time: f64| (top + spare * time) / variance(scenario.sources(), time).sqrt();
    let deviations = times.map(deviations).fold(f64::INFINITY, f64::min).min(40.0);
    let has_long_periods = scenario.sources().any(|copies| heavy(copies).is_some());
    let reach = Reach {
        sigmas: deviations.hypot(5.0).max(9.0),
        chance: 1e-4 * remembered_periods(scenario, (top / spare).min(1e100)).clamp(1e-60, 0.03),
        steps_in_octave: if has_long_periods { 4 } else { 8 },
        measured: 0.0,
        most_exact: 20_000.0,
    };
    let grading = Grading::new(scenario, reach).filter(|grading| grading.is_whole);
    let grading = grading.ok_or("its queues remember over 2^300 slots or periods")?;
    if grading.cost(scenario) > DEAREST_PATH {
        return Err("its sources change state over 300,000 times in the time that they take to forget");
    }
    if strategy::has_quick_losses(scenario, grading.span() / 64.0) {
        return Err("one class fills its own buffer over a thousand times as fast as another");
    }
    Ok(grading)
}

pub(super) struct Graded<'a> {
    past: Arc<Past<'a>>,
    subject: Subject,
    /// Each with the logarithm of its chance.
    alterations: Vec<(Alteration, f64)>,
    steps: TiltedSteps,
    choice: WeightedAliasIndex<f64>,
    /// The time of ordinary streams that takes as long as one path.
    worth: f64,
}

/// The cumulants of the entries, without the copies that an `overlap` keeps on. One that is enough needs no tilt.
fn cumulants(past: &Past<'_>, overlap: &Overlap) -> Cumulants {
    let (scenario, grading) = (past.scenario, &past.grading);
    let steps = (0..=grading.steps).map(|step| grading.age(step) / grading.unit).collect();
    let mut cumulants = Cumulants::empty(scenario, grading.unit, steps, !overlap.is_enough);
    for (entry, (class, copies)) in scenario.sources_by_class().enumerate() {
        let free = 1.0 - overlap.counts[entry] / copies.count as f64;
        if copies.source.is_random() && free > 0.0 {
            cumulants.add(class, |theta| {
                past.cumulants(entry, theta).into_iter().map(|value| free * value).collect()
            });
        }
    }
    cumulants
}

impl<'a> Graded<'a> {
    /// The sampler of those tails, losses and delay tails of a subject that `control` wants.
    pub(super) fn new(past: Arc<Past<'a>>, subject: Subject, control: Control<'_>) -> Self {
        let scenario = past.scenario;
        let top = top_level(scenario, &[subject], control);
        let is_wanted = |delay: &f64| is_wanted(scenario, subject, Metric::DelayTail(*delay), control);
        let delays: Vec<f64> = scenario.delays().iter().copied().filter(is_wanted).collect();
        let typical = highest_mark(scenario, subject) / scenario.capacity() + delays.last().unwrap_or(&0.0);
        let time = (1..=past.grading.steps).find(|&time| past.age(time) >= typical).unwrap_or(1);
        let overlaps = [vec![Overlap::none(scenario)], boosts::overlaps(&past, subject, time)].concat();
        let mut families = Vec::new();
        for (index, overlap) in overlaps.iter().enumerate() {
            let cumulants = cumulants(&past, overlap);
            let aims = Aims { scenario, cumulants: &cumulants, means: overlap.means.clone() };
            let mut ways = aims.ways(subject, top);
            ways.extend(aims.ways_to_delays(subject, &delays));
            if index > 0 {
                // The length of a long period is drawn from its own tail, so one threshold in an octave does.
                let rarities =
                    Vec::from_iter((0..=past.grading.steps).map(|time| overlap.rarity(&past, time + 1)));
                ways.iter_mut().for_each(|way| way.make_rarer(&rarities, past.grading.steps_in_octave));
            }
            families.push((ways, cumulants.thetas));
        }
        let mut steps = TiltedSteps::default();
        let mut parts = Vec::new();
        let chances = chances(&families);
        let ordinary = (ORDINARY / (1.0 - ORDINARY) * chances.values().sum::<f64>()).max(f64::MIN_POSITIVE);
        for ((family, shift), chance) in chances.into_iter().chain([((0, Shift::none(scenario)), ordinary)]) {
            let (overlap, thetas) = (&overlaps[family], &families[family].1);
            let request = |((class, _), &count): ((usize, _), &f64)| Request {
                theta: (shift.tilts[class], thetas[shift.tilts[class]]),
                times: [
                    shift.since.filter(|since| since.0 == class).map_or(0, |since| since.1 + 1),
                    shift.time + 1,
                ],
                long_periods: (count > 0.0).then(|| (count, overlap.times(&past, shift.time + 1))),
            };
            let alteration =
                past.alter(scenario.sources_by_class().zip(&overlap.counts).map(request), &mut steps);
            parts.extend(alteration.map(|alteration| (alteration, chance)));
        }
        let total: f64 = parts.iter().map(|part| part.1).sum();
        let seconds = past.grading.cost(scenario) + 2e-8 * parts.len() as f64;
        Self {
            choice: WeightedAliasIndex::new(parts.iter().map(|part| part.1 / total).collect())
                .expect("the chances are positive"),
            alterations: parts
                .into_iter()
                .map(|(alteration, chance)| (alteration, (chance / total).ln()))
                .collect(),
            worth: seconds / timescale::cost(scenario),
            past,
            subject,
            steps,
        }
    }
}

/// The chance of each shift in each of the `families` of ways. A family counts for more where it is the likelier way to a level.
fn chances(families: &[(Vec<Way>, Vec<f64>)]) -> BTreeMap<(usize, Shift), f64> {
    let all = || families.iter().flat_map(|(ways, _)| ways);
    let mut chances = BTreeMap::new();
    for (family, way) in
        families.iter().enumerate().flat_map(|(family, (ways, _))| ways.iter().map(move |way| (family, way)))
    {
        let rivals = all().filter(|other| other.is_own == way.is_own && other.level >= way.level);
        let best = rivals.map(|other| other.least).fold(way.least, f64::min);
        // The exponents are rough, so no way is given up.
        let weight = ((best - way.least) / 2.0).exp().max(if family == 0 { 0.1 } else { 0.01 });
        for (shift, chance) in shifts::chances(way, DEPTH, if family == 0 { 2 } else { 1 }, usize::MAX) {
            *chances.entry((family, shift)).or_insert(0.0) += weight * chance;
        }
    }
    chances
}

impl Sampler for Graded<'_> {
    fn least_time(&self) -> f64 {
        8.0 * self.worth
    }

    fn slowdown(&self) -> f64 {
        1.0
    }

    fn patience(&self) -> f64 {
        // Each level that can be aimed at is the aim of one path in a few hundred.
        4000.0 * self.worth
    }

    fn most_growth(&self) -> f64 {
        3.0
    }

    fn batch(&self, time: f64, rng: &mut Pcg64, control: Control<'_>) -> Weighted {
        let (past, scenario) = (&*self.past, self.past.scenario);
        let layout = Sums::new(scenario);
        let mut input = Input::new(past, rng);
        let mut meter = Meter::without_quantiles(past, Follower::new(past, rng));
        let mut found = Weighted::new(scenario);
        found.waits = vec![vec![0.0; layout.width - layout.waits]; layout.cases];
        for _ in (0..(time / self.worth).max(1.0) as u64).take_while(|_| !control.is_stopped()) {
            found.events += input.draw_altered(&self.alterations[self.choice.sample(rng)].0, &self.steps);
            meter.begin_batch(0);
            meter.measure(&input);
            let batch = meter.take_batch();
            let density: f64 = self
                .alterations
                .iter()
                .map(|(alteration, log)| (log + input.log_ratio(alteration)).exp())
                .sum();
            for (case, (found, waits)) in found.sums.iter_mut().zip(&mut found.waits).enumerate() {
                let sums = &batch.sums[layout.at(case, layout.index(self.subject))];
                found[0] += sums[Sums::LOST] / batch.time / density;
                for (found, above) in found[1..].iter_mut().zip(&sums[Sums::ABOVE..]) {
                    *found += above / batch.exposure / density;
                }
                waits
                    .iter_mut()
                    .zip(&sums[layout.waits..])
                    .for_each(|(found, work)| *found += work / density);
            }
            found.exposure += 1.0;
            found.spent += self.worth;
        }
        found.coarseness = meter.coarseness;
        found
    }
}
