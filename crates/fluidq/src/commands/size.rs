//! `size`: the least capacity or buffer that meets the targets, or the best weights.

use fluidq_analysis::{Choice, Effort, Knob, Method, Sizing};
use fluidq_model::{Dimension, Subject};
use rayon::prelude::*;
use serde_json::{Map, json};

use super::trial::{Confirmed, confirm};
use crate::cli::{For, Size};
use crate::failure::Fallible;
use crate::product::{Outlet, Product};
use crate::sheet::{Cell, rounded};
use crate::study::{Study, methods, refusal};

const COLUMNS: [&str; 8] =
    ["quantity", "class", "method", "value", "ci_low", "ci_high", "worst_ratio", "note"];

pub(super) fn size(study: &Study, args: &Size, outlet: &Outlet) -> Fallible<Product> {
    let (knob, name, dimension) = match args.what {
        For::Capacity => (Knob::Capacity, "capacity", Some(Dimension::Rate)),
        For::Buffer => (Knob::Buffer, "buffer", Some(Dimension::Work)),
        For::Weights => (Knob::Weights, "weight", None),
    };
    let ((mut methods, effort), is_named) = (methods(&outlet.options)?, !outlet.options.method.is_empty());
    // What a lower bound chooses need not meet any target.
    methods.retain(|method| is_named || !method.name().ends_with("-lower"));
    let (mut product, mut records) = (study.product(study.sheet(COLUMNS)), Vec::new());
    for (index, point) in study.points.iter().enumerate() {
        let sizing = Sizing::new(&point.scenario, knob).map_err(|error| study.blame(&error))?;
        let by_method = |&method: &Method| {
            (method.name(), sizing.by_method(method, if is_named { effort } else { Effort::Repeated }))
        };
        let choices: Vec<(&str, Result<Choice, String>)> = methods.par_iter().map(by_method).collect();
        let mut push = |method: &str, found: Result<&Confirmed, &String>| {
            let subjects: Vec<Subject> = if knob == Knob::Weights {
                (0..point.scenario.classes.len()).map(Subject::Class).collect()
            } else {
                vec![Subject::Total]
            };
            for (place, subject) in subjects.into_iter().enumerate() {
                let interval = found.ok().and_then(|found| found.intervals.get(place));
                let values = [
                    found.ok().map(|found| found.choice.values[place]),
                    interval.map(|interval| interval.0),
                    interval.map(|interval| interval.1),
                ];
                let notes = found.map_or_else(
                    |reason| vec![reason.clone()],
                    |found| found.notes.iter().cloned().chain(unmet(&sizing, &found.choice)).collect(),
                );
                let rest =
                    [found.ok().map(|found| worst(&found.choice)).into(), notes.join("; ").as_str().into()];
                let names: [Cell; 3] = [name.into(), point.scenario.name(subject).into(), method.into()];
                product.sheet.push(
                    study
                        .settings(index)
                        .chain(names)
                        .chain(values.map(|value| study.cell(value, dimension)))
                        .chain(rest),
                );
            }
        };
        let mut silent = Map::new();
        for (method, choice) in &choices {
            match choice {
                Ok(choice) => push(
                    method,
                    Ok(&Confirmed {
                        choice: choice.clone(),
                        intervals: Vec::new(),
                        notes: Vec::new(),
                        warnings: Vec::new(),
                    }),
                ),
                Err(reason) => {
                    product.refusals.extend(
                        is_named
                            .then(|| study.at(index, &refusal(method, std::slice::from_ref(reason), false))),
                    );
                    silent.insert((*method).to_owned(), json!([reason]));
                }
            }
        }
        records.push(json!({ "not_applicable": silent }));

        let mut starts: Vec<&Choice> = choices
            .iter()
            .filter_map(|(_, choice)| choice.as_ref().ok())
            .filter(|choice| choice.values[0] > 0.0)
            .collect();
        starts.sort_by(|a, b| a.values[0].total_cmp(&b.values[0]));
        let start = starts
            .get(starts.len().saturating_sub(1) / 2)
            .map_or_else(|| sizing.given(), |middle| middle.values.clone());
        let confirmed =
            sizing.obstacle().map_or_else(|| confirm(&sizing, knob, &start, outlet.options.quiet), Err);
        push("simulation", confirmed.as_ref());
        let failure = confirmed
            .as_ref()
            .map_or_else(|reason| Some(reason.clone()), |found| unmet(&sizing, &found.choice));
        product.refusals.extend(failure.map(|reason| study.at(index, &format!("{reason}."))));
        product.warnings.extend(
            confirmed.into_iter().flat_map(|found| found.warnings).map(|warning| study.at(index, &warning)),
        );
    }
    product.facts.insert("points".into(), records.into());
    Ok(product)
}

fn worst(choice: &Choice) -> f64 {
    choice.ratios.iter().copied().fold(0.0, f64::max)
}

/// Says so if even the best choice misses a target.
fn unmet(sizing: &Sizing, choice: &Choice) -> Option<String> {
    let (ratio, (quantity, _)) = choice
        .ratios
        .iter()
        .zip(sizing.targets())
        .find(|(ratio, _)| **ratio == worst(choice) && **ratio > 1.0)?;
    Some(format!(
        "no value can meet all the targets: at best, {} is {} times its target",
        sizing.scenario().describe(*quantity),
        rounded(*ratio, 3)
    ))
}
