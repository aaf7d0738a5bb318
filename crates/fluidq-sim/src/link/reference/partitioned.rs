//! Complete partitioning: each class has a buffer of its own.

use super::ROUNDING_TOLERANCE;

/// Turns the drift of each queue that would rise past its limit into loss. Returns the time until another
/// gets to its own. A drift up to `tolerance` is rounding error.
#[inline(always)]
pub(super) fn stop_at_limits(
    queues: &[f64],
    limits: &[f64],
    drift: &mut [f64],
    loss: &mut [f64],
    tolerance: f64,
) -> f64 {
    let mut until = f64::INFINITY;
    for (class, drift) in drift.iter_mut().enumerate().filter(|(_, drift)| **drift > tolerance) {
        if queues[class] >= limits[class] * (1.0 - ROUNDING_TOLERANCE) {
            loss[class] = std::mem::take(drift);
        } else {
            until = until.min((limits[class] - queues[class]) / *drift);
        }
    }
    until
}
