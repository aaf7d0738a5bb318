//! The link of one group of streams, under all its buffer sizes.
//!
//! The sizes behave alike until the smallest fills. So the engines follow only the largest, with a stream in each lane,
//! and a stream [leaves them](overflow) while a limit may be touched or a smaller size differs.
//! With only one size, the streams stay in their lanes through a full buffer too, so a size that is often full may be served apart.
//! A link that is more than plain GPS has an [engine of its own](tree), unless that is only by the ceilings of [many classes](active_set).

mod active_set;
mod allocation_cache;
mod busy_periods;
pub(crate) mod choice;
mod full_buffer;
mod in_step;
mod lanes;
mod lone_queue;
pub(crate) mod merging;
mod overflow;
pub(crate) mod scalar;
mod tree;
mod watch;

use fluidq_model::Sampling;

use super::description::Description;
use super::fast::choice::VectorEngine;
use super::recorder::{LoneSpan, Recorder};
use super::reference::Limits;
use crate::traffic::Block;
use crate::vector::Lanes;
use active_set::ActiveSets;
use busy_periods::BusyPeriods;
use full_buffer::FullBuffer;
use lanes::Queue;
use overflow::Overflow;
use scalar::ScalarLink;
pub(crate) use tree::TreeLink;
use watch::Watch;

/// What every engine of plain GPS works on.
struct State {
    /// The case, if this is one size that is served apart.
    case: Option<usize>,
    capacity: f64,
    has_ceilings: bool,
    /// The queues under the largest size, with the limits of the smallest.
    queues: Vec<Queue>,
    overflow: Overflow,
    /// If there is just one size.
    full_buffer: Option<FullBuffer>,
    /// What stands in for that in the engine that takes one lane at a time.
    scalar: Option<ScalarLink>,
    /// Room for the queues at the slot ends of a block, subject by subject.
    readings: Vec<Lanes>,
    /// Room for the spans of a block, if there is one class and no limit.
    spans: Vec<LoneSpan>,
}

/// The link under one size, or under all that are not served apart.
struct GpsLink {
    engine: VectorEngine,
    state: State,
    /// The engines that hold work of their own between blocks, while they do.
    busy_periods: Option<BusyPeriods>,
    active_sets: Option<ActiveSets>,
}

impl GpsLink {
    fn new(
        description: &Description,
        engine: VectorEngine,
        case: Option<usize>,
        limits: Vec<Limits>,
    ) -> Self {
        let queues = lanes::queues(description, &limits[..1]);
        let full_buffer =
            (limits.len() == 1 && limits[0].total.is_finite()).then(|| FullBuffer::new(&limits));
        let scalar = (full_buffer.is_some() && engine == VectorEngine::ActiveSet)
            .then(|| ScalarLink::new(description));
        let overflow = Overflow::new(description, limits);
        let state = State {
            case,
            capacity: description.capacity,
            has_ceilings: description.tree.has_ceilings(),
            queues,
            overflow,
            full_buffer,
            scalar,
            readings: Vec::new(),
            spans: Vec::new(),
        };
        Self { engine, state, busy_periods: None, active_sets: None }
    }

    fn serve(&mut self, watch: Watch, block: &Block, recorder: &mut impl Recorder) {
        let state = &mut self.state;
        match (watch, self.engine) {
            (Watch::Always, VectorEngine::BusyPeriods) => {
                self.busy_periods.get_or_insert_with(|| BusyPeriods::new(state)).serve(state, block, recorder)
            }
            (_, VectorEngine::ActiveSet) if watch == Watch::Always || state.has_ceilings => self
                .active_sets
                .get_or_insert_with(|| ActiveSets::new(state, watch))
                .serve(state, block, recorder),
            _ => in_step::serve(state, watch, block, recorder),
        }
    }

    fn catch_up(&mut self, recorder: &mut impl Recorder) {
        if let Some(busy_periods) = self.busy_periods.take() {
            busy_periods.finish(&mut self.state, recorder);
        }
        if let Some(active_sets) = self.active_sets.take() {
            active_sets.finish(&mut self.state, recorder);
        }
    }
}

enum Link {
    /// Each size that is served apart, and then the rest.
    Gps(Vec<GpsLink>),
    Tree(Box<TreeLink>),
}

pub(crate) struct VectorLink {
    description: Description,
    link: Link,
}

impl VectorLink {
    /// A link with empty queues. Under plain GPS, its smallest sizes are so many `apart`.
    pub(crate) fn new(description: &Description, engine: VectorEngine, apart: usize) -> Self {
        let link = match engine {
            VectorEngine::Tree => Link::Tree(Box::new(TreeLink::new(description))),
            _ => {
                let mut limits = description.cases.clone();
                let rest = GpsLink::new(description, engine, None, limits.split_off(apart));
                let alone = |(case, limits)| GpsLink::new(description, engine, Some(case), vec![limits]);
                Link::Gps(limits.into_iter().enumerate().map(alone).chain([rest]).collect())
            }
        };
        Self { description: description.clone(), link }
    }

    /// Empties the queues.
    pub(crate) fn restart(&mut self) {
        let engine = match &self.link {
            Link::Gps(links) => links[0].engine,
            Link::Tree(_) => VectorEngine::Tree,
        };
        *self = Self::new(&self.description, engine, self.sizes_apart());
    }

    /// How many of the smallest sizes have no share in the tally of the rest.
    pub(crate) fn sizes_apart(&self) -> usize {
        match &self.link {
            Link::Gps(links) => links.len() - 1,
            Link::Tree(_) => 0,
        }
    }

    /// A queue, once the link has [caught up](Self::catch_up).
    pub(crate) fn backlog(&self, case: usize, class: usize, lane: usize) -> f64 {
        match &self.link {
            Link::Tree(tree) => tree.backlog(case, class, lane),
            Link::Gps(links) => {
                let place = case.min(links.len() - 1);
                let State { queues, overflow, .. } = &links[place].state;
                overflow.backlog(case - place, class, lane).unwrap_or(queues[class].backlog[lane])
            }
        }
    }

    /// Serves a block, now or by the next [`Self::catch_up`]. The `recorder` records it only if it is open.
    pub(crate) fn serve(&mut self, block: &Block, recorder: &mut impl Recorder) {
        let watch = match recorder.sampling() {
            _ if !recorder.is_open() => Watch::Nothing,
            Sampling::SlotEnd => Watch::SlotEnds,
            _ => Watch::Always,
        };
        match &mut self.link {
            Link::Tree(tree) => tree.serve(watch, block, recorder),
            Link::Gps(links) => links.iter_mut().for_each(|link| link.serve(watch, block, recorder)),
        }
    }

    /// Brings the queues and the `recorder` to the end of the last block.
    pub(crate) fn catch_up(&mut self, recorder: &mut impl Recorder) {
        if let Link::Gps(links) = &mut self.link {
            links.iter_mut().for_each(|link| link.catch_up(recorder));
        }
    }
}
