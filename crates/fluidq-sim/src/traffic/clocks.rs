//! A few on-off sources with general periods, each with a count-down clock in every lane.
//!
//! An event touches all the clocks, but in all lanes at once and without a branch. That beats a
//! [crowd](super::crowd) up to a few dozen sources.

use fearless_simd::mask64x8;
use fearless_simd::prelude::*;
use fluidq_model::{Copies, Period, Source};
use rand::RngExt;
use rand_pcg::Pcg64;

use super::Block;
use super::crowd::residual;
use crate::plan::fold::Fold;
use crate::vector::random::{Bulk, DRAWS, Draws};
use crate::vector::{LANES, Lanes, Vector, keep, splat, vectorized};

#[derive(Clone, Copy)]
struct Member {
    class: usize,
    peak: f64,
    /// For the off and the on period: the law by its index, and what to multiply a draw by.
    periods: [(usize, f64); 2],
}

#[derive(Default)]
pub(super) struct ClocksRecipe {
    members: Vec<Member>,
    laws: Vec<(Period, Fold)>,
}

impl ClocksRecipe {
    pub(super) fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    /// Whether so many sources are better off with clocks than in a crowd.
    pub(super) fn suits(sources: u64, classes: usize) -> bool {
        sources <= 24 + classes as u64 / 8
    }

    /// Takes on the sources of a class, unless they are not on-off.
    pub(super) fn add(&mut self, class: usize, copies: &Copies, folds: [Fold; 2]) -> bool {
        let Source::OnOff { peak, on, off, .. } = copies.source else { return false };
        let periods = [(off, folds[0]), (on, folds[1])].map(|(law, fold)| {
            let (law, scale) = if let Period::Exponential { mean } = law {
                (Period::exponential(1.0), mean)
            } else {
                (law, 1.0)
            };
            let index = self.laws.iter().position(|known| *known == (law, fold)).unwrap_or(self.laws.len());
            self.laws.extend((index == self.laws.len()).then_some((law, fold)));
            (index, scale)
        });
        self.members.extend((0..copies.count).map(|_| Member { class, peak, periods }));
        true
    }

    fn means(&self, member: &Member) -> [f64; 2] {
        member.periods.map(|(law, scale)| scale * self.laws[law].0.mean())
    }

    pub(super) fn start(&self, rng: &mut Pcg64) -> Clocks<'_> {
        let start = |&member: &Member| {
            let (mut state, means) =
                (State { member, left: Lanes::ZERO, rate: Lanes::ZERO }, self.means(&member));
            for lane in 0..LANES {
                let is_on = rng.random::<f64>() * (means[0] + means[1]) < means[1];
                let (law, scale) = member.periods[usize::from(is_on)];
                state.left[lane] =
                    self.laws[law].1.apply_to_rest(scale * residual(self.laws[law].0, rng), rng.random());
                state.rate[lane] = if is_on { member.peak } else { 0.0 };
            }
            state
        };
        let states: Vec<State> = self.members.iter().map(start).collect();
        let soonest = Lanes(std::array::from_fn(|lane| {
            states.iter().map(|state| state.left[lane]).fold(f64::INFINITY, f64::min)
        }));
        let mut order: Vec<usize> = (0..self.laws.len()).collect();
        order.sort_by_key(|&index| self.laws.iter().position(|known| known.0 == self.laws[index].0));
        Clocks {
            laws: &self.laws,
            order,
            states,
            soonest,
            pace: self.members.iter().map(|member| 2.0 / self.means(member).iter().sum::<f64>()).sum(),
            one_in_each: self
                .members
                .iter()
                .enumerate()
                .all(|(class, member)| member.class == class)
                .then_some(self.members.len()),
            bulk: Bulk::new(rng),
            exponentials: Box::new([Lanes::ZERO; DRAWS]),
            drawn_at: vec![0; self.laws.len()],
            draws: vec![[Lanes::ZERO; DRAWS]; self.laws.len()],
            used: DRAWS,
        }
    }
}

