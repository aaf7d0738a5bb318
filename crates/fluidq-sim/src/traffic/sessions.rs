//! Sessions, a window of time at a time.
//!
//! The starts and the ends within a window are gathered and sorted. A window holds a fixed part as many starts as there are
//! sessions under way, so an event costs about the same however many those are.

use fearless_simd::mask64x8;
use fearless_simd::prelude::*;
use fluidq_model::Period;
use fluidq_model::exhaustive::Sessions;
use rand_distr::{Distribution, Poisson};
use rand_pcg::Pcg64;

use crate::vector::periods::residual;
use crate::vector::random::{Bulk, DRAWS, Draws};
use crate::vector::{LANES, Lanes, Vector, lanes_in};

/// The most sessions of one source that may be under way on average. Each stream holds the end of every one.
const MOST_UNDER_WAY: f64 = 1e6;
/// A window has at least so many starts, and this share of the sessions under way, all of which are looked at once in it.
const FEWEST_STARTS: f64 = 64.0;
const STARTS_PER_SESSION: f64 = 0.125;
/// In a window of over so many mean durations, a session's end would lose too many digits.
const MOST_DURATIONS: f64 = 4096.0;

/// Why the `source` cannot be drawn, if it cannot.
pub(super) fn check(source: Sessions) -> Result<(), String> {
    let count = source.under_way();
    if count > MOST_UNDER_WAY {
        return Err(format!(
            "{count:.3e} sessions are under way on average, but the limit is {MOST_UNDER_WAY:e}"
        ));
    }
    Ok(())
}

/// What is left of each session that is under way at a random moment.
pub(super) fn steady_state(source: Sessions, rng: &mut Pcg64) -> Vec<f64> {
    let count = Poisson::new(source.under_way()).expect("the mean is checked").sample(rng);
    (0..count as usize).map(|_| residual(source.duration, rng)).collect()
}

/// Lengths of one law, drawn ahead.
struct Pool {
    law: Period,
    lengths: Draws,
    left: usize,
}

impl Pool {
    fn new(law: Period) -> Self {
        Self { law, lengths: [Lanes::ZERO; DRAWS], left: 0 }
    }

    #[inline(always)]
    fn next(&mut self, bulk: &mut Bulk) -> f64 {
        if self.left == 0 {
            bulk.periods(self.law, &mut self.lengths);
            self.left = DRAWS * LANES;
        }
        self.left -= 1;
        self.lengths[self.left / LANES % DRAWS][self.left % LANES]
    }
}

/// What the streams of one source draw from.
struct Supply {
    window: f64,
    gaps: Pool,
    durations: Pool,
    bulk: Bulk,
}

/// One stream. Its times count from the start of its window.
#[derive(Default)]
struct Stream {
    under_way: i64,
    now: f64,
    /// The times of the window's events, in order. The last bit of each is 1 for an end.
    events: Vec<u64>,
    passed: usize,
    /// The ends that lie after the window, and the first start that does.
    ends: Vec<f64>,
    next_start: f64,
}

impl Stream {
    /// Moves the start of the window on by `shift`, and gathers its events.
    fn open_window(&mut self, mut shift: f64, supply: &mut Supply) {
        let window = supply.window;
        if self.next_start - shift > window {
            shift = self.ends.iter().copied().fold(self.next_start, f64::min);
        }
        (self.now, self.next_start, self.passed) = (self.now - shift, self.next_start - shift, 0);
        self.events.clear();
        self.ends.iter_mut().for_each(|end| *end -= shift);
        while self.next_start < window {
            self.events.push(self.next_start.to_bits() & !1);
            self.ends.push(self.next_start + supply.durations.next(&mut supply.bulk));
            self.next_start += supply.gaps.next(&mut supply.bulk);
        }
        // Each end is written to both lists and counted in one, since a branch here could not be predicted.
        let (mut within, mut later) = (self.events.len(), 0);
        self.events.resize(within + self.ends.len(), 0);
        for place in 0..self.ends.len() {
            let end = self.ends[place];
            (self.events[within], self.ends[later]) = (end.to_bits() | 1, end);
            within += usize::from(end < window);
            later += usize::from(end >= window);
        }
        self.events.truncate(within);
        self.ends.truncate(later);
        self.events.sort_unstable();
    }

    /// The number of sessions until the next event, and the time until then.
    #[inline(always)]
    fn next(&mut self, supply: &mut Supply) -> (f64, f64) {
        while self.passed == self.events.len() {
            self.open_window(supply.window, supply);
        }
        let event = self.events[self.passed];
        let time = f64::from_bits(event & !1);
        let piece = (self.under_way as f64, (time - self.now).max(0.0));
        self.under_way += 1 - 2 * (event & 1) as i64;
        (self.now, self.passed) = (time, self.passed + 1);
        piece
    }
}

/// One source in all lanes.
pub(super) struct SessionLanes {
    class: usize,
    peak: f64,
    supply: Box<Supply>,
    streams: Vec<Stream>,
    under_way: Lanes,
    /// The time to the next event.
    left: Lanes,
}

impl SessionLanes {
    /// Starts so many `lanes` of a source in a `class`, which will run for at most this `length` of time.
    pub(super) fn start(
        (class, source): (usize, Sessions),
        (lanes, length): (usize, f64),
        rng: &mut Pcg64,
    ) -> Self {
        let starts =
            (STARTS_PER_SESSION * source.under_way()).max(FEWEST_STARTS).min(1.0 + source.rate * length);
        let mut supply = Box::new(Supply {
            window: (starts / source.rate).min(MOST_DURATIONS * source.duration.mean()),
            gaps: Pool::new(Period::exponential(source.rate.recip())),
            durations: Pool::new(source.duration),
            bulk: Bulk::new(rng),
        });
        let (mut streams, mut under_way, mut left) = (Vec::new(), Lanes::ZERO, Lanes::all(f64::INFINITY));
        for lane in 0..lanes {
            let (ends, next_start) = (steady_state(source, rng), supply.gaps.next(&mut supply.bulk));
            let mut stream = Stream { under_way: ends.len() as i64, ends, next_start, ..Stream::default() };
            stream.open_window(0.0, &mut supply);
            (under_way[lane], left[lane]) = stream.next(&mut supply);
            streams.push(stream);
        }
        Self { class, peak: source.peak, supply, streams, under_way, left }
    }

    /// Adds its rate to the `input`, and returns the time to its next event.
    #[inline(always)]
    pub(super) fn add_rate<S: Simd>(&self, simd: S, input: &mut [Lanes]) -> Vector<S> {
        input[self.class].add(self.under_way.get(simd) * self.peak);
        self.left.get(simd)
    }

    /// Lets `time` pass, and makes any event that is then due in the lanes that are `going`.
    #[inline(always)]
    pub(super) fn pass<S: Simd>(&mut self, time: Vector<S>, going: mask64x8<S>) {
        let left = self.left.get(time.simd);
        self.left.set(left - time);
        for lane in lanes_in((going & left.simd_le(time)).to_bitmask()) {
            (self.under_way[lane], self.left[lane]) = self.streams[lane].next(&mut self.supply);
        }
    }
}
