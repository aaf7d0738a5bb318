//! Sizing by simulation. Every trial has the same seed, horizon and warm-up, and so the same traffic.

use std::cell::{Cell, RefCell};

use fluidq_analysis::{Choice, Knob, Search, Sizing};
use fluidq_model::{Estimator, Quantity, Simulation, Start, SweepPoint};
use fluidq_sim::{Estimate, Outcome, Runner, Status, can_sample, horizon_at};

use super::confirmed::{Confirmed, EXACT};
use super::fare::{Fare, added_delay};
use crate::control::Control;
use crate::tasks::cross_check::cross_check;
use crate::tasks::targets::{RARE, floor_for, is_exact_replay, meets};
use crate::text::rounded;

/// The seconds of work in a trial with the rare-event estimator.
const BUDGET: f64 = 1.0;
/// About how many trials a search takes, for the progress bar.
const TRIALS: f64 = 20.0;

struct Trials<'a> {
    sizing: &'a Sizing,
    is_replay: bool,
    /// The settings of all trials after the first, which fixes whatever the scenario leaves open.
    settings: RefCell<Simulation>,
    done: RefCell<Vec<(SweepPoint, Outcome)>>,
    /// Whether they stop at one that is [too rare](Self::is_too_rare) for them, since the samplers can take over.
    may_give_way: Cell<bool>,
    control: &'a Control<'a>,
}

/// Whether the knob trades one target against another, and has no least value.
fn is_balanced(knob: Knob) -> bool {
    matches!(knob, Knob::Weights | Knob::Alpha)
}

/// 1 if more of the knob helps the targets, and −1 if less does.
fn effort(knob: Knob) -> f64 {
    if knob == Knob::Growth { -1.0 } else { 1.0 }
}

/// The formulas' choices that agree to five digits share one trial, also with the start of the search.
fn to_five_digits(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| format!("{value:.4e}").parse().unwrap_or(*value)).collect()
}

/// The interval between two values.
fn between(one: f64, other: f64) -> (f64, f64) {
    (one.min(other), one.max(other))
}

/// The warning for an answer that rests on a value in doubt.
fn in_doubt(knob: Knob) -> String {
    format!(
        "the simulation's choice of {} rests on a value that is in doubt, and may be further off than its interval shows.\n\
         Its note says why. Settle that before you rely on it.",
        knob.name()
    )
}

