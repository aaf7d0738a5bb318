//! Lets one buffer size follow another's spans, without working them out again.
//!
//! The sharing rule asks only whether a queue is empty. So two sizes that differ in one queue move in
//! parallel for as long as it empties in neither, and both have the same room left or enough of it.

use fluidq_model::exhaustive::DropPolicy;

use crate::link::reference::{EMPTY, Limits, ROUNDING_TOLERANCE, Span};

/// A piece of more spans than this is not kept.
const MOST_SPANS: usize = 16;

/// The spans of one piece, under the size that the scalar engine served last.
pub(super) struct SharedSpans {
    /// For each span its length, the queues at its start and at its end, and the rates of loss.
    numbers: Vec<f64>,
    spans: usize,
    size: f64,
    may_overflow: bool,
    shifted: Vec<f64>,
}

impl SharedSpans {
    pub(super) fn new(classes: usize) -> Self {
        let numbers = vec![0.0; MOST_SPANS * (1 + 3 * classes)];
        Self { numbers, spans: 0, size: 0.0, may_overflow: false, shifted: vec![0.0; classes] }
    }

    /// Forgets the spans. Those that are kept next are under these `limits`.
    #[inline(always)]
    pub(super) fn begin(&mut self, limits: &Limits, may_overflow: bool) {
        (self.spans, self.size, self.may_overflow) = (0, limits.total, may_overflow);
    }

    #[inline(always)]
    pub(super) fn keep(&mut self, span: &Span<'_>) {
        let classes = span.from.len();
        if self.spans < MOST_SPANS {
            let record = &mut self.numbers[self.spans * (1 + 3 * classes)..][..1 + 3 * classes];
            record[0] = span.length;
            record[1..][..classes].copy_from_slice(span.from);
            record[1 + classes..][..classes].copy_from_slice(span.to);
            record[1 + 2 * classes..].copy_from_slice(span.loss);
        }
        self.spans += 1;
    }

    /// Takes the `queues` of another size through the same piece, if they move in parallel. Returns whether they do.
    #[inline(always)]
    pub(super) fn follow(
        &mut self,
        limits: &Limits,
        may_overflow: bool,
        queues: &mut [f64],
        mut observe: impl FnMut(Span<'_>),
    ) -> bool {
        let classes = queues.len();
        let Some((class, gap)) = self.gap(limits, may_overflow, queues) else { return false };
        let from = &mut self.shifted[..classes];
        for record in self.numbers.chunks_exact(1 + 3 * classes).take(self.spans) {
            let (to, loss) = record[1 + classes..].split_at(classes);
            from.copy_from_slice(queues);
            for (index, (queue, to)) in queues.iter_mut().zip(to).enumerate() {
                *queue = to + if index == class { gap } else { 0.0 };
            }
            observe(Span { length: record[0], from, to: queues, loss, drift: &[] });
        }
        true
    }

    /// The one class whose queue differs from that of the kept spans, and by how much, if that stays so through the piece.
    #[inline(always)]
    fn gap(&self, limits: &Limits, may_overflow: bool, queues: &[f64]) -> Option<(usize, f64)> {
        let classes = queues.len();
        let start = &self.numbers[1..][..classes];
        let (mut class, mut differing) = (0, 0);
        for (index, (queue, start)) in queues.iter().zip(start).enumerate() {
            (class, differing) = if queue == start { (class, differing) } else { (index, differing + 1) };
        }
        if differing > 1 || !(1..=MOST_SPANS).contains(&self.spans) {
            return None;
        }
        let (mut gap, is_tight) = (queues[class] - start[class], may_overflow || self.may_overflow);
        if is_tight {
            let size = limits.shared()?;
            if (gap - (size - self.size)).abs() > 0.25 * ROUNDING_TOLERANCE * size {
                return None;
            }
            gap = size - self.size;
        }
        // Under longest-queue drop, the queue also has to stay the longest.
        let has_rivals = match limits.policy {
            DropPolicy::LongestQueueDrop => is_tight,
            DropPolicy::TailDrop | DropPolicy::Partitioned | DropPolicy::DynamicThreshold => false,
        };
        let mut is_clear = is_clear_of_others(start, class, gap, has_rivals);
        for record in self.numbers.chunks_exact(1 + 3 * classes).take(self.spans) {
            is_clear &= is_clear_of_others(&record[1 + classes..][..classes], class, gap, has_rivals);
        }
        (gap == 0.0 || is_clear).then_some((class, gap))
    }
}

/// Whether the queue of this `class`, with or without the `gap`, is over 0 and over any rivals.
#[inline(always)]
fn is_clear_of_others(queues: &[f64], class: usize, gap: f64, has_rivals: bool) -> bool {
    let least = queues[class] * (1.0 - EMPTY) + gap.min(0.0);
    let as_long = queues.iter().filter(|&&queue| queue >= least).count();
    least > 0.0 && (!has_rivals || as_long == 1)
}
