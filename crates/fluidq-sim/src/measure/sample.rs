//! What the batches of a run have measured.

use fluidq_model::{Scenario, Subject};

use super::histogram::Distribution;

/// Where the sums of each buffer case and subject lie in a [`Batch`].
#[derive(Clone, Copy)]
pub(crate) struct Sums {
    pub(crate) classes: usize,
    pub(crate) cases: usize,
    /// The sums per case and subject.
    pub(crate) width: usize,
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

    pub(crate) fn new(scenario: &Scenario) -> Self {
        let width = Self::ABOVE + scenario.levels().len();
        Self { classes: scenario.classes.len(), cases: scenario.buffer_cases(), width }
    }

    /// The classes, and the total if it is not the only class.
    pub(crate) fn subjects(self) -> usize {
        self.classes + usize::from(self.classes > 1)
    }

    pub(crate) fn index(self, subject: Subject) -> usize {
        match subject {
            Subject::Class(class) => class,
            Subject::Total => self.subjects() - 1,
        }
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
#[derive(Clone, Debug)]
pub(crate) struct Batch {
    pub(crate) time: f64,
    /// What tails and means are divided by: the time, or the number of readings.
    pub(crate) exposure: f64,
    pub(crate) sums: Vec<f64>,
}

/// The distribution of one subject's queue in one buffer case.
#[derive(Clone, Debug)]
pub(crate) struct Spread {
    pub(crate) pooled: Distribution,
    /// For each section of the run, its own quantiles and then its highest queue.
    pub(crate) sections: Vec<Vec<f64>>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Sample {
    pub(crate) batches: Vec<Batch>,
    /// By [`Sums::row`]. Empty unless quantiles are asked for.
    pub(crate) spreads: Vec<Spread>,
    pub(crate) events: u64,
}

impl Sample {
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
        self
    }
}
