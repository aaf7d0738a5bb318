//! Designs the history of a job: its goals within the floor, how far back it reaches, what is drawn exactly, and the proposals.
//!
//! All of that comes from a *survey*: a far longer grid, on which nothing is drawn and only cumulants are worked out.

use std::collections::BTreeSet;

use fluidq_model::{Copies, Metric, Sampling, Scenario, Subject};

use super::aims::{Mark, Way};
use super::cover::Cover;
use super::families::{COMMON_EXPONENT, Choice, Families};
use crate::rare::rounds::Job;
use crate::scales::bursts::{has_power_tail, remembered_periods};
use crate::scales::service::Service;
use crate::start::stationary::conditions::{self, Needs};
use crate::start::stationary::{Grid, History, Proposal, Request, Resolution, TiltedLaws};

/// The survey reaches back so many times as far as the queues remember, or as their highest level takes to drain.
const SURVEY: f64 = 256.0;
/// Long periods from before the history may be this share of those that build the highest level.
const LEFT_OUT: f64 = 1e-3;
/// The long periods of a heavy-tailed entry that are drawn one by one in each octave. Forcing adds those that matter.
const LONG_PERIODS: f64 = 5.0;
/// A goal whose exponent is this far past that of the floor is replaced by a likelier one, which bounds it.
const PAST_FLOOR: f64 = 5.0;
/// The share of paths that are ordinary at first. Some always are, so that no weight is unbounded.
const ORDINARY: f64 = 0.15;
/// Two queues share their paths only if the exponents of their rarest goals are within this. A far rarer goal is reached in another way.
const ALIKE_EXPONENTS: f64 = 3.0;
/// A grid is worth a try if another costs so many times as much.
const FAR_CHEAPER: f64 = 3.0;
/// The variance of one path's weighted value over the square of its mean is about this, on the audit's scenarios.
const RELATIVE_VARIANCE: f64 = 40.0;
/// Over a build-up of n steps, a switch within the measured one changes a weight by up to about e^(4/n).
const FEWEST_STEPS: usize = 8;

pub(in crate::rare) struct Design {
    /// The job's, with its goals to measure, and with no more buffer than matters.
    pub(super) scenario: Scenario,
    /// For each goal, what is measured, and whether that only bounds it.
    pub(super) goals: Vec<(Metric, bool)>,
    pub(super) grid: Grid,
    /// One with stand-ins where that has bursts, if it is far cheaper. The survey cannot tell how much of a value rests on each
    /// way, so the paths on this grid may yet show that the stand-ins are good enough.
    pub(super) cheap_grid: Option<Grid>,
    choices: Vec<Choice>,
}

/// A tilt has to fit the time of a build-up closely, and a period with a slowly falling tail does not.
fn resolution(scenario: &Scenario, subject: Subject, marks: &[Mark]) -> Resolution {
    let random = scenario.sources().filter(|copies| copies.source.is_random());
    let steps_in_octave = match random.clone().filter(|copies| has_power_tail(copies)).count() {
        0 => 8,
        slow if slow == random.count() => 2,
        _ => 4,
    };
    // A class that can be starved is served its late work in spurts, which a single moment seldom meets.
    let service = Service::new(scenario);
    let has_spurts = marks.iter().any(|mark| matches!(mark, Mark::Delay(_)))
        && scenario.members(subject).iter().any(|&class| service.least[class] == 0.0);
    let measured_events = f64::from(has_spurts);
    Resolution { steps_in_octave, measured_events, long_periods: LONG_PERIODS, is_subdivided: false }
}

/// Whether the build-up of a `way` takes only a few steps, or a few times the time that is read.
fn is_short(grid: &Grid, way: &Way) -> bool {
    way.best().time < FEWEST_STEPS || grid.age(way.best().time) < FEWEST_STEPS as f64 * grid.age(0)
}

