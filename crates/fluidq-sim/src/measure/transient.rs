//! The queues of independent paths at given times, and the highest that they have been by then.

use fluidq_model::Scenario;

use super::levels::{passed_by, raised_if_full};
use super::sample::Sums;
use crate::link::description::Description;
use crate::link::fast::scalar::ScalarLink;
use crate::link::reference::{Limits, sum_over};

/// What some paths have shown. A *cell* is one time, buffer case and subject.
#[derive(Clone, Default)]
pub(crate) struct Tally {
    /// By cell, and then by how many levels are passed: the paths whose queue is over just so many, and those whose highest is.
    pub(crate) counts: Vec<[u64; 2]>,
    /// The paths of each batch, and the sum of their queues in each cell.
    pub(crate) batches: Vec<(f64, Vec<f64>)>,
    pub(crate) events: u64,
}

impl Tally {
    /// One without paths, in so many `batches`.
    pub(crate) fn new(scenario: &Scenario, batches: usize) -> Self {
        let layout = Sums::new(scenario);
        let cells = scenario.measure.times.len() * layout.cases * layout.subjects();
        let counts = vec![[0; 2]; cells * (scenario.levels().len() + 1)];
        Self { counts, batches: vec![(0.0, vec![0.0; cells]); batches], events: 0 }
    }

    pub(crate) fn paths(&self) -> f64 {
        self.batches.iter().map(|batch| batch.0).sum()
    }

    /// Adds the paths of `other` as further batches.
    pub(crate) fn merge(mut self, other: Self) -> Self {
        for (own, other) in self.counts.iter_mut().zip(other.counts) {
            *own = [own[0] + other[0], own[1] + other[1]];
        }
        self.batches.extend(other.batches);
        self.events += other.events;
        self
    }

    /// Adds the paths of a `later` round to the batches that there are.
    pub(crate) fn pooled_with(mut self, mut later: Self) -> Self {
        for (own, earlier) in later.batches.iter_mut().zip(std::mem::take(&mut self.batches)) {
            own.0 += earlier.0;
            own.1.iter_mut().zip(earlier.1).for_each(|(sum, more)| *sum += more);
        }
        self.merge(later)
    }
}

/// One path of the link under every buffer case.
pub(crate) struct Path<'a> {
    scenario: &'a Scenario,
    layout: Sums,
    link: ScalarLink,
    cases: Vec<Limits>,
    queues: Vec<Vec<f64>>,
    /// By [`Sums::row`].
    highest: Vec<f64>,
}

impl<'a> Path<'a> {
    pub(crate) fn new(scenario: &'a Scenario) -> Self {
        let (layout, link) = (Sums::new(scenario), ScalarLink::new(&Description::of(scenario)));
        let queues = vec![vec![0.0; layout.classes]; layout.cases];
        let highest = vec![0.0; layout.cases * layout.subjects()];
        Self { scenario, layout, link, cases: Limits::of_cases(scenario), queues, highest }
    }

    /// Goes back to time 0.
    pub(crate) fn restart(&mut self) {
        self.highest.fill(0.0);
        for (queues, highest) in self.queues.iter_mut().zip(self.highest.chunks_mut(self.layout.subjects())) {
            queues.iter_mut().zip(&self.scenario.classes).for_each(|(queue, class)| *queue = class.initial);
            raise(self.scenario, self.layout, highest, queues);
        }
    }

    /// Feeds the `input` for a time of this `length`.
    pub(crate) fn advance(&mut self, input: &[f64], length: f64) {
        let rows = self.highest.chunks_mut(self.layout.subjects());
        for ((limits, queues), highest) in self.cases.iter().zip(&mut self.queues).zip(rows) {
            self.link.advance(limits, queues, input, length, |span| {
                raise(self.scenario, self.layout, highest, span.to)
            });
        }
    }

    /// Adds its state to a `batch` of the `tally`, as that at the time of this `number`.
    pub(crate) fn read(&self, number: usize, tally: &mut Tally, batch: usize) {
        let (scenario, layout) = (self.scenario, self.layout);
        let (levels, (paths, sums)) = (scenario.levels(), &mut tally.batches[batch]);
        *paths += f64::from(number == 0);
        for (row, &highest) in self.highest.iter().enumerate() {
            let (case, subject) = (row / layout.subjects(), layout.subject(row % layout.subjects()));
            let (cell, queue) =
                (number * self.highest.len() + row, sum_over(scenario.members(subject), &self.queues[case]));
            let counts = &mut tally.counts[cell * (levels.len() + 1)..];
            sums[cell] += queue;
            counts[passed_by(levels, queue)][0] += 1;
            counts[passed_by(levels, raised_if_full(highest, scenario.limit(case, subject)))][1] += 1;
        }
    }
}

/// Raises the `highest` of each subject to what it holds of these `queues`.
#[inline(always)]
fn raise(scenario: &Scenario, layout: Sums, highest: &mut [f64], queues: &[f64]) {
    highest.iter_mut().zip(queues).for_each(|(highest, queue)| *highest = highest.max(*queue));
    for (subject, highest) in highest.iter_mut().enumerate().skip(queues.len()) {
        *highest = highest.max(sum_over(scenario.members(layout.subject(subject)), queues));
    }
}
