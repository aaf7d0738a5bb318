//! The link in all lanes at once, for pieces that touch no buffer limit.

use fearless_simd::mask64x8;
use fearless_simd::prelude::*;

use crate::link::description::Description;
use crate::link::recorder::VectorTally;
use crate::link::reference::{EMPTY, Limits, ROUNDING_TOLERANCE};
use crate::vector::{Lanes, Vector, keep, splat};

/// Stands in for a weight of 0. The others are served first to within 1e-50 of the capacity.
const LEAST_SHARE: f64 = 1e-150;
/// Far under the least share, and added to a sum of shares so that it can be divided by.
pub(super) const NO_SHARE: f64 = 1e-200;
/// A fair share that meets every finite demand.
const UNBOUNDED_SHARE: f64 = 1e300;

#[derive(Clone, Copy)]
pub(super) struct Queue {
    pub(super) backlog: Lanes,
    /// The input rate in the piece at hand, and room for that in the next.
    pub(super) input: Lanes,
    pub(super) next_input: Lanes,
    /// What the class asks of the link, then how fast its queue falls, and then where that started.
    pub(super) scratch: Lanes,
    pub(super) share: f64,
    /// Only the [active set](super::active_set) keeps to it.
    pub(super) ceiling: f64,
    /// One over its share, and, among three classes, one over that of the other two.
    alone: f64,
    rest: f64,
    pub(super) limit: Lanes,
}

/// A `value` of each of up to eight buffer `cases`. The last fills the lanes that are left.
pub(super) fn of_cases(cases: &[Limits], value: impl Fn(&Limits) -> f64) -> Lanes {
    Lanes(std::array::from_fn(|lane| value(&cases[lane.min(cases.len() - 1)])))
}

/// Empty queues, with the limits [of some `cases`](of_cases).
pub(super) fn queues(description: &Description, cases: &[Limits]) -> Vec<Queue> {
    let shares = &description.shares;
    let others = |class: usize| {
        (1..shares.len().min(3))
            .map(|step| shares[(class + step) % shares.len()].max(LEAST_SHARE))
            .sum::<f64>()
    };
    let queue = |(class, share): (usize, &f64)| Queue {
        backlog: Lanes::ZERO,
        input: Lanes::ZERO,
        next_input: Lanes::ZERO,
        scratch: Lanes::ZERO,
        share: share.max(LEAST_SHARE),
        ceiling: description.tree.nodes[class].ceiling,
        alone: share.max(LEAST_SHARE).recip(),
        rest: others(class).recip(),
        limit: of_cases(cases, |limits| limits.classes[class]),
    };
    shares.iter().enumerate().map(queue).collect()
}

#[inline(always)]
pub(super) fn total<S: Simd>(simd: S, queues: &[Queue]) -> Vector<S> {
    let mut total = queues[0].backlog.get(simd);
    for queue in &queues[1..] {
        total += queue.backlog.get(simd);
    }
    total
}

/// One piece of the queues' input, on a link of this capacity.
#[derive(Clone, Copy)]
pub(super) struct Piece<S: Simd> {
    pub(super) capacity: f64,
    pub(super) length: Vector<S>,
    /// The summed input less the capacity.
    pub(super) excess: Vector<S>,
}

impl<S: Simd> Piece<S> {
    /// Begins a piece, and gives the `queues` their `input`.
    #[inline(always)]
    pub(super) fn new(capacity: f64, length: Vector<S>, input: &[Lanes], queues: &mut [Queue]) -> Self {
        let mut excess = splat(length.simd, -capacity);
        for (queue, rate) in queues.iter_mut().zip(input) {
            queue.input = *rate;
            excess += rate.get(length.simd);
        }
        Self { capacity, length, excess }
    }

    /// The lanes that have a queue, given the `total` of the queues, or that are building one.
    #[inline(always)]
    pub(super) fn is_busy(self, total: Vector<S>) -> mask64x8<S> {
        total.simd_gt(0.0) | self.excess.simd_gt(ROUNDING_TOLERANCE * self.capacity)
    }

    /// The lanes in which the piece may fill the `shared` buffer or, if there is none, a class's own.
    #[inline(always)]
    pub(super) fn may_overflow(
        self,
        shared: Option<Vector<S>>,
        queues: &[Queue],
        total: Vector<S>,
    ) -> mask64x8<S> {
        let (simd, end) = (total.simd, self.excess.mul_add(self.length, total));
        if let Some(size) = shared {
            return end.simd_gt(size) & self.excess.simd_gt(ROUNDING_TOLERANCE * self.capacity);
        }
        // A queue is at most the total, and is served at least at its guaranteed rate.
        let (highest, mut risk) = (end.max(total), mask64x8::splat(simd, false));
        for queue in queues {
            let alone = (queue.input.get(simd) - queue.share * self.capacity)
                .mul_add(self.length, queue.backlog.get(simd));
            risk |= alone.min(highest).simd_gt(queue.limit.get(simd));
        }
        risk
    }

