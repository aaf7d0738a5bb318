//! Importance sampling of the history of a [stationary start](crate::start::stationary), for any mix of sources at any load.
//!
//! Each path is a history whose last moment is read. It is drawn along one of the ways in which a goal is most probably
//! reached: by a tilt over some time, by long on periods that overlap, or by both. Its weight is that of the whole mixture
//! of those proposals (Veach and Guibas 1995), which holds ordinary paths too. So the weights add no bias whatever the
//! proposals, and none is unbounded. The exception is a tilted Brownian stand-in, whose skew is added to the bias bound.
//!
//! It is valid where the stationary start is. The history is at least twice as long as any build-up that matters, and some
//! paths are followed again from half as far back.

mod aims;
mod cover;
mod cumulants;
mod design;
mod families;
mod mixture;
mod overlaps;

use fluidq_model::{Metric, Quantity};
use rand_pcg::Pcg64;

use super::rounds::{self, Found, Goal, Job, Sampler, Tally, Weighted};
use crate::control::Control;
use crate::measure::sample::{Batch, Sums, Term};
use crate::scales::service::is_signed;
use crate::start::stationary::{CHECKED_EVERY, Grid, History, Meter, Pass, Path, Proposal, TiltedLaws};
use crate::statistics::estimate::{Doubt, Estimate};
use crate::statistics::precision::width;
use crate::statistics::step_bias::StepBias;
use cover::stand_in_tolerance;
pub(super) use design::Design;
use mixture::Mixture;

/// What a path that is given up costs, as a share of one that is not.
const GIVEN_UP: f64 = 0.125;
/// Nanoseconds of work for one entry under one proposal, and for one step or period under one tilted law.
const NS_PER_RATIO: f64 = 6.0;
const NS_PER_TERM: f64 = 1.5;
/// The paths in each batch of the first round, from which the mixture first learns.
const FIRST_PATHS: u64 = 8;
/// With exact ratios, under this share of a proposal's paths are likelier under the mixture by its inverse (Markov's inequality).
/// So such a path shows that a stand-in has left its range, and all that it adds may be bias.
const STRAY: f64 = 1e-6;

struct HistorySampler<'a> {
    job: Job<'a>,
    history: &'a History<'a>,
    proposals: Vec<Proposal>,
    laws: TiltedLaws,
    mixture: Mixture,
    /// By goal: what it is the ratio of, and the factor on it in the second moments that the mixture learns from.
    terms: Vec<[Term; 2]>,
    importance: Vec<f64>,
    seconds_per_path: f64,
    /// The bound on the bias, as a share of a value, past which it gives way to a costlier grid.
    most_bias: f64,
}

/// Estimates the goals of a `job` by its `design`.
///
/// Ordinary histories seldom fill a buffer, so only the sampled ones show whether averaged steps will do for several classes
/// in it. Where they leave a goal in doubt, it is sampled again in detail.
pub(super) fn sample(job: &Job<'_>, design: &Design, control: Control<'_>) -> Found {
    let on_trial = design
        .cheap_grid
        .as_ref()
        .map(|grid| run(job, design, (grid, stand_in_tolerance(job.scenario)), control));
    let found = match on_trial {
        Some(found) if !found.gave_way || control.is_stopped() => found,
        tried => {
            let Found { seconds, events, .. } = tried.unwrap_or_default();
            let found = run(job, design, (&design.grid, f64::INFINITY), control);
            Found { seconds: found.seconds + seconds, events: found.events + events, ..found }
        }
    };
    found.retry(
        job,
        |estimate| estimate.cause == Some(Doubt::Coarse),
        control,
        |job, control| {
            let design = (job.scenario.classes.len() > 1).then(|| Design::new(job, true).ok())??;
            Some(run(job, &design, (&design.grid, f64::INFINITY), control))
        },
    )
}

/// Samples on one `grid` of a `design`, until the bound on a goal's bias is over the `most_bias`.
fn run(job: &Job<'_>, design: &Design, (grid, most_bias): (&Grid, f64), control: Control<'_>) -> Found {
    let goals: Vec<Goal> = job
        .goals
        .iter()
        .zip(&design.goals)
        .map(|(goal, &(metric, is_past_floor))| Goal { metric, is_past_floor, ..*goal })
        .collect();
    let job = Job { scenario: &design.scenario, goals: &goals, ..*job };
    let history = History::new(job.scenario, grid);
    let mut laws = TiltedLaws::default();
    let (proposals, chances): (Vec<Proposal>, Vec<f64>) =
        design.proposals(&history, &mut laws).into_iter().unzip();
    let ratios = NS_PER_RATIO * (proposals.len() * (1 + job.scenario.sources().count())) as f64;
    let sums = NS_PER_TERM * (laws.count() * history.grid.steps) as f64;
    let mut sampler = HistorySampler {
        job,
        history: &history,
        seconds_per_path: history.grid.cost(job.scenario) + 1e-9 * (ratios + sums),
        most_bias,
        proposals,
        laws,
        mixture: Mixture::new(chances),
        terms: goals
            .iter()
            .map(|goal| Sums::terms(job.scenario, Quantity::new(goal.subject, goal.metric)))
            .collect(),
        importance: vec![0.0; goals.len()],
    };
    let mut found = rounds::run(&mut sampler, &job, control);
    // A goal that was replaced by a likelier one has only its bound.
    for (estimate, _) in found.estimates.iter_mut().zip(&design.goals).filter(|(_, (_, is_bound))| *is_bound)
    {
        let ceiling = estimate.interval.filter(|_| !estimate.is_doubtful).map(|(_, high)| high);
        *estimate = match ceiling {
            Some(bound) if estimate.is_negligible => Estimate::negligible(0.0, bound),
            _ => Estimate {
                ceiling,
                least_width: f64::INFINITY,
                ..Estimate::unresolved(0.0, "never reached".to_owned())
            },
        };
    }
    found
}

