//! The traffic on its own, as work per slot.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;

use fluidq_model::{Invalid, Scenario};

use crate::control::Control;
use crate::plan::{nearly_whole, strategy, timescale};
use crate::traffic::reference::Sources;
use crate::traffic::{Block, Recipe};
use crate::vector::Lanes;
use crate::vector::random::stream;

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
        let recipe = if strategy::is_reference(scenario) {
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
    pub fn until<B>(
        &self,
        stop: &AtomicBool,
        mut visit: impl FnMut(&[f64]) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let control = Control::silent(Some(stop));
        let mut work = vec![0.0; self.scenario.classes.len()];
        let mut next_slot = self.slots(control);
        for _ in 0..self.slots {
            next_slot(&mut work);
            if control.is_stopped() {
                break;
            }
            visit(&work)?;
        }
        ControlFlow::Continue(())
    }

    /// Starts the path.
    fn slots<'a>(&'a self, control: Control<'a>) -> NextSlot<'a> {
        let classes = self.scenario.classes.len();
        let seed = self.scenario.simulation.seed;
        let Some(recipe) = &self.recipe else {
            let sources =
                Sources::new(&self.scenario, self.slot * self.slots as f64).expect("`new` has tried it");
            let mut path = sources.start(&mut stream(seed, 0));
            let mut input = vec![0.0; classes];
            return Box::new(move |work| {
                work.fill(0.0);
                path.extend(self.slot);
                while !control.is_stopped()
                    && let Some(piece) = path.next_piece(&mut input)
                {
                    work.iter_mut().zip(&input).for_each(|(work, rate)| *work += rate * piece.length);
                }
            });
        };
        let mut traffic = recipe.start(seed, 0);
        let mut block = Block::new(classes, 32);
        let mut sums = vec![Lanes::ZERO; classes];
        Box::new(move |work| {
            traffic.extend(self.slot);
            while !control.is_stopped() && traffic.fill(&mut block) {
                block.add_up(&mut sums);
            }
            work.iter_mut().zip(&mut sums).for_each(|(work, sum)| *work = std::mem::take(sum)[0]);
        })
    }
}

/// Writes the work of each class in the next slot.
type NextSlot<'a> = Box<dyn FnMut(&mut [f64]) + 'a>;
