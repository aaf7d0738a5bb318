//! `gaussian-basic`, `gaussian-lower` and `gaussian-rescaled`, for an unlimited buffer.
//!
//! The total queue has the exponent h(x) = min over t of (x + (c − m)·t)²/v(t). A class has the same
//! if the other queues are empty at the end of the most probable path (case 1), and otherwise that
//! of the rough full-link approximation (case 2).

use fluidq_model::{Metric, Quantity, Scenario, Subject};
use rayon::prelude::*;

use super::exponent::{Exponent, Served, exponent};
use super::link::Link;
use super::normal::log_tail;
use crate::Effort;
use crate::findings::{Applies, Findings, Role, require_unlimited};
use crate::markov::first_alike;

/// What is known about one subject at one level.
#[derive(Clone, Copy)]
struct Point {
    exponent: Exponent,
    /// The exponent of the same case at 0+.
    at_zero: f64,
    is_case_one: bool,
}

pub(crate) fn basic(scenario: &Scenario, effort: Effort, findings: &mut Findings) -> Applies {
    predict(scenario, effort, findings, Role::Upper, |_, _, point| -point.exponent.value / 2.0)
}

pub(crate) fn lower(scenario: &Scenario, effort: Effort, findings: &mut Findings) -> Applies {
    predict(scenario, effort, findings, Role::Lower, |_, _, point| point.exponent.log_lower)
}

/// p·e^(−(E(x) − E(0+))/2), where p estimates the chance of any queue from the shortest slot.
pub(crate) fn rescaled(scenario: &Scenario, effort: Effort, findings: &mut Findings) -> Applies {
    let slot = scenario.shortest_slot().ok_or("it needs a source with a slot")?;
    let overrun = |served: Served<'_>| match (served.rate - served.input.mean) * slot {
        0.0 => log_tail(0.0),
        spare => log_tail(spare / served.input.variance(slot).sqrt()),
    };
    predict(scenario, effort, findings, Role::Approximation, |link, subject, point| {
        let own = if let Subject::Class(class) = subject { overrun(link.class(class)) } else { 0.0 };
        let log_busy = (std::f64::consts::LN_2 + overrun(link.total()).min(own)).min(0.0);
        if point.exponent.value.is_finite() {
            log_busy - (point.exponent.value - point.at_zero).max(0.0) / 2.0
        } else {
            f64::NEG_INFINITY
        }
    })
}

fn predict(
    scenario: &Scenario,
    effort: Effort,
    findings: &mut Findings,
    role: Role,
    log_tail: impl Fn(&Link<'_>, Subject, Point) -> f64,
) -> Applies {
    let (link, levels) = (Link::new(scenario)?, scenario.levels());
    require_unlimited(scenario)?;
    let longest_slot = scenario.sources().filter_map(|copies| copies.source.slot()).fold(0.0, f64::max);
    let is_gaussian = link.is_gaussian();
    let mut report = |subject: Subject, points: &[Point]| {
        for (&level, &point) in levels.iter().zip(points) {
            let mut notes = Vec::new();
            if subject != Subject::Total && link.classes.len() > 1 {
                notes.push(if point.is_case_one {
                    "case 1: the other queues stay empty"
                } else {
                    "case 2: full link"
                });
                notes.extend((link.classes.len() > 2).then_some("other classes pooled"));
            }
            let beyond = link.total().input.measured_until().map(|until| point.exponent.time > until);
            notes.extend(beyond.map(|beyond| {
                if beyond { "measured variance function, extrapolated" } else { "measured variance function" }
            }));
            let is_brief = role != Role::Approximation && is_gaussian && point.exponent.time < longest_slot;
            notes.extend(is_brief.then_some("t* is shorter than a slot"));
            let role = if is_gaussian && !is_brief { role } else { Role::Approximation };
            findings.add(
                Quantity::new(subject, Metric::Tail(level)),
                log_tail(&link, subject, point).exp(),
                role,
                &notes.join("; "),
            );
        }
    };

    let at_zero = exponent(link.total(), None, 0.0).value;
    let total =
        |&level: &f64| Point { exponent: exponent(link.total(), None, level), at_zero, is_case_one: true };
    let totals: Vec<Point> = levels.par_iter().map(total).collect();
    report(Subject::Total, &totals);

    let first = first_alike(scenario);
    let kinds = (0..first.len()).filter(|&class| first[class] == class).count();
    if kinds * levels.len() * link.total().input.size()
        > if effort == Effort::Thorough { 10_000_000 } else { 200_000 }
    {
        return Err(
            "for single classes, so many unlike classes and levels are past the limit on work".to_owned()
        );
    }
    let class_points = |class: usize| {
        let split = link.split(class);
        let at_zero = split.full_link(0.0).value;
        let point = |(&level, &total): (&f64, &Point)| match split.holds_all(level, total.exponent) {
            true => total,
            false => Point { exponent: split.full_link(level), at_zero, is_case_one: false },
        };
        levels.iter().zip(&totals).map(point).collect()
    };
    let points: Vec<Vec<Point>> = (0..first.len())
        .into_par_iter()
        .map(|class| if first[class] == class { class_points(class) } else { Vec::new() })
        .collect();
    first.iter().enumerate().for_each(|(class, &first)| report(Subject::Class(class), &points[first]));
    Ok(())
}
