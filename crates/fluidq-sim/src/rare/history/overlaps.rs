//! The sets of long on periods whose overlap is worth bringing about.

use fluidq_model::exhaustive::DropPolicy;
use fluidq_model::{Copies, Scenario, Subject};

use crate::scales::ceilings::ceilings;
use crate::scales::service::Service;
use crate::start::stationary::History;

/// Among more periods at one time, an overlap is a swing of the mean that a tilt serves.
const MOST_PERIODS: usize = 16;
/// A set that is only just enough has to last very long, so sets of up to so many more periods may be likelier.
const MOST_BEYOND_ENOUGH: usize = 2;
/// Each set adds to the work of the design. So many of each size are built on, of those that fall short and of those that are
/// enough, and so many of each kind are kept in all.
const MOST_OF_SIZE: usize = 16;
const MOST_BUILT_ON: usize = 4;
const MOST_ENOUGH: usize = 24;
const MOST_SHORT: usize = 6;
const MOST_SPREAD: usize = 4;

/// So many long on periods of each entry at one time.
#[derive(Clone, PartialEq)]
pub(super) struct Overlap {
    pub(super) counts: Vec<f64>,
    /// The mean rate of each class meanwhile.
    pub(super) means: Vec<f64>,
    /// Whether the subject's queue then grows without any other swing.
    pub(super) is_enough: bool,
    /// Whether entries with rare bursts are tilted too. A tilt that is strong enough for the rest would keep those on for ever.
    pub(super) tilts_rare_bursts: bool,
    /// Whether they have to be over by now.
    pub(super) have_ended: bool,
    /// How fast the queue that remembers them grows meanwhile, and drains afterwards.
    growth: f64,
    draining: f64,
    /// How many times more the subject's queue grows in all than while they last, since their own backlog goes on squeezing it.
    stretch: f64,
    /// Whether they count on that, and so are shorter than the build-up.
    are_outlasted: bool,
}

/// The [stretch](Overlap::stretch) of a `class`, if the queues grow at these `drifts` during the periods.
fn stretch(service: &Service<'_>, capacity: f64, drifts: &[f64], class: usize) -> f64 {
    let backlogged = (0..drifts.len()).filter(|&other| other != class && drifts[other] > 0.0);
    let served = service.beside(&Vec::from_iter(backlogged.clone().map(|other| (other, capacity))));
    let after = |class: usize| service.means[class] - served[class];
    let draining = backlogged.filter(|&other| after(other) < 0.0);
    let longest = draining.map(|other| drifts[other] / -after(other)).fold(0.0, f64::max);
    1.0 + after(class).max(0.0) * longest / drifts[class]
}

impl Overlap {
    pub(super) fn none(scenario: &Scenario) -> Self {
        let counts = vec![0.0; scenario.sources().count()];
        Self {
            counts,
            means: Service::new(scenario).means,
            is_enough: false,
            tilts_rare_bursts: false,
            have_ended: false,
            growth: 0.0,
            draining: 0.0,
            stretch: 1.0,
            are_outlasted: false,
        }
    }

