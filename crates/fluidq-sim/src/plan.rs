//! The one place that chooses how a run starts, among the starts that are valid, and cuts it into streams and batches.
//! It depends on the scenario alone.

use fluidq_model::{Invalid, Scenario, Start, Subject};

use crate::control::Control;
use crate::link::fast::choice::block;
use crate::measure::histogram::{Extent, Units};
use crate::rounding::nearly_whole;
use crate::scales::service::Service;
use crate::start::stationary::{self, Grid};
use crate::start::warm_up::{Effort, MANY_VALUES, WarmUp};
use crate::statistics::unobserved::Streams;
use crate::strategy::Strategy;
use crate::summary::{Stationary, Summary};
use crate::traffic::choice::{defers_holding_times, is_reference, is_too_rough};
use crate::traffic::doubts::{ends_early, short_of_traces, too_rough};
use crate::traffic::timescale::{self, horizon_for};
use crate::traffic::truncation::Truncations;
use crate::vector::LANES;

/// The adjoining batches of a single path.
const PATH_BATCHES: f64 = 20.0;
/// The seconds of work, by [`timescale::cost`], that warm-ups may take even if the run is shorter. A pilot or a round has less.
const WARMUP_SECONDS: f64 = 1.0;
const ROUND_WARMUP_SECONDS: f64 = 0.1;
/// The seconds of work of a run without a horizon: as it is, to a precision, and if its queues grow for ever.
const DEFAULT_SECONDS: f64 = 1.0;
const PRECISION_SECONDS: f64 = 60.0;
const OVERLOADED_SECONDS: f64 = 0.1;
/// The fewest stationary starts in a batch, and the number in all from which there are four times as many batches.
const LEAST_HISTORIES: f64 = 4.0;
const MANY_HISTORIES: f64 = 4096.0;
/// A warm-up is kept if a second's work takes its streams through so many relaxation times.
const ENOUGH_RELAXATIONS: f64 = 300.0;
/// A stationary start is taken if so many cost less than one relaxation time: each is worth a tenth of that, and has to be four times better.
const HISTORIES_FOR_RELAXATION: f64 = 40.0;
/// A run of under so many relaxation times cannot warm up at all.
const HOPELESS_RELAXATIONS: f64 = 10.0;
/// The least share of the capacity that a ceiling may be: ten times what the engines take for rounding error.
const LOWEST_CEILING: f64 = 1e-11;
/// The most events in a run: years of work.
pub(crate) const MOST_EVENTS: f64 = 1e16;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Plan {
    pub(crate) seed: u64,
    /// Groups of streams, each of which is one job for a thread.
    pub(crate) groups: usize,
    /// Streams in a group.
    pub(crate) lanes: usize,
    pub(crate) warmup: f64,
    /// The lengths of the batches in each stream.
    pub(crate) batches: Vec<f64>,
    /// How many streams, one after another, are added up into the batch of each lane.
    pub(crate) restarts: u64,
    /// Whether it is one path that is taken as it is, with no steady state to reach.
    pub(crate) is_one_path: bool,
    pub(crate) truncations: Truncations,
    /// How much earlier a second start is, if there is a warm-up.
    pub(crate) earlier: f64,
    /// False if the warm-up is known to be too short.
    is_settled: bool,
    /// The grid of the stationary start that each stream has in place of a warm-up.
    pub(crate) grid: Option<Grid>,
    /// The horizon that a unit of measured time counts for. With a stationary start, that is the time which streams with a warm-up would cover for the same work.
    pub(crate) worth: f64,
    /// Whether the reference engine runs it.
    pub(crate) is_reference: bool,
    /// Whether the holding times of chains are worked out only where there is a queue.
    pub(crate) defers_holding_times: bool,
    /// The pieces that are generated at a time.
    pub(crate) block: usize,
    /// The most measured time that this plan's samples are ever pooled into.
    pub(crate) exposure_bound: f64,
    /// What the user should know about it.
    pub(crate) warnings: Vec<String>,
    /// What is in doubt of every value of its streams.
    doubts: Vec<String>,
    /// What is in doubt of the link itself, and so of the samplers' values too.
    pub(crate) link_doubt: Option<&'static str>,
}

