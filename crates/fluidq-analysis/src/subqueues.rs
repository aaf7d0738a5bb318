//! The parts of a scheduled link to which the methods for plain GPS apply.
//!
//! Some classes together are one first-in-first-out queue if they are served at one rate whenever any of them has a
//! queue. Under strict priority that holds for the classes from the top down to any level, and it holds for a group
//! that always gets its ceiling. Each such set is a link of its own. A class within it has at most its queue, and the
//! mean queue of a level is the difference between two sets. Any other class or group is at most a queue at its least rate.

use fluidq_model::exhaustive::DropPolicy;
use fluidq_model::{Class, Link, Metric, Policy, Quantity, Scenario, Spec, Subject};

use crate::findings::{Findings, Prediction, Role};

/// Past so many classes, only the whole link is looked at.
const MOST_CLASSES: usize = 64;

/// Some classes as a plain GPS link.
struct Subqueue {
    classes: Vec<usize>,
    /// Whether they are served at just its capacity, and not only at least at that.
    is_exact: bool,
    /// Whether its classes are those of the scenario, and not all of them merged into one.
    keeps_classes: bool,
    link: Scenario,
}

/// Each class and group, and in each family the members down to each tier.
fn candidates(scenario: &Scenario) -> Vec<Vec<usize>> {
    let tree = scenario.tree();
    let mut sets = vec![tree.classes.clone()];
    if tree.classes.len() > MOST_CLASSES {
        return sets;
    }
    sets.extend(tree.nodes.iter().map(|node| node.classes.clone()));
    for family in &tree.families {
        let mut above: Vec<usize> = Vec::new();
        for tier in family.tiers.iter().filter(|tier| !tier.is_guarantee) {
            above.extend(tier.members.iter().flat_map(|&(node, _)| &tree.nodes[node].classes));
            above.sort_unstable();
            sets.push(above.clone());
        }
    }
    sets.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
    sets.dedup();
    sets
}

/// The least and the most that the `classes` together are served while any of them has a queue.
fn service(scenario: &Scenario, classes: &[usize]) -> (f64, f64) {
    let count = scenario.classes.len();
    if classes.len() == count && !scenario.tree().has_ceilings() {
        return (scenario.capacity(), scenario.capacity());
    }
    let mut scheduler = scenario.scheduler();
    let mut served = |is_backlogged: &dyn Fn(usize) -> bool| {
        let demands =
            Vec::from_iter((0..count).map(|class| if is_backlogged(class) { f64::INFINITY } else { 0.0 }));
        let served = scheduler.serve(&demands);
        classes.iter().map(|&class| served[class]).sum::<f64>()
    };
    let is_inside = |class: usize| classes.binary_search(&class).is_ok();
    let least = if classes.len() == count {
        // A class that is alone on the link is held back by ceilings only.
        let nodes = scenario.tree().nodes.iter().filter(|node| !node.classes.is_empty());
        nodes.map(|node| node.ceiling).fold(scenario.capacity(), f64::min)
    } else {
        let alone = |&only: &usize| served(&|class| class == only || !is_inside(class));
        classes.iter().map(alone).fold(f64::INFINITY, f64::min)
    };
    (least, served(&is_inside))
}

impl Subqueue {
    fn new(scenario: &Scenario, classes: Vec<usize>) -> Option<Self> {
        let (tree, (least, most)) = (scenario.tree(), service(scenario, &classes));
        let first = &tree.nodes[classes[0]];
        let is_plain = |&class: &usize| {
            let node = &tree.nodes[class];
            (node.parent, node.priority, node.guarantee, node.ceiling)
                == (first.parent, first.priority, 0.0, f64::INFINITY)
        };
        let is_whole = classes.len() == scenario.classes.len();
        let has_weights = classes.iter().all(|&class| tree.nodes[class].weight > 0.0);
        let keeps_classes = classes.len() == 1 || classes.iter().all(is_plain) && has_weights;
        let is_exact = least >= most * (1.0 - 1e-12);
        let mut spec: Spec = (**scenario).clone();
        let plain = |&class: &usize| {
            let own = &scenario.classes[class];
            let mut plain = Class::new(&own.name, if has_weights { own.weight } else { 1.0 });
            (plain.buffer, plain.sources) = (own.buffer, own.sources.clone());
            plain
        };
        (spec.link, spec.classes, spec.groups) =
            (Link::Capacity(least), classes.iter().map(plain).collect(), Vec::new());
        spec.analysis
            .primary
            .take_if(|name| !keeps_classes || spec.classes.iter().all(|class| class.name != *name));
        if !keeps_classes {
            let others = spec.classes.split_off(1);
            spec.classes[0].sources.extend(others.into_iter().flat_map(|class| class.sources));
            spec.measure.delays = None;
        }
        if let Some((buffer, policy)) = spec.buffer.as_mut().zip(scenario.drop_policy()) {
            // Nobody outside the set may take its room.
            let has_own_room = match policy {
                DropPolicy::Partitioned => keeps_classes,
                DropPolicy::LongestQueueDrop | DropPolicy::TailDrop => is_whole && is_exact,
                DropPolicy::DynamicThreshold => scenario.classes.len() == 1,
            };
            if !has_own_room {
                return None;
            }
            if policy == DropPolicy::DynamicThreshold {
                buffer.sizes =
                    (0..scenario.buffer_cases()).map(|case| scenario.limit(case, Subject::Total)).collect();
                (buffer.policy, buffer.alpha) = (Policy::Partitioned, None);
            }
        }
        Some(Self { classes, is_exact, keeps_classes, link: spec.check().ok()? })
    }
}

