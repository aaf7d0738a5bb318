//! A scenario as it is described, before it is checked. The types follow the tables of the TOML form.

use serde::Serialize;

use crate::{Metric, Source};

/// How much the link can serve.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Link {
    /// Work per unit time.
    Capacity(f64),
    /// The mean input as a share of the capacity.
    Load(f64),
}

/// What a full buffer throws away.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Policy {
    /// The buffer is shared, and work is pushed out of the longest queues.
    #[default]
    LongestQueueDrop,
    /// The buffer is shared, and all inputs are cut by the same factor.
    TailDrop,
    /// Each class has a buffer of its own.
    Partitioned,
}

/// A finite buffer, in one size or several.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Buffer {
    /// What is lost when it is full.
    pub policy: Policy,
    /// The sizes to try. Empty only if the buffer is partitioned and every class has its own size.
    #[serde(rename = "size", skip_serializing_if = "Vec::is_empty")]
    pub sizes: Vec<f64>,
}

/// The quality of service that a class asks for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's formula defines its fields")]
pub enum Target {
    /// P(queue > level) ≤ probability
    Tail { level: f64, probability: f64 },
    /// Work lost / work offered ≤ loss_ratio
    Loss { loss_ratio: f64 },
    /// P(wait > delay) ≤ probability, as a share of the work served
    Delay { delay: f64, probability: f64 },
}

impl Target {
    /// The metric that the target is set on, and the most that it may be.
    pub fn bound(self) -> (Metric, f64) {
        match self {
            Self::Tail { level, probability } => (Metric::Tail(level.abs()), probability),
            Self::Loss { loss_ratio } => (Metric::LossRatio, loss_ratio),
            Self::Delay { delay, probability } => (Metric::DelayTail(delay.abs()), probability),
        }
    }
}

/// Independent copies of one source.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Copies {
    /// What each copy sends.
    #[serde(flatten)]
    pub source: Source,
    /// How many there are.
    pub count: u64,
}

/// Traffic that shares one queue and one weight.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Class {
    /// The name in the results.
    pub name: String,
    /// The GPS weight, on any scale. A class of weight 0 gets only what the others leave.
    pub weight: f64,
    /// The class's own size in a partitioned buffer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub buffer: Option<f64>,
    /// What admission control has to guarantee.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<Target>,
    /// The sources, whose rates add up.
    #[serde(rename = "source")]
    pub sources: Vec<Copies>,
}

impl Class {
    /// A class without sources yet.
    pub fn new(name: impl Into<String>, weight: f64) -> Self {
        Self { name: name.into(), weight, buffer: None, target: None, sources: Vec::new() }
    }

    /// Adds one source.
    pub fn source(self, source: Source) -> Self {
        self.sources(1, source)
    }

    /// Adds `count` independent copies of a source.
    pub fn sources(mut self, count: u64, source: Source) -> Self {
        self.sources.push(Copies { source, count });
        self
    }

    /// Sets the target for admission control.
    pub fn target(mut self, target: Target) -> Self {
        self.target = Some(target);
        self
    }

    /// The sources of which there is at least one copy.
    pub fn present(&self) -> impl Iterator<Item = &Copies> + Clone {
        self.sources.iter().filter(|copies| copies.count > 0)
    }

    /// The mean input rate.
    pub fn mean(&self) -> f64 {
        self.present().fold(0.0, |sum, copies| sum + copies.count as f64 * copies.source.mean())
    }

    /// The highest input rate.
    pub fn peak(&self) -> f64 {
        self.present().fold(0.0, |sum, copies| sum + copies.count as f64 * copies.source.peak())
    }
}

/// When tails and means are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Sampling {
    /// All the time.
    #[default]
    Continuous,
    /// At the ends of the shortest slot.
    SlotEnd,
}

/// What is measured.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Measure {
    /// The levels x of P(queue > x). With `None`, a pilot run picks them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub levels: Option<Vec<f64>>,
    /// The probabilities of the quantiles.
    pub quantiles: Vec<f64>,
    /// The delays of the delay tails. With `None`, waiting times are not measured at all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delays: Option<Vec<f64>>,
    /// When the queues are read.
    pub sampling: Sampling,
    /// If a pilot run picked the levels: the highest that is meant for each class, and then for the total.
    #[doc(hidden)]
    #[serde(skip)]
    pub reach: Vec<f64>,
}

/// How tails and losses are estimated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Estimator {
    /// By watching the traffic as it comes.
    #[default]
    Plain,
    /// By making overflows likely, and weighting them back.
    RareEvent,
    /// Plainly, and then as rare events where that leaves them unresolved or imprecise.
    Auto,
}

/// Which implementation simulates the scenario.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Engine {
    /// The quickest generators and link that suit the scenario.
    #[default]
    Fast,
    /// The definition, with no shortcut: a clock for every source, and the link event by event.
    Reference,
}

