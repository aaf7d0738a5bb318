//! The input of all sources over a graded past, and its division between the halves of a step.

use std::sync::Arc;

use fluidq_model::exhaustive::Kind;
use fluidq_model::{Copies, Scenario, Variance};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::{Pcg64, Pcg64Mcg};

use super::gaussian::{Draws, Gaussian, NO_NEIGHBOUR};
use super::on_off::{Long, Renewals};
use super::poisson;
use super::switching::{Chains, Scratch};
use super::timeline::{Contents, Timeline};
use crate::plan::grading::{Grading, burst};
use crate::plan::nearly_whole;
use crate::vector::random::Bulk;

pub(super) enum Law {
    Constant,
    /// With the factor on its deviations, so that entries of one shape share the rest.
    Gaussian(Arc<Gaussian>, f64),
    Poisson { rate: f64, size: f64 },
    Chains(Chains),
    Renewals(Renewals),
}

/// All copies of one source.
pub(super) struct Entry {
    pub(super) class: usize,
    pub(super) law: Law,
    pub(super) mean: f64,
    pub(super) slot: Option<f64>,
    /// The newest steps, of which the timeline holds everything.
    pub(super) exact: usize,
    /// In a step no longer than this, the random part of the work is spread evenly.
    finest: f64,
}

/// What all draws of a scenario's past have in common.
pub(crate) struct Past<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) grading: &'a Grading,
    pub(super) entries: Vec<Entry>,
    /// By step, and by class and then for the total: the work by which a queue that has been building since
    /// then may be off, because short periods were Brownian or slots were not where they are.
    pub(super) graininess: Vec<Vec<f64>>,
    /// The most that this is of the deviation of the work since then.
    pub(crate) relative_graininess: f64,
}

/// A step of the grid, or a part of one.
#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    /// The step of the grid that it lies in.
    pub(super) index: usize,
    pub(super) age: f64,
    pub(super) length: f64,
    pub(super) level: i32,
}

/// One entry's input within a step.
#[derive(Clone, Copy, Default)]
pub(super) struct Part {
    pub(super) contents: Contents,
    /// The work beside that of the timeline.
    pub(super) random: f64,
    /// The variance of its displacement at the midpoint.
    pub(super) roughness: f64,
    /// For a Gaussian entry, the random work of the older and the newer neighbour, and their relative lengths.
    neighbours: [f64; 2],
    powers: [u8; 2],
}

impl<'a> Past<'a> {
    pub(crate) fn new(scenario: &'a Scenario, grading: &'a Grading) -> Self {
        let mut shapes: Vec<(usize, Arc<Gaussian>)> = Vec::new();
        let entry = |((class, copies), &exact): ((usize, &Copies), &usize)| {
            let (kind, count) = (copies.source.kind(), copies.count as f64);
            let until = grading.age(exact);
            let law = match (kind, kind.chain()) {
                (Kind::OnOff(source), None) if !kind.is_constant() => {
                    Law::Renewals(Renewals::new(source, copies.count, grading, exact))
                }
                _ if !kind.is_random() => Law::Constant,
                (_, Some(chain)) => {
                    Law::Chains(Chains::new(&chain, copies.count, kind.dispersion().unwrap_or(0.0), until))
                }
                (Kind::Poisson(source), _) => Law::Poisson { rate: count * source.rate, size: source.size },
                _ => {
                    let (variance, slot) = kind.variance().zip(kind.slot()).expect("the rest is Gaussian");
                    let (shape, factor) = variance.normalised();
                    let is_same = |(steps, known): &&(usize, Arc<Gaussian>)| {
                        (*steps, known.variance, known.slot) == (exact, shape, slot)
                    };
                    let known = shapes.iter().find(is_same).map(|(_, known)| Arc::clone(known));
                    let source = known.unwrap_or_else(|| {
                        let slots = slots_until(until, slot, grading.unit);
                        shapes.push((exact, Arc::new(Gaussian::new(shape, slot, slots, grading, exact))));
                        Arc::clone(&shapes[shapes.len() - 1].1)
                    });
                    Law::Gaussian(source, (count * factor).sqrt())
                }
            };
            let finest = kind.slot().map_or(2.0 * kind.correlation_time(), |slot| 1.4 * slot);
            Entry { class, law, mean: count * kind.mean(), slot: kind.slot(), exact, finest }
        };
        let entries = scenario.sources_by_class().zip(&grading.exact).map(entry).collect();
        let mut past = Self { scenario, grading, entries, graininess: Vec::new(), relative_graininess: 0.0 };
        (0..grading.steps).for_each(|step| past.add_graininess(step));
        past
    }

