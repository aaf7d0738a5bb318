//! The least capacity or buffer that meets the targets, and the weights that come nearest to them.
//!
//! The searches take any *judge*: a function from a scenario to each target's ratio of value to
//! target. A method is one judge, and a simulation is another.

use std::sync::atomic::AtomicBool;

use fluidq_model::exhaustive::DropPolicy;
use fluidq_model::{
    Class, Dimension, Invalid, Link, Metric, Policy, Quantity, Scenario, Subject, Target, share,
};

use crate::admission::weights::{Balance, Goal};
use crate::solve::root;
use crate::{Effort, Method};

/// What is to be chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Knob {
    /// The least capacity that meets every target.
    Capacity,
    /// The least buffer size that meets the loss targets.
    Buffer,
    /// The weights that make the worst ratio of value to target least.
    Weights,
}

impl Knob {
    /// The name in the `quantity` column.
    pub fn name(self) -> &'static str {
        match self {
            Self::Capacity => "capacity",
            Self::Buffer => "buffer",
            Self::Weights => "weight",
        }
    }

    /// What kind of amount is chosen; `None` for a share.
    pub fn dimension(self) -> Option<Dimension> {
        match self {
            Self::Capacity => Some(Dimension::Rate),
            Self::Buffer => Some(Dimension::Work),
            Self::Weights => None,
        }
    }
}

/// What a search found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// The capacity, the buffer size, or each class's weight.
    pub values: Vec<f64>,
    /// There, each target's ratio of value to target.
    pub ratios: Vec<f64>,
    /// For a capacity or a size, the largest that was seen to fail, if any did.
    pub failed: Option<f64>,
}

/// One question of sizing.
#[derive(Clone, Debug)]
pub struct Sizing {
    scenario: Scenario,
    knob: Knob,
    targets: Vec<(Quantity, f64)>,
}

/// Gives each target's ratio of value to target, or the reason why it cannot.
pub type Judge<'a> = &'a mut dyn FnMut(&Scenario) -> Result<Vec<f64>, String>;
type JudgeOfValues<'a> = &'a mut dyn FnMut(&[f64]) -> Result<Vec<f64>, String>;

fn worst(ratios: &[f64]) -> f64 {
    ratios.iter().copied().fold(0.0, f64::max)
}

impl Sizing {
    /// Poses the question. Sizing a buffer that the scenario leaves out means one with longest-queue drop.
    pub fn new(scenario: &Scenario, knob: Knob) -> Result<Self, Invalid> {
        let mut scenario = scenario.clone();
        if knob == Knob::Buffer {
            let (policy, size) = scenario
                .buffer
                .as_ref()
                .map_or((Policy::default(), None), |buffer| (buffer.policy, buffer.sizes.last().copied()));
            let size = size
                .filter(|size| *size > 0.0)
                .unwrap_or(scenario.capacity() * scenario.shortest_slot().unwrap_or(1.0));
            let mut spec = (*scenario).clone().buffer(policy, [size]);
            // A class whose loss has a target takes the size that is looked for, in place of any of its own.
            let has_loss_target = |class: &&mut Class| matches!(class.target, Some(Target::Loss { .. }));
            spec.classes.iter_mut().filter(has_loss_target).for_each(|class| class.buffer = None);
            scenario = spec.check()?;
        }
        let scenario = scenario.at_targets()?;
        let targets = scenario.targets()?;
        if scenario.buffer_cases() > 1 {
            return Err(Invalid::new(
                "buffer.size",
                "a link is sized for one buffer size at a time",
                "give one, or sweep \"buffer.size\"",
            ));
        }
        if knob == Knob::Buffer && targets.iter().all(|(quantity, _)| quantity.metric != Metric::LossRatio) {
            let help =
                "give a class target = { loss_ratio = 1e-4 }; a smaller buffer only helps the other kinds";
            return Err(Invalid::new(
                "class.1",
                "a buffer is sized for loss, but no class has a target on its `loss_ratio`",
                help,
            ));
        }
        Ok(Self { scenario, knob, targets })
    }

