//! The least capacity, buffer, ceiling or guarantee that meets the targets, and the weights or thresholds that come nearest to them.
//!
//! The searches take any *judge*: a function from a scenario to each target's ratio of value to
//! target. A method is one judge, and a simulation is another.

mod growth;
mod knob;
mod network;
mod search;

use std::sync::atomic::AtomicBool;

use fluidq_model::exhaustive::{DropPolicy, connections};
use fluidq_model::{
    Class, Invalid, Metric, Place, Policy, Quantity, Scenario, Spec, Subject, SweepPoint, Target,
};

use crate::{Effort, Method};
pub use knob::Knob;
pub use search::Search;

/// What a search found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// The one value that is chosen, or each class's weight.
    pub values: Vec<f64>,
    /// There, each target's ratio of value to target.
    pub ratios: Vec<f64>,
    /// For a least value, the largest that was seen to fail, if any did. For a growth it is the least.
    pub failed: Option<f64>,
    /// The target that is missed by most there.
    pub first_missed: Option<Quantity>,
}

impl Choice {
    /// The largest of the ratios. Over 1, a target is missed.
    pub fn worst_ratio(&self) -> f64 {
        self.ratios.iter().copied().fold(0.0, f64::max)
    }
}

/// One question of sizing.
#[derive(Clone, Debug)]
pub struct Sizing {
    /// For a network, its scenario is the link that is sized.
    point: SweepPoint,
    place: Place,
    knob: Knob,
    subject: Subject,
    targets: Vec<(Quantity, f64)>,
}

/// Gives each target's ratio of value to target, or the reason why it cannot.
pub type Judge<'a> = &'a mut dyn FnMut(&Scenario) -> Result<Vec<f64>, String>;

/// Whether a larger buffer helps a target on this `metric`.
fn needs_buffer(metric: Metric) -> bool {
    matches!(metric, Metric::LossRatio | Metric::IdleShare)
}

/// The guarantee and the ceiling of a class or a group.
fn rates_of(spec: &mut Spec, node: usize) -> (&mut f64, &mut Option<f64>) {
    match node.checked_sub(spec.classes.len()) {
        Some(group) => {
            let group = &mut spec.groups[group];
            (&mut group.guarantee, &mut group.ceiling)
        }
        None => {
            let class = &mut spec.classes[node];
            (&mut class.guarantee, &mut class.ceiling)
        }
    }
}

impl Sizing {
    /// Poses the question. Sizing a buffer that the scenario leaves out means one with longest-queue drop.
    pub fn new(scenario: &Scenario, knob: Knob) -> Result<Self, Invalid> {
        Self::of(scenario, knob, Subject::Total)
    }