impl Trials<'_> {
    /// Whether a trial misses no target for sure, and has seen too little of one to tell.
    fn is_too_rare(&self, (point, outcome): &(SweepPoint, Outcome)) -> bool {
        let targets = self.sizing.targets().iter().filter(|target| self.sizing.is_chosen_for(target.0));
        let mut verdicts = targets.map(|(quantity, target)| {
            let estimate = &outcome.estimates[quantity];
            let is_under = estimate.ceiling.is_some_and(|most| most <= *target);
            (meets(point, estimate, *target).or(is_under.then_some(true)), estimate.status())
        });
        verdicts.clone().all(|(meets, _)| meets != Some(false))
            && verdicts.any(|(meets, status)| meets.is_none() && status != Status::Ok)
    }

    fn has_given_way(&self) -> bool {
        self.may_give_way.get() && self.done.borrow().last().is_some_and(|last| self.is_too_rare(last))
    }

    fn run(&self, point: &SweepPoint) -> Result<Outcome, String> {
        if self.has_given_way() {
            return Err("a plain run sees too little".to_owned());
        }
        let mut done = self.done.borrow_mut();
        let values = self.sizing.values_at(point);
        // A growth is read back from the point, which rounds it.
        let is_same = |known: &SweepPoint| {
            self.sizing.values_at(known).iter().zip(&values).all(|(a, b)| (a - b).abs() <= 1e-12 * b.abs())
        };
        if let Some((_, outcome)) = done.iter().find(|(known, _)| is_same(known)) {
            return Ok(outcome.clone());
        }
        let mut settings = self.settings.borrow_mut();
        let trial =
            point.edit(|_, simulation| simulation.clone_from(&settings)).map_err(|error| error.cause)?;
        let is_target =
            |_, quantity: Quantity| self.sizing.targets().iter().any(|target| target.0 == quantity);
        let runner = Runner::new().only(&is_target).budget(BUDGET).stop_on(self.control.flag());
        let mut outcome = runner
            .run_points(std::slice::from_ref(&trial))
            .map_err(|refusal| refusal.reason.cause)?
            .remove(0);
        cross_check(&trial, &mut outcome, &[], std::iter::empty(), self.control.flag());
        self.control.check().map_err(|error| error.to_string())?;
        // Under a profile the horizon alone picks the windows.
        let is_first = done.is_empty() && point.trace_length().is_none();
        if is_first && settings.estimator == Estimator::Plain {
            let is_stationary =
                settings.start == Start::Stationary || outcome.strategy.has_stationary_start();
            (settings.horizon, settings.precision) = (Some(outcome.horizon), None);
            // In a closed loop the trials cannot have the same traffic, so each may have the warm-up that it needs.
            if !point.is_closed_loop() {
                settings.warmup = Some(outcome.warmup).filter(|_| !is_stationary);
            }
        } else if is_first {
            settings.horizon = settings.horizon.map(|cap| cap.min(5.0 * outcome.horizon));
        }
        done.push((point.clone(), outcome.clone()));
        self.control.report("confirming", done.len() as f64 / (done.len() as f64 + 3.0).max(TRIALS));
        Ok(outcome)
    }

    fn estimates(&self, point: &SweepPoint) -> Result<Vec<Estimate>, String> {
        let outcome = self.run(point)?;
        Ok(self.sizing.targets().iter().map(|(quantity, _)| outcome.estimates[quantity].clone()).collect())
    }

    /// The search, with each target judged by the high end of its interval unless it `is_lenient`.
    fn search(&self, start: &[f64], is_lenient: impl Fn(usize) -> bool) -> Result<Choice, String> {
        let mut judge = |point: &SweepPoint| {
            let ratio = |(index, (estimate, target)): (usize, (Estimate, &(Quantity, f64)))| {
                // An unresolved value only steers the search, which may not end on one.
                let (low, high) = estimate.interval.unwrap_or((estimate.value / 4.0, estimate.value * 4.0));
                (if self.is_replay {
                    estimate.value
                } else if is_lenient(index) {
                    low
                } else {
                    high
                }) / target.1
            };
            Ok(self.estimates(point)?.into_iter().zip(self.sizing.targets()).enumerate().map(ratio).collect())
        };
        // The trials of a network take long, and those of random traffic tell no more than their intervals.
        let tolerance = if !self.is_replay {
            2e-3
        } else if self.sizing.point().network.is_some() {
            1e-4
        } else {
            1e-6
        };
        // Sampled trials do not share their paths, so each is off by its own noise.
        let settings = self.settings.borrow().clone();
        let noise = settings.precision.filter(|_| settings.estimator == Estimator::RareEvent).unwrap_or(0.0);
        let known = self.done.borrow().iter().map(|(point, _)| self.sizing.values_at(point)[0]).collect();
        let slack = if is_lenient(0) { -noise } else { noise };
        self.sizing.search_points(start, Search { tolerance, slack, known }, &mut judge)
    }

    fn at(&self, values: &[f64]) -> Result<SweepPoint, String> {
        self.sizing.point_with(values).map_err(|error| error.cause)
    }

    /// Why there is no answer, with the nearest trial that is sure to miss a target.
    fn unresolved(&self, knob: Knob) -> String {
        let miss = |(point, outcome): &(SweepPoint, Outcome)| {
            let value = *self.sizing.values_at(point).first().filter(|_| !is_balanced(knob))?;
            let ratio =
                |(quantity, target): &(Quantity, f64)| Some(outcome.estimates[quantity].interval?.0 / target);
            Some((value, self.sizing.targets().iter().filter_map(ratio).find(|ratio| *ratio > 1.0)?))
        };
        let nearest = self
            .done
            .borrow()
            .iter()
            .filter_map(miss)
            .max_by(|a, b| (effort(knob) * a.0).total_cmp(&(effort(knob) * b.0)));
        let amount = |value: f64| self.sizing.scenario().amount(value, knob.dimension());
        let bound = nearest.map_or(String::new(), |(value, ratio)| {
            format!(
                ", but a {} of {} misses one {} times over",
                knob.name(),
                amount(value),
                rounded(ratio, 2)
            )
        });
        let estimator = match self.settings.borrow().estimator {
            Estimator::RareEvent => " with simulation.estimator = \"rare-event\"",
            _ => "",
        };
        format!(
            "unresolved: the simulation saw too little near the targets{bound}. Ask for less, or raise simulation.horizon{estimator}"
        )
    }

    /// The range of the values that may be as good as the `best`: up to the nearest trials that are sure to be worse.
    fn rivals(&self, best: &Choice) -> (f64, f64) {
        let bar = best.worst_ratio();
        let trial = |(point, outcome): &(SweepPoint, Outcome)| {
            let is_over = |(quantity, target): &(Quantity, f64)| {
                outcome.estimates[quantity].interval.is_some_and(|(low, _)| low / target > bar)
            };
            (self.sizing.values_at(point)[0], self.sizing.targets().iter().any(is_over))
        };
        let mut trials = Vec::from_iter(self.done.borrow().iter().map(trial));
        trials.sort_by(|a, b| a.0.total_cmp(&b.0));
        let first = trials.iter().position(|(_, is_worse)| !is_worse).unwrap_or(0);
        let last = trials.iter().rposition(|(_, is_worse)| !is_worse).unwrap_or(0);
        (trials[first.saturating_sub(1)].0, trials[(last + 1).min(trials.len() - 1)].0)
    }

    /// A note on each target that `counts` and is in doubt, among the `estimates` of the trial at this `place`.
    fn doubts(&self, place: &str, estimates: &[Estimate], counts: impl Fn(usize) -> bool) -> Vec<String> {
        let note = |index: usize| {
            let what = self.sizing.point().describe(self.sizing.targets()[index].0);
            format!("{what} {place}: {}", estimates[index].note.as_deref().unwrap_or_default())
        };
        (0..estimates.len())
            .filter(|&index| estimates[index].is_doubtful && counts(index))
            .map(note)
            .collect()
    }

    /// How some `values` fare. The search takes it that more never hurts, so those past its `answer` meet what that meets.
    fn fare(&self, knob: Knob, values: &[f64], answer: &Choice) -> Result<Fare, String> {
        let is_past = !is_balanced(knob)
            && effort(knob) * (values[0] - answer.values[0]) >= 0.0
            && answer.worst_ratio() <= 1.0;
        let point = self.at(values)?;
        let is_sure = |quantity| is_past && self.sizing.is_chosen_for(quantity);
        Ok(Fare::new(self.sizing, &point, &self.run(&point)?, is_sure))
    }

    /// Adds how a `found` answer fares, and how each of the `others` does.
    fn with_fares(&self, knob: Knob, found: Confirmed, others: &[Vec<f64>]) -> Result<Confirmed, String> {
        let fare = |values: &Vec<f64>| self.fare(knob, &to_five_digits(values), &found.choice);
        let other_fares = others.iter().map(|values| fare(values).unwrap_or_default()).collect();
        let fare = self.fare(knob, &found.choice.values, &found.choice)?;
        let trial = |(point, outcome): &(SweepPoint, Outcome)| {
            (self.sizing.values_at(point)[0], Fare::new(self.sizing, point, outcome, |_| false))
        };
        Ok(Confirmed { fare, other_fares, trials: self.done.borrow().iter().map(trial).collect(), ..found })
    }

    fn confirm(&self, knob: Knob, start: &[f64]) -> Result<Confirmed, String> {
        let (choice, targets) = (self.search(start, |_| false)?, self.sizing.targets());
        let (point, mut notes) = (self.at(&choice.values)?, Vec::new());
        let mut warnings = self.run(&point)?.warnings;
        let met = self.estimates(&point)?;
        if self.is_replay {
            let intervals =
                choice.values.iter().map(|&value| between(choice.failed.unwrap_or(value), value)).collect();
            let doubts = self.doubts("there", &met, |index| !is_exact_replay(&point, &met[index]));
            let (notes, warnings, status) = match doubts.is_empty() {
                true => (vec![EXACT.to_owned()], Vec::new(), Status::Ok),
                false => (doubts, vec![in_doubt(knob)], Status::InDoubt),
            };
            return Ok(Confirmed::new(choice, intervals, (notes, warnings), status));
        }
        let is_open = |estimate: &Estimate| estimate.interval.is_none() && !estimate.is_known();
        let missed =
            self.estimates(&self.at(&choice.failed.map_or(choice.values.clone(), |failed| vec![failed]))?)?;
        let is_binding = |index: &usize| {
            self.sizing.is_chosen_for(targets[*index].0)
                && (choice.failed.is_none()
                    || missed[*index].interval.map_or(4.0 * missed[*index].value, |interval| interval.1)
                        > targets[*index].1)
        };
        if (0..targets.len()).filter(is_binding).all(|index| is_open(&met[index])) {
            return Err(self.unresolved(knob));
        }
        let unseen = met.iter().zip(targets).filter(|(estimate, _)| is_open(estimate));
        notes.extend(unseen.map(|(_, (quantity, _))| {
            format!("{} is too rare there to be confirmed", point.describe(*quantity))
        }));
        // The answer also rests on the trial under it, which is what rules out a smaller one.
        let is_safely_met = |index: usize| met[index].ceiling.is_some_and(|most| most <= targets[index].1);
        let mut doubts = self.doubts("there", &met, |index| is_binding(&index) || !is_safely_met(index));
        doubts.extend(
            self.doubts("just under it", &missed, |index| is_binding(&index) && !met[index].is_doubtful),
        );
        let status = if doubts.is_empty() { Status::Ok } else { Status::InDoubt };
        warnings.extend((status == Status::InDoubt).then(|| in_doubt(knob)));
        notes.extend(doubts);
        notes.extend(added_delay(self.sizing, &point, &self.run(&point)?).filter(|_| knob == Knob::Buffer));
        if !point.scenario.targets_beyond_traces().is_empty() {
            notes.push("a target is rarer than the trace can show".to_owned());
        }
        if self.settings.borrow().estimator == Estimator::RareEvent {
            notes.push("rare-event estimator".to_owned());
        }
        let intervals = if knob == Knob::Alpha {
            vec![self.rivals(&choice)]
        } else if knob == Knob::Weights {
            // The best weights move furthest when one class is taken at its best and the rest at their worst.
            let extreme = |lenient: usize| {
                self.search(&choice.values, |index| index == lenient).map(|extreme| extreme.values)
            };
            let extremes = (0..targets.len().min(4)).map(extreme).collect::<Result<Vec<_>, _>>()?;
            let range = |(class, &value): (usize, &f64)| {
                extremes.iter().fold((value, value), |(low, high), other| {
                    (other[class].min(low), other[class].max(high))
                })
            };
            choice.values.iter().enumerate().map(range).collect()
        } else {
            let lenient =
                if choice.values[0] > 0.0 { self.search(&choice.values, |_| true)? } else { choice.clone() };
            vec![between(lenient.failed.unwrap_or(lenient.values[0]), choice.values[0])]
        };
        Ok(Confirmed::new(choice, intervals, (notes, warnings), status))
    }
}

