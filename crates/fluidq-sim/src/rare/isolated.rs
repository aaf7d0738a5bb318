//! The tails that are proved to be under the floor, and so need no path at all.
//!
//! A class with a queue is served at least at some rate whatever the others send, and losses only shorten its queue. So it never holds
//! more than it would alone at that rate. For Markov input, the weights of [first passages](super::first_passage) bound the tail of that.

use std::collections::{BTreeMap, BTreeSet};

use fluidq_model::{Metric, Quantity, Scenario};

use super::first_passage::FirstPassage;
use super::rounds::{Goal, Job, Sampler};
use super::sublink;
use crate::statistics::estimate::Estimate;

/// Those among the `wanted` quantities.
pub(super) fn negligible(scenario: &Scenario, wanted: &BTreeSet<Quantity>) -> BTreeMap<Quantity, Estimate> {
    let floor = scenario.simulation.floor;
    let tails =
        Vec::from_iter(wanted.iter().copied().filter(|quantity| matches!(quantity.metric, Metric::Tail(_))));
    let of_queue = |tails: &[Quantity]| {
        let class = scenario.class_of(tails[0].subject).filter(|_| scenario.classes.len() > 1)?;
        let alone = sublink::isolated(scenario, class, tails[0].case)?;
        let goal = |tail: &Quantity| Goal {
            subject: alone.subject,
            metric: tail.metric,
            floor,
            is_wanted: true,
            is_past_floor: false,
        };
        let goals = Vec::from_iter(tails.iter().map(goal));
        let job = Job { scenario: &alone.scenario, goals: &goals, number: 0, seconds: 0.0 };
        let passage = FirstPassage::new(&job).ok()?;
        let bounded = |(goal, &tail): (usize, &Quantity)| {
            Some((tail, Estimate::negligible(0.0, passage.bound(goal).filter(|&bound| bound < floor)?)))
        };
        Some(Vec::from_iter(tails.iter().enumerate().filter_map(bounded)))
    };
    tails.chunk_by(|a, b| (a.subject, a.case) == (b.subject, b.case)).filter_map(of_queue).flatten().collect()
}
