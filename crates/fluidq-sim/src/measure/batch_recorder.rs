//! Keeps the tallies of one group of streams, and closes them into batches.

use std::sync::Arc;

use fluidq_model::{Sampling, Scenario};

use super::histogram::{Distribution, Occupancy, Units};
use super::levels::Levels;
use super::running_sums::RunningSums;
use super::sample::{Batch, Sample, Spread, Sums};
use crate::link::fast::VectorLink;
use crate::link::recorder::{Cases, Recorder};
use crate::traffic::Block;
use crate::vector::Lanes;

/// The input of the batches in progress, which sweep points with the same traffic share.
#[derive(Clone)]
pub(crate) struct OfferedWork {
    /// The work of each class, and then the time.
    sums: Vec<Lanes>,
    slot_ends: usize,
    pieces: usize,
}

impl OfferedWork {
    pub(crate) fn new(classes: usize) -> Self {
        Self { sums: vec![Lanes::ZERO; classes + 1], slot_ends: 0, pieces: 0 }
    }

    pub(crate) fn add(&mut self, block: &Block) {
        block.add_up(&mut self.sums);
        // Bytes add up many at a time, and so many of them cannot overflow.
        let count = |part: &[bool]| usize::from(part.iter().map(|&ends| u8::from(ends)).sum::<u8>());
        self.slot_ends += block.ends_slot.chunks(128).map(count).sum::<usize>();
        self.pieces += block.pieces;
    }

    /// The time that has passed in the first lane.
    pub(crate) fn time(&self) -> f64 {
        self.sums[self.sums.len() - 1][0]
    }

    /// Whether it is time to [settle](BatchRecorder::settle), before long sums start to drop small terms.
    pub(crate) fn is_due(&self) -> bool {
        self.pieces >= 1 << 18
    }
}

pub(crate) struct BatchRecorder<'a> {
    scenario: &'a Scenario,
    layout: Sums,
    levels: Arc<Levels>,
    units: Option<Units>,
    /// The tally that all cases share, which the lane engine writes to.
    common: RunningSums,
    /// For each case, the tallies of [`Cases::From`] and [`Cases::Only`], made when first needed.
    others: Vec<[Option<RunningSums>; 2]>,
    /// One for each lane in use, until they are closed.
    batches: Vec<Batch>,
    is_open: bool,
}

impl<'a> BatchRecorder<'a> {
    /// A closed recorder. With `units`, it also keeps the distributions of the queues.
    pub(crate) fn new(scenario: &'a Scenario, units: Option<Units>) -> Self {
        let (layout, levels) = (Sums::new(scenario), Arc::new(Levels::new(scenario.levels())));
        let common = RunningSums::new(layout.subjects(), Arc::clone(&levels), units);
        let others = (0..layout.cases).map(|_| [None, None]).collect();
        Self { scenario, layout, levels, units, common, others, batches: Vec::new(), is_open: false }
    }

    /// Begins a batch in each of the first `lanes` lanes, or goes on with those that were paused.
    pub(crate) fn open(&mut self, lanes: usize, link: &VectorLink) {
        let sums = self.layout.len();
        self.batches.resize_with(lanes, || Batch { time: 0.0, exposure: 0.0, sums: vec![0.0; sums] });
        self.add_backlogs(link, -1.0);
        self.is_open = true;
    }

    /// Stops measuring. The batches must have been settled.
    pub(crate) fn pause(&mut self, link: &VectorLink) {
        if std::mem::take(&mut self.is_open) {
            self.add_backlogs(link, 1.0);
        }
    }

    fn add_backlogs(&mut self, link: &VectorLink, sign: f64) {
        for (lane, batch) in self.batches.iter_mut().enumerate() {
            for case in 0..self.layout.cases {
                for class in 0..self.layout.classes {
                    batch.sums[self.layout.at(case, class)][Sums::GROWTH] +=
                        sign * link.backlog(case, class, lane);
                }
            }
        }
    }

