//! The sources that change state at times of their own: on-off, Markov and sessions.

use fearless_simd::prelude::*;
use fluidq_model::exhaustive::Sessions;
use rand_pcg::Pcg64;

use super::block::Block;
use super::markov::{Lump, Lumps};
use super::renewal::countdown_timers::{CountdownTimers, TimersRecipe};
use super::renewal::event_calendar::{CalendarRecipe, EventCalendar};
use super::sessions::SessionLanes;
use crate::vector::{LANES, Lanes, keep, splat, vectorized};

#[derive(Default)]
pub(super) struct SwitchingRecipe {
    pub(super) lumps: Vec<Lump>,
    pub(super) timers: TimersRecipe,
    pub(super) calendar: CalendarRecipe,
    /// Each with its class.
    pub(super) sessions: Vec<(usize, Sessions)>,
    /// The longest that a stream lasts.
    pub(super) length: f64,
}

impl SwitchingRecipe {
    pub(super) fn is_empty(&self) -> bool {
        self.lumps.is_empty()
            && self.timers.is_empty()
            && self.calendar.members() == 0
            && self.sessions.is_empty()
    }

    pub(super) fn start(&self, lanes: usize, rng: &mut Pcg64) -> Switching<'_> {
        let lumps = (!self.lumps.is_empty()).then(|| Lumps::start(&self.lumps, rng));
        let calendar = (self.calendar.members() > 0).then(|| self.calendar.start(lanes, rng));
        let timers = (!self.timers.is_empty()).then(|| self.timers.start(rng));
        let start = |&source: &(usize, Sessions)| SessionLanes::start(source, (lanes, self.length), rng);
        let sessions = self.sessions.iter().map(start).collect();
        Switching { lumps, timers, calendar, sessions, events: Lanes::ZERO }
    }
}

pub(super) struct Switching<'a> {
    pub(super) lumps: Option<Lumps>,
    timers: Option<CountdownTimers<'a>>,
    calendar: Option<EventCalendar<'a>>,
    sessions: Vec<SessionLanes>,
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
        let batched = match (&mut self.lumps, &mut self.timers, &self.calendar) {
            _ if !self.sessions.is_empty() => 0,
            (Some(lumps), None, None) => lumps.batch_jumps(left, base, block),
            (None, Some(timers), None) => timers.batch_jumps(left, base, block),
            _ => 0,
        };
        self.count(batched);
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
            let mut calendar_due = never;
            if let Some(calendar) = &self.calendar {
                calendar.add_rates(simd, input);
                calendar_due = calendar.time_to_next(simd);
                until = until.min(calendar_due);
            }
            for sessions in &self.sessions {
                until = until.min(sessions.add_rate(simd, input));
            }
            if let Some(timers) = &self.timers {
                until = until.min(timers.time_to_next(simd));
            }
            if let Some(lumps) = &mut self.lumps {
                until = lumps.step(simd, until, input);
            }
            let within = until.simd_lt(left);
            if let Some(calendar) = &mut self.calendar {
                calendar.pass(until, within & calendar_due.simd_le(until));
            }
            if let Some(timers) = &mut self.timers {
                timers.pass(until, within, input);
            }
            for sessions in &mut self.sessions {
                sessions.pass(until, within);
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
    use crate::traffic::Recipe;
    use crate::traffic::truncation::Truncations;
    use crate::vector::random::stream;

    /// The lengths and rates of the pieces in a time of 500.
    fn path(recipe: &SwitchingRecipe, classes: usize, may_batch: bool) -> Vec<f64> {
        let (mut switching, base) = (recipe.start(LANES, &mut stream(1, 0)), vec![Lanes::all(0.5); classes]);
        let (mut left, mut block, mut numbers) = (Lanes::all(500.0), Block::new(classes, 50), Vec::new());
        let mut is_over = false;
        while !is_over {
            block.pieces = 0;
            is_over = match may_batch {
                true => switching.cross(&mut left, &base, &mut block),
                false => vectorized!(simd => switching.cross_with(simd, &mut left, &base, &mut block)),
            };
            let piece = |piece: usize| block.input(piece).iter().chain([&block.lengths[piece]]);
            numbers.extend((0..block.pieces).flat_map(piece).flat_map(|lanes| lanes.0));
        }
        numbers
    }

    #[test]
    fn a_batch_of_jumps_takes_the_same_path_as_single_steps() {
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
            let recipe = Recipe::new(&scenario, LANES, 500.0, &Truncations::default()).unwrap().switching;
            let (batched, stepped) = (path(&recipe, classes, true), path(&recipe, classes, false));
            assert!(batched.len() > 1000 && batched.len() == stepped.len());
            assert!(
                batched.iter().zip(stepped).all(|(a, b)| (a - b).abs() < 1e-9),
                "{on:?} in {classes} classes"
            );
        }
    }
}
