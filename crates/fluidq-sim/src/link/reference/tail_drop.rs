//! Tail drop: a full buffer lets in the same share of every input.

/// Takes the `excess` of the summed input over the capacity from the positive inputs, in proportion.
#[inline(always)]
pub(super) fn cut_inputs(excess: f64, input: &[f64], loss: &mut [f64]) {
    let cut = excess / input.iter().map(|rate| rate.max(0.0)).sum::<f64>();
    for (loss, rate) in loss.iter_mut().zip(input) {
        *loss = cut * rate.max(0.0);
    }
}