/// What a method gives on the parts of a link.
#[derive(Default)]
pub(crate) struct Parts {
    /// For the subjects that are a part, or the difference of two.
    pub(crate) own: Findings,
    /// For those that lie within a part.
    pub(crate) within: Findings,
}

/// Keeps a prediction unless one is there already. Of two upper bounds it keeps the lower.
fn offer(findings: &mut Findings, quantity: Quantity, found: &Prediction, role: Role, remark: &str) {
    let is_better =
        |known: &Prediction| known.role == Role::Upper && role == Role::Upper && found.value < known.value;
    if findings.predictions.get(&quantity).is_none_or(is_better) {
        let note =
            [remark, &found.note].into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("; ");
        findings.add(quantity, found.value, role, &note);
    }
}

/// Solves each part, smallest first, with a method of this `role`.
pub(crate) fn solve_parts(scenario: &Scenario, role: Role, predict: &dyn Fn(&Scenario) -> Findings) -> Parts {
    let mut parts = Parts::default();
    let mut means: Vec<(Vec<usize>, Prediction)> = Vec::new();
    let subjects_of = |classes: &[usize]| {
        Vec::from_iter(scenario.subjects().filter(|&subject| scenario.members(subject) == classes))
    };
    for part in candidates(scenario).into_iter().filter_map(|classes| Subqueue::new(scenario, classes)) {
        let same = subjects_of(&part.classes);
        if !part.is_exact && (role != Role::Upper || same.is_empty()) {
            continue;
        }
        let found = predict(&part.link);
        let is_outside = |class: usize| part.classes.binary_search(&class).is_err();
        // Negative input outside the part adds to its service.
        let is_helped = scenario
            .sources_by_class()
            .any(|(class, copies)| is_outside(class) && copies.source.can_be_negative());
        let remark = if part.is_exact { "" } else { "alone at its guaranteed rate" };
        for (&quantity, prediction) in &found.predictions {
            let role = match prediction.role {
                // More service may well make more crossings.
                _ if is_helped && matches!(quantity.metric, Metric::CrossingRate(_)) => continue,
                Role::Upper => Role::Upper,
                _ if !part.is_exact => continue,
                Role::Exact if is_helped => Role::Upper,
                Role::Lower if is_helped => Role::Approximation,
                role => role,
            };
            let subjects = match quantity.subject {
                Subject::Class(place) if part.keeps_classes => subjects_of(&part.classes[place..=place]),
                _ => same.clone(),
            };
            for subject in subjects {
                offer(&mut parts.own, quantity.of(subject), prediction, role, remark);
            }
            if !part.is_exact
                || part.keeps_classes && part.classes.len() > 1 && quantity.subject != Subject::Total
            {
                continue;
            }
            add_within(scenario, &part.classes, quantity, (prediction, role), &mut parts.within);
            if quantity == Quantity::new(Subject::Total, Metric::MeanQueue)
                && scenario.buffer.is_none()
                && role == Role::Exact
            {
                means.push((part.classes.clone(), prediction.clone()));
            }
        }
        parts.own.reasons.extend(
            found
                .reasons
                .into_iter()
                .filter(|reason| !parts.own.reasons.contains(reason))
                .collect::<Vec<_>>(),
        );
    }
    for ((outer, whole), (inner, part)) in
        means.iter().flat_map(|outer| means.iter().map(move |inner| (outer, inner)))
    {
        let rest = Vec::from_iter(outer.iter().copied().filter(|class| !inner.contains(class)));
        let difference =
            Prediction::new(whole.value - part.value, Role::Exact, "the difference of two exact means");
        for subject in subjects_of(&rest).into_iter().filter(|_| rest.len() + inner.len() == outer.len()) {
            offer(&mut parts.own, Quantity::new(subject, Metric::MeanQueue), &difference, Role::Exact, "");
        }
    }
    parts
}

/// Passes what is predicted of the queue of some `classes` on to the subjects within them, whose queues are no longer.
fn add_within(
    scenario: &Scenario,
    classes: &[usize],
    quantity: Quantity,
    (found, role): (&Prediction, Role),
    findings: &mut Findings,
) {
    let role = match (role, quantity.metric) {
        (Role::Exact | Role::Upper, Metric::Tail(_) | Metric::MeanQueue | Metric::LossRate) => Role::Upper,
        (Role::Approximation | Role::Asymptote, Metric::Tail(_)) => Role::Approximation,
        _ => return,
    };
    let is_within = |subject: &Subject| {
        let members = scenario.members(*subject);
        members.len() < classes.len() && members.iter().all(|class| classes.binary_search(class).is_ok())
    };
    let remark = format!("from the queue of {} classes together", classes.len());
    for subject in scenario.subjects().filter(is_within) {
        let at = |metric| Quantity::new(subject, metric).in_case(quantity.case);
        offer(findings, at(quantity.metric), found, role, &remark);
        if quantity.metric == Metric::LossRate && scenario.mean(subject) > 0.0 {
            let ratio = Prediction { value: found.value / scenario.mean(subject), ..found.clone() };
            offer(findings, at(Metric::LossRatio), &ratio, role, &remark);
        }
    }
}
