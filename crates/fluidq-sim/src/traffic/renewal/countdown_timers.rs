//! A few on-off sources with general periods, each with a countdown timer in every lane.
//!
//! An event touches all the timers, but in all lanes at once and without a branch.

use fearless_simd::mask64x8;
use fearless_simd::prelude::*;
use fluidq_model::Period;
use fluidq_model::exhaustive::OnOff;
use rand::RngExt;
use rand_pcg::Pcg64;

use crate::traffic::Block;
use crate::traffic::truncation::Truncation;
use crate::vector::part::{Mask, Part, in_parts};
use crate::vector::periods::residual;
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
pub(in crate::traffic) struct TimersRecipe {
    members: Vec<Member>,
    laws: Vec<(Period, Truncation)>,
}

impl TimersRecipe {
    pub(in crate::traffic) fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    pub(in crate::traffic) fn add(
        &mut self,
        class: usize,
        OnOff { peak, on, off }: OnOff,
        count: u64,
        truncations: [Truncation; 2],
    ) {
        let periods = [(off, truncations[0]), (on, truncations[1])].map(|law| {
            self.laws.iter().position(|known| *known == law).unwrap_or_else(|| {
                self.laws.push(law);
                self.laws.len() - 1
            })
        });
        self.members.extend((0..count).map(|_| Member { class, peak, periods }));
    }

    fn means(&self, member: &Member) -> [f64; 2] {
        member.periods.map(|law| self.laws[law].0.mean())
    }