impl HistorySampler<'_> {
    /// Whether a goal's base has to be estimated too: the work served, which negative input makes more than the mean.
    fn has_random_base(&self, goal: usize) -> bool {
        matches!(self.job.goals[goal].metric, Metric::DelayTail(_))
            && is_signed(self.job.scenario, self.job.goals[goal].subject)
    }

    /// A goal's part in the sum and in a random base, by the `batch` of one path. Both are scaled to a mean base of about 1.
    fn parts(&self, goal: usize, batch: &Batch) -> [f64; 2] {
        let [top, bottom] = self.terms[goal].map(|term| batch.get(term));
        let offered = batch.time * self.job.scenario.mean(self.job.goals[goal].subject);
        match self.job.goals[goal].metric {
            Metric::DelayTail(_) => {
                [top / offered, if self.has_random_base(goal) { bottom / offered } else { 0.0 }]
            }
            _ => [top / bottom, 0.0],
        }
    }
}

impl Sampler for HistorySampler<'_> {
    const NAMES: (&'static str, &'static str) = ("history", "importance sampling of the history");
    /// Each goal that can be aimed at is the aim of one path in a few hundred.
    const PATIENCE: f64 = 4000.0;

    fn first_round(&self) -> (u64, f64) {
        (FIRST_PATHS, self.seconds_per_path)
    }

    fn bound(&self, _: usize) -> Option<f64> {
        None
    }

    fn gives_way(&self, estimate: &Estimate) -> bool {
        estimate.least_width > self.most_bias || estimate.is_doubtful && self.most_bias.is_finite()
    }

    fn adapt(&mut self, moments: &[f64], open: &[Option<&Estimate>]) {
        self.mixture.learn(moments);
        let importance =
            |estimate: &Option<&Estimate>| estimate.map(|estimate| width(estimate).min(1.0) / estimate.value);
        self.importance = open
            .iter()
            .map(|goal| importance(goal).filter(|factor| factor.is_finite()).unwrap_or(0.0))
            .collect();
    }

    fn batch(&self, paths: u64, rng: &mut Pcg64, control: Control<'_>) -> Weighted {
        let Self { job, history, proposals, laws, mixture, .. } = self;
        let mut path = Path::new(history, rng);
        let [mut meter, mut second] =
            [Pass::Waits, Pass::SecondStart].map(|pass| Meter::new(history, &[pass], 1, [None; 2]));
        let tallies = vec![Tally::default(); job.goals.len()];
        let mut found = Weighted { tallies, moments: vec![0.0; proposals.len()], seconds: 0.0, events: 0 };
        let (mut densities, mut parts) = (Vec::new(), Vec::new());
        let step_bias = StepBias::new(job.scenario);
        for _ in (0..paths).take_while(|_| !control.is_stopped()) {
            let drawn = mixture.draw(rng);
            let proposal = &proposals[drawn];
            let is_checked = rand::RngExt::random_range(rng, 0..CHECKED_EVERY) == 0;
            let events = path.draw_from(proposal, laws);
            found.seconds += self.seconds_per_path * events.map_or(GIVEN_UP, |_| 1.0);
            found.events += events.unwrap_or(0);
            let batches =
                events.map(|_| (meter.measure_alone(&path), is_checked.then(|| second.measure_alone(&path))));
            parts.clear();
            for (goal, tally) in found.tallies.iter_mut().enumerate() {
                let [own, base] = batches.as_ref().map_or([0.0; 2], |(batch, _)| self.parts(goal, batch));
                let again = batches
                    .as_ref()
                    .and_then(|(_, again)| again.as_ref())
                    .map_or(own, |again| self.parts(goal, again)[0]);
                tally.base += f64::from(!self.has_random_base(goal));
                parts.push([own, base, again - own]);
            }
            if parts.as_flattened().iter().all(|&part| part == 0.0) {
                continue;
            }
            path.prepare_ratios(laws);
            densities.clear();
            densities.extend(
                proposals
                    .iter()
                    .zip(&mixture.chances)
                    .map(|(proposal, chance)| chance * path.log_ratio(proposal, laws).exp()),
            );
            let weight = densities.iter().sum::<f64>().recip();
            let is_stray = weight * densities[drawn] < STRAY * mixture.chances[drawn];
            let (steepness, mut square) = (step_bias.steepness(weight).max(1.0), 0.0);
            let goals = job.goals.iter().zip(&self.importance);
            for ((tally, &[own, base, moved]), (goal, importance)) in
                found.tallies.iter_mut().zip(&parts).zip(goals)
            {
                let error =
                    proposal.skew_error + steepness * meter.last_errors(goal.subject) + f64::from(is_stray);
                tally.add_path(weight * own);
                tally.base += weight * base;
                tally.second_start += weight * moved * CHECKED_EVERY as f64;
                tally.bias_bound += weight * own * error;
                square += (weight * own * importance).powi(2);
            }
            found
                .moments
                .iter_mut()
                .zip(&densities)
                .for_each(|(moment, density)| *moment += square * (weight * density));
        }
        found
    }
}
