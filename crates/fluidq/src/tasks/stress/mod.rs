//! `stress`: where each method can be trusted as the load rises.

mod map;
mod score;
mod summary;

use std::collections::{BTreeMap, BTreeSet};

use fluidq_model::{Estimator, Metric, Quantity};
use fluidq_sim::{Runner, horizon_at, suits_rare_event};
use rayon::prelude::*;

use super::compare::{Mode, compare, present};
use crate::control::Control;
use crate::error::{Error, Fallible};
use crate::results::Results;
use crate::results::comparison::{Comparison, ComparisonRow};
use crate::results::task::Task;
use crate::study::Study;
use crate::sweep::Sweep;
pub use score::{Score, Side};

const LOADS: &str = "[0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99]";
const PRECISION: f64 = 0.1;
/// The seconds of work after which a plain run leaves a load short of the precision. The samplers have twice that.
const BUDGET: f64 = 5.0;

/// In a network every queue is measured at the levels of all, so only so many are judged: the longest.
const MOST_QUEUES: usize = 24;

/// What [`stress`] has found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stressed {
    /// The comparisons at every point, with a sentence on each method and a map of their errors.
    pub results: Results<ComparisonRow>,
    /// The worst over all classes: by method, and then by point.
    pub scores: Vec<Score>,
    /// The same for each class: by class, by method, and then by point.
    pub class_scores: Vec<Score>,
}

/// Sets each point's precision, cap and levels. Returns the levels that belong to each subject.
fn prepare(sweep: &mut Sweep<'_>, tails: &[f64], control: &Control<'_>) -> Fallible<Vec<Vec<Vec<f64>>>> {
    if tails.iter().any(|tail| !(1e-6..1.0).contains(tail)) {
        return Err(Error::input(
            "--tails: each must be between 1e-6 and 1",
            "write them as in --tails 0.1,0.01,0.001",
        ));
    }
    sweep.change(|_, point| point.scenario.require_steady_state("`stress`").map(|()| point.clone()))?;
    let runner = Runner::new().stop_on(control.flag());
    let found: Vec<_> =
        sweep.points.par_iter().map(|point| runner.point_levels_for_tails(point, tails)).collect();
    control.check()?;
    let blame = |(index, levels): (usize, Result<_, _>)| levels.map_err(|error| sweep.blame(index, &error));
    let mut levels: Vec<Vec<Vec<f64>>> = found.into_iter().enumerate().map(blame).collect::<Fallible<_>>()?;
    for (levels, _) in levels.iter_mut().zip(&sweep.points).filter(|(_, point)| point.network.is_some()) {
        let mut longest_first = Vec::from_iter(levels.iter_mut());
        longest_first.sort_by(|a, b| b.last().unwrap_or(&0.0).total_cmp(a.last().unwrap_or(&0.0)));
        longest_first.into_iter().skip(MOST_QUEUES).for_each(Vec::clear);
    }
    let study = sweep.study;
    sweep.change(|index, point| {
        let scenario = &point.scenario;
        let estimator = if scenario.simulation.is_estimator_given {
            scenario.simulation.estimator
        } else {
            Estimator::Auto
        };
        let mut horizon = scenario.simulation.horizon;
        // The samplers of rare events set their own caps, which depend on their techniques.
        if !study.has_set("simulation.horizon") && !point.is_replayed() {
            let is_plain =
                estimator == Estimator::Plain || point.network.is_some() || !suits_rare_event(scenario);
            horizon = is_plain.then(|| horizon_at(point, BUDGET)).transpose()?;
        }
        point.edit(|measure, simulation| {
            measure.levels = Some(levels[index].concat());
            measure.quantiles.clear();
            (measure.delays, measure.crossings) = (None, false);
            simulation.precision.get_or_insert(PRECISION);
            (simulation.estimator, simulation.horizon) = (estimator, horizon);
        })
    })?;
    Ok(levels)
}

/// The tails at which [`stress`] usually judges.
pub const STRESS_TAILS: [f64; 5] = [0.1, 0.03, 0.01, 0.003, 0.001];

