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
use crate::vector::part::{Mask, Part, in_parts};
use crate::vector::random::{Bulk, DRAWS, Draws};
use crate::vector::{LANES, Lanes, Vector, keep, splat, vectorized};

#[derive(Clone, Copy)]
struct Member {
    class: usize,
    peak: f64,
    /// The laws of the off and the on period, by their indices.
    periods: [usize; 2],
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
            let index = self.laws.iter().position(|known| *known == (law, fold)).unwrap_or(self.laws.len());
            self.laws.extend((index == self.laws.len()).then_some((law, fold)));
            index
        });
        self.members.extend((0..copies.count).map(|_| Member { class, peak, periods }));
        true
    }

    fn means(&self, member: &Member) -> [f64; 2] {
        member.periods.map(|law| self.laws[law].0.mean())
    }

    pub(super) fn start(&self, rng: &mut Pcg64) -> Clocks<'_> {
        let start = |&member: &Member| {
            let (mut state, means) =
                (State { member, left: Lanes::ZERO, rate: Lanes::ZERO }, self.means(&member));
            for lane in 0..LANES {
                let is_on = rng.random::<f64>() * (means[0] + means[1]) < means[1];
                let (law, fold) = self.laws[member.periods[usize::from(is_on)]];
                state.left[lane] = fold.apply_to_rest(residual(law, rng), rng.random());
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
            // Few periods pass a cut, and until one does the laws that differ only in it share their draws.
            let lowest = same.iter().map(|&index| self.laws[index].1.cut).fold(f64::INFINITY, f64::min);
            let is_cut = lowest.is_finite() && vectorized!(simd => longest(simd, &draws[first])) > lowest;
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
        let (mut soonest, alarm) = (splat(simd, f64::INFINITY), due.select(time, splat(simd, -1.0)));
        for State { member, left, rate } in &mut self.states {
            let [off, on] = member.periods;
            input[member.class].add(rate.get(simd));
            let mut clock = Clock::<S> { left: left.get(simd), is_on: rate.get(simd).simd_gt(0.0) };
            let draws = [&self.draws[self.drawn_at[off]][draw], &self.draws[self.drawn_at[on]][draw]];
            clock.tick(simd, time, alarm, draws);
            left.set(clock.left);
            rate.set(keep(clock.is_on, splat(simd, member.peak)));
            soonest = soonest.min(clock.left);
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
        let (states, base) = (&mut self.states[..N], &base[..N]);
        let count = block.room().min(DRAWS - self.used);
        let (mut draws, mut peaks) = ([[&self.draws[0][..]; 2]; N], [Lanes::ZERO; N]);
        for (member, state) in states.iter().enumerate() {
            peaks[member] = Lanes::all(state.member.peak);
            for (draws, law) in draws[member].iter_mut().zip(state.member.periods) {
                *draws = &self.draws[self.drawn_at[law]][self.used..][..count];
            }
        }
        let lengths = &mut block.lengths[block.pieces..][..count];
        let inputs = &mut block.rates[block.pieces * N..].as_chunks_mut::<N>().0[..count];
        let (mut ends, mut soonest, mut passed) = ([[Lanes::ZERO; 2]; N], self.soonest, Lanes::ZERO);
        in_parts!(simd, part => {
            let mut clocks = [Clock::new(part, &states[0]); N];
            for member in 1..N {
                clocks[member] = Clock::new(part, &states[member]);
            }
            let (mut time, mut sum) = (part.get(&soonest), part.splat(0.0));
            for piece in 0..count {
                part.set(&mut lengths[piece], time);
                sum += time;
                for (member, clock) in clocks.iter_mut().enumerate() {
                    let (rate, [off, on]) = (part.keep(clock.is_on, part.get(&peaks[member])), draws[member]);
                    part.set(&mut inputs[piece][member], part.get(&base[member]) + rate);
                    clock.tick(part, time, time, [&off[piece], &on[piece]]);
                }
                // Each half of the clocks finds its soonest, so that neither waits for the other.
                let mut times = [clocks[0].left, clocks[N / 2].left];
                for (member, clock) in clocks.iter().enumerate().filter(|(member, _)| ![0, N / 2].contains(member)) {
                    let time = &mut times[usize::from(member > N / 2)];
                    *time = time.min(clock.left);
                }
                time = times[0].min(times[1]);
            }
            for (member, [left, rate]) in ends.iter_mut().enumerate() {
                part.set(left, clocks[member].left);
                part.set(rate, part.keep(clocks[member].is_on, part.get(&peaks[member])));
            }
            part.set(&mut soonest, time);
            part.set(&mut passed, sum);
        });
        let passed = passed.get(simd);
        let is_short = passed.simd_lt(left.get(simd)).all_true();
        if is_short {
            left.add(-passed);
            self.soonest = soonest;
            for (state, [left, rate]) in states.iter_mut().zip(&ends) {
                (state.left, state.rate) = (*left, *rate);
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

/// One source's clock in some lanes, in registers.
#[derive(Clone, Copy)]
struct Clock<P: Part> {
    left: P::Floats,
    is_on: Mask<P>,
}

impl<P: Part> Clock<P> {
    #[inline(always)]
    fn new(part: P, state: &State) -> Self {
        Self { left: part.get(&state.left), is_on: part.get(&state.rate).simd_gt(0.0) }
    }

    /// Lets `time` pass. If no more than the `alarm` was left, the next period starts, from one of the `draws`.
    ///
    /// Two clocks that rang together would share a draw, but their phases are independent, so they never do.
    #[inline(always)]
    fn tick(&mut self, part: P, time: P::Floats, alarm: P::Floats, [off, on]: [&Lanes; 2]) {
        let rings = self.left.simd_le(alarm);
        let next = part.keep(rings, self.is_on.select(part.get(off), part.get(on)));
        // Where it rings, what was left has come down to 0.
        self.left = P::Floats::from_bits((self.left - time).to_bits() | next.to_bits());
        self.is_on ^= rings;
    }
}
