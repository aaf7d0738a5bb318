//! Draws all copies of a chain of two states at once, by how many are in the second. The jumps then come in order, and need no sorting.
//!
//! Such a chain is the same in reversed time. Under a tilt that goes on for a further time τ, its jumps up are ρ(τ) times as frequent, and
//! its jumps down 1/ρ(τ) times, where ρ is the ratio of the two entries of e^((M + θR)·τ)·1. As τ grows, ρ moves steadily from 1 to its
//! limit. Where it is not there yet, the jumps are drawn by thinning (Lewis and Shedler 1979).

use rand::RngExt;
use rand_distr::{Binomial, Distribution, Exp1, Open01};
use rand_pcg::Pcg64Mcg;

use super::rates::Rates;
use crate::traffic::markov::reversed::{Reversed, SETTLED};

/// The copies of a chain.
#[derive(Clone, Copy)]
pub(super) struct TwoStates {
    count: f64,
    rates: [f64; 2],
    /// The rates at which one copy enters and leaves the second state.
    up: f64,
    down: f64,
}

/// ρ(τ) = (limit + weight·other·e^(−gap·τ))/(1 + weight·e^(−gap·τ)), from the two eigenvectors (1, limit) and (1, other).
struct Ratio {
    limit: f64,
    other: f64,
    weight: f64,
    gap: f64,
}

impl Ratio {
    fn at(&self, time: f64) -> f64 {
        let fading = self.weight * (-self.gap * time).exp();
        (self.limit + fading * self.other) / (1.0 + fading)
    }

    /// The τ from which on it is at its limit.
    fn settling(&self) -> f64 {
        ((self.weight * (1.0 - self.other / self.limit)).abs() / SETTLED).ln().max(0.0) / self.gap
    }
}

impl TwoStates {
    /// `None` unless the `chain` has two states.
    pub(super) fn new(chain: &Reversed, count: u64) -> Option<Self> {
        (chain.shares().len() == 2).then(|| Self {
            count: count as f64,
            rates: [chain.rate(0), chain.rate(1)],
            up: chain.jumps_from(0)[1],
            down: chain.jumps_from(1)[0],
        })
    }

    /// The ratios r of the eigenvectors solve up·r² − (up − down + θ·rise)·r − down = 0.
    fn ratio(&self, theta: f64) -> Ratio {
        let Self { up, down, rates, .. } = *self;
        let middle = up - down + theta * (rates[1] - rates[0]);
        let gap = (middle * middle + 4.0 * up * down).sqrt();
        let larger = (middle + gap.copysign(middle)) / 2.0 / up;
        let smaller = -down / up / larger;
        let (limit, other) = (larger.max(smaller), larger.min(smaller));
        Ratio { limit, other, weight: (limit - 1.0) / (1.0 - other), gap }
    }

    /// Writes the `rates` up to the age `end`, with a tilt by `theta` between two ages.
    pub(super) fn draw(
        &self,
        (theta, [from, to]): (f64, [f64; 2]),
        end: f64,
        rng: &mut Pcg64Mcg,
        rates: &mut Rates,
    ) {
        let ratio = self.ratio(theta);
        let odds = self.up * ratio.at(to - from);
        let first = Binomial::new(self.count as u64, odds / (odds + self.down))
            .expect("a probability")
            .sample(rng) as f64;
        let rate = |active: f64| (self.count - active) * self.rates[0] + active * self.rates[1];
        // What is newer than the tilt is drawn towards the present, and then turned round.
        let mut older = first;
        rates.0.clear();
        let now = self.go(first, [0.0, from], 1.0, rng, |time, active| {
            rates.push(from - time, rate(std::mem::replace(&mut older, active)), 0.0);
        });
        rates.push(0.0, rate(now), 0.0);
        rates.0.reverse();
        let mut jump = |age: f64, active: f64| rates.push(age, rate(active), 0.0);
        let settled = (to - ratio.settling()).max(from);
        let active = self.go(first, [from, settled], ratio.limit, rng, &mut jump);
        let active = self.go_by_thinning(active, [settled, to], &ratio, rng, &mut jump);
        self.go(active, [to, end], 1.0, rng, jump);
    }

