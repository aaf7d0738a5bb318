//! Sorts the wanted values into tasks, each of which is served by one set of paths.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use fluidq_model::{Metric, Quantity, Sampler, Scenario, Subject};

use super::QUICK_PASSAGES;
use super::first_passage::FirstPassage;
use super::rounds::{Goal, Job};
use super::sublink::{self, Sublink};
use crate::statistics::estimate::Estimate;
use crate::statistics::status::Status;

/// The goals on one sublink, and each quantity with its goal's place and the factor that makes the one of the other.
pub(super) struct Task {
    pub(super) sublink: Sublink,
    pub(super) goals: Vec<Goal>,
    pub(super) quantities: Vec<(Quantity, usize, f64)>,
    /// That of its random numbers.
    number: usize,
    /// If it is the task of two queues: the task of each, for the case that they cannot share their paths.
    pub(super) apart: Vec<Task>,
}

impl Task {
    fn new(sublink: &Sublink, number: usize) -> Self {
        Self {
            sublink: sublink.clone(),
            goals: Vec::new(),
            quantities: Vec::new(),
            number,
            apart: Vec::new(),
        }
    }

    pub(super) fn job(&self, seconds: f64) -> Job<'_> {
        Job { scenario: &self.sublink.scenario, goals: &self.goals, number: self.number, seconds }
    }

    pub(super) fn queues(&self) -> usize {
        self.apart.len().max(1)
    }
}

/// The tasks for the `wanted` quantities. Each queue also gets the highest level and the longest delay that the `witness` has resolved.
pub(super) fn tasks(
    scenario: &Scenario,
    wanted: &BTreeSet<Quantity>,
    witness: &BTreeMap<Quantity, Estimate>,
) -> Vec<Task> {
    let queues: BTreeSet<(Subject, usize)> =
        wanted.iter().map(|quantity| (quantity.subject, quantity.case)).collect();
    let kinds =
        queues.into_iter().flat_map(|queue| [Metric::Tail, Metric::DelayTail].map(|kind| (queue, kind)));
    let checks = kinds.filter_map(|((subject, case), kind)| {
        let at = |level: f64| Quantity::new(subject, kind(level)).in_case(case);
        let mut tails = witness.range(at(0.0)..at(f64::INFINITY));
        tails.rfind(|(_, estimate)| estimate.status() == Status::Ok).map(|(quantity, _)| *quantity)
    });
    let mut tasks: Vec<Task> = Vec::new();
    let mut known = sublink::Cache::default();
    for quantity in wanted.iter().copied().chain(checks.filter(|check| !wanted.contains(check))) {
        let (sublink, metric, factor) = known.reduce(scenario, quantity);
        let is_wanted = wanted.contains(&quantity);
        // Waits take much more work, so they only check other waits.
        let is_delay = |metric: Metric| matches!(metric, Metric::DelayTail(_));
        let has_waits =
            |task: &Task| task.sublink == *sublink && task.goals.iter().any(|goal| is_delay(goal.metric));
        if !is_wanted && is_delay(metric) && !tasks.iter().any(has_waits) {
            continue;
        }
        let place = tasks.iter().position(|task| task.sublink == *sublink).unwrap_or(tasks.len());
        if place == tasks.len() && is_wanted {
            tasks.push(Task::new(sublink, place));
        }
        let Some(Task { goals, quantities, .. }) = tasks.get_mut(place) else { continue };
        let place = goals.iter().position(|goal| goal.metric == metric).unwrap_or(goals.len());
        if place == goals.len() {
            // A loss rate is negligible if its ratio is.
            let scale =
                if metric == Metric::LossRate { scenario.mean(quantity.subject) } else { factor.recip() };
            goals.push(Goal {
                subject: sublink.subject,
                metric,
                floor: scenario.simulation.floor * scale,
                is_wanted,
                is_past_floor: false,
            });
        }
        quantities.push((quantity, place, factor));
    }
    // A run that is stopped holds the most if small links come first, which are the quickest, and then long queues, whose values are the least rare.
    let mean = |&(Quantity { subject, case, .. }, ..): &(Quantity, usize, f64)| {
        witness
            .get(&Quantity::new(subject, Metric::MeanQueue).in_case(case))
            .map_or(0, |mean| mean.value.to_bits())
    };
    tasks.sort_by_key(|task| {
        (task.sublink.scenario.classes.len(), Reverse(task.quantities.iter().map(mean).max()))
    });
    (0..scenario.buffer_cases()).for_each(|case| share_paths(scenario, case, &mut tasks));
    tasks
}

/// Joins the task of the total to that of the longest class in a buffer `case`, if both ask only for tails. A path that takes
/// that class over a level mostly takes the total there too. Other classes get there in ways of their own, and gain nothing by sharing.
fn share_paths(scenario: &Scenario, case: usize, tasks: &mut Vec<Task>) {
    let is_whole = |task: &Task| task.sublink.scenario.classes.len() == scenario.classes.len();
    let has_only_tails = |task: &Task, of_total: bool| {
        task.quantities.iter().all(|(quantity, ..)| {
            matches!(quantity.metric, Metric::Tail(_))
                && quantity.case == case
                && (quantity.subject == Subject::Total) == of_total
        })
    };
    let is_quick = |task: &Task| {
        FirstPassage::new(&task.job(0.0)).is_ok_and(|passage| passage.seconds_needed <= QUICK_PASSAGES)
    };
    let total = tasks.iter().position(|task| has_only_tails(task, true) && !is_quick(task));
    let longest = tasks.iter().position(|task| is_whole(task) && has_only_tails(task, false));
    let Some((total, longest)) = total
        .zip(longest)
        .filter(|_| scenario.classes.len() > 1 && scenario.simulation.sampler != Sampler::FirstPassage)
    else {
        return;
    };
    let mut joint = Task::new(&tasks[longest].sublink, tasks[longest].number);
    let later = tasks.remove(total.max(longest));
    joint.apart = vec![tasks.remove(total.min(longest)), later];
    for task in &joint.apart {
        for &(quantity, goal, _) in &task.quantities {
            joint.quantities.push((quantity, joint.goals.len(), 1.0));
            joint.goals.push(Goal { subject: quantity.subject, metric: quantity.metric, ..task.goals[goal] });
        }
    }
    tasks.insert(total.min(longest), joint);
}
