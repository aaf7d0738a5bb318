//! Rare events of Markov input.
//!
//! An ordinary path runs on, and at random times sends off a copy of itself with tilted rates. That
//! copy ends at a random time, and meanwhile sends off short untilted copies, which show how the
//! queue comes down again. Along any path, the density of each kind of copy relative to ordinary
//! paths obeys a linear equation, so each observation's weight is known exactly.

use fluidq_model::{Chain, Scenario, Subject};
use rand::{RngExt, SeedableRng};
use rand_distr::{Binomial, Distribution, Exp1};
use rand_pcg::{Pcg64, Pcg64Mcg};

use super::tilt::{Tilt, best, tilted};
use super::{Sampler, Weighted, highest_mark, part};
use crate::link::plain::{Limits, Plain};
use crate::measure::levels::Levels;
use crate::plan::{Plan, timescale};
use crate::run::Control;

/// Tilted copies per lifetime of one, and the most untilted copies of those per lifetime of one.
const LAUNCHES: f64 = 5.0;
const RELEASES: f64 = 1.2;
const MOST_TILTS: usize = 2;

pub(super) fn check(scenario: &Scenario) -> Result<(), &'static str> {
    let states = scenario.sources().filter_map(|copies| Some(copies.source.chain()?.rates().len()));
    let fits = scenario.classes.len() <= 32
        && states.clone().all(|states| states <= 16)
        && states.sum::<usize>() <= 400;
    fits.then_some(())
        .ok_or("it takes up to 32 classes, and Markov sources of up to 16 states each and 400 in all")
}

/// Whether the tilt of the total queue serves this subject too. In heavy traffic it does for a class
/// whose own tilt is much the same, and one set of paths is then read for both.
pub(super) fn follows_total(scenario: &Scenario, subject: Subject) -> bool {
    let tilts = best(scenario, subject).zip(best(scenario, Subject::Total));
    tilts.is_some_and(|(own, total)| total.strength < 0.2 && own.decay < 5.0 * total.decay)
}

/// A value for when the state's class had a queue at the last jump and one for when it had none, each
/// under the ordinary dynamics and then under each tilt.
type ByDynamics = [[f64; 1 + MOST_TILTS]; 2];

struct Exit {
    to: usize,
    rates: ByDynamics,
    /// The rates over the ordinary one.
    odds: ByDynamics,
}

struct State {
    class: usize,
    rate: f64,
    exits: Vec<Exit>,
    leaving: ByDynamics,
}

/// How the copies with one tilt come and go.
#[derive(Default)]
struct Dynamics {
    /// The rate at which one ends, and that at which the ordinary path sends one off.
    ending: f64,
    launching: f64,
    /// How many untilted copies it sends off per lifetime of one.
    releases: f64,
}

struct Tilting<'a> {
    scenario: &'a Scenario,
    subjects: Vec<Subject>,
    levels: Levels,
    /// Each entry's chain, its count, and its first state among those of all entries.
    entries: Vec<(Chain, u64, usize)>,
    states: Vec<State>,
    /// The ordinary one, and then one for each tilt.
    dynamics: Vec<Dynamics>,
    /// The rate at which an untilted copy ends.
    fading: f64,
    warmup: f64,
    limits: Vec<Limits>,
}

/// A class's tilt while it has a queue, and while it has none. Without one it may leave some of its share
/// to the class that is aimed at, so it is tilted by most of what that costs.
fn thetas(scenario: &Scenario, (aim, tilt): &(Subject, Tilt), class: usize) -> [f64; 2] {
    let (theta, shares) = (tilt.thetas[class], scenario.shares());
    match *aim {
        Subject::Class(own) if own != class && shares[own] > 0.0 => {
            [theta, theta.max(0.7 * tilt.decay * shares[own] / (1.0 - shares[class]).max(shares[own]))]
        }
        _ => [theta; 2],
    }
}

