//! Takes the link through a history: once coarsely, and then again with every step halved that [needs it](detail).

mod averaged;
mod detail;

use std::mem::swap;

use fluidq_model::Subject;
use fluidq_model::exhaustive::Scheduler;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::history::History;
use super::part::{Part, Step};
use super::path::Path;
use crate::link::description::{Description, Limits};
use crate::link::fast::scalar::ScalarLink;
use crate::link::reference::Span;
use crate::measure::step_errors::StepError;
use crate::scales::service::Service;

/// A step that has nothing random left, and at most so many changes of rate, is gone through piece by piece.
const FEW_CHANGES: usize = 12;
/// The most halvings in one path. What is then left out is measured like the rest.
const MOST_HALVINGS: usize = 20_000;

/// A step is not halved once it is under this share of its age, which then has too few digits for its ends.
const SHORTEST: f64 = 1e-13;
/// A step is halved until what it misses is under this share of the change in the queue from there to now.
const TOLERANCE: f64 = 1e-3;
/// A class that is served a full buffer within this share of a delay has waited for something else.
const SHARE_OF_WAIT: f64 = 0.02;

/// What a link goes through a path for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pass {
    Queues,
    /// It also halves the steps that waits depend on, and shows the spans before the stretch.
    Waits,
    /// The same from half as far back, in steps a quarter as long, to a quarter of the tolerance.
    SecondStart,
}

/// What a subject's input less its service does from the end of a step until the stretch begins.
#[derive(Clone, Copy, Default)]
struct Later {
    /// The most that it falls and rises, and where it ends.
    fall: f64,
    rise: f64,
    net: f64,
    service: f64,
}

impl Later {
    /// The same from the start of a step with this `work` and `service`.
    fn before(self, work: f64, service: f64) -> Self {
        let net = work - service;
        Self {
            fall: (self.fall - net).max(0.0),
            rise: (self.rise + net).max(0.0),
            net: self.net + net,
            service: self.service + service,
        }
    }
}

/// One subject's input within a step.
#[derive(Clone, Copy, Default)]
struct Load {
    work: f64,
    midpoint_variance: f64,
    gap: f64,
    later: Later,
}

#[derive(Clone, Default)]
struct Node {
    step: Step,
    /// By entry.
    parts: Vec<Part>,
    /// By class, and then for the total if there are several.
    loads: Vec<Load>,
}

/// Follows one path at a time, under one buffer at a time.
pub(crate) struct Refinement<'a> {
    history: &'a History<'a>,
    pass: Pass,
    pub(super) has_waits: bool,
    shows_spans: bool,
    /// By class, the work lost in the steps whose losses count.
    pub(super) lost: Vec<f64>,
    link: ScalarLink,
    scheduler: Scheduler,
    unlimited: Limits,
    grid: Vec<Node>,
    #[allow(clippy::vec_box, reason = "a node is moved in and out at every halving")]
    spare: Vec<Box<Node>>,
    pub(crate) halvings: usize,
    pub(crate) queues: Vec<f64>,
    /// By subject, what the steps have left out of its queue.
    errors: Vec<StepError>,
    /// For each class, the work by which losses within steps may have put its queue off.
    loss_errors: Vec<f64>,
    /// For each class, whether what it takes of the link depends on its queue.
    is_elastic: Vec<bool>,
    /// For each class, whether a wait that is measured depends on its service in averaged steps.
    waits_on_averages: Vec<bool>,
    /// From the last trial: the queues after the step, and what each subject could have been served in it.
    ends: Vec<f64>,
    service: Vec<f64>,
    demands: Vec<f64>,
    rates: Vec<f64>,
    pieces: Vec<usize>,
}

impl<'a> Refinement<'a> {
    pub(super) fn new(history: &'a History<'a>, pass: Pass) -> Self {
        let service = Service::new(history.scenario);
        let is_elastic = |class| {
            !service.never_queues(Subject::Class(class)) && !service.never_drains(Subject::Class(class))
        };
        let exact = history.grid.age(history.grid.exact.iter().copied().max().unwrap_or(0));
        let waits_on_averages = |class: usize| {
            let serving = history.scenario.limit(0, Subject::Class(class)) / service.usual[class];
            history.scenario.delays().iter().any(|&delay| delay > exact && serving > SHARE_OF_WAIT * delay)
        };
        let steps = history.grid.steps
            - if pass == Pass::SecondStart { history.grid.resolution.steps_in_octave } else { 0 };
        let classes = history.scenario.classes.len();
        let subjects = classes + usize::from(classes > 1);
        let node = |(index, age, length)| Node {
            step: Step { index, age, length, level: history.grid.level(index) },
            parts: vec![Part::default(); history.entries.len()],
            loads: vec![Load::default(); subjects],
        };
        Self {
            history,
            pass,
            shows_spans: false,
            lost: vec![0.0; classes],
            has_waits: pass != Pass::Queues && history.scenario.measure.delays.is_some(),
            link: ScalarLink::new(&Description::of(history.scenario)),
            scheduler: history.scenario.scheduler(),
            unlimited: Limits::none(classes),
            grid: history.grid.all_steps().take(steps).map(node).collect(),
            spare: Vec::new(),
            halvings: 0,
            queues: vec![0.0; classes],
            errors: vec![StepError::default(); subjects],
            loss_errors: vec![0.0; classes],
            is_elastic: (0..classes).map(is_elastic).collect(),
            waits_on_averages: (0..classes).map(waits_on_averages).collect(),
            ends: vec![0.0; classes],
            service: vec![0.0; subjects],
            demands: vec![0.0; classes],
            rates: vec![0.0; classes],
            pieces: vec![0; history.entries.len()],
        }
    }