    /// Goes on until a queue empties or the piece ends, and records that span. Returns its length
    /// and the total of the queues after it, which was `before`.
    #[inline(always)]
    pub(super) fn span(
        self,
        queues: &mut [Queue],
        before: Vector<S>,
        fair_share: &mut Vector<S>,
        tally: &mut impl VectorTally,
    ) -> (Vector<S>, Vector<S>) {
        self.set_falls(
            queues,
            fair_share,
            #[inline(always)]
            |_, input| input,
        );
        self.fall(queues, before, tally)
    }

    /// Works out how fast each queue falls, given what is `admitted` of a class's input.
    ///
    /// The `fair_share` only rises within a piece, from the capacity. Past three classes, a span
    /// takes it one step of Newton's method, and past five it takes two. If it is then still too low, an empty class is offered more
    /// than it sends, and so empties in no time: the span is only a step towards the next.
    #[inline(always)]
    pub(super) fn set_falls(
        self,
        queues: &mut [Queue],
        fair_share: &mut Vector<S>,
        admitted: impl Fn(usize, Vector<S>) -> Vector<S>,
    ) {
        let simd = self.length.simd;
        let (zero, infinite, capacity) =
            (splat(simd, 0.0), splat(simd, f64::INFINITY), splat(simd, self.capacity));
        if queues.len() > 3 {
            for _ in 0..if queues.len() > 5 { 2 } else { 1 } {
                let (mut left, mut unmet) = (capacity, splat(simd, NO_SHARE));
                for (class, queue) in queues.iter_mut().enumerate() {
                    let input = admitted(class, queue.input.get(simd));
                    let is_met =
                        queue.backlog.get(simd).simd_le(zero) & input.simd_le(*fair_share * queue.share);
                    left -= keep(is_met, input);
                    unmet += keep(!is_met, splat(simd, queue.share));
                    queue.scratch.set(is_met.to_vector().bitcast::<Vector<S>>());
                }
                *fair_share = (left / unmet).max(*fair_share);
            }
            for (class, queue) in queues.iter_mut().enumerate() {
                let is_met = mask64x8::from_vector(queue.scratch.get(simd).bitcast());
                queue.scratch.set(keep(
                    !is_met,
                    fair_share.mul_sub(queue.share, admitted(class, queue.input.get(simd))),
                ));
            }
        } else {
            for (class, queue) in queues.iter_mut().enumerate() {
                queue.scratch.set(
                    admitted(class, queue.input.get(simd))
                        + keep(queue.backlog.get(simd).simd_gt(zero), infinite),
                );
            }
            let fair_share = match queues {
                [a, b] => fair_share_of_two(a, b, capacity),
                [a, b, c] => fair_share_of_three(a, b, c, capacity),
                _ => capacity,
            };
            for (class, queue) in queues.iter_mut().enumerate() {
                queue.scratch.set(
                    queue.scratch.get(simd).min(fair_share * queue.share)
                        - admitted(class, queue.input.get(simd)),
                );
            }
        }
    }

    /// The rest of a [span](Self::span), once the falls are set.
    #[inline(always)]
    pub(super) fn fall(
        self,
        queues: &mut [Queue],
        before: Vector<S>,
        tally: &mut impl VectorTally,
    ) -> (Vector<S>, Vector<S>) {
        let (simd, tolerance) = (self.length.simd, ROUNDING_TOLERANCE * self.capacity);
        // Each half of the queues finds its soonest end, so that neither waits for the other. They take turns by a swap, which keeps them in registers.
        let (halves, whole) = (queues.len() > 3, (self.length, splat(simd, 1.0)));
        let mut ends = [whole; 2];
        for queue in queues.iter_mut() {
            let fall = keep(queue.scratch.get(simd).abs().simd_gt(tolerance), queue.scratch.get(simd));
            let end = sooner(ends[0], (queue.backlog.get(simd), fall));
            ends = if halves { [ends[1], end] } else { [end, whole] };
            queue.scratch.set(fall);
        }
        let (work, rate) = if halves { sooner(ends[0], ends[1]) } else { ends[0] };
        let length = (work / rate).min(self.length);
        let mut after = splat(simd, -0.0);
        for queue in queues.iter_mut() {
            let from = queue.backlog.get(simd);
            let to = drain(from, queue.scratch.get(simd), length);
            queue.scratch.set(from);
            queue.backlog.set(to);
            after += to;
        }
        tally.spans(
            queues.len() + usize::from(queues.len() > 1),
            length,
            #[inline(always)]
            |subject| match queues.get(subject) {
                Some(queue) => (queue.scratch.get(simd), queue.backlog.get(simd)),
                None => (before, after),
            },
        );
        (length, after)
    }

