//! The experiments on Gaussian classes.

use fluidq_analysis::Path;
use fluidq_model::{Metric, Subject};

use super::claim::{Claim, TOLERANCE};
use super::lab::{Data, Lab, is_class, tail};
use crate::error::Fallible;
use crate::figure::{Colour, ColourScale, Figure, Panel, Series};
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

/// The panel with every other simulated value, so that the markers leave room for the curves.
fn thinned(mut panel: Panel) -> Panel {
    for series in panel.series.iter_mut().filter(|series| !series.style.is_line()) {
        series.points = series.points.iter().step_by(2).copied().collect();
    }
    panel
}

/// The panels of the classes in one, with a colour for each.
fn all_classes(data: &Data) -> Option<Panel> {
    let panels = data.chart(Metric::Tail(0.0), &is_class).panels();
    let mut series = Vec::new();
    for (class, panel) in panels.iter().enumerate() {
        series.extend(panel.series.iter().map(|series| Series {
            label: format!("{}: {}", panel.title, series.label),
            style: series.style.in_colour(Colour::Category(class)),
            ..series.clone()
        }));
    }
    Some(thinned(Panel { title: String::new(), series, ..panels.first()?.clone() }))
}

pub(super) fn by_weight(lab: &mut Lab<'_>) -> Fallible<Vec<Claim>> {
    let data = run(lab, &[BASIC])?;
    let steps: Vec<String> =
        data.points.iter().map(|point| point.scenario.classes[0].weight.to_string()).collect();
    let figure = |class: Subject| {
        let (panels, _) = data.chart(Metric::Tail(0.0), &|subject| subject == class).ordered_panels()?;
        let name = format!("tail-{}", data.first().name(class));
        let scale = ColourScale { caption: "weight of ou".to_owned(), steps: steps.clone() };
        Some(Figure {
            colour_scale: Some(scale),
            ..Figure::new(name, &data.title, panels.into_iter().map(thinned).collect())
        })
    };
    let (figures, claims) = (
        (0..2).map(Subject::Class).filter_map(figure).collect(),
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
    let figures = vec![Figure::new("tail", &data.title, all_classes(&data).into_iter().collect())];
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
    let [ou, fbm] = [0, 1].map(|class| path.queues[class].last().copied().unwrap_or_default());
    // The paper prints the crossings to one decimal.
    let claims = vec![
        Claim::number("The variance functions first cross at t", 0.3, crossings.next(), 0.05),
        Claim::number("They cross again at t", 13.8, crossings.next(), 0.05),
        Claim::statement(
            "With weights 0.45 and 0.55, the path to a total of 30 ends in equal queues",
            format!("{ou:.2} and {fbm:.2}"),
            Some((ou - fbm).abs() <= TOLERANCE * (ou + fbm)),
        ),
    ];
    lab.store(results.with_rows(rows), claims)
}
