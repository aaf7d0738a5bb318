//! Runs a sampler in rounds until its goals are precise enough, and turns its weighted sums into estimates.
//!
//! Each round's size follows from the rounds before it alone, so the result is the same on any number of threads.

use fluidq_model::{Metric, Scenario, Subject};
use rand_pcg::Pcg64;
use rayon::prelude::*;

use crate::control::Control;
use crate::statistics::estimate::{Doubt, Estimate};
use crate::statistics::evidence::{UNSEEN, effective_count, sparse_factor};
use crate::statistics::interval::{Ratio, student};
use crate::statistics::precision::{growth, is_open};
use crate::statistics::two_starts::{bias, either_way};
use crate::vector::random::stream;

const BATCHES: usize = 64;
/// If one path carries more than this share of a value, its weights have degenerated (Chatterjee and Diaconis 2018).
const HEAVIEST_SHARE: f64 = 0.1;
/// The factor on an estimate of any quality that bounds a goal whose exponent says the same.
pub(super) const ROUGH_MARGIN: f64 = 100.0;
/// A goal whose weights have degenerated is given up after so many times the paths of one that is never reached.
const LONGER_PATIENCE: f64 = 6.0;
/// Where no precision is asked for, a value that is this precise gets no more work.
const FINEST: f64 = 0.02;
/// A job may take so many times its share of the usual work, to have that of so many first rounds.
const OVERRUN: f64 = 10.0;
const FEWEST_ROUNDS: f64 = 4.0;
/// A round at most doubles the work, since one heavy weight can widen an interval for a while. One that adds under a tenth would narrow nothing.
const MOST_GROWTH: f64 = 2.0;
const LEAST_GROWTH: f64 = 1.1;
/// Few paths look most precise just when their heavy weights have not come. So weights with no proved bound get
/// so many paths however precise they look, unless the job has had so many seconds.
const FEWEST_PATHS: f64 = 8000.0;
const SPARE_SECONDS: f64 = 0.5;
/// With fewer effective batches or paths than these, an estimate does not even tell the order of its value.
const FEWEST_FOR_ORDER: (f64, f64) = (4.0, FEWEST_PATHS / 4.0);

/// A value that is asked of a sampler: a tail, a delay tail or the loss rate.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub(super) subject: Subject,
    pub(super) metric: Metric,
    /// Under this it is negligible.
    pub(super) floor: f64,
    /// Whether it has to reach the precision. If not, it only checks the sampler.
    pub(super) is_wanted: bool,
    /// Whether its exponent alone puts it far under the floor, so that a rough estimate is enough to confirm that.
    pub(super) is_past_floor: bool,
}

/// The goals on one link, under one size of buffer. They are those of one queue, or else [the tails of two](super::tasks).
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub(super) scenario: &'a Scenario,
    pub(super) goals: &'a [Goal],
    /// That of its random numbers.
    pub(super) number: usize,
    /// The work that it may take.
    pub(super) seconds: f64,
}

impl Job<'_> {
    pub(super) fn precision(&self) -> f64 {
        self.scenario.simulation.precision.unwrap_or(FINEST)
    }
}

/// The weighted sums of some paths for one goal, which is the first over the second.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub(super) sum: f64,
    pub(super) base: f64,
    /// The most that one path has added to the sum.
    heaviest: f64,
    /// What a second start would add to the sum.
    pub(super) second_start: f64,
    /// A bound on the bias of the sum.
    pub(super) bias_bound: f64,
}

impl Tally {
    pub(super) fn add_path(&mut self, weighted: f64) {
        self.sum += weighted;
        self.heaviest = self.heaviest.max(weighted);
    }

    fn merge(&mut self, other: &Self) {
        self.sum += other.sum;
        self.base += other.base;
        self.heaviest = self.heaviest.max(other.heaviest);
        self.second_start += other.second_start;
        self.bias_bound += other.bias_bound;
    }
}

/// What a batch of independent paths has shown.
pub(super) struct Weighted {
    /// By goal.
    pub(super) tallies: Vec<Tally>,
    /// For a sampler that learns, what it learns from.
    pub(super) moments: Vec<f64>,
    /// The work, by a fixed formula.
    pub(super) seconds: f64,
    pub(super) events: u64,
}

/// A way to draw weighted paths whose mean is each goal.
pub(super) trait Sampler: Sync {
    /// Its name in a strategy, and in the note of a value.
    const NAMES: (&'static str, &'static str);
    /// A goal that so many paths have not reached is given up.
    const PATIENCE: f64;