/// Whether a `way` needs a finer `grid`. A tilt weighs the work of the measured time as a whole. If the build-up is hardly
/// longer, then sources that switch within that time reach the goal with little work, and those paths have huge weights.
fn is_too_coarse(scenario: &Scenario, grid: &Grid, way: &Way) -> bool {
    let switches = |copies: &Copies| copies.source.is_random() && copies.source.kind().slot().is_none();
    let can_be_finer = !grid.resolution.is_subdivided && scenario.measure.sampling == Sampling::Continuous;
    can_be_finer && scenario.sources().any(switches) && is_short(grid, way) && way.least > COMMON_EXPONENT
}

/// The time in which the link drains the highest of some `marks`, and the chance of a long period that can then be left out.
fn scale_of(scenario: &Scenario, marks: &[Mark]) -> (f64, f64) {
    let spare = (scenario.capacity() - scenario.mean(Subject::Total)).abs().max(1e-12 * scenario.capacity());
    let draining = (Mark::most_work(marks, scenario) / spare).min(1e100);
    (draining, LEFT_OUT * remembered_periods(scenario, draining).clamp(scenario.simulation.floor, 0.03))
}

impl Design {
    /// If it `is_detailed`, the link is followed event by event through the likeliest build-ups.
    pub(in crate::rare) fn new(job: &Job<'_>, is_detailed: bool) -> Result<Self, &'static str> {
        let asked = Vec::from_iter(job.goals.iter().map(|goal| Mark::of(job.scenario, goal.metric)));
        Self::with(job, &asked, resolution(job.scenario, job.goals[0].subject, &asked), is_detailed)
    }

    /// That for the marks which are `asked`, at this `resolution` or a finer one.
    fn with(
        job: &Job<'_>,
        asked: &[Mark],
        resolution: Resolution,
        is_detailed: bool,
    ) -> Result<Self, &'static str> {
        let scenario = job.scenario;
        let (draining, chance) = scale_of(scenario, asked);
        let span =
            (SURVEY * conditions::memory(scenario, chance)?.max(draining)).min(conditions::oldest(scenario));
        let mut grid = Grid::new(scenario, resolution, span);
        conditions::draw_exactly(scenario, &mut grid, &[]);
        let survey = History::new(scenario, &grid);
        let none = vec![0.0; grid.exact.len()];
        let needs = Needs { chance: 0.0, span: 0.0, detailed: 0.0, loss_window: 0.0, exact: none.clone() };
        let mut cover = Cover { survey: &survey, needs, too_rough: none, is_detailed };
        let subjects = BTreeSet::from_iter(job.goals.iter().map(|goal| goal.subject));
        let (mut marks, mut choices, mut rarest) = (asked.to_vec(), Vec::new(), None);
        for &subject in &subjects {
            let places =
                Vec::from_iter((0..asked.len()).filter(|&place| job.goals[place].subject == subject));
            let own = Vec::from_iter(places.iter().map(|&place| asked[place]));
            let families = Families::new(&survey, subject, &own);
            if subjects.len() > 1 {
                let exponent = own.iter().map(|&mark| families.exponent(mark)).fold(0.0, f64::max);
                let are_alike = (exponent - *rarest.get_or_insert(exponent)).abs() < ALIKE_EXPONENTS;
                are_alike.then_some(()).ok_or("its queues differ too much to share their paths")?;
            }
            let own = families.within(&own, PAST_FLOOR - scenario.simulation.floor.ln());
            places.iter().zip(&own).for_each(|(&place, &mark)| marks[place] = mark);
            let (chosen, likeliest) = families.choose(&own);
            // A finer grid reads a shorter time, which meets the spurts of a long wait too seldom. So the longest wait decides.
            let is_long_wait = |way: &Way| resolution.measured_events > 0.0 && !is_short(&grid, way);
            let ways = || likeliest.iter().map(|(_, way)| way);
            if ways().any(|way| is_too_coarse(scenario, &grid, way)) && !ways().any(is_long_wait) {
                return Self::with(job, asked, Resolution { is_subdivided: true, ..resolution }, is_detailed);
            }
            choices.extend(chosen);
            cover.add_loss(&families, subject, &own);
            cover.add_ways(&families, &likeliest);
        }
        let Cover { mut needs, too_rough, .. } = cover;
        needs.chance = scale_of(scenario, &marks).1;
        let goals =
            Vec::from_iter(marks.iter().zip(asked).map(|(mark, asked)| (mark.metric(), mark != asked)));
        let measured = measuring(scenario, &marks);
        let cheap_grid = conditions::grid(&measured, grid.resolution, &needs)?;
        let is_enough = too_rough
            .iter()
            .zip(&cheap_grid.exact)
            .all(|(&time, &steps)| cheap_grid.steps_covering(time) <= steps);
        needs.exact.iter_mut().zip(too_rough).for_each(|(exact, time)| *exact = exact.max(time));
        let grid = if is_enough {
            cheap_grid.clone()
        } else {
            conditions::grid(&measured, grid.resolution, &needs)?
        };
        if grid.cost(&measured) > Grid::COSTLIEST {
            return Err("its sources change state over 200,000 times in the time that they take to forget");
        }
        let cheap_grid =
            Some(cheap_grid).filter(|cheap| FAR_CHEAPER * cheap.cost(&measured) < grid.cost(&measured));
        Ok(Self { scenario: measured, goals, grid, cheap_grid, choices })
    }

