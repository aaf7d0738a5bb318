//! Reduces a value to one of the smallest link that has it. Every step is an identity that holds on every path.
//!
//! - The total of a link that never idles beside a queue, in a shared or unlimited buffer, is one queue of all the input.
//! - In a buffer of its own, a class that never drains always holds all of it.
//! - A class that always gets the same rate is a link of its own, and classes of a lower priority take nothing from it.
//! - Beside classes that never queue, a class holds the link's whole queue.
//! - Beside Markov classes that have no room, never queue or never drain, what a class can get is a function of their
//!   state. That is one queue of its own input and a Markov source of the service that it lacks.
//! - A lone queue without negative input serves work that has waited over d at c times its tail at c·d.

use std::collections::BTreeMap;

use fluidq_model::exhaustive::{DropPolicy, Measurand};
use fluidq_model::{Class, Copies, Link, Metric, Policy, Quantity, Sampling, Scenario, Source, Subject};

use super::MOST_STATES;
use crate::scales::service::{Service, is_signed};

/// Rates that differ by under this share of the capacity are the same.
const ROUNDING: f64 = 1e-12;
const CHECKED: &str = "a part of a checked scenario passes its checks";

/// A link with one size of buffer, and one of its queues.
#[derive(Clone, PartialEq)]
pub(super) struct Sublink {
    pub(super) scenario: Scenario,
    pub(super) subject: Subject,
}

/// What a reduction has to keep.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kept {
    Queue,
    Loss,
    Waits,
}

#[derive(Default)]
pub(super) struct Cache(BTreeMap<(Subject, usize, Kept), (Sublink, f64)>);

impl Cache {
    /// The sublink of a tail or a loss, its metric there, and the factor that makes the quantity of that.
    pub(super) fn reduce(&mut self, scenario: &Scenario, quantity: Quantity) -> (&Sublink, Metric, f64) {
        let Quantity { subject, metric, case, .. } = quantity;
        let (kept, metric, factor) = match metric.kind() {
            Measurand::Tail(_) => (Kept::Queue, metric, 1.0),
            Measurand::LossRate => (Kept::Loss, metric, 1.0),
            Measurand::LossRatio => (Kept::Loss, Metric::LossRate, scenario.mean(subject).recip()),
            Measurand::DelayTail(_) => (Kept::Waits, metric, 1.0),
            Measurand::MeanQueue
            | Measurand::Throughput
            | Measurand::QueueQuantile(_)
            | Measurand::MeanDelay
            | Measurand::DelayQuantile(_)
            | Measurand::CrossingRate(_)
            | Measurand::FirstPassage(_)
            | Measurand::Other => unreachable!("only tails and losses are sampled"),
        };
        let (sublink, held) = self
            .0
            .entry((subject, case, kept))
            .or_insert_with(|| reduce(&at_size(scenario, case), subject, kept));
        let link = &sublink.scenario;
        let is_lone = link.classes.len() == 1 && link.is_gps();
        match metric {
            Metric::DelayTail(delay)
                if is_lone
                    && delay * link.capacity() < link.limit(0, Subject::Total)
                    && link.measure.sampling == Sampling::Continuous
                    && !is_signed(link, Subject::Total) =>
            {
                (sublink, Metric::Tail(delay * link.capacity()), link.load().recip())
            }
            Metric::Tail(level) => (sublink, Metric::Tail((level - *held).max(0.0)), factor),
            _ => (sublink, metric, factor),
        }
    }
}

/// The scenario under one size of buffer, with nothing to measure yet.
fn at_size(scenario: &Scenario, case: usize) -> Scenario {
    let edited = scenario.edit(|spec| {
        spec.link = Link::Capacity(scenario.capacity());
        spec.buffer
            .iter_mut()
            .for_each(|buffer| buffer.sizes = Vec::from_iter(buffer.sizes.get(case).copied()));
        spec.classes.iter_mut().for_each(|class| class.target = None);
        (spec.measure.levels, spec.measure.delays, spec.analysis.primary) = (Some(Vec::new()), None, None);
        spec.measure.quantiles.clear();
        spec.measure.reach.clear();
    });
    edited.expect(CHECKED)
}

/// The `edited` scenario, unless it fails its checks or has lost the slot at whose ends the queues are read.
fn if_valid(scenario: &Scenario, edited: Option<Scenario>) -> Option<Scenario> {
    edited.filter(|edited| {
        let keeps_slot = scenario.measure.sampling == Sampling::Continuous
            || edited.shortest_slot() == scenario.shortest_slot();
        keeps_slot && edited.sources().any(|copies| copies.source.is_random())
    })
}

