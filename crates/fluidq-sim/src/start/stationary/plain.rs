//! The stationary start of a plain run, and what the planner weighs against a warm-up.

use fluidq_model::{Copies, Scenario};

use super::conditions::{self, Needs};
use super::grid::{Grid, Resolution};
use crate::scales::bursts::{heavy, remembered_of, slowest_burst};
use crate::scales::ceilings::bottlenecks;
use crate::scales::relaxation::relaxation;
use crate::traffic::timescale::{self, variance};

/// Steps of an eighth to a quarter of their age, a stretch that costs about as much as its history, and long periods
/// enough for the rest to be nearly normal.
const RESOLUTION: Resolution =
    Resolution { steps_in_octave: 4, measured_events: 128.0, long_periods: 16.0, is_subdivided: false };
/// A long period from before the history counts in so few paths that no plain run would show it.
const LEFT_OUT: f64 = 3e-6;
/// The usual relaxation time leaves out build-ups of so many standard deviations, and long periods of this chance.
const USUAL_SIGMAS: f64 = 2.0;
const USUAL_CHANCE: f64 = 4e-3;
/// A queue has not relaxed before so many of its slowest bursts.
const BURSTS: f64 = 6.0;
/// The bound on the bias of a tail of 0.01, over the size of a burst in deviations of the work of a relaxation time.
const TAIL_SENSITIVITY: f64 = 30.0;

/// The grid of a plain run, if the start is valid.
pub(crate) fn plain_grid(scenario: &Scenario) -> Result<Grid, &'static str> {
    conditions::grid(
        scenario,
        RESOLUTION,
        &Needs { chance: LEFT_OUT, span: 0.0, detailed: 0.0, loss_window: 0.0, exact: Vec::new() },
    )
}

/// The time in which the queues mostly forget their past. It may be infinite.
pub(crate) fn usual_relaxation(scenario: &Scenario) -> f64 {
    let bursts = (BURSTS * slowest_burst(scenario)).max(timescale::events(scenario).recip());
    if scenario.buffer.is_some() || scenario.sources().all(|copies| heavy(copies).is_none()) {
        return relaxation(scenario, USUAL_SIGMAS).max(bursts);
    }
    let queues = bottlenecks(scenario);
    let is_forgotten = |&time: &f64| {
        queues.iter().all(|queue| {
            let deviation = queue.variance(scenario, time, variance(scenario.sources(), time)).sqrt();
            queue.spare * time >= USUAL_SIGMAS * deviation
                && remembered_of(scenario, queue.driver(), queue.spare, time) < USUAL_CHANCE
        })
    };
    // Past 2⁶⁰ bursts, no run gets through one.
    (0..60).map(|octave| bursts * 2_f64.powi(octave)).find(is_forgotten).unwrap_or(f64::INFINITY)
}

/// About the share by which a tail of 0.01 may be off, where a Brownian motion stands in for light-tailed bursts within a `relaxation` time.
pub(crate) fn stand_in_error(scenario: &Scenario, grid: &Grid, relaxation: f64) -> f64 {
    let time = relaxation.min(grid.span());
    let entries = scenario
        .sources()
        .zip(&grid.exact)
        .filter(|&(copies, &exact)| grid.age(exact) < time && heavy(copies).is_none());
    let of_entry =
        |(copies, _): (&Copies, _)| copies.source.kind().burst(time) * variance([copies].into_iter(), time);
    TAIL_SENSITIVITY * entries.map(of_entry).sum::<f64>() / variance(scenario.sources(), time).powf(1.5)
}
