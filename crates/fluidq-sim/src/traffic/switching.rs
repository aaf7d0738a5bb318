//! The sources that change state at times of their own: on-off and Markov.

use fearless_simd::prelude::*;
use fluidq_model::{Invalid, Scenario, Source};
use rand_pcg::Pcg64;

use super::clocks::{Clocks, ClocksRecipe};
use super::crowd::{Crowd, CrowdRecipe, MOST_MEMBERS};
use super::lumped::{Lump, Lumps};
use super::{Block, is_constant};
use crate::plan::fold::Folds;
use crate::vector::{LANES, Lanes, keep, splat, vectorized};

#[derive(Default)]
pub(super) struct SwitchingRecipe {
    lumps: Vec<Lump>,
    clocks: ClocksRecipe,
    crowd: CrowdRecipe,
}

impl SwitchingRecipe {
    pub(super) fn new(scenario: &Scenario, folds: &Folds) -> Result<Self, Invalid> {
        let mut recipe = Self::default();
        for (index, class) in scenario.classes.iter().enumerate() {
            let switches = |source: &Source| source.slot().is_none() && !is_constant(source);
            let sources = class.present().filter(|copies| switches(&copies.source));
            let peak = sources.clone().map(|copies| copies.count as f64 * copies.source.peak()).sum();
            // Every lump adds to the cost of every event, while a crowd grows only as its logarithm.
            let varied = sources.clone().count() > 32;
            for copies in sources {
                match Lump::new(index, copies) {
                    Some(lump) if !varied || copies.count > 10 => recipe.lumps.push(lump),
                    _ if recipe.clocks.add(
                        index,
                        scenario.classes.len(),
                        copies,
                        folds.of(&copies.source),
                    ) => {}
                    _ => recipe.crowd.add(index, peak, copies, folds.of(&copies.source)),
                }
            }
            if recipe.crowd.members() > MOST_MEMBERS {
                let cause = format!("more than {MOST_MEMBERS} sources need a clock of their own");
                let help =
                    "use fewer copies; only exponential on-off and two-state Markov sources share clocks";
                return Err(Invalid::new(&format!("class.{}", index + 1), cause, help));
            }
        }
        Ok(recipe)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.lumps.is_empty() && self.clocks.is_empty() && self.crowd.members() == 0
    }

    pub(super) fn start(&self, lanes: usize, rng: &mut Pcg64) -> Switching<'_> {
        let lumps = (!self.lumps.is_empty()).then(|| Lumps::start(&self.lumps, rng));
        let crowd = (self.crowd.members() > 0).then(|| self.crowd.start(lanes, rng));
        let clocks = (!self.clocks.is_empty()).then(|| self.clocks.start(rng));
        Switching { lumps, clocks, crowd, events: Lanes::ZERO }
    }
}

pub(super) struct Switching<'a> {
    lumps: Option<Lumps>,
    clocks: Option<Clocks<'a>>,
    crowd: Option<Crowd<'a>>,
    events: Lanes,
}

impl Switching<'_> {
    /// Appends pieces, on top of the rates `base`, until the block is full or no time is `left`.
    /// Returns whether every lane has got to the end.
    pub(super) fn cross(&mut self, left: &mut Lanes, base: &[Lanes], block: &mut Block) -> bool {
        if let (Some(lumps), None, None) = (&mut self.lumps, &self.clocks, &self.crowd) {
            self.events[0] += (LANES * lumps.dash(left, base, block)) as f64;
        }
        vectorized!(simd => self.cross_with(simd, left, base, block))
    }

    #[inline(always)]
    fn cross_with<S: Simd>(&mut self, simd: S, time: &mut Lanes, base: &[Lanes], block: &mut Block) -> bool {
        let (zero, never) = (splat(simd, 0.0), splat(simd, f64::INFINITY));
        let (mut left, mut events, mut going) = (time.get(simd), zero, true);
        let inputs = block.rates[block.pieces * base.len()..].chunks_exact_mut(base.len());
        for (length, input) in block.lengths[block.pieces..].iter_mut().zip(inputs) {
            let mut until = left;
            for (rate, base) in input.iter_mut().zip(base) {
                // An addition, because a plain copy would become a call.
                rate.set(base.get(simd) + zero);
            }
            let mut crowd_wait = never;
            if let Some(crowd) = &self.crowd {
                crowd.add_rates(simd, input);
                crowd_wait = crowd.wait(simd);
                until = until.min(crowd_wait);
            }
            if let Some(clocks) = &self.clocks {
                until = until.min(clocks.wait(simd));
            }
            if let Some(lumps) = &mut self.lumps {
                until = lumps.step(simd, until, input);
            }
            let within = until.simd_lt(left);
            if let Some(crowd) = &mut self.crowd {
                crowd.pass(until, within & crowd_wait.simd_le(until));
            }
            if let Some(clocks) = &mut self.clocks {
                clocks.pass(until, within, input);
            }
            length.set(until);
            block.pieces += 1;
            events += keep(within, splat(simd, 1.0));
            left -= until;
            going = within.any_true();
            if !going {
                break;
            }
        }
        time.set(left);
        self.events.add(events);
        !going
    }

    pub(super) fn events(&self) -> u64 {
        self.events.iter().sum::<f64>() as u64
    }
}