/// One queue of some `sources`, at this `capacity` and with this `limit`.
fn one_queue(scenario: &Scenario, sources: Vec<Copies>, capacity: f64, limit: f64) -> Option<Sublink> {
    let edited = scenario.edit(|spec| {
        let mut class = Class::new("queue", 1.0);
        class.sources = sources;
        (spec.link, spec.classes, spec.groups) = (Link::Capacity(capacity), vec![class], Vec::new());
        if let Some(buffer) = &mut spec.buffer {
            (buffer.policy, buffer.sizes, buffer.alpha) = (Policy::TailDrop, vec![limit], None);
        }
    });
    Some(Sublink { scenario: if_valid(scenario, edited.ok())?, subject: Subject::Total })
}

/// A `class` on a link of its own, at the least rate that it is served, with its limit in a buffer `case`.
pub(super) fn isolated(scenario: &Scenario, class: usize, case: usize) -> Option<Sublink> {
    let (own, least) =
        (scenario.classes[class].present().cloned().collect(), Service::new(scenario).least[class]);
    one_queue(&at_size(scenario, case), own, least, scenario.limit(case, Subject::Class(class)))
}

/// The sublink, and the work that the subject always holds beside its queue there.
fn reduce(scenario: &Scenario, subject: Subject, kept: Kept) -> (Sublink, f64) {
    let (service, policy) = (Service::new(scenario), scenario.drop_policy());
    let all = || scenario.sources().cloned().collect();
    let is_conserving = !scenario.tree().has_ceilings();
    let has_own_room =
        scenario.classes.len() == 1 || policy.is_none_or(|policy| policy == DropPolicy::Partitioned);
    // The members that add to the value.
    let mut members = scenario.members(subject).to_vec();
    let is_full = |class: usize| {
        kept == Kept::Queue
            && scenario.buffer.is_some()
            && has_own_room
            && service.never_drains(Subject::Class(class))
    };
    let held: f64 = members
        .iter()
        .filter(|&&class| is_full(class))
        .map(|&class| scenario.limit(0, Subject::Class(class)))
        .sum();
    members.retain(|&class| match kept {
        Kept::Queue => {
            !is_full(class)
                && !service.never_queues(Subject::Class(class))
                && scenario.limit(0, Subject::Class(class)) > 0.0
        }
        Kept::Loss => !service.never_queues(Subject::Class(class)),
        Kept::Waits => true,
    });
    let reduced = match members[..] {
        _ if subject == Subject::Total
            && kept != Kept::Waits
            && is_conserving
            && policy.is_none_or(DropPolicy::is_shared) =>
        {
            one_queue(scenario, all(), scenario.capacity(), scenario.limit(0, subject))
                .map(|sublink| (sublink, 0.0))
        }
        [class] if has_own_room => of_class(scenario, class, kept).map(|sublink| (sublink, held)),
        _ => None,
    };
    reduced.unwrap_or_else(|| (Sublink { scenario: scenario.clone(), subject }, 0.0))
}

/// The reduction of a `class` whose room does not depend on the others.
fn of_class(scenario: &Scenario, class: usize, kept: Kept) -> Option<Sublink> {
    let (service, limit) = (Service::new(scenario), scenario.limit(0, Subject::Class(class)));
    let own = Vec::from_iter(scenario.classes[class].present().cloned());
    let ceiling = scenario.tree().nodes[class].ceiling;
    let others = Vec::from_iter((0..scenario.classes.len()).filter(|&other| other != class));
    let most = if others.is_empty() { service.least[class] } else { service.most[class].min(ceiling) };
    if most - service.least[class] <= ROUNDING * scenario.capacity() {
        return one_queue(scenario, own, most, limit);
    }
    if let Some((higher, place)) = without_lower_priorities(scenario, class) {
        return of_class(&higher, place, kept)
            .or(Some(Sublink { scenario: higher, subject: Subject::Class(place) }));
    }
    if kept == Kept::Waits {
        return None;
    }
    if !scenario.tree().has_ceilings()
        && others.iter().all(|&other| service.never_queues(Subject::Class(other)))
    {
        return one_queue(scenario, scenario.sources().cloned().collect(), scenario.capacity(), limit);
    }
    let (capacity, lacking) = modulated_service(scenario, &service, class)?;
    let sources = Class::new("queue", 1.0).source(lacking).sources;
    one_queue(scenario, [own, sources].concat(), capacity, limit)
}