    /// About how long it takes to reach the precision of its `job`, which is two standard errors.
    pub(in crate::rare) fn seconds_needed(&self, job: &Job<'_>) -> f64 {
        self.grid.cost(&self.scenario) * RELATIVE_VARIANCE * (2.0 / job.precision()).powi(2)
    }

    /// The proposals on a `history` of the design, each with its weight in the mixture.
    pub(super) fn proposals(&self, history: &History<'_>, laws: &mut TiltedLaws) -> Vec<(Proposal, f64)> {
        let last = history.grid.steps + 1;
        let fitting = self.choices.iter().filter(|(requests, _)| requests[0].times[1] <= last);
        let aimed: f64 = fitting.clone().map(|(_, chance)| chance).sum();
        let ordinary = (
            vec![Request { theta: 0.0, times: [0, 1], long_periods: None }; history.grid.exact.len()],
            (ORDINARY / (1.0 - ORDINARY) * aimed).max(f64::MIN_POSITIVE),
        );
        let is_only_loss = self.goals.iter().all(|(metric, _)| *metric == Metric::LossRate);
        let timed = |(requests, chance): &Choice| {
            let until = |time: usize| {
                let mut requests = requests.clone();
                for periods in requests.iter_mut().flat_map(|request| &mut request.long_periods) {
                    periods.times[1] = periods.anywhere_until(time).times[1].min(last);
                }
                requests
            };
            // A period that has ended anywhere in the window of the losses adds as much to them. A tail needs one that is recent.
            let (recent, anywhere) = (until(0), until(history.grid.loss_steps + 1));
            let is_same = recent.iter().zip(&anywhere).all(|(a, b)| a.long_periods == b.long_periods);
            match is_same || is_only_loss {
                true => vec![(anywhere, *chance)],
                false => vec![(recent, chance / 2.0), (anywhere, chance / 2.0)],
            }
        };
        let propose = |(requests, chance): Choice| {
            let periods = requests.iter().flat_map(|request| request.long_periods);
            let forced = periods.filter(|periods| periods.count >= 1.0).count().min(4);
            // About half of the paths are given up, at little cost, for each entry that has to have long periods.
            Some((history.propose(&requests, laws)?, chance * f64::from(1 << forced)))
        };
        fitting.chain([&ordinary]).flat_map(timed).filter_map(propose).collect()
    }
}

/// The scenario that measures these `marks`. A buffer that is cut to one of them is full too seldom to move any other.
fn measuring(scenario: &Scenario, marks: &[Mark]) -> Scenario {
    let edited = scenario.edit(|spec| {
        for &mark in marks {
            match mark {
                Mark::Level(level) => spec.measure.levels.get_or_insert_default().push(level),
                Mark::Delay(delay) => spec.measure.delays.get_or_insert_default().push(delay),
                Mark::Loss(most) => {
                    let shared = spec.buffer.iter_mut().flat_map(|buffer| &mut buffer.sizes);
                    let own = spec.classes.iter_mut().flat_map(|class| &mut class.buffer);
                    shared.chain(own).for_each(|size| *size = size.min(most));
                }
            }
        }
    });
    edited.expect("levels and smaller buffers pass the checks")
}
