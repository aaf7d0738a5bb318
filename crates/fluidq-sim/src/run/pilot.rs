//! Picks levels from a short run.

use fluidq_model::{Estimator, Invalid, Scenario, Source, Subject, SweepPoint, limits};

use super::{closed_loop, streams};
use crate::control::Control;
use crate::measure::sample::{Sample, Sums};
use crate::plan::{Plan, may_start_stationary};
use crate::rounding::round_up;
use crate::scales::bursts::heavy;
use crate::scales::ceilings::ceilings;
use crate::scales::relaxation::relaxation;
use crate::start::stationary::plain_grid;
use crate::traffic::continuous::in_slots;
use crate::traffic::timescale;
use crate::traffic::timescale::horizon_for;
use crate::traffic::timescale::variance;

/// A class gets a grid of its own if it spans fewer steps than this of a coarser one.
const FEWEST_LEVELS: f64 = 4.0;
/// The usual levels end where a tail is this share of that at 0.
pub(super) const FALL: f64 = 1e-3;
const MOST_CLASS_GRIDS: usize = 4;
/// A pilot knows the level that so many of its stationary starts pass, or that its streams stay over for so many relaxation times.
const SEEN_IN_HISTORIES: f64 = 15.0;
const SEEN_IN_RELAXATIONS: f64 = 30.0;
/// However little it has seen, the levels of rarer tails are extrapolated from no higher a tail than this.
const COMMONEST_SEEN: f64 = 0.03;
/// The least and the most seconds of its work. A level need only have a tail of about the right size.
const SECONDS: [f64; 2] = [0.05, 0.12];
/// The most under heavy tails, whose power law sets in too late to be extrapolated from common levels.
const HEAVY_SECONDS: f64 = 0.4;

/// The share of time with a queue, and a function from a tail to its level.
pub(super) type Survey = (f64, Box<dyn Fn(f64) -> f64>);

/// The link whose queues a pilot looks at. Under a profile, that is its busiest slot for ever, or else the replay of its means.
fn surveyed(scenario: &Scenario) -> Scenario {
    let scenario = in_slots(&scenario.as_simulated()).into_owned();
    if !scenario.has_profile() || scenario.is_closed_loop() {
        return scenario;
    }
    let means = |source: &Source| source.profile().unwrap_or(source).clone();
    let busiest = scenario.at_time(scenario.busiest_time().0).edit(|_| ());
    busiest
        .ok()
        .filter(|busiest| busiest.load() < 1.0 || busiest.buffer.is_some())
        .unwrap_or_else(|| scenario.with_sources(means))
}

/// The scenario of a pilot run of this `horizon`, under the largest buffer.
fn pilot(scenario: &Scenario, horizon: f64) -> Result<Scenario, Invalid> {
    scenario.require_steady_state("a search for levels")?;
    scenario.edit(|spec| {
        spec.measure.crossings = false;
        spec.simulation.horizon =
            if scenario.trace_length().is_some() { spec.simulation.horizon } else { Some(horizon) };
        (spec.simulation.seed, spec.simulation.precision, spec.simulation.estimator) =
            (!spec.simulation.seed, None, Estimator::Plain);
        (spec.measure.levels, spec.measure.quantiles, spec.measure.delays) =
            (Some(vec![0.0]), vec![0.5], None);
        if let Some(buffer) = &mut spec.buffer {
            buffer.sizes.drain(..buffer.sizes.len().saturating_sub(1));
        }
    })
}

/// That of each subject, in a `pilot` run by this `plan`.
fn survey(pilot: &Scenario, plan: &Plan, control: Control<'_>) -> Result<Vec<Survey>, Invalid> {
    let sample = streams::sample(&[pilot], plan, 0..plan.groups, control)?.remove(0);
    Ok(if control.is_stopped() { Vec::new() } else { surveys(pilot, &sample) })
}

/// The same for a link with TCP, as it is simulated.
fn survey_closed_loop(scenario: &Scenario, control: Control<'_>) -> Result<Vec<Survey>, Invalid> {
    scenario.check_connections(scenario.buffer.is_some())?;
    let pilot = pilot(scenario, 1.0)?;
    let sample = closed_loop::pilot(&pilot, control)?;
    Ok(if control.is_stopped() { Vec::new() } else { surveys(&pilot, &sample) })
}

