//! One queue of Markov input, by the first passage of its tilted input in reversed time (Siegmund 1976).
//!
//! Let S(t) be the input less the service over the latest time t. In the steady state a queue with the buffer B is over x
//! just if S passes x before it falls to x − B (Asmussen 1995). The loss rate is the mean of the surplus rate now, where S
//! reaches B before it is negative. So there is no start, window or step, and nothing is cut off.
//!
//! Each chain is tilted by the θ at which the cumulant of S is 0, under which S rises. With h the tilt's eigenvector, a
//! passage of x then weighs E[h]·e^(−θx)/h(state), which is bounded, since only states that fill the queue pass a level.
//!
//! It is valid for one class without a ceiling whose sources are all Markov, at a load under 1.

use fluidq_model::exhaustive::Measurand;
use fluidq_model::{Sampling, Subject};
use rand::{RngExt, SeedableRng};
use rand_distr::{Binomial, Distribution, Exp1};
use rand_pcg::{Pcg64, Pcg64Mcg};

use super::rounds::{Job, Sampler, Tally, Weighted};
use crate::control::Control;
use crate::statistics::estimate::Estimate;
use crate::statistics::evidence::UNSEEN;
use crate::traffic::markov::reversed::{Reversed, choose};
use crate::traffic::timescale;

/// A drift under this share of the capacity is rounding error, as in the link.
const ROUNDING: f64 = 1e-12;
/// Nanoseconds of work for a jump, and for each state that it looks at.
const NS_PER_JUMP: f64 = 20.0;
const NS_PER_STATE: f64 = 2.0;
/// The jumps that the start of a path costs, and those between looks at whether the run is stopped.
const JUMPS_PER_START: u64 = 8;
const JUMPS_PER_LOOK: u64 = 1 << 16;
/// The paths of a first round.
const FEWEST_PATHS: f64 = 64.0;

/// A state of one entry's chain, under the tilt.
struct State {
    rate: f64,
    /// The tilted rate at which it is left, and by how much that exceeds its own.
    leaving: f64,
    extra_leaving: f64,
    /// ln(h/E[h])
    log_h: f64,
    /// The chance of starting in it.
    start: f64,
    /// The states that it leads to, with the tilted rates.
    exits: Vec<(usize, f64)>,
}

/// A goal as a level that S has to pass before it falls to a barrier.
struct Passage {
    goal: usize,
    level: f64,
    barrier: f64,
    is_loss: bool,
}

pub(super) struct FirstPassage {
    capacity: f64,
    states: Vec<State>,
    /// The copies of each entry, and its states.
    entries: Vec<(u64, std::ops::Range<usize>)>,
    /// Those that are still open, by level.
    passages: Vec<Passage>,
    /// By goal, the most that a path can weigh.
    bounds: Vec<f64>,
    seconds_per_path: f64,
    /// About how long it takes to reach the precision.
    pub(super) seconds_needed: f64,
}

/// The highest θ at which the `chains`, each with its copies, still have a cumulant under θ times the `spare` rate.
fn decay_rate(chains: &[(Reversed, u64)], spare: f64, typical: f64) -> f64 {
    const HALVINGS: usize = 45;
    let is_under = |theta: f64| {
        chains.iter().map(|(chain, count)| *count as f64 * chain.perron(theta).0).sum::<f64>()
            <= theta * spare
    };
    let mut low = typical;
    while !is_under(low) && low > f64::MIN_POSITIVE {
        low /= 2.0;
    }
    while is_under(2.0 * low) && low < f64::MAX.sqrt() {
        low *= 2.0;
    }
    let mut high = 2.0 * low;
    for _ in 0..HALVINGS {
        let middle = (low + high) / 2.0;
        *(if is_under(middle) { &mut low } else { &mut high }) = middle;
    }
    low
}