    /// The paths in each batch of the first round, and about how many seconds each takes.
    fn first_round(&self) -> (u64, f64);

    /// A proved bound on what one path adds to a goal, and so on the goal, if there is one.
    fn bound(&self, goal: usize) -> Option<f64>;

    /// Whether an open goal's `estimate` shows that the work is better spent in another way.
    fn gives_way(&self, _estimate: &Estimate) -> bool {
        false
    }

    /// Prepares for the next round, given the summed `moments` of the last and the estimate of each goal that is still open.
    fn adapt(&mut self, moments: &[f64], open: &[Option<&Estimate>]);

    fn batch(&self, paths: u64, rng: &mut Pcg64, control: Control<'_>) -> Weighted;
}

/// What a sampler has found.
#[derive(Default)]
pub(super) struct Found {
    /// The names of those that have made a round.
    pub(super) samplers: Vec<&'static str>,
    /// By goal. It is empty if there was no time for a round.
    pub(super) estimates: Vec<Estimate>,
    pub(super) seconds: f64,
    pub(super) events: u64,
    /// The seconds that the first round takes, if the job had fewer.
    pub(super) lacking: f64,
    /// Whether it stopped because its sampler [gave way](Sampler::gives_way).
    pub(super) gave_way: bool,
}

impl Found {
    /// Has `sample` try again for the wanted goals of a `job` that have `failed`, with the work that is left. It may decline.
    pub(super) fn retry(
        mut self,
        job: &Job<'_>,
        failed: fn(&Estimate) -> bool,
        control: Control<'_>,
        sample: impl FnOnce(&Job<'_>, Control<'_>) -> Option<Self>,
    ) -> Self {
        let again =
            |(goal, estimate): (&Goal, _)| Goal { is_wanted: goal.is_wanted && failed(estimate), ..*goal };
        let goals = Vec::from_iter(job.goals.iter().zip(&self.estimates).map(again));
        let job = Job { goals: &goals, seconds: job.seconds - self.seconds, ..*job };
        if goals.iter().any(|goal| goal.is_wanted)
            && !control.is_stopped()
            && let Some(again) = sample(&job, Control { advance: &|_| (), ..control })
        {
            (self.seconds, self.events) = (self.seconds + again.seconds, self.events + again.events);
            self.samplers.extend(again.samplers);
            for (estimate, again) in self.estimates.iter_mut().zip(again.estimates) {
                if failed(estimate) && again.interval.is_some() {
                    *estimate = again;
                }
            }
        }
        self
    }
}

pub(super) fn run<S: Sampler>(sampler: &mut S, job: &Job<'_>, control: Control<'_>) -> Found {
    let (mut paths, each) = sampler.first_round();
    let first = (paths as usize * BATCHES) as f64 * each;
    // Without a horizon, the seconds are only what is usual.
    let job = &Job {
        seconds: if job.scenario.simulation.horizon.is_none() {
            job.seconds.max(FEWEST_ROUNDS * first).min(OVERRUN * job.seconds)
        } else {
            job.seconds
        },
        ..*job
    };
    if first > job.seconds {
        (control.advance)(1.0);
        return Found { lacking: first, ..Found::default() };
    }
    let mut found = Found { samplers: vec![S::NAMES.0], ..Found::default() };
    let mut tallies = vec![vec![Tally::default(); BATCHES]; job.goals.len()];
    let mut drawn = 0;
    for round in 0.. {
        let batch = |index: usize| {
            let number = 1 << 63 | (job.number << 32 | (round * BATCHES + index)) as u64;
            let batch = sampler.batch(paths, &mut stream(job.scenario.simulation.seed, number), control);
            (control.advance)(batch.seconds / job.seconds);
            batch
        };
        let batches: Vec<Weighted> = (0..BATCHES).into_par_iter().with_max_len(1).map(batch).collect();
        let (mut moments, mut seconds) = (vec![0.0; batches[0].moments.len()], 0.0);
        // Each round is added to the batches of the first, so that they stay equally long.
        for (index, batch) in batches.iter().enumerate() {
            tallies.iter_mut().zip(&batch.tallies).for_each(|(tallies, more)| tallies[index].merge(more));
            moments.iter_mut().zip(&batch.moments).for_each(|(sum, more)| *sum += more);
            seconds += batch.seconds;
            found.events += batch.events;
        }
        found.seconds += seconds;
        drawn += paths;
        let of_goal = |(index, goal): (usize, &Goal)| {
            let mut estimate = estimate(job, goal, &tallies[index], sampler.bound(index));
            let patience = S::PATIENCE * if estimate.value > 0.0 { LONGER_PATIENCE } else { 1.0 };
            if estimate.interval.is_none() && (drawn as usize * BATCHES) as f64 > patience {
                estimate.least_width = f64::INFINITY;
            }
            estimate.remark(S::NAMES.1);
            estimate
        };
        found.estimates = job.goals.iter().enumerate().map(of_goal).collect();
        // By how much the work has to grow before the weights can be trusted.
        let trusted = (FEWEST_PATHS / (drawn as usize * BATCHES) as f64).min(SPARE_SECONDS / found.seconds);
        let goals = job.goals.iter().zip(&found.estimates).enumerate();
        let open = Vec::from_iter(goals.map(|(index, (goal, estimate))| {
            let is_early = trusted > 1.0 && sampler.bound(index).is_none() && !estimate.is_negligible;
            Some(estimate).filter(|_| goal.is_wanted && (is_early || is_open(estimate, job.precision())))
        }));
        found.gave_way = open.iter().flatten().any(|estimate| sampler.gives_way(estimate));
        if found.gave_way || open.iter().all(Option::is_none) {
            break;
        }
        let growth =
            growth(open.iter().copied().flatten(), job.precision()).unwrap_or(LEAST_GROWTH).max(trusted);
        sampler.adapt(&moments, &open);
        let next = (found.seconds * (growth.min(MOST_GROWTH) - 1.0)).min(job.seconds - found.seconds);
        paths = (paths as f64 * next / seconds) as u64 + 1;
        if next < found.seconds * (LEAST_GROWTH - 1.0) || control.is_stopped() {
            break;
        }
    }
    if !found.gave_way {
        (control.advance)((1.0 - found.seconds / job.seconds).max(0.0));
    }
    found
}

/// That of a `goal` from its tally in each of the `batches`, given any proved `bound` on what a path adds.
fn estimate(job: &Job<'_>, goal: &Goal, batches: &[Tally], bound: Option<f64>) -> Estimate {
    let mut all = Tally::default();
    batches.iter().for_each(|batch| all.merge(batch));
    if let Some(bound) = bound.filter(|&bound| bound < goal.floor) {
        return Estimate::negligible(0.0, bound);
    } else if all.sum < f64::MIN_POSITIVE || all.base <= 0.0 {
        return Estimate::unresolved(0.0, "never reached".to_owned());
    }
    let ratio = Ratio::new(batches.iter().map(|batch| (batch.sum, batch.base)));
    let value = ratio.value;
    let count = effective_count(batches.iter().map(|batch| batch.sum));
    let t = student(BATCHES.min(2 * count as usize), job.scenario.simulation.confidence);
    let rough = sparse_factor(count, t) * (value + all.bias_bound / all.base);
    if goal.is_past_floor && ROUGH_MARGIN * value < goal.floor {
        return Estimate::negligible(value, ROUGH_MARGIN * value);
    } else if bound.is_none()
        && count >= FEWEST_FOR_ORDER.0
        && all.base >= FEWEST_FOR_ORDER.1
        && rough < goal.floor
    {
        return Estimate::negligible(value, rough);
    } else if all.heaviest > HEAVIEST_SHARE * all.sum {
        let note = format!("one path carries {:.0}% of it", 100.0 * all.heaviest / all.sum);
        let least_width = all.bias_bound / all.sum;
        return Estimate { cause: Some(Doubt::Weights), least_width, ..Estimate::unresolved(value, note) };
    }
    let (low, high) = ratio.interval(t);
    // Paths of a kind that is expected under three times may not have come, however alike the others are.
    let unseen = |weight: f64| UNSEEN * weight / all.base;
    let (low, high) =
        (low.min(value - unseen(all.heaviest)), high.max(value + unseen(bound.unwrap_or(all.heaviest))));
    let mut estimate =
        Estimate::resolved(value, (low, high.min(bound.unwrap_or(high))), (0.0, f64::INFINITY));
    let measured = bias(Ratio::new(batches.iter().map(|batch| (batch.second_start, batch.base))));
    estimate.widen_by_bias(all.bias_bound / all.base, either_way(measured), f64::INFINITY, Doubt::Coarse);
    match estimate.interval {
        Some((_, high)) if high < goal.floor && !estimate.is_doubtful => Estimate::negligible(value, high),
        _ => estimate,
    }
}