    /// The same for the ceiling or the guarantee of a class or a group, or for a class's alpha. Errors in the `subject` have the path `subject`.
    pub fn of(scenario: &Scenario, knob: Knob, subject: Subject) -> Result<Self, Invalid> {
        let refuse = |cause: &str, help: &str| Err(Invalid::new("subject", cause, help));
        match (knob, subject) {
            (Knob::Burst, _) => {
                let help = "give the traffic as a [[flow]] with a `policer` or a `shaper`";
                return Err(Invalid::new("class.1", "a `burst` belongs to the bucket of a flow", help));
            }
            (Knob::Ceiling | Knob::Guarantee, Subject::Total) => {
                return refuse(&format!("a {} belongs to a class or a group", knob.name()), "name one");
            }
            (Knob::Capacity | Knob::Buffer | Knob::Weights | Knob::Growth, Subject::Class(_)) => {
                return refuse(
                    "only a ceiling, a guarantee or an alpha is sized for one class",
                    "leave it out",
                );
            }
            (Knob::Weights, _) if !scenario.groups.is_empty() => {
                let help = "size a `guarantee` or a `ceiling`, or sweep the weights";
                return Err(Invalid::new(
                    "group.1",
                    "weights are sized only for classes directly under the link",
                    help,
                ));
            }
            (Knob::Alpha, _) if scenario.drop_policy() != Some(DropPolicy::DynamicThreshold) => {
                let help = "give [buffer] a `size` and policy = \"dynamic-threshold\"";
                return Err(Invalid::new("buffer.policy", "`alpha` is only for dynamic thresholds", help));
            }
            (Knob::Alpha, Subject::Class(_)) if scenario.class_of(subject).is_none() => {
                return refuse("a group has no `alpha`", "name one of its classes");
            }
            _ => {}
        }
        let mut scenario = scenario.clone();
        if knob == Knob::Buffer {
            let (policy, size) = scenario
                .buffer
                .as_ref()
                .map_or((Policy::default(), None), |buffer| (buffer.policy, buffer.sizes.last().copied()));
            let round_trip = connections(scenario.sources()).map(|(_, tcp)| tcp.mean_rtt()).next();
            let size = size
                .filter(|size| *size > 0.0)
                .unwrap_or(scenario.capacity() * round_trip.or(scenario.shortest_slot()).unwrap_or(1.0));
            let mut spec = (*scenario).clone().buffer(policy, [size]);
            spec.buffer.iter_mut().zip(&scenario.buffer).for_each(|(new, old)| new.alpha = old.alpha);
            // A class whose loss has a target takes the size that is looked for, in place of any of its own.
            let has_loss_target = |class: &&mut Class| matches!(class.target, Some(Target::Loss { .. }));
            spec.classes.iter_mut().filter(has_loss_target).for_each(|class| class.buffer = None);
            scenario = spec.check()?;
        }
        let scenario = scenario.at_targets()?;
        let mut targets = scenario.targets()?;
        // The best weights are a balance among the classes alone.
        targets.retain(|(quantity, _)| knob != Knob::Weights || quantity.subject != Subject::Total);
        if scenario.buffer_cases() > 1 {
            return Err(Invalid::new(
                "buffer.size",
                "a link is sized for one buffer size at a time",
                "give one, or sweep \"buffer.size\"",
            ));
        }
        if knob == Knob::Buffer && !targets.iter().any(|(quantity, _)| needs_buffer(quantity.metric)) {
            let help = if scenario.is_closed_loop() {
                "give [link] target = { utilisation = 0.95 }"
            } else {
                "give a class target = { loss_ratio = 1e-4 }; a smaller buffer only helps the other kinds"
            };
            return Err(Invalid::new(
                "class.1",
                "a buffer is sized for loss, but no class has a target on its `loss_ratio`",
                help,
            ));
        }
        let sizing = Self { point: scenario.into(), place: Place::default(), knob, subject, targets };
        if knob == Knob::Growth {
            sizing.require_traffic()?;
        }
        if !sizing.targets.iter().any(|target| sizing.is_chosen_for(target.0)) {
            if subject == Subject::Total {
                let help = "use --for buffer, or give a class a `target`";
                return Err(Invalid::new(
                    "link.target",
                    "only a buffer is sized for the `utilisation`",
                    help,
                ));
            }
            let cause = format!("\"{}\" has no target to be sized for", sizing.scenario().name(subject));
            return refuse(
                &cause,
                "give it, or a class in it, target = { level = 5, probability = 1e-6 }, say",
            );
        }
        Ok(sizing)
    }

    /// Whose value is chosen, unless it is the weights.
    pub fn subject(&self) -> Subject {
        self.subject
    }

    /// The bounds of a least value. The lower one is open, unless it is 0.
    fn range(&self) -> (f64, f64) {
        let (scenario, tree) = (self.scenario(), self.scenario().tree());
        let mean = match (&self.point.network, self.place) {
            (Some(network), Place::Link(link)) => network.load(link) * scenario.capacity(),
            _ => scenario.mean(self.subject),
        };
        let stable =
            if scenario.buffer.is_none() && self.point.trace_length().is_none() { mean } else { 0.0 };
        let guaranteed = tree.guaranteed_in(&tree.families[0]);
        match (self.knob, self.subject) {
            (Knob::Growth, _) => (self.inverse_limit(), f64::INFINITY),
            (Knob::Capacity, _) => {
                (stable.max(guaranteed * scenario.capacity() / scenario.highest_capacity()), f64::INFINITY)
            }
            (Knob::Ceiling, Subject::Class(node)) => {
                (stable.max(tree.nodes[node].guarantee), scenario.capacity())
            }
            (Knob::Guarantee, Subject::Class(node)) => {
                let node = &tree.nodes[node];
                let taken = if node.parent.is_none() { guaranteed - node.guarantee } else { 0.0 };
                (0.0, node.ceiling.min(scenario.capacity() - taken))
            }
            _ => (0.0, f64::INFINITY),
        }
    }

