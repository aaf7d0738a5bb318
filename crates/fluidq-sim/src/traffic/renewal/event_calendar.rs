//! Sources that each need a clock: on-off with general periods, and chains of many states.
//!
//! A member is always in some *phase*, which has a rate, a law for its length and a successor.

use std::collections::HashMap;

use fearless_simd::mask64x8;
use fearless_simd::prelude::*;
use fluidq_model::{Copies, Period, Source};
use rand::distr::OpenClosed01;
use rand::{RngExt, SeedableRng};
use rand_distr::weighted::WeightedAliasIndex;
use rand_distr::{Distribution, Exp1, Gamma, StandardNormal};
use rand_pcg::Pcg64;

use crate::plan::fold::Fold;
use crate::vector::random::{Bulk, DRAWS, Draws};
use crate::vector::{LANES, Lanes, Vector, lanes_in};

/// The most sources with a clock of their own.
pub(super) const MOST_MEMBERS: u64 = 250_000;

enum Successor {
    Always(u32),
    Drawn(Box<(Vec<u32>, WeightedAliasIndex<f64>)>),
}

struct Phase {
    class: usize,
    /// The rate as a whole number of `unit`s, so that a class's sum gathers no rounding errors.
    rate: i64,
    unit: f64,
    /// The length is `scale` times a draw from the law with this index.
    law: usize,
    scale: f64,
    fold: Fold,
    /// A clock that reads more than this would blur the length.
    clock_limit: f64,
    next: Successor,
}

/// Copies of one source, whose phases start at `first`.
struct Kind {
    count: u64,
    first: usize,
    steady_state: WeightedAliasIndex<f64>,
}

#[derive(Default)]
pub(super) struct CrowdRecipe {
    kinds: Vec<Kind>,
    phases: Vec<Phase>,
    laws: Vec<Period>,
    law_index: HashMap<String, usize>,
}

fn alias(weights: Vec<f64>) -> WeightedAliasIndex<f64> {
    WeightedAliasIndex::new(weights).expect("a checked source has finite positive weights")
}

impl CrowdRecipe {
    pub(super) fn members(&self) -> u64 {
        self.kinds.iter().map(|kind| kind.count).sum()
    }

    /// Adds on-off or Markov sources to a class whose sources of those kinds peak at `class_peak`.
    pub(super) fn add(&mut self, class: usize, class_peak: f64, copies: &Copies, folds: [Fold; 2]) {
        let (first, unit) = (self.phases.len(), (class_peak.log2().ceil() - 61.0).exp2());
        let mut phase = |rate: f64, length: Period, fold: Fold, next| {
            let (law, scale) = match length {
                Period::Exponential { mean } => (Period::exponential(1.0), mean),
                other => (other, 1.0),
            };
            let law = *self.law_index.entry(format!("{law:?}")).or_insert_with(|| {
                self.laws.push(law);
                self.laws.len() - 1
            });
            let (rate, clock_limit) = ((rate / unit).round() as i64, 4096.0 * length.mean());
            self.phases.push(Phase { class, rate, unit, law, scale, fold, clock_limit, next });
        };
        let shares = match &copies.source {
            Source::OnOff { peak, on, off, .. } => {
                phase(0.0, *off, folds[0], Successor::Always(first as u32 + 1));
                phase(*peak, *on, folds[1], Successor::Always(first as u32));
                vec![off.mean(), on.mean()]
            }
            Source::Markov(chain) => {
                let mut exits = vec![(Vec::new(), Vec::new()); chain.rates().len()];
                for (from, to, rate) in chain.transitions() {
                    exits[from].0.push((first + to) as u32);
                    exits[from].1.push(rate);
                }
                for (&rate, (targets, rates)) in chain.rates().iter().zip(exits) {
                    let stay = Period::exponential(rates.iter().sum::<f64>().recip());
                    phase(rate, stay, Fold::NONE, Successor::Drawn(Box::new((targets, alias(rates)))));
                }
                chain.stationary().to_vec()
            }
            _ => unreachable!("only on-off and Markov sources switch"),
        };
        self.kinds.push(Kind { count: copies.count, first, steady_state: alias(shares) });
    }

    pub(super) fn start(&self, lanes: usize, rng: &mut Pcg64) -> Crowd<'_> {
        let leaves = (self.members() as usize).next_power_of_two();
        let classes = self.phases.iter().map(|phase| phase.class + 1).max().unwrap_or(0);
        let mut crowd = Crowd {
            recipe: self,
            calendars: Vec::new(),
            now: Lanes::ZERO,
            next: Lanes::all(f64::INFINITY),
            sums: vec![[0; LANES]; classes],
            rates: vec![Lanes::ZERO; classes],
            pools: self.laws.iter().map(|_| ([Lanes::ZERO; DRAWS], 0)).collect(),
            bulk: Bulk::new(rng),
            rng: Pcg64::from_rng(rng),
        };
        for lane in 0..lanes {
            let mut members = vec![(f64::INFINITY, 0); leaves];
            let kinds = self.kinds.iter().flat_map(|kind| std::iter::repeat_n(kind, kind.count as usize));
            for (member, kind) in members.iter_mut().zip(kinds) {
                let index = kind.first + kind.steady_state.sample(rng);
                let phase = &self.phases[index];
                *member = (
                    phase.fold.apply_to_rest(phase.scale * residual(self.laws[phase.law], rng), rng.random()),
                    index as u32,
                );
                crowd.change_rate(lane, phase, phase.rate);
            }
            let mut calendar = Calendar { members, tree: vec![0; 2 * leaves] };
            calendar.rewind(0.0);
            crowd.next[lane] = calendar.members[calendar.first()].0;
            crowd.calendars.push(calendar);
        }
        crowd
    }
}

