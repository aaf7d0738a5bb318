//! One lane at a time, while a limit may be touched or a smaller buffer differs from the largest.

use fluidq_model::Scenario;

use super::Watch;
use super::lanes::Queue;
use super::lead::Lead;
use super::plain::{Limits, Plain};
use crate::measure::ledger::{Cases, Ledger};
use crate::vector::LANES;

pub(super) struct Overflow {
    plain: Plain,
    lead: Lead,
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
    pub(super) fn new(scenario: &Scenario) -> Self {
        let (limits, zeros) = (
            (0..scenario.buffer_cases()).map(|case| Limits::new(scenario, case)).collect(),
            vec![0.0; scenario.classes.len()],
        );
        Self {
            plain: Plain::new(scenario),
            lead: Lead::new(scenario.classes.len()),
            limits,
            apart: Default::default(),
            split: 0,
            largest: zeros.clone(),
            input: zeros,
        }
    }

    /// Whether the last span of the plain engine lost work. The next piece then mostly does too.
    pub(super) fn was_losing(&self) -> bool {
        self.plain.loss().iter().sum::<f64>() > 0.0
    }

    /// Serves one lane's piece, in every case that differs. `ends_slot` is for a watch on slot ends.
    #[inline(never)]
    pub(super) fn serve(
        &mut self,
        lane: usize,
        queues: &mut [Queue],
        length: f64,
        watch: (Watch, bool),
        ledger: &mut Ledger,
    ) {
        // With the number of classes known, the compiler unrolls the loops over them.
        match queues.len() {
            2 => self.serve_with(lane, &mut queues[..2], length, watch, ledger),
            3 => self.serve_with(lane, &mut queues[..3], length, watch, ledger),
            4 => self.serve_with(lane, &mut queues[..4], length, watch, ledger),
            5 => self.serve_with(lane, &mut queues[..5], length, watch, ledger),
            _ => self.serve_with(lane, queues, length, watch, ledger),
        }
    }

    #[inline(always)]
    fn serve_with(
        &mut self,
        lane: usize,
        queues: &mut [Queue],
        length: f64,
        (watch, ends_slot): (Watch, bool),
        ledger: &mut Ledger,
    ) {
        let Self { plain, lead, limits, .. } = self;
        let (largest, input) = (&mut self.largest[..queues.len()], &self.input[..queues.len()]);
        queues.iter().zip(&mut *largest).for_each(|(queue, backlog)| *backlog = queue.backlog[lane]);
        let (apart, classes, last) = (&mut self.apart[lane], queues.len(), limits.len() - 1);
        let mut count = apart.len() / classes;
        while count < last && plain.may_overflow(&limits[count], largest, input, length) {
            apart.extend_from_slice(largest);
            count += 1;
        }
        let fits = plain.can_serve(input);
        lead.begin(&limits[last], false);
        for case in (0..=count).rev() {
            let (cases, limits, queues) = match case < count {
                true => (Cases::Only(case), &limits[case], &mut apart[case * classes..][..classes]),
                false => (Cases::From(count), &limits[last], &mut largest[..]),
            };
            if fits && queues.iter().all(|&queue| queue == 0.0) {
                continue;
            }
            let tally = ledger.tally(cases);
            let may_overflow = plain.may_overflow(limits, queues, input, length);
            match watch {
                Watch::Always => {
                    if !lead.follow(
                        limits,
                        may_overflow,
                        queues,
                        #[inline(always)]
                        |span| tally.span(lane, &span),
                    ) {
                        lead.begin(limits, may_overflow);
                        plain.advance(
                            limits,
                            queues,
                            input,
                            length,
                            #[inline(always)]
                            |span| {
                                tally.span(lane, &span);
                                if case > 0 {
                                    lead.keep(&span);
                                }
                            },
                        );
                    }
                }
                _ if !may_overflow => plain.leap(queues, input, length),
                Watch::SlotEnds => {
                    plain.advance(limits, queues, input, length, |span| tally.losses(lane, &span))
                }
                Watch::Nothing => plain.advance(limits, queues, input, length, |_| ()),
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
