//! `path`: the most probable way to a level.

use fluidq_analysis::{Path, fair_weights};
use fluidq_model::{Dimension, Scenario, Subject, closest};
use serde_json::json;

use crate::cli::PathArgs;
use crate::failure::{Failure, Fallible};
use crate::plot::{Axis, Figure, Panel, Series};
use crate::product::{Outlet, Product};
use crate::sheet::rounded;
use crate::study::Study;

/// The most paths that are plotted side by side.
const MOST_PLOTTED: usize = 12;

fn subject(scenario: &Scenario, name: Option<&str>) -> Fallible<Subject> {
    let name = name.unwrap_or("total");
    scenario.subjects().find(|&subject| scenario.name(subject) == name).ok_or_else(|| {
        let names: Vec<&str> = scenario.subjects().map(|subject| scenario.name(subject)).collect();
        let help = closest(name, &names).map_or_else(
            || format!("choose among {}", names[..names.len().min(20)].join(", ")),
            |near| format!("did you mean `{near}`?"),
        );
        Failure::input(format!("--class: there is no class \"{name}\""), help)
    })
}

pub(super) fn path(mut study: Study, args: &PathArgs, outlet: &Outlet) -> Fallible<Product> {
    let level = study.amount("level", &args.level, Dimension::Work)?;
    if args.balance {
        study.change(|scenario| {
            let weights = fair_weights(scenario, level)?;
            scenario.edit(|spec| {
                spec.classes.iter_mut().zip(weights).for_each(|(class, weight)| class.weight = weight)
            })
        })?;
    }
    let mut product = study.product(
        study.sheet(["time", "class", "rate", "queue"].into_iter().chain(args.balance.then_some("weight"))),
    );
    let mut paths = Vec::new();
    for (index, point) in study.points.iter().enumerate() {
        let scenario = &point.scenario;
        let path = Path::new(scenario, subject(scenario, args.class.as_deref())?, level)
            .map_err(|error| study.blame(&error))?;
        for (step, &time) in path.times.iter().enumerate() {
            for (class, named) in scenario.classes.iter().enumerate() {
                let amount = |value: f64, dimension| study.cell(Some(value), Some(dimension));
                let cells = [
                    amount(time, Dimension::Time),
                    named.name.as_str().into(),
                    amount(path.rates[class][step], Dimension::Rate),
                    amount(path.queues[class][step], Dimension::Work),
                ];
                product.sheet.push(
                    study.settings(index).chain(cells).chain(args.balance.then(|| named.weight.into())),
                );
            }
        }
        let case =
            if path.is_full_link { ", with the other classes filling their guarantee (case 2)" } else { "" };
        let span = study.cell(Some(-path.times[0]), Some(Dimension::Time)).readable();
        product.remarks.push(study.at(index, &format!("The queue builds in a time of {span}{case}.")));
        if args.balance {
            let weights: Vec<String> = scenario
                .classes
                .iter()
                .map(|class| format!("{} for {}", rounded(class.weight, 6), class.name))
                .collect();
            product
                .remarks
                .push(study.at(index, &format!("The fair weights are {}.", weights.join(" and "))));
            product.facts.entry("fair_weights").or_insert(json!(scenario.shares()));
        }
        paths.push((point.label(), path));
    }
    if outlet.has_folder() {
        let of_kind = |kind: usize| {
            paths
                .iter()
                .take(MOST_PLOTTED)
                .map(|(label, path)| panels(study.first(), label, path)[kind].clone())
                .collect()
        };
        let figure = |(kind, name): (usize, &str)| {
            (format!("{name}.svg"), Figure { title: study.title(), panels: of_kind(kind) }.to_svg())
        };
        product.files = ["rates", "queues", "variances"].into_iter().enumerate().map(figure).collect();
    }
    Ok(product)
}

/// The rates, the queues and the variance functions.
pub(super) fn panels(scenario: &Scenario, title: &str, path: &Path) -> [Panel; 3] {
    let unit = |dimension| Some(dimension).filter(|_| scenario.has_units);
    let panel = |x: Axis, y: Axis, values: &[Vec<f64>], start: f64| {
        let curve = |(class, values): (usize, &Vec<f64>)| {
            Series::line(
                &scenario.classes[class].name,
                class,
                class,
                path.times.iter().map(|time| time - start).zip(values.iter().copied()),
            )
        };
        Panel {
            title: title.to_owned(),
            x: x.of(unit(Dimension::Time)),
            y,
            series: values.iter().enumerate().take(40).map(curve).collect(),
        }
    };
    [
        panel(Axis::linear("time"), Axis::linear("input rate").of(unit(Dimension::Rate)), &path.rates, 0.0),
        panel(Axis::linear("time"), Axis::linear("queue").of(unit(Dimension::Work)), &path.queues, 0.0),
        panel(Axis::log("time t"), Axis::log("variance of the work in t"), &path.variances, path.times[0]),
    ]
}