#[derive(Clone, Copy)]
struct State {
    member: Member,
    left: Lanes,
    rate: Lanes,
}

pub(super) struct Clocks<'a> {
    laws: &'a [(Period, Fold)],
    /// Their indices, with those that differ only in the fold side by side.
    order: Vec<usize>,
    states: Vec<State>,
    soonest: Lanes,
    /// The mean rate of changes.
    pace: f64,
    /// The number of sources, if each class up to there has one.
    one_in_each: Option<usize>,
    bulk: Bulk,
    exponentials: Box<Draws>,
    /// A period for each of the next events, and for each law the place of its own among them.
    draws: Vec<Draws>,
    drawn_at: Vec<usize>,
    used: usize,
}

impl Clocks<'_> {
    /// The time to the next change.
    #[inline(always)]
    pub(super) fn wait<S: Simd>(&self, simd: S) -> Vector<S> {
        self.soonest.get(simd)
    }

    /// An event uses only one law, so the laws can share their random numbers.
    #[inline(never)]
    fn draw(&mut self) {
        self.bulk.exponentials(&mut *self.exponentials);
        for same in self.order.chunk_by(|&a, &b| self.laws[a].0 == self.laws[b].0) {
            let (first, draws) = (same[0], &mut self.draws);
            self.bulk.periods_from(self.laws[first].0, &self.exponentials, &mut draws[first]);
            let longest = vectorized!(simd => longest(simd, &draws[first]));
            // Few periods pass a cut, and until one does the laws that differ only in it share their draws.
            let is_cut = same.iter().any(|&index| longest > self.laws[index].1.cut);
            // The first goes last, because the others copy from it.
            for &index in same.iter().rev() {
                let fold = self.laws[index].1;
                self.drawn_at[index] = if is_cut { index } else { first };
                if is_cut {
                    draws.copy_within(first..=first, index);
                    vectorized!(simd => cut(simd, fold, &mut draws[index]));
                }
            }
        }
        self.used = 0;
    }

    /// Adds the present rates to `input`, lets `time` pass, and makes one change in each lane where one is `due`.
    #[inline(always)]
    pub(super) fn pass<S: Simd>(&mut self, time: Vector<S>, due: mask64x8<S>, input: &mut [Lanes]) {
        if self.used >= DRAWS {
            self.draw();
        }
        let (simd, draw) = (time.simd, self.used % DRAWS);
        self.used += 1;
        let (mut soonest, mut alarm) =
            (splat(simd, f64::INFINITY), keep(!due, splat(simd, f64::NEG_INFINITY)));
        for state in &mut self.states {
            let [off, on] = state.member.periods;
            input[state.member.class].add(state.rate.get(simd));
            soonest = soonest.min(state.tick(
                time,
                &mut alarm,
                [&self.draws[self.drawn_at[off.0]][draw], &self.draws[self.drawn_at[on.0]][draw]],
            ));
        }
        self.soonest.set(soonest);
    }

    /// Makes changes without watching for the end of the time `left`, for as long as they stay short
    /// of it and the block has room. It needs a few classes of one source each. Returns how many it made.
    pub(super) fn dash(&mut self, left: &mut Lanes, base: &[Lanes], block: &mut Block) -> usize {
        let first = block.pieces;
        while self.one_in_each == Some(base.len())
            && block.room() > 0
            && left.iter().all(|left| left * self.pace > DRAWS as f64)
        {
            if self.used >= DRAWS {
                self.draw();
            }
            let is_short = match base.len() {
                1 => vectorized!(simd => self.dash_with::<_, 1>(simd, left, base, block)),
                2 => vectorized!(simd => self.dash_with::<_, 2>(simd, left, base, block)),
                3 => vectorized!(simd => self.dash_with::<_, 3>(simd, left, base, block)),
                4 => vectorized!(simd => self.dash_with::<_, 4>(simd, left, base, block)),
                5 => vectorized!(simd => self.dash_with::<_, 5>(simd, left, base, block)),
                _ => false,
            };
            // The same draws then go through `pass`, which takes the same path up to the end.
            if !is_short {
                break;
            }
        }
        block.pieces - first
    }

    /// Uses the rest of the draws, if that takes less than the time `left`, and else none. Returns which.
    #[inline(always)]
    fn dash_with<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        left: &mut Lanes,
        base: &[Lanes],
        block: &mut Block,
    ) -> bool {
        let mut states: [State; N] = std::array::from_fn(|member| self.states[member]);
        let draws = states.map(|state| state.member.periods.map(|(law, _)| &self.draws[self.drawn_at[law]]));
        let (count, base) = (block.room().min(DRAWS - self.used), &base[..N]);
        let (mut soonest, mut passed) = (self.soonest.get(simd), splat(simd, 0.0));
        let inputs = block.rates[block.pieces * N..].as_chunks_mut::<N>().0;
        for ((length, input), draw) in
            block.lengths[block.pieces..][..count].iter_mut().zip(inputs).zip(self.used..DRAWS)
        {
            let (time, mut alarm) = (soonest, splat(simd, 0.0));
            length.set(time);
            (passed, soonest) = (passed + time, splat(simd, f64::INFINITY));
            for member in 0..N {
                input[member].set(base[member].get(simd) + states[member].rate.get(simd));
                let [off, on] = draws[member];
                soonest = soonest.min(states[member].tick(time, &mut alarm, [&off[draw], &on[draw]]));
            }
        }
        let is_short = passed.simd_lt(left.get(simd)).all_true();
        if is_short {
            left.add(-passed);
            self.soonest.set(soonest);
            for (own, state) in self.states.iter_mut().zip(&states) {
                (own.left, own.rate) = (state.left, state.rate);
            }
            (self.used, block.pieces) = (self.used + count, block.pieces + count);
        }
        is_short
    }
}

