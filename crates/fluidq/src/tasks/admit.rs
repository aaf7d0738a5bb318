//! `admit`: whether every class meets its target.

use fluidq_analysis::{Admission, Method, Role, admit_until};
use fluidq_model::{Dimension, Quantity};
use serde_json::{Map, json};

use crate::control::Control;
use crate::error::Error;
use crate::results::Results;
use crate::results::sealed::Cells;
use crate::results::table::Cell;
use crate::study::Study;
use crate::sweep::{Sweep, refusal};

const COLUMNS: &str =
    "class,method,admitted,predicted,target,metric,buffer,x,role,effective_bandwidth,c_star,note";

/// What one method says about one class's target.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct AdmissionRow {
    /// The index of the sweep point.
    pub point: usize,
    /// The name of the class.
    pub class: String,
    /// The name of the method.
    pub method: &'static str,
    /// Whether the target is met.
    pub admitted: bool,
    /// What the target is set on.
    pub quantity: Quantity,
    /// The size of the buffer, if it has a limit.
    pub buffer: Option<f64>,
    /// What the method gives for it.
    pub value: f64,
    /// The most that the target allows.
    pub target: f64,
    /// What the method claims of its value.
    pub role: Option<Role>,
    /// For the methods that have them, the class's effective bandwidth and the rate c* that it has to fit in.
    pub bandwidth: Option<(f64, f64)>,
    /// Which case of the method was used, and any doubt; often empty.
    pub note: String,
}

impl Cells for AdmissionRow {
    fn point(&self) -> Option<usize> {
        Some(self.point)
    }

    fn cells(&self) -> Vec<Cell> {
        let metric = self.quantity.metric;
        vec![
            self.class.as_str().into(),
            self.method.into(),
            self.admitted.into(),
            self.value.into(),
            self.target.into(),
            metric.name().into(),
            Cell::amount(self.buffer, Some(Dimension::Work)),
            Cell::amount(metric.x(), metric.x_dimension()),
            self.role.map(Role::name).into(),
            Cell::amount(self.bandwidth.map(|(needed, _)| needed), Some(Dimension::Rate)),
            Cell::amount(self.bandwidth.map(|(_, granted)| granted), Some(Dimension::Rate)),
            self.note.as_str().into(),
        ]
    }
}

/// Puts every class's target to every method that applies.
pub fn admit(study: &Study, control: &Control<'_>) -> Result<Results<AdmissionRow>, Error> {
    let sweep = Sweep::new(study)?;
    let (methods, effort) = study.chosen_methods()?;
    let mut results = sweep.results(COLUMNS.split(','));
    let mut rows = Vec::new();
    let mut records = Vec::new();
    for (index, point) in sweep.points.iter().enumerate() {
        control.report("predicting", index as f64 / sweep.points.len() as f64);
        let scenario = &point.scenario;
        let (mut admissions, reasons) = admit_until(scenario, &methods, effort, control.flag())
            .map_err(|error| sweep.blame(index, &error))?;
        control.check()?;
        // A lower bound that meets a target says nothing about whether the class does.
        let is_lower = |name| Method::named(name).is_some_and(|method| method.role() == Role::Lower);
        admissions.retain(|admission| study.names_methods() || !is_lower(admission.method));
        let mut silent = Map::new();
        for (method, reasons) in methods.iter().zip(reasons).filter(|(_, reasons)| !reasons.is_empty()) {
            if study.names_methods() {
                let is_partial = admissions.iter().any(|admission| admission.method == method.name());
                results.refusals.push(sweep.at(index, &refusal(method.name(), &reasons, is_partial)));
            }
            silent.insert(method.name().to_owned(), json!(reasons));
        }
        records.push(json!({ "not_applicable": silent }));
        for (quantity, _) in scenario.targets().unwrap_or_default() {
            if admissions.iter().all(|admission| admission.quantity != quantity) {
                let what = scenario.describe(quantity);
                let warning = format!(
                    "no method predicts {what}.\nSimulate it with `fluidq run`, or use `fluidq size`."
                );
                results.warnings.push(sweep.at(index, &warning));
            }
        }
        for Admission { quantity, method, admitted, prediction, target, bandwidth, .. } in admissions {
            rows.push(AdmissionRow {
                point: index,
                class: scenario.name(quantity.subject).to_owned(),
                method,
                admitted,
                quantity,
                buffer: scenario.buffer_size(quantity.case, quantity.subject),
                value: prediction.value,
                target,
                role: Some(prediction.role),
                bandwidth,
                note: prediction.note,
            });
        }
    }
    results.record("points", records.into());
    Ok(results.with_rows(rows))
}