    /// Goes to the end of the piece in one step: each queue keeps what its share of the piece's
    /// capacity leaves of its backlog and its arrivals.
    #[inline(always)]
    pub(super) fn serve_in_one_step(self, queues: &mut [Queue], total: Vector<S>) {
        let simd = self.length.simd;
        let (zero, service) = (splat(simd, 0.0), self.length * self.capacity);
        let unserved = self.excess.mul_add(self.length, total);
        for queue in queues.iter_mut() {
            queue.scratch.set(queue.input.get(simd).mul_add(self.length, queue.backlog.get(simd)));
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
                let fair_share = fair_share_of_many(queues, service, -unserved);
                for queue in queues.iter_mut() {
                    queue.scratch.add(fair_share * -queue.share);
                }
            }
        }
        for queue in queues {
            let (kept, tolerance) = (
                queue.scratch.get(simd),
                queue.backlog.get(simd).mul_add(EMPTY, service * ROUNDING_TOLERANCE),
            );
            queue.backlog.set(keep(kept.simd_gt(tolerance), kept));
        }
    }
}

/// The sooner of two times, each as a work over a rate, which saves a division for every queue. The
/// first rate must be positive. If the second is not, its time never comes.
#[inline(always)]
pub(super) fn sooner<S: Simd>(
    first: (Vector<S>, Vector<S>),
    second: (Vector<S>, Vector<S>),
) -> (Vector<S>, Vector<S>) {
    let is_second = (second.0 * first.1).simd_lt(first.0 * second.1);
    (is_second.select(second.0, first.0), is_second.select(second.1, first.1))
}

/// The queue after a `time` in which it goes down by `fall`, with a remainder of rounding error taken as 0.
#[inline(always)]
pub(super) fn drain<S: Simd>(backlog: Vector<S>, fall: Vector<S>, time: Vector<S>) -> Vector<S> {
    let after = fall.mul_add(-time, backlog);
    keep(after.simd_gt(backlog.mul_add(EMPTY, 1e-150)), after)
}

/// The fair share is the highest that any set of classes can get by meeting the demands of the
/// rest. For two or three classes, trying all the sets is quicker than a search.
#[inline(always)]
fn fair_share_of_two<S: Simd>(a: &Queue, b: &Queue, capacity: Vector<S>) -> Vector<S> {
    let simd = capacity.simd;
    ((capacity - b.scratch.get(simd)) * a.alone).max((capacity - a.scratch.get(simd)) * b.alone).max(capacity)
}

#[inline(always)]
fn fair_share_of_three<S: Simd>(a: &Queue, b: &Queue, c: &Queue, capacity: Vector<S>) -> Vector<S> {
    let (simd, mut fair_share) = (capacity.simd, capacity);
    for (met, next, last) in [(a, b, c), (b, c, a), (c, a, b)] {
        let left = capacity - met.scratch.get(simd);
        fair_share = fair_share.max((left * met.rest).max((left - next.scratch.get(simd)) * last.alone));
    }
    fair_share
}

/// The fair share V at which the services min(demand, share·V) add up to `capacity`. Meeting all the
/// demands would leave `left`.
///
/// That sum is concave in V, so Newton's method climbs to it from below in a few exact steps.
#[inline(always)]
fn fair_share_of_many<S: Simd>(queues: &[Queue], capacity: Vector<S>, mut left: Vector<S>) -> Vector<S> {
    let simd = capacity.simd;
    let zero = splat(simd, 0.0);
    let (mut fair_share, mut unmet) = (capacity, zero);
    loop {
        let all_met = keep(left.simd_ge(capacity * -ROUNDING_TOLERANCE), splat(simd, UNBOUNDED_SHARE));
        fair_share = unmet.simd_gt(zero).select(left / unmet, all_met).max(fair_share);
        let (last_left, last_unmet) = (left, unmet);
        (left, unmet) = (capacity, zero);
        for queue in queues {
            let demand = queue.scratch.get(simd);
            let met = demand.simd_le(fair_share * queue.share);
            left -= keep(met, demand);
            unmet += keep(!met, splat(simd, queue.share));
        }
        if (left.simd_eq(last_left) & unmet.simd_eq(last_unmet)).all_true() {
            return fair_share;
        }
    }
}
