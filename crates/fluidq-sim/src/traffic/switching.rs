//! The sources that change state at times of their own: on-off and Markov.

use fearless_simd::prelude::*;
use fluidq_model::{Copies, Invalid, Scenario};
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
        let switches = |copies: &&Copies| copies.source.slot().is_none() && !is_constant(&copies.source);
        let single = scenario.sources().filter(switches).filter(|copies| Lump::new(0, copies).is_none());
        let are_few = ClocksRecipe::suits(single.map(|copies| copies.count).sum(), scenario.classes.len());
        for (index, class) in scenario.classes.iter().enumerate() {
            let sources = class.present().filter(switches);
            let peak = sources.clone().map(|copies| copies.count as f64 * copies.source.peak()).sum();
            // Every lump adds to the cost of every event, while a crowd grows only as its logarithm.
            let varied = sources.clone().count() > 32;
            for copies in sources {
                let folds = folds.of(&copies.source);
                match Lump::new(index, copies) {
                    Some(lump) if !varied || copies.count > 10 => recipe.lumps.push(lump),
                    None if are_few && recipe.clocks.add(index, copies, folds) => {}
                    _ => recipe.crowd.add(index, peak, copies, folds),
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

    pub(super) fn is_lumped(&self) -> bool {
        !self.lumps.is_empty() && self.clocks.is_empty() && self.crowd.members() == 0
    }

    pub(super) fn start(&self, lanes: usize, rng: &mut Pcg64) -> Switching<'_> {
        let lumps = (!self.lumps.is_empty()).then(|| Lumps::start(&self.lumps, rng));
        let crowd = (self.crowd.members() > 0).then(|| self.crowd.start(lanes, rng));
        let clocks = (!self.clocks.is_empty()).then(|| self.clocks.start(rng));
        Switching { lumps, clocks, crowd, events: Lanes::ZERO }
    }
}

pub(super) struct Switching<'a> {
    pub(super) lumps: Option<Lumps>,
    clocks: Option<Clocks<'a>>,
    crowd: Option<Crowd<'a>>,
    events: Lanes,
}

impl Switching<'_> {
    /// Counts a change in every lane for each of so many `pieces`.
    pub(super) fn count(&mut self, pieces: usize) {
        self.events[0] += (LANES * pieces) as f64;
    }

    /// Appends pieces, on top of the rates `base`, until the block is full or no time is `left`.
    /// Returns whether every lane has got to the end.
    pub(super) fn cross(&mut self, left: &mut Lanes, base: &[Lanes], block: &mut Block) -> bool {
        let dashed = match (&mut self.lumps, &mut self.clocks, &self.crowd) {
            (Some(lumps), None, None) => lumps.dash(left, base, block),
            (None, Some(clocks), None) => clocks.dash(left, base, block),
            _ => 0,
        };
        self.count(dashed);
        if block.room() == 0 {
            return false;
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

#[cfg(test)]
mod tests {
    use fluidq_model::{Class, Period, Source, Spec};

    use super::*;
    use crate::vector::random::stream;

    /// The lengths and rates of the pieces in a time of 500.
    fn path(recipe: &SwitchingRecipe, classes: usize, may_dash: bool) -> Vec<f64> {
        let (mut switching, base) = (recipe.start(LANES, &mut stream(1, 0)), vec![Lanes::all(0.5); classes]);
        let (mut left, mut block, mut numbers) = (Lanes::all(500.0), Block::new(classes, 50), Vec::new());
        let mut is_over = false;
        while !is_over {
            block.pieces = 0;
            is_over = match may_dash {
                true => switching.cross(&mut left, &base, &mut block),
                false => vectorized!(simd => switching.cross_with(simd, &mut left, &base, &mut block)),
            };
            let piece = |piece: usize| block.input(piece).iter().chain([&block.lengths[piece]]);
            numbers.extend((0..block.pieces).flat_map(piece).flat_map(|lanes| lanes.0));
        }
        numbers
    }

    #[test]
    fn a_dash_takes_the_same_path_as_single_steps() {
        let laws = [
            Period::exponential(1.0),
            Period::Pareto { shape: 1.5, scale: 0.5 },
            Period::Deterministic { value: 1.0 },
        ];
        for (on, classes) in laws.into_iter().flat_map(|law| (1..7).map(move |classes| (law, classes))) {
            let class = |index: usize| {
                let source = Source::on_off(1.0 + index as f64, on, Period::exponential(2.0 + index as f64));
                Class::new(index.to_string(), 1.0).source(source)
            };
            let scenario =
                (0..classes).map(class).fold(Spec::with_capacity(100.0), Spec::class).check().unwrap();
            let recipe = SwitchingRecipe::new(&scenario, &Folds::default()).unwrap();
            let (dashed, stepped) = (path(&recipe, classes, true), path(&recipe, classes, false));
            assert!(dashed.len() > 1000 && dashed.len() == stepped.len());
            assert!(
                dashed.iter().zip(stepped).all(|(a, b)| (a - b).abs() < 1e-9),
                "{on:?} in {classes} classes"
            );
        }
    }
}