    /// The scenario, measured only where its targets are.
    pub fn scenario(&self) -> &Scenario {
        &self.point.scenario
    }

    /// The same with any network.
    #[doc(hidden)]
    pub fn point(&self) -> &SweepPoint {
        &self.point
    }

    /// The link or the flow whose value is chosen.
    #[doc(hidden)]
    pub fn place(&self) -> Place {
        self.place
    }

    /// As [`Self::with`], with any network.
    #[doc(hidden)]
    pub fn point_with(&self, values: &[f64]) -> Result<SweepPoint, Invalid> {
        match &self.point.network {
            _ if self.knob == Knob::Growth => self.grown(values[0]),
            Some(network) => self.network_with(network, values[0]).map(SweepPoint::from),
            None => self.with(values).map(SweepPoint::from),
        }
    }

    /// The quantities with targets, and the most that each may be. A judge answers in this order.
    pub fn targets(&self) -> &[(Quantity, f64)] {
        &self.targets
    }

    /// The scenario with these values for the knob.
    pub fn with(&self, values: &[f64]) -> Result<Scenario, Invalid> {
        if self.knob == Knob::Growth {
            return self.grown(values[0]).map(|point| point.scenario);
        }
        self.scenario().edit(|spec| match (self.knob, self.subject) {
            (Knob::Capacity, _) => spec.set_capacity(values[0]),
            (Knob::Buffer, _) => spec.buffer.iter_mut().for_each(|buffer| buffer.sizes = values.to_vec()),
            (Knob::Ceiling, Subject::Class(node)) => *rates_of(spec, node).1 = Some(values[0]),
            (Knob::Guarantee, Subject::Class(node)) => *rates_of(spec, node).0 = values[0],
            (Knob::Alpha, Subject::Class(class)) => spec.classes[class].alpha = Some(values[0]),
            (Knob::Alpha, Subject::Total) => {
                spec.buffer.iter_mut().for_each(|buffer| buffer.alpha = Some(values[0]))
            }
            _ => spec.classes.iter_mut().zip(values).for_each(|(class, &weight)| class.weight = weight),
        })
    }

    /// The scenario's own values for the knob.
    pub fn given(&self) -> Vec<f64> {
        self.values_at(&self.point)
    }

    /// Those from which a search starts if nothing else is known. Under a profile or a trace, they fill most of the busiest slot.
    #[doc(hidden)]
    pub fn start(&self) -> Vec<f64> {
        const USUAL_LOAD: f64 = 0.8;
        let (load, is_varying) =
            (self.point.highest_load() / USUAL_LOAD, self.point.trace_length().is_some());
        match self.knob {
            Knob::Growth if load > 0.0 => vec![load.recip()],
            Knob::Capacity if is_varying && load > 0.0 && !self.point.is_replayed() => {
                vec![load * self.given()[0]]
            }
            _ => self.given(),
        }
    }

    /// Those of a `point` that differs only in them.
    #[doc(hidden)]
    pub fn values_at(&self, point: &SweepPoint) -> Vec<f64> {
        match &point.network {
            Some(_) if self.knob == Knob::Growth => vec![self.growth_at(point)],
            Some(network) => vec![self.value_in(network)],
            None => self.values_in(&point.scenario),
        }
    }

    /// Those of a `scenario` that differs only in them. One without a ceiling has the capacity for that.
    #[doc(hidden)]
    pub fn values_in(&self, scenario: &Scenario) -> Vec<f64> {
        let nodes = &scenario.tree().nodes;
        match (self.knob, self.subject) {
            (Knob::Growth, _) => vec![self.growth_at(&scenario.clone().into())],
            (Knob::Capacity, _) => vec![scenario.capacity()],
            (Knob::Buffer, _) => scenario.buffer.iter().flat_map(|buffer| buffer.sizes.clone()).collect(),
            (Knob::Ceiling, Subject::Class(node)) => vec![nodes[node].ceiling.min(scenario.capacity())],
            (Knob::Guarantee, Subject::Class(node)) => vec![nodes[node].guarantee],
            (Knob::Alpha, Subject::Class(class)) => vec![scenario.alpha(class)],
            (Knob::Alpha, Subject::Total) => {
                scenario.buffer.iter().map(|buffer| buffer.alpha.unwrap_or(1.0)).collect()
            }
            _ => scenario.shares().to_vec(),
        }
    }

