//! The exponents of two slotted classes with a buffer each (Jin and Min, 2007).
//!
//! The primary class gets the exponent Y of the total queue, and the secondary one that of its own
//! queue at its guaranteed rate. The loss ratio is the tail at the buffer's size, scaled by the
//! share of one slot's work that exceeds the service.

use fluidq_model::{Metric, Quantity, Scenario, Subject};

use super::exponent::{Exponent, exponent};
use super::link::Link;
use super::normal::scaled_excess;
use crate::Assumption;
use crate::effort::Allowance;
use crate::findings::{Applies, Findings, Role};

pub(super) const ASSUMPTIONS: &[Assumption] = &[
    Assumption::TwoClasses,
    Assumption::GaussianOrPoissonInput,
    Assumption::SeparateBuffers,
    Assumption::LoadUnderOne,
];

/// The primary class, and how it was chosen.
fn primary(link: &Link<'_>) -> (usize, String) {
    let scenario = link.scenario;
    if let Some(class) =
        scenario.classes.iter().position(|class| Some(&class.name) == scenario.analysis.primary.as_ref())
    {
        return (class, "as the scenario sets".to_owned());
    }
    let level = match (&scenario.buffer, scenario.levels()) {
        (Some(_), _) => scenario.buffer_size(scenario.buffer_cases() / 2, Subject::Total).unwrap_or(0.0),
        (None, levels) => levels.get(levels.len() / 2).copied().unwrap_or(0.0),
    };
    let (first, second) = link.split(0).final_shares(level, exponent(link.total(), None, level));
    (usize::from(second > first), format!("by the most probable path to {level}"))
}

/// Reports the tails whose logarithms `log_tail` gives, and for an approximation the loss ratios too.
pub(super) fn predict(
    scenario: &Scenario,
    findings: &mut Findings,
    role: Role,
    log_tail: fn(Exponent) -> f64,
) -> Applies {
    let slot = scenario.shortest_slot().ok_or_else(|| Assumption::SlottedInput.unmet())?;
    let is_finite = scenario.buffer.is_some();
    let link = Link::new(scenario, Allowance::FULL)?;
    let (primary, chosen) = primary(&link);
    for class in 0..2 {
        let (subject, served) =
            (Subject::Class(class), if class == primary { link.total() } else { link.class(class) });
        if served.rate <= served.input.mean {
            findings.decline_as_overloaded(scenario, class);
            continue;
        }
        let note = format!("{} {chosen}", if class == primary { "primary" } else { "secondary" });
        let tail_note = if is_finite { format!("{note}; tail of an unlimited buffer") } else { note.clone() };
        let exponents: Vec<Exponent> =
            scenario.levels().iter().map(|&level| exponent(served, None, level)).collect();
        for case in 0..scenario.buffer_cases() {
            let size = scenario.limit(case, subject);
            for (&level, &exponent) in
                scenario.levels().iter().zip(&exponents).filter(|(level, _)| **level < size)
            {
                let holds = exponent.time >= slot && !(is_finite && role == Role::Lower);
                let quantity = Quantity::new(subject, Metric::Tail(level)).in_case(case);
                findings.add(
                    quantity,
                    log_tail(exponent).exp(),
                    if holds { role } else { Role::Approximation },
                    &tail_note,
                );
            }
            if is_finite && role == Role::Approximation && served.input.mean > 0.0 {
                let (mean, deviation) = (served.input.mean * slot, served.input.variance(slot).sqrt());
                let factor = deviation / mean * scaled_excess((served.rate * slot - mean) / deviation);
                let loss = (factor.ln() + log_tail(exponent(served, None, size))).exp();
                findings.add(Quantity::new(subject, Metric::LossRatio).in_case(case), loss, role, &note);
            }
        }
    }
    Ok(())
}
