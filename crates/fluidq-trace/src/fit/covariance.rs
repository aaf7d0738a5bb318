//! The autocovariance of a trace that wraps round at its end.

use crate::fourier;

/// The covariance of the `values` with themselves at each lag under `lags`, which are at most as many.
pub fn circular_covariances(values: &[f64], lags: usize) -> Vec<f64> {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let centred = |index: usize| values[index] - mean;
    let size = (values.len() + lags).next_power_of_two();
    let (forward, inverse) = (fourier::forward(size), fourier::inverse(size));
    let transform = |length: usize| {
        let mut padded = forward.make_input_vec();
        (0..length).for_each(|index| padded[index] = centred(index % values.len()));
        let mut spectrum = forward.make_output_vec();
        forward.process(&mut padded, &mut spectrum).expect("the lengths are the plan's own");
        spectrum
    };
    // The trace is slid along a copy that goes on with its own start.
    let mut product = transform(values.len() + lags);
    product.iter_mut().zip(transform(values.len())).for_each(|(longer, own)| *longer *= own.conj());
    let mut sums = inverse.make_output_vec();
    inverse.process(&mut product, &mut sums).expect("the ends of a real spectrum are real");
    sums[..lags].iter().map(|sum| sum / size as f64 / count).collect()
}
