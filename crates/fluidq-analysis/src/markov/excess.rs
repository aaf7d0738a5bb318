//! How far the summed stationary rate R of independent chains exceeds a capacity.

use num_complex::Complex64;

use super::fluid::{Fluid, states};
use crate::solve::positive_root;

/// The most values that either half of R may have for the expectation to be taken exactly.
const MOST_VALUES: usize = 200_000;

/// `count` copies of a chain, with its rates multiplied by `scale`.
#[derive(Clone, Copy)]
pub(super) struct Term<'a> {
    pub(super) fluid: &'a Fluid,
    pub(super) scale: f64,
    pub(super) count: u64,
}

impl Term<'_> {
    /// One copy's rates with their probabilities times e^(s·rate), less a factor whose logarithm comes second.
    fn tilted(self, s: f64) -> (impl Iterator<Item = (f64, f64)> + Clone, f64) {
        let law = self
            .fluid
            .law()
            .filter(|(_, share)| *share > 0.0)
            .map(move |(rate, share)| (rate * self.scale, share));
        let top = law.clone().map(|(rate, _)| s * rate).fold(0.0, f64::max);
        (law.map(move |(rate, share)| (rate, share * (s * rate - top).exp())), top)
    }
}

/// ln E[e^(sR)], and the mean and the variance of R under that tilt.
fn cumulants(terms: &[Term<'_>], s: f64) -> [f64; 3] {
    terms.iter().fold([0.0; 3], |[log, mean, variance], term| {
        let ((law, top), count) = (term.tilted(s), term.count as f64);
        let sums = law.fold([0.0; 3], |sums, (rate, weight)| {
            [sums[0] + weight, sums[1] + weight * rate, sums[2] + weight * rate * rate]
        });
        let own = sums[1] / sums[0];
        [
            log + count * (top + sums[0].ln()),
            mean + count * own,
            variance + count * (sums[2] / sums[0] - own * own).max(0.0),
        ]
    })
}

/// The tilt under which R has the mean `capacity`, which lies between its mean and its peak.
fn saddle(terms: &[Term<'_>], capacity: f64) -> f64 {
    let [_, mean, variance] = cumulants(terms, 0.0);
    let guess = ((capacity - mean) / variance).min(1e3 / (capacity - mean));
    positive_root(guess, 1e-9, |s| cumulants(terms, s)[1] - capacity)
}

/// The logarithm of the Chernoff bound on P(R > `capacity`).
pub(super) fn log_chernoff(terms: &[Term<'_>], capacity: f64) -> f64 {
    let s = saddle(terms, capacity);
    (cumulants(terms, s)[0] - s * capacity).min(0.0)
}

/// The logarithm of E[(R − `capacity`)⁺], and whether it is exact. `work` bounds the operations if it is not.
pub(super) fn log_excess(terms: &[Term<'_>], capacity: f64, work: f64) -> (f64, bool) {
    exactly(terms, capacity, work)
        .map_or_else(|| (by_contour(terms, capacity, work), false), |excess| (excess.ln(), true))
}

/// Lists the values of two halves of R, and pairs them up in one sweep.
fn exactly(terms: &[Term<'_>], capacity: f64, work: f64) -> Option<f64> {
    let most = MOST_VALUES.min((work / 300.0) as usize);
    let mut halves = [vec![(0.0, 1.0)], vec![(0.0, 1.0)]];
    for term in terms {
        let half = halves.iter_mut().min_by_key(|half| half.len())?;
        let bare = Fluid { jumps: Vec::new(), ..term.fluid.clone() };
        if states(&[(bare.clone(), term.count)]) * half.len() as f64 > most as f64 {
            return None;
        }
        let copies = bare.copies(term.count);
        let sums = copies
            .law()
            .flat_map(|(rate, share)| half.iter().map(move |old| (old.0 + rate * term.scale, old.1 * share)));
        let mut sums: Vec<(f64, f64)> = sums.collect();
        sums.sort_by(|a, b| a.0.total_cmp(&b.0));
        sums.dedup_by(|next, kept| {
            let same = next.0 - kept.0 <= 1e-13 * capacity;
            kept.1 += if same { next.1 } else { 0.0 };
            same
        });
        *half = sums;
    }
    let mut tops = halves[1].iter().rev().peekable();
    // The chance that the second half takes the sum past the capacity, and the expected amount.
    let (mut chance, mut amount, mut last, mut excess) = (0.0, 0.0, 0.0, 0.0);
    for &(value, share) in &halves[0] {
        amount += chance * (value - std::mem::replace(&mut last, value));
        while let Some((top, share)) = tops.next_if(|(top, _)| value + top > capacity) {
            (chance, amount) = (chance + share, amount + share * (value + top - capacity));
        }
        excess += share * amount;
    }
    Some(excess)
}

/// E[(R − c)⁺] = (1/2π)·∫ E[e^(z(R − c))]/z² dy on the line z = s + iy through the saddle point.
fn by_contour(terms: &[Term<'_>], capacity: f64, work: f64) -> f64 {
    let s = saddle(terms, capacity);
    let deviation = cumulants(terms, s)[2].sqrt();
    // The line keeps its distance from the pole at 0.
    let (s, step) = (s.max(1.0 / deviation), 0.4 / deviation);
    let values: usize = terms.iter().map(|term| term.fluid.len()).sum();
    let points = (work / (values + 2 * terms.len()) as f64).clamp(40.0, 4000.0) as usize;
    let mut transform: Vec<Complex64> =
        (0..points).map(|point| Complex64::cis(-(point as f64) * step * capacity)).collect();
    for term in terms {
        let law = term.tilted(s).0;
        let total: f64 = law.clone().map(|(_, weight)| weight).sum();
        let mut waves: Vec<(Complex64, Complex64)> =
            law.map(|(rate, weight)| ((weight / total).into(), Complex64::cis(step * rate))).collect();
        for value in &mut transform {
            let one: Complex64 =
                waves.iter_mut().map(|(wave, turn)| std::mem::replace(wave, *wave * *turn)).sum();
            *value *= if term.count == 1 { one } else { one.powf(term.count as f64) };
        }
    }
    let height =
        |(point, value): (usize, &Complex64)| (value / Complex64::new(s, point as f64 * step).powi(2)).re;
    let integral =
        (transform.iter().enumerate().map(height).sum::<f64>() - 0.5 / (s * s)) * step / std::f64::consts::PI;
    cumulants(terms, s)[0] - s * capacity + integral.ln()
}

#[cfg(test)]
mod tests {
    use fluidq_model::{Period, Source};

    use super::*;

    #[test]
    fn the_contour_integral_is_within_a_percent_of_the_exact_expectation() {
        let source = |peak: f64| Source::on_off(peak, Period::exponential(1.0), Period::exponential(3.0));
        let fluids: Vec<Fluid> = (1..=24)
            .map(|index| Fluid::from_chain(&source(f64::from(index).sqrt()).chain().unwrap()))
            .collect();
        let unequal = |giant: f64| {
            let term = |(index, fluid)| Term { fluid, scale: if index == 0 { giant } else { 1.0 }, count: 1 };
            fluids.iter().enumerate().map(term).collect::<Vec<_>>()
        };
        let equal = vec![Term { fluid: &fluids[0], scale: 1.0, count: 100_000 }];
        for (terms, capacities) in [
            (unequal(1.0), [21.0, 40.0, 70.0]),
            (unequal(200.0), [80.0, 210.0, 250.0]),
            (equal, [25_001.5, 25_300.0, 27_000.0]),
        ] {
            for capacity in capacities {
                let error = by_contour(&terms, capacity, 1e9) - exactly(&terms, capacity, 1e9).unwrap().ln();
                assert!(error.abs() < 0.01, "off by {error} at {capacity}");
            }
        }
    }
}
