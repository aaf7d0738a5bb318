//! What a method declares about itself, and how it is run.

use std::sync::atomic::AtomicBool;

use fluidq_model::{Quantity, Scenario, Subject};

use crate::effort::{Allowance, Effort, Stop};
use crate::findings::{Applies, Findings, Role};
use crate::{Assumption, delay};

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
    is_proved: fn(&Scenario, Subject) -> bool,
    is_isolated: bool,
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
        Self {
            name,
            role,
            assumptions,
            predict,
            is_proved: |_, _| false,
            is_isolated: false,
            region: None,
            bandwidths: None,
        }
    }

    /// Tells for which subjects the method's bound is a theorem. All its other bounds say in their notes that they are not.
    pub(crate) const fn proved_for(self, is_proved: fn(&Scenario, Subject) -> bool) -> Self {
        Self { is_proved, ..self }
    }

    /// Tells that the method's queue is served at just the guaranteed rate, which sharpens its delay tails.
    pub(crate) const fn at_guaranteed_rate(self) -> Self {
        Self { is_isolated: true, ..self }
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
        for (quantity, prediction) in &mut findings.predictions {
            let is_bound = matches!(prediction.role, Role::Upper | Role::Lower);
            if is_bound && !(self.is_proved)(scenario, quantity.subject) {
                let joint = if prediction.note.is_empty() { "" } else { "; " };
                prediction.note = format!("{}{joint}not a proved bound", prediction.note);
            }
        }
        if !scenario.delays().is_empty() {
            match delay::at_levels_of_delays(scenario) {
                Ok(at_delays) => delay::add_delay_tails(
                    scenario,
                    &self.predict_within(&at_delays, allowance),
                    self.is_isolated,
                    &mut findings,
                ),
                Err(reason) => findings.reasons.push(reason),
            }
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
}

impl PartialEq for Method {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}