    /// The scenario, measured only where its targets are.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// The quantities with targets, and the most that each may be. A judge answers in this order.
    pub fn targets(&self) -> &[(Quantity, f64)] {
        &self.targets
    }

    /// The scenario with these values for the knob.
    pub fn with(&self, values: &[f64]) -> Result<Scenario, Invalid> {
        self.scenario.edit(|spec| match (self.knob, &mut spec.buffer) {
            (Knob::Capacity, _) => spec.link = Link::Capacity(values[0]),
            (Knob::Buffer, Some(buffer)) => buffer.sizes = values.to_vec(),
            _ => spec.classes.iter_mut().zip(values).for_each(|(class, &weight)| class.weight = weight),
        })
    }

    /// The scenario's own values for the knob.
    pub fn given(&self) -> Vec<f64> {
        match self.knob {
            Knob::Capacity => vec![self.scenario.capacity()],
            Knob::Buffer => self.scenario.buffer.iter().flat_map(|buffer| buffer.sizes.clone()).collect(),
            Knob::Weights => self.scenario.shares().to_vec(),
        }
    }

    /// Why no buffer at all can meet the targets, if a class is served less than it needs on average.
    pub fn obstacle(&self) -> Option<String> {
        let scenario = &self.scenario;
        let means: Vec<f64> =
            (0..scenario.classes.len()).map(|class| scenario.mean(Subject::Class(class))).collect();
        let mut served = vec![0.0; means.len()];
        share(scenario.capacity(), scenario.shares(), &means, &mut served);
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
    pub fn by_method_until(
        &self,
        method: Method,
        effort: Effort,
        stop: &AtomicBool,
    ) -> Result<Choice, String> {
        let mut judge = |scenario: &Scenario| {
            let findings = method.predict_until(scenario, effort, stop);
            let ratio = |(quantity, target): &(Quantity, f64)| match (
                findings.predictions.get(quantity),
                quantity.subject,
            ) {
                (Some(prediction), _) => Ok(prediction.value / target),
                (None, Subject::Class(class)) if findings.overloaded.contains(&class) => Ok(target.recip()),
                _ => Err(findings
                    .reasons
                    .first()
                    .cloned()
                    .unwrap_or_else(|| format!("it does not give {}", scenario.describe(*quantity)))),
            };
            self.targets.iter().map(ratio).collect()
        };
        self.search(&self.given(), 1e-7, &mut judge)
    }

    /// What a judge chooses, looked for from `start`, to a relative `tolerance`.
    pub fn search(&self, start: &[f64], tolerance: f64, judge: Judge<'_>) -> Result<Choice, String> {
        let mut judge = |values: &[f64]| judge(&self.with(values).map_err(|error| error.cause)?);
        if self.knob == Knob::Weights {
            self.weights(start, tolerance, &mut judge)
        } else {
            self.least(start[0], tolerance, &mut judge)
        }
    }

    fn least(&self, start: f64, tolerance: f64, judge: JudgeOfValues<'_>) -> Result<Choice, String> {
        let needs_spare = self.knob == Knob::Capacity
            && self.scenario.buffer.is_none()
            && self.scenario.trace_length().is_none();
        let floor = if needs_spare { self.scenario.mean(Subject::Total) } else { 0.0 };
        let mut seen: Vec<(f64, Result<Vec<f64>, String>)> = Vec::new();
        // A judge that cannot tell counts as a failure.
        let mut margin = |value: f64| {
            let index = seen.iter().position(|known| known.0 == value).unwrap_or_else(|| {
                seen.push((value, judge(&[value])));
                seen.len() - 1
            });
            seen[index].1.as_ref().ok().map(|ratios| self.margin(ratios))
        };
        let mut near = (start - floor).max(1e-3 * floor);
        let (is_met, mut factor) =
            (margin(floor + near).is_some_and(|margin| margin >= 0.0), 1.0 + 30.0 * tolerance.max(5e-3));
        for step in 0..12 {
            let far = if is_met { near / factor } else { near * factor };
            match margin(floor + far) {
                None if step > 2 && !is_met => break,
                found if found.is_some_and(|margin| margin >= 0.0) != is_met => {
                    root(floor + near.min(far), floor + near.max(far), tolerance, |value| {
                        margin(value).unwrap_or(f64::NEG_INFINITY)
                    });
                    break;
                }
                _ if is_met
                    && self.knob == Knob::Buffer
                    && step == 3
                    && margin(0.0).is_some_and(|margin| margin >= 0.0) =>
                {
                    break;
                }
                _ if is_met && far < tolerance * floor => break,
                _ => (near, factor) = (far, (factor * factor).min(16.0)),
            }
        }
        seen.sort_by(|a, b| a.0.total_cmp(&b.0));
        let met = seen
            .iter()
            .position(|(_, ratios)| ratios.as_ref().is_ok_and(|ratios| self.margin(ratios) >= 0.0));
        let Some(met) = met else {
            let (value, ratios) = seen.swap_remove(seen.len() - 1);
            return Err(ratios.map_or_else(
                |reason| reason,
                |_| format!("no value up to {value:.3e} can meet the targets"),
            ));
        };
        let failed = met
            .checked_sub(1)
            .map(|below| seen[below].1.as_ref().map(|_| seen[below].0).map_err(Clone::clone))
            .transpose()?;
        let (value, ratios) = seen.swap_remove(met);
        Ok(Choice { values: vec![value], ratios: ratios?, failed })
    }

    /// By how many powers of e the targets that the knob is chosen for are met.
    fn margin(&self, ratios: &[f64]) -> f64 {
        let counts = |(_, target): &(&f64, &(Quantity, f64))| {
            self.knob != Knob::Buffer || target.0.metric == Metric::LossRatio
        };
        -ratios.iter().zip(&self.targets).filter(counts).map(|(ratio, _)| *ratio).fold(0.0, f64::max).ln()
    }

    /// Classes without a target get no weight, because any would come from those that have one.
    fn weights(&self, start: &[f64], tolerance: f64, judge: JudgeOfValues<'_>) -> Result<Choice, String> {
        let classes: Vec<usize> = self
            .targets
            .iter()
            .filter_map(
                |target| if let Subject::Class(class) = target.0.subject { Some(class) } else { None },
            )
            .collect();
        let spread = |shares: &[f64]| {
            (0..start.len())
                .map(|class| {
                    classes.iter().position(|&other| other == class).map_or(0.0, |place| shares[place])
                })
                .collect::<Vec<f64>>()
        };
        let mut balance = Balance::new(
            &classes.iter().map(|&class| start[class].max(0.01 / start.len() as f64)).collect::<Vec<_>>(),
        );
        let mut best: Option<Choice> = None;
        let strains = |shares: &[f64]| {
            let values = spread(shares);
            let ratios = match judge(&values) {
                Ok(ratios) => ratios,
                // Where the judge cannot tell, the classes that have lost weight are taken to need it back.
                Err(reason) => {
                    return best
                        .as_ref()
                        .map(|best| {
                            classes
                                .iter()
                                .map(|&class| (best.values[class] - values[class]).signum() * 0.99)
                                .collect()
                        })
                        .ok_or(reason);
                }
            };
            let strains = ratios
                .iter()
                .map(|ratio| ratio.max(1e-300).ln())
                .map(|log| log / (log.abs() + 10.0))
                .collect();
            if best.as_ref().is_none_or(|best| worst(&ratios) < worst(&best.ratios)) {
                best = Some(Choice { values, ratios, failed: None });
            }
            Ok(strains)
        };
        balance.search(Goal::Least(tolerance), strains)?;
        best.ok_or_else(|| "no weights could be judged".to_owned())
    }
}
