//! Turns a sample into estimates, and tells which of them lack the evidence for an interval.

use std::collections::BTreeMap;

use fluidq_model::exhaustive::DropPolicy;
use fluidq_model::{Metric, Quantity, Scenario, Subject, share};
use serde::{Deserialize, Serialize};

use super::interval::{Ratio, student};
use super::sample::{Batch, Sample, Spread, Sums};
use crate::plan::timescale::has_endless_mean_queue;

/// Something must be seen in this many batches for their spread to tell its error.
const EVIDENCE: usize = 4;

const ENDLESS: &str = "on periods of infinite variance make the true mean infinite";

/// A simulated value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// What the run measured.
    pub value: f64,
    /// The confidence interval, within the metric's range. `None` if the value is unresolved.
    pub interval: Option<(f64, f64)>,
    /// Why the value is unresolved, and any variance reduction.
    pub note: Option<String>,
    /// Whether the true value is 0 whatever the traffic does, so that no run could resolve it.
    pub is_zero_by_model: bool,
}

impl Estimate {
    pub(crate) fn remark(&mut self, remark: &str) {
        self.note = Some(self.note.take().map_or(remark.to_owned(), |note| format!("{note}; {remark}")));
    }

    fn zero_by_model(reason: &str) -> Self {
        Self { is_zero_by_model: true, ..Self::unresolved(0.0, format!("0 by the model: {reason}")) }
    }

    pub(crate) fn resolved(value: f64, (low, high): (f64, f64), (least, most): (f64, f64)) -> Self {
        // Adding 0 turns −0 into 0.
        let value = value.clamp(least, most) + 0.0;
        Self {
            value,
            interval: Some((low.clamp(least, value) + 0.0, high.clamp(value, most) + 0.0)),
            note: None,
            is_zero_by_model: false,
        }
    }

    pub(crate) fn unresolved(value: f64, note: String) -> Self {
        Self { value: value + 0.0, interval: None, note: Some(note), is_zero_by_model: false }
    }
}

fn seen_in(what: &str, seen: usize, of: usize) -> String {
    if seen == 0 { format!("never {what}") } else { format!("{what} in only {seen} of {of} batches") }
}

/// The batches of one subject in one buffer case.
struct Queue<'a> {
    scenario: &'a Scenario,
    batches: Vec<(&'a Batch, &'a [f64])>,
    subject: Subject,
    case: usize,
    t: f64,
    is_random: bool,
    /// Whether any input can be negative.
    is_signed: bool,
}

