//! Checks a model against the queue: the capacity at which the same tail is met as by the replayed trace.

use fluidq_model::{Class, Metric, Quantity, Source, Spec, Subject};
use fluidq_sim::{Estimate, Runner, horizon_for, suits_rare_event};

use crate::control::Control;

pub(super) const TAIL: f64 = 0.01;
/// The levels of the plot, in slots' mean work, and the place of the one at which models are judged.
const LEVELS: [f64; 7] = [0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0];
const JUDGED: usize = 3;
/// The least spare capacity that is tried, as a share of the mean. A need under it is that near the mean anyway.
const LEAST_SPARE: f64 = 0.01;
/// A search ends when the spare capacities on either side are within this factor: at the judged level, and at the others.
const BRACKETS: [f64; 2] = [1.1, 2.1];
/// The seconds of work in one trial of a model, and in a longer one if its interval is then wider than this share.
const SECONDS: [f64; 2] = [0.02, 0.4];
const WIDEST: f64 = 0.05;
/// The precision of the tail at which a longer trial may end.
const PRECISION: f64 = 0.07;

/// What one model, or the replay, needs.
#[derive(Clone, Debug)]
pub(super) struct Need {
    pub(super) model: &'static str,
    /// At the judged level.
    pub(super) capacity: f64,
    pub(super) interval: Option<(f64, f64)>,
    /// Levels, each with its capacity.
    pub(super) curve: Vec<(f64, f64)>,
}

struct Trials<'a> {
    source: &'a Source,
    mean: f64,
    is_precise: bool,
    levels: [f64; LEVELS.len()],
    /// Each spare capacity, in rising order, with the tail at every level.
    done: Vec<(f64, Vec<Estimate>)>,
    control: &'a Control<'a>,
}

impl Trials<'_> {
    fn run(&mut self, spare: f64) -> Option<()> {
        let spec = Spec::with_capacity(self.mean + spare)
            .class(Class::new("traffic", 1.0).source(self.source.clone()))
            .levels(self.levels);
        let mut scenario = spec.check().ok()?;
        let seconds = SECONDS[usize::from(self.is_precise)];
        if self.is_precise && suits_rare_event(&scenario) {
            // Under long memory, a plain run holds too few independent stretches for such a tail.
            scenario = (*scenario).clone().precision(PRECISION).check().ok()?;
        } else if scenario.trace_length().is_none() {
            scenario = (*scenario).clone().horizon(horizon_for(&scenario, seconds)).check().ok()?;
        }
        let is_judged = |_, quantity: Quantity| quantity.metric == Metric::Tail(self.levels[JUDGED]);
        let runner = Runner::new().only(&is_judged).budget(seconds).stop_on(self.control.flag());
        let outcome = runner.run(&[scenario]).ok()?.remove(0);
        self.control.check().ok()?;
        let tails = self.levels.iter().map(|&level| {
            outcome.estimates.get(&Quantity::new(Subject::Total, Metric::Tail(level))).cloned()
        });
        self.done.insert(
            self.done.partition_point(|(other, _)| *other < spare),
            (spare, tails.collect::<Option<_>>()?),
        );
        Some(())
    }

    /// The first trial from which on the tail at a `level` is met, judged by this `end` of its interval.
    fn first_met(&self, level: usize, end: fn(&Estimate) -> f64) -> usize {
        self.done.iter().rposition(|(_, tails)| end(&tails[level]) > TAIL).map_or(0, |missed| missed + 1)
    }

    /// Tries capacities until two that are within a `bracket` lie on either side of the need.
    fn search(&mut self, level: usize, bracket: f64) -> Option<()> {
        for _ in 0..60 {
            let met = self.first_met(level, |tail| tail.value);
            let [missed, met] = [met.checked_sub(1), Some(met)].map(|index| Some(self.done.get(index?)?.0));
            match (missed, met) {
                (Some(missed), Some(met)) if met > bracket * missed => self.run((missed * met).sqrt())?,
                (Some(missed), None) => self.run(2.0 * missed)?,
                (None, Some(met)) if met > LEAST_SPARE * self.mean => {
                    self.run((met / 2.0).max(LEAST_SPARE * self.mean))?
                }
                _ => return Some(()),
            }
        }
        None
    }

    /// The capacities at which the ends of the intervals cross [`TAIL`] at the judged level, unless a trial beside it is unresolved.
    fn interval(&self) -> Option<(f64, f64)> {
        let crossing = |end: fn(&Estimate) -> f64| {
            let met = self.first_met(JUDGED, end);
            let beside = self.done.get(met.saturating_sub(1)..=met)?;
            let is_clear = |tail: &Estimate| tail.is_known() || tail.interval.is_some() && !tail.is_doubtful;
            self.crossing(JUDGED, end).filter(|_| beside.iter().all(|(_, tails)| is_clear(&tails[JUDGED])))
        };
        let low = crossing(|tail| tail.interval.map_or(tail.value, |(low, _)| low));
        low.zip(crossing(|tail| tail.interval.map_or(tail.value, |(_, high)| high)))
    }

    /// The capacity at which the tail crosses [`TAIL`], between the trials on either side.
    fn crossing(&self, level: usize, end: fn(&Estimate) -> f64) -> Option<f64> {
        let met = self.first_met(level, end);
        let (to, after) = self.done.get(met).map(|(spare, tails)| (*spare, end(&tails[level])))?;
        let Some((from, before)) =
            met.checked_sub(1).map(|missed| (self.done[missed].0, end(&self.done[missed].1[level])))
        else {
            return Some(self.mean + to);
        };
        let share =
            if after > 0.0 { (before / TAIL).ln() / (before / after).ln() } else { 1.0 - TAIL / before };
        Some(self.mean + from + share * (to - from))
    }
}

/// What a `source` needs, if its slots bring a positive mean and about this `deviation` of the rate.
pub(super) fn need(
    model: &'static str,
    source: &Source,
    (mean, deviation, slot): (f64, f64, f64),
    control: &Control<'_>,
) -> Option<Need> {
    let levels = LEVELS.map(|slots| slots * slot * mean);
    let mut trials = Trials { source, mean, is_precise: false, levels, done: Vec::new(), control };
    trials.run(deviation.max(LEAST_SPARE * mean))?;
    for level in 0..LEVELS.len() {
        trials.search(level, BRACKETS[usize::from(level != JUDGED)])?;
    }
    let mut curve: Vec<(f64, f64)> = (0..LEVELS.len())
        .map(|level| Some((levels[level], trials.crossing(level, |tail| tail.value)?)))
        .collect::<Option<_>>()?;
    let rough = curve[JUDGED].1;
    if source.is_random() && trials.interval().is_none_or(|(low, high)| high - low > WIDEST * rough) {
        trials = Trials { is_precise: true, done: Vec::new(), ..trials };
        [0.85, 1.18]
            .into_iter()
            .try_for_each(|factor| trials.run((factor * (rough - mean)).max(LEAST_SPARE * mean)))?;
        trials.search(JUDGED, 1.2)?;
        curve[JUDGED].1 = trials.crossing(JUDGED, |tail| tail.value)?;
    }
    let capacity = curve[JUDGED].1;
    // The short trials are then shown to be unfit for this model, and the other levels rest on them alone.
    if (rough / capacity - 1.0).abs() > WIDEST {
        curve = vec![curve[JUDGED]];
    }
    Some(Need { model, capacity, interval: trials.interval(), curve })
}
