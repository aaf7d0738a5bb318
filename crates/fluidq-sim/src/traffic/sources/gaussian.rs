//! Gaussian work, given by its variance function. The definition draws a whole stream exactly, by circulant embedding.

use fluidq_model::exhaustive::Kind;
use fluidq_model::{Synthesis, Variance};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::{Request, Simulated, Starter, slot_by_slot};
use crate::rounding::nearly_whole;
use crate::traffic::gaussian::circulant::Circulant;
use crate::traffic::generator::{Context, Generator, MOST_GAUSSIAN_SLOTS};

pub(super) struct Gaussian {
    mean: f64,
    variance: Variance,
    slot: f64,
    method: Synthesis,
    /// Whether neighbouring slots are negatively correlated. Midpoint displacement looks at too few of them, and is off
    /// in the variance by 0.8% at H = 0.4 and 3.8% at 0.3, so such work is drawn exactly where there is room.
    is_rough: bool,
}

impl Gaussian {
    pub(super) fn new(kind: Kind<'_>, method: Synthesis, hurst: f64) -> Self {
        let (variance, slot) =
            (kind.variance().expect("a Gaussian source has one"), kind.slot().unwrap_or(0.0));
        Self { mean: kind.mean(), variance, slot, method, is_rough: hurst < 0.5 && kind.is_random() }
    }
}

impl<'a> Simulated<'a> for Gaussian {
    fn starter(&self, Request { copies, length, room }: Request<'_>) -> Result<Starter<'a>, String> {
        let Self { mean, variance, slot, .. } = *self;
        let slots = nearly_whole(length / slot).ceil() as u64 + 1;
        *room = room.checked_sub(slots.saturating_mul(copies)).ok_or_else(|| {
                format!("the reference engine holds each Gaussian stream in memory, up to {MOST_GAUSSIAN_SLOTS} slots in all")
            })?;
        let embedding = Circulant::new(variance, slot, slots, &mut { slots }).map_err(|(cause, _)| cause)?;
        Ok(Box::new(move |rng| {
            let mut deviations = embedding.draw(|normals| {
                normals.iter_mut().for_each(|lanes| lanes.fill_with(|| rng.sample(StandardNormal)));
            });
            deviations.truncate(slots as usize);
            deviations.shrink_to_fit();
            slot_by_slot(deviations.into_iter().map(move |deviation| mean * slot + deviation), slot)
        }))
    }

    fn generator(&self, _: u64, context: Context) -> Option<Generator<'a>> {
        let is_exact = self.method != Synthesis::Rmd || self.is_rough && context.has_room;
        Some(if is_exact { Generator::Circulant(self.variance) } else { Generator::Rmd(self.variance) })
    }
}
