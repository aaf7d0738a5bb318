//! Decides how a run is cut into streams and batches. It depends on the scenario alone.

pub(crate) mod strategy;
pub(crate) mod timescale;
pub(crate) mod truncation;

use fluidq_model::{Invalid, Period, Scenario, Source, Synthesis};
use serde::{Deserialize, Serialize};

use crate::vector::LANES;
use strategy::Strategy;
use truncation::Truncations;

/// The adjoining batches of a single path.
const PATH_BATCHES: f64 = 20.0;
/// The seconds of work, by [`timescale::cost`], that warm-ups may take even if the run is shorter.
const WARMUP_BUDGET: f64 = 2.0;
/// The seconds of work at which a run to a precision gives up, if it has no horizon.
const PRECISION_BUDGET: f64 = 60.0;
/// The most events in a run: years of work.
const MOST_EVENTS: f64 = 1e16;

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
    /// Whether the warm-up is long enough for the queues to forget their start.
    pub(crate) is_settled: bool,
    pub(crate) truncations: Truncations,
    /// Whether the reference engine runs it.
    pub(crate) is_reference: bool,
    /// Whether the holding times of chains are worked out only where there is a queue.
    pub(crate) defers_holding_times: bool,
    /// The most measured time that this plan's samples are ever pooled into.
    pub(crate) exposure_bound: f64,
    /// What the user should know about it.
    pub(crate) warnings: Vec<String>,
}

/// All of a plan that it takes to turn its sample into an outcome. Shards store it, so a new field needs a default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub(crate) groups: usize,
    pub(crate) horizon: f64,
    pub(crate) warmup: f64,
    pub(crate) is_settled: bool,
    pub(crate) is_truncated: bool,
    pub(crate) is_one_path: bool,
    pub(crate) warnings: Vec<String>,
    pub(crate) strategy: Strategy,
}

/// `count`, or the whole number that it misses only by rounding.
pub(crate) fn nearly_whole(count: f64) -> f64 {
    if (count - count.round()).abs() <= 1e-13 * count { count.round() } else { count }
}

/// The nearest of 1, 2 or 5 times a power of ten that is at least `value`.
pub(crate) fn round_up(value: f64) -> f64 {
    let decade = value.log10().floor() as i32;
    let candidates = [1, 2, 5, 10].into_iter().filter_map(|digit| format!("{digit}e{decade}").parse().ok());
    candidates.into_iter().find(|&round: &f64| round >= value).unwrap_or(value)
}

/// A round horizon that takes about this many `seconds` on one thread, going by the scenario alone.
pub fn horizon_for(scenario: &Scenario, seconds: f64) -> f64 {
    match timescale::cost(scenario) {
        0.0 => 1000.0,
        cost => round_up(seconds / cost / 1.6),
    }
}

/// Whether the queues grow for ever. The scenario's checks allow that only without chance.
fn is_overloaded(scenario: &Scenario) -> bool {
    scenario.buffer.is_none() && scenario.load() > 1.0 + 1e-12
}

