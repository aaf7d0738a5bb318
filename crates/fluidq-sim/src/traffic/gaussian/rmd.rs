//! Gaussian work by conditionalised random midpoint displacement, RMD(3,3), of Norros, Mannersalo
//! and Wang (1999).
//!
//! The whole span is drawn, and then halved level by level. A parent's first half is drawn given
//! the three halves to its left and three parents: itself and the next two. Each level pulls
//! what it needs from the one above, so memory grows with the logarithm of the length.

use fearless_simd::prelude::*;
use fluidq_model::Variance;
use rand_pcg::Pcg64;

use crate::traffic::sequence::{CHUNK, Sequence, Supply};
use crate::vector::random::Bulk;
use crate::vector::{Lanes, vectorized};

/// The law of a first half: a linear mean, and a standard deviation.
#[derive(Clone, Copy, Debug, Default)]
struct Split {
    /// On the halves to the left, farthest first.
    left: [f64; 3],
    parents: [f64; 3],
    deviation: f64,
}

impl Split {
    /// Conditions on `left` halves of length `half`, and on `parents` parents.
    fn new(variance: Variance, half: f64, left: usize, parents: usize) -> Self {
        let by_lag: Vec<f64> = (0..9).map(|lag| variance.covariance(half, lag)).collect();
        // Each variable is a run of halves. The one to be drawn is half 3, and comes last.
        let mut runs: Vec<_> = (0..parents).map(|parent| 3 + 2 * parent..5 + 2 * parent).collect();
        runs.extend((3 - left..4).map(|half| half..half + 1));
        let covariance = |a: usize, b: usize| -> f64 {
            runs[a]
                .clone()
                .flat_map(|i| runs[b].clone().map(move |j| i.abs_diff(j)))
                .map(|lag| by_lag[lag])
                .sum()
        };
        let last = runs.len() - 1;
        let mut rows: Vec<Vec<f64>> =
            (0..=last).map(|a| (0..=last).map(|b| covariance(a, b)).collect()).collect();
        for pivot in 0..last {
            // A variable that the earlier ones fix to within rounding has nothing to add.
            let known = rows[pivot][pivot] <= 1e-14 * by_lag[0];
            let unit_row: Vec<f64> = rows[pivot]
                .iter()
                .map(|entry| if known { 0.0 } else { entry / rows[pivot][pivot] })
                .collect();
            for row in &mut rows {
                let factor = row[pivot];
                row.iter_mut().zip(&unit_row).for_each(|(entry, unit)| *entry -= factor * unit);
            }
            rows[pivot] = unit_row;
        }
        let mut split = Self { deviation: rows[last][last].max(0.0).sqrt(), ..Self::default() };
        let weights = split.parents[..parents].iter_mut().chain(&mut split.left[3 - left..]);
        weights.zip(&rows).for_each(|(weight, row)| *weight = row[last]);
        split
    }
}

pub(in crate::traffic) struct Rmd {
    /// The standard deviation of the whole span.
    deviation: f64,
    /// For each level from the top, by parents done (up to 2) and by parents to the right (up to 2).
    splits: Vec<[[Split; 3]; 3]>,
}

impl Rmd {
    pub(in crate::traffic) fn new(variance: Variance, slot: f64, slots: u64) -> Self {
        let depth = slots.max(CHUNK as u64).next_power_of_two().ilog2() as i32;
        let level = |height: i32| {
            let half = slot * 2_f64.powi(height);
            [0, 2, 3].map(|left| [1, 2, 3].map(|parents| Split::new(variance, half, left, parents)))
        };
        Self {
            deviation: variance.at(slot * 2_f64.powi(depth)).sqrt(),
            splits: (0..depth).rev().map(level).collect(),
        }
    }
}

impl Sequence for Rmd {
    fn start(&self, _: usize, rng: &mut Pcg64) -> Supply<'_> {
        let mut bulk = Bulk::new(rng);
        let level = |(depth, splits)| Level {
            splits,
            total: 1_u64 << depth,
            done: 0,
            left: [Lanes::ZERO; 3],
            parents: Vec::new(),
            next: 0,
        };
        let mut levels: Vec<Level<'_>> = self.splits.iter().enumerate().map(level).collect();
        let mut span = [Lanes::ZERO; 2];
        bulk.normals(&mut span);
        levels[0].parents =
            vec![Lanes(span[0].map(|normal| normal * self.deviation)), Lanes::ZERO, Lanes::ZERO];
        Box::new(move |chunk| halve(&mut levels, &mut bulk, chunk))
    }
}

struct Level<'a> {
    splits: &'a [[Split; 3]; 3],
    /// How many parents the level has in all, and how many have been halved.
    total: u64,
    done: u64,
    left: [Lanes; 3],
    /// The parents that have been drawn, from index `next` on. Two zeros follow the level's last.
    parents: Vec<Lanes>,
    next: usize,
}