/// The tilts are aimed at the last of the `subjects`.
pub(super) fn prepare<'a>(
    scenario: &'a Scenario,
    subjects: &[Subject],
    plan: &Plan,
) -> Box<dyn Sampler + 'a> {
    let subject = subjects[subjects.len() - 1];
    // A shared buffer can also fill with the work of all classes.
    let is_part = subject != Subject::Total && scenario.classes.len() > 1;
    let aims = [subject].into_iter().chain((is_part && scenario.buffer.is_some()).then_some(Subject::Total));
    let tilts: Vec<(Subject, Tilt)> = aims.filter_map(|aim| Some((aim, best(scenario, aim)?))).collect();

    let (mut entries, mut states) = (Vec::new(), Vec::new());
    for (class, copies) in scenario
        .classes
        .iter()
        .enumerate()
        .flat_map(|(index, class)| class.present().map(move |copies| (index, copies)))
    {
        let (chain, first) = (copies.source.chain().expect("the sources are Markov"), states.len());
        states.extend(chain.rates().iter().map(|&rate| State {
            class,
            rate,
            exits: Vec::new(),
            leaving: Default::default(),
        }));
        let weights: Vec<_> = tilts
            .iter()
            .map(|tilt| thetas(scenario, tilt, class).map(|theta| tilted(&chain, theta).weights))
            .collect();
        for (from, to, rate) in chain.transitions() {
            let odds = |side: usize, dynamics: usize| {
                weights
                    .get(dynamics.wrapping_sub(1))
                    .map_or(1.0, |weights| weights[side][to] / weights[side][from])
            };
            let odds: ByDynamics = [0, 1].map(|side| std::array::from_fn(|dynamics| odds(side, dynamics)));
            let (state, rates) = (&mut states[first + from], odds.map(|odds| odds.map(|odds| odds * rate)));
            state
                .leaving
                .as_flattened_mut()
                .iter_mut()
                .zip(rates.as_flattened())
                .for_each(|(sum, rate)| *sum += rate);
            state.exits.push(Exit { to: first + to, rates, odds });
        }
        entries.push((chain, copies.count, first));
    }
    let memory = timescale::longest_memory(scenario).max(f64::MIN_POSITIVE);
    let of_tilt = |(_, tilt): &(Subject, Tilt)| {
        let climb = (highest_mark(scenario, subject) + 0.5 / tilt.decay).min(650.0 / tilt.decay) / tilt.drift;
        // Under a strong tilt some paths dawdle, and copies that ended too soon would leave those with large weights.
        let ending = ((1.0 + tilt.strength) * climb + 4.0 * memory).recip();
        Dynamics {
            ending,
            launching: LAUNCHES * ending,
            releases: if tilt.strength > 0.2 { RELEASES * tilt.strength } else { 0.0 },
        }
    };
    Box::new(Tilting {
        scenario,
        subjects: subjects.to_vec(),
        levels: Levels::new(scenario.levels()),
        entries,
        states,
        dynamics: [Dynamics::default()].into_iter().chain(tilts.iter().map(of_tilt)).collect(),
        fading: 1.25 / memory,
        warmup: scenario.simulation.warmup.unwrap_or(plan.warmup.min(timescale::relaxation(scenario, 3.0))),
        limits: (0..scenario.buffer_cases()).map(|case| Limits::new(scenario, case)).collect(),
    })
}

#[derive(Clone)]
struct Path {
    /// How many sources are in each state.
    counts: Vec<f64>,
    /// By buffer case and class.
    queues: Vec<f64>,
    /// The classes that had no queue at the last jump, as bits.
    idle: u32,
    /// For each tilt, the density of its copies, and that of the untilted copies that they sent off.
    densities: [(f64, f64); MOST_TILTS],
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Warming,
    Ordinary,
    Tilted(usize),
    Released,
}

struct Walker<'a> {
    model: &'a Tilting<'a>,
    plain: Plain,
    input: Vec<f64>,
    /// The jump rates of the path's own dynamics, summed state by state.
    running: Vec<f64>,
    rng: Pcg64Mcg,
    control: Control<'a>,
    /// By subject and buffer case, the loss and then the weight of the readings that pass just so many levels.
    readings: Vec<f64>,
    spent: f64,
    events: u64,
}

