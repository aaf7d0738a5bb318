//! `pollaczek-khinchine`: the exact tail of M/G/1, and of one on-off source with exponential off periods, in an unlimited buffer.
//!
//! While such a source is off, its queue is that of M/G/1 with jobs S = (r − c)·τ at a load ρ, whose tail ψ solves
//! (1 − ρ)·ψ(x) = ρ·(1 − ρ)·R(x) − ρ·∫ ψ′(u)·R(x − u) du, with R the residual tail of S. No term is negative, so
//! nothing cancels. While the source is on the tail is ψ/ρ.

use fluidq_model::{Copies, Metric, Period, Quantity, Scenario, Source, Subject};

use super::{lone_source, varies};
use crate::Assumption::{LoadUnderOne, UnlimitedBuffer};
use crate::Method;
use crate::effort::{Allowance, Effort};
use crate::findings::{Applies, Findings, Role, require, whole_link};
use crate::solve::GAUSS_RULE;

pub(crate) const METHOD: Method =
    Method::new("pollaczek-khinchine", Role::Exact, &[UnlimitedBuffer, LoadUnderOne], predict);

const MOST_NODES: usize = 3000;
/// The most that are solved within some milliseconds. The work grows as their square.
const BRIEF_NODES: usize = 160;
/// The nodes for each unit of [`Queue::place`] in the first grid, and in the third, which is the first that can confirm a tail.
const FIRST_DENSITY: f64 = 4.0;
const THIRD_DENSITY: f64 = 4.0 * FIRST_DENSITY;

/// The most kinds of job. Each adds to the cost of every node.
const MOST_KINDS: usize = 32;

/// A queue, the work that a unit of its own stands for, and the factor from its tail to the link's.
type Scaled = (Queue, f64, f64);

/// The link's queue, if all that varies is jobs in continuous time.
fn of_jobs(scenario: &Scenario) -> Option<Scaled> {
    let kind = |copies: &Copies| match copies.source {
        Source::Jobs { rate, size, slot: 0.0, .. } => Some((copies.count as f64 * rate, size)),
        _ => None,
    };
    let kinds: Vec<(f64, Period)> = scenario.sources().filter(varies).map(kind).collect::<Option<_>>()?;
    let (rate, work) =
        kinds.iter().fold((0.0, 0.0), |sum, (rate, size)| (sum.0 + rate, sum.1 + rate * size.mean()));
    let load = work / (scenario.capacity() - scenario.mean(Subject::Total) + work);
    let parts = kinds.iter().map(|&(own, size)| (own * size.mean() / work, size)).collect();
    (1..=MOST_KINDS)
        .contains(&kinds.len())
        .then(|| (Queue { on: Sizes { mean: work / rate, parts }, load }, 1.0, 1.0))
}

fn of_source(scenario: &Scenario) -> Applies<Scaled> {
    let source = lone_source(scenario)
        .ok_or("it needs one on-off source, or up to 32 kinds of job with slot = 0, with only constant ones beside it")?;
    require(matches!(source.off, Period::Exponential { .. }), "it needs exponential off periods")?;
    let overload = (source.surplus() - scenario.capacity() + scenario.mean(Subject::Total)).max(0.0);
    let load = overload * source.on.mean() / (source.off.mean() * (source.peak - overload));
    let factor = if load > 0.0 { 1.0 - source.activity() + source.activity() / load } else { 0.0 };
    Ok((
        Queue { on: Sizes { mean: source.on.mean(), parts: vec![(1.0, source.on)] }, load },
        overload,
        factor,
    ))
}

fn predict(scenario: &Scenario, allowance: Allowance<'_>, findings: &mut Findings) -> Applies {
    let (queue, overload, factor) = of_jobs(scenario).map_or_else(|| of_source(scenario), Ok)?;
    let load = queue.load;
    let times: Vec<f64> = scenario.levels().iter().map(|level| level / overload).collect();
    let tails = if load > 0.0 { queue.tails(&times, allowance)? } else { vec![Some(0.0); times.len()] };
    let mut add = |metric: Metric, value: f64| {
        whole_link(scenario)
            .for_each(|subject| findings.add(Quantity::new(subject, metric), value, Role::Exact, ""));
    };
    let mut unsolved = None;
    for (&level, tail) in scenario.levels().iter().zip(tails) {
        match tail {
            Some(tail) => add(Metric::Tail(level), factor * tail),
            None => unsolved = unsolved.or(Some(level)),
        }
    }
    if queue.scale().is_finite() {
        add(Metric::MeanQueue, factor * overload * queue.scale() * load);
    }
    unsolved
        .map_or(Ok(()), |level| Err(format!("the tail at {level} is too far out to be solved accurately")))
}

/// The law of a job of any kind.
struct Sizes {
    mean: f64,
    /// The law of each kind, with its share of the work.
    parts: Vec<(f64, Period)>,
}

impl Sizes {
    fn residual_tail(&self, size: f64) -> f64 {
        self.parts.iter().map(|(share, law)| share * law.residual_tail(size)).sum()
    }
}

/// The queue of M/G/1. For an on-off source, work is measured by the time that an on period takes to add it.
struct Queue {
    on: Sizes,
    load: f64,
}

