//! What a class sends on when it is served alone at its guaranteed rate, approximated by a chain
//! (Elwalid and Mitra): its states that do not fill the queue, and one busy state for all the rest.

use fluidq_model::{Scenario, Source, Subject};
use rayon::prelude::*;

use super::fluid::{Fluid, states};
use super::queue::{Queue, drifts};
use super::{Budget, Mix, mix};
use crate::alike::{first_alike, kinds};
use crate::effort::Stop;
use crate::findings::Applies;

/// The classes that have the same weight and sources.
pub(super) struct Group {
    /// The first of them.
    pub(super) class: usize,
    pub(super) members: u64,
    pub(super) sources: Mix,
    /// The departures of one of them, or why they are past the limit. A state is marked with its rate,
    /// with the guarantee that it leaves unused, and with the class's weight if it is the busy one.
    pub(super) departures: Applies<Fluid>,
}

pub(super) fn groups(scenario: &Scenario, mut budget: Budget, stop: Stop<'_>) -> Applies<Vec<Group>> {
    let (first, mut groups) = (first_alike(scenario), Vec::new());
    for (class, members) in kinds(&first) {
        let sources = mix(scenario.classes[class].present(), scenario.capacity())?;
        let departures =
            match scenario.mean(Subject::Class(class)) < scenario.guaranteed_rate(class) && first.len() > 1 {
                true => budget.spend(states(&sources), 1).map(|()| None),
                false => Ok(Some(always_busy(scenario, class))),
            };
        groups.push((class, members, sources, departures));
    }
    let solve = |(class, members, sources, departures): (_, _, Mix, Applies<Option<Fluid>>)| {
        let departures = departures.map(|known| {
            known.unwrap_or_else(|| departures_of(scenario, class, &Fluid::sum(&sources), stop))
        });
        Group { class, members, sources, departures }
    };
    Ok(groups.into_par_iter().map(solve).collect())
}

fn always_busy(scenario: &Scenario, class: usize) -> Fluid {
    let mut busy = Fluid::constant(scenario.guaranteed_rate(class));
    busy.marks[0].busy = scenario.shares()[class];
    busy
}

fn departures_of(scenario: &Scenario, class: usize, input: &Fluid, stop: Stop<'_>) -> Fluid {
    let guarantee = scenario.guaranteed_rate(class);
    let drifts = drifts(input, |_| guarantee);
    let Some(queue) = Queue::new(input, &drifts, stop) else { return always_busy(scenario, class) };
    let backlogged = queue.tails(&[0.0])[0];
    // The busy state comes first, if the queue is ever seen to fill.
    let has_busy = backlogged > 1e-200;
    let mut rates = Vec::from_iter(has_busy.then_some(guarantee));
    let keep = |state: usize| {
        (drifts[state] <= 0.0).then(|| {
            rates.push(guarantee + drifts[state]);
            rates.len() - 1
        })
    };
    let place: Vec<Option<usize>> = (0..input.len()).map(keep).collect();
    let mut generator = vec![vec![0.0; rates.len()]; rates.len()];
    for &(from, to, rate) in &input.jumps {
        if let (Some(from), Some(to)) = (place[from], place[to].or(has_busy.then_some(0))) {
            generator[from][to] += rate;
        }
    }
    for (state, flow) in queue.emptyings().into_iter().filter(|_| has_busy) {
        generator[0][place[state].expect("a draining state is kept")] = flow / backlogged;
    }
    let mut departures = Fluid::from_chain(&Source::markov(generator, rates).chain().expect("it is a chain"));
    departures.marks.iter_mut().for_each(|mark| mark.slack = guarantee - mark.rate);
    departures.marks[0].busy = if has_busy { scenario.shares()[class] } else { 0.0 };
    departures
}

/// The groups of the classes other than `class`, each with how many it has of those.
pub(super) fn others(groups: &[Group], class: usize) -> impl Iterator<Item = (&Group, u64)> {
    groups
        .iter()
        .map(move |group| (group, group.members - u64::from(group.class == class)))
        .filter(|(_, count)| *count > 0)
}

/// β: the part of what class `other` leaves unused that `class` is sure to get.
pub(super) fn claim(scenario: &Scenario, class: usize, other: usize) -> f64 {
    let shares = scenario.shares();
    if shares[class] > 0.0 { shares[class] / (1.0 - shares[other]).max(shares[class]) } else { 0.0 }
}
