//! The link of one group of streams, under all the buffer sizes of a scenario.
//!
//! The sizes behave alike until the smallest fills. So the fast engines follow only the largest,
//! and a lane goes to the scalar engine while a limit may be touched or a smaller size differs.
//! With only one size, the vector lanes can follow a full buffer too, so a size that is often full is served apart.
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

use super::recorder::{Cases, Recorder};
use super::reference::Limits;
use crate::plan::strategy::VectorEngine;
use crate::traffic::Block;
use crate::vector::Lanes;
use active_set::ActiveSets;
use busy_periods::BusyPeriods;
use full_buffer::FullBuffer;
use lanes::Queue;
use overflow::Overflow;
pub(crate) use tree::TreeLink;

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

/// The link under some adjoining buffer sizes.
struct Sizes {
    state: State,
    /// The case of the smallest.
    first: usize,
    /// Whether it is one size, with larger ones in another.
    is_apart: bool,
    /// The engines that hold work of their own between blocks, while they do.
    busy_periods: Option<BusyPeriods>,
    active_sets: Option<ActiveSets>,
}

/// A recorder to which the cases of some [`Sizes`] are all that there are.
struct Renumbered<'a, R> {
    recorder: &'a mut R,
    first: usize,
    is_apart: bool,
}

impl<R: Recorder> Recorder for Renumbered<'_, R> {
    type Tally = R::Tally;

    fn is_open(&self) -> bool {
        self.recorder.is_open()
    }

    #[inline(always)]
    fn common(&mut self) -> &mut R::Tally {
        if self.first == 0 && !self.is_apart { self.recorder.common() } else { self.tally(Cases::From(0)) }
    }

    #[inline(always)]
    fn tally(&mut self, cases: Cases) -> &mut R::Tally {
        self.recorder.tally(match cases {
            Cases::From(case) if !self.is_apart => Cases::From(self.first + case),
            Cases::From(case) | Cases::Only(case) => Cases::Only(self.first + case),
        })
    }
}

impl Sizes {
    fn new(scenario: &Scenario, first: usize, limits: Vec<Limits>) -> Self {
        let is_apart = first + limits.len() < scenario.buffer_cases();
        let queues = lanes::queues(scenario, &limits[0]);
        // Several sizes part ways when the smallest fills, so they go one lane at a time.
        let full_buffer = FullBuffer::new(&limits[0]).filter(|_| limits.len() == 1);
        let overflow = Overflow::new(scenario, limits);
        let state =
            State { capacity: scenario.capacity(), queues, overflow, full_buffer, readings: Vec::new() };
        Self { state, first, is_apart, busy_periods: None, active_sets: None }
    }

    fn serve(&mut self, engine: VectorEngine, watch: Watch, block: &Block, recorder: &mut impl Recorder) {
        let (state, recorder) =
            (&mut self.state, &mut Renumbered { recorder, first: self.first, is_apart: self.is_apart });
        match (watch, engine) {
            (Watch::Always, VectorEngine::BusyPeriods) => {
                self.busy_periods.get_or_insert_with(|| BusyPeriods::new(state)).serve(state, block, recorder)
            }
            (Watch::Always, VectorEngine::ActiveSet) => {
                self.active_sets.get_or_insert_with(|| ActiveSets::new(state)).serve(state, block, recorder)
            }
            _ => in_step::serve(state, watch, block, recorder),
        }
    }

    fn catch_up(&mut self, recorder: &mut impl Recorder) {
        let recorder = &mut Renumbered { recorder, first: self.first, is_apart: self.is_apart };
        if let Some(busy_periods) = self.busy_periods.take() {
            busy_periods.finish(&mut self.state, recorder);
        }
        if let Some(active_sets) = self.active_sets.take() {
            active_sets.finish(&mut self.state, recorder);
        }
    }
}

pub(crate) struct VectorLink {
    sampling: Sampling,
    engine: VectorEngine,
    /// Each size that is served apart, and then the rest. There are none beside a `tree`.
    sizes: Vec<Sizes>,
    tree: Option<TreeLink>,
}

impl VectorLink {
    /// A link with empty queues, whose smallest sizes are so many `apart`.
    pub(crate) fn new(scenario: &Scenario, engine: VectorEngine, apart: usize) -> Self {
        let tree = (engine == VectorEngine::Tree).then(|| TreeLink::new(scenario));
        let mut sizes = Vec::new();
        if tree.is_none() {
            let mut limits = Limits::of_cases(scenario);
            let rest = limits.split_off(apart);
            sizes.extend(
                limits.into_iter().enumerate().map(|(case, limits)| Sizes::new(scenario, case, vec![limits])),
            );
            sizes.push(Sizes::new(scenario, apart, rest));
        }
        Self { sampling: scenario.measure.sampling, engine, sizes, tree }
    }

    /// A queue, once the link has [caught up](Self::catch_up).
    pub(crate) fn backlog(&self, case: usize, class: usize, lane: usize) -> f64 {
        if let Some(tree) = &self.tree {
            return tree.backlog(case, class, lane);
        }
        let Sizes { state: State { queues, overflow, .. }, first, .. } =
            &self.sizes[case.min(self.sizes.len() - 1)];
        overflow.apart[lane]
            .get((case - first) * queues.len() + class)
            .copied()
            .unwrap_or(queues[class].backlog[lane])
    }

    /// Replaces one lane's queues, in a plain GPS link with no limit whose recorder is closed.
    pub(crate) fn set_backlogs(&mut self, lane: usize, backlogs: &[f64]) {
        self.sizes[0]
            .state
            .queues
            .iter_mut()
            .zip(backlogs)
            .for_each(|(queue, &backlog)| queue.backlog[lane] = backlog);
    }

    /// Serves a block, now or by the next [`Self::catch_up`]. The `recorder` records it only if it is open.
    pub(crate) fn serve(&mut self, block: &Block, recorder: &mut impl Recorder) {
        let watch = match self.sampling {
            _ if !recorder.is_open() => Watch::Nothing,
            Sampling::SlotEnd => Watch::SlotEnds,
            _ => Watch::Always,
        };
        self.tree.iter_mut().for_each(|tree| tree.serve(watch, block, recorder));
        self.sizes.iter_mut().for_each(|sizes| sizes.serve(self.engine, watch, block, recorder));
    }

    /// Brings the queues and the `recorder` to the end of the last block.
    pub(crate) fn catch_up(&mut self, recorder: &mut impl Recorder) {
        self.sizes.iter_mut().for_each(|sizes| sizes.catch_up(recorder));
    }
}
