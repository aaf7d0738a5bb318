//! One step of a history with its input averaged, and the error that losses within it can make.

use std::mem::swap;

use fluidq_model::exhaustive::DropPolicy;
use fluidq_model::share;

use super::detail::SWING;
use super::{Load, Node, Refinement};
use crate::link::reference::{EMPTY, Limits, ROUNDING_TOLERANCE, Span};

impl Refinement<'_> {
    /// Works out what an averaged step would do to the queues, if there were no limit.
    #[inline]
    pub(super) fn try_step(&mut self, node: &Node) {
        if !self.history.scenario.is_gps() {
            return self.try_step_in_tree(node);
        }
        let Self { queues, ends, service, demands, .. } = self;
        let capacity = self.history.scenario.capacity() * node.step.length;
        let left = |queue: f64, left: f64| {
            if left > EMPTY * queue + ROUNDING_TOLERANCE * capacity { left } else { 0.0 }
        };
        let classes = queues.len();
        *service.last_mut().expect("there is a subject") = capacity;
        if classes == 1 {
            ends[0] = left(queues[0], queues[0] + node.loads[0].work - capacity);
            return;
        }
        let shares = self.history.scenario.shares();
        demands
            .iter_mut()
            .zip(queues.iter().zip(&node.loads))
            .for_each(|(demand, (queue, load))| *demand = queue + load.work);
        if demands.iter().sum::<f64>() <= capacity {
            service[..classes].iter_mut().zip(&*demands).for_each(|(service, demand)| *service = *demand);
        } else {
            share(capacity, shares, demands, &mut service[..classes]);
        }
        let (mut weight, mut of_backlogged, mut idle) = (0.0, 0.0, capacity);
        for class in 0..classes {
            ends[class] = left(queues[class], demands[class] - service[class]);
            idle -= service[class];
            if ends[class] > 0.0 {
                weight += shares[class];
                of_backlogged += service[class];
            }
        }
        // With a queue, an empty class would get at least its share of what it and the backlogged ones are served.
        for class in (0..classes).filter(|&class| ends[class] == 0.0) {
            let part = if weight > 0.0 {
                shares[class] / (weight + shares[class])
            } else {
                f64::from(shares[class] > 0.0 || of_backlogged == 0.0)
            };
            service[class] = service[class].max(part * (service[class] + of_backlogged + idle));
        }
    }

    /// The same under priorities, guarantees, ceilings or groups, where a step is no single sharing of its work.
    fn try_step_in_tree(&mut self, node: &Node) {
        let Self { link, scheduler, unlimited, queues, ends, service, demands, .. } = self;
        let length = node.step.length;
        *service.last_mut().expect("there is a subject") = self.history.scenario.capacity() * length;
        demands.iter_mut().zip(&node.loads).for_each(|(rate, load)| *rate = load.work / length);
        ends.copy_from_slice(queues);
        link.advance(unlimited, ends, demands, length, |_| ());
        for (class, demand) in demands.iter_mut().enumerate() {
            service[class] = queues[class] + node.loads[class].work - ends[class];
            *demand = if ends[class] > 0.0 { f64::INFINITY } else { service[class] / length };
        }
        for class in (0..ends.len()).filter(|&class| ends[class] == 0.0) {
            service[class] = service[class].max(scheduler.backlogged_rate(class, demands) * length);
        }
    }

    /// Takes the step that was last tried.
    #[inline]
    pub(super) fn take_step(
        &mut self,
        node: &Node,
        limits: &Limits,
        observe: Option<&mut impl FnMut(&[f64], Span<'_>)>,
    ) {
        let length = node.step.length;
        if observe.is_none() && limits.total.is_infinite() {
            return swap(&mut self.queues, &mut self.ends);
        }
        self.rates.iter_mut().zip(&node.loads).for_each(|(rate, load)| *rate = load.work / length);
        if observe.is_none()
            && !self.history.scenario.is_scheduled()
            && !self.link.may_overflow(limits, &self.queues, &self.rates, length)
        {
            swap(&mut self.queues, &mut self.ends);
            self.demands.fill(0.0);
        } else {
            let (rates, lost, mut observe) = (&self.rates, &mut self.demands, observe);
            lost.fill(0.0);
            self.ends.copy_from_slice(&self.queues);
            self.link.advance(limits, &mut self.queues, rates, length, |span| {
                lost.iter_mut().zip(span.loss).for_each(|(lost, rate)| *lost += rate * span.length);
                observe.iter_mut().for_each(|observe| observe(rates, Span { ..span }));
            });
        }
        if self.queues.len() > 1 && limits.total.is_finite() {
            self.add_loss_errors(node, limits);
        }
    }

    /// Adds to the loss errors after a step, when `ends` holds the queues before it and `demands` what each class has lost.
    ///
    /// A class that stays backlogged takes its full share whatever it loses, so its queue is only off by its swing. One
    /// whose swings may both fill its room and empty it may leave the others any part of its work, and that adds up.
    /// So does all that tail drop cuts, since it cuts averaged inputs by their means and not by their bursts.
    fn add_loss_errors(&mut self, node: &Node, limits: &Limits) {
        let Self {
            history,
            queues,
            ends: starts,
            demands: lost,
            loss_errors,
            is_elastic,
            waits_on_averages,
            ..
        } = self;
        let (classes, sizes) = (queues.len(), &history.burst_sizes[node.step.index]);
        let swing = |subject: usize| {
            let Load { midpoint_variance, gap, .. } = node.loads[subject];
            SWING * (midpoint_variance.sqrt() + sizes[subject]) + gap
        };
        let highest = |class: usize| queues[class].max(starts[class]);
        let longest = (0..classes).map(highest).fold(0.0, f64::max);
        let may_fill = queues.iter().sum::<f64>().max(starts.iter().sum()) + swing(classes) >= limits.total;
        let may_lose = |class: usize| match limits.policy {
            DropPolicy::Partitioned | DropPolicy::DynamicThreshold => {
                highest(class) + swing(class) >= limits.classes[class]
            }
            DropPolicy::LongestQueueDrop => {
                may_fill && highest(class) + swing(class) + swing(classes) >= longest
            }
            DropPolicy::TailDrop => may_fill,
        };
        let misplaced_by = |class: usize| match limits.policy {
            DropPolicy::TailDrop => lost[class] * f64::from(swing(classes) > 0.0),
            _ if !is_elastic[class] || swing(class) == 0.0 => 0.0,
            _ if highest(class) <= 2.0 * swing(class) => node.loads[class].work.abs(),
            _ => sizes[class] * (lost[class] / highest(class)).min(1.0),
        };
        let misplaced: f64 = (0..classes).filter(|&class| may_lose(class)).map(misplaced_by).sum();
        for (class, error) in loss_errors.iter_mut().enumerate() {
            let is_own_buffer = limits.shared().is_none();
            let own = if may_lose(class) && is_own_buffer { misplaced_by(class) } else { 0.0 };
            // Two queues that both lose work at one limit come nearer by what the longer one loses. Their waits do not.
            let is_kept = limits.policy == DropPolicy::TailDrop || waits_on_averages[class];
            let forgotten = if is_kept { 0.0 } else { lost[class] };
            *error = (*error + misplaced - own - forgotten).clamp(0.0, limits.classes[class]);
            if may_lose(class) && !is_own_buffer {
                *error = error.max(swing(classes) / SWING);
            }
        }
    }
}
