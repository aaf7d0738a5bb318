//! Rare events of Markov input.
//!
//! An ordinary path runs on, and at random times sends off a copy of itself with tilted rates. That
//! copy ends at a random time, and meanwhile sends off short untilted copies, which show how the
//! queue comes down again. Along any path, the density of each kind of copy relative to ordinary
//! paths obeys a linear equation, so each observation's weight is known exactly.

use fluidq_model::{Chain, Scenario, Subject};
use rand::RngExt;
use rand_distr::{Binomial, Distribution, Exp1};
use rand_pcg::Pcg64;

use super::tilt::{best, tilted};
use super::{Sampler, Weighted, highest_mark, part};
use crate::link::plain::{Limits, Plain};
use crate::plan::{Plan, timescale};
use crate::run::Control;

/// Tilted copies per lifetime of one, and untilted copies of those per lifetime of one.
const LAUNCHES: f64 = 4.0;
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

/// The jump rates under one tilt, or under none. Each has a value for when its class had a queue at the
/// last jump, and one for when it had none.
struct Dynamics {
    jumps: Vec<[f64; 2]>,
    leaving: Vec<[f64; 2]>,
    /// The rate at which a copy with this tilt ends, and that at which the ordinary path sends one off.
    ending: f64,
    launching: f64,
}

struct Tilting<'a> {
    scenario: &'a Scenario,
    subject: Subject,
    /// Each entry's chain, its count, and its first state among those of all entries.
    entries: Vec<(Chain, u64, usize)>,
    /// Each state's class and rate, and its first jump among all jumps.
    states: Vec<(usize, f64, usize)>,
    /// The state that each jump leads to.
    targets: Vec<usize>,
    /// The ordinary rates, and then those of each tilt.
    dynamics: Vec<Dynamics>,
    /// The rate at which an untilted copy ends.
    fading: f64,
    warmup: f64,
    limits: Vec<Limits>,
}

