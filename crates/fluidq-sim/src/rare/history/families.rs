//! The ways to each goal while some long periods overlap, or none do, and how often each is taken.

use std::collections::BTreeMap;

use fluidq_model::Subject;

use super::aims::{Aim, Aims, Mark, Way};
use super::cumulants::{self, Cumulants};
use super::overlaps::{Overlap, overlaps};
use crate::start::stationary::{History, LongPeriods, Request};

/// Build-ups that are rarer than the likeliest of their way by this much in the exponent are not aimed at.
pub(super) const DEPTH: f64 = 8.0;
/// Every proposal adds to the cost of every weight, and every mark to that of the design.
const MOST_AIMS: f64 = 1000.0;
const MOST_MARKS: usize = 24;
/// An exponent is rough, so a difference in it counts for only so much of itself in an aim's chance.
const TRUST: f64 = 0.6;
/// No kind of family is given up, however rare it looks, and no family within its kind.
const LEAST_SHARE_OF_KIND: f64 = 0.2;
const LEAST_SHARE: f64 = 0.02;
/// A tilt with a cumulant under this changes a weight by about a tenth.
const IDLE_CUMULANT: f64 = 5e-3;
/// The share of a way that does not itself reach the goal, but may help.
const HELPING_SHARE: f64 = 0.4;
/// Under this exponent the ordinary paths serve a goal too, and it gets less, down to the least share.
pub(super) const COMMON_EXPONENT: f64 = 4.0;
/// The halvings of the ratio in a search for the mark that has an exponent.
const HALVINGS: usize = 12;

/// The shares of a mark that long periods build, where a tilt builds the rest.
const SHARES_OF_PERIODS: [f64; 5] = [0.25, 0.4, 0.6, 0.8, 0.92];

/// What a proposal asks of each entry, with its chance of being drawn.
pub(super) type Choice = (Vec<Request>, f64);

struct Family<'a> {
    overlap: Overlap,
    /// Without the copies that the overlap keeps on. One that is enough needs no tilt.
    aims: Aims<'a>,
    /// By time, the exponent of the overlap.
    rarities: Option<Vec<f64>>,
}

/// The first has no long periods.
pub(super) struct Families<'a> {
    history: &'a History<'a>,
    subject: Subject,
    all: Vec<Family<'a>>,
    /// The cumulants of each entry, by tilt and by time.
    of_entries: Vec<Vec<Vec<f64>>>,
}

impl<'a> Families<'a> {
    /// Those that lead to some `marks` of a subject.
    pub(super) fn new(history: &'a History<'a>, subject: Subject, marks: &[Mark]) -> Self {
        let (scenario, grid) = (history.scenario, &history.grid);
        let thetas = cumulants::thetas(scenario, grid);
        let of_entries = Vec::from_iter((0..grid.exact.len()).map(|entry| history.cumulants(entry, &thetas)));
        let family = |overlap: Overlap| {
            let mut cumulants =
                Cumulants::empty(scenario, grid, &thetas[..if overlap.is_enough { 2 } else { thetas.len() }]);
            for (entry, (class, copies)) in scenario
                .sources_by_class()
                .enumerate()
                .filter(|(entry, _)| !overlap.is_enough && !overlap.spares(history, *entry))
            {
                cumulants.add(
                    class,
                    &of_entries[entry],
                    (1.0 - overlap.counts[entry] / copies.count as f64).max(0.0),
                );
            }
            let rarities = (0..=grid.steps).map(|time| overlap.rarity(history, time + 1));
            let rarities = overlap.counts.iter().any(|&count| count > 0.0).then(|| rarities.collect());
            Family { aims: Aims::new(scenario, cumulants, overlap.means.clone()), overlap, rarities }
        };
        let overlaps = overlaps(history, subject, Mark::most_work(marks, scenario));
        // Work is lost while the periods last or soon after, and the work that they have held back is served just after they end.
        let enough = overlaps.iter().filter(|overlap| overlap.is_enough);
        let has = |kind: Mark| marks.iter().any(|mark| mark.resized(0.0) == kind);
        let losing = enough
            .clone()
            .filter(|_| has(Mark::Loss(0.0)))
            .flat_map(|overlap| [overlap.in_progress(), overlap.recent()]);
        let outlasted = enough.clone().filter_map(Overlap::outlasted);
        let waiting = enough.filter(|_| has(Mark::Delay(0.0))).map(|overlap| overlap.just_ended(scenario));
        let latest = Vec::from_iter(
            losing.chain(waiting).chain(outlasted).filter(|latest| !overlaps.contains(latest)),
        );
        let with_bursts = (0..grid.exact.len())
            .any(|entry| history.has_rare_bursts(entry))
            .then(|| Overlap::tilting_all(scenario));
        let all = [Overlap::none(scenario)].into_iter().chain(with_bursts).chain(overlaps).chain(latest);
        Self { history, subject, all: all.map(family).collect(), of_entries }
    }