/// Whether the queues grow for ever. The scenario's checks allow that only without chance.
fn is_overloaded(scenario: &Scenario) -> bool {
    let mut nodes = scenario.tree().nodes.iter().enumerate();
    let is_over_ceiling =
        nodes.any(|(number, node)| scenario.mean(Subject::Class(number)) > node.ceiling * (1.0 + 1e-12));
    scenario.buffer.is_none() && (scenario.load() > 1.0 + 1e-12 || is_over_ceiling)
}

/// The adjoining batches of one path of this `horizon`, in whole slots if it has a `slot`.
pub(crate) fn path_batches(horizon: f64, slot: Option<f64>) -> Vec<f64> {
    let step = slot.unwrap_or(horizon / PATH_BATCHES);
    let steps = nearly_whole(horizon / step);
    let count = steps.floor().clamp(1.0, PATH_BATCHES);
    let edge = |batch: f64| if batch < count { (steps * batch / count).floor() } else { steps };
    (0..count as u32).map(|batch| (edge(f64::from(batch + 1)) - edge(f64::from(batch))) * step).collect()
}

/// The grid of the stationary start of a run of about so many `seconds`, if that is asked for, or is valid and better than a warm-up.
fn stationary_start(scenario: &Scenario, seconds: f64) -> Result<Option<Grid>, Invalid> {
    if scenario.simulation.start == Start::Stationary {
        return stationary::plain_grid(scenario).map(Some).map_err(|reason| {
            Invalid::new(
                "simulation.start",
                format!("the scenario has no stationary start: {reason}"),
                "leave simulation.start out",
            )
        });
    } else if !may_start_stationary(scenario) {
        return Ok(None);
    }
    let in_second = (timescale::cost(scenario) * timescale::slowdown_by_sizes(scenario)).recip();
    let relaxation = stationary::usual_relaxation(scenario);
    let relaxations = in_second / relaxation;
    let is_better = |grid: &Grid| {
        let in_run = relaxations * seconds.max(DEFAULT_SECONDS);
        // More work narrows the error of a warm-up, but not that of a Brownian stand-in.
        let is_finer = stationary::stand_in_error(scenario, grid, relaxation) < in_run.sqrt().recip();
        grid.cost(scenario) < Grid::COSTLIEST.min(1.0 / HISTORIES_FOR_RELAXATION / relaxations)
            && (is_finer || in_run < HOPELESS_RELAXATIONS)
    };
    Ok((relaxations < ENOUGH_RELAXATIONS)
        .then(|| stationary::plain_grid(scenario).ok().filter(is_better))
        .flatten())
}

/// Whether the scenario leaves its start open, and has traffic with a stationary one.
pub(crate) fn may_start_stationary(scenario: &Scenario) -> bool {
    let simulation = &scenario.simulation;
    simulation.warmup.is_none()
        && simulation.start != Start::WarmUp
        && stationary::conditions::check_traffic(scenario).is_ok()
}

impl Plan {
    /// The groups of each round whose streams also have a second start.
    pub(crate) const CHECKED_GROUPS: usize = 4;
    /// The groups of one round are numbered from a multiple of this.
    pub(crate) const GROUPS_IN_ROUND: usize = 1000;

    /// One that was stopped is of no use.
    pub(crate) fn new(scenario: &Scenario, control: Control<'_>) -> Result<Self, Invalid> {
        Self::with_warm_ups(scenario, Effort { seconds: WARMUP_SECONDS, pilot: Some(control) })
    }

