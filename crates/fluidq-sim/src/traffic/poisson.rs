//! Poisson counts per slot, and the work of that many jobs.

use fluidq_model::Period;
use rand::{Rng, SeedableRng};
use rand_distr::weighted::WeightedAliasIndex;
use rand_distr::{Distribution, Poisson};
use rand_pcg::{Pcg64, Pcg64Mcg};

use super::sequence::{Sequence, Supply};
use crate::vector::periods::draw;

/// The most jobs of random size in a slot, on average. Each is drawn.
const MOST_JOBS: f64 = 1e5;

pub(super) enum Counts {
    /// An alias table of the counts from `least` up. Those left out have a chance under 1e-20.
    Table {
        least: f64,
        table: WeightedAliasIndex<f64>,
    },
    Rejection(Poisson<f64>),
}

impl Counts {
    pub(super) fn rejection(mean: f64) -> Result<Self, (String, &'static str)> {
        Poisson::new(mean).ok().filter(|_| mean <= 1e15).map(Self::Rejection).ok_or_else(|| {
            let cause = format!("{mean:e} arrivals in a slot are more than the limit of 1e15");
            (cause, "shorten `slot`, or use kind = \"fbm\" with hurst = 0.5, which is then the same")
        })
    }

    pub(super) fn table(mean: f64) -> Self {
        let reach = 10.0 * mean.sqrt() + 25.0;
        let least = (mean - reach).max(0.0).floor();
        let mut weights = vec![1.0];
        for count in least as u32 + 1..(mean + reach) as u32 {
            weights.push(weights[weights.len() - 1] * mean / f64::from(count));
        }
        Self::Table { least, table: WeightedAliasIndex::new(weights).expect("the weights are finite") }
    }

    #[inline(always)]
    fn draw(&self, rng: &mut impl Rng) -> f64 {
        match self {
            Self::Table { least, table } => least + f64::from(table.sample(rng) as u32),
            Self::Rejection(law) => law.sample(rng),
        }
    }
}

impl Sequence for Counts {
    fn start(&self, lanes: usize, rng: &mut Pcg64) -> Supply<'_> {
        let mut rng = Pcg64Mcg::from_rng(rng);
        Box::new(move |chunk| {
            chunk.iter_mut().for_each(|slot| slot[..lanes].fill_with(|| self.draw(&mut rng)))
        })
    }
}

/// The work of a Poisson number of jobs of random size.
pub(super) struct Compound {
    counts: Counts,
    size: Period,
}

impl Compound {
    pub(super) fn new(mean: f64, size: Period) -> Result<Self, (String, &'static str)> {
        if mean > MOST_JOBS {
            let cause =
                format!("{mean:e} jobs of random size in a slot are more than the limit of {MOST_JOBS:e}");
            return Err((cause, "shorten `slot`, or use kind = \"fbm\" with hurst = 0.5"));
        }
        Ok(Self { counts: Counts::table(mean), size })
    }

    pub(super) fn draw(&self, rng: &mut impl Rng) -> f64 {
        (0..self.counts.draw(rng) as u64).fold(0.0, |work, _| work + draw(self.size, rng))
    }
}

impl Sequence for Compound {
    fn start(&self, lanes: usize, rng: &mut Pcg64) -> Supply<'_> {
        let mut rng = Pcg64Mcg::from_rng(rng);
        Box::new(move |chunk| {
            chunk.iter_mut().for_each(|slot| slot[..lanes].fill_with(|| self.draw(&mut rng)))
        })
    }
}