#[inline(always)]
fn longest<S: Simd>(simd: S, periods: &Draws) -> f64 {
    let mut longest = [splat(simd, 0.0); 4];
    for four in periods.as_chunks::<4>().0 {
        for (longest, period) in longest.iter_mut().zip(four) {
            *longest = longest.max(period.get(simd));
        }
    }
    let [a, b, c, d] = longest;
    a.max(b).max(c.max(d)).reduce_max()
}

/// [`Fold::apply`] for all the periods.
#[inline(always)]
fn cut<S: Simd>(simd: S, Fold { cut, mean }: Fold, periods: &mut Draws) {
    for row in periods {
        // A plain choice would become a masked store, which some processors are slow at.
        let period = row.get(simd);
        row.set(period.min(cut) + keep(period.simd_gt(cut), splat(simd, mean - cut)));
    }
}

impl State {
    /// Lets `time` pass, and returns what is then left of the period. A clock that is down to the
    /// `alarm` rings, starts the next period from one of the `draws`, and sets the alarm out of reach.
    #[inline(always)]
    fn tick<S: Simd>(&mut self, time: Vector<S>, alarm: &mut Vector<S>, draws: [&Lanes; 2]) -> Vector<S> {
        let (simd, Member { peak, periods: [off, on], .. }) = (time.simd, self.member);
        let (sending, rest) = (self.rate.get(simd), self.left.get(simd) - time);
        let rings = rest.simd_le(*alarm);
        *alarm = (alarm.to_bits() | keep(rings, splat(simd, f64::NEG_INFINITY)).to_bits()).bitcast();
        let next = sending.simd_gt(0.0).select(draws[0].get(simd) * off.1, draws[1].get(simd) * on.1);
        self.left.set(rest + keep(rings, next));
        self.rate.set((keep(rings, splat(simd, peak)).to_bits() ^ sending.to_bits()).bitcast::<Vector<S>>());
        self.left.get(simd)
    }
}
