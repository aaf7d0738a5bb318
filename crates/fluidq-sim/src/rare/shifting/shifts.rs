//! The most probable ways to a subject's levels, over every time that matters.

use std::collections::BTreeMap;

use fluidq_model::exhaustive::DropPolicy;
use fluidq_model::{Scenario, Subject, share};

use super::cumulants::Cumulants;
use crate::plan::relaxation::relaxation;

/// Build-ups that are rarer than the likeliest by this much in the exponent are left out of the window.
pub(super) const DEPTH: f64 = 7.0;
/// The most levels that are looked at.
const MOST_MARKS: usize = 100;

/// A tilt of each class over the latest stretch of time, all as indices into the [`Cumulants`].
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Shift {
    pub(super) time: usize,
    pub(super) tilts: Vec<usize>,
}

/// The best shift to one level for each time in which it can be reached, with its exponent.
pub(super) struct Way {
    pub(super) level: f64,
    /// Whether it leads to the subject's own level, and not to the total's.
    pub(super) is_own: bool,
    shifts: Vec<(Shift, f64)>,
    pub(super) least: f64,
}

/// The levels and buffer sizes that paths are aimed at.
fn marks(scenario: &Scenario, subject: Subject, top: f64) -> Vec<f64> {
    let sizes = (0..scenario.buffer_cases())
        .map(|case| scenario.limit(case, subject))
        .filter(|size| size.is_finite());
    let largest = scenario.limit(scenario.buffer_cases() - 1, subject);
    let mut marks: Vec<f64> =
        scenario.levels().iter().copied().filter(|&level| level < largest && level <= top).collect();
    marks.extend(sizes.clone());
    if subject != Subject::Total && scenario.drop_policy() == Some(DropPolicy::LongestQueueDrop) {
        // A class loses work as soon as its queue is the longest.
        marks.extend(sizes.flat_map(|size| [size / 2.0, size / scenario.classes.len() as f64]));
    }
    marks.sort_by(f64::total_cmp);
    marks.dedup();
    let stride = marks.len().div_ceil(MOST_MARKS).max(1);
    marks.into_iter().rev().step_by(stride).rev().collect()
}

/// For one time, the ways in which the other classes can squeeze a `class`: their tilts, the exponent of
/// that, and the work that the class is then served. They all get one tilt, but none more than fills its share.
fn squeezes(
    scenario: &Scenario,
    cumulants: &Cumulants,
    class: usize,
    time: usize,
) -> Vec<(Vec<usize>, f64, f64)> {
    let length = cumulants.time(time);
    let means: Vec<f64> =
        (0..scenario.classes.len()).map(|other| scenario.mean(Subject::Class(other)) * length).collect();
    let mut served = vec![0.0; means.len()];
    let mut found: Vec<(Vec<usize>, f64, f64)> = Vec::new();
    for tilt in 0..cumulants.thetas.len() - 1 {
        let demand = |other: usize| match cumulants.excess(other, time, tilt) {
            _ if tilt == 0 && other != class => means[other],
            excess if other != class && excess.is_finite() => means[other] + excess,
            _ => f64::INFINITY,
        };
        let demands: Vec<f64> = (0..means.len()).map(demand).collect();
        share(scenario.capacity() * length, scenario.shares(), &demands, &mut served);
        if found.last().is_some_and(|last| served[class] >= last.2 - 1e-4 * (last.2 - means[class]).abs()) {
            continue;
        }
        let aim = |other: usize| {
            if other == class {
                Some((0, 0.0))
            } else {
                cumulants.aim(other, time, (served[other] - means[other]) * (1.0 - 1e-6))
            }
        };
        let Some(aims) = (0..means.len()).map(aim).collect::<Option<Vec<_>>>() else { break };
        found.push((
            aims.iter().map(|aim| aim.0).collect(),
            aims.iter().map(|aim| aim.1).sum(),
            served[class],
        ));
    }
    found
}

