//! The definition of the measurements: each span of each queue is added to each sum, level by level.

use fluidq_model::{Sampling, Scenario};

use super::histogram::{Distribution, Occupancy, Units};
use super::levels::{MARGIN, passed_by, raised_if_full};
use super::sample::{Batch, Sample, Spread, Sums};
use crate::link::reference::{Span, sum_over};

/// Measures one stream at a time, under every buffer case.
pub(crate) struct DirectRecorder<'a> {
    scenario: &'a Scenario,
    layout: Sums,
    units: Option<Units>,
    /// The last is the one in progress.
    batches: Vec<Batch>,
    /// By [`Sums::row`]. Empty unless quantiles are asked for.
    occupancy: Vec<Occupancy>,
}

impl<'a> DirectRecorder<'a> {
    /// With `units`, it also keeps the distributions of the queues.
    pub(crate) fn new(scenario: &'a Scenario, units: Option<Units>) -> Self {
        let layout = Sums::new(scenario);
        let occupancy =
            units.map_or(Vec::new(), |units| vec![Occupancy::new(units); layout.cases * layout.subjects()]);
        Self { scenario, layout, units, batches: Vec::new(), occupancy }
    }

    pub(crate) fn begin_batch(&mut self) {
        self.batches.push(Batch { time: 0.0, exposure: 0.0, sums: vec![0.0; self.layout.len()] });
    }

    fn batch(&mut self) -> &mut Batch {
        self.batches.last_mut().expect("a batch has begun")
    }

    fn is_continuous(&self) -> bool {
        self.scenario.measure.sampling == Sampling::Continuous
    }

    /// Records a span under this `input`, in one buffer case.
    pub(crate) fn span(&mut self, case: usize, input: &[f64], span: &Span<'_>) {
        for subject in 0..self.layout.subjects() {
            let members = self.scenario.members(self.layout.subject(subject));
            let (from, to) = (sum_over(members, span.from), sum_over(members, span.to));
            let place = self.layout.at(case, subject);
            let sums = &mut self.batch().sums[place];
            sums[Sums::OFFERED] += sum_over(members, input) * span.length;
            sums[Sums::LOST] += sum_over(members, span.loss) * span.length;
            sums[Sums::GROWTH] += members.iter().map(|&class| span.growth(class)).sum::<f64>();
            if self.scenario.measure.crossings && to > from {
                self.rise(case, subject, [from, to]);
            }
            if self.is_continuous() {
                self.queue(case, subject, span.length, (from.min(to), from.max(to)));
            }
        }
    }

    /// Counts a crossing of each level between the `ends` of a rise.
    fn rise(&mut self, case: usize, subject: usize, ends: [f64; 2]) {
        let limit = self.scenario.limit(case, self.layout.subject(subject));
        let [from, to] = ends.map(|queue| passed_by(self.scenario.levels(), raised_if_full(queue, limit)));
        let first = self.layout.at(case, subject).start + self.layout.crossings;
        self.batch().sums[first + from..first + to].iter_mut().for_each(|count| *count += 1.0);
    }

    /// Records that a piece of this `length` has passed, after which each case has these `queues`.
    pub(crate) fn end_piece(&mut self, length: f64, ends_slot: bool, queues: &[Vec<f64>]) {
        self.pass(length, usize::from(ends_slot));
        if ends_slot && !self.is_continuous() {
            queues.iter().enumerate().for_each(|(case, queues)| self.reading(case, queues));
        }
    }

    /// Records that a time of this `length` has passed, in which so many `slots` have ended.
    pub(crate) fn pass(&mut self, length: f64, slots: usize) {
        self.batch().time += length;
        self.batch().exposure += if self.is_continuous() { length } else { slots as f64 };
    }

    /// Records the `queues` of one buffer case at the end of a slot.
    pub(crate) fn reading(&mut self, case: usize, queues: &[f64]) {
        for subject in 0..self.layout.subjects() {
            let queue = sum_over(self.scenario.members(self.layout.subject(subject)), queues);
            self.queue(case, subject, 1.0, (queue, queue));
        }
    }

    /// Records a queue that goes evenly between `low` and `high` for this `exposure`.
    fn queue(&mut self, case: usize, subject: usize, exposure: f64, (low, high): (f64, f64)) {
        if high == 0.0 {
            return;
        }
        if let Some(occupancy) = self.occupancy.get_mut(self.layout.row(case, subject)) {
            occupancy.record(self.batches.len() - 1, exposure, low, high);
        }
        let (levels, place) = (self.scenario.levels(), self.layout.at(case, subject));
        let sums = &mut self.batch().sums[place];
        sums[Sums::AREA] += exposure * (low + high) / 2.0;
        let passed = levels.iter().take_while(|&level| high > level * (1.0 + MARGIN));
        for (above, level) in sums[Sums::ABOVE..].iter_mut().zip(passed) {
            *above += exposure * ((high - level) / (high - low)).min(1.0);
        }
    }

    /// Takes out the batches so far, as one section of the run.
    pub(crate) fn close(&mut self) -> Sample {
        let batches = std::mem::take(&mut self.batches);
        let exposure = batches.iter().map(|batch| batch.exposure).sum();
        let mut spreads = Vec::new();
        if let Some(units) = self.units {
            for occupancy in &mut self.occupancy {
                let pooled = Distribution::new(units, exposure, [&*occupancy].into_iter());
                spreads.push(Spread::new(pooled, &self.scenario.measure.quantiles));
                *occupancy = Occupancy::new(units);
            }
        }
        Sample { batches, spreads, ..Sample::default() }
    }
}
