//! What `admit` and `size` share in holding a simulated value against a target.

use fluidq_model::{Quantity, SweepPoint};
use fluidq_sim::Estimate;

/// Under this target, a plain run of a few seconds has too little to go on.
pub(super) const RARE: f64 = 1e-5;
/// The least that `simulation.floor` may be.
const LEAST_FLOOR: f64 = 1e-300;

/// The scenario's floor, or the least of the `targets` if that is lower. A bound over a target could not decide it.
pub(super) fn floor_for(point: &SweepPoint, targets: &[(Quantity, f64)]) -> f64 {
    targets.iter().map(|target| target.1).fold(point.scenario.simulation.floor, f64::min).max(LEAST_FLOOR)
}

/// Whether an estimate is judged by its value, as that of a replayed trace. A doubt there is about the interval
/// alone, unless random traffic runs beside the trace.
pub(super) fn is_exact_replay(point: &SweepPoint, estimate: &Estimate) -> bool {
    let is_random = || point.sources().any(|copies| copies.source.is_random());
    point.is_replayed() && !(estimate.is_doubtful && is_random())
}

/// Whether an estimate shows that its `target` is met, or that it is missed. `None` if it cannot tell.
pub(super) fn meets(point: &SweepPoint, estimate: &Estimate, target: f64) -> Option<bool> {
    match estimate.interval {
        _ if estimate.is_known() || is_exact_replay(point, estimate) => Some(estimate.value <= target),
        _ if estimate.is_doubtful => None,
        Some((_, high)) if high <= target => Some(true),
        Some((low, _)) => (low > target).then_some(false),
        None => estimate.ceiling.filter(|&ceiling| ceiling <= target).map(|_| true),
    }
}

/// The note for a target on a `quantity` that is only a lower bound.
pub(super) fn lower_bound(point: &SweepPoint, quantity: Quantity) -> Option<&'static str> {
    point.hidden_bursts(quantity).map(|_| "a lower bound: the trace hides the bursts within its slots")
}
