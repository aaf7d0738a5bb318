//! One path of the link, exact at every change of slope.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;

use fluidq_model::{Class, Invalid, Scenario};

use crate::control::Control;
use crate::link::description::Description;
use crate::link::fast::scalar::ScalarLink;
use crate::link::reference::{ROUNDING_TOLERANCE, Span};
use crate::rounding::round_up;
use crate::traffic::continuous::in_slots;
use crate::traffic::reference::Sources;
use crate::traffic::timescale;
use crate::traffic::{Block, Recipe};
use crate::vector::random::stream;

/// The events of the run in which the longest queue is looked for.
const SHORT_RUN: f64 = 1e5;
/// The most spans that are shown on either side of the longest queue.
const MOST_OF_EPISODE: usize = 500;
/// The most events up to the end of a window, and the most rows within it.
const MOST_EVENTS: f64 = 1e9;
const MOST_ROWS: usize = 5_000_000;
/// Only a total that is longer by this share starts a new episode, so rounding does not choose among full buffers.
const LONGER: f64 = 1e-9;
/// The share of an episode that is shown before it, and after it.
const EPISODE_MARGIN: f64 = 0.05;
/// A span under this share of the window's end is lost in the rounding of the clock.
const RESOLUTION: f64 = 1e-13;

/// The link at one time, by class. The rates hold from then on.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Moment {
    /// Counted from the start of the path, at which the queues are empty. With `measure.times` they are the initial ones.
    pub time: f64,
    /// The input rates.
    pub rates: Vec<f64>,
    /// The rates of service.
    pub services: Vec<f64>,
    /// The rates of loss.
    pub losses: Vec<f64>,
    /// The queues.
    pub queues: Vec<f64>,
}

/// A window of one path, under the scenario's largest buffer.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Timeline {
    /// Both ends, and every time between them at which a rate changes.
    pub moments: Vec<Moment>,
    /// The time that was searched for the longest queue, if no window was given.
    pub searched: Option<f64>,
}