impl Queue<'_> {
    fn ratio(&self, parts: impl Fn(&Batch, &[f64]) -> (f64, f64), range: (f64, f64)) -> Estimate {
        let ratio = Ratio::new(self.batches.iter().map(|(batch, sums)| parts(batch, sums)));
        if ratio.value.is_finite() && ratio.standard_error.is_finite() {
            Estimate::resolved(ratio.value, ratio.interval(self.t), range)
        } else {
            let value = if ratio.value.is_finite() { ratio.value } else { 0.0 };
            Estimate::unresolved(value, "the run is too short to be cut into batches".to_owned())
        }
    }

    fn count(&self, test: impl Fn(&Batch, &[f64]) -> bool) -> usize {
        self.batches.iter().filter(|(batch, sums)| test(batch, sums)).count()
    }

    /// The estimate, but unresolved if `what` was `seen` in too few batches.
    fn given(&self, estimate: Estimate, what: &str, seen: usize) -> Estimate {
        match seen < EVIDENCE {
            true => Estimate::unresolved(estimate.value, seen_in(what, seen, self.batches.len())),
            false => estimate,
        }
    }

    fn limit(&self) -> f64 {
        self.scenario.limit(self.case, self.subject)
    }

    fn tail(&self, index: usize, level: f64) -> Estimate {
        if level >= self.limit() {
            return Estimate::zero_by_model("the buffer holds no more");
        }
        let above = Sums::ABOVE + index;
        let tail = self.ratio(|batch, sums| (sums[above], batch.exposure), (0.0, 1.0));
        let tail = self.given(tail, "passed", self.count(|_, sums| sums[above] > 0.0));
        if !self.is_random {
            return tail;
        }
        self.given(
            tail,
            "at or under the level",
            self.count(|batch, sums| sums[above] < batch.exposure * (1.0 - 1e-10)),
        )
    }

    fn mean_queue(&self) -> Estimate {
        let mean = self.ratio(|batch, sums| (sums[Sums::AREA], batch.exposure), (0.0, self.limit()));
        if has_endless_mean_queue(self.scenario, self.subject) {
            return Estimate::unresolved(mean.value, ENDLESS.to_owned());
        }
        self.given(mean, "queued", self.count(|_, sums| sums[Sums::AREA] > 0.0))
    }

    fn throughput(&self) -> Estimate {
        let served = |sums: &[f64]| {
            let served = sums[Sums::OFFERED] - sums[Sums::LOST] - sums[Sums::GROWTH];
            if served.abs() > 1e-11 * sums[Sums::OFFERED].abs() { served } else { 0.0 }
        };
        // One class's negative input is capacity for the others, and its own service is then negative.
        let signed = self.is_signed;
        let least = if signed { f64::NEG_INFINITY } else { 0.0 };
        let most =
            if signed && self.subject != Subject::Total { f64::INFINITY } else { self.scenario.capacity() };
        let throughput = self.ratio(|batch, sums| (served(sums), batch.time), (least, most));
        self.given(throughput, "served", self.count(|_, sums| served(sums) != 0.0))
    }

    fn losses(&self) -> [(Metric, Estimate); 2] {
        let seen = self.count(|_, sums| sums[Sums::LOST] > 0.0);
        let rate = self.ratio(|batch, sums| (sums[Sums::LOST], batch.time), (0.0, f64::INFINITY));
        let total = |sum: usize| self.batches.iter().map(|(_, sums)| sums[sum]).sum::<f64>();
        let ratio = if total(Sums::OFFERED) > 0.0 {
            // Only negative input lets a class lose more than it offers on balance.
            let most =
                if self.is_signed && total(Sums::LOST) > total(Sums::OFFERED) { f64::INFINITY } else { 1.0 };
            self.given(
                self.ratio(|_, sums| (sums[Sums::LOST], sums[Sums::OFFERED]), (0.0, most)),
                "lost work",
                seen,
            )
        } else {
            Estimate::unresolved(0.0, "no work was offered".to_owned())
        };
        [(Metric::LossRate, self.given(rate, "lost work", seen)), (Metric::LossRatio, ratio)]
    }

    fn waits(&self, first: usize) -> Vec<(Metric, Estimate)> {
        let share = |sum: usize, most: f64, what: &str| {
            let share = self.ratio(|_, sums| (sums[first + sum], sums[first + Sums::SERVED]), (0.0, most));
            self.given(share, what, self.count(|_, sums| sums[first + sum] > 0.0))
        };
        let tail = |(index, &delay): (usize, &f64)| match self.subject {
            Subject::Class(class) if self.limit() < delay * self.scenario.guaranteed_rate(class) => (
                Metric::DelayTail(delay),
                Estimate::zero_by_model("the guaranteed rate clears a full buffer sooner"),
            ),
            _ => (Metric::DelayTail(delay), share(Sums::LATE + index, 1.0, "passed")),
        };
        let mut mean = share(Sums::WAITED, f64::INFINITY, "queued");
        if has_endless_mean_queue(self.scenario, self.subject) {
            mean = Estimate::unresolved(mean.value, ENDLESS.to_owned());
        }
        self.scenario.delays().iter().enumerate().map(tail).chain([(Metric::MeanDelay, mean)]).collect()
    }

    /// Quantiles of the pooled distribution, with intervals from how those of its sections scatter about them.
    fn quantiles(&self, spread: &Spread, metric: fn(f64) -> Metric, most: f64) -> Vec<(Metric, Estimate)> {
        let (probabilities, count) = (&self.scenario.measure.quantiles, spread.sections.len());
        let t = student(count, self.scenario.simulation.confidence);
        let estimate = |(index, value): (usize, f64)| {
            let value = value.min(most);
            let highest = spread.sections.iter().map(|section| section[probabilities.len()]);
            let seen = highest.filter(|&highest| highest > 0.0 && highest >= value * (1.0 - 1e-9)).count();
            let squares: f64 = spread.sections.iter().map(|section| (section[index] - value).powi(2)).sum();
            let half_width = (t * (squares / (count * (count - 1)) as f64).sqrt()).max(1e-3 * value);
            let estimate = match seen < EVIDENCE {
                true => Estimate::unresolved(
                    value,
                    seen_in(if value > 0.0 { "reached" } else { "queued" }, seen, count),
                ),
                false => Estimate::resolved(value, (value - half_width, value + half_width), (0.0, most)),
            };
            (metric(probabilities[index]), estimate)
        };
        spread.pooled.quantiles(probabilities).into_iter().enumerate().map(estimate).collect()
    }
}

