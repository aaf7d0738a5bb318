//! The most probable ways to a goal, over every time that matters, by Chernoff's exponents on mean rates.

use std::cell::OnceCell;

use fluidq_model::exhaustive::DropPolicy;
use fluidq_model::{Metric, Sampling, Scenario, Subject, share};

use super::cumulants::Cumulants;
use crate::scales::service::Service;
use crate::start::stationary::Grid;

/// Where the exponent of long periods rises by more than this in an octave, every time is aimed at.
const STEEP: f64 = 1.5;
/// A squeeze that takes under this share more of a class's spare service than the last is not told from it.
const DISTINCT: f64 = 1e-2;
/// A neighbour is aimed this share short of what it is served, which may be its peak.
const SHORT_OF_PEAK: f64 = 1e-6;

/// What a goal asks of the queue.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Level(f64),
    /// A loss from buffers that are cut to this size.
    Loss(f64),
    Delay(f64),
}

impl Mark {
    pub(super) fn of(scenario: &Scenario, metric: Metric) -> Self {
        match metric {
            Metric::Tail(level) => Self::Level(level),
            Metric::DelayTail(delay) => Self::Delay(delay),
            _ => {
                let own = scenario.classes.iter().filter_map(|class| class.buffer);
                Self::Loss(
                    own.chain(scenario.buffer.iter().flat_map(|buffer| buffer.sizes.first().copied()))
                        .fold(0.0, f64::max),
                )
            }
        }
    }

    pub(super) fn metric(self) -> Metric {
        match self {
            Self::Level(level) => Metric::Tail(level),
            Self::Loss(_) => Metric::LossRate,
            Self::Delay(delay) => Metric::DelayTail(delay),
        }
    }

    pub(super) fn size(self) -> f64 {
        let (Self::Level(size) | Self::Loss(size) | Self::Delay(size)) = self;
        size
    }

    pub(super) fn resized(mut self, to: f64) -> Self {
        let (Self::Level(size) | Self::Loss(size) | Self::Delay(size)) = &mut self;
        *size = to;
        self
    }

    pub(super) fn most_work(marks: &[Self], scenario: &Scenario) -> f64 {
        marks.iter().map(|mark| mark.work(scenario)).fold(0.0, f64::max)
    }

    /// The most work that it takes.
    pub(super) fn work(self, scenario: &Scenario) -> f64 {
        self.size() * if matches!(self, Self::Delay(_)) { scenario.capacity() } else { 1.0 }
    }
}

/// A tilt of each class over the latest stretch of time, all as indices into the [`Cumulants`].
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Aim {
    pub(super) time: usize,
    pub(super) tilts: Vec<usize>,
    /// A subject that is not tilted in the very latest time, and that time.
    pub(super) since: Option<(Subject, usize)>,
}

impl Aim {
    pub(super) fn none(scenario: &Scenario) -> Self {
        Self { time: 0, tilts: vec![0; scenario.classes.len()], since: None }
    }

    /// The same build-up, but ended where the measured slot begins, if it lasts only a few. A queue that is read all through
    /// that slot may be over its level while it drains.
    pub(super) fn a_slot_earlier(&self, scenario: &Scenario, grid: &Grid) -> Option<Self> {
        let is_read_within =
            scenario.shortest_slot().is_some() && scenario.measure.sampling == Sampling::Continuous;
        (is_read_within && self.is_tilted() && grid.level(self.time) == 0).then(|| Self {
            time: self.time + 1,
            tilts: self.tilts.clone(),
            since: Some((Subject::Total, 0)),
        })
    }

    pub(super) fn is_tilted(&self) -> bool {
        self.tilts.iter().any(|&tilt| tilt > 0)
    }
}

/// The best aim at one level of one queue for each time in which it can be reached, with its exponent.
pub(super) struct Way {
    /// Whether it reaches the goal, and does not only help.
    pub(super) is_own: bool,
    pub(super) aims: Vec<(Aim, f64)>,
    pub(super) least: f64,
}

