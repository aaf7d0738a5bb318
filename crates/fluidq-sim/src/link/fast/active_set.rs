//! Takes one lane at a time through a link of many classes, with the classes side by side in vectors.
//!
//! A class with no queue and no input plays no part. So each lane keeps the set of the others, and
//! a span costs only as much as that is large. Without a limit on the buffer, each class may also have a ceiling.

use fearless_simd::prelude::*;
use fearless_simd::{i64x8, mask64x8};

use super::lanes::{NO_SHARE, Queue, drain};
use super::{State, Watch};
use crate::link::recorder::{Recorder, Tally};
use crate::link::reference::{ROUNDING_TOLERANCE, Span};
use crate::traffic::Block;
use crate::vector::{LANES, Lanes, Vector, keep, lanes_in, ones, splat, vectorized};

const ABSENT: usize = usize::MAX;
/// The classes whose changes fit in a word.
const WORD: usize = 64;

/// As many active classes as a vector holds. An index that is not in use is all zeros.
#[derive(Clone, Copy, Default)]
struct Row {
    share: Lanes,
    ceiling: Lanes,
    input: Lanes,
    backlog: Lanes,
    /// The limit in the smallest buffer.
    limit: Lanes,
    fall: Lanes,
    /// What the tally has not been told: twice the area, and the time between two adjoining levels.
    area: Lanes,
    sojourn: Lanes,
    below: Lanes,
    above: Lanes,
}

impl Row {
    fn columns(&mut self) -> [&mut Lanes; 9] {
        let Self { share, ceiling, input, backlog, limit, area, sojourn, below, above, .. } = self;
        [share, ceiling, input, backlog, limit, area, sojourn, below, above]
    }
}

struct ActiveSet {
    lane: usize,
    rows: Vec<Row>,
    /// The class at each index that is in use, and the index of each class.
    classes: Vec<usize>,
    indices: Vec<usize>,
    total: f64,
    /// That of the last span, which is a good guess at the next.
    fair_share: f64,
    is_watched: bool,
    /// The classes whose queues the last span emptied.
    emptied: Vec<usize>,
}

pub(super) struct ActiveSets {
    active_sets: Vec<ActiveSet>,
    /// The input in the last piece.
    latest: Vec<Lanes>,
    /// For each piece of a block, the summed input less the capacity.
    excesses: Vec<Lanes>,
    /// For each piece, words with a bit for each class whose input changes, the last class lowest.
    changes: Vec<[i64; LANES]>,
}

impl ActiveSets {
    pub(super) fn new(state: &State, watch: Watch) -> Self {
        let classes = state.queues.len();
        let latest = vec![Lanes::ZERO; classes];
        let set = |lane: usize| {
            let (rows, indices) = (vec![Row::default(); classes.div_ceil(LANES)], vec![ABSENT; classes]);
            let mut set = ActiveSet {
                lane,
                rows,
                classes: Vec::new(),
                indices,
                total: 0.0,
                fair_share: state.capacity,
                is_watched: watch == Watch::Always,
                emptied: Vec::new(),
            };
            set.fill(&state.queues, &latest);
            set
        };
        Self { active_sets: (0..LANES).map(set).collect(), latest, excesses: Vec::new(), changes: Vec::new() }
    }

    pub(super) fn serve(&mut self, state: &mut State, block: &Block, recorder: &mut impl Recorder) {
        vectorized!(simd => self.find_changes(simd, state.capacity, block));
        for set in &mut self.active_sets {
            vectorized!(simd => set.serve(simd, state, block, (&self.excesses, &self.changes), recorder));
        }
    }

    pub(super) fn finish(mut self, state: &mut State, recorder: &mut impl Recorder) {
        self.active_sets.iter_mut().for_each(|set| set.clear(&mut state.queues, recorder.tally(state.case)));
    }

