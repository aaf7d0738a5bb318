//! `stress`: where each method can be trusted as the load rises.

use fluidq_analysis::Method;
use fluidq_model::{Estimator, Metric, Quantity, Scenario, Subject};
use fluidq_sim::{Runner, horizon_for, levels_for_tails, suits_rare_event};
use rayon::prelude::*;

use super::run::{self, Halves};
use crate::cli::Stress;
use crate::comparison::Comparison;
use crate::failure::{Failure, Fallible};
use crate::plot::heat_map;
use crate::product::{Outlet, Product};
use crate::sheet::{Cell, rounded};
use crate::study::Study;

const LOADS: &str = "[0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99]";
const PRECISION: f64 = 0.1;
/// The seconds of work after which a load is left short of the precision.
const BUDGET: f64 = 20.0;

/// How a method did at one load.
#[derive(Clone, Copy)]
struct Score {
    /// The largest log10(predicted / simulated) by size, with its sign.
    error: f64,
    /// Whether some prediction lies clearly under the simulated value, and whether some lies clearly over it.
    is_under: bool,
    is_over: bool,
    is_violated: bool,
}

impl Score {
    fn of(comparison: &Comparison, method: &str) -> Option<Self> {
        let is_resolved = |row: &crate::comparison::Row<'_>| {
            row.estimate.is_some_and(|estimate| estimate.interval.is_some())
        };
        let rows = comparison
            .rows()
            .into_iter()
            .filter(|row| row.predicted.is_some_and(|(name, _)| name == method) && is_resolved(row));
        let score = |row: crate::comparison::Row<'_>| {
            let (value, (low, high)) = (row.estimate?.value, row.estimate?.interval?);
            let predicted = row.predicted?.1.value;
            // Of the many rows, one in twenty misses its interval by chance, so a miss has to be by as much again.
            let (is_under, is_over) = (predicted < low * low / value, predicted > 2.0 * high - value);
            let is_violated = row.verdict() == Some("violated") && (is_under || is_over);
            Some(Self { error: row.log10_ratio().unwrap_or(-300.0), is_under, is_over, is_violated })
        };
        rows.filter_map(score).reduce(|a, b| Self {
            error: if b.error.abs() > a.error.abs() { b.error } else { a.error },
            is_under: a.is_under || b.is_under,
            is_over: a.is_over || b.is_over,
            is_violated: a.is_violated || b.is_violated,
        })
    }

    fn side(scores: &[Self]) -> &'static str {
        match (scores.iter().any(|score| score.is_under), scores.iter().any(|score| score.is_over)) {
            (false, false) => "agrees",
            (false, true) => "safe",
            (true, false) => "optimistic",
            (true, true) => "mixed",
        }
    }
}

/// One sentence on a method, from its scores at the places, in order, where it has any.
fn sentence(method: &str, scores: &[(&str, Score)], places: usize) -> String {
    let all: Vec<Score> = scores.iter().map(|(_, score)| *score).collect();
    let is_near = |score: &&Score| score.error.abs() <= 2_f64.log10();
    let (head, tail) = (all.iter().take_while(is_near).count(), all.iter().rev().take_while(is_near).count());
    let far = |scores: &[Score]| {
        let side = match Score::side(scores) {
            "safe" => "on the safe side",
            "optimistic" => "optimistic",
            _ => "off either way",
        };
        format!(
            "{side} by up to a factor of {}",
            rounded(10_f64.powf(scores.iter().map(|score| score.error.abs()).fold(0.0, f64::max)), 2)
        )
    };
    let claim = match (head, tail) {
        _ if Score::side(&all) == "agrees" => "agrees with the simulation throughout".to_owned(),
        _ if head == all.len() => format!("is within a factor of 2 throughout, {}", far(&all)),
        (1.., _) => {
            format!("is within a factor of 2 up to {}, and {} beyond", scores[head - 1].0, far(&all[head..]))
        }
        (_, 1..) => format!(
            "is within a factor of 2 from {} on, and {} before",
            scores[all.len() - tail].0,
            far(&all[..all.len() - tail])
        ),
        _ => format!("is {}", far(&all)),
    };
    let violated = scores
        .iter()
        .find(|(_, score)| score.is_violated)
        .map_or(String::new(), |(place, _)| format!("; its bound is first violated at {place}"));
    let range = if all.len() < places {
        format!(" (judged at {} of {places} points)", all.len())
    } else {
        String::new()
    };
    format!("{method} {claim}{violated}{range}.")
}