    /// Each entry's bursts count by its share in the variance of the work since the `step`.
    fn add_graininess(&mut self, step: usize) {
        let (classes, age) = (self.scenario.classes.len(), self.grading.age(step + 1));
        let mut sums = vec![(0.0, f64::MIN_POSITIVE); classes + 1];
        for (entry, copies) in self.entries.iter().zip(self.scenario.sources()) {
            let (kind, count) = (copies.source.kind(), copies.count as f64);
            let (size, variance) = match &entry.law {
                Law::Renewals(source) if step >= entry.exact => {
                    let band = &source.bands[source.bands.partition_point(|band| band.end < age)];
                    let size = burst(kind, band.thresholds[0].min(band.thresholds[1]));
                    (size, (count * band.dispersion * age).max(size * size))
                }
                _ => {
                    let of_slot = |slot: f64| 0.3 * (count * kind.rough_variance(slot)).sqrt();
                    let size = entry.slot.filter(|slot| *slot != self.grading.unit).map(of_slot);
                    (size.unwrap_or_else(|| burst(kind, age)), count * kind.rough_variance(age))
                }
            };
            let inexact = (1.0 - self.grading.age(entry.exact) / age).max(0.0);
            for subject in [entry.class, classes] {
                sums[subject].0 += size * inexact * variance;
                sums[subject].1 += variance;
            }
        }
        let relative = sums.iter().map(|(sum, variance)| sum / variance / variance.sqrt());
        self.relative_graininess = relative.fold(self.relative_graininess, f64::max);
        self.graininess.push(sums.into_iter().map(|(sum, variance)| sum / variance).collect());
    }
}

/// The slots that reach back to an `age`, wherever the present lies in the first.
fn slots_until(age: f64, slot: f64, unit: f64) -> usize {
    nearly_whole(age / slot).ceil() as usize + usize::from(slot != unit)
}

/// One entry's input over the whole past.
#[derive(Clone, Default)]
pub(super) struct Drawn {
    pub(super) timeline: Timeline,
    /// By step of the grid.
    pub(super) parts: Vec<Part>,
    /// The random work in each slot that is drawn on its own, and then in each inexact step.
    pub(super) work: Vec<f64>,
    draws: Draws,
    long: Vec<Long>,
}

/// One draw of the past after another.
pub(crate) struct Input<'a> {
    pub(super) past: &'a Past<'a>,
    pub(super) drawn: Vec<Drawn>,
    pub(super) rng: Pcg64Mcg,
    bulk: Bulk,
    scratch: Scratch,
}

impl<'a> Input<'a> {
    pub(crate) fn new(past: &'a Past<'a>, rng: &mut Pcg64) -> Self {
        let drawn = vec![Drawn::default(); past.entries.len()];
        Self { past, drawn, rng: Pcg64Mcg::from_rng(rng), bulk: Bulk::new(rng), scratch: Scratch::default() }
    }

    /// Draws a new past. Returns its slots, periods and steps.
    pub(crate) fn draw(&mut self) -> u64 {
        let Self { past, drawn, rng, bulk, scratch } = self;
        let grading = past.grading;
        // All slots began together, a random number of the shortest before now.
        let elapsed = f64::from(rng.random::<u32>());
        for (entry, drawn) in past.entries.iter().zip(drawn.iter_mut()) {
            let until = grading.age(entry.exact);
            let slots = entry.slot.map_or(0, |slot| slots_until(until, slot, grading.unit));
            drawn.work.clear();
            drawn.timeline.0.clear();
            match &entry.law {
                Law::Constant => drawn.timeline.push(0.0, entry.mean, 0.0),
                Law::Gaussian(source, factor) => {
                    drawn.work.extend(drawn.draws.next(source, bulk).map(|work| factor * work));
                }
                Law::Poisson { rate, size } => {
                    let lengths = (0..slots).filter_map(|_| entry.slot);
                    let lengths = lengths.chain(grading.all_steps().skip(entry.exact).map(|(.., length)| length));
                    drawn.work.extend(lengths.map(|length| size * poisson::count(rate * length, rng)));
                }
                Law::Chains(source) => source.draw(rng, scratch, &mut drawn.timeline),
                Law::Renewals(source) => source.draw(rng, scratch, &mut drawn.long, &mut drawn.timeline),
            }
            if let Some(slot) = entry.slot.filter(|_| !drawn.work.is_empty()) {
                let level = if matches!(entry.law, Law::Gaussian(..)) { entry.mean } else { 0.0 };
                let ratio = nearly_whole(slot / grading.unit);
                let ages = (0..slots).map(|index| (index as f64 * ratio - elapsed % ratio) * grading.unit);
                for (age, work) in ages.zip(&drawn.work).take_while(|(age, _)| *age < until) {
                    drawn.timeline.push(age.max(0.0), level + work / slot, 0.0);
                }
                drawn.timeline.push(until, level, 0.0);
            }
            drawn.timeline.close();
            drawn.divide(entry, grading, slots, rng);
        }
        self.drawn.iter().map(|drawn| (drawn.timeline.0.len() + drawn.parts.len()) as u64).sum()
    }
}