    #[inline(always)]
    fn find_changes<S: Simd>(&mut self, simd: S, capacity: f64, block: &Block) {
        self.excesses.clear();
        self.changes.clear();
        for piece in 0..block.pieces {
            let (input, mut excess) = (block.input(piece), splat(simd, -capacity));
            let before = if piece == 0 { &self.latest } else { block.input(piece - 1) };
            for (rates, before) in input.chunks(WORD).zip(before.chunks(WORD)) {
                let mut word = i64x8::splat(simd, 0);
                for (rate, before) in rates.iter().zip(before) {
                    word = word + word - rate.get(simd).simd_ne(before.get(simd)).to_vector();
                    excess += rate.get(simd);
                }
                self.changes.push(word.to_array());
            }
            self.excesses.push(Lanes(excess.to_array()));
        }
        if let Some(last) = block.pieces.checked_sub(1) {
            self.latest.copy_from_slice(block.input(last));
        }
    }
}

impl ActiveSet {
    #[inline(always)]
    fn serve<S: Simd>(
        &mut self,
        simd: S,
        state: &mut State,
        block: &Block,
        (excesses, changes): (&[Lanes], &[[i64; LANES]]),
        recorder: &mut impl Recorder,
    ) {
        let (lane, capacity) = (self.lane % LANES, state.capacity);
        for (piece, (excess, words)) in
            excesses.iter().zip(changes.chunks(block.classes.div_ceil(WORD))).enumerate()
        {
            let (input, excess, mut left) = (block.input(piece), excess[lane], block.lengths[piece][lane]);
            for (place, word) in words.iter().enumerate() {
                let last = input.len().min((place + 1) * WORD) - 1;
                for class in ones(word[lane] as u64).map(|bit| last - bit) {
                    self.set_input(
                        class,
                        &state.queues[class],
                        input[class][lane],
                        recorder.tally(state.case),
                    );
                }
            }
            if state.overflow.split >> lane & 1 == 1 || self.may_overflow(simd, state, excess, left) {
                self.serve_by_size(state, input, left, recorder);
                continue;
            }
            while left > 0.0
                && (self.total > 0.0 || excess > ROUNDING_TOLERANCE * capacity || state.has_ceilings)
            {
                let length = self.share_out(simd, capacity).min(left);
                self.pass(simd, length, recorder.tally(state.case));
                left -= length;
            }
        }
    }

    #[inline(always)]
    fn rows(&mut self) -> &mut [Row] {
        &mut self.rows[..self.classes.len().div_ceil(LANES)]
    }

    #[inline(always)]
    fn may_overflow<S: Simd>(&mut self, simd: S, state: &State, excess: f64, time: f64) -> bool {
        let (limits, highest) = (&state.overflow.limits[0], self.total + excess.max(0.0) * time);
        if limits.policy.is_shared() {
            return highest > limits.total && excess > ROUNDING_TOLERANCE * state.capacity;
        }
        // A queue is at most the total, and is served at least at its guaranteed rate.
        for row in self.rows() {
            let drift = row.share.get(simd).mul_add(-state.capacity, row.input.get(simd));
            if drift.mul_add(time, row.backlog.get(simd)).min(highest).simd_gt(row.limit.get(simd)).any_true()
            {
                return true;
            }
        }
        false
    }