    /// Lets the `link` catch up, and moves the tallies and the `offered` into the batches.
    pub(crate) fn settle(&mut self, link: &mut VectorLink, offered: &OfferedWork) {
        link.catch_up(self);
        if !self.is_open {
            return;
        }
        let layout = self.layout;
        let mut shared = vec![0.0; layout.width];
        for (lane, batch) in self.batches.iter_mut().enumerate() {
            let time = offered.sums[layout.classes][lane];
            batch.time += time;
            batch.exposure += match self.scenario.measure.sampling {
                Sampling::SlotEnd if time > 0.0 => offered.slot_ends as f64,
                _ => time,
            };
            for subject in 0..layout.subjects() {
                shared.fill(0.0);
                shared[Sums::OFFERED] =
                    if subject < layout.classes { offered.sums[subject][lane] } else { 0.0 };
                self.common.drain(subject, lane, &mut shared);
                for (case, [from, only]) in self.others.iter_mut().enumerate() {
                    let sums = &mut batch.sums[layout.at(case, subject)];
                    from.iter_mut().for_each(|tally| tally.drain(subject, lane, &mut shared));
                    only.iter_mut().for_each(|tally| tally.drain(subject, lane, sums));
                    sums.iter_mut().zip(&shared).for_each(|(sum, shared)| *sum += shared);
                }
            }
        }
    }

    /// Ends the batches, which must have been settled.
    pub(crate) fn close(&mut self, link: &VectorLink) -> Sample {
        self.pause(link);
        let (layout, mut batches) = (self.layout, std::mem::take(&mut self.batches));
        for subject in layout.classes..layout.subjects() {
            let members = self.scenario.members(layout.subject(subject));
            for batch in &mut batches {
                for case in 0..layout.cases {
                    for sum in [Sums::OFFERED, Sums::LOST, Sums::GROWTH] {
                        let total =
                            members.iter().map(|&class| batch.sums[layout.at(case, class)][sum]).sum();
                        batch.sums[layout.at(case, subject)][sum] = total;
                    }
                }
            }
        }
        let exposure = batches.iter().map(|batch| batch.exposure).sum();
        let spreads = self.units.map_or(Vec::new(), |units| self.spreads(units, exposure));
        Sample { batches, spreads, ..Sample::default() }
    }

    fn spreads(&mut self, units: Units, exposure: f64) -> Vec<Spread> {
        let mut spreads = Vec::new();
        let mut shared = std::mem::take(&mut self.common.occupancy);
        for [from, only] in &self.others {
            for (subject, shared) in shared.iter_mut().enumerate() {
                from.iter().for_each(|tally| shared.add(&tally.occupancy[subject]));
                let parts = only.iter().map(|tally| &tally.occupancy[subject]).chain([&*shared]);
                spreads.push(Spread::new(
                    Distribution::new(units, exposure, parts),
                    &self.scenario.measure.quantiles,
                ));
            }
        }
        self.common.occupancy = shared;
        for tally in self.others.iter_mut().flatten().flatten().chain([&mut self.common]) {
            tally.occupancy.fill(Occupancy::new(units));
        }
        spreads
    }
}

impl Recorder for BatchRecorder<'_> {
    type Tally = RunningSums;

    fn is_open(&self) -> bool {
        self.is_open
    }

    #[inline(always)]
    fn common(&mut self) -> &mut RunningSums {
        &mut self.common
    }

    #[inline]
    fn tally(&mut self, cases: Cases) -> &mut RunningSums {
        let slot = match cases {
            Cases::From(0) => return &mut self.common,
            Cases::From(case) => &mut self.others[case][0],
            Cases::Only(case) => &mut self.others[case][1],
        };
        slot.get_or_insert_with(|| {
            RunningSums::new(self.layout.subjects(), Arc::clone(&self.levels), self.units)
        })
    }
}