    pub(super) fn overlap(&self, family: usize) -> &Overlap {
        &self.all[family].overlap
    }

    /// What a `family`'s `aim` asks of each entry. A tilt that would hardly change an entry is left out, since it only costs.
    pub(super) fn requests(&self, family: usize, aim: &Aim) -> Vec<Request> {
        let (Family { overlap, aims, .. }, scenario) = (&self.all[family], self.history.scenario);
        let request = |(entry, (class, _)): (usize, (usize, _))| {
            let (tilt, count) = (aim.tilts[class], overlap.counts[entry]);
            let is_idle =
                overlap.spares(self.history, entry) || self.of_entries[entry][tilt][aim.time] < IDLE_CUMULANT;
            let since = aim.since.filter(|since| scenario.members(since.0).contains(&class));
            Request {
                theta: if is_idle { 0.0 } else { aims.cumulants.thetas[tilt] },
                times: [since.map_or(0, |since| since.1 + 1), aim.time + 1],
                long_periods: (count > 0.0).then(|| LongPeriods {
                    count,
                    times: overlap.times(self.history, aim.time + 1),
                    have_ended: overlap.have_ended,
                }),
            }
        };
        scenario.sources_by_class().enumerate().map(request).collect()
    }

    /// The likeliest way in which a `family` reaches a `mark`.
    fn likeliest(&self, family: usize, mark: Mark) -> Option<Way> {
        let own = self.ways_of(family, mark).into_iter().filter(|way| way.is_own && way.least.is_finite());
        own.min_by(|a, b| a.least.total_cmp(&b.least))
    }

    /// The requests and the exponent of a `mark` of which a `family`'s periods build a `share`, within a tilt that builds the rest.
    ///
    /// One long period and many ordinary ones are the two ends of a range. At the levels where one takes over from the other, all of it counts.
    fn mixed_way(&self, family: usize, mark: Mark, share: f64) -> Option<(Vec<Vec<Request>>, f64)> {
        let [periods, tilt] = [(family, share), (0, 1.0 - share)]
            .map(|(family, share)| self.likeliest(family, mark.resized(share * mark.size())));
        let (periods, tilt, grid) = (periods?, tilt?, &self.history.grid);
        let time = grid.steps_until(grid.age(periods.best().time) + grid.age(tilt.best().time));
        let timed_as = |timing: usize| {
            let mut requests = self.requests(0, &Aim { time, ..tilt.best().clone() });
            for (request, forced) in requests.iter_mut().zip(self.requests(timing, periods.best())) {
                request.long_periods = forced.long_periods.map(|periods| periods.anywhere_until(time));
            }
            requests
        };
        // A loss or a wait also needs the same periods to be in progress or just over.
        let is_wanted = |&other: &usize| other == family || !matches!(mark, Mark::Level(_));
        let alike =
            (0..self.all.len()).filter(|&other| self.overlap(other).counts == self.overlap(family).counts);
        Some((alike.filter(is_wanted).map(timed_as).collect(), periods.least + tilt.least))
    }

    /// Families are of three kinds, whose exponents are not alike: a tilt's is Chernoff's bound, which rare bursts make very loose.
    fn kind(&self, family: usize) -> usize {
        if self.all[family].rarities.is_some() { 2 } else { family }
    }