    #[inline(never)]
    fn serve_by_size(
        &mut self,
        state: &mut State,
        input: &[Lanes],
        length: f64,
        recorder: &mut impl Recorder,
    ) {
        self.clear(&mut state.queues, recorder.tally(state.case));
        if let Some(scalar) = &mut state.scalar {
            let (tally, starts) =
                (recorder.tally(state.case), state.queues.iter().map(|queue| &queue.backlog));
            let record = |_: &[f64], span: Span<'_>| {
                let total = (span.from.iter().sum(), span.to.iter().sum());
                let ends = span.from.iter().copied().zip(span.to.iter().copied()).chain([total]);
                ends.enumerate()
                    .for_each(|(subject, ends)| tally.queue(subject, self.lane, span.length, ends));
                tally.losses(self.lane, &span);
            };
            let ends =
                scalar.advance_lane(&state.overflow.limits[0], self.lane, starts, (length, input), record);
            state.queues.iter_mut().zip(ends).for_each(|(queue, &end)| queue.backlog[self.lane] = end);
        } else {
            let mut piece = Some((length, false));
            let mut next = |own: &mut [f64]| {
                own.iter_mut().zip(input).for_each(|(own, rate)| *own = rate[self.lane]);
                piece.take()
            };
            state.overflow.serve(self.lane, Watch::Always, &mut next, &mut state.queues, recorder);
        }
        self.fill(&state.queues, input);
    }

    /// Sets how fast each queue falls, and returns the time until one empties.
    ///
    /// Whichever classes are met, what they leave to the rest is a fair share that is not too high. So Newton's method may start
    /// from any guess, and climbs from its first step on. It has arrived once a step changes no class.
    #[inline(always)]
    fn share_out<S: Simd>(&mut self, simd: S, capacity: f64) -> f64 {
        let (zero, tolerance) = (splat(simd, 0.0), ROUNDING_TOLERANCE * capacity);
        let (mut guess, mut fair_share) = (self.fair_share, capacity);
        loop {
            let (mut taken, mut unmet) = (zero, zero);
            for row in self.rows() {
                let (demand, share) = (row.demand(simd), row.share.get(simd));
                let is_met = demand.simd_le(share * guess);
                taken += keep(is_met, demand);
                unmet += keep(!is_met, share);
            }
            fair_share = fair_share.max((capacity - taken.reduce_sum()) / (unmet.reduce_sum() + NO_SHARE));
            let (mut soonest, mut has_changed) = (splat(simd, f64::INFINITY), mask64x8::splat(simd, false));
            for row in self.rows() {
                let (demand, share) = (row.demand(simd), row.share.get(simd));
                let fall = demand.min(share * fair_share) - row.input.get(simd);
                let fall = keep(fall.abs().simd_gt(tolerance), fall);
                row.fall.set(fall);
                soonest = soonest.min(time_to_empty(row.backlog.get(simd), fall));
                has_changed |= demand.simd_le(share * guess) ^ demand.simd_le(share * fair_share);
            }
            if !has_changed.any_true() {
                self.fair_share = fair_share;
                return soonest.reduce_min();
            }
            guess = fair_share;
        }
    }

    /// Lets the queues fall for a span of this `length`, and records it.
    #[inline(always)]
    fn pass<S: Simd>(&mut self, simd: S, length: f64, tally: &mut impl Tally) {
        let (time, mut total) = (splat(simd, length), splat(simd, 0.0));
        let (watched, has_levels) =
            (time * f64::from(self.is_watched), self.is_watched && !tally.has_only_means());
        for (row, classes) in self.rows.iter_mut().zip(self.classes.chunks(LANES)) {
            let from = row.backlog.get(simd);
            let to = drain(from, row.fall.get(simd), time);
            row.backlog.set(to);
            row.area.set((from + to).mul_add(watched, row.area.get(simd)));
            total += to;
            let (low, high) = (from.min(to), from.max(to));
            if has_levels {
                let stays = low.simd_gt(row.below.get(simd)) & high.simd_le(row.above.get(simd));
                row.sojourn.add(keep(stays, time));
                for index in lanes_in((high.simd_gt(0.0) & !stays).to_bitmask()) {
                    let sojourn = std::mem::take(&mut row.sojourn[index]);
                    (row.below[index], row.above[index]) =
                        tally.crossing(classes[index], self.lane, sojourn, length, (from[index], to[index]));
                }
            }
            for index in lanes_in((to.simd_lt(from) & to.simd_le(0.0)).to_bitmask()) {
                self.emptied.push(classes[index]);
            }
        }
        let before = std::mem::replace(&mut self.total, total.reduce_sum());
        if self.is_watched {
            tally.queue(self.indices.len(), self.lane, length, (before, self.total));
        }
        while let Some(class) = self.emptied.pop() {
            self.deactivate_if_idle(self.indices[class], tally);
        }
    }

    #[inline(always)]
    fn set_input(&mut self, class: usize, queue: &Queue, rate: f64, tally: &mut impl Tally) {
        let index =
            if self.indices[class] == ABSENT { self.activate(class, queue) } else { self.indices[class] };
        self.rows[index / LANES].input[index % LANES] = rate;
        self.deactivate_if_idle(index, tally);
    }

    #[inline(always)]
    fn activate(&mut self, class: usize, queue: &Queue) -> usize {
        let index = self.classes.len();
        self.indices[class] = index;
        self.classes.push(class);
        let row = &mut self.rows[index / LANES];
        (row.share[index % LANES], row.limit[index % LANES]) = (queue.share, queue.limit[0]);
        row.ceiling[index % LANES] = queue.ceiling;
        index
    }

    #[inline(always)]
    fn deactivate_if_idle(&mut self, index: usize, tally: &mut impl Tally) {
        let row = &self.rows[index / LANES];
        if row.input[index % LANES] == 0.0 && row.backlog[index % LANES] == 0.0 {
            self.deactivate(index, tally);
        }
    }

    /// Hands the sums at an index to the tally, and moves the last class there.
    #[inline(always)]
    fn deactivate(&mut self, index: usize, tally: &mut impl Tally) {
        let (row, place, last) = (&self.rows[index / LANES], index % LANES, self.classes.len() - 1);
        tally.add_sojourn(
            self.classes[index],
            self.lane,
            row.area[place] / 2.0,
            row.sojourn[place],
            row.backlog[place],
        );
        self.indices[self.classes[last]] = index;
        self.indices[self.classes.swap_remove(index)] = ABSENT;
        let moved = self.rows[last / LANES].columns().map(|column| std::mem::take(&mut column[last % LANES]));
        if index < last {
            self.rows[index / LANES]
                .columns()
                .into_iter()
                .zip(moved)
                .for_each(|(column, value)| column[place] = value);
        }
    }

    /// Takes over this lane of the `queues`.
    fn fill(&mut self, queues: &[Queue], input: &[Lanes]) {
        self.total = 0.0;
        for (class, (queue, rate)) in queues.iter().zip(input).enumerate() {
            let (backlog, rate) = (queue.backlog[self.lane], rate[self.lane]);
            if backlog > 0.0 || rate != 0.0 {
                let index = self.activate(class, queue);
                let row = &mut self.rows[index / LANES];
                (row.backlog[index % LANES], row.input[index % LANES]) = (backlog, rate);
                self.total += backlog;
            }
        }
    }

    /// Hands this lane back to the `queues`.
    fn clear(&mut self, queues: &mut [Queue], tally: &mut impl Tally) {
        queues.iter_mut().for_each(|queue| queue.backlog[self.lane] = 0.0);
        for index in (0..self.classes.len()).rev() {
            queues[self.classes[index]].backlog[self.lane] = self.rows[index / LANES].backlog[index % LANES];
            self.deactivate(index, tally);
        }
    }
}

impl Row {
    /// What each class asks of the link.
    #[inline(always)]
    fn demand<S: Simd>(&self, simd: S) -> Vector<S> {
        let ceiling = self.ceiling.get(simd);
        self.backlog.get(simd).simd_gt(0.0).select(ceiling, self.input.get(simd).min(ceiling))
    }
}

/// When a queue that goes down by `fall` is empty: at once if it is so already, and as good as never if it does not fall.
#[inline(always)]
fn time_to_empty<S: Simd>(backlog: Vector<S>, fall: Vector<S>) -> Vector<S> {
    backlog.max(1e-180) / fall.max(1e-305)
}