    /// That of a run which only picks levels. Its warm-up is the model's guess, and is not checked.
    pub(crate) fn for_levels(scenario: &Scenario) -> Result<Self, Invalid> {
        let mut plan = Self::with_warm_ups(scenario, Effort { seconds: ROUND_WARMUP_SECONDS, pilot: None })?;
        // A warm-up that the scenario gives may be far longer.
        let most = horizon_for(scenario, 2.0 * ROUND_WARMUP_SECONDS).max(plan.horizon());
        (plan.warmup, plan.earlier) = (plan.warmup.min(most / plan.lanes_in_all() as f64), 0.0);
        Ok(plan)
    }

    fn with_warm_ups(scenario: &Scenario, effort: Effort<'_>) -> Result<Self, Invalid> {
        if scenario
            .tree()
            .nodes
            .iter()
            .any(|node| node.ceiling > 0.0 && node.ceiling < LOWEST_CEILING * scenario.capacity())
        {
            let cause =
                format!("a ceiling is under {LOWEST_CEILING:e} of the capacity, and so is lost in rounding");
            return Err(Invalid::new(
                "link",
                cause,
                "check their units, or give that class a link of its own",
            ));
        }
        let asked = scenario.simulation.horizon;
        let mut plan = match scenario.trace_length() {
            Some(length) => Self::path(scenario, asked, length),
            None if is_overloaded(scenario) => {
                let limit = if scenario.load() > 1.0 { "the capacity" } else { "a ceiling" };
                let warning = format!(
                    "the input exceeds {limit}, so the queues grow for ever and the results depend on the horizon.\n\
                     Give [buffer] a size, or lower the load, for a steady state."
                );
                let horizon = asked.unwrap_or_else(|| horizon_for(scenario, OVERLOADED_SECONDS));
                Self {
                    warnings: vec![warning],
                    doubts: vec!["the queues grow for ever, so the value depends on the horizon".to_owned()],
                    ..Self::path(scenario, Some(horizon), f64::INFINITY)
                }
            }
            None => {
                let seconds =
                    if scenario.simulation.precision.is_some() { PRECISION_SECONDS } else { DEFAULT_SECONDS };
                // Many sizes are paid for half by a shorter horizon, and half by a longer wait.
                let seconds = seconds / timescale::slowdown_by_sizes(scenario).sqrt();
                let horizon = asked.unwrap_or_else(|| horizon_for(scenario, seconds));
                match stationary_start(scenario, horizon * timescale::cost(scenario))? {
                    Some(grid) => Self::stationary(scenario, grid, horizon),
                    // Only a plain run takes this plan as it is. The others make their own for each round.
                    None if scenario.simulation.precision.is_some() => {
                        Self::streams(scenario, horizon, Effort { seconds: 0.0, pilot: None })
                    }
                    None => Self::streams(scenario, horizon, effort),
                }
            }
        };
        if asked.is_some_and(|asked| plan.horizon() < asked * (1.0 - 1e-9)) {
            plan.warnings.push(ends_early(scenario, plan.horizon()));
        }
        let is_drawn_fast = !plan.is_reference && plan.grid.is_none();
        plan.add_doubt(
            (is_drawn_fast && is_too_rough(scenario, plan.lanes, plan.earlier + plan.stream_length()))
                .then(too_rough),
        );
        if Service::new(scenario).is_near_rounding() {
            let warning = "a peak rate is over its service by under 1e-9 of the capacity, which is near rounding error.\n\
                           Make the two equal, or set them further apart.";
            plan.warnings.push(warning.to_owned());
            plan.link_doubt = Some("a queue's growth is near rounding error");
        }
        let covering = timescale::time_to_cover_traces(scenario);
        plan.add_doubt(short_of_traces(scenario, covering, plan.horizon()).filter(|_| !plan.is_one_path));
        let events = plan.total_time() * timescale::events(scenario);
        if events > MOST_EVENTS && scenario.simulation.precision.is_none() {
            let key = if plan.warmup > plan.stream_length() / 2.0 {
                "simulation.warmup"
            } else {
                "simulation.horizon"
            };
            let cause = format!("the run would take {events:.1e} events, but the limit is {MOST_EVENTS:e}");
            return Err(Invalid::new(key, cause, "shorten it, or check the units of the periods and slots"));
        }
        Ok(plan)
    }