impl Queue {
    /// The mean of a queue that is not empty. In heavy traffic its tail falls by a factor of e over that.
    fn scale(&self) -> f64 {
        let residuals =
            self.on.parts.iter().map(|(share, law)| share * (law.variance() / law.mean() + law.mean()));
        residuals.sum::<f64>() / 2.0 / (1.0 - self.load)
    }

    /// The coordinate in which the grid is even: geometric, but finer where the tail falls exponentially.
    fn place(&self, time: f64) -> f64 {
        (time / self.on.mean).ln_1p() - 20.0 * (-time / self.scale() / 60.0).exp_m1()
    }

    fn time_at(&self, place: f64) -> f64 {
        let (mut low, mut high) = (0.0, place);
        for _ in 0..60 {
            let middle = (low + high) / 2.0;
            *(if self.place(self.on.mean * f64::exp_m1(middle)) < place { &mut low } else { &mut high }) =
                middle;
        }
        self.on.mean * high.exp_m1()
    }

    /// ψ at the sorted `times`, where ever finer grids come to agree on it.
    fn tails(&self, times: &[f64], allowance: Allowance<'_>) -> Applies<Vec<Option<f64>>> {
        let is_brief = allowance.effort == Effort::Brief;
        let most_nodes = if is_brief { BRIEF_NODES } else { MOST_NODES } as f64;
        let near = times.partition_point(|&time| !is_brief || self.place(time) * THIRD_DENSITY <= most_nodes);
        let (times, far) = times.split_at(near);
        let top = times.last().map_or(0.0, |&time| self.place(time));
        let log_tails = |density: f64| {
            let logs = self.solve(density, (top * density) as usize + 4);
            Vec::from_iter(times.iter().map(|&time| interpolate(&logs, self.place(time) * density)))
        };
        let mut density = FIRST_DENSITY;
        let mut coarse = log_tails(density);
        let mut best = vec![f64::NAN; times.len()];
        loop {
            allowance.stop.check()?;
            density *= 2.0;
            let fine = log_tails(density);
            // The error of a grid falls as the square of its step, or faster.
            let better: Vec<f64> =
                fine.iter().zip(&coarse).map(|(fine, coarse)| fine + (fine - coarse) / 3.0).collect();
            let is_within = |index: usize, change: f64| (better[index] - best[index]).abs() < change;
            if (0..times.len()).all(|index| is_within(index, 2e-5))
                || 2.0 * top.max(1.0) * density > most_nodes
            {
                return Ok((0..times.len())
                    .map(|index| is_within(index, 2e-3).then(|| better[index].exp()))
                    .chain(far.iter().map(|_| None))
                    .collect());
            }
            (coarse, best) = (fine, better);
        }
    }

    /// ln ψ at so many `nodes`, of which there is this `density`. Over each cell ψ is the parabola through its ends and the node before.
    fn solve(&self, density: f64, nodes: usize) -> Vec<f64> {
        let times: Vec<f64> = (0..nodes).map(|node| self.time_at(node as f64 / density)).collect();
        let (mut tails, load) = (vec![self.load], self.load);
        // For each cell, −ψ′ at its middle and the slope of that.
        let mut cells: Vec<(f64, f64)> = Vec::new();
        for node in 1..nodes {
            let mut known = (1.0 - load) * self.on.residual_tail(times[node]);
            for (cell, (fall, bend)) in cells.iter().enumerate() {
                let [area, moment] =
                    self.integrals(times[node] - times[cell + 1], times[cell + 1] - times[cell]);
                known += fall * area + bend * moment;
            }
            let width = times[node] - times[node - 1];
            let [area, moment] = self.integrals(0.0, width);
            let (before, per_fall) =
                cells.last().map_or((0.0, 0.0), |&(fall, _)| (fall, 2.0 / (times[node] - times[node - 2])));
            known -= before * per_fall * moment;
            let own = (area + per_fall * moment) / width;
            let tail = load * (known + own * tails[node - 1]) / (1.0 - load + load * own);
            let fall = (tails[node - 1] - tail) / width;
            cells.push((fall, (fall - before) * per_fall));
            tails.push(tail);
        }
        tails.into_iter().map(f64::ln).collect()
    }

    /// The integrals of R(y) and of R(y)·(middle − y), over a `width` of y `from` on.
    fn integrals(&self, from: f64, width: f64) -> [f64; 2] {
        let middle = from + width / 2.0;
        if width < 1e-4 * from {
            return [width * self.on.residual_tail(middle), 0.0];
        }
        let (mut sums, mut high) = ([0.0; 2], from + width);
        // R can change on any scale near 0, so the pieces shrink towards there.
        while high > from {
            let low = if high < 1e-3 * self.on.mean { from } else { from.max(0.7 * high) };
            for (place, weight) in GAUSS_RULE {
                let time = low + place * (high - low);
                let part = weight * (high - low) * self.on.residual_tail(time);
                sums = [sums[0] + part, sums[1] + part * (middle - time)];
            }
            high = low;
        }
        sums
    }
}

/// The cubic through the four `values` round a `place` among them.
fn interpolate(values: &[f64], place: f64) -> f64 {
    let first = (place as usize).saturating_sub(1);
    let weight = |node: usize| -> f64 {
        let others = (first..first + 4).filter(|&other| other != node);
        others.map(|other| (place - other as f64) / (node as f64 - other as f64)).product()
    };
    (first..first + 4).map(|node| weight(node) * values[node]).sum()
}
