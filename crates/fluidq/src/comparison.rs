//! Joins simulated and predicted values, which meet nowhere else.

use std::collections::BTreeSet;

use fluidq_analysis::{Effort, Findings, Method, Prediction, Role};
use fluidq_model::{Dimension, Metric, Quantity, Scenario};
use fluidq_sim::{Estimate, Outcome};
use rayon::prelude::*;
use serde_json::{Map, Value, json};

use crate::console::Progress;
use crate::product::Product;
use crate::sheet::Cell;
use crate::study::{Study, refusal};

const COLUMNS: &str =
    "class,metric,buffer,x,simulated,ci_low,ci_high,method,role,predicted,log10_ratio,verdict,note";

/// All that is known about one point of a sweep.
#[derive(Default)]
pub(crate) struct Comparison {
    pub(crate) outcome: Option<Outcome>,
    pub(crate) findings: Vec<(Method, Findings)>,
}

/// One simulated value beside one prediction. Either may be missing.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub(crate) quantity: Quantity,
    pub(crate) estimate: Option<&'a Estimate>,
    pub(crate) predicted: Option<(&'static str, &'a Prediction)>,
}

impl Row<'_> {
    pub(crate) fn log10_ratio(&self) -> Option<f64> {
        Some(self.predicted?.1.value.log10() - self.estimate?.value.log10()).filter(|ratio| ratio.is_finite())
    }

    pub(crate) fn verdict(&self) -> Option<&'static str> {
        let Some((low, high)) = self.estimate?.interval else { return Some("unresolved") };
        let Prediction { value, role, .. } = *self.predicted?.1;
        // An interval of no width still agrees with a value that differs only by rounding.
        let rounding = 1e-9 * value.abs();
        Some(match role {
            Role::Upper if value + rounding < low => "violated",
            Role::Lower if value - rounding > high => "violated",
            _ if value + rounding < low => "below",
            _ if value - rounding > high => "above",
            _ => "agrees",
        })
    }

    fn cells(&self, study: &Study, scenario: &Scenario, is_partial: bool) -> [Cell; 13] {
        let Quantity { subject, metric, case, .. } = self.quantity;
        let (interval, prediction) = (
            self.estimate.and_then(|estimate| estimate.interval),
            self.predicted.map(|(_, prediction)| prediction),
        );
        let notes = [
            is_partial.then_some("partial"),
            self.estimate.and_then(|estimate| estimate.note.as_deref()),
            prediction.map(|prediction| prediction.note.as_str()),
        ];
        let value = |value: Option<f64>| study.cell(value, metric.dimension());
        [
            scenario.name(subject).into(),
            metric.name().into(),
            study.cell(scenario.buffer_size(case, subject), Some(Dimension::Work)),
            study.cell(metric.x(), metric.x_dimension()),
            value(self.estimate.map(|estimate| estimate.value)),
            value(interval.map(|interval| interval.0)),
            value(interval.map(|interval| interval.1)),
            self.predicted.map(|(method, _)| method).into(),
            prediction.map(|prediction| prediction.role.name()).into(),
            value(prediction.map(|prediction| prediction.value)),
            self.log10_ratio().into(),
            self.verdict().into(),
            notes
                .into_iter()
                .flatten()
                .filter(|note| !note.is_empty())
                .collect::<Vec<_>>()
                .join("; ")
                .as_str()
                .into(),
        ]
    }
}

impl Comparison {
    pub(crate) fn estimate(&self, quantity: Quantity) -> Option<&Estimate> {
        self.outcome.as_ref()?.estimates.get(&quantity)
    }

    /// Drops all but some of the values.
    pub(crate) fn retain(&mut self, is_kept: impl Fn(Quantity) -> bool) {
        self.outcome
            .iter_mut()
            .for_each(|outcome| outcome.estimates.retain(|quantity, _| is_kept(*quantity)));
        self.findings
            .iter_mut()
            .for_each(|(_, findings)| findings.predictions.retain(|quantity, _| is_kept(*quantity)));
    }

