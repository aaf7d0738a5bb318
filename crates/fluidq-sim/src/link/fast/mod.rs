//! The link of one group of streams, under all the buffer sizes of a scenario.
//!
//! The sizes behave alike until the smallest fills. So the fast engines follow only the largest,
//! and a lane goes to the plain engine while a limit may be touched or a smaller size differs.
//! With only one size, the vector lanes can follow a full buffer too.

mod brim;
mod in_step;
mod lanes;
mod lead;
mod memo;
mod overflow;
mod own_pace;
pub(crate) mod plain;
mod roster;
#[cfg(test)]
mod tests;

use fluidq_model::{Measure, Sampling, Scenario};

use crate::measure::ledger::Ledger;
use crate::traffic::Block;
use crate::vector::Lanes;
use brim::Brim;
use lanes::Queue;
use overflow::Overflow;
use own_pace::OwnPace;
use roster::Rosters;

/// What is recorded of the queues.
#[derive(Clone, Copy, PartialEq)]
enum Watch {
    Nothing,
    Always,
    SlotEnds,
}

/// The ways to follow the queues span by span. When no spans are recorded, the lanes go in step.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Engine {
    InStep,
    OwnPace,
    Rosters,
}

impl Engine {
    fn suiting(scenario: &Scenario) -> Self {
        match scenario.classes.len() {
            1 => Self::InStep,
            2 | 3 if scenario.load() > 0.85 => Self::InStep,
            ..=own_pace::MOST_CLASSES => Self::OwnPace,
            _ => Self::Rosters,
        }
    }
}

/// What every engine works on.
struct State {
    capacity: f64,
    /// The queues under the largest size.
    queues: Vec<Queue>,
    overflow: Overflow,
    brim: Option<Brim>,
    /// Room for the queues at the slot ends of a block, subject by subject.
    readings: Vec<Lanes>,
}

pub(crate) struct Link {
    state: State,
    sampling: Sampling,
    engine: Engine,
    /// The engines that hold work of their own between blocks, while they do.
    own_pace: Option<OwnPace>,
    rosters: Option<Rosters>,
}

impl Link {
    /// A link with empty queues.
    pub(crate) fn new(scenario: &Scenario) -> Self {
        let overflow = Overflow::new(scenario);
        let queues = lanes::queues(scenario, &overflow.limits[0]);
        let brim = Brim::new(&overflow.limits);
        Self {
            state: State { capacity: scenario.capacity(), queues, overflow, brim, readings: Vec::new() },
            sampling: scenario.measure.sampling,
            engine: Engine::suiting(scenario),
            own_pace: None,
            rosters: None,
        }
    }

    /// Whether all that the scenario measures can be had from [deferred](Block::is_deferred) blocks.
    pub(crate) fn can_defer(scenario: &Scenario) -> bool {
        let Measure { sampling, delays, .. } = &scenario.measure;
        *sampling == Sampling::Continuous
            && delays.is_none()
            && scenario.classes.len() <= own_pace::MOST_CLASSES
    }

    /// The same link, which takes deferred blocks too while its ledger is open.
    pub(crate) fn deferring(self) -> Self {
        Self { engine: Engine::OwnPace, ..self }
    }

    /// A queue, once the link has [caught up](Self::catch_up).
    pub(crate) fn backlog(&self, case: usize, class: usize, lane: usize) -> f64 {
        let State { queues, overflow, .. } = &self.state;
        overflow.apart[lane].get(case * queues.len() + class).copied().unwrap_or(queues[class].backlog[lane])
    }

    /// Replaces one lane's queues, in a link with no limit whose ledger is closed.
    pub(crate) fn set_backlogs(&mut self, lane: usize, backlogs: &[f64]) {
        self.state
            .queues
            .iter_mut()
            .zip(backlogs)
            .for_each(|(queue, &backlog)| queue.backlog[lane] = backlog);
    }

    /// Serves a block, now or by the next [`Self::catch_up`]. The `ledger` records it only if it is open.
    pub(crate) fn serve(&mut self, block: &Block, ledger: &mut Ledger) {
        let state = &mut self.state;
        match (self.sampling, self.engine) {
            _ if !ledger.is_open() => in_step::serve(state, Watch::Nothing, block, ledger),
            (Sampling::SlotEnd, _) => in_step::serve(state, Watch::SlotEnds, block, ledger),
            (_, Engine::InStep) => in_step::serve(state, Watch::Always, block, ledger),
            (_, Engine::OwnPace) => {
                self.own_pace.get_or_insert_with(|| OwnPace::new(state)).serve(state, block, ledger)
            }
            (_, Engine::Rosters) => {
                self.rosters.get_or_insert_with(|| Rosters::new(state)).serve(state, block, ledger)
            }
        }
    }

    /// Brings the queues and the `ledger` to the end of the last block.
    pub(crate) fn catch_up(&mut self, ledger: &mut Ledger) {
        if let Some(own_pace) = self.own_pace.take() {
            own_pace.finish(&mut self.state, ledger);
        }
        if let Some(rosters) = self.rosters.take() {
            rosters.finish(&mut self.state, ledger);
        }
    }
}
