//! The traffic on its own, as work per slot.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;

use fluidq_model::{Invalid, Scenario};
use rayon::prelude::*;

use crate::control::Control;
use crate::rounding::nearly_whole;
use crate::traffic::continuous::in_slots_of;
use crate::traffic::reference::Sources;
use crate::traffic::timescale;
use crate::traffic::{Block, Recipe};
use crate::vector::random::stream;
use crate::vector::{LANES, Lanes};

/// The slots that are made at a time, where every source has the slot that is asked for.
const RUN: usize = 256;

/// One path of a scenario's input, cut into slots. Random sources start in their steady state.
///
/// ```
/// use std::ops::ControlFlow;
/// use fluidq_model::{Class, Source, Spec};
///
/// let scenario = Spec::with_capacity(3.0).class(Class::new("a", 1.0).source(Source::constant(2.0))).check()?;
/// let mut work = Vec::new();
/// let _ = fluidq_sim::Arrivals::new(&scenario, 0.5, 4)?.try_for_each(|slot| {
///     work.push(slot[0]);
///     ControlFlow::<()>::Continue(())
/// });
/// assert_eq!(work, [1.0; 4]);
/// # Ok::<(), fluidq_model::Invalid>(())
/// ```
pub struct Arrivals {
    scenario: Scenario,
    /// `None` for the reference engine.
    recipe: Option<Recipe>,
    slot: f64,
    slots: u64,
}

impl Arrivals {
    /// Prepares `slots` slots of length `slot`. Errors in those two have the path `slot` or `slots`.
    pub fn new(scenario: &Scenario, slot: f64, slots: u64) -> Result<Self, Invalid> {
        if !(1e-50..=1e50).contains(&slot) {
            return Err(Invalid::new(
                "slot",
                format!("the slot must be a positive time, but is {slot}"),
                "give one such as 1",
            ));
        }
        let scenario = &*in_slots_of(scenario, slot);
        let length = slot * slots as f64;
        if let Some(fit) = scenario
            .trace_length()
            .map(|end| nearly_whole(end / slot).floor())
            .filter(|&fit| slots as f64 > fit)
        {
            return Err(Invalid::new(
                "slots",
                format!("the shortest trace lasts only {fit} slots of {slot}"),
                "ask for no more than that",
            ));
        }
        if length * timescale::events(scenario) > 1e14 || slots > 1 << 40 {
            let cause = "that is more than the limit of 1e12 slots or 1e14 events";
            return Err(Invalid::new("slots", cause, "ask for fewer or shorter slots"));
        }
        let recipe = if crate::traffic::choice::is_reference(scenario) {
            Sources::new(scenario, length)?;
            None
        } else {
            Some(Recipe::new(scenario, 1, length, &Default::default())?)
        };
        Ok(Self { scenario: scenario.clone(), recipe, slot, slots })
    }

    /// Shows `visit` the work of each class in each slot, until it breaks off.
    pub fn try_for_each<B>(&self, visit: impl FnMut(&[f64]) -> ControlFlow<B>) -> ControlFlow<B> {
        self.until(&AtomicBool::new(false), visit)
    }

    /// The same, but it also ends, even within a slot, once `stop` is set.
    #[doc(hidden)]
    pub fn until<B>(
        &self,
        stop: &AtomicBool,
        mut visit: impl FnMut(&[f64]) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let mut work = vec![0.0; self.scenario.classes.len()];
        self.follow(self.recipe.as_ref(), 0, Control::silent(Some(stop)), &mut |slots| {
            slots.chunks_exact(work.len()).try_for_each(|slot| {
                work.iter_mut().zip(slot).for_each(|(work, lanes)| *work = lanes[0]);
                visit(&work)
            })
        })
    }

