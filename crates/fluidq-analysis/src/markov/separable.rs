//! One unlimited queue fed by independent chains of two states, by its eigenvalues (Anick, Mitra and Sondhi 1982).
//!
//! Such chains are reversible, so their generator is a symmetric matrix S once it is scaled by the roots of the shares π. With D the
//! drifts, the tail is a sum of terms e^(−θx), one for each solution of (S + θD)·u = 0 with θ > 0. Each u is a product with one factor
//! for each set of equal chains, and each θ is the root of an increasing function. There is one for each filling state, and no filling
//! state is ever empty, so one linear system gives the coefficients. That is about a hundredth of the work of [doubling](super::riccati).
//!
//! The terms differ in sign, and so a rare queue loses digits. The solution is given only if it has kept enough.

use super::Mix;
use super::fluid::Fluid;
use crate::effort::Stop;
use crate::matrix::{Matrix, dot, solve};
use crate::solve::positive_root;

/// Each term is off by a few roundings of the norm of the coefficients. The slowest term, which outlasts all others, has to be at
/// least this share of that norm, and so keeps about eight digits.
const LEAST_SLOWEST: f64 = 1e-7;
/// The relative error of each θ: a few dozen roundings.
const TOLERANCE: f64 = 1e-14;
/// Stands in for a pivot of 0. The next pivot is then huge, and their product is right.
const TINY_PIVOT: f64 = 1e-150;

/// Equal chains, followed by how many are *on*, which is the state with the higher rate.
struct Lump {
    count: usize,
    /// The rates at which one comes on and goes off.
    up: f64,
    down: f64,
    /// What one sends when it is off, and what it adds to that when on.
    floor: f64,
    rise: f64,
    /// Whether the first state of its chain is the one that is on.
    is_flipped: bool,
    /// The root of the chance of each count.
    roots: Vec<f64>,
}

impl Lump {
    fn new(chain: &Fluid, count: u64) -> Option<Self> {
        let (&[first, second], &[(0, 1, there), (1, 0, back)]) = (&chain.marks[..], &chain.jumps[..]) else {
            return None;
        };
        let is_flipped = first.rate > second.rate;
        let mut roots = Vec::from_iter(chain.copies(count).stationary.into_iter().map(f64::sqrt));
        let (up, down) = if is_flipped { (back, there) } else { (there, back) };
        if is_flipped {
            roots.reverse();
        }
        let (floor, rise) = (first.rate.min(second.rate), (second.rate - first.rate).abs());
        Some(Self { count: count as usize, up, down, floor, rise, is_flipped, roots })
    }

    /// The higher and the lower eigenvalue of one chain's S + θ·(its rates less the floor). The smaller in size follows from their
    /// product, so that nothing cancels.
    fn eigenvalues(&self, theta: f64) -> [f64; 2] {
        let Self { up, down, rise, .. } = *self;
        let (sum, product) = (theta * rise - up - down, -theta * rise * up);
        let larger = (sum + (sum * sum - 4.0 * product).sqrt().copysign(sum)) / 2.0;
        [larger.max(product / larger), larger.min(product / larger)]
    }

    /// The eigenvalue over `theta` in which so many chains take the `higher` of their two. It rises with θ to the rate with so many on.
    fn bandwidth(&self, theta: f64, higher: usize) -> f64 {
        let [high, low] = self.eigenvalues(theta);
        self.count as f64 * self.floor + (higher as f64 * high + (self.count - higher) as f64 * low) / theta
    }

    /// The eigenvector for that, of length 1. Its matrix is tridiagonal, and is eliminated from both ends towards the largest entry, which
    /// is stable (Parlett and Dhillon 1997).
    fn eigenvector(&self, theta: f64, higher: usize) -> Vec<f64> {
        let count = self.count;
        let (sine, cosine) =
            (self.eigenvalues(theta)[0] + self.up).atan2((self.up * self.down).sqrt()).sin_cos();
        let diagonal =
            |on: usize| on as f64 * sine * sine + (count - on) as f64 * cosine * cosine - higher as f64;
        let beside = |on: usize| sine * cosine * (((on + 1) * (count - on)) as f64).sqrt();
        let nonzero = |pivot: f64| if pivot.abs() < TINY_PIVOT { TINY_PIVOT } else { pivot };
        let mut rising = Vec::from_iter((0..=count).map(|on| nonzero(diagonal(on))));
        let mut falling = rising.clone();
        for (low, high) in (0..count).zip((0..count).rev()) {
            rising[low + 1] = nonzero(rising[low + 1] - beside(low).powi(2) / rising[low]);
            falling[high] = nonzero(falling[high] - beside(high).powi(2) / falling[high + 1]);
        }
        let residual = |on: usize| (rising[on] + falling[on] - diagonal(on)).abs();
        let largest = (0..=count).min_by(|&a, &b| residual(a).total_cmp(&residual(b))).unwrap_or(0);
        let mut vector = vec![1.0; count + 1];
        (0..largest).rev().for_each(|on| vector[on] = -beside(on) * vector[on + 1] / rising[on]);
        (largest..count).for_each(|on| vector[on + 1] = -beside(on) * vector[on] / falling[on + 1]);
        let length = dot(&vector, &vector).sqrt();
        vector.into_iter().map(|entry| entry / length).collect()
    }
}

/// The tail of a queue, as its terms: each θ with its factor.
pub(super) struct Terms(Vec<(f64, f64)>);

