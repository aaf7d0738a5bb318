//! How often a run can expect each length of each [episode](Episode) of its sources, and of their overlaps.

use fluidq_model::exhaustive::Episode;
use fluidq_model::{Scenario, Subject};
use statrs::function::factorial::ln_binomial;

use super::Streams;
use crate::scales::bursts::heavy;
use crate::statistics::evidence::UNSEEN;

/// The spread of so many light-tailed episodes tells of the longer ones.
pub(super) const WELL_OBSERVED: f64 = 50.0;
/// Observed episodes that are up to so many times shorter than the unobserved ones are much like them.
const SIMILAR_LENGTHS: f64 = 4.0;
/// The lengths that are expected fewer times than this are one last bin. So are those past so many bins, or 1e90 means.
const RAREST: f64 = 1e-9;
const MOST_BINS: usize = 600;
/// An overlap of more bursts than this is within the Gaussian range of their sum, and no episode.
const MOST_OVERLAPPING: u64 = 8;

/// The episodes of about one length.
#[derive(Clone, Copy)]
pub(super) struct Bin {
    pub(super) length: f64,
    /// E\[length²\]/E\[length\]². Only the last bin of a power tail is wide enough for it to count.
    pub(super) spread: f64,
    /// How many begin per unit time.
    pub(super) rate: f64,
    /// How many the run can expect to see, and the part of them that is among the [`UNSEEN`] longest.
    pub(super) expected: f64,
    pub(super) unobserved: f64,
}

/// One kind of episode, by length.
pub(super) struct Histogram {
    /// What each class that takes part sends over its mean. It is negative for an off period.
    pub(super) surplus: Vec<(usize, f64)>,
    /// Those with any that are unobserved, and those of similar lengths.
    pub(super) bins: Vec<Bin>,
    pub(super) is_well_observed: bool,
    /// The share of time in the unobserved ones.
    pub(super) unobserved_share: f64,
}

impl Histogram {
    /// What some `members` send over their mean.
    pub(super) fn surplus_of(&self, members: &[usize]) -> f64 {
        self.surplus.iter().filter(|part| members.binary_search(&part.0).is_ok()).map(|part| part.1).sum()
    }
}

/// So many of the copies of a source in a class, all in one kind of episode, which adds a surplus to each one's rate.
struct Member {
    class: usize,
    count: u64,
    copies: u64,
    episode: Episode,
    surplus: f64,
    cut: f64,
}

/// How much of the traffic a run sees. Its sources start in the steady state, and so may start within an episode.
pub(crate) struct Exposure<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) streams: Streams,
    /// The cuts of the off and the on periods of each source, if any are truncated.
    pub(crate) cuts: &'a [[Option<f64>; 2]],
    /// Whether the queues do too, and so may start while an episode's work drains.
    pub(crate) is_stationary: bool,
}

