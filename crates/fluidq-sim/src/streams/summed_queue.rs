//! One queue of the summed input of some traces, which bounds all the classes' queues.

use fluidq_model::exhaustive::{DropPolicy, Trace};
use fluidq_model::{Scenario, Subject};
use rayon::prelude::*;

/// It is served slower by this share, so that rounding never empties it too soon.
const SLACK: f64 = 1e-10;
/// The slots that are added up at a time.
const RUN: usize = 256;

pub(super) struct SummedQueue<'a> {
    traces: &'a [(usize, Trace<'a>)],
    /// The constant input less the service, in one slot.
    steady: f64,
    size: f64,
}

/// The queue at the start of a slot.
#[derive(Clone, Copy, Default)]
struct State {
    slot: usize,
    queue: f64,
    last_empty: usize,
}

impl<'a> SummedQueue<'a> {
    /// That of the `traces` and the `constant` rates, in slots of this `length`.
    pub(super) fn new(
        scenario: &Scenario,
        traces: &'a [(usize, Trace<'a>)],
        constant: &[f64],
        length: f64,
    ) -> Self {
        let is_shared = scenario.drop_policy().is_some_and(DropPolicy::is_shared);
        let size = if is_shared {
            scenario.limit(scenario.buffer_cases() - 1, Subject::Total)
        } else {
            f64::INFINITY
        };
        let steady = (constant.iter().sum::<f64>() - scenario.capacity() * (1.0 - SLACK)) * length;
        Self { traces, steady, size }
    }

    /// At the start of each of some rising `slots`, how many have passed since it was last empty.
    ///
    /// The stretches between them are run from empty, in parallel. The true queue is never under that of such a run, so the two
    /// are the same from where it is first empty, and only the slots up to there are run again.
    pub(super) fn busy_for(&self, slots: &[usize]) -> Vec<usize> {
        let from_empty = |index: usize| {
            let start = index.checked_sub(1).map_or(0, |before| slots[before]);
            self.run(State { slot: start, queue: 0.0, last_empty: start }, slots[index], |_| false)
        };
        let ahead: Vec<State> = (0..slots.len()).into_par_iter().map(from_empty).collect();
        let mut state = State::default();
        let mend = |ahead: State| {
            let start = state.slot;
            let has_emptied = |state: State| state.last_empty >= start;
            state = self.run(state, ahead.slot, has_emptied);
            if has_emptied(state) {
                state = ahead;
            }
            state.slot - state.last_empty
        };
        ahead.into_iter().map(mend).collect()
    }

    /// Goes on to the start of the `end` slot, or until it `is_done`.
    fn run(&self, mut state: State, end: usize, is_done: impl Fn(State) -> bool) -> State {
        while state.slot < end && !is_done(state) {
            let excesses = &mut [self.steady; RUN][..RUN.min(end - state.slot)];
            for (_, trace) in self.traces {
                let values = &trace.values[state.slot..];
                excesses.iter_mut().zip(values).for_each(|(excess, value)| *excess += trace.scale * value);
            }
            for excess in excesses {
                let (slot, queue) = (state.slot + 1, state.queue + *excess);
                let last_empty = std::hint::select_unpredictable(queue > 0.0, state.last_empty, slot);
                let queue = if queue > 0.0 { queue } else { 0.0 };
                state = State { slot, queue: if queue < self.size { queue } else { self.size }, last_empty };
            }
        }
        state
    }
}
