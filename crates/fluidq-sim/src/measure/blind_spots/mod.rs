//! What a run has not seen, worked out from the model.
//!
//! The spread of the batches knows nothing of episodes too rare to have come, or of what an empty start has
//! left out of every stream. Both are sized here for each value, on a rough model of its queue.

mod allowance;
mod lone_queue;
mod metrics;

use std::sync::Arc;

use fluidq_model::exhaustive::DropPolicy;
use fluidq_model::{Scenario, Subject};

use crate::plan::Streams;
use crate::plan::episodes::{Bin, Episode, Exposure, UNSEEN};
use crate::plan::relaxation::{ClassMotion, motions, relaxation};
use crate::plan::service::Service;
pub(crate) use allowance::Allowance;
use lone_queue::{Aspect, LoneQueue, Swings};

/// The episodes that are looked at for one queue: those that take the most time unseen.
const MOST_EPISODES: usize = 12;

/// One subject's input, and the episodes in which it is over its mean.
struct Input {
    swings: Swings,
    episodes: Vec<(f64, Vec<Bin>)>,
    /// The work per unit time in unseen episodes over the mean, and in those under it.
    unseen_work: [f64; 2],
}

pub(crate) struct BlindSpots<'a> {
    scenario: &'a Scenario,
    streams: Streams,
    service: Service,
    motions: Vec<ClassMotion>,
    /// Of each class, and then of the total.
    inputs: Vec<Input>,
    /// Each class's swings with those that reach it through its service.
    felt: Vec<Swings>,
    /// The share of time in unseen episodes under the mean.
    lulls: f64,
    /// For each buffer case, the share of time in which some class's queue is unlike any that was seen.
    disturbed: Vec<Allowance>,
    has_start: bool,
    most_unseen: f64,
}

fn unseen_share(bins: &[Bin]) -> f64 {
    bins.iter().map(|bin| bin.unseen * bin.rate * bin.length).sum()
}

impl<'a> BlindSpots<'a> {
    /// Those of a run of such `streams`, whose sources have these `cuts`. Episodes that `is_sampled` claims are seen by other means.
    pub(crate) fn new(
        scenario: &'a Scenario,
        streams: Streams,
        cuts: &[[Option<f64>; 2]],
        is_sampled: &dyn Fn(&Episode) -> bool,
    ) -> Self {
        Self::with_exposure(scenario, streams, Exposure::of_empty_starts(streams), cuts, is_sampled)
    }

    /// Those of `streams` that start from graded pasts, which may be `whole`.
    pub(crate) fn of_graded_past(scenario: &'a Scenario, streams: Streams, is_whole: bool) -> Self {
        let spots = Self::with_exposure(
            scenario,
            streams,
            Exposure::of_steady_starts(scenario, streams),
            &[],
            &|_| false,
        );
        // Each is a draw from the steady state, so what none has met takes at most this share of the time.
        let most_unseen = UNSEEN / streams.count;
        let disturbed = spots.disturbed.iter().map(|share| share.at_most(most_unseen)).collect();
        Self { has_start: !is_whole, lulls: spots.lulls.min(most_unseen), disturbed, most_unseen, ..spots }
    }

