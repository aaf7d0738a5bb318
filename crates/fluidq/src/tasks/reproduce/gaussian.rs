//! The experiments on Gaussian classes.

use fluidq_analysis::Path;
use fluidq_model::{Metric, Subject};

use super::claim::Claim;
use super::lab::{Data, Lab, is_class, tail};
use crate::error::Fallible;
use crate::figure::{Figure, Panel, Series, Style};
use crate::results::sealed::Cells;
use crate::results::table::Cell;
use crate::results::task::Task;
use crate::sweep::Sweep;
use crate::tasks::path;

const BASIC: &str = "gaussian-basic";

/// Runs 16 times as long as the paper, which takes seconds, at every whole level. It keeps the classes' values.
fn run(lab: &Lab<'_>, methods: &[&str]) -> Fallible<Data> {
    let horizon = if lab.name == "gaussian-weights" { 1 << 24 } else { 1 << 26 };
    let levels: Vec<f64> = [0.5].into_iter().chain((1..=80).map(f64::from)).collect();
    let mut data =
        lab.run(methods, &[&format!("simulation.horizon={horizon}"), &format!("measure.levels={levels:?}")])?;
    data.comparisons
        .iter_mut()
        .for_each(|comparison| comparison.retain(|quantity| is_class(quantity.subject)));
    Ok(data)
}

/// One panel for a class, with a colour for each point of the sweep, whose `labels` go in the legend.
fn overlay(data: &Data, shows: &dyn Fn(Subject) -> bool, title: &str, labels: &[String]) -> Option<Panel> {
    let panels = data.chart(Metric::Tail(0.0), shows).panels();
    let recolour = |(colour, (panel, label)): (usize, (&Panel, &String))| {
        let each = |series: &Series| match series.style {
            Style::Marks { .. } => Series {
                label: format!("{label}: simulated"),
                style: Style::Marks { colour: Some(colour) },
                points: series.points.iter().step_by(2).copied().collect(),
            },
            Style::Line { .. } => Series {
                label: format!("{label}: {}", series.label),
                style: Style::Line { colour, dash: colour / 7 },
                ..series.clone()
            },
        };
        panel.series.iter().map(each).collect::<Vec<_>>()
    };
    let series = panels.iter().zip(labels).enumerate().flat_map(recolour).collect();
    Some(Panel { title: title.to_owned(), series, ..panels.first()?.clone() })
}

pub(super) fn by_weight(lab: &mut Lab<'_>) -> Fallible<Vec<Claim>> {
    let data = run(lab, &[BASIC])?;
    let labels: Vec<String> =
        data.points.iter().map(|point| format!("ou weight {}", point.scenario.classes[0].weight)).collect();
    let figure = |class: usize| {
        let name = data.first().name(Subject::Class(class));
        let panels =
            overlay(&data, &|subject| subject == Subject::Class(class), name, &labels).into_iter().collect();
        Figure::new(format!("tail-{name}"), &data.title, panels)
    };
    let (figures, claims) = (
        (0..2).map(figure).collect(),
        vec![data.one_sided("gaussian-basic lies above the simulated tails", BASIC, 1.0, 0.0)],
    );
    lab.publish(data, figures, claims)
}

pub(super) fn bounds(lab: &mut Lab<'_>) -> Fallible<Vec<Claim>> {
    const METHODS: [&str; 3] = [BASIC, "gaussian-lower", "gaussian-rescaled"];
    let data = run(lab, &METHODS)?;
    let [basic, lower, rescaled] = METHODS.map(|method| data.mean_error(method));
    let ours = format!("mean error {rescaled:.2} decades, against {basic:.2} and {lower:.2}");
    let claims = vec![
        data.one_sided("The simulated tails lie under gaussian-basic", BASIC, 1.0, 0.0),
        data.one_sided("They lie above gaussian-lower", METHODS[1], -1.0, 0.0),
        Claim::statement("gaussian-rescaled is nearer than either", ours, Some(rescaled < basic.min(lower))),
    ];
    let of_class =
        |class: usize| data.chart(Metric::Tail(0.0), &|subject| subject == Subject::Class(class)).panels();
    let figures = vec![Figure::new("tail", &data.title, (0..2).flat_map(of_class).collect())];
    lab.publish(data, figures, claims)
}

