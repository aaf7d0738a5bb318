//! Tilts the period that an on-off source is in now: whether it is on, and how long that has lasted.
//!
//! Its *age* falls in one step of the grid, or beyond the tilted time. Each of those cells has its chance multiplied by
//! e^(η·age), with the η of its side, so the likelihood ratio is exact.

use fluidq_model::Period;
use fluidq_model::exhaustive::OnOff;
use rand::RngExt;
use rand::distr::OpenClosed01;
use rand_distr::Distribution;
use rand_distr::weighted::WeightedAliasIndex;
use rand_pcg::Pcg64Mcg;

use super::grid::Grid;
use super::period_tilt::PeriodTilt;
use crate::vector::periods::{length_biased, residual_at};

/// A draw is repeated until it fits if at least this share of them do. Otherwise the law is inverted, which takes longer.
const OFTEN: f64 = 0.05;

/// The cells of the period in progress. Cell k lies between the times k and k + 1, and the last has no end.
pub(super) struct Present {
    laws: [Period; 2],
    pub(super) ages: Vec<f64>,
    /// For off and on, the chance of a period that has lasted each of the ages.
    lasted: [Vec<f64>; 2],
}

/// That period under one tilt.
pub(super) struct PresentTilt {
    /// The time that is tilted, and for off and on, the last cell up to which the factor grows.
    time: usize,
    last: [usize; 2],
    etas: [f64; 2],
    /// The logarithm of the factor on an off period that ends within the time, for the on period before it.
    ending: f64,
    /// Among the cells of off periods, and then those of on periods.
    choice: WeightedAliasIndex<f64>,
    /// The logarithm of what normalises one copy.
    pub(super) cumulant: f64,
}

/// For off and on, up to each cell: the copies in earlier cells, and the sum of their cells' middles.
pub(super) type Tallies = [Vec<[f64; 2]>; 2];

impl Present {
    pub(super) fn new(source: OnOff, grid: &Grid) -> Self {
        let ages = Vec::from_iter([0.0].into_iter().chain((0..=grid.steps).map(|step| grid.age(step))));
        let laws = [source.off, source.on];
        let lasted = laws.map(|law| {
            ages.iter().map(|&age| law.mean() / source.cycle() * law.residual_tail(age)).collect()
        });
        Self { laws, ages, lasted }
    }

    fn middle(&self, cell: usize) -> f64 {
        (self.ages[cell] + self.ages[cell + 1]) / 2.0
    }

    /// That under a `tilt` of the periods up to a `time`, which weighs the work of a copy that is on by this `gain` per unit time.
    pub(super) fn tilt(&self, tilt: &PeriodTilt, gain: f64, time: usize) -> Option<PresentTilt> {
        let last = [time, self.ages.partition_point(|&age| age <= tilt.cut).saturating_sub(1).min(time)];
        // The on period before it is worth what a tilted off period costs, but no more than it can send in the time.
        let ending = (-tilt.off_cumulant).min(gain * self.ages[time] / 2.0);
        let log = |index: usize| {
            let (side, cell) = (index / (time + 1), index % (time + 1));
            let chance =
                self.lasted[side][cell] - if cell < time { self.lasted[side][cell + 1] } else { 0.0 };
            let age = if cell < last[side] { self.middle(cell) } else { self.ages[last[side]] };
            chance.max(0.0).ln() + tilt.etas[side] * age + if side == 0 && cell < time { ending } else { 0.0 }
        };
        let logs = Vec::from_iter((0..2 * (time + 1)).map(log));
        let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let chances = Vec::from_iter(logs.iter().map(|log| (log - top).exp()));
        let cumulant = top + chances.iter().sum::<f64>().ln();
        Some(PresentTilt {
            time,
            last,
            etas: tilt.etas,
            ending,
            choice: WeightedAliasIndex::new(chances).ok()?,
            cumulant,
        })
    }

    /// Whether a copy is on under a `tilt`, and how long it has been so.
    pub(super) fn draw(&self, tilt: &PresentTilt, rng: &mut Pcg64Mcg) -> (bool, f64) {
        let index = tilt.choice.sample(rng);
        let (side, cell) = (index / (tilt.time + 1), index % (tilt.time + 1));
        let (law, lasted, from) = (self.laws[side], &self.lasted[side], self.ages[cell]);
        let (to, beyond) =
            if cell < tilt.time { (self.ages[cell + 1], lasted[cell + 1]) } else { (f64::INFINITY, 0.0) };
        // The age has a density in proportion to the period's tail.
        let highest = law.tail(from);
        let age = if law.tail(to) > OFTEN * highest {
            let tries =
                std::iter::repeat_with(|| (from + (to - from) * rng.random::<f64>(), rng.random::<f64>()));
            tries.into_iter().find(|&(age, height)| height * highest <= law.tail(age)).map(|(age, _)| age)
        } else if lasted[cell] - beyond > OFTEN * lasted[0] {
            std::iter::repeat_with(|| length_biased(law, rng) * rng.random::<f64>())
                .find(|age| (from..to).contains(age))
        } else {
            None
        };
        let inverted = || {
            let chance = (beyond + (lasted[cell] - beyond) * rng.sample::<f64, _>(OpenClosed01)) / lasted[0];
            residual_at(law, from.max(1e-9 * law.mean()), chance).min(to.next_down())
        };
        (side == 1, age.unwrap_or_else(inverted))
    }

    /// Fills in the `tallies` of copies that have `lasted` so long, off and on.
    pub(super) fn add_up(&self, lasted: &[Vec<f64>; 2], tallies: &mut Tallies) {
        for (lasted, tallies) in lasted.iter().zip(tallies) {
            tallies.clear();
            tallies.resize(self.ages.len(), [0.0; 2]);
            for next in lasted
                .iter()
                .map(|&age| self.ages.partition_point(|&edge| edge <= age))
                .filter(|&next| next < self.ages.len())
            {
                tallies[next] = [tallies[next][0] + 1.0, tallies[next][1] + self.middle(next - 1)];
            }
            (1..tallies.len()).for_each(|cell| {
                tallies[cell] = [0, 1].map(|part| tallies[cell][part] + tallies[cell - 1][part])
            });
        }
    }

    /// The logarithm of the likelihood ratio of a `tilt`, without the cumulant.
    #[inline]
    pub(super) fn log_ratio(&self, tilt: &PresentTilt, lasted: &[Vec<f64>; 2], tallies: &Tallies) -> f64 {
        let of_side = |side: usize| {
            let [earlier, middles] = tallies[side][tilt.last[side]];
            tilt.etas[side] * (middles + (lasted[side].len() as f64 - earlier) * self.ages[tilt.last[side]])
        };
        of_side(0) + of_side(1) + tilt.ending * tallies[0][tilt.time][0]
    }
}