    /// Why no value at all can meet the targets: a flow has no path, or a class is served less than any buffer can make up for.
    pub fn obstacle(&self) -> Option<String> {
        if let Some(network) = &self.point.network {
            let mut places = self
                .targets
                .iter()
                .filter(|target| self.is_chosen_for(target.0))
                .map(|target| target.0.place);
            let cut_off =
                places.find(|place| matches!(*place, Place::Flow(flow) if network.is_cut_off(flow)))?;
            return Some(format!("flow \"{}\" has no path, and so misses its target", network.name(cut_off)));
        }
        let scenario = self.scenario();
        let means: Vec<f64> =
            (0..scenario.classes.len()).map(|class| scenario.mean(Subject::Class(class))).collect();
        let served = scenario.scheduler().serve(&means).to_vec();
        let cuts_all = scenario.drop_policy().is_some_and(DropPolicy::cuts_empty_classes);
        // Tail drop spreads the loss in a way that is not known beforehand, so only its sum is held to the targets.
        let allowed: f64 = scenario
            .classes
            .iter()
            .zip(&means)
            .map(|(class, mean)| {
                mean * if let Some(Target::Loss { loss_ratio }) = class.target { loss_ratio } else { 1.0 }
            })
            .sum();
        let is_hopeless = |(quantity, target): &&(Quantity, f64)| match (quantity.metric, quantity.subject) {
            (Metric::LossRatio, _) if cuts_all => {
                scenario.mean(Subject::Total) - scenario.capacity() > allowed
            }
            (Metric::LossRatio, Subject::Class(class)) => 1.0 - served[class] / means[class] > *target,
            _ => false,
        };
        let (quantity, _) = self
            .targets
            .iter()
            .find(is_hopeless)
            .filter(|_| self.knob == Knob::Buffer && scenario.trace_length().is_none())?;
        Some(format!(
            "the link is overloaded, so no buffer can meet the target on {}",
            scenario.describe(*quantity)
        ))
    }

    /// What a method chooses.
    pub fn by_method(&self, method: Method, effort: Effort) -> Result<Choice, String> {
        self.by_method_until(method, effort, &AtomicBool::new(false))
    }

    /// The same, but it ends early, with an answer of no use, once `stop` is set.
    #[doc(hidden)]
    pub fn by_method_until(
        &self,
        method: Method,
        effort: Effort,
        stop: &AtomicBool,
    ) -> Result<Choice, String> {
        let mut judge = |point: &SweepPoint| {
            let findings = Method::predict_each_at(&[method], point, effort, stop, &|| ()).remove(0);
            let ratio = |(quantity, target): &(Quantity, f64)| match (
                findings.at_target(*quantity),
                quantity.subject,
            ) {
                (Some(prediction), _) => Ok(prediction.value / target),
                (None, Subject::Class(class)) if findings.overloaded.contains(&class) => Ok(target.recip()),
                (None, _) if findings.is_undersized && quantity.metric != Metric::LossRatio => {
                    Ok(target.recip())
                }
                _ => Err(findings
                    .reasons
                    .first()
                    .cloned()
                    .unwrap_or_else(|| format!("it does not give {}", point.describe(*quantity)))),
            };
            self.targets.iter().map(ratio).collect()
        };
        self.search_points(&self.start(), Search::to(1e-7), &mut judge)
    }

    /// What a judge chooses, looked for from `start`, to a relative `tolerance`.
    pub fn search(&self, start: &[f64], tolerance: f64, judge: Judge<'_>) -> Result<Choice, String> {
        self.search_points(start, Search::to(tolerance), &mut |point| judge(&point.scenario))
    }

    /// The same for a judge of any network.
    #[doc(hidden)]
    pub fn search_points(
        &self,
        start: &[f64],
        search: Search,
        judge: &mut dyn FnMut(&SweepPoint) -> Result<Vec<f64>, String>,
    ) -> Result<Choice, String> {
        let mut judge = |values: &[f64]| judge(&self.point_with(values).map_err(|error| error.cause)?);
        match self.knob {
            Knob::Growth => self.greatest(start[0], search, &mut judge),
            Knob::Weights => self.weights(start, search.tolerance, &mut judge),
            Knob::Alpha => self.best_alpha(start[0], search.tolerance, &mut judge),
            _ => self.least(start[0], search, &mut judge),
        }
    }
}
