//! How much evidence a sum rests on.

use super::estimate::{Doubt, Estimate};
use super::interval::Ratio;

/// What is expected under so many times may well not have come at all: one time in twenty.
pub(crate) const UNSEEN: f64 = 3.0;
/// With fewer effective batches than this, their spread and their skew are themselves too uncertain.
const LEAST_EFFECTIVE: f64 = 10.0;
/// An interval from a relative error reaches no further than so many times its value.
const FURTHEST: f64 = 10.0;

/// The effective number of some `contributions` x, which is (Σx)²/Σx².
pub(crate) fn effective_count(contributions: impl Iterator<Item = f64> + Clone) -> f64 {
    let sum: f64 = contributions.clone().sum();
    contributions.map(|part| (part / sum).powi(2)).sum::<f64>().recip()
}

/// Whether some `contributions` are in effect enough for their spread to tell their error.
pub(super) fn is_enough(contributions: impl Iterator<Item = f64> + Clone) -> bool {
    effective_count(contributions) >= LEAST_EFFECTIVE
}

/// How far the truth may be over a sum of few contributions, whose effective number is `count`. Those that were seen are mostly
/// smaller than those that make the mean, so it is twice as many standard errors `t`, in the logarithm.
pub(crate) fn sparse_factor(count: f64, t: f64) -> f64 {
    (2.0 * t / count.sqrt()).exp()
}

/// Puts an estimate in doubt if its batches' `contributions` are in effect few, and lets its interval reach up by [that](sparse_factor).
pub(crate) fn require(
    estimate: &mut Estimate,
    contributions: impl Iterator<Item = f64> + Clone,
    t: f64,
    most: f64,
) {
    let count = effective_count(contributions);
    if let Some((low, high)) = estimate.interval.filter(|_| count < LEAST_EFFECTIVE) {
        estimate.interval = Some((low, high.max((estimate.value * sparse_factor(count, t)).min(most))));
        Doubt::Sparse.cast(estimate);
    }
}

/// Lets the interval of a mean reach up to the value that it is `t` standard errors under, if those are in proportion to the value.
///
/// The area of a busy period is so skewed that a run which has missed the largest ones finds both too low a mean and too small a
/// spread. Only the `ratio` of the two is then about right.
pub(crate) fn allow_for_large_areas(estimate: &mut Estimate, ratio: Ratio, t: f64, most: f64) {
    let factor = (1.0 - t * ratio.standard_error / ratio.value).max(FURTHEST.recip()).recip();
    estimate.interval.iter_mut().for_each(|(_, high)| *high = high.max((factor * estimate.value).min(most)));
}
