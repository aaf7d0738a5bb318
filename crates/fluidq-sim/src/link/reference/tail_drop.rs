//! Tail drop: a full buffer lets in the same share of every input.

/// Takes the `excess` from the positive inputs, in proportion.
#[inline(always)]
pub(super) fn cut_inputs(excess: f64, input: &[f64], loss: &mut [f64]) {
    let cut = excess / input.iter().map(|rate| rate.max(0.0)).sum::<f64>();
    for (loss, rate) in loss.iter_mut().zip(input) {
        *loss = cut * rate.max(0.0);
    }
}

/// Looks for the least cut under which the queues together stop growing, given their `growth` without one.
/// `try_cut` makes a cut and returns the growth that is left.
///
/// The first try is right unless a ceiling idles the link, so that the cut also lowers the service. The growth is then
/// convex and piecewise linear in the cut, and the secant method gets to its root from below in a few steps.
#[inline(always)]
pub(super) fn find_cut(mut growth: f64, tolerance: f64, mut try_cut: impl FnMut(f64) -> f64) {
    let (mut last, mut cut) = (0.0, growth);
    loop {
        let left = try_cut(cut);
        if left <= tolerance || left >= growth {
            return;
        }
        (last, cut, growth) = (cut, cut + left * (cut - last) / (growth - left), left);
    }
}