pub(super) fn prepare<'a>(scenario: &'a Scenario, subject: Subject, plan: &Plan) -> Box<dyn Sampler + 'a> {
    let (mut entries, mut states, mut targets) = (Vec::new(), Vec::new(), Vec::new());
    for (class, copies) in scenario
        .classes
        .iter()
        .enumerate()
        .flat_map(|(index, class)| class.present().map(move |copies| (index, copies)))
    {
        let (chain, first) = (copies.source.chain().expect("the sources are Markov"), states.len());
        for (state, &rate) in chain.rates().iter().enumerate() {
            states.push((class, rate, targets.len()));
            targets.extend(chain.transitions().filter(|jump| jump.0 == state).map(|jump| first + jump.1));
        }
        entries.push((chain, copies.count, first));
    }
    let dynamics = |thetas: &[[f64; 2]], ending: f64| {
        let (mut jumps, mut leaving) = (Vec::new(), vec![[0.0; 2]; states.len()]);
        for (chain, _, first) in &entries {
            let weights =
                thetas.get(states[*first].0).map(|thetas| thetas.map(|theta| tilted(chain, theta).weights));
            for (from, to, rate) in chain.transitions() {
                let rates = weights.as_ref().map_or([rate; 2], |both| {
                    both.each_ref().map(|weights| rate * weights[to] / weights[from])
                });
                jumps.push(rates);
                leaving[first + from].iter_mut().zip(rates).for_each(|(sum, rate)| *sum += rate);
            }
        }
        Dynamics { jumps, leaving, ending, launching: LAUNCHES * ending }
    };
    let memory = timescale::longest_memory(scenario).max(f64::MIN_POSITIVE);
    // A shared buffer can also fill with the work of all classes.
    let is_part = subject != Subject::Total && scenario.classes.len() > 1;
    let aims = [subject].into_iter().chain((is_part && scenario.buffer.is_some()).then_some(Subject::Total));
    let tilts = aims.filter_map(|aim| Some((aim, best(scenario, aim)?))).map(|(aim, tilt)| {
        // A class without a queue may leave some of its share to the subject, so it is tilted by most of what that costs.
        let when_idle = |(class, &theta): (usize, &f64)| match aim {
            Subject::Class(own) if own != class => {
                let shares = scenario.shares();
                [
                    theta,
                    theta.max(
                        0.7 * tilt.decay * shares[own]
                            / (1.0 - shares[class]).max(shares[own]).max(f64::MIN_POSITIVE),
                    ),
                ]
            }
            _ => [theta; 2],
        };
        // Some paths dawdle, and copies that ended too soon would leave those with large weights.
        let climb = (highest_mark(scenario, subject) + 2.0 / tilt.decay).min(650.0 / tilt.decay) / tilt.drift;
        dynamics(
            &tilt.thetas.iter().enumerate().map(when_idle).collect::<Vec<_>>(),
            (2.0 * climb + 3.0 * memory).recip(),
        )
    });
    let dynamics = [dynamics(&[], 0.0)].into_iter().chain(tilts).collect();
    let limits = (0..scenario.buffer_cases()).map(|case| Limits::new(scenario, case)).collect();
    let warmup = scenario.simulation.warmup.unwrap_or(plan.warmup.min(timescale::relaxation(scenario, 4.5)));
    Box::new(Tilting {
        scenario,
        subject,
        entries,
        states,
        targets,
        dynamics,
        fading: 1.25 / memory,
        warmup,
        limits,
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
    rng: &'a mut Pcg64,
    control: Control<'a>,
    found: Weighted,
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
        let classes = self.scenario.classes.len();
        let mut path = Path {
            counts,
            queues: vec![0.0; classes * self.limits.len()],
            idle: u32::MAX,
            densities: [(0.0, 0.0); MOST_TILTS],
        };
        let found = Weighted::new(self.scenario, 0.0);
        let mut walker = Walker {
            model: self,
            plain: Plain::new(self.scenario),
            input: vec![0.0; classes],
            rng,
            control,
            found,
        };
        walker.walk(&mut path, Role::Warming, self.warmup);
        let paths_per_ordinary = 1.0 + (self.dynamics.len() - 1) as f64 * LAUNCHES * (1.0 + RELEASES);
        walker.found.exposure = walker.walk(&mut path, Role::Ordinary, time / paths_per_ordinary);
        walker.found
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
            Role::Tilted(tilt) => (1 + tilt, tilts[tilt].ending, RELEASES * model.fading),
            Role::Released => (0, model.fading, 0.0),
        };
        let mut age = 0.0;
        while age < limit && !(limit.is_finite() && self.control.is_stopped()) {
            let mut totals = [0.0; 1 + MOST_TILTS];
            for (total, dynamics) in totals.iter_mut().zip(&model.dynamics) {
                let states = path.counts.iter().zip(&dynamics.leaving).zip(&model.states);
                *total = states
                    .map(|((count, rates), state)| count * rates[path.idle as usize >> state.0 & 1])
                    .sum();
            }
            let rate = totals[own] + ending + sending;
            let wait = (self.rng.sample::<f64, _>(Exp1) / rate).min(limit - age);
            let is_event = wait < limit - age;
            age = if is_event { age + wait } else { limit };
            let density = model.evolve(path, &totals, wait);
            // Reading a path just before each of its events, with the mean time between those, reads it all the time.
            self.serve(
                path,
                wait,
                if is_event && role != Role::Warming { 1.0 / (rate * density) } else { 0.0 },
            );
            self.found.events += 1;
            let mut choice = self.rng.random::<f64>() * rate;
            if !is_event || choice < ending || density > 1e300 {
                break;
            }
            choice -= ending;
            if choice >= sending {
                model.jump(path, own, choice - sending);
            } else if role == Role::Ordinary {
                let passed = tilts
                    .iter()
                    .scan(0.0, |sum, tilt| Some(std::mem::replace(sum, *sum + tilt.launching)))
                    .filter(|&before| before <= choice);
                self.walk(&mut path.clone(), Role::Tilted(passed.count().max(1) - 1), f64::INFINITY);
            } else {
                self.walk(&mut path.clone(), Role::Released, f64::INFINITY);
            }
        }
        self.found.spent += if role == Role::Warming { 0.0 } else { age };
        age
    }

    /// Moves the queues on by `time`, and then reads them with this `weight`.
    fn serve(&mut self, path: &mut Path, time: f64, weight: f64) {
        let Tilting { scenario, subject, states, limits, .. } = self.model;
        self.input.fill(0.0);
        states
            .iter()
            .zip(&path.counts)
            .for_each(|(&(class, rate, _), count)| self.input[class] += count * rate);
        let fits = self.plain.can_serve(&self.input);
        for ((queues, limits), sums) in
            path.queues.chunks_mut(self.input.len()).zip(limits).zip(&mut self.found.sums)
        {
            if fits && queues.iter().all(|&queue| queue == 0.0) {
                continue;
            }
            let mut loss = 0.0;
            self.plain.advance(limits, queues, &self.input, time, |span| loss = part(*subject, span.loss));
            sums[0] += weight * loss;
            let passed = scenario.levels().partition_point(|&level| level < part(*subject, queues));
            sums[1..=passed].iter_mut().for_each(|sum| *sum += weight);
        }
    }
}