impl Exposure<'_> {
    fn cut(&self, source: usize, is_on: bool) -> f64 {
        self.cuts.get(source).and_then(|cuts| cuts[usize::from(is_on)]).unwrap_or(f64::INFINITY)
    }

    /// The episodes of each source on its own.
    pub(super) fn singles(&self) -> Vec<Histogram> {
        let mut all = Vec::new();
        for (index, (class, copies)) in self.scenario.sources_by_class().enumerate() {
            for episode in copies.source.kind().episodes() {
                let surplus = episode.rate - copies.source.mean();
                let cut = self.cut(index, surplus > 0.0);
                all.push(self.histogram(&[Member {
                    class,
                    count: 1,
                    copies: copies.count,
                    episode,
                    surplus,
                    cut,
                }]));
            }
        }
        all
    }

    /// The overlap of the fewest heavy-tailed bursts of the subject that exceeds a `spare` rate, of those that do not on their own.
    pub(super) fn overlap(&self, subject: Subject, mut spare: f64) -> Option<Histogram> {
        let mut candidates = Vec::new();
        for (index, (class, copies)) in self.scenario.sources_by_class().enumerate() {
            let is_member = self.scenario.members(subject).binary_search(&class).is_ok();
            let Some(bursts) =
                heavy(copies).filter(|bursts| is_member && 0.0 < bursts.surplus && bursts.surplus <= spare)
            else {
                continue;
            };
            let episode =
                Episode { rate: bursts.peak, law: bursts.law, share: bursts.share / bursts.at_once as f64 };
            let (surplus, cut) = (bursts.surplus, self.cut(index, true));
            candidates.push(Member {
                class,
                count: 0,
                copies: copies.count * bursts.at_once,
                episode,
                surplus,
                cut,
            });
        }
        candidates.sort_by(|a, b| b.surplus.total_cmp(&a.surplus));
        for member in &mut candidates {
            member.count = if spare < 0.0 {
                0
            } else {
                member.copies.min(((spare / member.surplus) as u64).saturating_add(1))
            };
            spare -= member.count as f64 * member.surplus;
        }
        candidates.retain(|member| member.count > 0);
        let count: u64 = candidates.iter().map(|member| member.count).sum();
        (spare < 0.0 && (1..=MOST_OVERLAPPING).contains(&count)).then(|| self.histogram(&candidates))
    }

    /// The times for which all these `members` are in their episodes at once, in bins half an octave wide.
    fn histogram(&self, members: &[Member]) -> Histogram {
        let Self { scenario, streams, .. } = *self;
        let sum = |term: &dyn Fn(&Member) -> f64| {
            members.iter().map(|member| member.count as f64 * term(member)).sum::<f64>()
        };
        let log_ways: f64 = members.iter().map(|member| ln_binomial(member.copies, member.count)).sum();
        let spare = scenario.capacity() - scenario.mean(Subject::Total);
        let (growth, buffer) = (
            sum(&|member| member.surplus) - spare,
            scenario.limit(scenario.buffer_cases() - 1, Subject::Total),
        );
        // A stream sees those that begin in it, and the one in which it starts.
        let expected = |(rate, share): (f64, f64)| {
            let draining = if self.is_stationary && spare > 0.0 {
                (growth * share).min(buffer * rate).max(0.0) / spare
            } else {
                0.0
            };
            streams.count * (streams.length * rate + (share + draining).min(1.0))
        };
        // With R(t) the chance of being in one with more than t left, those longer than t begin at the rate −R′
        // and take the share R − t·R′ of the time.
        let longer_than = |time: f64| {
            let left = |member: &Member| member.episode.law.residual_tail(time);
            let chance = (log_ways + sum(&|member| (member.episode.share * left(member)).ln())).exp();
            let hazard =
                sum(&|member| member.episode.law.tail(time) / (member.episode.law.mean() * left(member)));
            if chance > 0.0 { (chance * hazard, chance * (1.0 + time * hazard)) } else { (0.0, 0.0) }
        };
        let cut = members.iter().map(|member| member.cut).fold(0.0, f64::max);
        let power = members[0].episode.law.tail_index().filter(|index| *index > 2.0 && sum(&|_| 1.0) == 1.0);
        let last_spread = power.map_or(1.0, |index| (index - 1.0).powi(2) / (index * (index - 2.0)));
        let mut edge = sum(&|member| member.episode.law.mean().recip()).recip() / 2.0;
        let (mut from, mut bins) = (longer_than(f64::MIN_POSITIVE), Vec::new());
        while from.0 > 0.0 {
            let is_last = expected(from) < RAREST || edge > cut || bins.len() > MOST_BINS;
            let to = if is_last { (0.0, 0.0) } else { longer_than(edge) };
            let (rate, share) = (from.0 - to.0, from.1 - to.1);
            // A smaller difference is rounding.
            if rate > RAREST * from.0 && share > 0.0 {
                let part = (UNSEEN - expected(to)) / (expected(from) - expected(to)).max(f64::MIN_POSITIVE);
                // Periods past the cut are all alike, so a few of them show the rest.
                let is_replaced = edge > cut && expected(from) > UNSEEN.powi(2);
                let unobserved = if is_replaced { 0.0 } else { part.clamp(0.0, 1.0) };
                let spread = if is_last { last_spread } else { 1.0 };
                bins.push(Bin {
                    length: share / rate,
                    spread,
                    rate,
                    expected: expected((rate, share)),
                    unobserved,
                });
            }
            (from, edge) = (to, edge * std::f64::consts::SQRT_2);
        }
        let is_light = members.iter().all(|member| member.episode.law.has_one_scale());
        let is_well_observed = is_light && bins.iter().map(|bin| bin.expected).sum::<f64>() >= WELL_OBSERVED;
        let first = bins.iter().find(|bin| bin.unobserved > 0.0).map_or(f64::INFINITY, |bin| bin.length);
        bins.retain(|bin| bin.length >= first / SIMILAR_LENGTHS);
        Histogram {
            surplus: members
                .iter()
                .map(|member| (member.class, member.count as f64 * member.surplus))
                .collect(),
            is_well_observed,
            unobserved_share: bins.iter().map(|bin| bin.unobserved * bin.rate * bin.length).sum(),
            bins,
        }
    }
}
