//! The queues under ceilings, which can be far slower than the link's own.
//!
//! A class or group with a queue is served at its ceiling, unless the link or a group round it is full. While such a
//! bottleneck of rate c leaves it s, the others in it are served c − s. They bring M on average, and s is at least
//! some g, so the service falls short of the ceiling r by at most M·(r − g)/(c − g) in the long run.

use fluidq_model::{Class, Scenario, Subject};

use super::ROUNDING;
use crate::traffic::timescale::variance;

/// Where no spare rate is proved, the true one is at most what the mean rates leave. This share of that is a first guess.
const PLANNED_SHARE: f64 = 0.25;

/// A ceiling that may hold work back, or the link's own capacity.
#[derive(Clone, Copy)]
pub(crate) struct Ceiling {
    pub(crate) subject: Subject,
    /// By how much its long-run service is sure to exceed its mean input.
    pub(crate) proved_spare: f64,
    /// The same if that is positive, and otherwise a guess.
    pub(crate) spare: f64,
    /// The most of the others' variation that reaches its service. With 0, it always gets its ceiling.
    pub(crate) coupling: f64,
}

impl Ceiling {
    /// The variance of its input less its service over a `time`, given that `of_all` the input.
    pub(crate) fn variance(&self, scenario: &Scenario, time: f64, of_all: f64) -> f64 {
        variance(scenario.sources_of(self.subject), time) + self.coupling.powi(2) * of_all
    }

    /// Whose sources can make its queue grow.
    pub(crate) fn driver(&self) -> Subject {
        if self.coupling > 0.0 { Subject::Total } else { self.subject }
    }
}

/// Those that are under the capacity and the ceilings round them, and whose input does not always get through.
pub(crate) fn ceilings(scenario: &Scenario) -> Vec<Ceiling> {
    let tree = scenario.tree();
    if !tree.has_ceilings() {
        return Vec::new();
    }
    let mut scheduler = scenario.scheduler();
    let peaks: Vec<f64> = scenario.classes.iter().map(Class::peak).collect();
    let served = scheduler.serve(&peaks).to_vec();
    let link = (scenario.capacity(), scenario.mean(Subject::Total));
    let tolerance = ROUNDING * scenario.capacity();
    let ceiling = |node: usize| {
        let (subject, rate) = (Subject::Class(node), tree.nodes[node].ceiling);
        let outer = tree
            .lineage(node)
            .skip(1)
            .map(|group| (tree.nodes[group].ceiling, scenario.mean(Subject::Class(group))));
        let outer = outer.filter(|(ceiling, _)| ceiling.is_finite()).chain([link]);
        let can_queue =
            scenario.members(subject).iter().any(|&class| peaks[class] > served[class] + tolerance);
        if !can_queue || outer.clone().any(|(ceiling, _)| ceiling <= rate) {
            return None;
        }
        // A class that does not get what it asks for gains nothing by asking for more.
        let least = served.get(node).copied().unwrap_or_else(|| scheduler.backlogged_rate(node, &peaks));
        let mean = scenario.mean(subject);
        let lack = if rate - least > tolerance { rate - least } else { 0.0 };
        let shortfall: f64 =
            outer.clone().map(|(ceiling, all)| (all - mean).max(0.0) * lack / (ceiling - least)).sum();
        let proved_spare = (rate - shortfall).max(least) - mean;
        let nominal = outer.clone().map(|(ceiling, all)| ceiling - all).fold(rate - mean, f64::min);
        let spare = if proved_spare > 0.0 {
            proved_spare
        } else {
            (PLANNED_SHARE * nominal).max(0.0).min(rate - mean)
        };
        let coupling = outer.map(|(ceiling, _)| lack / (ceiling - least)).fold(0.0, f64::max);
        Some(Ceiling { subject, proved_spare, spare, coupling })
    };
    (0..tree.nodes.len()).filter_map(ceiling).collect()
}

/// The queue under each of those, and then the link's own.
pub(crate) fn bottlenecks(scenario: &Scenario) -> Vec<Ceiling> {
    let spare = scenario.capacity() - scenario.mean(Subject::Total);
    let link = Ceiling { subject: Subject::Total, proved_spare: spare, spare, coupling: 0.0 };
    ceilings(scenario).into_iter().chain([link]).collect()
}
