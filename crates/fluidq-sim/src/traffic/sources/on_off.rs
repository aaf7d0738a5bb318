//! An on-off source draws its periods in turn, from what is left of the one in progress on.

use fluidq_model::exhaustive::{Definition, OnOff};
use rand::RngExt;
use rand_pcg::Pcg64;

use super::{Process, Request, Simulated, Starter};
use crate::traffic::generator::{Context, Generator};
use crate::vector::periods::{draw, residual};

fn on_off<'a>(source: OnOff, rng: &mut Pcg64) -> Process<'a> {
    let mut is_on = rng.random_bool(source.on.mean() / source.cycle());
    let mut is_first = true;
    Box::new(move |rng| {
        let (rate, period) = if is_on { (source.peak, source.on) } else { (0.0, source.off) };
        let length = if is_first { residual(period, rng) } else { draw(period, rng) };
        (is_on, is_first) = (!is_on, false);
        (rate, length)
    })
}

impl<'a> Simulated<'a> for OnOff {
    fn starter(&self, _: Request<'_>) -> Result<Starter<'a>, String> {
        let source = *self;
        Ok(Box::new(move |rng| on_off(source, rng)))
    }

    fn generator(&self, copies: u64, context: Context) -> Option<Generator<'a>> {
        Some(match self.chain().filter(|chain| chain.rates().len() == 2) {
            Some(chain) if context.lumps(copies) => Generator::LumpedChain(chain),
            None if context.has_few_clocks => Generator::CountdownTimers(*self),
            Some(_) | None => Generator::CalendarOfPeriods(*self),
        })
    }
}
