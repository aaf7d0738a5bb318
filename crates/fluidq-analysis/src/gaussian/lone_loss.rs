//! How the loss of one queue falls with its buffer, by the exponent of its most probable overflow.

use super::exponent::Served;
use super::normal::excess;
use crate::solve::least;

/// The least of an `exponent` over times of a `slot` or more, and its time. The work of a `level` is made up at
/// about the rate `spare`. Without slots, `slot` is 0.
pub(super) fn likeliest_time(level: f64, spare: f64, slot: f64, exponent: impl Fn(f64) -> f64) -> (f64, f64) {
    if level == 0.0 {
        return (slot, exponent(slot));
    }
    let scale = level / spare;
    let (time, value) =
        least((scale * 1e-4).max(slot), (scale * 1e4).max(slot), |time| exponent(time.max(slot)));
    (time.max(slot), value)
}

impl Served<'_> {
    /// The distance of the service from the mean. It is kept off 0, where no time would be the likeliest.
    pub(super) fn spare(self) -> f64 {
        (self.rate - self.input.mean).abs().max(1e-9 * self.rate.max(self.input.mean))
    }

    /// t* and h for a queue of `level`. Past a load of 1 they are those of as much free room, which is then rare.
    pub(super) fn overflow(self, level: f64, slot: f64) -> (f64, f64) {
        likeliest_time(level, self.spare(), slot, |time| {
            let rate = self.spare() + if level > 0.0 { level / time } else { 0.0 };
            rate * rate / self.input.rate_variance_over(time)
        })
    }

    /// e^(−(h(B) − h(0))/2)
    pub(super) fn decay(self, size: f64, slot: f64) -> f64 {
        decay(self.overflow(size, slot).1, self.overflow(0.0, slot).1)
    }

    /// E[(R − c)⁺], with the rate R over a `slot` taken as normal.
    pub(super) fn bufferless_loss(self, slot: f64) -> f64 {
        match self.input.rate_variance_over(slot).sqrt() {
            0.0 => self.overload(),
            deviation => deviation * excess((self.rate - self.input.mean) / deviation),
        }
    }

    /// What is lost whatever the buffer.
    pub(super) fn overload(self) -> f64 {
        (self.input.mean - self.rate).max(0.0)
    }

    /// The loss rate in a buffer of this `size`.
    pub(super) fn loss(self, size: f64, slot: f64) -> f64 {
        self.overload() + (self.bufferless_loss(slot) - self.overload()) * self.decay(size, slot)
    }
}

/// The factor on a loss whose exponent is `raised` from what it is `without` a buffer.
pub(super) fn decay(raised: f64, without: f64) -> f64 {
    if raised.is_finite() { (-(raised - without).max(0.0) / 2.0).exp() } else { 0.0 }
}
