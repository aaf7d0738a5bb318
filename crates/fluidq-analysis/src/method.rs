//! The list of methods.

use fluidq_model::{Metric, Quantity, Scenario, Subject};

use crate::findings::{Applies, Findings, Role};
use crate::{gaussian, heavy_tail, heavy_traffic, markov};

/// How long a method may take before it steps aside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    /// A tenth of a second or so: for a search that calls the method many times.
    Repeated,
    /// Seconds: for an overlay that nobody asked for by name.
    Quick,
    /// Minutes.
    Thorough,
}

/// An analytical method.
#[derive(Clone, Copy, Debug)]
pub struct Method {
    name: &'static str,
    predict: fn(&Scenario, Effort, &mut Findings) -> Applies,
}

const fn method(name: &'static str, predict: fn(&Scenario, Effort, &mut Findings) -> Applies) -> Method {
    Method { name, predict }
}

const ALL: &[Method] = &[
    method("markov-exact", markov::exact::predict),
    method("isolated", markov::isolated::predict),
    method("lzt", markov::bounds::lzt),
    method("backlog-aware", markov::bounds::backlog_aware),
    method("effective-bandwidth", markov::effective::chernoff),
    method("effective-bandwidth-loss", markov::effective::loss_form),
    method("gaussian-basic", gaussian::tails::basic),
    method("gaussian-lower", gaussian::tails::lower),
    method("gaussian-rescaled", gaussian::tails::rescaled),
    method("jin-min", gaussian::jin_min::middle),
    method("jin-min-upper", gaussian::jin_min::upper),
    method("jin-min-lower", gaussian::jin_min::lower),
    method("minimal-sets", heavy_tail::minimal_sets::predict),
    method("reduced-load", heavy_tail::reduced_load::predict),
    method("finite-dam", heavy_tail::finite_dam::predict),
    method("heavy-traffic", heavy_traffic::predict),
];

impl Method {
    /// Every method, family by family.
    pub fn all() -> &'static [Self] {
        ALL
    }

    /// The method with this name.
    pub fn named(name: &str) -> Option<Self> {
        ALL.iter().copied().find(|method| method.name == name)
    }

    /// The name in the `method` column.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// Predicts what it can of the scenario's metrics, at the scenario's levels.
    pub fn predict(self, scenario: &Scenario, effort: Effort) -> Findings {
        let mut findings = Findings::default();
        if let Err(reason) = (self.predict)(scenario, effort, &mut findings) {
            findings.reasons.push(reason);
        }
        if !scenario.delays().is_empty() {
            self.add_delays(scenario, effort, &mut findings);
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
        findings
    }

    /// A class clears a queue of x within x/g, so its delay tail at d is taken as its tail at g·d.
    fn add_delays(self, scenario: &Scenario, effort: Effort, findings: &mut Findings) {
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
                Ok(at_delays) => self.predict(&at_delays, effort),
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