impl Way {
    fn new(is_own: bool, aims: Vec<(Aim, f64)>) -> Self {
        Self { is_own, least: aims.iter().map(|(_, exponent)| *exponent).fold(f64::INFINITY, f64::min), aims }
    }

    /// The likeliest aim, of a way that has any.
    pub(super) fn best(&self) -> &Aim {
        &self.aims.iter().find(|(_, exponent)| *exponent == self.least).expect("the least is among them").0
    }

    /// The longest time of an aim that `counts`, within this `depth` of the likeliest.
    pub(super) fn latest(&self, depth: f64, counts: fn(&Aim) -> bool) -> usize {
        let near = self.aims.iter().filter(|(aim, exponent)| counts(aim) && *exponent < self.least + depth);
        near.map(|(aim, _)| aim.time).max().unwrap_or(0)
    }

    /// Adds the exponent of the long periods that it needs, by time. Their lengths are drawn from their own tails, so
    /// where those fall slowly, one time in a `stride` does.
    pub(super) fn make_rarer(&mut self, exponents: &[f64], stride: usize) {
        let is_steep = |time: usize| exponents[time] - exponents[time.saturating_sub(stride)] > STEEP;
        let mut aims = std::mem::take(&mut self.aims);
        // The periods need only just outlast the time, so the one before the first that will do is taken too.
        if let Some((first, _)) = aims.iter().find(|(aim, _)| !aim.is_tilted()) {
            let time = first.time.saturating_sub(1);
            let time = if is_steep(time) { time } else { time / stride * stride };
            aims.push((Aim { time, ..first.clone() }, 0.0));
        }
        aims.retain(|(aim, _)| {
            is_steep(aim.time) || aim.time % if aim.is_tilted() { 2 } else { stride } == 0
        });
        aims.iter_mut().for_each(|(aim, exponent)| *exponent += exponents[aim.time]);
        aims.retain(|(_, exponent)| exponent.is_finite());
        *self = Self::new(self.is_own, aims);
    }
}

/// The tilts of the other classes, the exponent of that, and the work that a class is then served.
type Squeeze = (Vec<usize>, f64, f64);

/// Aims the tilts of classes that have these mean rates.
pub(super) struct Aims<'a> {
    scenario: &'a Scenario,
    pub(super) cumulants: Cumulants,
    means: Vec<f64>,
    /// By class or group, and by time.
    squeezes: Vec<OnceCell<Vec<Vec<Squeeze>>>>,
}

impl<'a> Aims<'a> {
    pub(super) fn new(scenario: &'a Scenario, cumulants: Cumulants, means: Vec<f64>) -> Self {
        Self { scenario, cumulants, means, squeezes: vec![OnceCell::new(); scenario.tree().nodes.len()] }
    }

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

    /// The share of its work that an `other` class keeps while the `members` have a queue. A burst that is faster than its
    /// service overflows a small room, and then takes no more from them than a slower one.
    fn kept(&self, members: &[usize], other: usize) -> f64 {
        let room = self.scenario.limit(0, Subject::Class(other));
        if room.is_infinite() || members.contains(&other) {
            return 1.0;
        }
        let mut demands = self.means.clone();
        members.iter().chain([&other]).for_each(|&class| demands[class] = f64::INFINITY);
        let service = self.served(members, 1.0, &demands)[other];
        let (mut lost, mut all) = (0.0, 0.0);
        for (_, copies) in self.scenario.sources_by_class().filter(|(class, _)| *class == other) {
            let (kind, mean) = (copies.source.kind(), copies.count as f64 * copies.source.mean());
            if copies.source.is_random() && kind.peak().is_finite() {
                lost += mean * (1.0 - (service + room / kind.correlation_time()) / kind.peak()).max(0.0);
            }
            all += mean;
        }
        if 0.0 < lost && lost < all { 1.0 - lost / all } else { 1.0 }
    }