/// Judges every method at the levels where the simulated tails are near `tails`. A study that has no sweep
/// and sets nothing of the link is swept over loads from 0.5 to 0.99.
pub fn stress(study: &Study, tails: &[f64], control: &Control<'_>) -> Result<Stressed, Error> {
    Sweep::new(study)?.change(|_, point| point.require_open_loop("`stress`").map(|()| point.clone()))?;
    let mut study = study.clone();
    if study.points()?[0].settings.is_empty() && !study.has_set("link.") && !study.has_set("network.load") {
        study = study.set(&format!("sweep.link.load={LOADS}"))?;
    }
    let mut sweep = Sweep::new(&study)?;
    let levels = prepare(&mut sweep, tails, control)?;
    let points = sweep.points.clone();
    let is_picked = |point: usize, quantity: Quantity| {
        let own = &levels[point][points[point].queue_number(quantity)];
        matches!(quantity.metric, Metric::Tail(level) if own.contains(&level) && quantity.case + 1 == points[point].scenario.buffer_cases())
    };
    let mut comparisons =
        compare(&mut sweep, Mode::Both, Runner::new().only(&is_picked).budget(2.0 * BUDGET), control)?;
    let (mut scores, mut class_scores, mut gaps) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
    for (point, comparison) in comparisons.iter_mut().enumerate() {
        // An overlay may give a loss only as a rate.
        let losses = comparison
            .pairs()
            .map(|pair| pair.quantity)
            .filter(|quantity| quantity.metric == Metric::LossRate);
        let rates: BTreeSet<Quantity> = losses.collect();
        comparison.retain(|quantity| {
            is_picked(point, quantity) || quantity.metric == Metric::LossRatio || rates.contains(&quantity)
        });
        let before = scores.len();
        for pair in comparison.distinct_pairs(&points[point]) {
            if let Some(score) = Score::of(point, &points[point], comparison, &pair) {
                merge(
                    &mut class_scores,
                    (pair.quantity.place, pair.quantity.subject, pair.method, point),
                    score.clone(),
                );
                merge(&mut scores, (pair.method, point), score);
            }
        }
        if scores.len() == before {
            gaps.push((point, why_unjudged(comparison, tails)));
        }
    }
    let (scores, class_scores) =
        (Vec::from_iter(scores.into_values()), Vec::from_iter(class_scores.into_values()));
    let mut results = present(&sweep, comparisons);
    results.task = Task::Stress;
    results.findings.clear();
    results.remarks = summary::sentences(&sweep.points, &scores);
    results.refusals.extend(gaps.iter().map(|(point, (reason, remedy))| {
        sweep.at(*point, &format!("nothing is judged, because {reason}.\n{remedy}."))
    }));
    results.figures = map::figures(&sweep.title(), &sweep.points, &scores, &class_scores);
    let gaps = Vec::from_iter(gaps.into_iter().map(|(point, (reason, _))| (point, reason)));
    let (worst, by_class) =
        (summary::table(&sweep.points, &scores, &[]), summary::table(&sweep.points, &class_scores, &gaps));
    results
        .files
        .extend([("stress.csv".to_owned(), worst.to_csv()), ("map.csv".to_owned(), by_class.to_csv())]);
    (results.summary, results.error_map) = (Some(worst), Some(by_class));
    Ok(Stressed { results, scores, class_scores })
}

fn merge<K: Ord>(scores: &mut BTreeMap<K, Score>, key: K, score: Score) {
    let earlier = scores.remove(&key);
    scores.insert(key, earlier.into_iter().fold(score, Score::and));
}

/// Why a point has no score, and what to do about it.
fn why_unjudged(comparison: &Comparison, tails: &[f64]) -> (String, &'static str) {
    let mut estimates = comparison.outcome.iter().flat_map(|outcome| outcome.estimates.values()).peekable();
    if estimates.peek().is_none() {
        let rarest = tails.iter().copied().fold(1.0, f64::min);
        let remedy = "To compare rarer tails, use `fluidq run` with measure.levels and simulation.precision";
        (format!("no level has a tail as high as {rarest}"), remedy)
    } else if estimates.all(|estimate| estimate.interval.is_none() || estimate.is_negligible) {
        (
            "the simulation has no interval for any value".to_owned(),
            "Raise simulation.horizon, or ask for smaller buffers",
        )
    } else {
        (
            "no method predicts a value that was simulated".to_owned(),
            "Ask for one with --method to be told why",
        )
    }
}