    fn new(history: &History<'_>, service: &Service<'_>, subject: Subject, counts: Vec<f64>) -> Self {
        let scenario = history.scenario;
        let of_entry = |(entry, (class, copies)): (usize, (usize, &Copies))| {
            let rate = history.rate_in_long_period(entry).filter(|_| counts[entry] > 0.0)?;
            Some((class, counts[entry] * (rate - copies.source.mean())))
        };
        let surplus: Vec<(usize, f64)> =
            scenario.sources_by_class().enumerate().filter_map(of_entry).collect();
        let mut means = service.means.clone();
        surplus.iter().for_each(|&(class, extra)| means[class] += extra);
        let drifts = service.drifts(&surplus);
        let is_one_queue =
            !scenario.tree().has_ceilings() && scenario.drop_policy().is_none_or(DropPolicy::is_shared);
        let excess = means.iter().sum::<f64>() - scenario.capacity();
        let drift = match subject {
            Subject::Total if is_one_queue => excess,
            _ => {
                scenario.members(subject).iter().map(|&class| drifts[class]).fold(f64::NEG_INFINITY, f64::max)
            }
        };
        let is_enough = drift > 1e-9 * scenario.capacity();
        let spare = scenario.capacity() - scenario.mean(Subject::Total);
        let (growth, draining) = match scenario.class_of(subject) {
            // A ceiling holds back a queue that the link would clear.
            _ if scenario.tree().has_ceilings() => (
                excess.max(drift),
                ceilings(scenario).iter().fold(spare, |least, ceiling| least.min(ceiling.spare)),
            ),
            // A protected class forgets long before the total does.
            Some(class) if is_enough && service.least[class] - service.means[class] > spare => {
                (drift, service.least[class] - service.means[class])
            }
            // A class may grow while the total does not, and then drains at its own pace.
            _ if is_enough && excess <= 0.0 => (drift, spare.min(drift)),
            _ => (excess, spare),
        };
        let growing = scenario.members(subject).iter().filter(|&&class| is_enough && drifts[class] >= drift);
        let stretches = growing.map(|&class| stretch(service, scenario.capacity(), &drifts, class));
        // No queue gets more than the link, or a ceiling, has held back.
        let stretch = stretches.fold(1.0, f64::max).min((growth / drift).max(1.0));
        Self {
            counts,
            means,
            is_enough,
            growth,
            draining,
            stretch,
            tilts_rare_bursts: false,
            have_ended: false,
            are_outlasted: false,
        }
    }

    /// No periods, but a tilt that takes in the rare bursts.
    pub(super) fn tilting_all(scenario: &Scenario) -> Self {
        Self { tilts_rare_bursts: true, ..Self::none(scenario) }
    }

    /// Whether an entry is left as it is, or is only forced.
    pub(super) fn spares(&self, history: &History<'_>, entry: usize) -> bool {
        !self.tilts_rare_bursts && history.has_rare_bursts(entry)
    }

    /// The same periods, but still in progress now, as they are while work is lost.
    pub(super) fn in_progress(&self) -> Self {
        Self { growth: 0.0, ..self.clone() }
    }

    /// The same periods, but ended no longer ago than they lasted. Near full load, the buffer is then still full enough to lose work.
    pub(super) fn recent(&self) -> Self {
        Self { draining: self.draining.max(2.0 * self.growth), ..self.clone() }
    }

    /// The same periods, but ended so lately that the link is still serving what they have built.
    pub(super) fn just_ended(&self, scenario: &Scenario) -> Self {
        Self { have_ended: true, draining: scenario.capacity(), ..self.clone() }
    }

    /// The same periods, but so much shorter as the squeeze outlasts them, if it does.
    pub(super) fn outlasted(&self) -> Option<Self> {
        (self.stretch > 1.0).then(|| Self { are_outlasted: true, ..self.clone() })
    }

    /// The two times of a forcing for a build-up over this `time`: that which the periods outlast, and that by which they begin.
    pub(super) fn times(&self, history: &History<'_>, time: usize) -> [usize; 2] {
        let scenario = history.scenario;
        let Self { growth, draining, .. } = *self;
        if growth <= 0.0 {
            return [time, 0];
        }
        let time = match self.are_outlasted {
            true => history.grid.steps_covering(history.age(time) / self.stretch).clamp(1, time),
            false => time,
        };
        // What they have built counts if it lasts until the measured time begins.
        let built =
            (growth * history.age(time)).min(scenario.limit(scenario.buffer_cases() - 1, Subject::Total));
        let lasting = if draining > 0.0 { 2.0 * built / draining } else { history.age(time) };
        [
            time,
            (1..=history.grid.steps)
                .find(|&later| history.age(later) >= history.age(1) + lasting)
                .unwrap_or(history.grid.steps + 1),
        ]
    }