    pub(in crate::traffic) fn start(&self, rng: &mut Pcg64) -> CountdownTimers<'_> {
        let start = |&member: &Member| {
            let (mut state, means) =
                (State { member, left: Lanes::ZERO, rate: Lanes::ZERO }, self.means(&member));
            for lane in 0..LANES {
                let is_on = rng.random::<f64>() * (means[0] + means[1]) < means[1];
                let (law, truncation) = self.laws[member.periods[usize::from(is_on)]];
                state.left[lane] = truncation.apply_to_rest(residual(law, rng), rng.random());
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
        CountdownTimers {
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

pub(in crate::traffic) struct CountdownTimers<'a> {
    laws: &'a [(Period, Truncation)],
    /// Their indices, with those that differ only in the truncation side by side.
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

impl CountdownTimers<'_> {
    /// The time to the next change.
    #[inline(always)]
    pub(in crate::traffic) fn time_to_next<S: Simd>(&self, simd: S) -> Vector<S> {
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
                let truncation = self.laws[index].1;
                self.drawn_at[index] = if is_cut { index } else { first };
                if is_cut {
                    draws.copy_within(first..=first, index);
                    vectorized!(simd => cut(simd, truncation, &mut draws[index]));
                }
            }
        }
        self.used = 0;
    }

    /// Adds the present rates to `input`, lets `time` pass, and makes one change in each lane where one is `due`.
    #[inline(always)]
    pub(in crate::traffic) fn pass<S: Simd>(
        &mut self,
        time: Vector<S>,
        due: mask64x8<S>,
        input: &mut [Lanes],
    ) {
        if self.used >= DRAWS {
            self.draw();
        }
        let (simd, draw) = (time.simd, self.used % DRAWS);
        self.used += 1;
        let (mut soonest, alarm) = (splat(simd, f64::INFINITY), due.select(time, splat(simd, -1.0)));
        for State { member, left, rate } in &mut self.states {
            let [off, on] = member.periods;
            input[member.class].add(rate.get(simd));
            let mut timer = Timer::<S> { left: left.get(simd), is_on: rate.get(simd).simd_gt(0.0) };
            let draws = [&self.draws[self.drawn_at[off]][draw], &self.draws[self.drawn_at[on]][draw]];
            timer.tick(simd, time, alarm, draws);
            left.set(timer.left);
            rate.set(keep(timer.is_on, splat(simd, member.peak)));
            soonest = soonest.min(timer.left);
        }
        self.soonest.set(soonest);
    }

    /// Makes changes without watching for the end of the time `left`, for as long as they stay short
    /// of it and the block has room. It needs a few classes of one source each. Returns how many it made.
    pub(in crate::traffic) fn batch_jumps(
        &mut self,
        left: &mut Lanes,
        base: &[Lanes],
        block: &mut Block,
    ) -> usize {
        let first = block.pieces;
        while self.one_in_each == Some(base.len())
            && block.room() > 0
            && left.iter().all(|left| left * self.pace > DRAWS as f64)
        {
            if self.used >= DRAWS {
                self.draw();
            }
            let is_short = match base.len() {
                1 => vectorized!(simd => self.batch_jumps_with::<_, 1>(simd, left, base, block)),
                2 => vectorized!(simd => self.batch_jumps_with::<_, 2>(simd, left, base, block)),
                3 => vectorized!(simd => self.batch_jumps_with::<_, 3>(simd, left, base, block)),
                4 => vectorized!(simd => self.batch_jumps_with::<_, 4>(simd, left, base, block)),
                5 => vectorized!(simd => self.batch_jumps_with::<_, 5>(simd, left, base, block)),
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
    fn batch_jumps_with<S: Simd, const N: usize>(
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
            let mut timers = [Timer::new(part, &states[0]); N];
            for member in 1..N {
                timers[member] = Timer::new(part, &states[member]);
            }
            let (mut time, mut sum) = (part.get(&soonest), part.splat(0.0));
            for piece in 0..count {
                part.set(&mut lengths[piece], time);
                sum += time;
                for (member, timer) in timers.iter_mut().enumerate() {
                    let (rate, [off, on]) = (part.keep(timer.is_on, part.get(&peaks[member])), draws[member]);
                    part.set(&mut inputs[piece][member], part.get(&base[member]) + rate);
                    timer.tick(part, time, time, [&off[piece], &on[piece]]);
                }
                // Each half of the timers finds its soonest, so that neither waits for the other.
                let mut times = [timers[0].left, timers[N / 2].left];
                for (member, timer) in timers.iter().enumerate().filter(|(member, _)| ![0, N / 2].contains(member)) {
                    let time = &mut times[usize::from(member > N / 2)];
                    *time = time.min(timer.left);
                }
                time = times[0].min(times[1]);
            }
            for (member, [left, rate]) in ends.iter_mut().enumerate() {
                part.set(left, timers[member].left);
                part.set(rate, part.keep(timers[member].is_on, part.get(&peaks[member])));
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

/// [`Truncation::apply`] for all the periods.
#[inline(always)]
fn cut<S: Simd>(simd: S, Truncation { cut, mean }: Truncation, periods: &mut Draws) {
    for row in periods {
        // A plain choice would become a masked store, which some processors are slow at.
        let period = row.get(simd);
        row.set(period.min(cut) + keep(period.simd_gt(cut), splat(simd, mean - cut)));
    }
}

/// One source's timer in some lanes, in registers.
#[derive(Clone, Copy)]
struct Timer<P: Part> {
    left: P::Floats,
    is_on: Mask<P>,
}

impl<P: Part> Timer<P> {
    #[inline(always)]
    fn new(part: P, state: &State) -> Self {
        Self { left: part.get(&state.left), is_on: part.get(&state.rate).simd_gt(0.0) }
    }

    /// Lets `time` pass. If no more than the `alarm` was left, the next period starts, from one of the `draws`.
    ///
    /// Two timers that rang together would share a draw, but their phases are independent, so they never do.
    #[inline(always)]
    fn tick(&mut self, part: P, time: P::Floats, alarm: P::Floats, [off, on]: [&Lanes; 2]) {
        let rings = self.left.simd_le(alarm);
        let next = part.keep(rings, self.is_on.select(part.get(off), part.get(on)));
        // Where it rings, what was left has come down to 0.
        self.left = P::Floats::from_bits((self.left - time).to_bits() | next.to_bits());
        self.is_on ^= rings;
    }
}