/// Sets each point's precision, cap and levels. Returns the levels that belong to each subject.
fn prepare(study: &mut Study, args: &Stress, outlet: &Outlet) -> Fallible<Vec<Vec<Vec<f64>>>> {
    let is_set = |key: &str| outlet.options.set.iter().any(|setting| setting.trim_start().starts_with(key));
    if study.points[0].settings.is_empty() && !is_set("link.") {
        study.file.set(&format!("sweep.link.load={LOADS}"))?;
        study.points = study.file.points()?;
    }
    if args.tails.iter().any(|tail| !(1e-6..1.0).contains(tail)) {
        return Err(Failure::input(
            "--tails: each must be between 1e-6 and 1",
            "write them as in --tails 0.1,0.01,0.001",
        ));
    }
    let levels: Vec<_> =
        study.points.par_iter().map(|point| levels_for_tails(&point.scenario, &args.tails)).collect();
    let levels = levels.into_iter().collect::<Result<Vec<_>, _>>().map_err(|error| study.blame(&error))?;
    for (point, levels) in study.points.iter_mut().zip(&levels) {
        let aimed = point.scenario.edit(|spec| {
            (spec.measure.levels, spec.measure.quantiles, spec.measure.delays) =
                (Some(levels.concat()), Vec::new(), None);
            spec.simulation.precision.get_or_insert(PRECISION);
            // Near a load of 1 even a tail of 1e-3 is rare, for the time that a queue takes to forget.
            let is_markov = point.scenario.sources().all(|copies| copies.source.chain().is_some());
            if point.scenario.load() > 0.88
                && is_markov
                && suits_rare_event(&point.scenario)
                && !is_set("simulation.estimator")
            {
                spec.simulation.estimator = Estimator::RareEvent;
            }
            // The rare-event estimator sets its own cap, which depends on its technique.
            if !is_set("simulation.horizon") && point.scenario.trace_length().is_none() {
                let is_plain = spec.simulation.estimator == Estimator::Plain;
                spec.simulation.horizon = is_plain.then(|| horizon_for(&point.scenario, BUDGET));
            }
        });
        point.scenario = aimed.map_err(|error| study.file.locate(&error))?;
    }
    Ok(levels)
}

pub(super) fn stress(mut study: Study, args: &Stress, outlet: &Outlet) -> Fallible<Product> {
    let levels = prepare(&mut study, args, outlet)?;
    let cases: Vec<usize> = study.points.iter().map(|point| point.scenario.buffer_cases()).collect();
    let is_picked = |point: usize, Quantity { subject, metric, case, .. }: Quantity| {
        let own =
            &levels[point][if let Subject::Class(class) = subject { class } else { levels[point].len() - 1 }];
        matches!(metric, Metric::Tail(level) if own.contains(&level) && case + 1 == cases[point])
    };
    let mut comparisons = run::compare(&mut study, Halves::Both, Runner::new().only(&is_picked), outlet)?;
    for (point, comparison) in comparisons.iter_mut().enumerate() {
        comparison.retain(|quantity| is_picked(point, quantity) || quantity.metric == Metric::LossRatio);
    }
    let mut product = run::present(&study, &comparisons, outlet);
    summarise(&study, &comparisons, &mut product);
    Ok(product)
}

fn summarise(study: &Study, comparisons: &[Comparison], product: &mut Product) {
    let by_load = study.points[0].settings.iter().all(|(key, _)| key == "link.load");
    let load = |scenario: &Scenario| rounded(scenario.load(), 4);
    let places: Vec<String> = study
        .points
        .iter()
        .map(|point| if by_load { format!("load {}", load(&point.scenario)) } else { point.label() })
        .collect();
    let (mut summary, mut tiles) =
        (study.sheet(["method", "worst_error", "side", "bound", "note"]), Vec::new());
    let is_settled =
        |point: usize| comparisons[point].outcome.as_ref().is_some_and(|outcome| outcome.is_settled);
    for method in Method::all().iter().map(|method| method.name()) {
        let scores: Vec<Option<Score>> =
            comparisons.iter().map(|comparison| Score::of(comparison, method)).collect();
        let scored = || scores.iter().enumerate().filter_map(|(point, score)| Some((point, (*score)?)));
        for (point, score) in scored() {
            let note = (!is_settled(point))
                .then_some("not judged: the simulated queues had not forgotten their start");
            let cells = [
                method.into(),
                Cell::Number((score.error * 1e3).round() / 1e3),
                Score::side(&[score]).into(),
                score.is_violated.then_some("violated").into(),
                note.into(),
            ];
            summary.push(study.settings(point).chain(cells));
        }
        let judged: Vec<(&str, Score)> = scored()
            .filter(|(point, _)| is_settled(*point))
            .map(|(point, score)| (places[point].as_str(), score))
            .collect();
        if !judged.is_empty() {
            product.remarks.push(sentence(method, &judged, places.len()));
            let tile = |(point, score): (usize, &Option<Score>)| {
                score.filter(|_| is_settled(point)).map(|score| (score.error, score.is_violated))
            };
            tiles.push((method, scores.iter().enumerate().map(tile).collect()));
        } else if scored().next().is_some() {
            product.remarks.push(format!(
                "{method} cannot be judged, because the simulated queues never forgot their start."
            ));
        }
    }
    let label = |point: &fluidq_model::SweepPoint| {
        if by_load {
            load(&point.scenario)
        } else {
            point.settings.iter().map(|(_, value)| value.as_str()).collect::<Vec<_>>().join(", ")
        }
    };
    let caption = if by_load {
        "load".to_owned()
    } else {
        study.points[0].settings.iter().map(|(key, _)| key.as_str()).collect::<Vec<_>>().join(", ")
    };
    let map = heat_map::to_svg(
        &study.title(),
        &caption,
        &study.points.iter().map(label).collect::<Vec<_>>(),
        &tiles,
    );
    product.files.insert(0, ("stress.svg".to_owned(), map));
    product.summary = Some(("stress.csv", summary));
}