    /// Takes empty queues through a `path`, up to the start of its stretch. If waits are
    /// measured, `observe` is shown every span with the rates of its input.
    pub(crate) fn settle(
        &mut self,
        path: &Path<'_>,
        limits: &Limits,
        observe: &mut impl FnMut(&[f64], Span<'_>),
    ) {
        let mut grid = std::mem::take(&mut self.grid);
        self.queues.fill(0.0);
        for node in grid.iter_mut().rev() {
            node.parts
                .iter_mut()
                .zip(&path.drawn)
                .for_each(|(part, drawn)| *part = drawn.parts[node.step.index]);
            self.add_up(node);
            self.try_step(node);
            node.loads
                .iter_mut()
                .zip(&self.service)
                .for_each(|(load, &service)| load.later.service = service);
            if self.queues.len() > 1 {
                self.take_step(node, limits, None::<&mut fn(&[f64], Span<'_>)>);
            }
        }
        for subject in 0..self.service.len() {
            let mut later = Later::default();
            for (index, load) in grid.iter_mut().map(|node| &mut node.loads[subject]).enumerate() {
                // The loss of a window is right if the queues are at both of its ends.
                if index == self.history.grid.loss_steps {
                    later = Later { service: later.service, ..Later::default() };
                }
                let service = std::mem::replace(&mut load.later, later).service;
                later = later.before(load.work, service);
            }
        }
        self.queues.fill(0.0);
        self.errors.fill(StepError::default());
        self.loss_errors.fill(0.0);
        self.halvings = 0;
        let (newer, older) = grid.split_at(self.history.grid.loss_steps.min(grid.len()));
        self.shows_spans = self.has_waits;
        older.iter().rev().for_each(|node| self.follow(node, path, limits, observe));
        let mut lost = std::mem::take(&mut self.lost);
        lost.fill(0.0);
        self.shows_spans = true;
        let mut observe = |rates: &[f64], span: Span<'_>| {
            lost.iter_mut().zip(span.loss).for_each(|(lost, rate)| *lost += rate * span.length);
            observe(rates, span);
        };
        newer.iter().rev().for_each(|node| self.follow(node, path, limits, &mut observe));
        self.lost = lost;
        self.grid = grid;
    }

    /// What the steps of the last path have left out of a subject's queue.
    pub(super) fn error(&self, subject: Subject, limits: &Limits) -> StepError {
        let scenario = self.history.scenario;
        if subject == Subject::Total && !scenario.tree().has_ceilings() && limits.shared().is_some() {
            return self.errors[self.errors.len() - 1];
        }
        let of_class = |&class: &usize| StepError {
            extremes: self.errors[class].extremes + self.loss_errors[class],
            ..self.errors[class]
        };
        scenario.members(subject).iter().map(of_class).fold(StepError::default(), StepError::plus)
    }

    /// The largest share of a class's queue by which losses within steps may have put it off.
    pub(super) fn worst_loss_error(&self) -> f64 {
        let queued = self.loss_errors.iter().zip(&self.queues).filter(|(_, queue)| **queue > 0.0);
        queued.map(|(error, queue)| (error / queue).min(1.0)).fold(0.0, f64::max)
    }

    /// Goes on through the stretch at full detail, from the older of two `ages` to the newer.
    pub(crate) fn go_on(
        &mut self,
        path: &Path<'_>,
        [older, newer]: [f64; 2],
        limits: &Limits,
        observe: &mut impl FnMut(&[f64], Span<'_>),
    ) {
        if older == self.grid[0].step.age {
            let first = path.drawn.iter().map(|drawn| drawn.parts[0].contents.piece);
            self.pieces.iter_mut().zip(first).for_each(|(piece, first)| *piece = first);
        }
        self.walk(path, (older, newer), |_| 0.0, limits, observe);
    }

    /// Goes from the older to the newer of two `ages` piece by piece, starting at or before `self.pieces`. Each entry has an `extra` rate.
    fn walk(
        &mut self,
        path: &Path<'_>,
        (mut age, newer): (f64, f64),
        extra: impl Fn(usize) -> f64,
        limits: &Limits,
        observe: &mut impl FnMut(&[f64], Span<'_>),
    ) {
        while age > newer {
            let mut next = newer;
            self.rates.fill(0.0);
            for (index, (entry, drawn)) in self.history.entries.iter().zip(&path.drawn).enumerate() {
                let (pieces, piece) = (&drawn.rates.0, &mut self.pieces[index]);
                while pieces[*piece].age >= age {
                    *piece -= 1;
                }
                self.rates[entry.class] += pieces[*piece].rate + extra(index);
                next = next.max(pieces[*piece].age);
            }
            let rates = &self.rates;
            self.link.advance(limits, &mut self.queues, rates, age - next, |span| observe(rates, span));
            age = next;
        }
    }

    fn add_up(&self, node: &mut Node) {
        node.loads
            .iter_mut()
            .for_each(|load| (load.work, load.midpoint_variance, load.gap) = (0.0, 0.0, 0.0));
        let total = Some(self.queues.len()).filter(|classes| *classes > 1);
        for (part, entry) in node.parts.iter().zip(&self.history.entries) {
            for subject in [entry.class].into_iter().chain(total) {
                let load = &mut node.loads[subject];
                load.work += part.contents.work + part.random;
                load.midpoint_variance += part.midpoint_variance;
                load.gap += part.contents.gap;
            }
        }
    }

    fn follow(
        &mut self,
        node: &Node,
        path: &Path<'_>,
        limits: &Limits,
        observe: &mut impl FnMut(&[f64], Span<'_>),
    ) {
        self.try_step(node);
        let whole = &node.loads[node.loads.len() - 1];
        let changes = || node.parts.iter().map(|part| part.contents.changes).sum::<usize>();
        let can_halve = self.halvings < MOST_HALVINGS && node.step.length > SHORTEST * node.step.age;
        let is_detailed = can_halve && node.step.age - self.history.grid.age(0) < self.history.grid.detailed;
        let is_quartered = self.pass == Pass::SecondStart
            && whole.midpoint_variance + whole.gap > 0.0
            && node.step.level + 2 > self.history.grid.level(node.step.index);
        let is_split = is_detailed || is_quartered && can_halve || self.needs_detail(node, limits, can_halve);
        if !is_split {
            self.take_step(node, limits, self.shows_spans.then_some(observe));
        } else if whole.midpoint_variance == 0.0 && (is_detailed || changes() <= FEW_CHANGES) {
            let Step { age, length, .. } = node.step;
            let oldest = node.parts.iter().map(|part| part.contents.piece + part.contents.changes);
            self.pieces.iter_mut().zip(oldest).for_each(|(piece, oldest)| *piece = oldest);
            self.walk(path, (age + length, age), |entry| node.parts[entry].random / length, limits, observe);
        } else {
            let [older, newer] = self.halve(node, path);
            self.follow(&older, path, limits, observe);
            self.follow(&newer, path, limits, observe);
            self.spare.extend([older, newer]);
        }
        if limits.total.is_finite() {
            self.loss_errors
                .iter_mut()
                .zip(&self.queues)
                .filter(|(_, queue)| **queue == 0.0)
                .for_each(|(error, _)| *error = 0.0);
        }
    }

    fn halve(&mut self, node: &Node, path: &Path<'_>) -> [Box<Node>; 2] {
        self.halvings += 1;
        // Each step has random numbers of its own, so that every pass and every buffer meets the same path.
        let middle = node.step.age + node.step.length / 2.0;
        let mut rng = Pcg64Mcg::seed_from_u64(path.seed ^ middle.to_bits());
        let [mut older, mut newer] =
            [(); 2].map(|()| self.spare.pop().unwrap_or_else(|| Box::new(node.clone())));
        newer.step = Step { length: node.step.length / 2.0, level: node.step.level - 1, ..node.step };
        older.step = Step { age: node.step.age + newer.step.length, ..newer.step };
        for (index, (entry, drawn)) in self.history.entries.iter().zip(&path.drawn).enumerate() {
            [older.parts[index], newer.parts[index]] =
                entry.halve(&drawn.rates, node.step, &node.parts[index], &mut rng);
        }
        self.add_up(&mut older);
        self.add_up(&mut newer);
        // The newer half is tried from where the older one leaves the queues, which are then put back.
        self.try_step(&older);
        swap(&mut self.queues, &mut self.rates);
        swap(&mut self.queues, &mut self.ends);
        self.try_step(&newer);
        swap(&mut self.queues, &mut self.rates);
        for (subject, Load { later, .. }) in node.loads.iter().enumerate() {
            newer.loads[subject].later = *later;
            older.loads[subject].later = later.before(newer.loads[subject].work, self.service[subject]);
        }
        [older, newer]
    }
}
