//! The most probable ways to a subject's levels, over every time that matters.

use fluidq_model::exhaustive::DropPolicy;
use fluidq_model::{Scenario, Subject, share};

use super::cumulants::Cumulants;

/// The most levels and delays that are looked at.
const MOST_MARKS: usize = 100;
const MOST_DELAYS: usize = 12;

/// A tilt of each class over the latest stretch of time, all as indices into the [`Cumulants`].
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Shift {
    pub(super) time: usize,
    pub(super) tilts: Vec<usize>,
    /// A class that is not tilted in the very latest time, and that time.
    pub(super) since: Option<(usize, usize)>,
}

impl Shift {
    pub(super) fn none(scenario: &Scenario) -> Self {
        Self { time: 0, tilts: vec![0; scenario.classes.len()], since: None }
    }
}

/// The best shift to one level for each time in which it can be reached, with its exponent.
pub(super) struct Way {
    pub(super) level: f64,
    /// Whether it leads to the subject's own level, and not to the total's.
    pub(super) is_own: bool,
    pub(super) shifts: Vec<(Shift, f64)>,
    pub(super) least: f64,
}

impl Way {
    /// Adds the exponent of the long periods that it needs, by time. Their lengths are drawn from their own tails, so
    /// where those fall slowly, one time in a `stride` does.
    pub(super) fn make_rarer(&mut self, exponents: &[f64], stride: usize) {
        let is_tilted = |shift: &Shift| shift.tilts.iter().any(|&tilt| tilt > 0);
        let is_steep = |time: usize| exponents[time] - exponents[time.saturating_sub(stride)] > 1.5;
        // The periods need only just outlast the time, so the one before the first that will do is taken too.
        if let Some((first, _)) = self.shifts.iter().find(|(shift, _)| !is_tilted(shift)) {
            let time = first.time.saturating_sub(1);
            let time = if is_steep(time) { time } else { time / stride * stride };
            self.shifts.push((Shift { time, ..first.clone() }, 0.0));
        }
        self.shifts.retain(|(shift, _)| {
            is_steep(shift.time) || shift.time % if is_tilted(shift) { 2 } else { stride } == 0
        });
        self.shifts.iter_mut().for_each(|(shift, exponent)| *exponent += exponents[shift.time]);
        self.shifts.retain(|(_, exponent)| exponent.is_finite());
        self.least = self.shifts.iter().map(|(_, exponent)| *exponent).fold(f64::INFINITY, f64::min);
    }
}

/// The tilts of the other classes, the exponent of that, and the work that a class is then served.
type Squeeze = (Vec<usize>, f64, f64);

/// Aims the tilts of classes that have these mean rates.
pub(super) struct Aims<'a> {
    pub(super) scenario: &'a Scenario,
    pub(super) cumulants: &'a Cumulants,
    pub(super) means: Vec<f64>,
}

/// The levels and buffer sizes that paths are aimed at.
fn marks(scenario: &Scenario, subject: Subject, levels: &[f64]) -> Vec<f64> {
    let sizes = (0..scenario.buffer_cases())
        .map(|case| scenario.limit(case, subject))
        .filter(|size| size.is_finite());
    let largest = scenario.limit(scenario.buffer_cases() - 1, subject);
    let mut marks: Vec<f64> = levels.iter().copied().filter(|&level| level < largest).collect();
    marks.extend(sizes.clone());
    if subject != Subject::Total
        && matches!(scenario.drop_policy(), Some(DropPolicy::LongestQueueDrop | DropPolicy::DynamicThreshold))
    {
        // A class loses work as soon as its queue is the longest, or the others have lowered its threshold.
        marks.extend(sizes.flat_map(|size| [size / 2.0, size / scenario.classes.len() as f64]));
    }
    marks.sort_by(f64::total_cmp);
    marks.dedup();
    let stride = marks.len().div_ceil(MOST_MARKS).max(1);
    marks.into_iter().rev().step_by(stride).rev().collect()
}

