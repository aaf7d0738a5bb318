//! What a method declares about itself, and how it is run.

use std::sync::atomic::AtomicBool;

use fluidq_model::{Metric, Quantity, Scenario, Subject};

use crate::Assumption;
use crate::effort::{Allowance, Effort, Stop};
use crate::findings::{Applies, Findings, Role};

/// The formula. It is called only where the assumptions hold.
type Predict = fn(&Scenario, Allowance<'_>, &mut Findings) -> Applies;
/// Each class's tail at a level of its own, or 1 if the method finds the class overloaded.
pub(crate) type TailsAt = fn(&Scenario, &[f64], Stop<'_>) -> Applies<Vec<f64>>;
/// For each target on a class's tail, the rate that the class needs and the rate that it has to fit in.
type Bandwidths = fn(&Scenario, &[(Quantity, f64)], Stop<'_>) -> Applies<Vec<Option<(f64, f64)>>>;

/// An analytical method.
#[derive(Clone, Copy, Debug)]
pub struct Method {
    name: &'static str,
    role: Role,
    assumptions: &'static [Assumption],
    predict: Predict,
    pub(crate) region: Option<TailsAt>,
    pub(crate) bandwidths: Option<Bandwidths>,
}

impl Method {
    pub(crate) const fn new(
        name: &'static str,
        role: Role,
        assumptions: &'static [Assumption],
        predict: Predict,
    ) -> Self {
        Self { name, role, assumptions, predict, region: None, bandwidths: None }
    }

    /// Gives the method an admissible region.
    pub(crate) const fn with_region(self, tails_at: TailsAt) -> Self {
        Self { region: Some(tails_at), ..self }
    }

    /// Lets admission control show the method's effective bandwidths.
    pub(crate) const fn with_bandwidths(self, bandwidths: Bandwidths) -> Self {
        Self { bandwidths: Some(bandwidths), ..self }
    }

    /// The name in the `method` column.
    pub const fn name(self) -> &'static str {
        self.name
    }

    /// What it claims at best. A single [`Prediction`](crate::Prediction) may claim less.
    pub fn role(self) -> Role {
        self.role
    }

    /// What it needs of a scenario.
    pub fn assumptions(self) -> &'static [Assumption] {
        self.assumptions
    }

    /// Predicts what it can of the scenario's metrics, at the scenario's levels.
    pub fn predict(self, scenario: &Scenario, effort: Effort) -> Findings {
        self.predict_within(scenario, Allowance { effort, stop: Stop::default() })
    }

    /// The same, but it ends early with no predictions once `stop` is set.
    pub fn predict_until(self, scenario: &Scenario, effort: Effort, stop: &AtomicBool) -> Findings {
        self.predict_within(scenario, Allowance { effort, stop: Stop(Some(stop)) })
    }

    pub(crate) fn predict_within(self, scenario: &Scenario, allowance: Allowance<'_>) -> Findings {
        let only_reason = |reason: String| Findings { reasons: vec![reason], ..Findings::default() };
        let assumed = self.assumptions.iter().try_for_each(|assumption| assumption.require(scenario));
        if let Err(reason) = assumed.and(allowance.stop.check()) {
            return only_reason(reason);
        }
        let mut findings = Findings::default();
        if let Err(reason) = (self.predict)(scenario, allowance, &mut findings) {
            findings.reasons.push(reason);
        }
        if !scenario.delays().is_empty() {
            self.add_delays(scenario, allowance, &mut findings);
        }
        let before = findings.predictions.len();
        findings.predictions.retain(|_, prediction| prediction.value.is_finite());
        if findings.predictions.len() < before {
            findings.reasons.push("some values are beyond the range of floating-point numbers".to_owned());
        }
        if findings.predictions.is_empty() && findings.reasons.is_empty() {
            findings
                .reasons
                .push("it gives tails, and the scenario asks for no level that it can serve".to_owned());
        }
        allowance.stop.check().map_or_else(only_reason, |()| findings)
    }

    /// A class clears a queue of x within x/g, so its delay tail at d is taken as its tail at g·d.
    fn add_delays(self, scenario: &Scenario, allowance: Allowance<'_>, findings: &mut Findings) {
        let classes =
            (0..scenario.classes.len()).map(|class| (Subject::Class(class), scenario.guaranteed_rate(class)));
        let rates = classes
            .chain((scenario.classes.len() == 1).then_some((Subject::Total, scenario.capacity())))
            .filter(|(_, rate)| *rate > 0.0);
        let pairs: Vec<(Subject, f64, f64)> = rates
            .flat_map(|(subject, rate)| {
                scenario.delays().iter().map(move |&delay| (subject, delay, rate * delay))
            })
            .collect();
        let mut levels: Vec<f64> = pairs.iter().map(|pair| pair.2).collect();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        let at_delays =
            match scenario.edit(|spec| (spec.measure.levels, spec.measure.delays) = (Some(levels), None)) {
                Ok(at_delays) => self.predict_within(&at_delays, allowance),
                Err(error) => return findings.reasons.push(format!("for the delays, {}", error.cause)),
            };
        for ((subject, delay, level), case) in
            pairs.into_iter().flat_map(|pair| (0..scenario.buffer_cases()).map(move |case| (pair, case)))
        {
            if let Some(tail) =
                at_delays.predictions.get(&Quantity::new(subject, Metric::Tail(level)).in_case(case))
            {
                let note = format!(
                    "the queue's tail at the guaranteed rate times the delay{}{}",
                    if tail.note.is_empty() { "" } else { "; " },
                    tail.note
                );
                findings.add(
                    Quantity::new(subject, Metric::DelayTail(delay)).in_case(case),
                    tail.value,
                    Role::Approximation,
                    &note,
                );
            }
        }
    }
}

impl PartialEq for Method {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}
