//! The list of methods.

use fluidq_model::Scenario;

use crate::findings::{Applies, Findings};
use crate::{gaussian, heavy_tail, heavy_traffic, markov};

/// How long a method may take before it steps aside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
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
}

impl PartialEq for Method {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}