impl Aims<'_> {
    /// The mean rate of some classes.
    fn mean(&self, members: &[usize]) -> f64 {
        members.iter().map(|&class| self.means[class]).sum()
    }

    /// The work that each class is served in a time of this `length`, if it has these `demands` to send.
    /// In a tree, a class outside the `members` keeps to its mean where its surplus takes nothing from them.
    fn served(&self, members: &[usize], length: f64, demands: &[f64]) -> Vec<f64> {
        let scenario = self.scenario;
        if scenario.is_gps() {
            let mut served = demands.to_vec();
            share(scenario.capacity() * length, scenario.shares(), demands, &mut served);
            return served;
        }
        let mut scheduler = scenario.scheduler();
        let mut left_to_members = |rates: &[f64]| {
            let served = scheduler.serve(rates);
            members.iter().map(|&class| served[class]).sum::<f64>()
        };
        let mut rates: Vec<f64> = demands.iter().map(|demand| demand / length).collect();
        let squeezed = left_to_members(&rates) + 1e-9 * scenario.capacity();
        for other in (0..rates.len()).filter(|other| !members.contains(other)) {
            let tilted = std::mem::replace(&mut rates[other], self.means[other]);
            if left_to_members(&rates) > squeezed {
                rates[other] = tilted;
            }
        }
        scheduler.serve(&rates).iter().map(|rate| rate * length).collect()
    }

    /// For one time, the ways in which the other classes can squeeze a class or a group: a `node`.
    /// They all get one tilt, but none more than fills its share.
    fn squeezes(&self, node: usize, time: usize) -> Vec<Squeeze> {
        let Self { scenario, cumulants, .. } = self;
        let (length, members) = (cumulants.time(time), scenario.members(Subject::Class(node)));
        let means: Vec<f64> = self.means.iter().map(|mean| mean * length).collect();
        let mut found: Vec<Squeeze> = Vec::new();
        for tilt in 0..cumulants.thetas.len() - 1 {
            let demand = |other: usize| match cumulants.excess(other, time, tilt) {
                _ if members.contains(&other) => f64::INFINITY,
                _ if tilt == 0 => means[other],
                excess if excess.is_finite() => means[other] + excess,
                _ => f64::INFINITY,
            };
            let served = self.served(members, length, &Vec::from_iter((0..means.len()).map(demand)));
            let own: f64 = members.iter().map(|&class| served[class]).sum();
            if found
                .last()
                .is_some_and(|last| own >= last.2 - 1e-4 * (last.2 - self.mean(members) * length).abs())
            {
                continue;
            }
            let aim = |other: usize| match members.contains(&other) {
                true => Some((0, 0.0)),
                false => cumulants.aim(other, time, (served[other] - means[other]) * (1.0 - 1e-6)),
            };
            let Some(aims) = (0..means.len()).map(aim).collect::<Option<Vec<_>>>() else { break };
            found.push((aims.iter().map(|aim| aim.0).collect(), aims.iter().map(|aim| aim.1).sum(), own));
        }
        found
    }

    /// The best shift in which a `node` sends a `level` more in the first of two `times` than it is served, under one of the `squeezes`, in the second.
    fn of_node(
        &self,
        node: usize,
        squeezes: &[Squeeze],
        level: f64,
        [sending, time]: [usize; 2],
    ) -> Option<(Shift, f64)> {
        let members = self.scenario.members(Subject::Class(node));
        let mean = self.mean(members) * self.cumulants.time(sending);
        let mut best: Option<(&Squeeze, f64)> = None;
        for squeeze in squeezes {
            let is_better = |exponent: f64| best.is_none_or(|(_, least)| exponent < least);
            if is_better(squeeze.1)
                && let Some(own) = self.cumulants.exponent(node, sending, level + squeeze.2 - mean)
                && is_better(squeeze.1 + own)
            {
                best = Some((squeeze, squeeze.1 + own));
            }
        }
        let (squeeze, exponent) = best?;
        let (tilt, _) = self.cumulants.aim(node, sending, level + squeeze.2 - mean)?;
        let mut tilts = squeeze.0.clone();
        members.iter().for_each(|&class| tilts[class] = tilt);
        Some((Shift { time, tilts, since: None }, exponent))
    }

    /// The ways to the subject's `levels` and to its buffer sizes, thinned out where those lie close together.
    pub(super) fn ways(&self, subject: Subject, levels: &[f64]) -> Vec<Way> {
        let Self { scenario, cumulants, .. } = self;
        let classes = scenario.classes.len();
        let times = 0..cumulants.steps.len();
        let spare = scenario.capacity() - self.means.iter().sum::<f64>();
        let of_total = |level: f64, time: usize| {
            let (tilt, exponent) =
                cumulants.aim(scenario.tree().nodes.len(), time, level + spare * cumulants.time(time))?;
            Some((Shift { time, tilts: vec![tilt; classes], since: None }, exponent))
        };
        let mut all = Vec::new();
        let mut add = |marks: &[f64], is_own: bool, best: &dyn Fn(f64, usize) -> Option<(Shift, f64)>| {
            let (mut last_deviations, mut last_level) = (f64::NEG_INFINITY, 0.0);
            for (index, &level) in marks.iter().enumerate() {
                let shifts: Vec<(Shift, f64)> = times.clone().filter_map(|time| best(level, time)).collect();
                let least = shifts.iter().map(|(_, exponent)| *exponent).fold(f64::INFINITY, f64::min);
                let deviations = (2.0 * least).sqrt();
                // Where the mean rates are enough, the exponent is 0 at every level, but the time is not.
                let is_apart = deviations > last_deviations + 0.5 || least == 0.0 && level > 4.0 * last_level;
                if least.is_finite() && (is_apart || index + 1 == marks.len()) {
                    (last_deviations, last_level) = (deviations, level);
                    all.push(Way { level, is_own, shifts, least });
                }
            }
        };
        let own_marks = marks(scenario, subject, levels);
        let is_partitioned = scenario.drop_policy().is_some_and(|policy| !policy.is_shared());
        let mut of_node = |node: usize, marks: &[f64], is_own: bool| {
            let squeezes: Vec<_> = times.clone().map(|time| self.squeezes(node, time)).collect();
            add(marks, is_own, &|level, time| self.of_node(node, &squeezes[time], level, [time, time]));
        };
        let (tree, members) = (scenario.tree(), scenario.members(subject));
        if let Subject::Class(node) = subject
            && (classes > 1 || tree.has_ceilings())
        {
            of_node(node, &own_marks, true);
        }
        // Separate buffers lose work as soon as one of them is full.
        for &class in members.iter().filter(|_| is_partitioned && members.len() > 1) {
            let at_zero = &levels[..levels.partition_point(|&level| level <= 0.0)];
            of_node(class, &marks(scenario, Subject::Class(class), at_zero), false);
        }
        // The queue under a ceiling is part of those round it, holds back those within it, and may fill the buffer of all.
        let capped = tree
            .nodes
            .iter()
            .enumerate()
            .filter(|(number, node)| node.ceiling.is_finite() && Subject::Class(*number) != subject);
        for (number, node) in capped {
            if node.classes.iter().all(|class| members.contains(class)) {
                of_node(number, &own_marks, true);
            } else if node.classes.contains(&members[0]) || scenario.buffer.is_some() && !is_partitioned {
                of_node(number, &marks(scenario, Subject::Class(number), &[0.0]), false);
            }
        }
        // Whether the neighbours are backlogged is a matter of the total queue. How far it goes only matters to a
        // buffer, or after a long period, which keeps them backlogged far longer than it lasts.
        let is_raised = self.means.iter().sum::<f64>() > scenario.mean(Subject::Total);
        let of_others = subject != Subject::Total && classes > 1;
        let further = own_marks.into_iter().filter(|_| !of_others || is_raised || scenario.buffer.is_some());
        let from_zero = [0.0].into_iter().filter(|_| of_others).chain(further);
        add(&Vec::from_iter(from_zero), !of_others, &of_total);
        all
    }

    /// The ways to the subject's `delays`. Work waits so long if what came before it is more than is served until then.
    pub(super) fn ways_to_delays(&self, subject: Subject, delays: &[f64]) -> Vec<Way> {
        let cumulants = self.cumulants;
        let times = 0..cumulants.steps.len();
        let latest_within = |time: f64| {
            cumulants.steps.partition_point(|steps| steps * cumulants.unit <= time).checked_sub(1)
        };
        let mut all = Vec::new();
        for &class in self.scenario.members(subject).iter().filter(|_| !delays.is_empty()) {
            let squeezes: Vec<_> = times.clone().map(|time| self.squeezes(class, time)).collect();
            for &delay in delays.iter().rev().step_by(delays.len().div_ceil(MOST_DELAYS)) {
                let best = |time: usize| {
                    let sending = latest_within(cumulants.time(time) - delay)?;
                    // The time in which it sends is rounded down to one in the table, and the rest brings its mean.
                    let rest = cumulants.time(time) - delay - cumulants.time(sending);
                    let (shift, exponent) =
                        self.of_node(class, &squeezes[time], -rest * self.means[class], [sending, time])?;
                    Some((Shift { since: latest_within(delay).map(|time| (class, time)), ..shift }, exponent))
                };
                let shifts: Vec<(Shift, f64)> = times.clone().filter_map(best).collect();
                let least = shifts.iter().map(|(_, exponent)| *exponent).fold(f64::INFINITY, f64::min);
                if least.is_finite() {
                    all.push(Way { level: delay * self.scenario.capacity(), is_own: true, shifts, least });
                }
            }
        }
        all
    }
}

/// The shifts of a `way` within this `depth` of the likeliest, up to a `last` time, each with its chance of being drawn.
pub(super) fn chances(
    way: &Way,
    depth: f64,
    longest_stride: usize,
    last: usize,
) -> impl Iterator<Item = (Shift, f64)> + '_ {
    // A shift stands for all the times up to the next, which may be further off if the exponent is small.
    let stride = ((40.0 / way.least) as usize).clamp(1, longest_stride);
    let kept = way.shifts.iter().filter(move |(shift, exponent)| {
        (shift.time % stride == 0 || shift.time < 12 || *exponent == way.least)
            && shift.time <= last
            && *exponent < way.least + depth
    });
    let weight = move |exponent: f64| (4.5 * (way.least - exponent) / depth).exp();
    let sum: f64 = kept.clone().map(|(_, exponent)| weight(*exponent)).sum();
    kept.map(move |(shift, exponent)| {
        (shift.clone(), weight(*exponent) / sum * if way.is_own { 1.0 } else { 0.4 })
    })
}