impl Sampler for Tilting<'_> {
    fn least_time(&self) -> f64 {
        self.dynamics[1..].iter().map(|tilt| 10.0 / tilt.ending).fold(self.warmup, f64::max)
    }

    fn batch(&self, time: f64, rng: &mut Pcg64, control: Control<'_>) -> Weighted {
        let mut counts = Vec::new();
        for (chain, count, _) in &self.entries {
            let (mut left, shares) = (*count, chain.stationary());
            for state in 0..shares.len() {
                let chance =
                    (shares[state] / shares[state..].iter().sum::<f64>().max(f64::MIN_POSITIVE)).min(1.0);
                let here = Binomial::new(left, chance).expect("a probability").sample(rng);
                left -= here;
                counts.push(here as f64);
            }
        }
        let (classes, width) = (self.scenario.classes.len(), self.scenario.levels().len() + 2);
        let mut walker = Walker {
            model: self,
            plain: Plain::new(self.scenario),
            input: vec![0.0; classes],
            running: vec![0.0; counts.len()],
            rng: Pcg64Mcg::from_rng(rng),
            control,
            readings: vec![0.0; self.subjects.len() * self.limits.len() * width],
            spent: 0.0,
            events: 0,
        };
        let mut path = Path {
            counts,
            queues: vec![0.0; classes * self.limits.len()],
            idle: u32::MAX,
            densities: [(0.0, 0.0); MOST_TILTS],
        };
        walker.walk(&mut path, Role::Warming, self.warmup);
        let paths_per_ordinary =
            1.0 + self.dynamics[1..].iter().map(|tilt| LAUNCHES * (1.0 + tilt.releases)).sum::<f64>();
        let exposure = walker.walk(&mut path, Role::Ordinary, time / paths_per_ordinary);
        let sums = |readings: &[f64]| {
            [readings[0]].into_iter().chain((2..width).map(|bin| readings[bin..].iter().sum())).collect()
        };
        Weighted {
            sums: walker.readings.chunks(width).map(sums).collect(),
            exposure,
            spent: walker.spent,
            events: walker.events,
        }
    }
}

impl Walker<'_> {
    /// Follows a path, and all its copies, until it ends or has lasted `limit`. Returns how long it lasted.
    fn walk(&mut self, path: &mut Path, role: Role, limit: f64) -> f64 {
        let model = self.model;
        let tilts = &model.dynamics[1..];
        let (own, ending, sending) = match role {
            Role::Warming => (0, 0.0, 0.0),
            Role::Ordinary => (0, 0.0, tilts.iter().map(|tilt| tilt.launching).sum()),
            Role::Tilted(tilt) => (1 + tilt, tilts[tilt].ending, tilts[tilt].releases * model.fading),
            Role::Released => (0, model.fading, 0.0),
        };
        let mut age = 0.0;
        while age < limit && !(limit.is_finite() && self.control.is_stopped()) {
            let totals = self.take_stock(path, own);
            let rate = totals[own] + ending + sending;
            let (mean_wait, left) = (rate.recip(), limit - age);
            let wait = self.rng.sample::<f64, _>(Exp1) * mean_wait;
            let (is_event, wait) = if wait < left { (true, wait) } else { (false, left) };
            age = if is_event { age + wait } else { limit };
            let density = model.evolve(path, &totals, wait);
            // Reading a path just before each of its events, with the mean time between those, reads it all the time.
            self.serve(path, wait, if is_event && role != Role::Warming { mean_wait / density } else { 0.0 });
            self.events += 1;
            let choice = self.rng.random::<f64>() * rate;
            if is_event && choice < totals[own] && density < 1e300 {
                model.jump(path, own, &self.running, choice);
            } else if !is_event || choice - totals[own] >= sending || density >= 1e300 {
                break;
            } else if role == Role::Ordinary {
                let earlier = tilts
                    .iter()
                    .scan(totals[own], |sum, tilt| Some(std::mem::replace(sum, *sum + tilt.launching)));
                self.walk(
                    &mut path.clone(),
                    Role::Tilted(earlier.filter(|&before| before <= choice).count() - 1),
                    f64::INFINITY,
                );
            } else {
                self.walk(&mut path.clone(), Role::Released, f64::INFINITY);
            }
        }
        self.spent += if role == Role::Warming { 0.0 } else { age };
        age
    }

    /// Sets the input and the running sums. Returns the summed jump rates of each dynamics.
    #[inline]
    fn take_stock(&mut self, path: &Path, own: usize) -> [f64; 1 + MOST_TILTS] {
        let (mut totals, mut own_total, mut input, mut last) = ([0.0; 1 + MOST_TILTS], 0.0, 0.0, usize::MAX);
        for ((&count, state), running) in path.counts.iter().zip(&self.model.states).zip(&mut self.running) {
            let leaving = &state.leaving[path.idle as usize >> state.class & 1];
            totals.iter_mut().zip(leaving).for_each(|(total, rate)| *total += count * rate);
            own_total += count * leaving[own];
            input = count * state.rate
                + if std::mem::replace(&mut last, state.class) == state.class { input } else { 0.0 };
            (*running, self.input[state.class]) = (own_total, input);
        }
        totals
    }

    /// Moves the queues on by `time`, and then reads them with this `weight`.
    #[inline]
    fn serve(&mut self, path: &mut Path, time: f64, weight: f64) {
        let Tilting { scenario, subjects, levels, limits, .. } = self.model;
        let width = scenario.levels().len() + 2;
        for (case, (queues, limits)) in path.queues.chunks_exact_mut(self.input.len()).zip(limits).enumerate()
        {
            let at = |subject: usize| (subject * self.model.limits.len() + case) * width;
            if queues.iter().all(|&queue| queue == 0.0) && self.plain.can_serve(&self.input) {
                continue;
            }
            if limits.total.is_infinite() || !self.plain.may_overflow(limits, queues, &self.input, time) {
                self.plain.leap(queues, &self.input, time);
            } else {
                self.plain.advance(limits, queues, &self.input, time, |_| ());
                subjects.iter().enumerate().for_each(|(place, &subject)| {
                    self.readings[at(place)] += weight * part(subject, self.plain.loss())
                });
            }
            for (place, &subject) in subjects.iter().enumerate() {
                self.readings[at(place) + 1 + levels.passed(part(subject, queues))] += weight;
            }
        }
    }
}