    fn add_doubt(&mut self, doubt: Option<(&str, String)>) {
        if let Some((doubt, warning)) = doubt {
            self.doubts.push(doubt.to_owned());
            self.warnings.push(warning);
        }
    }

    /// One path from empty queues that ends by `end`, in adjoining batches of whole slots.
    fn path(scenario: &Scenario, horizon: Option<f64>, end: f64) -> Self {
        let warmup = scenario.simulation.warmup.unwrap_or(0.0);
        let horizon = horizon.unwrap_or(end).min(end - warmup);
        Self {
            groups: 1,
            lanes: 1,
            warmup,
            batches: path_batches(horizon, scenario.shortest_slot()),
            is_one_path: true,
            exposure_bound: horizon,
            ..Self::empty(scenario)
        }
    }

    /// So many `groups` of paths from empty queues, given the times of a second start before them, of their warm-up and of their batch.
    pub(crate) fn of_paths(scenario: &Scenario, groups: usize, [earlier, warmup, length]: [f64; 3]) -> Self {
        Self { groups, earlier, warmup, batches: vec![length], ..Self::empty(scenario) }
    }

    /// That of a scenario which is run whole, by plans of its own. It counts for about a second's work.
    pub(crate) fn composite(scenario: &Scenario) -> Self {
        Self {
            groups: 1,
            lanes: 1,
            batches: vec![horizon_for(scenario, 1.0)],
            is_one_path: true,
            ..Self::empty(scenario)
        }
    }

    /// What all kinds of plan start from.
    fn empty(scenario: &Scenario) -> Self {
        Self {
            seed: scenario.simulation.seed,
            groups: 0,
            lanes: LANES,
            warmup: 0.0,
            batches: Vec::new(),
            restarts: 1,
            is_one_path: false,
            truncations: Truncations::default(),
            earlier: 0.0,
            is_settled: true,
            grid: None,
            worth: 1.0,
            is_reference: is_reference(scenario),
            defers_holding_times: false,
            block: block(scenario),
            exposure_bound: 0.0,
            warnings: Vec::new(),
            doubts: Vec::new(),
            link_doubt: None,
        }
    }

    /// Short streams with stationary starts, as many as take the work of streams with a warm-up of this `horizon`.
    pub(crate) fn stationary(scenario: &Scenario, grid: Grid, horizon: f64) -> Self {
        let each = grid.cost(scenario) / timescale::cost(scenario) / timescale::slowdown_by_sizes(scenario);
        let batches =
            if horizon / each >= MANY_HISTORIES && scenario.value_count() <= MANY_VALUES { 256 } else { 64 };
        let restarts = (horizon / each / batches as f64).round().clamp(LEAST_HISTORIES, 1e12);
        let measured = grid.age(0) * restarts * batches as f64;
        Self {
            groups: batches / LANES,
            batches: vec![grid.age(0)],
            restarts: restarts as u64,
            grid: Some(grid),
            worth: horizon / measured,
            exposure_bound: measured,
            ..Self::empty(scenario)
        }
    }

    /// A plan of the same kind for a pilot or a round of another `horizon`.
    ///
    /// Its second start checks its warm-up, so that has a pilot only if an earlier one `was_too_short`, or there is no second start.
    pub(crate) fn with_horizon(
        &self,
        scenario: &Scenario,
        horizon: f64,
        was_too_short: bool,
        control: Control<'_>,
    ) -> Self {
        let seconds = ROUND_WARMUP_SECONDS / timescale::slowdown_by_engines(scenario);
        let pilot = (was_too_short || self.is_reference).then_some(control);
        let plan = match &self.grid {
            // Rounds are pooled, so their measured times have to count alike.
            Some(grid) => Self { worth: self.worth, ..Self::stationary(scenario, grid.clone(), horizon) },
            None => Self::streams(scenario, horizon, Effort { seconds, pilot }),
        };
        Self {
            warnings: self.warnings.clone(),
            doubts: self.doubts.clone(),
            link_doubt: self.link_doubt,
            ..plan
        }
    }

