//! Longest-queue drop: a full buffer makes room by pushing work out of the longest queues.

use super::ROUNDING_TOLERANCE;

/// Caps the drift of the longest queues so that all drifts add up to 0, and turns what that takes into
/// loss. Returns the time until another queue is as long. A drift up to `tolerance` is rounding error.
#[inline(always)]
pub(super) fn push_out(queues: &[f64], drift: &mut [f64], loss: &mut [f64], tolerance: f64) -> f64 {
    let longest = queues.iter().fold(0.0, |most, &queue| if queue > most { queue } else { most });
    let is_longest = |class: usize| queues[class] >= longest * (1.0 - ROUNDING_TOLERANCE);
    // A longest queue that falls faster than the cap needs none, which raises the cap for the rest.
    let mut cap = f64::NEG_INFINITY;
    loop {
        let (mut capped, mut rest) = (0.0, 0.0);
        for (class, &drift) in drift.iter().enumerate() {
            if is_longest(class) && drift > cap { capped += 1.0 } else { rest += drift }
        }
        if capped == 0.0 || -rest / capped <= cap {
            break;
        }
        cap = -rest / capped;
        if capped == 1.0 {
            break;
        }
    }
    let mut until = f64::INFINITY;
    for (class, drift) in drift.iter_mut().enumerate().filter(|(_, drift)| **drift > cap) {
        let gain = *drift - cap;
        if is_longest(class) {
            loss[class] = if gain > tolerance { gain } else { 0.0 };
            *drift = cap;
        } else if gain > 2.0 * tolerance {
            until = until.min((longest - queues[class]) / gain);
        }
    }
    until
}
