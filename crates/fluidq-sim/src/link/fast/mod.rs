//! The link of one group of streams, under all the buffer sizes of a scenario.
//!
//! The sizes behave alike until the smallest fills. So the fast engines follow only the largest,
//! and a lane goes to the scalar engine while a limit may be touched or a smaller size differs.
//! With only one size, the vector lanes can follow a full buffer too.
//! A link that is more than plain GPS has an [engine of its own](tree).

mod active_set;
mod allocation_cache;
mod busy_periods;
mod full_buffer;
mod in_step;
mod lanes;
mod overflow;
pub(crate) mod scalar;
mod shared_spans;
mod tree;

use fluidq_model::{Sampling, Scenario};

use super::recorder::Recorder;
use crate::plan::strategy::{self, VectorEngine};
use crate::traffic::Block;
use crate::vector::Lanes;
use active_set::ActiveSets;
use busy_periods::BusyPeriods;
use full_buffer::FullBuffer;
use lanes::Queue;
use overflow::Overflow;
use tree::TreeLink;

/// What is recorded of the queues.
#[derive(Clone, Copy, PartialEq)]
enum Watch {
    Nothing,
    Always,
    SlotEnds,
}

/// What every engine works on.
struct State {
    capacity: f64,
    /// The queues under the largest size.
    queues: Vec<Queue>,
    overflow: Overflow,
    full_buffer: Option<FullBuffer>,
    /// Room for the queues at the slot ends of a block, subject by subject.
    readings: Vec<Lanes>,
}

pub(crate) struct VectorLink {
    state: State,
    sampling: Sampling,
    engine: VectorEngine,
    /// The engines that hold work of their own between blocks, while they do.
    busy_periods: Option<BusyPeriods>,
    active_sets: Option<ActiveSets>,
    /// If it is there, it takes the place of the `state` and of all the others.
    tree: Option<TreeLink>,
}

impl VectorLink {
    /// A link with empty queues.
    pub(crate) fn new(scenario: &Scenario, engine: VectorEngine) -> Self {
        let overflow = Overflow::new(scenario);
        let queues = lanes::queues(scenario, &overflow.limits[0]);
        let full_buffer =
            FullBuffer::new(&overflow.limits[0]).filter(|_| strategy::serves_full_buffer_in_lanes(scenario));
        Self {
            state: State {
                capacity: scenario.capacity(),
                queues,
                overflow,
                full_buffer,
                readings: Vec::new(),
            },
            sampling: scenario.measure.sampling,
            engine,
            busy_periods: None,
            active_sets: None,
            tree: (engine == VectorEngine::Tree).then(|| TreeLink::new(scenario)),
        }
    }

    /// A queue, once the link has [caught up](Self::catch_up).
    pub(crate) fn backlog(&self, case: usize, class: usize, lane: usize) -> f64 {
        if let Some(tree) = &self.tree {
            return tree.backlog(case, class, lane);
        }
        let State { queues, overflow, .. } = &self.state;
        overflow.apart[lane].get(case * queues.len() + class).copied().unwrap_or(queues[class].backlog[lane])
    }

    /// Replaces one lane's queues, in a plain GPS link with no limit whose recorder is closed.
    pub(crate) fn set_backlogs(&mut self, lane: usize, backlogs: &[f64]) {
        self.state
            .queues
            .iter_mut()
            .zip(backlogs)
            .for_each(|(queue, &backlog)| queue.backlog[lane] = backlog);
    }

    /// Serves a block, now or by the next [`Self::catch_up`]. The `recorder` records it only if it is open.
    pub(crate) fn serve(&mut self, block: &Block, recorder: &mut impl Recorder) {
        let state = &mut self.state;
        let watch = match self.sampling {
            _ if !recorder.is_open() => Watch::Nothing,
            Sampling::SlotEnd => Watch::SlotEnds,
            _ => Watch::Always,
        };
        match (watch, self.engine) {
            (_, VectorEngine::Tree) => {
                self.tree.iter_mut().for_each(|tree| tree.serve(watch, block, recorder))
            }
            (Watch::Nothing | Watch::SlotEnds, _) | (_, VectorEngine::InStep) => {
                in_step::serve(state, watch, block, recorder)
            }
            (_, VectorEngine::BusyPeriods) => {
                self.busy_periods.get_or_insert_with(|| BusyPeriods::new(state)).serve(state, block, recorder)
            }
            (_, VectorEngine::ActiveSet) => {
                self.active_sets.get_or_insert_with(|| ActiveSets::new(state)).serve(state, block, recorder)
            }
        }
    }

    /// Brings the queues and the `recorder` to the end of the last block.
    pub(crate) fn catch_up(&mut self, recorder: &mut impl Recorder) {
        if let Some(busy_periods) = self.busy_periods.take() {
            busy_periods.finish(&mut self.state, recorder);
        }
        if let Some(active_sets) = self.active_sets.take() {
            active_sets.finish(&mut self.state, recorder);
        }
    }
}