impl FirstPassage {
    /// The sampler of a `job`, if it is valid there.
    pub(super) fn new(job: &Job<'_>) -> Result<Self, &'static str> {
        let scenario = job.scenario;
        let (capacity, buffer) = (scenario.capacity(), scenario.limit(0, Subject::Total));
        let (spare, headroom) =
            (capacity - scenario.mean(Subject::Total), scenario.classes[0].peak() - capacity);
        let chains =
            scenario.sources().map(|copies| Some((Reversed::new(&copies.source.chain()?), copies.count)));
        let chains: Vec<(Reversed, u64)> =
            chains.collect::<Option<_>>().ok_or("first passages take only Markov sources")?;
        if scenario.classes.len() > 1
            || scenario.tree().has_ceilings()
            || scenario.measure.sampling != Sampling::Continuous
        {
            return Err("first passages take only a queue that is served at a constant rate");
        } else if spare <= ROUNDING * capacity || headroom <= ROUNDING * capacity {
            return Err("first passages take only a queue that both fills and drains");
        }
        let passage = |(goal, metric): (usize, Measurand)| match metric {
            Measurand::Tail(level) => Ok(Passage { goal, level, barrier: level - buffer, is_loss: false }),
            Measurand::LossRate => {
                Ok(Passage { goal, level: buffer, barrier: -f64::MIN_POSITIVE, is_loss: true })
            }
            _ => Err("first passages give only tails and losses"),
        };
        let metrics = job.goals.iter().map(|goal| goal.metric.kind()).enumerate();
        let mut passages: Vec<Passage> = metrics.map(passage).collect::<Result<_, _>>()?;
        let theta = decay_rate(&chains, spare, timescale::events(scenario) / capacity);
        let (mut states, mut entries) = (Vec::new(), Vec::new());
        // Under the tilt: the drift of S, the jumps per unit time, and the mean of ln(h/E[h]).
        let (mut drift, mut jumps, mut typical_log_h) = (-capacity, 0.0, 0.0);
        for (chain, count) in &chains {
            let (first, tilted) = (states.len(), Self::tilted_states(chain, theta, states.len()));
            for (state, share) in tilted.iter().zip(chain.tilted_shares(theta)) {
                drift += *count as f64 * share * state.rate;
                jumps += *count as f64 * share * state.leaving;
                typical_log_h += *count as f64 * share * state.log_h;
            }
            states.extend(tilted);
            entries.push((*count, first..states.len()));
        }
        let mut sampler = Self {
            capacity,
            states,
            entries,
            passages: Vec::new(),
            bounds: Vec::new(),
            seconds_per_path: 0.0,
            seconds_needed: 0.0,
        };
        let least_log_h = sampler.least_log_h();
        let bound = |passage: &Passage| {
            let bound =
                (-least_log_h - theta * passage.level).exp() * if passage.is_loss { headroom } else { 1.0 };
            bound.max(f64::MIN_POSITIVE)
        };
        sampler.bounds = passages.iter().map(bound).collect();
        passages.retain(|passage| sampler.bounds[passage.goal] >= job.goals[passage.goal].floor);
        passages.sort_by(|a, b| a.level.total_cmp(&b.level));
        let climb = passages.last().map_or(0.0, |passage| passage.level / drift.max(f64::MIN_POSITIVE));
        sampler.seconds_per_path = sampler.seconds((climb * jumps) as u64);
        // The interval allows for a few paths of the greatest weight, so that has to be a small part of the sum.
        let paths = UNSEEN * (typical_log_h - least_log_h).max(1.0).exp() / job.precision();
        // Where a barrier ends most paths early, the count of the others is a Poisson variable.
        let passing = if buffer.is_finite() { (2.0 / job.precision()).powi(2) } else { 0.0 };
        sampler.seconds_needed = sampler.seconds_per_path * (paths + passing).max(FEWEST_PATHS);
        Ok(Self { passages, ..sampler })
    }

    /// Those of a `chain` under `theta`, numbered from `first` on.
    fn tilted_states(chain: &Reversed, theta: f64, first: usize) -> Vec<State> {
        let h = chain.eigenvector(theta).1;
        let tilted = chain.tilted(&h);
        let state = |from: usize| {
            let jumps = chain.jumps_from(from).iter().enumerate().filter(|(_, rate)| **rate > 0.0);
            let exits =
                Vec::from_iter(jumps.clone().map(|(to, _)| (first + to, tilted.jumps_from(from)[to])));
            State {
                rate: chain.rate(from),
                leaving: exits.iter().map(|exit| exit.1).sum(),
                extra_leaving: jumps.map(|(to, rate)| rate * (h[to] - h[from]) / h[from]).sum(),
                log_h: h[from].ln(),
                start: tilted.shares()[from],
                exits,
            }
        };
        (0..h.len()).map(state).collect()
    }

    /// A lower bound on the sum of ln(h/E[h]) over all copies, where their rates add up to the capacity or more. For any
    /// price λ ≥ 0 on the rate, it is at least λ·c plus the least that each copy can have of ln(h/E[h]) − λ·rate.
    fn least_log_h(&self) -> f64 {
        let at_price = |price: f64| {
            let of_entry = |(count, states): &(u64, std::ops::Range<usize>)| {
                let states = self.states[states.clone()].iter();
                *count as f64
                    * states.map(|state| state.log_h - price * state.rate).fold(f64::INFINITY, f64::min)
            };
            price * self.capacity + self.entries.iter().map(of_entry).sum::<f64>()
        };
        // The best price is one at which some copy is torn between two states.
        let pairs = self
            .states
            .iter()
            .flat_map(|from| from.exits.iter().map(move |exit| (from, &self.states[exit.0])));
        let prices = pairs.map(|(from, to)| (to.log_h - from.log_h) / (to.rate - from.rate));
        prices.filter(|price| price.is_finite() && *price > 0.0).map(at_price).fold(at_price(0.0), f64::max)
    }

    /// The work of a path with so many `jumps`.
    fn seconds(&self, jumps: u64) -> f64 {
        1e-9 * jumps.saturating_add(JUMPS_PER_START) as f64
            * (NS_PER_JUMP + NS_PER_STATE * self.states.len() as f64)
    }

    /// Draws how many copies are in each state now.
    fn start(&self, counts: &mut Vec<f64>, rng: &mut Pcg64Mcg) {
        counts.clear();
        for (copies, states) in &self.entries {
            let mut left = *copies;
            for state in states.clone() {
                let rest: f64 = self.states[state..states.end].iter().map(|state| state.start).sum();
                let chance = (self.states[state].start / rest.max(f64::MIN_POSITIVE)).min(1.0);
                let here = Binomial::new(left, chance).expect("a probability").sample(rng);
                left -= here;
                counts.push(here as f64);
            }
        }
    }

    /// Follows one path until every passage is made or barred, and writes their `weights`. Returns its jumps, unless it is stopped.
    fn walk(
        &self,
        counts: &mut [f64],
        weights: &mut [f64],
        rng: &mut Pcg64Mcg,
        control: Control<'_>,
    ) -> Option<u64> {
        weights.fill(0.0);
        let (mut next, mut end) = (0, self.passages.len());
        let (mut work, mut log_weight, mut surplus_now, mut jumps) = (0.0, 0.0, None, 0);
        while next < end {
            let (mut drift, mut leaving, mut extra_leaving) = (-self.capacity, 0.0, 0.0);
            for (count, state) in counts.iter().zip(&self.states) {
                drift += count * state.rate;
                leaving += count * state.leaving;
                extra_leaving += count * state.extra_leaving;
            }
            let drift = if drift.abs() > ROUNDING * self.capacity { drift } else { 0.0 };
            let surplus = *surplus_now.get_or_insert(drift.max(0.0));
            let time = rng.sample::<f64, _>(Exp1) / leaving;
            while next < end && work + drift * time > self.passages[next].level {
                let Passage { level, is_loss, .. } = self.passages[next];
                let log_h: f64 =
                    counts.iter().zip(&self.states).map(|(count, state)| count * state.log_h).sum();
                let weight = (log_weight + extra_leaving * (level - work) / drift - log_h).exp();
                weights[next] = if is_loss { weight * surplus } else { weight };
                next += 1;
            }
            work += drift * time;
            log_weight += extra_leaving * time;
            while next < end && work <= self.passages[end - 1].barrier {
                end -= 1;
            }
            let mut left = rng.random::<f64>() * leaving;
            let is_left = |(count, state): (&f64, &State)| {
                left -= count * state.leaving;
                left < 0.0
            };
            // Rounding may leave none chosen, which is a jump to the same state.
            if let Some(from) = counts.iter().zip(&self.states).position(is_left) {
                let exits = &self.states[from].exits;
                counts[from] -= 1.0;
                counts[exits
                    [if exits.len() > 1 { choose(exits.iter().map(|exit| exit.1), rng) } else { 0 }]
                .0] += 1.0;
            }
            jumps += 1;
            if jumps % JUMPS_PER_LOOK == 0 && control.is_stopped() {
                return None;
            }
        }
        Some(jumps)
    }
}

impl Sampler for FirstPassage {
    const NAMES: (&'static str, &'static str) = ("first-passage", "importance sampling of first passages");
    const PATIENCE: f64 = f64::INFINITY;