    fn with_exposure(
        scenario: &'a Scenario,
        streams: Streams,
        exposure: Exposure,
        cuts: &[[Option<f64>; 2]],
        is_sampled: &dyn Fn(&Episode) -> bool,
    ) -> Self {
        let service = Service::new(scenario);
        let mut episodes = exposure.episodes(scenario, cuts);
        if (2..=64).contains(&scenario.classes.len()) {
            let of_class =
                |class: usize| exposure.overlap(scenario, Subject::Class(class), service.least[class], cuts);
            episodes.extend((0..scenario.classes.len()).filter_map(of_class));
        }
        episodes.retain(|episode| !is_sampled(episode));
        episodes.sort_by(|a, b| unseen_share(&b.bins).total_cmp(&unseen_share(&a.bins)));

        let memories = scenario
            .sources()
            .map(|copies| copies.source.slot().unwrap_or(copies.source.kind().correlation_time() / 8.0));
        let whole = streams.warmup + streams.length;
        let shortest =
            memories.filter(|&memory| memory > 0.0).fold(whole / 4096.0, f64::min).max(whole * 1e-60);
        let times: Arc<[f64]> = std::iter::successors(Some(shortest), |time| Some(time * 1.5))
            .take_while(|&time| time < 1e6 * whole)
            .collect();
        let input = |subject: Subject| {
            let swings = match subject {
                Subject::Class(class) => Swings::new(&times, scenario.classes[class].present()),
                Subject::Total => Swings::new(&times, scenario.sources()),
            };
            let unknown = episodes.iter().filter(|episode| !episode.is_well_known());
            let unknown = unknown.map(|episode| (episode.surplus_of(subject), &episode.bins));
            let own = episodes
                .iter()
                .map(|episode| (episode.surplus_of(subject), &episode.bins))
                .filter(|(surplus, _)| *surplus != 0.0);
            let work = |sign: f64| {
                unknown
                    .clone()
                    .map(|(surplus, bins)| ((sign * surplus).max(0.0) * unseen_share(bins)).powi(2))
                    .sum::<f64>()
                    .sqrt()
            };
            let bursts = own.filter(|(surplus, _)| *surplus > 0.0).take(MOST_EPISODES);
            Input {
                swings,
                unseen_work: [work(1.0), work(-1.0)],
                episodes: bursts.map(|(surplus, bins)| (surplus, bins.clone())).collect(),
            }
        };
        let inputs: Vec<Input> = scenario.subjects().map(input).collect();
        let (motions, passes) = motions(scenario, &service);
        let passed = Swings::new(
            &times,
            scenario.sources_by_class().filter(|(class, _)| passes[*class]).map(|(_, copies)| copies),
        );
        let felt = |(input, motion): (&Input, &ClassMotion)| {
            let mut swings = input.swings.clone();
            for (own, others) in [(&mut swings.all, &passed.all), (&mut swings.quick, &passed.quick)] {
                own.iter_mut()
                    .zip(others)
                    .for_each(|(own, others)| *own = own.max(motion.coupling.powi(2) * others));
            }
            swings.headroom += if motion.coupling > 0.0 { passed.headroom } else { 0.0 };
            swings
        };
        let felt = inputs.iter().zip(&motions).map(felt).collect();
        let is_lull =
            |episode: &&Episode| episode.surplus_of(Subject::Total) < 0.0 && !episode.is_well_known();
        let lulls = episodes.iter().filter(is_lull);
        let lulls = lulls.map(|episode| unseen_share(&episode.bins).powi(2)).sum::<f64>().sqrt();
        let mut spots = Self {
            scenario,
            streams,
            service,
            motions,
            inputs,
            felt,
            lulls,
            disturbed: Vec::new(),
            has_start: true,
            most_unseen: f64::INFINITY,
        };
        spots.disturbed = (0..scenario.buffer_cases()).map(|case| spots.disturbance(case)).collect();
        spots
    }

    /// The same for paths whose start is seen to by other means.
    pub(crate) fn without_start(self) -> Self {
        Self { has_start: false, ..self }
    }

    fn total_input(&self) -> &Input {
        &self.inputs[self.inputs.len() - 1]
    }