    /// For one time, the ways in which the other classes can squeeze a class or a group: a `node`.
    /// They all get one tilt, but none more than fills its share with the work that it [keeps](Self::kept).
    fn squeezes(&self, node: usize, time: usize) -> Vec<Squeeze> {
        let Self { scenario, cumulants, .. } = self;
        let (length, members) = (cumulants.time(time), scenario.members(Subject::Class(node)));
        let means: Vec<f64> = self.means.iter().map(|mean| mean * length).collect();
        let kept = Vec::from_iter((0..means.len()).map(|other| self.kept(members, other)));
        let mut found: Vec<Squeeze> = Vec::new();
        for tilt in 0..cumulants.thetas.len() - 1 {
            let demand = |other: usize| match cumulants.excess(other, time, tilt) {
                _ if members.contains(&other) => f64::INFINITY,
                _ if tilt == 0 => kept[other] * means[other],
                excess if excess.is_finite() => kept[other] * (means[other] + excess),
                _ => f64::INFINITY,
            };
            let served = self.served(members, length, &Vec::from_iter((0..means.len()).map(demand)));
            let own: f64 = members.iter().map(|&class| served[class]).sum();
            if found
                .last()
                .is_some_and(|last| own >= last.2 - DISTINCT * (last.2 - self.mean(members) * length).abs())
            {
                continue;
            }
            // Without a tilt, what a class keeps may just fill its share, and rounding must not ask it for more.
            let aim = |other: usize| match members.contains(&other) || tilt == 0 && kept[other] < 1.0 {
                true => Some((0, 0.0)),
                false => cumulants.aim(
                    other,
                    time,
                    (served[other] / kept[other] - means[other]) * (1.0 - SHORT_OF_PEAK),
                ),
            };
            let Some(aims) = (0..means.len()).map(aim).collect::<Option<Vec<_>>>() else { break };
            found.push((aims.iter().map(|aim| aim.0).collect(), aims.iter().map(|aim| aim.1).sum(), own));
        }
        found
    }

