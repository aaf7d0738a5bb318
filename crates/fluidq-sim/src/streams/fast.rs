//! Runs the streams of a group side by side, block by block.

use fluidq_model::Scenario;

use crate::control::Control;
use crate::link::fast::VectorLink;
use crate::link::fast::scalar::ScalarLink;
use crate::link::recorder::Recorder;
use crate::link::reference::Limits;
use crate::measure::batch_recorder::{BatchRecorder, OfferedWork};
use crate::measure::delay::Delays;
use crate::measure::histogram::Units;
use crate::measure::sample::Sample;
use crate::plan::{Plan, strategy};
use crate::traffic::{Block, Recipe};

/// Waiting times need every span of every lane, so they are taken from a scalar link beside the vector one.
struct DelayRun<'a> {
    delays: Delays<'a>,
    link: ScalarLink,
    /// Each buffer case, with its queues in each lane.
    cases: Vec<(Limits, Vec<Vec<f64>>)>,
}

impl<'a> DelayRun<'a> {
    fn new(scenario: &'a Scenario, plan: &Plan) -> Option<Self> {
        let delays = Delays::new(scenario, plan)?;
        let empty = vec![vec![0.0; scenario.classes.len()]; plan.lanes];
        let cases = Limits::of_cases(scenario).into_iter().map(|limits| (limits, empty.clone())).collect();
        Some(Self { delays, link: ScalarLink::new(scenario), cases })
    }

    fn serve(&mut self, block: &Block, is_measured: bool) {
        let mut input = vec![0.0; block.classes];
        for (case, (limits, lanes)) in self.cases.iter_mut().enumerate() {
            for (lane, queues) in lanes.iter_mut().enumerate() {
                for piece in 0..block.pieces {
                    input.iter_mut().zip(block.input(piece)).for_each(|(rate, rates)| *rate = rates[lane]);
                    self.link.advance(limits, queues, &input, block.lengths[piece][lane], |span| {
                        self.delays.span(case, lane, &input, &span, is_measured);
                    });
                }
            }
        }
    }
}

/// One scenario's link, and all that measures it.
struct Station<'a> {
    link: VectorLink,
    recorder: BatchRecorder<'a>,
    delays: Option<DelayRun<'a>>,
    sample: Sample,
}

impl<'a> Station<'a> {
    fn new(scenario: &'a Scenario, plan: &Plan) -> Self {
        Self {
            link: VectorLink::new(scenario, strategy::vector_engine(scenario, plan.defers_holding_times)),
            recorder: BatchRecorder::new(scenario, Units::of_queues(scenario, plan)),
            delays: DelayRun::new(scenario, plan),
            sample: Sample::default(),
        }
    }

    /// Empties the queues, for a new set of streams.
    fn restart(&mut self, scenario: &Scenario, plan: &Plan) {
        self.recorder.pause(&self.link);
        self.link = VectorLink::new(scenario, strategy::vector_engine(scenario, plan.defers_holding_times));
        if let Some(DelayRun { delays, cases, .. }) = &mut self.delays {
            (0..plan.lanes).for_each(|lane| delays.restart(lane));
            cases.iter_mut().flat_map(|(_, lanes)| lanes).for_each(|queues| queues.fill(0.0));
        }
    }

    fn serve(&mut self, block: &Block) {
        self.link.serve(block, &mut self.recorder);
        if let Some(delays) = &mut self.delays {
            delays.serve(block, self.recorder.is_open());
        }
    }

    fn close(&mut self) {
        let section = self.recorder.close(&self.link);
        self.sample
            .add_section(section, |section| self.delays.iter_mut().for_each(|run| run.delays.close(section)));
    }
}

/// The sample of each of the `scenarios`, which share the traffic of the `recipe`.
pub(super) fn run_group(
    scenarios: &[&Scenario],
    plan: &Plan,
    recipe: &Recipe,
    group: usize,
    control: Control<'_>,
) -> Vec<Sample> {
    let mut block = Block::new(scenarios[0].classes.len(), plan.block);
    let mut stations: Vec<Station<'_>> =
        scenarios.iter().map(|scenario| Station::new(scenario, plan)).collect();
    let mut events = 0;
    for restart in (0..plan.restarts).take_while(|_| !control.is_stopped()) {
        if restart > 0 {
            stations
                .iter_mut()
                .zip(scenarios)
                .for_each(|(station, scenario)| station.restart(scenario, plan));
        }
        let mut traffic = recipe.start(plan.seed, Plan::stream_number(group, restart));
        let phases = [plan.warmup].into_iter().chain(plan.batches.iter().copied());
        for (phase, length) in phases.enumerate().take_while(|_| !control.is_stopped()) {
            if phase > 0 {
                stations.iter_mut().for_each(|station| station.recorder.open(plan.lanes, &station.link));
                if plan.defers_holding_times {
                    traffic.defer_holding_times();
                }
            }
            traffic.extend(length);
            let mut going = true;
            while going {
                let mut offered = OfferedWork::new(block.classes);
                while going && !offered.is_due() {
                    going = traffic.fill(&mut block) && !control.is_stopped();
                    offered.add(&block);
                    stations.iter_mut().for_each(|station| station.serve(&block));
                }
                stations.iter_mut().for_each(|station| station.recorder.settle(&mut station.link, &offered));
                (control.advance)(offered.time() / plan.total_time() * plan.lanes as f64);
            }
            if phase > 0 && plan.restarts == 1 {
                stations.iter_mut().for_each(Station::close);
            }
        }
        events += traffic.events();
    }
    if plan.restarts > 1 {
        stations.iter_mut().for_each(Station::close);
    }
    stations.into_iter().map(|station| Sample { events, ..station.sample }).collect()
}
