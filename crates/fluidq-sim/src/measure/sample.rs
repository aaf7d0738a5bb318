//! What the batches of a run have measured.

use fluidq_model::{Scenario, Subject};
use serde::{Deserialize, Serialize};

use super::coarseness::Coarseness;
use super::histogram::Distribution;

/// Where the sums of each buffer case and subject lie in a [`Batch`].
#[derive(Clone, Copy)]
pub(crate) struct Sums {
    pub(crate) classes: usize,
    /// The classes and the groups.
    nodes: usize,
    pub(crate) cases: usize,
    /// The sums per case and subject.
    pub(crate) width: usize,
    /// Where the sums of the waits begin among them, if there are any.
    pub(crate) waits: usize,
}

impl Sums {
    /// The integral of the queue, or the sum of its readings.
    pub(crate) const AREA: usize = 0;
    pub(crate) const OFFERED: usize = 1;
    pub(crate) const LOST: usize = 2;
    /// The queue at the end, less that at the start.
    pub(crate) const GROWTH: usize = 3;
    /// From here on, the time or the readings above each level.
    pub(crate) const ABOVE: usize = 4;
    /// From `waits` on: the work served, its summed waits, and then the work that waited longer than each delay.
    pub(crate) const SERVED: usize = 0;
    pub(crate) const WAITED: usize = 1;
    pub(crate) const LATE: usize = 2;

    pub(crate) fn new(scenario: &Scenario) -> Self {
        let waits = Self::ABOVE + scenario.levels().len();
        let width = waits + scenario.measure.delays.as_ref().map_or(0, |delays| Self::LATE + delays.len());
        Self {
            classes: scenario.classes.len(),
            nodes: scenario.tree().nodes.len(),
            cases: scenario.buffer_cases(),
            width,
            waits,
        }
    }

    /// The classes, the groups, and the total if it is not the only one of those.
    pub(crate) fn subjects(self) -> usize {
        self.nodes + usize::from(self.nodes > 1)
    }

    pub(crate) fn index(self, subject: Subject) -> usize {
        match subject {
            Subject::Class(class) => class,
            Subject::Total => self.subjects() - 1,
        }
    }

    pub(crate) fn subject(self, index: usize) -> Subject {
        if index < self.nodes { Subject::Class(index) } else { Subject::Total }
    }

    /// The number of a case and subject among all of them.
    pub(crate) fn row(self, case: usize, subject: usize) -> usize {
        case * self.subjects() + subject
    }

    pub(crate) fn at(self, case: usize, subject: usize) -> std::ops::Range<usize> {
        let start = self.row(case, subject) * self.width;
        start..start + self.width
    }

    pub(crate) fn len(self) -> usize {
        self.cases * self.subjects() * self.width
    }
}

/// One batch: the measured part of a stream, or a stretch of a replayed path.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Batch {
    pub(crate) time: f64,
    /// What tails and means are divided by: the time, or the number of readings.
    pub(crate) exposure: f64,
    pub(crate) sums: Vec<f64>,
}

impl Batch {
    fn add(&mut self, other: Self) {
        self.time += other.time;
        self.exposure += other.exposure;
        self.sums.iter_mut().zip(other.sums).for_each(|(sum, other)| *sum += other);
    }
}

/// The distribution of one subject's queue, or of its waits, in one buffer case.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Spread {
    pub(crate) pooled: Distribution,
    /// For each section of the run, its own quantiles and then its highest queue.
    pub(crate) sections: Vec<Vec<f64>>,
}

impl Spread {
    /// The spread of one section.
    pub(crate) fn new(pooled: Distribution, probabilities: &[f64]) -> Self {
        let section = pooled.quantiles(probabilities).into_iter().chain([pooled.highest()]).collect();
        Self { pooled, sections: vec![section] }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub(crate) batches: Vec<Batch>,
    /// By [`Sums::row`], for the queues and then for the waits. Empty unless quantiles are asked for.
    pub(crate) spreads: Vec<Spread>,
    pub(crate) events: u64,
    /// Empty unless the streams start from a graded past.
    #[serde(default)]
    pub(crate) coarseness: Coarseness,
}

impl Sample {
    /// A warning, if the total's mean queue in a batch is like that in the one before.
    pub(crate) fn correlation(&self, scenario: &Scenario) -> Option<String> {
        let layout = Sums::new(scenario);
        let of = |sum: usize| {
            let at = layout.at(layout.cases - 1, layout.index(Subject::Total)).start + sum;
            let values: Vec<f64> = self.batches.iter().map(|batch| batch.sums[at] / batch.time).collect();
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            let spread: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
            values.windows(2).map(|pair| (pair[0] - mean) * (pair[1] - mean)).sum::<f64>()
                / (spread + 1e-18 * mean * mean)
        };
        // Independent batches pass this about one time in twenty.
        let correlation = Some(of(Sums::AREA).max(of(Sums::OFFERED)))
            .filter(|found| *found > 1.6 / (self.batches.len() as f64).sqrt())?;
        Some(format!(
            "the adjoining batches of this path are correlated ({correlation:.2} at lag 1), so its intervals are too narrow.\n\
             Replay a longer trace, or fit a model with `fluidq fit` and simulate that."
        ))
    }

    /// Appends a `section` of the run once it is `complete`, without the batches that were stopped before they began.
    pub(crate) fn add_section(&mut self, mut section: Self, complete: impl FnOnce(&mut Self)) {
        complete(&mut section);
        section.batches.retain(|batch| batch.time > 0.0);
        *self = std::mem::take(self).merge(section);
    }

    /// Adds the later half of the batches to the earlier half, if they hold too many sums. They stay independent.
    pub(crate) fn pool_if_large(&mut self) {
        let count = self.batches.len();
        if count < 128 || count * self.batches[0].sums.len() < 1 << 25 {
            return;
        }
        let later = self.batches.split_off(count.div_ceil(2));
        self.batches.iter_mut().zip(later).for_each(|(batch, later)| batch.add(later));
    }

    /// Makes one batch of all.
    pub(crate) fn join_batches(&mut self) {
        let later = self.batches.split_off(self.batches.len().min(1));
        later.into_iter().for_each(|later| self.batches[0].add(later));
    }

    /// Appends a later part of the run. However the parts are bracketed, the result is the same.
    pub(crate) fn merge(mut self, later: Self) -> Self {
        if self.spreads.is_empty() {
            self.spreads = later.spreads;
        } else {
            for (spread, later) in self.spreads.iter_mut().zip(later.spreads) {
                spread.pooled.merge(&later.pooled);
                spread.sections.extend(later.sections);
            }
        }
        self.batches.extend(later.batches);
        self.events += later.events;
        self.coarseness.merge(&later.coarseness);
        self
    }
}