/// Searches from `start`, with the rare-event estimator if the targets call for it, and then tries the `others`.
pub(super) fn confirm(
    sizing: &Sizing,
    knob: Knob,
    start: &[f64],
    others: &[Vec<f64>],
    control: &Control<'_>,
) -> Result<Confirmed, String> {
    let point = sizing.point_with(start).map_err(|error| error.cause)?;
    let rounded = to_five_digits(start);
    let start = if others.iter().any(|values| values == start) { &rounded } else { start };
    let is_replay = point.is_replayed();
    let trials = |estimator: Estimator| {
        let mut settings = point.scenario.simulation.clone();
        if estimator == Estimator::RareEvent {
            settings.precision.get_or_insert(0.1);
            // A horizon that was meant for a plain run says nothing about this one.
            settings.horizon = settings.horizon.filter(|_| settings.estimator == estimator);
        } else if settings.precision.is_none() && !is_replay {
            settings.horizon.get_or_insert(horizon_at(&point, 0.5).map_err(|error| error.cause)?);
        }
        settings.estimator = estimator;
        settings.floor = floor_for(&point, sizing.targets());
        Ok::<_, String>(Trials {
            sizing,
            is_replay,
            settings: settings.into(),
            done: RefCell::default(),
            may_give_way: Cell::new(false),
            control,
        })
    };
    let attempt = |trials: &Trials<'_>| {
        let found = trials.confirm(knob, start)?.within_slots(sizing, knob);
        trials.may_give_way.set(false);
        trials.with_fares(knob, found, others)
    };
    let (targets, plain) = (sizing.targets(), trials(Estimator::Plain)?);
    if !can_sample(&point, targets.iter().map(|target| target.0)) {
        return attempt(&plain);
    }
    let is_rare = point.scenario.simulation.estimator == Estimator::RareEvent
        || targets.iter().any(|(_, most)| *most < RARE);
    plain.may_give_way.set(true);
    if !is_rare && let Ok(found) = attempt(&plain) {
        return Ok(found);
    }
    plain.may_give_way.set(false);
    attempt(&trials(Estimator::RareEvent)?)
        .or_else(|reason| attempt(&plain).map_err(|own| if is_rare { reason } else { own }))
}