/// The same, from the `sample` of that run.
pub(super) fn surveys(pilot: &Scenario, sample: &Sample) -> Vec<Survey> {
    let layout = Sums::new(pilot);
    let exposure = sample.batches.iter().map(|batch| batch.exposure).sum::<f64>().max(f64::MIN_POSITIVE);
    let of = |subject: Subject| {
        let (index, queues) = (layout.index(subject), sample.spreads[layout.index(subject)].pooled.clone());
        let busy: f64 = sample.batches.iter().map(|batch| batch.sums[layout.at(0, index)][Sums::ABOVE]).sum();
        (
            busy / exposure,
            Box::new(move |tail: f64| queues.quantiles(&[1.0 - tail])[0]) as Box<dyn Fn(f64) -> f64>,
        )
    };
    pilot.real_subjects().map(of).collect()
}

/// The scenario with levels: its own, or else round ones from a short pilot run. Those reach from
/// 0 to where the tail is about a thousandth of that at 0, for the total queue and for each class with a far shorter one.
pub fn with_levels(scenario: &Scenario) -> Result<Scenario, Invalid> {
    default_levels(scenario, Control::silent(None))
}

pub(crate) fn default_levels(scenario: &Scenario, control: Control<'_>) -> Result<Scenario, Invalid> {
    if scenario.measure.levels.is_some() {
        return Ok(scenario.clone());
    }
    let surveyed = surveyed(scenario);
    if scenario.is_closed_loop() {
        let tops = Vec::from_iter(
            survey_closed_loop(&surveyed, control)?.iter().map(|(busy, level)| level(busy * FALL)),
        );
        return with_tops(scenario, &tops);
    }
    let horizon =
        scenario.simulation.horizon.unwrap_or(f64::INFINITY).min(horizon_for(&surveyed, SECONDS[0]));
    let pilot = pilot(&surveyed, horizon)?;
    let plan = Plan::for_levels(&pilot)?;
    // Stationary starts are few, and under heavy tails the longest of their queues is far past all others.
    let rarest = plan.grid.as_ref().map_or(0.0, |_| 10.0 / plan.stream_count());
    let top = |(busy, level): &Survey| level(busy * rarest.max(FALL));
    let tops: Vec<f64> = survey(&pilot, &plan, control)?.iter().map(top).collect();
    with_tops(scenario, &tops)
}

/// The scenario with levels from the model alone, up to where a Gaussian queue's tail would be about a thousandth.
pub(crate) fn rough_levels(scenario: &Scenario) -> Result<Scenario, Invalid> {
    let spare = scenario.capacity() - scenario.mean(Subject::Total);
    let shortest = timescale::events(&in_slots(scenario)).recip();
    let reach = |time: f64| 3.0 * variance(scenario.sources(), time).sqrt() - spare * time;
    let times = (0..400).map(|step| shortest * 1.5_f64.powi(step));
    let ceilings = ceilings(scenario);
    let under_ceilings = |time: f64| {
        let of_all = variance(scenario.sources(), time);
        ceilings
            .iter()
            .map(move |ceiling| 3.0 * ceiling.variance(scenario, time, of_all).sqrt() - ceiling.spare * time)
    };
    let top = times.clone().map(reach).chain(times.flat_map(under_ceilings)).fold(0.0, f64::max);
    let top = if top > 0.0 {
        top
    } else {
        variance(scenario.sources(), timescale::longest_memory(scenario)).sqrt()
    };
    with_tops(scenario, &[top.min(scenario.limit(scenario.buffer_cases() - 1, Subject::Total))])
}

/// The scenario with up to 21 round levels from 0 to the last of the `tops`, which is the total's. A class whose own
/// top would get few of those has more of its own.
fn with_tops(scenario: &Scenario, tops: &[f64]) -> Result<Scenario, Invalid> {
    let limit = scenario.limit(scenario.buffer_cases() - 1, Subject::Total);
    let (levels, reach) = round_levels(tops, limit, limits::VALUES / scenario.value_count());
    scenario.edit(|spec| (spec.measure.levels, spec.measure.reach) = (Some(levels), reach))
}

/// Those levels under a `limit`, in no more than so many `grids`, and the highest that each subject is held to.
pub(super) fn round_levels(tops: &[f64], limit: f64, grids: usize) -> (Vec<f64>, Vec<f64>) {
    let mut levels = vec![0.0];
    let mut add_grid = |top: f64, count: u32| {
        let step = round_up(top.min(1e49) / f64::from(count));
        let round = |index: u32| format!("{:.6e}", f64::from(index) * step).parse::<f64>().ok();
        levels
            .extend((1..=count).filter_map(round).filter(|&level| level < top + step / 2.0 && level < limit));
        step
    };
    let mut sorted: Vec<f64> = tops.iter().copied().filter(|&top| top > 1e-40).collect();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let mut step = sorted.first().map_or(0.0, |&top| add_grid(tops[tops.len() - 1].max(top), 20));
    let mut room = grids.saturating_sub(1).min(MOST_CLASS_GRIDS);
    for top in sorted {
        if top < FEWEST_LEVELS * step && room > 0 {
            step = add_grid(top, 12);
            room -= 1;
        }
    }
    // Each subject is held to the levels up to its own top, and to the next.
    let reach =
        |top: &f64| levels.iter().copied().filter(|level| level >= top).reduce(f64::min).unwrap_or(*top);
    let reach = tops.iter().map(reach).collect();
    (levels, reach)
}