    fn total_queue(&self, case: usize) -> LoneQueue<'_> {
        let spare = self.scenario.capacity() - self.scenario.mean(Subject::Total);
        LoneQueue {
            swings: &self.total_input().swings,
            spare,
            buffer: self.scenario.limit(case, Subject::Total),
        }
    }

    /// A class's queue as it moves in the long run.
    fn moving_queue(&self, case: usize, class: usize) -> LoneQueue<'_> {
        LoneQueue {
            swings: &self.felt[class],
            spare: -self.motions[class].drift,
            buffer: self.scenario.limit(case, Subject::Class(class)),
        }
    }

    /// Adds up what the `input`'s episodes do to a `queue`, by this `measure` of a bin and its surplus.
    fn over_episodes(
        &self,
        input: &Input,
        queue: LoneQueue<'_>,
        measure: impl Fn(&Bin, f64) -> f64,
    ) -> Allowance {
        let mut sum = Allowance::default();
        for (surplus, bins) in &input.episodes {
            let similar =
                bins.iter().find(|bin| bin.unseen > 0.0).map_or(f64::INFINITY, |bin| bin.length / 4.0);
            let (mut unseen, mut variance) = (0.0, 0.0);
            for bin in bins {
                let missed = queue.missed_at_start(self.streams, bin, *surplus);
                if bin.length >= similar || missed > 0.0 {
                    let amount = measure(bin, *surplus);
                    unseen += bin.unseen * amount;
                    sum.start += (1.0 - bin.unseen) * missed * amount;
                    if bin.length >= similar {
                        variance += (1.0 - bin.unseen) * amount * amount / bin.expected.max(1.0);
                    }
                }
            }
            // Whether one kind of episode has come is independent of the others.
            let part = if unseen <= 2.0 * variance.sqrt() { &mut sum.familiar } else { &mut sum.unseen };
            *part = part.hypot(unseen);
        }
        sum
    }

    fn on_queue(&self, input: &Input, queue: LoneQueue<'_>, aspect: Aspect) -> Allowance {
        let mut sum =
            self.over_episodes(input, queue, |bin, surplus| queue.contribution(aspect, bin, surplus));
        sum.start += queue.unforgotten(aspect, self.streams);
        match aspect {
            Aspect::Above(_) => sum.at_most(self.most_unseen),
            Aspect::Mean if queue.buffer > 0.0 => sum.at_most(self.most_unseen * queue.buffer),
            Aspect::Mean | Aspect::Loss => sum,
        }
    }

    fn disturbance(&self, case: usize) -> Allowance {
        let queue = self.total_queue(case);
        let mut sum =
            self.over_episodes(self.total_input(), queue, |bin, surplus| queue.affected(bin, surplus));
        sum.start += queue.unforgotten(Aspect::Above(0.0), self.streams);
        sum
    }

    /// Whether the streams have as good as forgotten their start.
    pub(crate) fn is_settled(&self) -> bool {
        let case = self.disturbed.len() - 1;
        !self.has_start
            || self.disturbed[case].start < 0.02
                && self
                    .scenario
                    .subjects()
                    .all(|subject| self.of(subject, case, Aspect::Above(0.0)).start < 0.02)
    }

    /// The most of the measured time that one excursion of the queues takes.
    pub(crate) fn share_of_one_excursion(&self) -> f64 {
        let Streams { count, length, .. } = self.streams;
        relaxation(self.scenario, 2.0).min(length) / (count * length)
    }

    fn of_class(&self, class: usize, case: usize, aspect: Aspect) -> Allowance {
        let (scenario, input) = (self.scenario, &self.inputs[class]);
        let policy = scenario.drop_policy();
        let is_shared = policy.is_none_or(DropPolicy::is_shared);
        let of_total = || self.on_queue(self.total_input(), self.total_queue(case), aspect);
        if let (Aspect::Loss, true) = (aspect, policy.is_some_and(DropPolicy::cuts_empty_classes)) {
            // A class is cut in proportion to its input, which may be at its peak.
            let largest = input.episodes.iter().map(|(surplus, _)| *surplus).fold(0.0, f64::max);
            return of_total().times(
                ((self.service.means[class] + largest)
                    / scenario.capacity().max(scenario.mean(Subject::Total)))
                .min(1.0),
            );
        }
        if self.service.never_queues(Subject::Class(class)) {
            return Allowance::default();
        }
        let mut moving = self.moving_queue(case, class);
        if let (Aspect::Loss, true) = (aspect, is_shared) {
            // The longest queue may lose work as soon as it has its part of the buffer.
            moving.buffer /= scenario.classes.len() as f64;
        }
        // The worst that the neighbours can do is to leave the class its least service.
        let squeezed = LoneQueue {
            swings: &input.swings,
            spare: self.service.least[class] - self.service.means[class],
            ..moving
        };
        let own = match self.service.is_protected(class) {
            true => {
                self.on_queue(input, squeezed, aspect).combine(self.on_queue(input, moving, aspect), f64::max)
            }
            false => self.on_queue(input, moving, aspect),
        };
        let worst = match aspect {
            _ if self.service.is_protected(class) => squeezed.steady(aspect),
            Aspect::Above(_) => 1.0,
            Aspect::Mean => moving.buffer,
            Aspect::Loss => self.service.means[class],
        };
        let sum = own.plus(self.disturbed[case].times(worst));
        // While the total empties now and then, and is one queue, it bounds every class.
        let unlimited = LoneQueue { buffer: f64::INFINITY, ..self.total_queue(case) };
        if !is_shared || unlimited.spare <= 0.0 {
            return sum;
        }
        let mut bound = of_total();
        bound.start +=
            moving.unforgotten(aspect, self.streams).min(unlimited.unforgotten(aspect, self.streams));
        sum.within(bound)
    }

    fn of(&self, subject: Subject, case: usize, aspect: Aspect) -> Allowance {
        let classes = self.scenario.classes.len();
        let of_classes = |aspect| {
            (0..classes)
                .map(|class| self.of_class(class, case, aspect))
                .fold(Allowance::default(), Allowance::plus)
        };
        match (subject, aspect) {
            (Subject::Class(class), _) if classes > 1 => self.of_class(class, case, aspect),
            _ if classes == 1 || self.scenario.drop_policy().is_none_or(DropPolicy::is_shared) => {
                self.on_queue(self.total_input(), self.total_queue(case), aspect)
            }
            // Separate buffers are not one queue. Their sum is over a level only if one has its part of it.
            (_, Aspect::Above(level)) => {
                let whole = self.on_queue(self.total_input(), self.total_queue(case), aspect);
                let parts = of_classes(Aspect::Above(level / classes as f64));
                parts.within(Allowance { start: parts.start, ..whole })
            }
            _ => of_classes(aspect),
        }
    }
}