impl Plan {
    pub(crate) fn new(scenario: &Scenario) -> Result<Self, Invalid> {
        let asked = scenario.simulation.horizon;
        let mut plan = match scenario.trace_length() {
            Some(length) => Self::path(scenario, asked, length),
            None if is_overloaded(scenario) => {
                let warning = "the input exceeds the capacity, so the queues grow for ever and the results depend on \
                               the horizon.\nGive [buffer] a size, or lower the load, for a steady state.";
                let horizon = asked.unwrap_or_else(|| horizon_for(scenario, 0.1));
                Self {
                    warnings: vec![warning.to_owned()],
                    ..Self::path(scenario, Some(horizon), f64::INFINITY)
                }
            }
            None => {
                let seconds = if scenario.simulation.precision.is_some() { PRECISION_BUDGET } else { 1.0 };
                Self::streams(scenario, asked.unwrap_or_else(|| horizon_for(scenario, seconds)))
            }
        };
        if asked.is_some_and(|asked| plan.horizon() < asked * (1.0 - 1e-9)) {
            plan.warnings.push(format!(
                "the shortest trace ends the run after {}, before the horizon.\nLeave simulation.horizon out to replay all of it.",
                plan.horizon()
            ));
        }
        let is_rough = |source: &Source| matches!(*source, Source::Fbm { hurst, method: Synthesis::Rmd, .. } if hurst < 0.3);
        if !plan.is_reference && scenario.sources().any(|copies| is_rough(&copies.source)) {
            let warning = "under a Hurst parameter of 0.3, the variance of `rmd` traffic is off by 4% to 40%.\n\
                           Set method = \"circulant\", which is exact.";
            plan.warnings.push(warning.to_owned());
        }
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

    /// One path from empty queues that ends by `end`, in adjoining batches of whole slots.
    fn path(scenario: &Scenario, horizon: Option<f64>, end: f64) -> Self {
        let warmup = scenario.simulation.warmup.unwrap_or(0.0);
        let horizon = horizon.unwrap_or(end).min(end - warmup);
        let step = scenario.shortest_slot().unwrap_or(horizon / PATH_BATCHES);
        let steps = nearly_whole(horizon / step);
        let count = steps.floor().clamp(1.0, PATH_BATCHES);
        let edge = |batch: f64| if batch < count { (steps * batch / count).floor() } else { steps };
        let batches =
            (0..count as u32).map(|batch| (edge(f64::from(batch + 1)) - edge(f64::from(batch))) * step);
        let (seed, batches, truncations) =
            (scenario.simulation.seed, batches.collect(), Truncations::default());
        Self {
            seed,
            groups: 1,
            lanes: 1,
            warmup,
            batches,
            is_settled: true,
            truncations,
            defers_holding_times: false,
            is_reference: strategy::is_reference(scenario),
            exposure_bound: horizon,
            warnings: Vec::new(),
        }
    }

    /// Independent streams, each a warm-up and one batch.
    pub(crate) fn streams(scenario: &Scenario, horizon: f64) -> Self {
        let given = scenario.simulation.warmup;
        let wanted = given.unwrap_or_else(|| timescale::relaxation(scenario, 4.5));
        // More streams give better intervals and work for more threads, if their warm-ups cost little.
        let affordable = |streams: &usize| horizon / *streams as f64 >= 100.0 * wanted;
        let streams = [256, 128].into_iter().find(affordable).unwrap_or(64);
        let length = horizon / streams as f64;
        let most = length.max(WARMUP_BUDGET / timescale::cost(scenario) / streams as f64);
        let warmup = given.unwrap_or_else(|| {
            // Where no warm-up would be enough, more of it gains little.
            let most = if wanted > 1000.0 * most { most.min(8.0 * length) } else { most };
            // A run that is short beside its warm-up is too rough to show what is left after three sigmas.
            let enough = timescale::relaxation(scenario, 3.0).max(length).max(most / 100.0);
            wanted.min(enough).max(length / 200.0).min(most)
        });
        let mut warnings = Vec::new();
        let needed = timescale::relaxation(scenario, 2.0);
        let is_settled = warmup >= needed || timescale::events(scenario) == 0.0;
        if !is_settled {
            let remedy = if given.is_some() {
                "Raise simulation.warmup, or leave it out"
            } else {
                "Raise simulation.horizon"
            };
            let need = match needed.is_finite() {
                true => format!("the queues need about {needed:.1e} to forget their start"),
                false => "the queues never quite forget their start".to_owned(),
            };
            warnings.push(format!(
                "each stream warms up for {warmup:.1e}, but {need}, so long queues may be undercounted.\n{remedy}, and see whether the results move."
            ));
        }
        if length < needed / 4.0
            && needed.is_finite()
            && timescale::events(scenario) > 0.0
            && warnings.is_empty()
        {
            warnings.push(format!(
                "the horizon is short beside the {needed:.1e} that the queues take to forget, so it holds few independent busy periods.\n\
                 Raise simulation.horizon to {:.0e} or more, or set simulation.precision.",
                round_up(100.0 * needed)
            ));
        }
        // Streams are whole slots, or whole cycles of a periodic source, so that their ends favour no phase.
        let cycle = scenario.sources().find_map(|copies| match copies.source {
            Source::OnOff {
                on: Period::Deterministic { value: on },
                off: Period::Deterministic { value: off },
                ..
            } => Some(on + off),
            _ => None,
        });
        let step = scenario.shortest_slot().or(cycle.filter(|cycle| *cycle <= length));
        let whole_slots = |time: f64| step.map_or(time, |step| nearly_whole(time / step).ceil() * step);
        let is_reference = strategy::is_reference(scenario);
        let truncations =
            if is_reference { Truncations::default() } else { Truncations::new(scenario, horizon) };
        if horizon < truncations.least_horizon(scenario) {
            warnings.push(format!(
                "the horizon is too short to hold the longest on periods, so losses may be too low and their intervals too narrow.\n\
                 Raise simulation.horizon to {:.0e} or more, or leave out the largest buffer sizes.",
                round_up(5.0 * truncations.least_horizon(scenario))
            ));
        }
        let (warmup, length) = (whole_slots(warmup), whole_slots(length));
        let exposure_bound = length * streams as f64;
        Self {
            seed: scenario.simulation.seed,
            groups: streams / LANES,
            lanes: LANES,
            warmup,
            batches: vec![length],
            is_settled,
            truncations,
            defers_holding_times: strategy::defers_holding_times(scenario),
            is_reference,
            exposure_bound,
            warnings,
        }
    }

    pub(crate) fn is_one_path(&self) -> bool {
        self.lanes == 1
    }

    pub(crate) fn streams_in_all(&self) -> usize {
        self.groups * self.lanes
    }

    pub(crate) fn stream_length(&self) -> f64 {
        self.warmup + self.batches.iter().sum::<f64>()
    }

    /// The measured time of all streams.
    pub(crate) fn horizon(&self) -> f64 {
        self.streams_in_all() as f64 * self.batches.iter().sum::<f64>()
    }

    /// The time of all streams, with their warm-ups.
    pub(crate) fn total_time(&self) -> f64 {
        self.streams_in_all() as f64 * self.stream_length()
    }

    pub(crate) fn summary(&self, scenario: &Scenario) -> Summary {
        Summary {
            groups: self.groups,
            horizon: self.horizon(),
            warmup: self.warmup,
            is_settled: self.is_settled,
            is_truncated: !self.truncations.is_empty(),
            is_one_path: self.is_one_path(),
            warnings: self.warnings.clone(),
            strategy: Strategy::plain(scenario, self.defers_holding_times),
        }
    }
}
