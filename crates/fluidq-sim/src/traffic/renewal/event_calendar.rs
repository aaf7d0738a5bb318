//! Many on-off or Markov sources, whose next changes are kept in order in an event calendar.
//!
//! A member is always in some *phase*, which has a rate, a law for its length and a successor.

use std::collections::HashMap;

use fearless_simd::mask64x8;
use fearless_simd::prelude::*;
use fluidq_model::exhaustive::OnOff;
use fluidq_model::{Chain, Invalid, Period};
use rand::{RngExt, SeedableRng};
use rand_distr::Distribution;
use rand_distr::weighted::WeightedAliasIndex;
use rand_pcg::Pcg64;

use crate::traffic::truncation::Truncation;
use crate::vector::periods::residual;
use crate::vector::random::{Bulk, DRAWS, Draws};
use crate::vector::{LANES, Lanes, Vector, lanes_in};

/// The most sources with a clock of their own.
const MOST_MEMBERS: u64 = 250_000;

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
    truncation: Truncation,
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
pub(in crate::traffic) struct CalendarRecipe {
    kinds: Vec<Kind>,
    phases: Vec<Phase>,
    laws: Vec<Period>,
    law_index: HashMap<String, usize>,
}

fn alias(weights: Vec<f64>) -> WeightedAliasIndex<f64> {
    WeightedAliasIndex::new(weights).expect("a checked source has finite positive weights")
}

impl CalendarRecipe {
    pub(in crate::traffic) fn members(&self) -> u64 {
        self.kinds.iter().map(|kind| kind.count).sum()
    }

    /// Adds a phase to a class, whose on-off and Markov sources together have this peak.
    fn add_phase(
        &mut self,
        (class, peak): (usize, f64),
        rate: f64,
        length: Period,
        truncation: Truncation,
        next: Successor,
    ) {
        let (law, scale) = match length {
            Period::Exponential { mean } => (Period::exponential(1.0), mean),
            other => (other, 1.0),
        };
        let law = *self.law_index.entry(format!("{law:?}")).or_insert_with(|| {
            self.laws.push(law);
            self.laws.len() - 1
        });
        let unit = (peak.log2().ceil() - 61.0).exp2();
        let rate = (rate / unit).round() as i64;
        self.phases.push(Phase {
            class,
            rate,
            unit,
            law,
            scale,
            truncation,
            clock_limit: 4096.0 * length.mean(),
            next,
        });
    }

    /// Adds copies of the source whose phases were added last, and have these `shares` of the time.
    fn add_copies(&mut self, class: usize, count: u64, shares: Vec<f64>) -> Result<(), Invalid> {
        self.kinds.push(Kind { count, first: self.phases.len() - shares.len(), steady_state: alias(shares) });
        if self.members() > MOST_MEMBERS {
            let cause = format!("more than {MOST_MEMBERS} sources need a clock of their own");
            let help = "use fewer copies; only exponential on-off and two-state Markov sources share clocks";
            return Err(Invalid::new(&format!("class.{}", class + 1), cause, help));
        }
        Ok(())
    }

    /// Adds on-off sources to a `class`, which is given with the peak of its on-off and Markov sources.
    pub(in crate::traffic) fn add_on_off(
        &mut self,
        class: (usize, f64),
        source: OnOff,
        count: u64,
        truncations: [Truncation; 2],
    ) -> Result<(), Invalid> {
        let first = self.phases.len() as u32;
        self.add_phase(class, 0.0, source.off, truncations[0], Successor::Always(first + 1));
        self.add_phase(class, source.peak, source.on, truncations[1], Successor::Always(first));
        self.add_copies(class.0, count, vec![source.off.mean(), source.on.mean()])
    }

