//! What a history has to cover for the likeliest ways to its goals: how far back it reaches, and what is drawn burst by burst.

use fluidq_model::{Scenario, Subject};

use super::aims::{Aim, Mark, Way};
use super::families::{DEPTH, Families};
use crate::start::stationary::conditions::Needs;
use crate::start::stationary::{History, TiltedLaws};
use crate::traffic::timescale::variance;

/// Losses are measured over a window whose swings are at most this share of the buffer, so that it is not also emptied there.
const WINDOW_SWING: f64 = 0.25;
/// A Brownian stand-in may take this share of the precision, or of a rough one where none is asked for.
const STAND_IN_SHARE: f64 = 0.25;
const ROUGH_PRECISION: f64 = 0.2;
/// The events of an entry that it is worth drawing one by one to remove that much error, and the most that ever are.
const EXACT_EVENTS: f64 = 1e4;
const MOST_EXACT_EVENTS: f64 = 1e5;
/// A detailed design follows the link event by event for so many times its likeliest build-up.
const DETAILED_BUILD_UPS: f64 = 3.0;

/// The share of a value by which the stand-ins may put it off.
pub(super) fn stand_in_tolerance(scenario: &Scenario) -> f64 {
    STAND_IN_SHARE * scenario.simulation.precision.unwrap_or(ROUGH_PRECISION)
}

pub(super) struct Cover<'a> {
    pub(super) survey: &'a History<'a>,
    pub(super) needs: Needs,
    /// For each entry, the time through which its stand-in would cost too much of the precision.
    pub(super) too_rough: Vec<f64>,
    /// Whether the link is followed event by event through the build-ups.
    pub(super) is_detailed: bool,
}

impl Cover<'_> {
    /// Takes in the window of any loss among a subject's `marks`.
    pub(super) fn add_loss(&mut self, families: &Families<'_>, subject: Subject, marks: &[Mark]) {
        let Some(&mark) = marks.iter().find(|mark| matches!(mark, Mark::Loss(_))) else { return };
        let History { scenario, grid, .. } = self.survey;
        let (steady, buffer) = (families.steady_time(mark), scenario.limit(0, subject).min(mark.size()));
        let is_short = |&time: &f64| {
            time <= steady && variance(scenario.sources(), time).sqrt() <= WINDOW_SWING * buffer
        };
        self.needs.loss_window =
            grid.all_steps().map(|(_, age, _)| age - grid.age(0)).take_while(is_short).last().unwrap_or(0.0);
    }

    /// Takes in the `likeliest` ways, each with its place among the `families`.
    pub(super) fn add_ways(&mut self, families: &Families<'_>, likeliest: &[(usize, Way)]) {
        let Self { survey, needs, too_rough, is_detailed } = self;
        let History { scenario, grid, .. } = survey;
        let (tolerance, mut laws) = (stand_in_tolerance(scenario), TiltedLaws::default());
        for &(family, ref way) in likeliest {
            let overlap = families.overlap(family);
            let with_periods = |depth: f64| {
                let times = overlap.times(survey, way.latest(depth, |_| true) + 1);
                times.map(|time| survey.age(time)).iter().sum::<f64>()
            };
            let tilted = |depth: f64| grid.age(way.latest(depth, Aim::is_tilted));
            let has_periods = overlap.counts.iter().any(|&count| count > 0.0);
            needs.span = needs.span.max(if has_periods { with_periods(DEPTH) } else { tilted(DEPTH) });
            if *is_detailed {
                needs.detailed = needs.detailed.max(DETAILED_BUILD_UPS * grid.age(way.best().time + 1));
            }
            // Heavy-tailed periods are drawn one by one at any age, but rare bursts only where their entry is exact.
            let is_light = |entry: usize| overlap.counts[entry] > 0.0 && survey.has_rare_bursts(entry);
            let has_bursts = (0..overlap.counts.len()).any(is_light);
            let time = if has_bursts { with_periods(DEPTH / 2.0) } else { tilted(DEPTH / 2.0) };
            for (entry, (copies, exact)) in scenario.sources().zip(&mut needs.exact).enumerate() {
                if is_light(entry)
                    && time * copies.source.kind().event_rate(copies.count as f64) <= MOST_EXACT_EVENTS
                {
                    *exact = exact.max(time);
                }
            }
            let requests = families.requests(family, way.best());
            for (entry, (request, exact)) in requests.iter().zip(&mut needs.exact).enumerate() {
                if survey.favours_long_periods(entry, request.theta) {
                    *exact = exact.max(tilted(DEPTH / 2.0));
                }
            }
            let errors = survey.stand_in_errors(&requests, &mut laws);
            let least_error = tolerance / (errors.len() as f64).sqrt();
            for ((exact, copies), [overshoot, skew]) in
                too_rough.iter_mut().zip(scenario.sources()).zip(errors)
            {
                let worth = (EXACT_EVENTS * ((overshoot + skew) / tolerance).powi(2)).min(MOST_EXACT_EVENTS);
                if overshoot + skew > least_error
                    && time * copies.source.kind().event_rate(copies.count as f64) <= worth
                {
                    *exact = exact.max(time);
                }
            }
        }
    }
}