/// What is left of the period in progress at a random moment: a uniform part of a length-biased one.
pub(crate) fn residual(law: Period, rng: &mut Pcg64) -> f64 {
    let whole = match law {
        Period::Exponential { mean } => return mean * rng.sample::<f64, _>(Exp1),
        Period::Pareto { shape, scale } => scale * (rng.sample::<f64, _>(Exp1) / (shape - 1.0)).exp(),
        Period::Weibull { shape, scale } => {
            scale
                * Gamma::new(1.0 + 1.0 / shape, 1.0).expect("a positive shape").sample(rng).powf(1.0 / shape)
        }
        Period::Lognormal { mu, sigma } => {
            (mu + sigma * (sigma + rng.sample::<f64, _>(StandardNormal))).exp()
        }
        _ => law.mean(),
    };
    whole * rng.sample::<f64, _>(OpenClosed01)
}

/// When each member of one lane next changes, as a tournament that needs no branches.
struct Calendar {
    /// The end of each member's phase, and the phase.
    members: Vec<(f64, u32)>,
    /// Each node holds the least key below it: a time, with the member in its lowest bits.
    tree: Vec<u64>,
}

impl Calendar {
    #[inline(always)]
    fn key(&self, member: usize) -> u64 {
        self.members[member].0.to_bits() & !(self.members.len() as u64 - 1) | member as u64
    }

    #[inline(always)]
    fn first(&self) -> usize {
        self.tree[1] as usize & (self.members.len() - 1)
    }

    #[inline(always)]
    fn schedule(&mut self, member: usize, end: f64, phase: u32) {
        self.members[member] = (end, phase);
        let (mut node, mut least) = (self.members.len() + member, self.key(member));
        while node > 1 {
            self.tree[node] = least;
            least = least.min(self.tree[node ^ 1]);
            node /= 2;
        }
        self.tree[1] = least;
    }

    /// Sets the clock back by `time`.
    #[cold]
    fn rewind(&mut self, time: f64) {
        let leaves = self.members.len();
        for member in 0..leaves {
            self.members[member].0 = (self.members[member].0 - time).max(0.0);
            self.tree[leaves + member] = self.key(member);
        }
        for node in (1..leaves).rev() {
            self.tree[node] = self.tree[2 * node].min(self.tree[2 * node + 1]);
        }
    }
}

pub(super) struct Crowd<'a> {
    recipe: &'a CrowdRecipe,
    calendars: Vec<Calendar>,
    now: Lanes,
    next: Lanes,
    sums: Vec<[i64; LANES]>,
    rates: Vec<Lanes>,
    /// For each law, lengths drawn ahead and how many of them are left.
    pools: Vec<(Draws, usize)>,
    bulk: Bulk,
    rng: Pcg64,
}

impl Crowd<'_> {
    #[inline(always)]
    pub(super) fn add_rates<S: Simd>(&self, simd: S, input: &mut [Lanes]) {
        for (input, rate) in input.iter_mut().zip(&self.rates) {
            input.add(rate.get(simd));
        }
    }

    /// The time to the next change.
    #[inline(always)]
    pub(super) fn wait<S: Simd>(&self, simd: S) -> Vector<S> {
        (self.next.get(simd) - self.now.get(simd)).max(0.0)
    }

    /// Lets `time` pass, and makes the next change in the lanes where it is `due`.
    #[inline(always)]
    pub(super) fn pass<S: Simd>(&mut self, time: Vector<S>, due: mask64x8<S>) {
        self.now.add(time);
        for lane in lanes_in(due.to_bitmask()) {
            self.change(lane);
        }
    }

    #[inline(always)]
    fn change(&mut self, lane: usize) {
        let CrowdRecipe { phases, laws, .. } = self.recipe;
        let calendar = &mut self.calendars[lane];
        let member = calendar.first();
        let old = &phases[calendar.members[member].1 as usize];
        let index = match &old.next {
            Successor::Always(index) => *index,
            Successor::Drawn(exits) => exits.0[exits.1.sample(&mut self.rng)],
        };
        let new = &phases[index as usize];
        let (pool, left) = &mut self.pools[new.law];
        if *left == 0 {
            self.bulk.periods(laws[new.law], pool);
            *left = DRAWS * LANES;
        }
        *left -= 1;
        let length = new.fold.apply(new.scale * pool[*left / LANES % DRAWS][*left % LANES]);
        if self.now[lane] > new.clock_limit {
            calendar.rewind(std::mem::take(&mut self.now[lane]));
        }
        calendar.schedule(member, self.now[lane] + length, index);
        self.next[lane] = calendar.members[calendar.first()].0;
        self.change_rate(lane, new, new.rate - old.rate);
    }

    #[inline(always)]
    fn change_rate(&mut self, lane: usize, phase: &Phase, by: i64) {
        let sum = &mut self.sums[phase.class][lane];
        *sum += by;
        self.rates[phase.class][lane] = *sum as f64 * phase.unit;
    }
}