    /// Independent streams that measure this `horizon` in all, each after a warm-up.
    fn streams(scenario: &Scenario, horizon: f64, effort: Effort<'_>) -> Self {
        let truncations =
            if is_reference(scenario) { Truncations::default() } else { Truncations::new(scenario, horizon) };
        let WarmUp { batches, restarts, warmup, length, earlier, is_settled } =
            WarmUp::new(scenario, horizon, effort, &truncations);
        Self {
            groups: batches / LANES,
            warmup,
            batches: vec![length],
            restarts,
            truncations,
            earlier,
            is_settled,
            defers_holding_times: defers_holding_times(scenario),
            exposure_bound: length * restarts as f64 * batches as f64,
            ..Self::empty(scenario)
        }
    }

    pub(crate) fn has_second_start(&self, group: usize) -> bool {
        !self.is_one_path && group % Self::GROUPS_IN_ROUND < Self::CHECKED_GROUPS
    }

    /// Those of the histograms of the queues and of the waits, if the scenario asks for quantiles.
    pub(crate) fn units(&self, scenario: &Scenario) -> [Option<Units>; 2] {
        let extent =
            Extent { exposure: self.exposure_bound, history: self.grid.as_ref().map_or(0.0, Grid::span) };
        [Units::of_queues(scenario, extent), Units::of_waits(scenario, extent)]
    }

    pub(crate) fn summary(&self, scenario: &Scenario) -> Summary {
        let warmup = self.grid.as_ref().map_or(self.warmup, Grid::span);
        let streams = Streams { count: self.stream_count(), length: self.batches[0] };
        let of_streams = || {
            Strategy::new(
                scenario,
                self.is_reference,
                (self.lanes, self.earlier + self.stream_length()),
                self.defers_holding_times,
            )
        };
        Summary {
            groups: self.groups,
            horizon: self.horizon(),
            warmup,
            is_settled: self.is_settled,
            is_truncated: !self.truncations.is_empty(),
            is_one_path: self.is_one_path,
            warnings: self.warnings.clone(),
            strategy: if self.grid.is_some() { Strategy::of_stationary_start() } else { of_streams() },
            doubts: self.doubts.iter().cloned().chain(self.link_doubt.map(str::to_owned)).collect(),
            streams: Some(streams).filter(|_| !self.is_one_path && timescale::events(scenario) > 0.0),
            cuts: self.truncations.cuts(scenario),
            stationary: self.grid.as_ref().map(|_| Stationary { worth: self.worth, is_whole: true }),
            is_steady: !self.is_one_path && !self.is_reference,
        }
    }

    /// The streams that run at the same time, if there are threads enough.
    pub(crate) fn lanes_in_all(&self) -> usize {
        self.groups * self.lanes
    }

    pub(crate) fn stream_length(&self) -> f64 {
        self.warmup + self.batches.iter().sum::<f64>()
    }

    pub(crate) fn stream_count(&self) -> f64 {
        self.lanes_in_all() as f64 * self.restarts as f64
    }

    /// The measured time of all streams, or what that counts for.
    pub(crate) fn horizon(&self) -> f64 {
        self.stream_count() * self.batches.iter().sum::<f64>() * self.worth
    }

    /// The time of all streams, with their warm-ups.
    pub(crate) fn total_time(&self) -> f64 {
        self.stream_count() * self.stream_length() * self.worth
    }

    /// The number of the random stream of a `group`, the `restart`-th time that it starts.
    pub(crate) fn stream_number(group: usize, restart: u64) -> u64 {
        restart << 20 | group as u64
    }
}