impl Drawn {
    /// Works out the part of each step of the grid. The random work begins with so many `slots`.
    fn divide(&mut self, entry: &Entry, grading: &Grading, slots: usize, rng: &mut Pcg64Mcg) {
        self.parts.clear();
        let mut piece = 0;
        for (_, age, length) in grading.all_steps() {
            let contents = self.timeline.contents(piece, age, length);
            piece = contents.piece + contents.changes;
            self.parts.push(Part { contents, ..Part::default() });
        }
        let work = self.work.get(slots..).unwrap_or_default();
        for (index, _, length) in grading.all_steps().skip(entry.exact) {
            let (part, place) = (&mut self.parts[index], index - entry.exact);
            match &entry.law {
                Law::Constant => {}
                Law::Gaussian(..) => {
                    let level = grading.level(index);
                    let newer = if index > 0 && grading.level(index - 1) < level { 2 } else { 1 };
                    let older = work.get(place + 1);
                    part.random = work[place];
                    part.neighbours =
                        [older.copied().unwrap_or(0.0), work[place.saturating_sub(newer)..place].iter().sum()];
                    part.powers = [
                        older.map_or(NO_NEIGHBOUR, |_| (grading.level(index + 1) - level) as u8),
                        if place >= newer { 0 } else { NO_NEIGHBOUR },
                    ];
                }
                Law::Poisson { .. } => part.random = work[place],
                Law::Chains(_) | Law::Renewals(_) => {
                    part.random = part.contents.variance.sqrt() * rng.sample::<f64, _>(StandardNormal);
                }
            }
            part.roughness = entry.roughness(part, length, grading.level(index));
        }
    }
}

impl Entry {
    #[inline]
    fn roughness(&self, part: &Part, length: f64, level: i32) -> f64 {
        match &self.law {
            _ if length <= self.finest => 0.0,
            Law::Constant => 0.0,
            Law::Gaussian(source, factor) => {
                // The extremes of a path that is rougher than a Brownian motion lie further from its midpoint.
                let wider = match source.variance {
                    Variance::Power { hurst, .. } if hurst < 0.5 => 0.5 / hurst,
                    _ => 1.0,
                };
                (wider * factor * source.displacement(level, part.powers).deviation).powi(2)
            }
            Law::Poisson { size, .. } => size * part.random / 4.0,
            Law::Chains(_) | Law::Renewals(_) => part.contents.variance / 4.0,
        }
    }

    /// The parts of the older and the newer half of a `step`.
    #[inline]
    pub(super) fn halve(&self, timeline: &Timeline, step: Step, part: &Part, rng: &mut Pcg64Mcg) -> [Part; 2] {
        let half = step.length / 2.0;
        let newer = timeline.contents(part.contents.piece, step.age, half);
        let older = timeline.contents(newer.piece + newer.changes, step.age + half, half);
        let mut halves = [older, newer].map(|contents| Part { contents, ..Part::default() });
        let mut normal = || rng.sample::<f64, _>(StandardNormal);
        let in_older = match &self.law {
            _ if part.roughness == 0.0 => part.random / 2.0,
            Law::Constant => 0.0,
            Law::Gaussian(source, factor) => {
                let law = source.displacement(step.level, part.powers);
                let known = [part.neighbours[0], part.random, part.neighbours[1]];
                let mean: f64 = law.weights.iter().zip(known).map(|(weight, work)| weight * work).sum();
                part.random / 2.0 + mean + factor * law.deviation * normal()
            }
            Law::Poisson { size, .. } => size * poisson::half((part.random / size).round(), rng),
            Law::Chains(_) | Law::Renewals(_) => {
                let share = older.variance / (older.variance + newer.variance).max(f64::MIN_POSITIVE);
                share * part.random + (share * newer.variance).sqrt() * normal()
            }
        };
        let [older, newer] = &mut halves;
        (older.random, newer.random) = (in_older, part.random - in_older);
        if part.roughness > 0.0 {
            let [far_older, far_newer] = part.powers.map(|power| (power + 1).min(NO_NEIGHBOUR));
            (older.neighbours, older.powers) = ([part.neighbours[0], newer.random], [far_older, 0]);
            (newer.neighbours, newer.powers) = ([older.random, part.neighbours[1]], [0, far_newer]);
            halves.iter_mut().for_each(|part| part.roughness = self.roughness(part, half, step.level - 1));
        }
        halves
    }
}