    /// For each class, its work in all the slots of so many independent `paths`, one path after another. A lone path is
    /// that of [`Self::until`]. `advance` is told each share that is done. Once `stop` is set, the rest is left at 0.
    pub fn paths(&self, paths: usize, stop: &AtomicBool, advance: &(dyn Fn(f64) + Sync)) -> Vec<Vec<f64>> {
        let (scenario, slots, classes) = (&self.scenario, self.slots as usize, self.scenario.classes.len());
        let length = self.slot * self.slots as f64;
        // Paths go side by side, unless that would hold too much exact Gaussian work. A trace fills one lane only.
        let can_share = paths > 1
            && scenario.trace_length().is_none()
            && !crate::traffic::choice::is_too_rough(scenario, LANES, length);
        let shared = self
            .recipe
            .as_ref()
            .filter(|_| can_share)
            .and_then(|_| Recipe::new(scenario, LANES, length, &Default::default()).ok());
        let lanes = if shared.is_some() { LANES } else { 1 };
        let mut work: Vec<Vec<f64>> = (0..classes).map(|_| vec![0.0; paths * slots]).collect();
        let mut groups: Vec<Vec<&mut [f64]>> = (0..paths.div_ceil(lanes)).map(|_| Vec::new()).collect();
        for class in &mut work {
            groups
                .iter_mut()
                .zip(class.chunks_mut((lanes * slots).max(1)))
                .for_each(|(group, part)| group.push(part));
        }
        let whole = (groups.len() * slots) as f64;
        groups.into_par_iter().enumerate().for_each(|(group, mut parts)| {
            let mut done = 0;
            let _ = self.follow(
                shared.as_ref().or(self.recipe.as_ref()),
                group as u64,
                Control::silent(Some(stop)),
                &mut |run| {
                    for (class, part) in parts.iter_mut().enumerate() {
                        for (lane, path) in part.chunks_exact_mut(slots).enumerate() {
                            path[done..]
                                .iter_mut()
                                .zip(run.chunks_exact(classes))
                                .for_each(|(work, slot)| *work = slot[class][lane % LANES]);
                        }
                    }
                    let before = done;
                    done += run.len() / classes;
                    if done >> 14 > before >> 14 {
                        advance(f64::from(1 << 14) / whole);
                    }
                    ControlFlow::<()>::Continue(())
                },
            );
        });
        work
    }

    /// Shows `visit` the paths of a `group` of streams, some slots at a time, and within a slot class by class.
    fn follow<B>(
        &self,
        recipe: Option<&Recipe>,
        group: u64,
        control: Control<'_>,
        visit: Visit<'_, B>,
    ) -> ControlFlow<B> {
        let (classes, seed) = (self.scenario.classes.len(), self.scenario.simulation.seed);
        let length = self.slot * self.slots as f64;
        let Some(recipe) = recipe else {
            let sources = Sources::new(&self.scenario, length).expect("`new` has tried it");
            let (mut path, mut input) = (sources.start(&mut stream(seed, group)), vec![0.0; classes]);
            return self.slot_by_slot(control, visit, |sums| {
                path.extend(self.slot);
                while !control.is_stopped()
                    && let Some(piece) = path.next_piece(&mut input)
                {
                    sums.iter_mut().zip(&input).for_each(|(sum, rate)| sum[0] += rate * piece.length);
                }
            });
        };
        let mut traffic = recipe.start(seed, group);
        let mut varying =
            self.scenario.sources().filter(|copies| !copies.source.kind().is_constant()).peekable();
        if varying.peek().is_none() || varying.any(|copies| copies.source.slot() != Some(self.slot)) {
            let mut block = Block::new(classes, 32);
            return self.slot_by_slot(control, visit, |sums| {
                traffic.extend(self.slot);
                while !control.is_stopped() && traffic.fill(&mut block) {
                    block.add_up(sums);
                }
            });
        }
        // Every piece is a slot.
        let mut block = Block::new(classes, (RUN / classes).max(16));
        traffic.extend(length);
        while !control.is_stopped() && traffic.fill(&mut block) {
            let work = &mut block.rates[..block.pieces * classes];
            // Adding 0 turns −0 into 0.
            work.iter_mut().flat_map(|rates| &mut rates.0).for_each(|rate| *rate = *rate * self.slot + 0.0);
            visit(work)?;
        }
        ControlFlow::Continue(())
    }

    /// Shows `visit` what `add_slot` adds to the sums of the classes, for each slot in turn.
    fn slot_by_slot<B>(
        &self,
        control: Control<'_>,
        visit: Visit<'_, B>,
        mut add_slot: impl FnMut(&mut [Lanes]),
    ) -> ControlFlow<B> {
        let mut sums = vec![Lanes::ZERO; self.scenario.classes.len()];
        for _ in 0..self.slots {
            sums.fill(Lanes::ZERO);
            add_slot(&mut sums);
            if control.is_stopped() {
                break;
            }
            visit(&sums)?;
        }
        ControlFlow::Continue(())
    }
}

type Visit<'a, B> = &'a mut dyn FnMut(&[Lanes]) -> ControlFlow<B>;