/// The scenario without the classes that are served only after this `class`, and its place there, if there are any.
fn without_lower_priorities(scenario: &Scenario, class: usize) -> Option<(Scenario, usize)> {
    let tiers = &scenario.tree().families[0].tiers;
    let first_tier =
        |node: usize| tiers.iter().position(|tier| tier.members.iter().any(|member| member.0 == node));
    let last_tier = tiers.iter().rposition(|tier| tier.members.iter().any(|member| member.0 == class))?;
    // Negative input is capacity for all others, whatever its priority.
    let stays =
        |other: usize| first_tier(other) <= Some(last_tier) || is_signed(scenario, Subject::Class(other));
    if !scenario.groups.is_empty() || (0..scenario.classes.len()).all(stays) {
        return None;
    }
    let classes = (0..scenario.classes.len())
        .filter(|&other| stays(other))
        .map(|other| scenario.classes[other].clone());
    let edited = scenario.edit(|spec| spec.classes = classes.collect());
    Some((if_valid(scenario, edited.ok())?, (0..class).filter(|&other| stays(other)).count()))
}

/// If the neighbours of a `class` hold no queue that varies: the most that it is ever served, and a Markov source of what it lacks of that.
fn modulated_service(scenario: &Scenario, service: &Service<'_>, class: usize) -> Option<(f64, Source)> {
    let is_backlogged = |other: usize| other == class || service.never_drains(Subject::Class(other));
    let mut demands = vec![Vec::from_iter(
        (0..scenario.classes.len()).map(|other| if is_backlogged(other) { f64::INFINITY } else { 0.0 }),
    )];
    let mut jumps: Vec<(usize, usize, f64)> = Vec::new();
    for (other, copies) in scenario.sources_by_class().filter(|(other, _)| !is_backlogged(*other)) {
        if scenario.limit(0, Subject::Class(other)) > 0.0 && !service.never_queues(Subject::Class(other)) {
            return None;
        }
        for (rates, moves) in lumped(copies)? {
            // The joint state is the old one, plus so many times the new part's.
            let (size, before) = (demands.len(), std::mem::take(&mut jumps));
            if size * rates.len() > MOST_STATES {
                return None;
            }
            for offset in (0..rates.len()).map(|state| state * size) {
                jumps.extend(before.iter().map(|&(from, to, rate)| (from + offset, to + offset, rate)));
            }
            jumps.extend(moves.iter().flat_map(|&(from, to, rate)| {
                (0..size).map(move |old| (old + from * size, old + to * size, rate))
            }));
            let with = |rate: f64| {
                demands.iter().cloned().map(move |mut demand| {
                    demand[other] += rate;
                    demand
                })
            };
            demands = rates.iter().flat_map(|&rate| with(rate)).collect();
        }
    }
    let mut scheduler = scenario.scheduler();
    let served = Vec::from_iter(demands.iter().map(|demands| scheduler.serve(demands)[class]));
    let mut generator = vec![vec![0.0; served.len()]; served.len()];
    for (from, to, rate) in jumps {
        generator[from][to] += rate;
        generator[from][from] -= rate;
    }
    let most = served.iter().copied().fold(0.0, f64::max);
    Some((most, Source::markov(generator, served.iter().map(|rate| most - rate).collect())))
}

/// The rates and the jumps of a chain.
type Part = (Vec<f64>, Vec<(usize, usize, f64)>);

/// The independent chains of some Markov `copies`. Those of up to two states are one chain of how many are in the second.
fn lumped(copies: &Copies) -> Option<Vec<Part>> {
    let (chain, count) = (copies.source.chain()?, usize::try_from(copies.count).ok()?);
    match *chain.rates() {
        [rate] => Some(vec![(vec![count as f64 * rate], Vec::new())]),
        _ if count >= MOST_STATES => None,
        [first, second] => {
            let jump = |(from, _, rate): (usize, usize, f64)| {
                (0..count).map(move |up| {
                    if from == 0 {
                        (up, up + 1, (count - up) as f64 * rate)
                    } else {
                        (up + 1, up, (up + 1) as f64 * rate)
                    }
                })
            };
            let rates = (0..=count).map(|up| (count - up) as f64 * first + up as f64 * second);
            Some(vec![(rates.collect(), chain.transitions().flat_map(jump).collect())])
        }
        _ => Some(vec![(chain.rates().to_vec(), chain.transitions().collect()); count]),
    }
}