/// For each class, and then the total, whether its peak rate is served whatever the others send.
fn peaks_fit(scenario: &Scenario) -> Vec<bool> {
    let peaks: Vec<f64> = scenario.classes.iter().map(|class| class.peak()).collect();
    let mut served = vec![0.0; peaks.len()];
    share(scenario.capacity(), scenario.shares(), &peaks, &mut served);
    let fits: Vec<bool> = peaks
        .iter()
        .zip(served)
        .map(|(peak, served)| *peak <= served + 1e-12 * scenario.capacity())
        .collect();
    fits.iter().copied().chain([!fits.contains(&false)]).collect()
}

/// Every metric that the scenario asks for.
pub(crate) fn estimates(scenario: &Scenario, sample: &Sample) -> BTreeMap<Quantity, Estimate> {
    let (layout, t) = (Sums::new(scenario), student(sample.batches.len(), scenario.simulation.confidence));
    let is_random = scenario.sources().any(|copies| copies.source.is_random());
    let is_signed = scenario.sources().any(|copies| copies.source.can_be_negative());
    let fits = peaks_fit(scenario);
    let cuts_all =
        !fits[layout.classes] && scenario.drop_policy().is_some_and(DropPolicy::cuts_empty_classes);
    let mut all = BTreeMap::new();
    for case in 0..layout.cases {
        for subject in scenario.subjects() {
            let index = layout.index(subject);
            let batches =
                sample.batches.iter().map(|batch| (batch, &batch.sums[layout.at(case, index)])).collect();
            let queue = Queue { scenario, batches, subject, case, t, is_random, is_signed };
            let levels = scenario.levels().iter().enumerate();
            let mut found: Vec<_> =
                levels.map(|(index, &level)| (Metric::Tail(level), queue.tail(index, level))).collect();
            found.extend([(Metric::MeanQueue, queue.mean_queue()), (Metric::Throughput, queue.throughput())]);
            if scenario.buffer.is_some() {
                found.extend(queue.losses());
            }
            if let Some(spread) = sample.spreads.get(layout.row(case, index)) {
                found.extend(queue.quantiles(spread, Metric::QueueQuantile, queue.limit()));
            }
            if scenario.measure.delays.is_some() {
                found.extend(queue.waits(layout.waits));
            }
            if let Some(spread) = sample.spreads.get(layout.row(layout.cases + case, index)) {
                found.extend(queue.quantiles(spread, Metric::DelayQuantile, f64::INFINITY));
            }
            for (metric, estimate) in
                found.iter_mut().filter(|(metric, _)| fits[index] && *metric != Metric::Throughput)
            {
                let is_cut_with_others = cuts_all && matches!(metric, Metric::LossRate | Metric::LossRatio);
                if estimate.value == 0.0 && !is_cut_with_others {
                    *estimate = Estimate::zero_by_model("the peak rate is always served");
                }
            }
            all.extend(
                found
                    .into_iter()
                    .map(|(metric, value)| (Quantity::new(subject, metric).in_case(case), value)),
            );
        }
    }
    all
}
