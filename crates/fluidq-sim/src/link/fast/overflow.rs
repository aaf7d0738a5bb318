//! One lane at a time, while a limit may be touched or a smaller buffer differs from the largest.

use fluidq_model::Scenario;

use super::Watch;
use super::lanes::Queue;
use super::scalar::ScalarLink;
use super::shared_spans::SharedSpans;
use crate::link::recorder::{Cases, Recorder, Tally};
use crate::link::reference::Limits;
use crate::vector::LANES;

pub(super) struct Overflow {
    scalar: ScalarLink,
    shared_spans: SharedSpans,
    /// The buffer cases, smallest first.
    pub(super) limits: Vec<Limits>,
    /// For each lane, the queues of the cases that differ from the largest, one after another. They
    /// are the smallest cases.
    pub(super) apart: [Vec<f64>; LANES],
    /// The lanes that have such cases, as bits.
    pub(super) split: u64,
    largest: Vec<f64>,
    /// The input of the piece that is served next.
    pub(super) input: Vec<f64>,
}

impl Overflow {
    pub(super) fn new(scenario: &Scenario, limits: Vec<Limits>) -> Self {
        let zeros = vec![0.0; scenario.classes.len()];
        Self {
            scalar: ScalarLink::new(scenario),
            shared_spans: SharedSpans::new(scenario.classes.len()),
            limits,
            apart: Default::default(),
            split: 0,
            largest: zeros.clone(),
            input: zeros,
        }
    }

    /// Whether the last span of the scalar engine lost work. The next piece then mostly does too.
    pub(super) fn was_losing(&self) -> bool {
        self.scalar.loss().iter().sum::<f64>() > 0.0
    }

    /// Serves one lane's piece, in every case that differs. `ends_slot` is for a watch on slot ends.
    #[inline(never)]
    pub(super) fn serve(
        &mut self,
        lane: usize,
        queues: &mut [Queue],
        length: f64,
        watch: (Watch, bool),
        recorder: &mut impl Recorder,
    ) {
        // With the number of classes known, the compiler unrolls the loops over them.
        match queues.len() {
            2 => self.serve_with(lane, &mut queues[..2], length, watch, recorder),
            3 => self.serve_with(lane, &mut queues[..3], length, watch, recorder),
            4 => self.serve_with(lane, &mut queues[..4], length, watch, recorder),
            5 => self.serve_with(lane, &mut queues[..5], length, watch, recorder),
            _ => self.serve_with(lane, queues, length, watch, recorder),
        }
    }

    #[inline(always)]
    fn serve_with(
        &mut self,
        lane: usize,
        queues: &mut [Queue],
        length: f64,
        (watch, ends_slot): (Watch, bool),
        recorder: &mut impl Recorder,
    ) {
        let Self { scalar, shared_spans, limits, .. } = self;
        let (largest, input) = (&mut self.largest[..queues.len()], &self.input[..queues.len()]);
        queues.iter().zip(&mut *largest).for_each(|(queue, backlog)| *backlog = queue.backlog[lane]);
        let (apart, classes, last) = (&mut self.apart[lane], queues.len(), limits.len() - 1);
        let mut count = apart.len() / classes;
        while count < last && scalar.may_overflow(&limits[count], largest, input, length) {
            apart.extend_from_slice(largest);
            count += 1;
        }
        let fits = scalar.can_serve(input);
        shared_spans.begin(&limits[last], false);
        for case in (0..=count).rev() {
            let (cases, limits, queues) = match case < count {
                true => (Cases::Only(case), &limits[case], &mut apart[case * classes..][..classes]),
                false => (Cases::From(count), &limits[last], &mut largest[..]),
            };
            if fits && queues.iter().all(|&queue| queue == 0.0) {
                continue;
            }
            let tally = recorder.tally(cases);
            let may_overflow = scalar.may_overflow(limits, queues, input, length);
            match watch {
                Watch::Always => {
                    if !shared_spans.follow(
                        limits,
                        may_overflow,
                        queues,
                        #[inline(always)]
                        |span| tally.span(lane, &span),
                    ) {
                        shared_spans.begin(limits, may_overflow);
                        scalar.advance(
                            limits,
                            queues,
                            input,
                            length,
                            #[inline(always)]
                            |span| {
                                tally.span(lane, &span);
                                if case > 0 {
                                    shared_spans.keep(&span);
                                }
                            },
                        );
                    }
                }
                _ if !may_overflow => scalar.leap(queues, input, length),
                Watch::SlotEnds => {
                    scalar.advance(limits, queues, input, length, |span| tally.losses(lane, &span))
                }
                Watch::Nothing => scalar.advance(limits, queues, input, length, |_| ()),
            }
            if ends_slot {
                tally.reading(lane, queues);
            }
        }
        while apart.ends_with(largest) {
            apart.truncate(apart.len() - classes);
        }
        self.split = self.split & !(1 << lane) | u64::from(!apart.is_empty()) << lane;
        queues.iter_mut().zip(largest).for_each(|(queue, backlog)| queue.backlog[lane] = *backlog);
    }
}
