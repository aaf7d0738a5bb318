//! A few on-off sources with general periods, each with a count-down clock in every lane.
//!
//! An event touches all the clocks, but in all lanes at once and without a branch. That beats a
//! [crowd](super::crowd) until the sources far outnumber the classes.

use fearless_simd::mask64x8;
use fearless_simd::prelude::*;
use fluidq_model::{Copies, Period, Source};
use rand::RngExt;
use rand_pcg::Pcg64;

use super::crowd::residual;
use crate::plan::fold::Fold;
use crate::vector::random::Bulk;
use crate::vector::{LANES, Lanes, Vector, keep, splat, vectorized};

const DRAWS: usize = 32;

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

    /// Takes on the sources of a class, unless they are not on-off or would make an event too dear.
    pub(super) fn add(&mut self, class: usize, classes: usize, copies: &Copies, folds: [Fold; 2]) -> bool {
        let Source::OnOff { peak, on, off, .. } = copies.source else { return false };
        if self.members.len() as u64 + 4 * self.laws.len() as u64 + copies.count > 64 + 2 * classes as u64 {
            return false;
        }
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

    pub(super) fn start(&self, rng: &mut Pcg64) -> Clocks<'_> {
        let start = |&member: &Member| {
            let (mut state, means) = (
                State { member, left: Lanes::ZERO, rate: Lanes::ZERO },
                member.periods.map(|(law, scale)| scale * self.laws[law].0.mean()),
            );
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
        Clocks {
            laws: &self.laws,
            states,
            soonest,
            bulk: Bulk::new(rng),
            draws: vec![[Lanes::ZERO; DRAWS]; self.laws.len()],
            used: DRAWS,
        }
    }
}

struct State {
    member: Member,
    left: Lanes,
    rate: Lanes,
}

pub(super) struct Clocks<'a> {
    laws: &'a [(Period, Fold)],
    states: Vec<State>,
    soonest: Lanes,
    bulk: Bulk,
    /// For each law, a period for each of the next events.
    draws: Vec<[Lanes; DRAWS]>,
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
        let mut exponentials = [Lanes::ZERO; DRAWS];
        self.bulk.exponentials(&mut exponentials);
        for (&(law, Fold { cut, mean }), draws) in self.laws.iter().zip(&mut self.draws) {
            self.bulk.periods_from(law, &exponentials, draws);
            if cut.is_finite() {
                vectorized!(simd => for draw in draws {
                    draw.set(draw.get(simd).simd_gt(cut).select(splat(simd, mean), draw.get(simd)));
                });
            }
        }
        self.used = 0;
    }

    /// Adds the present rates to `input`, lets `time` pass, and makes one change in each lane where one is `due`.
    #[inline(always)]
    pub(super) fn pass<S: Simd>(&mut self, time: Vector<S>, mut due: mask64x8<S>, input: &mut [Lanes]) {
        if self.used >= DRAWS {
            self.draw();
        }
        let (simd, draw) = (time.simd, self.used % DRAWS);
        self.used += 1;
        let mut soonest = splat(simd, f64::INFINITY);
        for State { member: Member { class, peak, periods: [off, on] }, left, rate } in &mut self.states {
            let (sending, rest) = (rate.get(simd), left.get(simd) - time);
            input[*class].add(sending);
            let changes = due & rest.simd_le(0.0);
            due ^= changes;
            let next = sending
                .simd_gt(0.0)
                .select(self.draws[off.0][draw].get(simd) * off.1, self.draws[on.0][draw].get(simd) * on.1);
            let rest = rest + keep(changes, next);
            left.set(rest);
            rate.set((keep(changes, splat(simd, *peak)) - sending).abs());
            soonest = soonest.min(rest);
        }
        self.soonest.set(soonest);
    }
}