pub(super) fn fair(lab: &mut Lab<'_>) -> Fallible<Vec<Claim>> {
    let data = run(lab, &[BASIC])?;
    let gap =
        |level: f64| Some(data.resolved(0, tail(0, level))?.value - data.resolved(0, tail(1, level))?.value);
    let crossing = data
        .first()
        .levels()
        .iter()
        .copied()
        .find(|&level| level > 5.0 && gap(level).is_some_and(|gap| gap < 0.0));
    let ours = crossing.map_or(String::new(), |level| format!("they cross at {level}"));
    let claims = vec![Claim::statement(
        "The two tails cross near level 25 (between 20 and 30)",
        ours,
        crossing.map(|level| (20.0..=30.0).contains(&level)),
    )];
    let names: Vec<String> = data.first().classes.iter().map(|class| class.name.clone()).collect();
    let figures =
        vec![Figure::new("tail", &data.title, overlay(&data, &is_class, "", &names).into_iter().collect())];
    lab.publish(data, figures, claims)
}

/// One class at one time, on one of the published paths.
#[derive(Clone)]
struct PathCells(Vec<Cell>);

impl Cells for PathCells {
    fn point(&self) -> Option<usize> {
        None
    }

    fn cells(&self) -> Vec<Cell> {
        self.0.clone()
    }
}

pub(super) fn paths(lab: &mut Lab<'_>) -> Fallible<Vec<Claim>> {
    /// Whose queue, the level, and the first class's weight.
    type Case = (Subject, f64, f64);
    const FIGURES: [(&str, [Case; 2]); 3] = [
        ("total-1", [(Subject::Total, 1.0, 0.5), (Subject::Total, 1.0, 0.55)]),
        ("full-link", [(Subject::Class(0), 1.0, 0.55), (Subject::Class(1), 1.0, 0.55)]),
        ("total-30", [(Subject::Total, 30.0, 0.5), (Subject::Total, 30.0, 0.45)]),
    ];
    let study = lab.open("gaussian-fair", &[], &[])?;
    let sweep = Sweep::new(&study)?;
    let mut rows = Vec::new();
    let mut results =
        sweep.results(Task::Reproduce, ["subject", "level", "weight", "time", "class", "rate", "queue"]);
    results.title = "Most probable paths of Gaussian classes".to_owned();
    let mut last = None;
    for (name, cases) in FIGURES {
        let mut panels = [Vec::new(), Vec::new()];
        for (subject, level, weight) in cases {
            let weighted = sweep
                .first()
                .edit(|spec| (spec.classes[0].weight, spec.classes[1].weight) = (weight, 1.0 - weight));
            let (scenario, path) = weighted
                .and_then(|scenario| Path::new(&scenario, subject, level).map(|path| (scenario, path)))
                .map_err(|error| sweep.blame(0, &error))?;
            for (step, class) in (0..path.times.len()).step_by(4).flat_map(|step| [(step, 0), (step, 1)]) {
                let whose = [
                    scenario.name(subject).into(),
                    level.into(),
                    weight.into(),
                    path.times[step].into(),
                    scenario.name(Subject::Class(class)).into(),
                ];
                let values = [path.rates[class][step], path.queues[class][step]].map(Cell::Number);
                rows.push(PathCells(whose.into_iter().chain(values).collect()));
            }
            let [rates, queues, variances] = path::panels(
                &scenario,
                &format!("{} to {level}, ou weight {weight}", scenario.name(subject)),
                &path,
            );
            panels[0].push(rates);
            panels[1].push(queues);
            last = Some((path, Panel { title: "variance functions".to_owned(), ..variances }));
        }
        results.figures.push(Figure::new(name, &results.title, panels.concat()));
    }
    let (path, variances) = last.expect("there are figures");
    results.figures.insert(0, Figure::new("variances", &results.title, vec![variances]));
    let gaps: Vec<(f64, f64)> = (1..path.times.len())
        .map(|step| {
            (path.times[step] - path.times[0], (path.variances[0][step] / path.variances[1][step]).ln())
        })
        .collect();
    let mut crossings = gaps
        .windows(2)
        .filter(|pair| pair[0].1 * pair[1].1 <= 0.0)
        .map(|pair| pair[0].0 * (pair[1].0 / pair[0].0).powf(pair[0].1 / (pair[0].1 - pair[1].1)));
    let queue = |class: usize| path.queues[class].last().copied();
    let claims = vec![
        Claim::number("The variance functions first cross at t", 0.3048, crossings.next(), 0.0),
        Claim::number("They cross again at t", 13.759, crossings.next(), 0.0),
        Claim::number(
            "With weights 0.45 and 0.55, the path to a total of 30 ends in equal queues: ou",
            15.0,
            queue(0),
            0.0,
        ),
        Claim::number("The same: fbm", 15.0, queue(1), 0.0),
    ];
    lab.store(results.with_rows(rows), claims)
}