impl Tilting<'_> {
    /// Moves the densities on through a `time` without jumps, in which `totals` are the summed jump
    /// rates of each dynamics. Returns the density of all paths together.
    #[inline]
    fn evolve(&self, path: &mut Path, totals: &[f64; 1 + MOST_TILTS], time: f64) -> f64 {
        let (fading, mut density) = (self.fading, 1.0);
        for ((tilt, total), (tilted, released)) in
            self.dynamics[1..].iter().zip(&totals[1..]).zip(&mut path.densities)
        {
            // tilted′ = launching + growth·tilted, and released′ = fading·(releases·tilted − released).
            let mut growth = totals[0] - total - tilt.ending;
            growth += if growth.abs() < 1e-9 * fading || (growth + fading).abs() < 1e-9 * fading {
                2e-9 * fading
            } else {
                0.0
            };
            let (balance, grown) = (-tilt.launching / growth, (growth * time).exp());
            if tilt.releases > 0.0 {
                let faded = (-fading * time).exp();
                let fed = (*tilted - balance) * (grown - faded) * fading / (growth + fading)
                    + balance * (1.0 - faded);
                *released = *released * faded + tilt.releases * fed.max(0.0);
            }
            *tilted = ((*tilted - balance) * grown + balance).clamp(0.0, 1e301);
            density += *tilted + *released;
        }
        density
    }

    /// Makes the jump at which the rates of the dynamics `own`, with these `running` sums, add up to `choice`.
    #[inline]
    fn jump(&self, path: &mut Path, own: usize, running: &[f64], choice: f64) {
        let from = running.iter().filter(|&&sum| sum <= choice).count();
        let (state, mut rest) = (&self.states[from], running[from] - choice);
        let side = path.idle as usize >> state.class & 1;
        let is_taken = |exit: &&Exit| {
            rest -= path.counts[from] * exit.rates[side][own];
            rest <= 0.0
        };
        let (last, others) = state.exits.split_last().expect("a state that is left has an exit");
        let exit = others.iter().find(is_taken).unwrap_or(last);
        path.counts[from] -= 1.0;
        path.counts[exit.to] += 1.0;
        path.densities.iter_mut().zip(&exit.odds[side][1..]).for_each(|((tilted, _), odds)| *tilted *= odds);
        let largest = path.queues.iter().rev().take(self.scenario.classes.len());
        path.idle = largest.fold(0, |idle, &queue| idle << 1 | u32::from(queue == 0.0));
    }
}
