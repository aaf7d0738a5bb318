//! What unobserved episodes do to one queue at a constant service, good to a factor of a few.
//!
//! An episode of length L takes h from the spare rate s. The queue rises to (h − s)·L, or to its buffer, and drains at the
//! rate s. Even if h < s, the ordinary swings then go further: a tail p becomes at most p^((1 − h/s)²), as a Gaussian one does.

use super::episodes::{Bin, Histogram};

/// With no spare rate a queue never drains. So many times the length of an episode, or the time in which the mean
/// input brings as much work, stands in for that, to keep sums finite.
const LONGEST_DRAINING: f64 = 1e6;
/// What observed episodes leave to chance is within so many of their standard deviations in 95% of runs.
const DEVIATIONS: f64 = 2.0;

/// What is measured, as far as this model tells them apart.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Aspect {
    /// The share of time over a level.
    Above(f64),
    Mean,
    /// The work per unit time that is lost, and that is served after waiting over a delay.
    Loss,
    Late(f64),
}

#[derive(Clone, Copy)]
pub(super) struct LoneQueue {
    pub(super) mean: f64,
    pub(super) spare: f64,
    pub(super) buffer: f64,
    /// The variance per unit time of its ordinary swings.
    pub(super) dispersion: f64,
}

/// One episode, as a queue meets it.
#[derive(Clone, Copy)]
pub(super) struct Burst {
    pub(super) length: f64,
    /// What it takes from the spare rate, and the service that it leaves.
    pub(super) surplus: f64,
    pub(super) service: f64,
}

impl LoneQueue {
    /// The longest queue that a `burst` builds, and the time that this takes to drain, by its drift or by its swings.
    pub(super) fn aftermath(&self, burst: Burst) -> (f64, f64) {
        let top = ((burst.surplus - self.spare) * burst.length).clamp(0.0, self.buffer);
        let draining = top / self.spare.abs().max(self.dispersion / top);
        (
            top,
            if top > 0.0 { draining.min(LONGEST_DRAINING * burst.length.max(top / self.mean)) } else { 0.0 },
        )
    }

    /// What one `burst` adds to the sum of an aspect by its drift alone. Its square has this `spread` over that of its mean.
    fn by_drift(&self, aspect: Aspect, burst: Burst, spread: f64) -> f64 {
        let (Burst { length, surplus, service }, (top, draining)) = (burst, self.aftermath(burst));
        let growth = surplus - self.spare;
        let beyond = |level: f64| if growth > 0.0 { (length - level / growth).max(0.0) } else { 0.0 };
        match aspect {
            Aspect::Above(level) if level >= top => 0.0,
            Aspect::Above(level) => beyond(level) + draining * (1.0 - level / top),
            Aspect::Mean if self.buffer.is_infinite() => spread * top * (length + draining) / 2.0,
            Aspect::Mean => top * (length + beyond(top) + draining) / 2.0,
            Aspect::Loss => growth.min(surplus) * beyond(self.buffer),
            // A starved class is served nothing meanwhile, so only what it holds at the end is late, and what comes until that is gone.
            Aspect::Late(delay) => {
                let during = if delay * service < top { service * beyond(delay * service) } else { 0.0 };
                let longest = (top / service).min(length).max(top / (self.mean + self.spare));
                during + (top + self.mean * draining) * (1.0 - delay / longest).max(0.0)
            }
        }
    }

    /// By how much the ordinary swings raise an aspect that is usually at this `value`, while a `burst` lasts.
    fn by_swings(&self, aspect: Aspect, burst: Burst, value: f64) -> f64 {
        let (growth, deviation) = (burst.surplus - self.spare, (self.dispersion * burst.length).sqrt());
        let left = if growth < 0.0 { -growth / self.spare } else { 0.0 };
        let raised = |tail: f64, level: f64| {
            let within_reach = (growth.max(0.0) * burst.length + deviation) / level;
            tail.powf((left * left).max(1.0 - within_reach)) - tail
        };
        match aspect {
            _ if deviation == 0.0 || value <= 0.0 => 0.0,
            Aspect::Above(level) => raised(value, level),
            // A mean is the chance of a queue times its mean while there is one, which is taken as that of a Brownian queue.
            Aspect::Mean => {
                let scale = (self.dispersion / 2.0 / self.spare.abs()).min(self.buffer).max(value);
                (scale / left * (value / scale).powf(left * left) - value).min(deviation).min(self.buffer)
            }
            Aspect::Loss => (self.mean * raised(value / self.mean, self.buffer))
                .min(growth.max(0.0) + self.dispersion / self.buffer)
                .min(burst.surplus),
            Aspect::Late(delay) => {
                burst.service.min(self.mean) * raised(value / self.mean, delay * (self.mean + self.spare))
            }
        }
    }

    /// What the unobserved episodes of a `kind` add to an aspect of this `value`, given the `burst` that each length is.
    ///
    /// It is 0 if the kind is well observed and those of similar lengths leave as much to chance, since the spread of the
    /// batches then shows it. That does not hold for a heavy tail, whose sum is that of its few longest episodes.
    pub(super) fn effect(
        &self,
        kind: &Histogram,
        burst: impl Fn(f64) -> Burst,
        aspect: Aspect,
        value: f64,
    ) -> f64 {
        let (mut unobserved, mut variance) = (0.0, 0.0);
        for &Bin { length, spread, rate, expected, unobserved: share } in &kind.bins {
            let burst = burst(length);
            let by_swings = burst.length * self.by_swings(aspect, burst, value);
            let amount = rate * self.by_drift(aspect, burst, spread).max(by_swings);
            unobserved += share * amount;
            variance += (1.0 - share) * amount * amount / expected.max(1.0);
        }
        if kind.is_well_observed && unobserved <= DEVIATIONS * variance.sqrt() { 0.0 } else { unobserved }
    }
}