    /// About −ln of the chance of such periods for a build-up over this `time`, by the large deviations of Poisson counts.
    pub(super) fn rarity(&self, history: &History<'_>, time: usize) -> f64 {
        let times = self.times(history, time);
        let of_entry = |(entry, &count): (usize, &f64)| match history.long_periods(entry, times) {
            expected if expected < count => count * (count / expected).ln() - count + expected,
            _ => 0.0,
        };
        self.counts.iter().enumerate().filter(|(_, count)| **count > 0.0).map(of_entry).sum()
    }
}

/// The likeliest overlaps that make the subject's queue grow by some `work`, and those that leave something to other swings.
///
/// Where there are too many sets of a size, one more is spread over all entries, and is as short as the fastest set can be.
pub(super) fn overlaps(history: &History<'_>, subject: Subject, work: f64) -> Vec<Overlap> {
    let (scenario, service) = (history.scenario, Service::new(history.scenario));
    let of_entry = |(entry, copies): (usize, &Copies)| {
        history
            .rate_in_long_period(entry)
            .map_or((0.0, 0.0), |rate| (copies.count as f64, rate - copies.source.mean()))
    };
    let (copies, surpluses): (Vec<f64>, Vec<f64>) = scenario.sources().enumerate().map(of_entry).unzip();
    let all: f64 = copies.iter().sum();
    let likeliest = |mut sets: Vec<Overlap>, most: usize| {
        let rate = |set: &Overlap| if set.is_enough { set.growth } else { scenario.capacity() };
        let time = |set: &Overlap| history.grid.steps_covering(work / rate(set)).max(1);
        sets.sort_by_cached_key(|set| set.rarity(history, time(set)).to_bits());
        sets.truncate(most);
        sets
    };
    let (mut enough, mut short, mut spread) = (Vec::new(), Vec::new(), Vec::new());
    let (mut last, mut fastest) = (vec![Overlap::none(scenario)], vec![0.0; copies.len()]);
    let mut largest = MOST_PERIODS.min(all as usize);
    let mut size = 0;
    while size < largest {
        size += 1;
        let mut larger: Vec<Overlap> = Vec::new();
        for (set, entry) in last.iter().flat_map(|set| (0..copies.len()).map(move |entry| (set, entry))) {
            let mut counts = set.counts.clone();
            counts[entry] += 1.0;
            if counts[entry] <= copies[entry] && larger.iter().all(|known| known.counts != counts) {
                larger.push(Overlap::new(history, &service, subject, counts));
            }
        }
        let free = (0..copies.len()).filter(|&entry| fastest[entry] < copies[entry]);
        free.max_by(|&a, &b| surpluses[a].total_cmp(&surpluses[b]))
            .into_iter()
            .for_each(|entry| fastest[entry] += 1.0);
        if larger.len() > MOST_OF_SIZE || larger.len() + enough.len() > MOST_ENOUGH {
            let counts = copies.iter().map(|copies| size as f64 * copies / all).collect();
            let fastest = Overlap::new(history, &service, subject, fastest.clone());
            spread.extend(fastest.is_enough.then_some(Overlap { counts, ..fastest }));
        }
        let (sufficient, rest): (Vec<Overlap>, Vec<Overlap>) =
            larger.into_iter().partition(|set| set.is_enough);
        if rest.is_empty() {
            largest = largest.min(size + MOST_BEYOND_ENOUGH);
        }
        let rest = likeliest(rest, MOST_OF_SIZE);
        last = [likeliest(sufficient.clone(), MOST_BUILT_ON), rest.clone()].concat();
        enough.extend(sufficient);
        short.extend(rest);
    }
    // Those that fall just short need the least of the other swings.
    let nearest = short.last().cloned();
    let mut short = likeliest(short, MOST_SHORT);
    let nearest = nearest.filter(|nearest| !short.contains(nearest));
    short.extend(nearest);
    spread.truncate(MOST_SPREAD);
    [likeliest(enough, MOST_ENOUGH), spread, short].concat()
}