/// Takes the time at which a span starts, its input, and the span.
type Visit<'a> = &'a mut dyn FnMut(f64, &[f64], &Span<'_>) -> ControlFlow<()>;

/// Shows the spans of a path of this `length`, until `visit` breaks off.
fn follow(scenario: &Scenario, length: f64, control: Control<'_>, visit: Visit<'_>) -> Result<(), Invalid> {
    let (classes, seed) = (scenario.classes.len(), scenario.simulation.seed);
    let description = Description::of(scenario);
    let (mut link, limits) = (ScalarLink::new(&description), &description.cases[description.cases.len() - 1]);
    let initial = |class: &Class| if scenario.is_transient() { class.initial } else { 0.0 };
    let (mut queues, mut input) = (Vec::from_iter(scenario.classes.iter().map(initial)), vec![0.0; classes]);
    // The time is summed with its rounding error, so that the ends of many slots stay round.
    let (mut time, mut error) = (0.0, 0.0);
    let mut serve = |length: f64, input: &[f64]| {
        let (mut start, mut goes_on) = (time, !control.is_stopped());
        link.advance(limits, &mut queues, input, length, |span| {
            goes_on = goes_on && visit(start, input, &span).is_continue();
            start += span.length;
        });
        let (step, before) = (length - error, time);
        time += step;
        error = (time - before) - step;
        goes_on
    };
    if crate::traffic::choice::is_reference(scenario) {
        let sources = Sources::new(scenario, length)?;
        let mut path = sources.start(&mut stream(seed, 0));
        path.extend(length);
        while path.next_piece(&mut input).is_some_and(|piece| serve(piece.length, &input)) {}
        return Ok(());
    }
    let recipe = Recipe::new(scenario, 1, length, &Default::default())?;
    let (mut traffic, mut block) = (recipe.start(seed, 0), Block::new(classes, 32));
    traffic.extend(length);
    while traffic.fill(&mut block) {
        for piece in 0..block.pieces {
            input.iter_mut().zip(block.input(piece)).for_each(|(rate, rates)| *rate = rates[0]);
            if !serve(block.lengths[piece][0], &input) {
                return Ok(());
            }
        }
    }
    Ok(())
}

/// The length of the trace, or of a short run.
fn usual_length(scenario: &Scenario) -> f64 {
    let horizon = scenario.simulation.horizon.unwrap_or(f64::INFINITY);
    scenario.trace_length().unwrap_or_else(|| match timescale::events(scenario) {
        0.0 if horizon.is_finite() => horizon,
        0.0 => {
            let buffer = scenario.limit(scenario.buffer_cases() - 1, fluidq_model::Subject::Total);
            if buffer.is_finite() && buffer > 0.0 {
                round_up(100.0 * buffer / scenario.capacity())
            } else {
                1.0
            }
        }
        events => horizon.min(round_up(SHORT_RUN / events)),
    })
}

/// The busy period in which the total queue is first at its longest, with a margin. A long one is cut short on both sides.
fn longest_episode(scenario: &Scenario, length: f64, control: Control<'_>) -> Result<(f64, f64), Invalid> {
    let mut starts = VecDeque::new();
    let (mut longest, mut window, mut left) = (0.0, (0.0, 0.0), MOST_OF_EPISODE);
    follow(scenario, length, control, &mut |start, _, span| {
        let total: f64 = span.to.iter().sum();
        starts.push_back(start);
        if starts.len() > MOST_OF_EPISODE {
            starts.pop_front();
        }
        if total > longest * (1.0 + LONGER) {
            (longest, window.0, left) = (total, starts[0], MOST_OF_EPISODE);
        }
        if left > 0 {
            window.1 = start + span.length;
            left = if total == 0.0 && longest > 0.0 { 0 } else { left - 1 };
        }
        if total == 0.0 {
            starts.clear();
        }
        ControlFlow::Continue(())
    })?;
    let margin = EPISODE_MARGIN * (window.1 - window.0);
    Ok(((window.0 - margin).max(0.0), (window.1 + margin).min(length)))
}

impl Moment {
    /// That which is this long after the `start` of a span.
    fn within(scenario: &Scenario, (start, input, span): (f64, &[f64], &Span<'_>), time: f64) -> Self {
        let share = ((time - start) / span.length).clamp(0.0, 1.0);
        let classes = 0..input.len();
        let service =
            |&rate: &f64| if rate.abs() > ROUNDING_TOLERANCE * scenario.capacity() { rate } else { 0.0 };
        Self {
            time,
            rates: input.to_vec(),
            services: span.service.iter().map(service).collect(),
            losses: span.loss.to_vec(),
            queues: classes.map(|class| span.from[class] * (1.0 - share) + span.to[class] * share).collect(),
        }
    }

    fn has_rates_of(&self, other: &Self, tolerance: f64) -> bool {
        let pairs =
            [(&self.rates, &other.rates), (&self.services, &other.services), (&self.losses, &other.losses)];
        pairs
            .into_iter()
            .flat_map(|(own, others)| own.iter().zip(others))
            .all(|(own, other)| (own - other).abs() <= tolerance)
    }
}

impl Timeline {
    /// The path `from` one time `to` another, or with neither the episode round the longest queue. Errors in those two
    /// have the path `from` or `to`. Windows that end within the trace, or within a short run, all show the same path.
    /// Once `stop` is set it ends early, with an answer of no use.
    pub fn new(
        scenario: &Scenario,
        from: Option<f64>,
        to: Option<f64>,
        stop: &AtomicBool,
    ) -> Result<Self, Invalid> {
        let scenario = &*in_slots(scenario);
        let (control, usual) = (Control::silent(Some(stop)), usual_length(scenario));
        let searched = Some(usual).filter(|_| from.is_none() && to.is_none());
        let (from, to) = match searched {
            Some(length) => longest_episode(scenario, length, control)?,
            None => checked_window(scenario, from.unwrap_or(0.0), to, usual)?,
        };
        let (resolution, tolerance) = (RESOLUTION * to, ROUNDING_TOLERANCE * scenario.capacity());
        let (mut moments, mut last) = (Vec::<Moment>::new(), None);
        let most = MOST_ROWS / scenario.classes.len();
        follow(scenario, usual.max(to), control, &mut |start, input, span| {
            let end = start + span.length;
            if end <= from + resolution || span.length <= resolution {
                return ControlFlow::Continue(());
            }
            let at = |time: f64| Moment::within(scenario, (start, input, span), time);
            if start < to - resolution {
                let moment = at(if moments.is_empty() { from } else { start });
                if moments.last().is_none_or(|before| !before.has_rates_of(&moment, tolerance)) {
                    moments.push(moment);
                }
            }
            if end >= to - resolution {
                last = Some(at(to));
            }
            if end > to + resolution || moments.len() > most {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        if moments.len() > most {
            let help = format!("end it by {:.3e}", from + 0.9 * (moments[most].time - from));
            return Err(Invalid::new(
                "to",
                format!("the window has more than the limit of {MOST_ROWS} rows"),
                help,
            ));
        }
        moments.extend(last);
        Ok(Self { moments, searched })
    }
}

/// A window without an end goes on to that of the trace, or for about as long as an episode.
fn checked_window(
    scenario: &Scenario,
    from: f64,
    to: Option<f64>,
    usual: f64,
) -> Result<(f64, f64), Invalid> {
    let (end, events) = (scenario.trace_length().unwrap_or(f64::INFINITY), timescale::events(scenario));
    if !(0.0..end).contains(&from) {
        let help = if end.is_finite() {
            format!("the trace goes from 0 to {end}")
        } else {
            "the path starts at 0".to_owned()
        };
        return Err(Invalid::new("from", format!("the path has no time {from}"), help));
    }
    let to = to.unwrap_or(if end.is_finite() {
        end
    } else {
        from + usual.min(2.0 * MOST_OF_EPISODE as f64 / events)
    });
    if to.is_nan() || to <= from * (1.0 + 1e-12) {
        return Err(Invalid::new(
            "to",
            format!("the window from {from} to {to} is empty"),
            "end it after it starts",
        ));
    }
    if to > end * (1.0 + 1e-12) {
        return Err(Invalid::new(
            "to",
            format!("the shortest trace ends at {end}"),
            "end the window there, or sooner",
        ));
    }
    if to * events > MOST_EVENTS || to > 1e50 {
        let help = format!("end it by {:.0e}", (MOST_EVENTS / events / 2.0).min(1e49));
        return Err(Invalid::new(
            "to",
            format!("the path up to there is past the limit of {MOST_EVENTS:e} events"),
            help,
        ));
    }
    Ok((from, to.min(end)))
}