/// The ways to the subject's levels up to `top` and to its buffer sizes, thinned out where those lie close together.
pub(super) fn ways(scenario: &Scenario, cumulants: &Cumulants, subject: Subject, top: f64) -> Vec<Way> {
    let classes = scenario.classes.len();
    let times = 0..cumulants.steps.len();
    let spare = scenario.capacity() - scenario.mean(Subject::Total);
    let of_total = |level: f64, time: usize| {
        let (tilt, exponent) = cumulants.aim(classes, time, level + spare * cumulants.time(time))?;
        Some((Shift { time, tilts: vec![tilt; classes] }, exponent))
    };
    let mut all = Vec::new();
    let mut add = |marks: &[f64], is_own: bool, best: &dyn Fn(f64, usize) -> Option<(Shift, f64)>| {
        let mut last_deviations = f64::NEG_INFINITY;
        for (index, &level) in marks.iter().enumerate() {
            let shifts: Vec<(Shift, f64)> = times.clone().filter_map(|time| best(level, time)).collect();
            let least = shifts.iter().map(|(_, exponent)| *exponent).fold(f64::INFINITY, f64::min);
            if least.is_finite() && ((2.0 * least).sqrt() > last_deviations + 0.5 || index + 1 == marks.len())
            {
                last_deviations = (2.0 * least).sqrt();
                all.push(Way { level, is_own, shifts, least });
            }
        }
    };
    let own_marks = marks(scenario, subject, top);
    let is_partitioned = scenario.drop_policy().is_some_and(|policy| !policy.is_shared());
    let mut of_class = |class: usize, marks: &[f64], is_own: bool| {
        let squeezes: Vec<_> = times.clone().map(|time| squeezes(scenario, cumulants, class, time)).collect();
        add(marks, is_own, &|level, time| {
            let mean = scenario.mean(Subject::Class(class)) * cumulants.time(time);
            let with_own = |(_, exponent, served): &(Vec<usize>, f64, f64)| {
                let (tilt, own) = cumulants.aim(class, time, level + served - mean)?;
                Some((tilt, exponent + own))
            };
            let best = squeezes[time]
                .iter()
                .enumerate()
                .filter_map(|(place, squeeze)| Some((place, with_own(squeeze)?)));
            let (place, (tilt, exponent)) = best.min_by(|a, b| a.1.1.total_cmp(&b.1.1))?;
            let mut tilts = squeezes[time][place].0.clone();
            tilts[class] = tilt;
            Some((Shift { time, tilts }, exponent))
        });
    };
    match subject {
        Subject::Class(class) if classes > 1 => of_class(class, &own_marks, true),
        // Separate buffers lose work as soon as one of them is full.
        _ if is_partitioned && classes > 1 => (0..classes)
            .for_each(|class| of_class(class, &marks(scenario, Subject::Class(class), 0.0), false)),
        _ => {}
    }
    // Whether the neighbours are backlogged is a matter of the total queue.
    let of_others = subject != Subject::Total && classes > 1;
    let from_zero = [0.0].into_iter().filter(|_| of_others).chain(own_marks);
    add(&Vec::from_iter(from_zero), !of_others, &of_total);
    all
}

/// The steps of a window that holds every build-up along the `ways` within this `depth` of the likeliest, if the
/// grid is long enough. A finite queue needs none longer than it takes to forget.
pub(super) fn window(scenario: &Scenario, cumulants: &Cumulants, ways: &[Way], depth: f64) -> Option<u64> {
    let times =
        ways.iter().flat_map(|way| way.shifts.iter().filter(|(_, exponent)| *exponent < way.least + depth));
    let beyond = times.map(|(shift, _)| shift.time + 1).max().unwrap_or(0);
    let by_rarity = cumulants.steps.get(beyond).map_or(f64::INFINITY, |&steps| steps as f64);
    let by_forgetting = if scenario.buffer.is_some() {
        (relaxation(scenario, 4.5) / cumulants.unit).ceil()
    } else {
        f64::INFINITY
    };
    let steps = if scenario.load() < 1.0 { by_rarity.min(by_forgetting) } else { by_forgetting };
    (steps < 1e15).then_some((steps as u64).max(32))
}

/// The shifts that fit the `window`, each with its chance of being drawn.
pub(super) fn mixture(cumulants: &Cumulants, ways: &[Way], depth: f64, window: u64) -> BTreeMap<Shift, f64> {
    let mut chances = BTreeMap::new();
    for way in ways {
        // A shift stands for all the times up to the next, which may be further off if the exponent is small.
        let stride = ((40.0 / way.least) as usize).clamp(1, 4);
        let is_kept = |(shift, exponent): &&(Shift, f64)| {
            (shift.time % stride == 0 || shift.time < 12 || *exponent == way.least)
                && cumulants.steps[shift.time] <= window
                && *exponent < way.least + depth
        };
        let weight = |exponent: f64| (4.5 * (way.least - exponent) / depth).exp();
        let sum: f64 = way.shifts.iter().filter(is_kept).map(|(_, exponent)| weight(*exponent)).sum();
        for (shift, exponent) in way.shifts.iter().filter(is_kept) {
            let is_ordinary = shift.tilts.iter().all(|&tilt| tilt == 0);
            let shift = Shift { time: if is_ordinary { 0 } else { shift.time }, tilts: shift.tilts.clone() };
            *chances.entry(shift).or_insert(0.0) +=
                weight(*exponent) / sum * if way.is_own { 1.0 } else { 0.4 };
        }
    }
    chances
}