/// How long and with which random numbers the simulation runs.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// The measured time, over all batches. With `None`, about a second's work.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub horizon: Option<f64>,
    /// The unmeasured time at the start of each stream. With `None`, it follows from the traffic.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warmup: Option<f64>,
    /// The seed of all random numbers.
    pub seed: u64,
    /// The confidence of the intervals.
    pub confidence: f64,
    /// The half-width over the value at which the tails and losses are good enough. The horizon is then a cap.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub precision: Option<f64>,
    /// How they are estimated.
    pub estimator: Estimator,
    /// Whether that was chosen, and not left to the default.
    #[doc(hidden)]
    #[serde(skip)]
    pub is_estimator_given: bool,
    /// The implementation that runs.
    pub engine: Engine,
}

impl Default for Simulation {
    fn default() -> Self {
        Self {
            horizon: None,
            warmup: None,
            seed: 1,
            confidence: 0.95,
            precision: None,
            estimator: Estimator::Plain,
            is_estimator_given: false,
            engine: Engine::Fast,
        }
    }
}

/// Choices that the analytical methods otherwise make by rule.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Analysis {
    /// The name of the class that the `jin-min` methods take as the primary contributor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub primary: Option<String>,
}

/// A link and its traffic. [`Spec::check`] makes it a [`Scenario`](crate::Scenario).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spec {
    /// The heading of tables and plots.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    /// The capacity, or the load that sets it.
    pub link: Link,
    /// The buffer, or `None` for an unlimited one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub buffer: Option<Buffer>,
    /// The classes, in the order of the results.
    #[serde(rename = "class")]
    pub classes: Vec<Class>,
    /// What is measured.
    pub measure: Measure,
    /// How it is simulated.
    pub simulation: Simulation,
    /// How it is predicted.
    pub analysis: Analysis,
    /// Whether work is in bytes and time in seconds, so that results can be shown with units.
    #[serde(skip)]
    pub has_units: bool,
}

impl Spec {
    pub(crate) fn new(link: Link) -> Self {
        Self {
            title: None,
            link,
            buffer: None,
            classes: Vec::new(),
            measure: Measure::default(),
            simulation: Simulation::default(),
            analysis: Analysis::default(),
            has_units: false,
        }
    }

    /// A link of this capacity, with an unlimited buffer and no classes yet.
    pub fn with_capacity(capacity: f64) -> Self {
        Self::new(Link::Capacity(capacity))
    }

    /// A link whose capacity is the mean input over `load`.
    pub fn with_load(load: f64) -> Self {
        Self::new(Link::Load(load))
    }

    /// Adds a class.
    pub fn class(mut self, class: Class) -> Self {
        self.classes.push(class);
        self
    }

    /// Limits the buffer. Every size is tried on the same traffic.
    pub fn buffer(mut self, policy: Policy, sizes: impl Into<Vec<f64>>) -> Self {
        self.buffer = Some(Buffer { policy, sizes: sizes.into() });
        self
    }

    /// Sets the levels of the tails.
    pub fn levels(mut self, levels: impl Into<Vec<f64>>) -> Self {
        self.measure.levels = Some(levels.into());
        self
    }

    /// Sets the probabilities of the queue quantiles.
    pub fn quantiles(mut self, probabilities: impl Into<Vec<f64>>) -> Self {
        self.measure.quantiles = probabilities.into();
        self
    }

    /// Measures waiting times, with tails at these delays.
    pub fn delays(mut self, delays: impl Into<Vec<f64>>) -> Self {
        self.measure.delays = Some(delays.into());
        self
    }

    /// Runs until the tails and losses are this precise. Unless another estimator is set, that is by [`Estimator::Auto`].
    pub fn precision(mut self, precision: f64) -> Self {
        self.simulation.precision = Some(precision);
        if !self.simulation.is_estimator_given && self.simulation.estimator == Estimator::Plain {
            self.simulation.estimator = Estimator::Auto;
        }
        self
    }

    /// Sets how tails and losses are estimated.
    pub fn estimator(mut self, estimator: Estimator) -> Self {
        self.simulation.estimator = estimator;
        self.simulation.is_estimator_given = true;
        self
    }

    /// Sets the implementation that runs.
    pub fn engine(mut self, engine: Engine) -> Self {
        self.simulation.engine = engine;
        self
    }

    /// Sets when the queues are read.
    pub fn sampling(mut self, sampling: Sampling) -> Self {
        self.measure.sampling = sampling;
        self
    }

    /// Sets the measured time.
    pub fn horizon(mut self, horizon: f64) -> Self {
        self.simulation.horizon = Some(horizon);
        self
    }

    /// Sets the warm-up of each stream.
    pub fn warmup(mut self, warmup: f64) -> Self {
        self.simulation.warmup = Some(warmup);
        self
    }

    /// Sets the seed.
    pub fn seed(mut self, seed: u64) -> Self {
        self.simulation.seed = seed;
        self
    }
}
