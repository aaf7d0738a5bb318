//! The Hurst parameter from Haar wavelets (Abry and Veitch): the difference between two neighbouring
//! sums of m slots has a variance that goes as m^(2H).

use std::f64::consts::LN_2;

use statrs::function::gamma::digamma;

use super::Interval;

/// It leaves out the finest scale, which rules Whittle's estimator, so that the two can disagree.
pub(super) fn hurst(values: &[f64]) -> Option<Interval> {
    let (mut sums, mut scales) = (values.to_vec(), Vec::new());
    while sums.len() >= 8 {
        let pairs = sums.as_chunks::<2>().0;
        let half = pairs.len() as f64 / 2.0;
        let energy = pairs.iter().map(|[a, b]| (a - b).powi(2)).sum::<f64>() / pairs.len() as f64;
        // The logarithm of a mean of squares is too low by a known amount, and has a known variance.
        scales.push((
            scales.len() as f64,
            (energy.ln() - digamma(half) + half.ln()) / LN_2,
            (half - 0.5) * LN_2 * LN_2,
        ));
        sums = pairs.iter().map(|[a, b]| a + b).collect();
    }
    let scales = scales.get(1..)?;
    let sum = |term: &dyn Fn(f64, f64) -> f64| {
        scales.iter().map(|&(octave, energy, weight)| weight * term(octave, energy)).sum::<f64>()
    };
    let middle = sum(&|octave, _| octave) / sum(&|_, _| 1.0);
    let spread = sum(&|octave, _| (octave - middle).powi(2));
    let slope = sum(&|octave, energy| (octave - middle) * energy) / spread;
    slope.is_finite().then(|| Interval::new(slope / 2.0, spread.sqrt().recip() / 2.0))
}