    /// The best aim in which a `node` sends a `level` more in the first of two `times` than it is served in the second, which is at `most` so much.
    fn of_node(&self, node: usize, level: f64, [sending, time]: [usize; 2], most: f64) -> Option<(Aim, f64)> {
        let all_times = || (0..self.cumulants.times.len()).map(|time| self.squeezes(node, time)).collect();
        let squeezes = &self.squeezes[node].get_or_init(all_times)[time];
        let members = self.scenario.members(Subject::Class(node));
        let mean = self.mean(members) * self.cumulants.time(sending);
        let mut best: Option<(&Squeeze, f64)> = None;
        for squeeze in squeezes.iter().filter(|squeeze| squeeze.2 <= most) {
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
        Some((Aim { time, tilts, since: None }, exponent))
    }

    /// The way in which a subject's queue gets to a `level`.
    fn way(&self, subject: Subject, level: f64, is_own: bool) -> Way {
        let Self { scenario, cumulants, .. } = self;
        let spare = scenario.capacity() - self.means.iter().sum::<f64>();
        let at = |time: usize| match subject {
            Subject::Class(node) => self.of_node(node, level, [time, time], f64::INFINITY),
            Subject::Total => {
                let (tilt, exponent) =
                    cumulants.aim(scenario.tree().nodes.len(), time, level + spare * cumulants.time(time))?;
                Some((Aim { time, tilts: vec![tilt; scenario.classes.len()], since: None }, exponent))
            }
        };
        Way::new(is_own, (0..cumulants.times.len()).filter_map(at).collect())
    }

    /// The way to a `delay` of a class. Work waits so long if what came before it is more than is served until then.
    fn way_to_delay(&self, class: usize, delay: f64) -> Way {
        let cumulants = &self.cumulants;
        let latest_within =
            |time: f64| cumulants.times.partition_point(|&known| known <= time).checked_sub(1);
        let (room, usual) =
            (self.scenario.limit(0, Subject::Class(class)), Service::new(self.scenario).usual[class]);
        let filling = (room < usual * delay).then(|| self.way(Subject::Class(class), room, true).least);
        let at = |time: usize| {
            let length = cumulants.time(time);
            // No more than its room is ahead of it. The hardest squeeze that is listed is a little short of the hardest there is.
            let slack = 2.0 * DISTINCT * usual.max(self.means[class]) * length.min(delay);
            let Some(sending) = latest_within(length - delay) else {
                // A queue that is full already needs a squeeze for only a part of the wait.
                let left = Some(room - usual * (delay - length)).filter(|&left| left >= 0.0)?;
                let (aim, exponent) = self.of_node(class, f64::MIN, [time, time], left + slack)?;
                return Some((aim, exponent + filling.filter(|filling| filling.is_finite())?));
            };
            // The time in which it sends is rounded down to one in the table, and the rest brings its mean.
            let rest = length - delay - cumulants.time(sending);
            let (aim, exponent) = self.of_node(
                class,
                -rest * self.means[class],
                [sending, time],
                (room + slack) * length / delay,
            )?;
            Some((
                Aim { since: latest_within(delay).map(|time| (Subject::Class(class), time)), ..aim },
                exponent,
            ))
        };
        Way::new(true, (0..cumulants.times.len()).filter_map(at).collect())
    }

    /// The ways to a subject's `mark`. Which there are depends on the link alone.
    pub(super) fn ways(&self, subject: Subject, mark: Mark) -> Vec<Way> {
        let (scenario, members) = (self.scenario, self.scenario.members(subject));
        let limit = |subject: Subject| scenario.limit(0, subject).min(mark.size());
        let is_partitioned = scenario.drop_policy() == Some(DropPolicy::Partitioned);
        // Each queue that is built, with its level and whether that reaches the goal.
        let mut queues: Vec<(Subject, f64, bool)> = match mark {
            Mark::Delay(delay) => {
                return members.iter().map(|&class| self.way_to_delay(class, delay)).collect();
            }
            // Separate buffers may leave one class to hold nearly all of the level.
            Mark::Level(level) => {
                let alone = members
                    .iter()
                    .map(|&class| Subject::Class(class))
                    .filter(|&class| is_partitioned && members.len() > 1 && scenario.limit(0, class) > level);
                alone.chain([subject]).map(|queue| (queue, level, true)).collect()
            }
            Mark::Loss(_) if is_partitioned => members
                .iter()
                .map(|&class| Subject::Class(class))
                .map(|class| (class, limit(class), true))
                .collect(),
            // Work is lost once the total fills the buffer, or sooner under thresholds. A class loses if its queue is long beside the others.
            Mark::Loss(size) => {
                let is_dynamic = scenario.drop_policy() == Some(DropPolicy::DynamicThreshold);
                let losers = if members.len() < scenario.classes.len() {
                    vec![subject]
                } else {
                    members.iter().map(|&class| Subject::Class(class)).filter(|_| is_dynamic).collect()
                };
                let shares = [1.0, 0.5, (scenario.classes.len() as f64).recip()];
                let own = losers.into_iter().flat_map(|loser| {
                    shares.map(|share| (loser, share * size.min(limit(loser)), is_dynamic && share == 1.0))
                });
                own.chain([(Subject::Total, limit(Subject::Total), true)]).collect()
            }
        };
        let level = queues[queues.len() - 1].1;
        // The queue under a ceiling is part of those round it, and may fill the buffer of all.
        for (number, node) in
            scenario.tree().nodes.iter().enumerate().filter(|(_, node)| node.ceiling.is_finite())
        {
            let fills_buffer = matches!(mark, Mark::Loss(_)) && !is_partitioned;
            if fills_buffer || node.classes.iter().all(|class| members.contains(class)) {
                queues.push((Subject::Class(number), level, true));
            }
        }
        queues.dedup();
        queues.into_iter().map(|(queue, level, is_own)| self.way(queue, level, is_own)).collect()
    }
}