/// Writes the next halves of the last of the `levels` to `out`. Past the span's end it writes nothing.
fn halve(levels: &mut [Level<'_>], bulk: &mut Bulk, mut out: &mut [Lanes]) {
    let Some((level, above)) = levels.split_last_mut() else { return };
    while !out.is_empty() && level.done < level.total {
        let ready = level.parents.len() - level.next;
        let remaining = level.total - level.done;
        if ready < 3 {
            let wanted = (remaining - ready as u64).min(CHUNK as u64) as usize;
            level.parents.copy_within(level.next.., 0);
            level.next = 0;
            let is_last = (ready + wanted) as u64 == remaining;
            level.parents.resize(ready + wanted + 2 * usize::from(is_last), Lanes::ZERO);
            level.parents[ready + wanted..].fill(Lanes::ZERO);
            halve(above, bulk, &mut level.parents[ready..ready + wanted]);
            continue;
        }
        let at_edge = level.done < 2 || remaining < 3;
        let count = if at_edge { 1 } else { (ready - 2).min(out.len() / 2).min(remaining as usize - 2) };
        let split = &level.splits[level.done.min(2) as usize][remaining.min(3) as usize - 1];
        let (now, later) = out.split_at_mut(2 * count);
        // The normals wait at the far end of the output, which the halves reach only after reading them.
        bulk.normals(&mut now[count - count % 2..]);
        let parents = &level.parents[level.next..][..count + 2];
        vectorized!(simd => displace(simd, split, &mut level.left, parents, now));
        level.next += count;
        level.done += count as u64;
        out = later;
    }
}

#[inline(always)]
fn displace<S: Simd>(simd: S, split: &Split, left: &mut [Lanes; 3], parents: &[Lanes], out: &mut [Lanes]) {
    let (mut far, mut middle, mut near) = (left[0].get(simd), left[1].get(simd), left[2].get(simd));
    let count = out.len() / 2;
    for (index, parents) in parents.windows(3).enumerate() {
        let parent = parents[0].get(simd);
        let mut first = parent.mul_add(split.parents[0], out[count + index].get(simd) * split.deviation);
        first = parents[1].get(simd).mul_add(split.parents[1], first);
        first = parents[2].get(simd).mul_add(split.parents[2], first);
        first = near.mul_add(split.left[2], middle.mul_add(split.left[1], far.mul_add(split.left[0], first)));
        (far, middle, near) = (near, first, parent - first);
        out[2 * index].set(middle);
        out[2 * index + 1].set(near);
    }
    left[0].set(far);
    left[1].set(middle);
    left[2].set(near);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_coefficients_match_a_separate_implementation() {
        let split = Split::new(Variance::Power { variance: 1.0, hurst: 0.8 }, 1.0, 3, 3);
        let got = split.left.into_iter().chain(split.parents).chain([split.deviation]);
        let expected = [0.00552532, 0.00255878, 0.10583232, 0.49451431, -0.05379838, 0.00196118, 0.47825102];
        for (got, expected) in got.zip(expected) {
            assert!((got - expected).abs() < 1e-8, "{got} is not {expected}");
        }
    }

    /// The worst relative error in the variance of sums of 1 to 300 slots, averaged over their place
    /// in a span of 2^10. It is exact: each slot is followed as its weights on the normals.
    fn worst_error(variance: Variance, slot: f64) -> f64 {
        const SLOTS: usize = 1 << 10;
        let rmd = Rmd::new(variance, slot, SLOTS as u64);
        let mut values = vec![vec![0.0; SLOTS]];
        values[0][0] = rmd.deviation;
        for splits in &rmd.splits {
            let mut halves: Vec<Vec<f64>> = Vec::new();
            for (index, parent) in values.iter().enumerate() {
                let split = splits[index.min(2)][(values.len() - index).min(3) - 1];
                let mut first = vec![0.0; SLOTS];
                first[values.len() + index] = split.deviation;
                let left = split.left.iter().rev().zip(halves.iter().rev());
                for (weight, given) in left.chain(split.parents.iter().zip(&values[index..])) {
                    first.iter_mut().zip(given).for_each(|(sum, given)| *sum += weight * given);
                }
                let second = parent.iter().zip(&first).map(|(parent, first)| parent - first).collect();
                halves.extend([first, second]);
            }
            values = halves;
        }
        let mut sums = vec![vec![0.0; SLOTS]];
        for value in &values {
            sums.push(sums[sums.len() - 1].iter().zip(value).map(|(sum, value)| sum + value).collect());
        }
        let error = |lag: usize| {
            let pairs = sums.iter().zip(&sums[lag..]).flat_map(|(from, to)| from.iter().zip(to));
            let mean = pairs.map(|(from, to)| (to - from).powi(2)).sum::<f64>() / (SLOTS + 1 - lag) as f64;
            (mean / variance.at(lag as f64 * slot) - 1.0).abs()
        };
        [1, 2, 3, 5, 10, 30, 100, 300].into_iter().map(error).fold(0.0, f64::max)
    }

    #[test]
    fn sums_have_nearly_the_variance_of_the_model() {
        for (hurst, bound) in [
            (0.1, 0.39),
            (0.2, 0.13),
            (0.3, 0.038),
            (0.4, 0.009),
            (0.5, 1e-12),
            (0.6, 0.002),
            (0.8, 0.002),
            (0.9, 0.002),
            (0.99, 0.002),
        ] {
            let error = worst_error(Variance::Power { variance: 1.0, hurst }, 1.0);
            assert!(error < bound, "H = {hurst} is off by {error}");
        }
        for slot in [1e-12, 1e-6, 0.01, 0.125, 10.0] {
            let error = worst_error(Variance::Relaxing { variance: 2.0, timescale: 1.0 }, slot);
            assert!(error < 0.001, "ou with slot {slot} is off by {error}");
        }
    }
}
