//! The link in all lanes at once, for pieces that touch no buffer limit.

use fearless_simd::mask64x8;
use fearless_simd::prelude::*;
use fluidq_model::{Policy, Scenario};

use super::plain::{DUST, EMPTY, Limits};
use crate::measure::tally::Tally;
use crate::vector::{Lanes, Vector, splat};

/// Stands in for a weight of 0. The others are served first to within 1e-50 of the capacity.
const LEAST_SHARE: f64 = 1e-150;
/// A level of service that meets every finite demand.
const FLOOD: f64 = 1e300;

#[derive(Clone, Copy)]
pub(super) struct Queue {
    pub(super) backlog: Lanes,
    /// What the class asks of the link, and then its drift.
    scratch: Lanes,
    share: f64,
    /// Its limit in the smallest buffer.
    limit: f64,
}

pub(super) fn queues(scenario: &Scenario, smallest: &Limits) -> Vec<Queue> {
    let queue = |(share, &limit): (&f64, _)| Queue {
        backlog: Lanes::ZERO,
        scratch: Lanes::ZERO,
        share: share.max(LEAST_SHARE),
        limit,
    };
    scenario.shares().iter().zip(&smallest.classes).map(queue).collect()
}

/// One piece of input, on a link of this capacity.
#[derive(Clone, Copy)]
pub(super) struct Piece<'a, S: Simd> {
    pub(super) capacity: f64,
    pub(super) input: &'a [Lanes],
    pub(super) length: Vector<S>,
    /// The summed input less the capacity.
    pub(super) excess: Vector<S>,
}

impl<S: Simd> Piece<'_, S> {
    /// The lanes in which the piece may reach a limit, given the `total` of the queues.
    #[inline(always)]
    pub(super) fn may_overflow(self, limits: &Limits, queues: &[Queue], total: Vector<S>) -> mask64x8<S> {
        let (simd, end) = (total.simd, self.excess.mul_add(self.length, total));
        if limits.policy != Policy::Partitioned {
            return end.simd_gt(limits.total) & self.excess.simd_gt(DUST * self.capacity);
        }
        // A queue is at most the total, and is served at least at its guaranteed rate.
        let (highest, mut risk) = (end.max(total), mask64x8::splat(simd, false));
        for (queue, rate) in queues.iter().zip(self.input) {
            let alone =
                (rate.get(simd) - queue.share * self.capacity).mul_add(self.length, queue.backlog.get(simd));
            risk |= alone.min(highest).simd_gt(queue.limit);
        }
        risk
    }

    /// Goes through the piece span by span, and records each.
    #[inline(always)]
    pub(super) fn follow(self, queues: &mut [Queue], tally: &mut Tally) {
        let simd = self.length.simd;
        let (zero, endless) = (splat(simd, 0.0), splat(simd, f64::INFINITY));
        let mut left = self.length;
        loop {
            for (queue, rate) in queues.iter_mut().zip(self.input) {
                queue.scratch.set(queue.backlog.get(simd).simd_gt(zero).select(endless, rate.get(simd)));
            }
            let level = service_level(queues, splat(simd, self.capacity));
            // The next queue to empty is found as the fraction `most` / `fastest`, to save divisions.
            let (mut most, mut fastest) = (left, splat(simd, 1.0));
            for (queue, rate) in queues.iter_mut().zip(self.input) {
                let fall = queue.scratch.get(simd).min(level * queue.share) - rate.get(simd);
                let fall = fall.abs().simd_gt(DUST * self.capacity).select(fall, zero);
                let backlog = queue.backlog.get(simd);
                let sooner = (backlog * fastest).simd_lt(most * fall);
                (most, fastest) = (sooner.select(backlog, most), sooner.select(fall, fastest));
                queue.scratch.set(fall);
            }
            let length = (most / fastest).min(left);
            let (mut total_from, mut total_to) = (zero, zero);
            for (class, queue) in queues.iter_mut().enumerate() {
                let from = queue.backlog.get(simd);
                let to = queue.scratch.get(simd).mul_add(-length, from);
                let to = to.simd_gt(from.mul_add(EMPTY, f64::MIN_POSITIVE)).select(to, zero);
                queue.backlog.set(to);
                tally.spans(class, length, from, to);
                (total_from, total_to) = (total_from + from, total_to + to);
            }
            if queues.len() > 1 {
                tally.spans(queues.len(), length, total_from, total_to);
            }
            left -= length;
            if !(left.simd_gt(zero) & (total_to.simd_gt(zero) | self.excess.simd_gt(DUST * self.capacity)))
                .any_true()
            {
                return;
            }
            left = (total_to.simd_gt(zero) | self.excess.simd_gt(DUST * self.capacity)).select(left, zero);
        }
    }

    /// Goes to the end of the piece in one step: each queue keeps what its share of the piece's
    /// capacity leaves of its backlog and its arrivals.
    #[inline(always)]
    pub(super) fn leap(self, queues: &mut [Queue]) {
        let simd = self.length.simd;
        let (zero, service) = (splat(simd, 0.0), self.length * self.capacity);
        let mut unserved = -service;
        for (queue, rate) in queues.iter_mut().zip(self.input) {
            queue.scratch.set(rate.get(simd).mul_add(self.length, queue.backlog.get(simd)));
            unserved += queue.scratch.get(simd);
        }
        match queues {
            [only] => only.scratch.set(unserved),
            [first, second] => {
                // The first is served at least its share, and holds no more than the total.
                let kept = service.mul_add(-first.share, first.scratch.get(simd)).min(unserved).max(zero);
                first.scratch.set(kept);
                second.scratch.set(unserved - kept);
            }
            _ => {
                let level = service_level(queues, service);
                for queue in queues.iter_mut() {
                    queue.scratch.add(level * -queue.share);
                }
            }
        }
        for queue in queues {
            let (kept, dust) =
                (queue.scratch.get(simd), queue.backlog.get(simd).mul_add(EMPTY, service * DUST));
            let kept = kept.simd_gt(dust).select(kept, zero);
            queue.backlog.set(self.length.simd_gt(zero).select(kept, queue.backlog.get(simd)));
        }
    }
}

/// The level V at which the services min(demand, share·V) add up to `capacity`.
///
/// That sum is concave in V, so Newton's method climbs to it from below in a few exact steps. The
/// first guess is that all finite demands are met, which is usually right.
#[inline(always)]
fn service_level<S: Simd>(queues: &[Queue], capacity: Vector<S>) -> Vector<S> {
    let simd = capacity.simd;
    let (zero, flood) = (splat(simd, 0.0), splat(simd, FLOOD));
    let (mut level, mut floor) = (flood, capacity);
    let (mut last_left, mut last_unmet) = (zero, splat(simd, -1.0));
    loop {
        let (mut left, mut unmet) = (capacity, zero);
        for queue in queues {
            let demand = queue.scratch.get(simd);
            let met = demand.simd_le(level * queue.share);
            left -= met.select(demand, zero);
            unmet += met.select(zero, splat(simd, queue.share));
        }
        if (left.simd_eq(last_left) & unmet.simd_eq(last_unmet)).all_true() {
            return level;
        }
        (last_left, last_unmet) = (left, unmet);
        let all_met = left.simd_ge(capacity * -DUST).select(flood, zero);
        level = unmet.simd_gt(zero).select(left / unmet, all_met).max(floor);
        floor = level;
    }
}