impl Terms {
    /// Those of a stable queue at this `capacity`, given the `drifts` of the [sum](Fluid::sum) of its `sources`. `None` unless each of
    /// those is constant or has two states, and enough digits are left.
    pub(super) fn new(sources: &Mix, capacity: f64, drifts: &[f64], stop: Stop<'_>) -> Option<Self> {
        let (constant, random): (Vec<_>, Vec<_>) = sources.iter().partition(|(chain, _)| chain.len() == 1);
        let spare =
            capacity - constant.iter().map(|(chain, count)| *count as f64 * chain.mean()).sum::<f64>();
        let lumps: Vec<Lump> =
            random.iter().map(|(chain, count)| Lump::new(chain, *count)).collect::<Option<_>>()?;
        let counts_on = |mut state: usize| {
            let mut counts = vec![0; lumps.len()];
            for (on, lump) in counts.iter_mut().zip(&lumps).rev() {
                let second = state % (lump.count + 1);
                (*on, state) =
                    (if lump.is_flipped { lump.count - second } else { second }, state / (lump.count + 1));
            }
            counts
        };
        let filling = Vec::from_iter((0..drifts.len()).filter(|&state| drifts[state] > 0.0).map(counts_on));
        let typical = lumps.iter().map(|lump| lump.up + lump.down).sum::<f64>() / capacity;
        let mut system = Matrix::zeros((filling.len(), filling.len()));
        let mut terms = Vec::new();
        for (mut row, own) in system.rows_mut().into_iter().zip(&filling) {
            let parts = lumps.iter().zip(own);
            let excess =
                |theta| parts.clone().map(|(lump, &on)| lump.bandwidth(theta, on)).sum::<f64>() - spare;
            let theta = positive_root(typical, TOLERANCE, excess);
            let factors = Vec::from_iter(parts.map(|(lump, &on)| lump.eigenvector(theta, on)));
            for (entry, state) in row.iter_mut().zip(&filling) {
                *entry = factors.iter().zip(state).map(|(factor, &on)| factor[on]).product();
            }
            terms.push((
                theta,
                factors.iter().zip(&lumps).map(|(factor, lump)| dot(factor, &lump.roots)).product(),
            ));
        }
        let root = |state: &Vec<usize>| lumps.iter().zip(state).map(|(lump, &on)| lump.roots[on]).product();
        let coefficients = solve(system.t(), &Vec::from_iter(filling.iter().map(root)), stop);
        terms.iter_mut().zip(&coefficients).for_each(|(term, coefficient)| term.1 *= coefficient);
        let slowest = terms.iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
        (slowest.1 > LEAST_SLOWEST * dot(&coefficients, &coefficients).sqrt()).then_some(Self(terms))
    }

    pub(super) fn tails(&self, levels: &[f64]) -> Vec<f64> {
        levels
            .iter()
            .map(|level| self.0.iter().map(|(theta, factor)| factor * (-theta * level).exp()).sum())
            .collect()
    }

    pub(super) fn mean(&self) -> f64 {
        self.0.iter().map(|(theta, factor)| factor / theta).sum()
    }
}

#[cfg(test)]
mod tests {
    use fluidq_model::Source;
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::super::queue::{Queue, drifts};
    use super::*;

    /// Compares the two solutions at a `load`, for chains with their rates, their rates of jumps and their copies. False if there are no terms.
    fn agrees_with_doubling(chains: &[([f64; 2], [f64; 2], u64)], load: f64) -> bool {
        let chain = |&(rates, [there, back], count): &([f64; 2], [f64; 2], u64)| {
            let source = Source::markov(vec![vec![-there, there], vec![back, -back]], rates.to_vec());
            (Fluid::from_chain(&source.chain().unwrap()), count)
        };
        let sources: Mix = chains.iter().map(chain).chain([(Fluid::constant(0.5), 1)]).collect();
        let fluid = Fluid::sum(&sources);
        let capacity = fluid.mean() / load;
        let drifts = drifts(&fluid, |_| capacity);
        let Some(terms) = Terms::new(&sources, capacity, &drifts, Stop::default()) else { return false };
        let queue = Queue::new(&fluid, &drifts, Stop::default()).unwrap();
        let scale = queue.mean() / queue.tails(&[0.0])[0];
        let levels = [0.0, 0.1, 1.0, 10.0, 50.0].map(|times| times * scale);
        let found = terms.tails(&levels).into_iter().chain([terms.mean()]);
        for (found, expected) in found.zip(queue.tails(&levels).into_iter().chain([queue.mean()])) {
            assert!((found / expected - 1.0).abs() < 1e-6, "{found} is not {expected}");
        }
        true
    }

    #[test]
    fn many_copies_keep_their_digits_until_the_queue_is_rare() {
        let many = [([0.0, 1.0], [0.4, 1.0], 150)];
        assert!([0.7, 0.9, 0.9999].iter().all(|&load| agrees_with_doubling(&many, load)));
        assert!(!agrees_with_doubling(&many, 0.4));
        // Three of these that are on make a drift of 0.
        assert!(agrees_with_doubling(&[([0.0, 1.0], [1.0, 1.0], 5)], 3.0 / 3.5));
    }

    proptest! {
        #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn the_terms_agree_with_doubling(
            chains in prop::collection::vec(([0.0..3.0_f64, 0.0..3.0], [-4.0..4.0_f64, -4.0..4.0], 1..6_u64), 1..4),
            load in 0.4..0.999,
        ) {
            let chains = Vec::from_iter(chains.into_iter().map(|(rates, logs, count)| (rates, logs.map(f64::exp), count)));
            agrees_with_doubling(&chains, load);
        }
    }
}