    /// A `family`'s ways to a `mark`.
    fn ways_of(&self, family: usize, mark: Mark) -> Vec<Way> {
        let Family { aims, rarities, .. } = &self.all[family];
        let mut ways = aims.ways(self.subject, mark);
        for (way, rarities) in ways.iter_mut().zip(rarities.iter().cycle()) {
            way.make_rarer(rarities, self.history.grid.resolution.steps_in_octave);
        }
        ways
    }

    /// The likeliest way to a `mark` in any family.
    fn best(&self, mark: Mark) -> Option<Way> {
        let ways = (0..self.all.len()).filter_map(|family| self.likeliest(family, mark));
        ways.min_by(|a, b| a.least.total_cmp(&b.least))
    }

    /// The time over which the weights of the paths to a `mark` stay much the same: a build-up over four times its exponent.
    /// That of the tilt counts even if long periods are likelier, since ordinary swings go on losing work long after those.
    /// Rare bursts build the mark almost at once, and stay rare under a tilt. Between them the weights change only as the link serves.
    pub(super) fn steady_time(&self, mark: Mark) -> f64 {
        let scenario = self.history.scenario;
        let has_rare_bursts = self.all.iter().any(|family| family.overlap.tilts_rare_bursts);
        let work = mark.size().min(scenario.limit(0, self.subject));
        let serving = if has_rare_bursts { work / scenario.capacity() } else { 0.0 };
        let of_way = |way: Way| self.history.age(way.best().time + 1).max(serving) / 4.0 / way.least.max(2.0);
        self.best(mark).into_iter().chain(self.likeliest(0, mark)).map(of_way).fold(0.0, f64::max)
    }

    /// About −ln of the chance of a `mark`.
    pub(super) fn exponent(&self, mark: Mark) -> f64 {
        self.best(mark).map_or(f64::INFINITY, |way| way.least)
    }

    /// The `marks`, with those whose exponent is over the `most` lowered to where it is about that.
    pub(super) fn within(&self, marks: &[Mark], most: f64) -> Vec<Mark> {
        let lowered = |top: Mark| {
            let (mut low, mut high) = (top.size() * 2_f64.powi(-64), top.size());
            if self.exponent(top) <= most || self.exponent(top.resized(low)) > most {
                return f64::INFINITY;
            }
            for _ in 0..HALVINGS {
                let middle = low.sqrt() * high.sqrt();
                *(if self.exponent(top.resized(middle)) > most { &mut high } else { &mut low }) = middle;
            }
            high
        };
        let mut limits: Vec<(Mark, f64)> = Vec::new();
        let mut sorted = marks.to_vec();
        sorted.sort_by(|a, b| b.size().total_cmp(&a.size()));
        for mark in sorted {
            if limits.iter().all(|(kind, _)| *kind != mark.resized(0.0)) {
                limits.push((mark.resized(0.0), lowered(mark)));
            }
        }
        let limit_of = |mark: Mark| {
            limits.iter().find(|(kind, _)| *kind == mark.resized(0.0)).map_or(f64::INFINITY, |limit| limit.1)
        };
        // A level stays under the buffer that it is measured in.
        let buffer = limit_of(Mark::Loss(0.0));
        let limit = |mark: Mark| {
            if matches!(mark, Mark::Level(_)) { limit_of(mark).min(0.99 * buffer) } else { limit_of(mark) }
        };
        marks
            .iter()
            .map(|&mark| if mark.size() > limit(mark) { mark.resized(limit(mark)) } else { mark })
            .collect()
    }

    /// The requests in which the likeliest long periods build a part of a `mark`, with their chances, given all `ways` to it by family.
    fn mixed_ways(&self, mark: Mark, ways: &[(usize, Way)]) -> Vec<Choice> {
        let own = ways.iter().filter(|(_, way)| way.is_own);
        let best = own.clone().map(|(_, way)| way.least).fold(f64::INFINITY, f64::min);
        let enough = own.filter(|(family, _)| self.overlap(*family).is_enough);
        let Some(&(family, _)) = enough.min_by(|a, b| a.1.least.total_cmp(&b.1.least)) else {
            return Vec::new();
        };
        let ways = SHARES_OF_PERIODS.iter().filter_map(|&share| self.mixed_way(family, mark, share));
        let chance = move |exponent: f64| (TRUST * (best - exponent)).exp().min(LEAST_SHARE_OF_KIND);
        ways.filter(|way| way.1 < best + DEPTH)
            .flat_map(|(all, exponent)| all.into_iter().map(move |requests| (requests, chance(exponent))))
            .collect()
    }

