//! A Poisson source draws the number of its jobs in each slot.

use std::sync::Arc;

use fluidq_model::exhaustive::{Jobs, Poisson};
use rand_distr::Distribution;

use super::{Request, Simulated, Starter, slot_by_slot};
use crate::traffic::generator::{Context, Generator};
use crate::traffic::poisson::Compound;

/// Past this mean count in a slot, an alias table would not stay in the cache.
const MOST_TABULATED_MEAN: f64 = 1e5;

impl<'a> Simulated<'a> for Poisson {
    fn starter(&self, _: Request<'_>) -> Result<Starter<'a>, String> {
        let Self { rate, size, slot } = *self;
        if rate == 0.0 {
            return Ok(Box::new(move |_| slot_by_slot(std::iter::empty(), slot)));
        }
        let counts = rand_distr::Poisson::new(rate * slot)
            .map_err(|_| "there are too many arrivals in a slot to be counted".to_owned())?;
        Ok(Box::new(move |_| Box::new(move |rng| (counts.sample(rng) * size / slot, slot))))
    }

    fn generator(&self, copies: u64, _: Context) -> Option<Generator<'a>> {
        let is_large = copies as f64 * self.rate * self.slot > MOST_TABULATED_MEAN;
        Some(if is_large { Generator::PoissonRejection(*self) } else { Generator::PoissonTable(*self) })
    }
}

impl<'a> Simulated<'a> for Jobs {
    fn starter(&self, _: Request<'_>) -> Result<Starter<'a>, String> {
        let slot = self.slot;
        let jobs = Arc::new(Compound::new(self.rate * slot, self.size).map_err(|(cause, _)| cause)?);
        Ok(Box::new(move |_| {
            let jobs = Arc::clone(&jobs);
            Box::new(move |rng| (jobs.draw(rng) / slot, slot))
        }))
    }

    fn generator(&self, _: u64, _: Context) -> Option<Generator<'a>> {
        Some(Generator::CompoundPoisson(*self))
    }
}
