//! `size`: the least capacity, buffer, ceiling, guarantee or burst that meets the targets, the greatest growth, or the best
//! weights or alpha.

mod answer;
mod confirmed;
mod fare;
mod row;
mod summary;
mod trial;

use std::sync::atomic::{AtomicUsize, Ordering};

use fluidq_analysis::{Effort, Knob, Role, Sizing};
use fluidq_model::SweepPoint;
use rayon::prelude::*;
use serde_json::json;

use super::failures;
use crate::control::Control;
use crate::error::{Error, Fallible};
use crate::results::Results;
use crate::results::task::Task;
use crate::study::Study;
use crate::sweep::{Sweep, named_subject, refusal};
use answer::{Answer, Question};
pub use row::SizeRow;
use row::{COLUMNS, SIMULATION};

/// Chooses the capacity, the buffer, the weights or the buffer's alpha by every method that applies, and then by simulation.
pub fn size(study: &Study, knob: Knob, control: &Control<'_>) -> Result<Results<SizeRow>, Error> {
    size_class(study, knob, "total", control)
}

/// The same for the ceiling or the guarantee of the class or group of this `name`, or for a class's own alpha.
pub fn size_class(
    study: &Study,
    knob: Knob,
    name: &str,
    control: &Control<'_>,
) -> Result<Results<SizeRow>, Error> {
    size_part(study, knob, &Part { class: Some(name.to_owned()), ..Part::default() }, control)
}

/// Whose value is chosen, by name. A link or a flow need not be named if the network has only one.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Part {
    /// The class or group whose ceiling, guarantee or alpha it is.
    pub class: Option<String>,
    /// In a network, the link whose capacity or buffer it is.
    pub link: Option<String>,
    /// In a network, the flow whose burst it is.
    pub flow: Option<String>,
}

impl Part {
    /// The question at one `point`, which has this `index` in the `sweep`.
    fn sizing(
        &self,
        knob: Knob,
        sweep: &Sweep<'_>,
        (index, point): (usize, &SweepPoint),
    ) -> Fallible<Sizing> {
        let class = self.class.as_deref().unwrap_or("total");
        let sizing = match &point.network {
            None if self.link.is_some() || self.flow.is_some() => {
                return Err(Error::input(
                    "--link and --flow are for a network, but the scenario is one link",
                    "leave them out",
                ));
            }
            None => Sizing::of(&point.scenario, knob, named_subject(&point.scenario, class)?),
            Some(_) if class != "total" => {
                return Err(Error::input(
                    "--class: in a network `size` finds the value of a link or of a flow",
                    "use --link or --flow",
                ));
            }
            Some(network) => Sizing::of_network(network, knob, self.link.as_deref(), self.flow.as_deref()),
        };
        sizing.map_err(|error| sweep.blame(index, &error))
    }
}

/// The same for any `part` of a link or of a network.
pub fn size_part(
    study: &Study,
    knob: Knob,
    part: &Part,
    control: &Control<'_>,
) -> Result<Results<SizeRow>, Error> {
    size_each(study, knob, part, None, control)
}

/// Finds the greatest growth, and the years that it takes at a rate `per_year` such as `30%` or `0.3`.
pub fn size_growth(study: &Study, per_year: &str, control: &Control<'_>) -> Result<Results<SizeRow>, Error> {
    let rate = match per_year.trim().strip_suffix('%') {
        Some(percent) => percent.trim().parse().ok().map(|percent: f64| percent / 100.0),
        // A bare 30 may well be meant as a percentage.
        None => per_year.trim().parse().ok().filter(|&share: &f64| share < 1.0),
    };
    let refusal = || {
        Error::input(
            format!("--per-year: `{per_year:.40}` is no yearly growth"),
            "give a percentage over 0, as in 30%",
        )
    };
    let rate = rate.filter(|rate| rate.is_normal() && *rate > 0.0).ok_or_else(refusal)?;
    size_each(study, Knob::Growth, &Part::default(), Some(rate), control)
}

fn size_each(
    study: &Study,
    knob: Knob,
    part: &Part,
    per_year: Option<f64>,
    control: &Control<'_>,
) -> Fallible<Results<SizeRow>> {
    let sweep = Sweep::new(study)?;
    let (mut methods, mut effort) = study.chosen_methods()?;
    if !study.names_methods() {
        // What a lower bound chooses need not meet any target.
        methods.retain(|method| method.role() != Role::Lower);
        effort = Effort::Repeated;
    }
    let sizings: Vec<Sizing> = sweep
        .points
        .iter()
        .enumerate()
        .map(|point| part.sizing(knob, &sweep, point))
        .collect::<Fallible<_>>()?;
    let (done, count) = (AtomicUsize::new(0), sizings.len() as f64);
    let answer = |(point, sizing)| {
        let progress = |stage: &str, share: f64| {
            control.report(stage, (done.load(Ordering::Relaxed) as f64 + share) / count)
        };
        let control = Control::new().progress(&progress).stop_on(control.flag());
        let answer = Question { sizing, knob, point, per_year }.answer(&methods, effort, &control);
        done.fetch_add(1, Ordering::Relaxed);
        answer
    };
    let answers: Vec<Answer> = sizings.par_iter().enumerate().with_max_len(1).map(answer).collect();
    control.check()?;

    let mut results = sweep.results(Task::Size, COLUMNS.split(',').chain(per_year.map(|_| "years")));
    let (mut rows, mut records, mut panels) = (Vec::new(), Vec::new(), Vec::new());
    for (index, answer) in answers.into_iter().enumerate() {
        let at = |message: String| sweep.at(index, &message);
        let named = answer.silent.iter().filter(|_| study.names_methods());
        let named = named.map(|(method, reason)| refusal(method, std::slice::from_ref(reason), false));
        results.refusals.extend(named.chain(answer.refusal.map(|reason| format!("{reason}."))).map(at));
        results.warnings.extend(answer.warnings.into_iter().map(at));
        results.remarks.extend(answer.remarks.into_iter().map(at));
        let silent = answer.silent.into_iter().map(|(method, reason)| (method.to_owned(), json!([reason])));
        records.push(json!({ "not_applicable": serde_json::Map::from_iter(silent) }));
        panels.extend(summary::panel(&sweep.points[index], &answer.rows, &answer.trials));
        rows.extend(answer.rows);
    }
    results.record("points", records.into());
    results.remarks.extend(sweep.readings());
    let growths =
        rows.iter().filter(|row| knob == Knob::Growth && row.method == SIMULATION).map(|row| row.value);
    failures::summarise(&mut results, &Vec::from_iter(growths));
    results.figures.extend(summary::figure(&sweep.title(), panels));
    results.summary = Some(summary::table(&results, &rows));
    Ok(results.with_rows(rows))
}
