//! A first guess of the relaxation time: how long the queues take to forget that they started empty.
//!
//! Let s be a queue's spare rate, v(t) the variance of its input over a time t, B its buffer, and k a number of
//! standard deviations. The guess is the least T, of at least 3k correlation times, with one of:
//!
//! - s·T ≥ k·√v(T): older input no longer counts. That does not hold for heavy-tailed bursts.
//! - |s|·T ≥ 2k·B or √v(T) ≥ k·B: the queue has crossed its buffer several times.
//!
//! It is taken for the link and for each ceiling, and the longest counts. One class can be slower, so a run has to check it.

use std::cell::OnceCell;

use fluidq_model::{Scenario, Subject};

use super::bursts::heavy;
use super::ceilings::{Ceiling, bottlenecks};
use crate::traffic::timescale::{self, variance};

/// The usual k, which leaves out 3 in a million of the build-ups.
pub(crate) const SIGMAS: f64 = 4.5;
/// T is looked for in steps of a quarter of an octave, up to 2⁶⁰ times its least: more than any run.
const STEPS: usize = 240;
/// Constant input costs nothing to run, so a drift of a billionth of the capacity gets the time to fill the buffer.
const CONSTANT_CROSSINGS: f64 = 1e9;

/// The time T, with k = `sigmas`. It may be infinite.
pub(crate) fn relaxation(scenario: &Scenario, sigmas: f64) -> f64 {
    let buffer = |subject| scenario.limit(scenario.buffer_cases() - 1, subject);
    if timescale::events(scenario) == 0.0 {
        let crossings = CONSTANT_CROSSINGS * buffer(Subject::Total) / scenario.capacity();
        return if crossings.is_finite() { crossings } else { 0.0 };
    }
    let least = 3.0 * sigmas * timescale::longest_memory(scenario);
    let times =
        Vec::from_iter((0..=STEPS).map(|step| (least * 2_f64.powf(step as f64 / 4.0), OnceCell::new())));
    let is_light = |subject| scenario.sources_of(subject).all(|copies| heavy(copies).is_none());
    let is_all_light = is_light(Subject::Total);
    let of_queue = |queue: Ceiling| {
        let is_light = if queue.driver() == Subject::Total { is_all_light } else { is_light(queue.subject) };
        let (spare, buffer) = (queue.spare, buffer(queue.subject));
        let remembers = |(time, of_all): &(f64, OnceCell<f64>)| {
            let of_all = *of_all.get_or_init(|| variance(scenario.sources(), *time));
            let deviation = queue.variance(scenario, *time, of_all).sqrt();
            let has_emptied = is_light && spare * time >= sigmas * deviation;
            let has_crossed = spare.abs() * time >= 2.0 * sigmas * buffer || deviation >= sigmas * buffer;
            !(has_emptied || has_crossed && buffer.is_finite())
        };
        times.get(times.partition_point(remembers)).map_or(f64::INFINITY, |(time, _)| *time)
    };
    bottlenecks(scenario).into_iter().map(of_queue).fold(0.0, f64::max)
}