    pub(crate) fn rows(&self) -> Vec<Row<'_>> {
        let mut quantities: BTreeSet<Quantity> =
            self.outcome.iter().flat_map(|outcome| outcome.estimates.keys().copied()).collect();
        quantities
            .extend(self.findings.iter().flat_map(|(_, findings)| findings.predictions.keys().copied()));
        let mut rows = Vec::new();
        for quantity in quantities {
            let (before, alone) =
                (rows.len(), Row { quantity, estimate: self.estimate(quantity), predicted: None });
            for (method, findings) in &self.findings {
                rows.extend(
                    findings
                        .predictions
                        .get(&quantity)
                        .map(|prediction| Row { predicted: Some((method.name(), prediction)), ..alone }),
                );
            }
            rows.extend((rows.len() == before).then_some(alone));
        }
        rows
    }

    /// A warning for the tails and the losses that were seen too rarely.
    fn rarities(&self, scenario: &Scenario) -> Option<String> {
        let is_rare = |(quantity, estimate): &(&Quantity, &Estimate)| {
            matches!(quantity.metric, Metric::Tail(_) | Metric::LossRate | Metric::DelayTail(_))
                && estimate.interval.is_none()
                && !estimate.is_zero_by_model
                && estimate.value < 0.5
        };
        let mut rare = self.outcome.as_ref()?.estimates.iter().filter(is_rare);
        // A run to a precision names its own shortfalls.
        let (first, estimate) = rare.next().filter(|_| scenario.simulation.precision.is_none())?;
        let more = match rare.count() {
            0 => "is".to_owned(),
            count => format!("and {count} more values are"),
        };
        let remedy = match (scenario.trace_length(), scenario.simulation.estimator) {
            (Some(_), _) => "The values are exact for this trace; only an interval needs a longer one.",
            (None, fluidq_model::Estimator::Plain) => {
                "Raise simulation.horizon, or set simulation.estimator = \"rare-event\"."
            }
            (None, _) => "Raise simulation.horizon.",
        };
        let why = estimate.note.as_deref().unwrap_or_default();
        Some(format!(
            "{} ({why}) {more} unresolved, with too little seen for an interval.\n{remedy}",
            scenario.describe(*first)
        ))
    }

    fn record(&self, point: &fluidq_model::SweepPoint) -> Value {
        let silent = self.findings.iter().filter(|(_, findings)| !findings.reasons.is_empty());
        let mut record = json!({ "not_applicable": Map::from_iter(silent.map(|(method, findings)| (method.name().to_owned(), json!(findings.reasons)))) });
        if !point.settings.is_empty() {
            record["settings"] =
                Map::from_iter(point.settings.iter().map(|(key, value)| (key.clone(), json!(value)))).into();
            record["scenario"] = json!(*point.scenario);
        }
        if let Some(Outcome { horizon, warmup, batches, events, is_partial, .. }) = self.outcome {
            record["simulation"] = json!({ "horizon": horizon, "warmup": warmup, "batches": batches, "events": events, "partial": is_partial });
        }
        record
    }
}

/// What the methods find at each point.
pub(crate) fn predict(study: &Study, methods: &[Method], effort: Effort, quiet: bool) -> Vec<Comparison> {
    let (progress, done) = (Progress::new("predicting", quiet), std::sync::atomic::AtomicUsize::new(0));
    let at_point = |point: &fluidq_model::SweepPoint| {
        let predict = |&method: &Method| {
            let findings = method.predict(&point.scenario, effort);
            progress.set(
                (done.fetch_add(1, std::sync::atomic::Ordering::Relaxed) + 1) as f64
                    / (methods.len() * study.points.len()) as f64,
            );
            (method, findings)
        };
        Comparison { outcome: None, findings: methods.par_iter().with_max_len(1).map(predict).collect() }
    };
    study.points.par_iter().map(at_point).collect()
}

/// The rows, messages and record of a study. Methods that were `named` say why they are silent.
pub(crate) fn product(study: &Study, comparisons: &[Comparison], named: bool) -> Product {
    let mut product = study.product(study.sheet(COLUMNS.split(',')));
    for (index, (point, comparison)) in study.points.iter().zip(comparisons).enumerate() {
        let is_partial = comparison.outcome.as_ref().is_some_and(|outcome| outcome.is_partial);
        for row in comparison.rows() {
            product.sheet.push(study.settings(index).chain(row.cells(study, &point.scenario, is_partial)));
        }
        let warnings = comparison
            .outcome
            .iter()
            .flat_map(|outcome| outcome.warnings.clone())
            .chain(comparison.rarities(&point.scenario));
        for warning in warnings {
            let is_general = comparisons
                .iter()
                .all(|other| other.outcome.as_ref().is_some_and(|other| other.warnings.contains(&warning)));
            product.warnings.extend(if is_general {
                (index == 0).then_some(warning)
            } else {
                Some(study.at(index, &warning))
            });
        }
        for (method, findings) in
            comparison.findings.iter().filter(|(_, findings)| named && !findings.reasons.is_empty())
        {
            let message = refusal(method.name(), &findings.reasons, !findings.predictions.is_empty());
            if product.refusals.len() < 100 && !product.refusals.iter().any(|told| told.ends_with(&message)) {
                product.refusals.push(study.at(index, &message));
            }
        }
    }
    let events: u64 =
        comparisons.iter().filter_map(|comparison| Some(comparison.outcome.as_ref()?.events)).sum();
    let records = study.points.iter().zip(comparisons).map(|(point, comparison)| comparison.record(point));
    product.facts.extend([("events".into(), json!(events)), ("points".into(), records.collect())]);
    product
}