    fn first_round(&self) -> (u64, f64) {
        (1, self.seconds_per_path)
    }

    fn bound(&self, goal: usize) -> Option<f64> {
        Some(self.bounds[goal])
    }

    fn adapt(&mut self, _: &[f64], open: &[Option<&Estimate>]) {
        // A level under one that is still open costs nothing more.
        let last = self.passages.iter().rposition(|passage| open[passage.goal].is_some());
        self.passages.truncate(last.map_or(0, |last| last + 1));
        // A walk for the loss alone mostly ends at once, so tails that are done are not carried along.
        if self.passages.iter().all(|passage| passage.is_loss || open[passage.goal].is_none()) {
            self.passages.retain(|passage| passage.is_loss);
        }
    }

    fn batch(&self, paths: u64, rng: &mut Pcg64, control: Control<'_>) -> Weighted {
        let mut found = Weighted {
            tallies: vec![Tally::default(); self.bounds.len()],
            moments: Vec::new(),
            seconds: 0.0,
            events: 0,
        };
        let (mut rng, mut counts, mut weights) =
            (Pcg64Mcg::from_rng(rng), Vec::new(), vec![0.0; self.passages.len()]);
        for _ in (0..paths).take_while(|_| !control.is_stopped()) {
            self.start(&mut counts, &mut rng);
            let Some(jumps) = self.walk(&mut counts, &mut weights, &mut rng, control) else { break };
            for (passage, &weight) in self.passages.iter().zip(&weights) {
                found.tallies[passage.goal].add_path(weight);
                found.tallies[passage.goal].base += 1.0;
            }
            found.seconds += self.seconds(jumps);
            found.events += jumps;
        }
        found
    }
}