    /// The aims at some `marks`, and the ways that matter, each with its family. Every mark gets about the same chance.
    /// That is shared among the kinds of family, however many each has, and goes most to their likeliest ways and times.
    pub(super) fn choose(&self, marks: &[Mark]) -> (Vec<Choice>, Vec<(usize, Way)>) {
        let scenario = self.history.scenario;
        let mut marks = marks.to_vec();
        marks.sort_by(|a, b| b.work(scenario).total_cmp(&a.work(scenario)));
        marks.dedup();
        let (mut chances, mut mixed, mut likeliest) = (BTreeMap::new(), Vec::new(), Vec::new());
        for &mark in marks.iter().step_by(marks.len().div_ceil(MOST_MARKS)) {
            let of_family =
                |family: usize| self.ways_of(family, mark).into_iter().map(move |way| (family, way));
            let ways = Vec::from_iter(
                (0..self.all.len()).flat_map(of_family).filter(|(_, way)| way.least.is_finite()),
            );
            mixed.extend(self.mixed_ways(mark, &ways));
            let of_kind =
                |kind: usize| ways.iter().filter(move |way| self.kind(way.0) == kind).map(|way| &way.1);
            let bests = [0, 1, 2].map(|kind| {
                let own = of_kind(kind).filter(|way| way.is_own);
                own.map(|way| way.least).fold(f64::INFINITY, f64::min)
            });
            let within_kind = |kind: usize, way: &Way| match way.is_own {
                true => (TRUST * (bests[kind] - way.least)).exp().max(LEAST_SHARE),
                false => HELPING_SHARE,
            };
            let sums = [0, 1, 2].map(|kind| of_kind(kind).map(|way| within_kind(kind, way)).sum::<f64>());
            for (family, way) in ways {
                let kind = self.kind(family);
                let best = bests[0].min(bests[2]).min(bests[kind]);
                let share = (TRUST * (best - bests[kind])).exp().max(LEAST_SHARE_OF_KIND)
                    * (bests[kind] / COMMON_EXPONENT).clamp(LEAST_SHARE, 1.0)
                    * within_kind(kind, &way)
                    / sums[kind];
                let near = way.aims.iter().filter(|(_, exponent)| *exponent < way.least + DEPTH);
                let weight = |exponent: f64| (TRUST * (way.least - exponent)).exp();
                let sum: f64 = near.clone().map(|(_, exponent)| weight(*exponent)).sum();
                for (aim, exponent) in near {
                    let aim = if kind < 2 && !aim.is_tilted() { Aim::none(scenario) } else { aim.clone() };
                    let earlier = aim.a_slot_earlier(scenario, &self.history.grid);
                    for aim in earlier.filter(|_| matches!(mark, Mark::Level(_))).into_iter().chain([aim]) {
                        *chances.entry((family, aim)).or_insert(0.0) += share * weight(*exponent) / sum;
                    }
                }
                if way.is_own && way.least < best + DEPTH / 2.0 {
                    likeliest.push((family, way));
                }
            }
        }
        let choice = |((family, aim), chance): ((usize, Aim), f64)| (self.requests(family, &aim), chance);
        (thinned(chances).into_iter().map(choice).chain(mixed).collect(), likeliest)
    }
}

/// Of neighbours with small chances, one is kept for all.
fn thinned<T>(chances: BTreeMap<T, f64>) -> Vec<(T, f64)> {
    let least = chances.values().sum::<f64>() / MOST_AIMS;
    let (mut kept, mut owed) = (Vec::new(), least / 2.0);
    for (aim, chance) in chances {
        owed += if chance < least { chance } else { 0.0 };
        if chance >= least {
            kept.push((aim, chance));
        } else if owed >= least {
            owed -= least;
            kept.push((aim, least));
        }
    }
    kept
}