    /// Follows so many `active` copies between two times, at a constant `ratio`. Tells `jump` each new count, and returns the last.
    fn go(
        &self,
        mut active: f64,
        [mut time, end]: [f64; 2],
        ratio: f64,
        rng: &mut Pcg64Mcg,
        mut jump: impl FnMut(f64, f64),
    ) -> f64 {
        let (up, down) = (self.up * ratio, self.down / ratio);
        loop {
            time += rng.sample::<f64, _>(Exp1) / ((self.count - active) * up + active * down);
            if time >= end {
                return active;
            }
            // It is a jump up if (count − active)·up·(1 − u) > active·down·u. In this form, little of that waits for the last jump.
            let uniform: f64 = rng.sample(Open01);
            let rising = up * (1.0 - uniform);
            active = (active + 1_f64.copysign(self.count * rising / (rising + down * uniform) - active))
                .min(self.count);
            jump(time, active);
        }
    }

    /// The same at a `ratio` that gets to 1 at the `end`. Its values at the ends of each stretch of 1/gap bound it there.
    fn go_by_thinning(
        &self,
        mut active: f64,
        [mut time, end]: [f64; 2],
        ratio: &Ratio,
        rng: &mut Pcg64Mcg,
        mut jump: impl FnMut(f64, f64),
    ) -> f64 {
        let mut at_start = ratio.at(end - time);
        for left in (0..((end - time) * ratio.gap).ceil() as u32)
            .rev()
            .map(|stretches| f64::from(stretches) / ratio.gap)
        {
            let at_end = ratio.at(left);
            let (least, most) = (at_start.min(at_end), at_start.max(at_end));
            loop {
                let rising = (self.count - active) * self.up * most;
                let either = rising + active * self.down / least;
                time += rng.sample::<f64, _>(Exp1) / either;
                if time >= end - left {
                    break;
                }
                let (is_up, chance) = (either * rng.random::<f64>() < rising, rng.random::<f64>());
                let kept = |ratio: f64| if is_up { ratio / most } else { least / ratio };
                if chance * most < least || chance < kept(ratio.at(end - time)) {
                    active += if is_up { 1.0 } else { -1.0 };
                    jump(time, active);
                }
            }
            (time, at_start) = (end - left, at_end);
        }
        active
    }
}

#[cfg(test)]
mod tests {
    use fluidq_model::Source;
    use rand::SeedableRng;

    use super::*;
    use crate::traffic::markov::reversed::cumulants;

    /// The mean of the work under a tilt is the slope of its cumulant, and weighting each path back gives the ordinary means.
    #[test]
    fn tilted_paths_have_the_law_that_the_cumulant_gives() {
        const PATHS: usize = 40_000;
        let mut rng = Pcg64Mcg::seed_from_u64(1);
        for (levels, theta, units) in
            [([0.0, 1.0], 0.5, 2), ([2.0, 0.5], 0.15, 30), ([0.0, 1.0], 3.0, 1), ([0.0, 1.0], 0.0, 1)]
        {
            let chain =
                Source::markov(vec![vec![-0.4, 0.4], vec![1.0, -1.0]], levels.to_vec()).chain().unwrap();
            let (copies, time) = (TwoStates::new(&Reversed::new(&chain), 3).unwrap(), f64::from(units));
            let steps = Vec::from_iter((1..=units).map(f64::from));
            let cumulant = |theta: f64| 3.0 * cumulants(&chain, theta, 1.0, &steps)[steps.len() - 1];
            let (mut rates, mut samples) = (Rates::default(), [const { Vec::new() }; 3]);
            for _ in 0..PATHS {
                copies.draw((theta, [1.0, 1.0 + time]), 2.0 + time, &mut rng, &mut rates);
                rates.close();
                assert!(rates.0.is_sorted_by_key(|piece| piece.age));
                let excess =
                    |age: f64, length: f64| rates.contents(0, age, length).work - 3.0 * chain.mean() * length;
                let weight = (cumulant(theta) - theta * excess(1.0, time)).exp();
                samples[0].push(excess(1.0, time) - (cumulant(theta + 1e-4) - cumulant(theta - 1e-4)) / 2e-4);
                samples[1].push(weight * excess(0.0, 1.0));
                samples[2].push(weight * excess(1.0 + time, 1.0));
            }
            // The weights of the strongest tilt are too uneven to be averaged.
            for errors in &samples[..if theta < 1.0 { 3 } else { 1 }] {
                let (sum, squares) =
                    (errors.iter().sum::<f64>(), errors.iter().map(|error| error * error).sum::<f64>());
                assert!(sum.abs() < 4.0 * squares.sqrt(), "θ = {theta}: {}", sum / squares.sqrt());
            }
        }
    }
}