    /// The same for Markov sources.
    pub(in crate::traffic) fn add_chain(
        &mut self,
        class: (usize, f64),
        chain: &Chain,
        count: u64,
    ) -> Result<(), Invalid> {
        let mut exits = vec![(Vec::new(), Vec::new()); chain.rates().len()];
        for (from, to, rate) in chain.transitions() {
            exits[from].0.push((self.phases.len() + to) as u32);
            exits[from].1.push(rate);
        }
        for (&rate, (targets, rates)) in chain.rates().iter().zip(exits) {
            let holding_time = Period::exponential(rates.iter().sum::<f64>().recip());
            self.add_phase(
                class,
                rate,
                holding_time,
                Truncation::NONE,
                Successor::Drawn(Box::new((targets, alias(rates)))),
            );
        }
        self.add_copies(class.0, count, chain.stationary().to_vec())
    }

    pub(in crate::traffic) fn start(&self, lanes: usize, rng: &mut Pcg64) -> EventCalendar<'_> {
        let leaves = (self.members() as usize).next_power_of_two();
        let classes = self.phases.iter().map(|phase| phase.class + 1).max().unwrap_or(0);
        let mut calendar = EventCalendar {
            recipe: self,
            tournaments: Vec::new(),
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
                    phase
                        .truncation
                        .apply_to_rest(phase.scale * residual(self.laws[phase.law], rng), rng.random()),
                    index as u32,
                );
                calendar.change_rate(lane, phase, phase.rate);
            }
            let mut tournament = Tournament { members, tree: vec![0; 2 * leaves] };
            tournament.rewind(0.0);
            calendar.next[lane] = tournament.members[tournament.first()].0;
            calendar.tournaments.push(tournament);
        }
        calendar
    }
}

/// When each member of one lane next changes, as a tournament that needs no branches.
struct Tournament {
    /// The end of each member's phase, and the phase.
    members: Vec<(f64, u32)>,
    /// Each node holds the least key below it: a time, with the member in its lowest bits.
    tree: Vec<u64>,
}

impl Tournament {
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

pub(in crate::traffic) struct EventCalendar<'a> {
    recipe: &'a CalendarRecipe,
    tournaments: Vec<Tournament>,
    now: Lanes,
    next: Lanes,
    sums: Vec<[i64; LANES]>,
    rates: Vec<Lanes>,
    /// For each law, lengths drawn ahead and how many of them are left.
    pools: Vec<(Draws, usize)>,
    bulk: Bulk,
    rng: Pcg64,
}

impl EventCalendar<'_> {
    #[inline(always)]
    pub(in crate::traffic) fn add_rates<S: Simd>(&self, simd: S, input: &mut [Lanes]) {
        for (input, rate) in input.iter_mut().zip(&self.rates) {
            input.add(rate.get(simd));
        }
    }

    /// The time to the next change.
    #[inline(always)]
    pub(in crate::traffic) fn time_to_next<S: Simd>(&self, simd: S) -> Vector<S> {
        (self.next.get(simd) - self.now.get(simd)).max(0.0)
    }

    /// Lets `time` pass, and makes the next change in the lanes where it is `due`.
    #[inline(always)]
    pub(in crate::traffic) fn pass<S: Simd>(&mut self, time: Vector<S>, due: mask64x8<S>) {
        self.now.add(time);
        for lane in lanes_in(due.to_bitmask()) {
            self.change(lane);
        }
    }

    #[inline(always)]
    fn change(&mut self, lane: usize) {
        let CalendarRecipe { phases, laws, .. } = self.recipe;
        let tournament = &mut self.tournaments[lane];
        let member = tournament.first();
        let old = &phases[tournament.members[member].1 as usize];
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
        let length = new.truncation.apply(new.scale * pool[*left / LANES % DRAWS][*left % LANES]);
        if self.now[lane] > new.clock_limit {
            tournament.rewind(std::mem::take(&mut self.now[lane]));
        }
        tournament.schedule(member, self.now[lane] + length, index);
        self.next[lane] = tournament.members[tournament.first()].0;
        self.change_rate(lane, new, new.rate - old.rate);
    }

    #[inline(always)]
    fn change_rate(&mut self, lane: usize, phase: &Phase, by: i64) {
        let sum = &mut self.sums[phase.class][lane];
        *sum += by;
        self.rates[phase.class][lane] = *sum as f64 * phase.unit;
    }
}
