//! The experiments on tails of Markov fluid classes.

use fluidq_analysis::{Effort, Method};
use fluidq_model::{Link, Metric, Subject};

use super::claim::Claim;
use super::lab::{Data, Lab, is_class, tail};
use crate::error::{Error, Fallible};

const CHERNOFF: &str = "effective-bandwidth";
const LOSS_FORM: &str = "effective-bandwidth-loss";
const RARE: [&str; 2] = ["simulation.estimator=rare-event", "simulation.precision=0.05"];

/// The experiment, the class, and the published slopes of log10 of its tail: simulated, and by analysis.
const SLOPES: [(&str, usize, f64, f64); 5] = [
    ("markov-10", 0, -0.8936, -0.7900),
    ("markov-10", 1, -0.6839, -0.6479),
    ("markov-10", 2, -1.9886, -1.9183),
    ("markov-30", 2, -1.916, -1.622),
    ("markov-100", 2, -0.681, -0.625),
];

/// The least-squares slope of log10 of the values against the level, from level 1 on, past the first steep fall.
fn slope(data: &Data, value: impl Fn(f64) -> Option<f64>) -> Option<f64> {
    let levels = data.first().levels().iter().filter(|&&level| level >= 1.0);
    let points: Vec<(f64, f64)> = levels.filter_map(|&level| Some((level, value(level)?.log10()))).collect();
    let middle = points.iter().map(|point| point.0).sum::<f64>() / points.len() as f64;
    let sum = |term: fn(&(f64, f64)) -> f64| {
        points.iter().map(|point| (point.0 - middle) * term(point)).sum::<f64>()
    };
    (points.len() > 3).then(|| sum(|point| point.1) / sum(|point| point.0))
}

fn conservative(data: &Data) -> Claim {
    let from = data.first().levels().last().map_or(0.0, |top| top / 10.0);
    data.one_sided("The analysis is conservative, except at very small levels", CHERNOFF, 1.0, from)
}

pub(super) fn equal_sources(lab: &mut Lab<'_>) -> Fallible<Vec<Claim>> {
    let methods = if lab.name == "markov-100" { &[CHERNOFF, LOSS_FORM][..] } else { &[CHERNOFF] };
    let data = lab.run(methods, &RARE)?;
    let mut claims = Vec::new();
    for (_, class, simulated, analysed) in SLOPES.into_iter().filter(|slopes| slopes.0 == lab.name) {
        let ours = slope(&data, |level| Some(data.resolved(0, tail(class, level))?.value));
        claims.push(Claim::number(
            &format!("Class {}: slope of log10 of the simulated tail", class + 1),
            simulated,
            ours,
            0.0,
        ));
        let ours = slope(&data, |level| data.predicted(0, CHERNOFF, tail(class, level)));
        claims.push(Claim::number(&format!("Class {}: slope by analysis", class + 1), analysed, ours, 0.0));
    }
    claims.push(conservative(&data));
    lab.notebook.insert(lab.name, data.mean_error(CHERNOFF));
    if lab.name == "markov-100" {
        let [chernoff, loss] = [CHERNOFF, LOSS_FORM].map(|method| data.mean_error(method));
        let ours = format!("mean error {loss:.2} decades, against {chernoff:.2}");
        claims.push(Claim::statement(
            "The loss form of L lies much nearer the simulation (under half the error)",
            ours,
            Some(2.0 * loss < chernoff),
        ));
        if let [Some(low), Some(middle)] = ["markov-10", "markov-30"].map(|name| lab.notebook.get(name)) {
            let ours = format!(
                "mean error {low:.2}, {middle:.2} and {chernoff:.2} decades at loads 0.62, 0.68 and 0.78"
            );
            claims.push(Claim::statement(
                "The analysis grows more conservative with load",
                ours,
                Some(low < middle && *middle < chernoff),
            ));
        }
    }
    let figures = data.chart(Metric::Tail(0.0), &is_class).figures(&data.title);
    lab.publish(data, figures, claims)
}

pub(super) fn video(lab: &mut Lab<'_>) -> Fallible<Vec<Claim>> {
    let data = lab.run(&[CHERNOFF], &["simulation.horizon=4e8"])?;
    let (figures, claims) =
        (data.chart(Metric::Tail(0.0), &is_class).figures(&data.title), vec![conservative(&data)]);
    lab.publish(data, figures, claims)
}

pub(super) fn unequal_sources(lab: &mut Lab<'_>) -> Fallible<Vec<Claim>> {
    let data = lab.run(&[CHERNOFF, LOSS_FORM], &["simulation.horizon=4e7"])?;
    let predicted =
        data.first().levels().iter().filter_map(|&level| data.predicted(0, CHERNOFF, tail(0, level))).count();
    let reach = Claim::statement(
        "A class of 30 unequal sources stays within reach",
        format!("predicted at {predicted} levels"),
        Some(predicted > 0),
    );
    let (figures, claims) =
        (data.chart(Metric::Tail(0.0), &is_class).figures(&data.title), vec![reach, conservative(&data)]);
    lab.publish(data, figures, claims)
}

pub(super) fn nine_queues(lab: &mut Lab<'_>) -> Fallible<Vec<Claim>> {
    const BOUNDS: [&str; 2] = ["lzt", "backlog-aware"];
    let data = lab.run(&BOUNDS, &["simulation.horizon=3e8"])?;
    let (scenario, mut gains) = (data.first(), Vec::new());
    for classes in [3, 6, 9] {
        let fewer = scenario.edit(|spec| {
            spec.classes.truncate(classes);
            spec.link = Link::Capacity(scenario.capacity() * classes as f64 / 9.0);
        });
        let fewer = fewer.map_err(|error| Error::input(error.cause, error.help))?;
        let at_ten = |name| {
            Some(Method::named(name)?.predict(&fewer, Effort::Quick).predictions.get(&tail(0, 10.0))?.value)
        };
        gains.extend(at_ten(BOUNDS[0]).zip(at_ten(BOUNDS[1])).map(|(lzt, aware)| lzt / aware));
    }
    let ordered = scenario
        .levels()
        .iter()
        .filter(|&&level| {
            data.predicted(0, BOUNDS[1], tail(0, level)) <= data.predicted(0, BOUNDS[0], tail(0, level))
        })
        .count();
    let shown: Vec<String> = gains.iter().map(|gain| format!("{gain:.2}")).collect();
    let claims = vec![
        data.one_sided("The simulation lies under backlog-aware", BOUNDS[1], 1.0, 0.0),
        Claim::statement(
            "backlog-aware lies under lzt",
            format!("so at {ordered} of {} levels", scenario.levels().len()),
            Some(ordered == scenario.levels().len()),
        ),
        Claim::statement(
            "The gain over lzt grows from 3 classes to 6 to 9",
            format!("factors of {} at level 10", shown.join(", ")),
            Some(gains.len() == 3 && gains.is_sorted()),
        ),
    ];
    let figures = data.chart(Metric::Tail(0.0), &|subject| subject == Subject::Class(0)).figures(&data.title);
    lab.publish(data, figures, claims)
}