/// For each class, each group and then the total, levels of two digits at which its tail is near the `tails`.
/// One that is over the share of time with any queue, or under that with a full buffer, has none.
pub fn levels_for_tails(scenario: &Scenario, tails: &[f64]) -> Result<Vec<Vec<f64>>, Invalid> {
    aimed_levels(scenario, tails, Control::silent(None))
}

pub(crate) fn aimed_levels(
    scenario: &Scenario,
    tails: &[f64],
    control: Control<'_>,
) -> Result<Vec<Vec<f64>>, Invalid> {
    SweepPoint::from(scenario.clone()).require_open_loop("a search for the levels of given tails")?;
    let scenario = &surveyed(scenario);
    let rarest = tails.iter().copied().fold(1.0, f64::min);
    let enough = SEEN_IN_RELAXATIONS * relaxation(scenario, 1.0);
    let [least, most] = SECONDS.map(|seconds| horizon_for(scenario, seconds));
    let horizon = (enough / rarest).clamp(least, most);
    let pilot = pilot(scenario, horizon)?;
    let has_long_memory = scenario.buffer.is_none()
        && scenario
            .sources()
            .any(|copies| heavy(copies).is_some() || copies.source.dispersion() == Some(f64::INFINITY));
    let has_heavy_tail = has_long_memory && scenario.sources().any(|copies| heavy(copies).is_some());
    let (mut plan, mut seen) = (Plan::for_levels(&pilot)?, enough / horizon);
    // Ordinary streams may be good for the common levels, and yet never meet the rare ones.
    let may_gain = seen > 3.0 * rarest && may_start_stationary(&pilot);
    if let Some(grid) = plan.grid.clone().or_else(|| may_gain.then(|| plain_grid(&pilot).ok())?) {
        let seconds = (SEEN_IN_HISTORIES / rarest * grid.cost(&pilot)).min(if has_heavy_tail {
            HEAVY_SECONDS
        } else {
            SECONDS[1]
        });
        let stationary = Plan::stationary(&pilot, grid, seconds / timescale::cost(&pilot));
        if plan.grid.is_some() || SEEN_IN_HISTORIES / stationary.stream_count() < seen {
            (seen, plan) = (SEEN_IN_HISTORIES / stationary.stream_count(), stationary);
        }
    }
    let sight = Sight { seen: seen.min(COMMONEST_SEEN), has_long_memory, has_heavy_tail };
    let of = |(subject, survey)| {
        sight.levels(&survey, tails, scenario.limit(scenario.buffer_cases() - 1, subject))
    };
    Ok(scenario.real_subjects().zip(survey(&pilot, &plan, control)?).map(of).collect())
}

/// How far a pilot sees, and how the tails go on from there.
#[derive(Clone, Copy)]
pub(super) struct Sight {
    /// The rarest tail that it sees often.
    pub(super) seen: f64,
    pub(super) has_long_memory: bool,
    pub(super) has_heavy_tail: bool,
}

impl Sight {
    /// Levels of two digits under a `limit`, at which the tail of a surveyed queue is near the `tails`.
    pub(super) fn levels(self, &(busy, ref level): &Survey, tails: &[f64], limit: f64) -> Vec<f64> {
        let Self { seen, has_long_memory, has_heavy_tail } = self;
        // Past the rarest tail that the pilot sees often, the levels go on as for a power, a Weibull or an exponential tail.
        let aim = |tail: f64| match (level(seen), level(8.0 * seen)) {
            _ if tail >= seen || 8.0 * seen >= busy => level(tail),
            (high, low) if has_heavy_tail && low > 0.0 => high * (high / low).powf((seen / tail).log(8.0)),
            (high, low) if has_long_memory && low > 0.0 => {
                let rarity = |tail: f64| (2.0 * busy / tail).ln().ln();
                high * (high / low).powf((rarity(tail) - rarity(seen)) / (rarity(seen) - rarity(8.0 * seen)))
            }
            (high, low) => high + (high - low) * (seen / tail).log(8.0),
        };
        let round = |tail: &f64| format!("{:.1e}", aim(*tail).min(1e49)).parse::<f64>().ok();
        let mut levels: Vec<f64> =
            tails.iter().filter(|&&tail| tail < 2.0 * busy).filter_map(round).collect();
        levels.retain(|&level| level < limit);
        levels.dedup();
        levels
    }
}
