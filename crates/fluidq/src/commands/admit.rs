//! `admit`: whether every class meets its target.

use fluidq_analysis::Role;
use fluidq_model::{Dimension, Quantity};
use serde_json::{Map, json};

use crate::failure::Fallible;
use crate::product::{Outlet, Product};
use crate::study::{Study, methods, refusal};

const COLUMNS: &str =
    "class,method,admitted,predicted,target,metric,buffer,x,role,effective_bandwidth,c_star,note";

pub(super) fn admit(study: &Study, outlet: &Outlet) -> Fallible<Product> {
    let ((methods, effort), is_named) = (methods(&outlet.options)?, !outlet.options.method.is_empty());
    let (mut product, mut records) = (study.product(study.sheet(COLUMNS.split(','))), Vec::new());
    for (index, point) in study.points.iter().enumerate() {
        let scenario = &point.scenario;
        let (mut admissions, reasons) =
            fluidq_analysis::admit(scenario, &methods, effort).map_err(|error| study.blame(&error))?;
        // A lower bound that meets a target says nothing about whether the class does.
        admissions.retain(|admission| {
            is_named || !(admission.prediction.role == Role::Lower || admission.method.ends_with("-lower"))
        });
        for admission in &admissions {
            let Quantity { subject, metric, case, .. } = admission.quantity;
            let rate = |rate: Option<f64>| study.cell(rate, Some(Dimension::Rate));
            product.sheet.push(study.settings(index).chain([
                scenario.name(subject).into(),
                admission.method.into(),
                admission.admitted.into(),
                admission.prediction.value.into(),
                admission.target.into(),
                metric.name().into(),
                study.cell(scenario.buffer_size(case, subject), Some(Dimension::Work)),
                study.cell(metric.x(), metric.x_dimension()),
                admission.prediction.role.name().into(),
                rate(admission.bandwidth.map(|(needed, _)| needed)),
                rate(admission.bandwidth.map(|(_, granted)| granted)),
                admission.prediction.note.as_str().into(),
            ]));
        }
        let silent: Vec<_> = methods
            .iter()
            .map(|method| method.name())
            .zip(reasons)
            .filter(|(_, reasons)| !reasons.is_empty())
            .collect();
        for (method, reasons) in silent.iter().filter(|_| is_named) {
            product.refusals.push(study.at(
                index,
                &refusal(method, reasons, admissions.iter().any(|admission| admission.method == *method)),
            ));
        }
        records.push(json!({ "not_applicable": Map::from_iter(silent.into_iter().map(|(method, reasons)| (method.to_owned(), json!(reasons)))) }));
        let targets = scenario.targets().unwrap_or_default();
        for (quantity, _) in targets
            .iter()
            .filter(|(quantity, _)| admissions.iter().all(|admission| admission.quantity != *quantity))
        {
            let warning = format!(
                "no method predicts {}.\nSimulate it with `fluidq run`, or use `fluidq size`.",
                scenario.describe(*quantity)
            );
            product.warnings.push(study.at(index, &warning));
        }
    }
    product.facts.insert("points".into(), records.into());
    Ok(product)
}