impl Tilting<'_> {
    /// Moves the densities on through a `time` without jumps, in which `totals` are the summed jump
    /// rates of each dynamics. Returns the density of all paths together.
    fn evolve(&self, path: &mut Path, totals: &[f64; 1 + MOST_TILTS], time: f64) -> f64 {
        let (fading, faded) = (self.fading, (-self.fading * time).exp());
        let evolve = |((tilt, total), (tilted, released)): ((&Dynamics, &f64), &mut (f64, f64))| {
            // tilted′ = launching + growth·tilted, and released′ = fading·(RELEASES·tilted − released).
            let mut growth = totals[0] - total - tilt.ending;
            growth +=
                if growth.abs().min((growth + fading).abs()) < 1e-9 * fading { 2e-9 * fading } else { 0.0 };
            let (balance, grown) = (-tilt.launching / growth, (growth * time).min(600.0).exp());
            let fed =
                (*tilted - balance) * (grown - faded) * fading / (growth + fading) + balance * (1.0 - faded);
            *released = *released * faded + RELEASES * fed.max(0.0);
            *tilted = ((*tilted - balance) * grown + balance).clamp(0.0, 1e301);
            *tilted + *released
        };
        1.0 + self.dynamics[1..].iter().zip(&totals[1..]).zip(&mut path.densities).map(evolve).sum::<f64>()
    }

    /// Makes the jump at which the rates of the dynamics `own` add up to `choice`.
    fn jump(&self, path: &mut Path, own: usize, mut choice: f64) {
        let Dynamics { jumps, leaving, .. } = &self.dynamics[own];
        let mut passes = |rate: f64| {
            let passes = choice < rate;
            choice -= if passes { 0.0 } else { rate };
            passes
        };
        let side = |state: usize| path.idle as usize >> self.states[state].0 & 1;
        let Some(from) =
            (0..leaving.len()).find(|&state| passes(path.counts[state] * leaving[state][side(state)]))
        else {
            return;
        };
        let (first, end, side) =
            (self.states[from].2, self.states.get(from + 1).map_or(jumps.len(), |next| next.2), side(from));
        let jump =
            (first..end - 1).find(|&jump| passes(path.counts[from] * jumps[jump][side])).unwrap_or(end - 1);
        path.counts[from] -= 1.0;
        path.counts[self.targets[jump]] += 1.0;
        for (tilt, (tilted, _)) in self.dynamics[1..].iter().zip(&mut path.densities) {
            *tilted *= tilt.jumps[jump][side] / self.dynamics[0].jumps[jump][side];
        }
        let largest = path.queues.iter().rev().take(self.scenario.classes.len());
        path.idle = largest.fold(0, |idle, &queue| idle << 1 | u32::from(queue == 0.0));
    }
}
