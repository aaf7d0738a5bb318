//! Finds the steps whose detail the queues now still depend on.
//!
//! Averaged input misses the moments at which a queue would just have touched 0 or its limit. That only
//! matters if the free path of its input less its service is near its lowest or highest of all there, which is known
//! from the queue so far and from a first, coarse pass over what comes later. That is judged for the total and
//! for each class, so each keeps its own scale. The waits also need the step in which the work now served arrived.

use super::{Later, Load, Node, Pass, Refinement, TOLERANCE};
use crate::link::description::Limits;

/// A Brownian bridge whose ends are a and b from a bound passes it with the chance exp(−a·b/2σ²), where σ² is the
/// variance at its midpoint. Past this a·b/σ², that is under a thousandth.
const OUT_OF_REACH: f64 = 14.0;
/// The standard deviations of a step's swing that are allowed for.
pub(super) const SWING: f64 = 3.0;

impl Refinement<'_> {
    /// Whether the step that was last tried misses too much of any queue. If not, or unless it `can_halve`, what it misses is noted.
    #[inline]
    pub(super) fn needs_detail(&mut self, node: &Node, limits: &Limits, can_halve: bool) -> bool {
        let classes = self.queues.len();
        // A class without a queue passes its swings on to the service of the others.
        let passes = |class: usize| self.queues[class] == 0.0 || self.ends[class] == 0.0;
        let (mut passed, mut total) = ((0.0, 0.0), 0.0);
        for (class, load) in node.loads[..classes].iter().enumerate() {
            total += self.queues[class];
            if passes(class) {
                passed = (passed.0 + load.midpoint_variance, passed.1 + load.gap);
            }
        }
        for (subject, load) in node.loads.iter().enumerate() {
            let is_class = subject < classes;
            let (queue, limit) = if is_class {
                (self.queues[subject], limits.classes[subject])
            } else {
                (total, limits.total)
            };
            let (midpoint_variance, gap) = match is_class {
                true if passes(subject) => passed,
                true => (load.midpoint_variance + passed.0, load.gap + passed.1),
                false => (load.midpoint_variance, load.gap),
            };
            let Later { fall, rise, net, .. } = load.later;
            let end = queue + load.work - self.service[subject];
            // How far the path may get beyond a bound that its ends are so far within.
            let beyond = |start: f64, end: f64| {
                let (a, b) = ((start - gap).max(0.0), (end - gap).max(0.0));
                (a * b <= OUT_OF_REACH * midpoint_variance).then(|| {
                    let smooth = if midpoint_variance > 0.0 {
                        midpoint_variance / (midpoint_variance.sqrt() + a.max(b) / 2.0)
                    } else {
                        0.0
                    };
                    smooth + (gap - start.min(end)).max(0.0)
                })
            };
            let mut touch = None;
            // A path that later spans the whole buffer leaves nothing of what came before.
            if fall + rise <= limit {
                let floor = (end - fall).min(0.0);
                touch = beyond(queue - floor, end - floor);
                if limit.is_finite() {
                    let ceiling = (end + rise).max(limit);
                    let at_top = beyond(ceiling - queue, ceiling - end);
                    touch = touch.into_iter().chain(at_top).reduce(f64::max);
                }
            }
            if let Some(amount) = touch {
                if can_halve
                    && amount * if self.pass == Pass::SecondStart { 4.0 } else { 1.0 } > TOLERANCE * net.abs()
                {
                    return true;
                }
                let sizes = &self.history.burst_sizes[node.step.index];
                let of_all = sizes[classes];
                let error = &mut self.errors[subject];
                error.extremes = error.extremes.max(amount.min(limit));
                error.bursts = if is_class && passes(subject) { sizes[subject] } else { of_all };
            }
            if is_class && can_halve && self.holds_front(node, subject, midpoint_variance, gap) {
                return true;
            }
        }
        false
    }

    /// Whether work that the `class` is served in the stretch may have arrived in this step, with a swing that matters to its wait.
    #[inline]
    fn holds_front(&self, node: &Node, class: usize, midpoint_variance: f64, gap: f64) -> bool {
        let scenario = self.history.scenario;
        let Load { work, later, .. } = node.loads[class];
        if !self.has_waits
            || midpoint_variance + gap == 0.0
            || node.step.length < 4.0 * TOLERANCE * node.step.age
        {
            return false;
        }
        let (queue, served) = (self.queues[class], self.service[class] + later.service);
        let swing = midpoint_variance.sqrt() + gap;
        let in_stretch = scenario.capacity() * self.history.grid.age(0);
        queue - SWING * swing <= served + in_stretch && served <= queue + work + SWING * swing
    }
}
