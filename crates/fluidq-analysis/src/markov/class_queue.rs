//! A queue that bounds one class's, solved in the buffers that bound the class's tail and its loss.

use fluidq_model::exhaustive::DropPolicy;
use fluidq_model::{Metric, Quantity, Scenario, Subject};
use rayon::prelude::*;

use super::finite;
use super::fluid::{Fluid, states};
use super::queue::{Queue, is_stable};
use super::{Budget, Mix};
use crate::alike::first_alike;
use crate::effort::{Allowance, Stop};
use crate::findings::{Applies, Findings, Role};

/// What the queue gives in one buffer case.
struct Solution {
    /// At the levels under the buffer's size.
    tails: Vec<f64>,
    loss_rate: Option<f64>,
}

/// For each buffer case, the size that bounds the class's queue. Under longest-queue drop a class loses only
/// while it holds B/N or more, so those sizes follow, and bound its loss. Under dynamic thresholds it loses only
/// while it holds α times the least room that all classes can leave.
fn sizes(scenario: &Scenario, class: usize) -> Vec<f64> {
    let limits = (0..scenario.buffer_cases()).map(|case| scenario.limit(case, Subject::Class(class)));
    let classes = scenario.classes.len();
    match scenario.drop_policy() {
        None => Vec::new(),
        Some(DropPolicy::LongestQueueDrop) if classes > 1 => {
            limits.clone().chain(limits.map(|limit| limit / classes as f64)).collect()
        }
        Some(DropPolicy::DynamicThreshold) => {
            let room: f64 = (0..classes)
                .filter(|&other| other != class)
                .map(|other| (1.0 + scenario.alpha(other)).recip())
                .product();
            limits.clone().chain(limits.map(|limit| limit * room)).collect()
        }
        Some(DropPolicy::LongestQueueDrop | DropPolicy::TailDrop | DropPolicy::Partitioned) => {
            limits.collect()
        }
    }
}

/// `None` if the buffer has no limit and the queue is not stable.
fn solve(
    scenario: &Scenario,
    class: usize,
    fluid: &Fluid,
    drifts: &[f64],
    stop: Stop<'_>,
) -> Applies<Option<Vec<Solution>>> {
    if scenario.buffer.is_none() && scenario.levels().is_empty() {
        return Ok(is_stable(fluid, drifts).then(Vec::new));
    } else if scenario.buffer.is_none() {
        let queue = Queue::new(fluid, drifts, stop);
        return Ok(
            queue.map(|queue| vec![Solution { tails: queue.tails(scenario.levels()), loss_rate: None }])
        );
    }
    let queues = finite::solve(fluid, drifts, &sizes(scenario, class), [scenario.levels(), &[]], stop)?;
    let for_loss = &queues[queues.len() - scenario.buffer_cases()..];
    let solution = |(queue, for_loss): (&finite::Finite, &finite::Finite)| Solution {
        tails: queue.tails.clone(),
        loss_rate: Some(for_loss.loss_rate),
    };
    Ok(Some(queues.iter().zip(for_loss).map(solution).collect()))
}

/// Reports upper bounds for each class, from the chains that are its queue's `parts` and from the `drifts` of
/// their sum. Classes that are alike are solved once, and the rest in parallel.
pub(super) fn report(
    scenario: &Scenario,
    allowance: Allowance<'_>,
    findings: &mut Findings,
    parts: impl Fn(usize) -> Applies<Mix>,
    drifts: impl Fn(usize, &Fluid) -> Vec<f64> + Sync,
) {
    let first = first_alike(scenario);
    let mut budget = Budget::new(allowance.effort);
    let mut prepare = |class: usize| {
        let parts = parts(class)?;
        budget.spend(states(&parts), 1 + sizes(scenario, class).len()).map(|()| parts)
    };
    let prepared: Vec<_> =
        (0..first.len()).map(|class| (first[class] == class).then(|| prepare(class))).collect();
    let solve = |(class, prepared): (usize, Option<Applies<Mix>>)| {
        Some(prepared?.and_then(|parts| {
            let fluid = Fluid::sum(&parts);
            solve(scenario, class, &fluid, &drifts(class, &fluid), allowance.stop)
        }))
    };
    let solved: Vec<_> = prepared.into_par_iter().enumerate().map(solve).collect();
    for (class, &first) in first.iter().enumerate() {
        match solved[first].as_ref().expect("the first of a kind is solved") {
            Ok(Some(solutions)) => add(scenario, Subject::Class(class), solutions, findings),
            Ok(None) => findings.decline_as_overloaded(scenario, class),
            Err(reason) => findings.decline(scenario, class, reason),
        }
    }
}

fn add(scenario: &Scenario, subject: Subject, solutions: &[Solution], findings: &mut Findings) {
    for (case, Solution { tails, loss_rate }) in solutions.iter().enumerate() {
        for (&level, &tail) in scenario.levels().iter().zip(tails.iter().chain(std::iter::repeat(&0.0))) {
            findings.add(Quantity::new(subject, Metric::Tail(level)).in_case(case), tail, Role::Upper, "");
        }
        if let Some(rate) = *loss_rate {
            findings.add_loss(scenario, (subject, case), rate, Role::Upper, "");
        }
    }
}
