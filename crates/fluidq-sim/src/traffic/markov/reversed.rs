//! Draws a Markov source backwards in time from the present, under the tilt e^(θ·A) of its work A in the latest time t.
//!
//! With M the generator of the reversed chain and R its rates, K = M + θ·(R − m) + a·I has no negative entry
//! for a large enough a. The tilted path then makes n steps at uniform times, with a chance in proportion to
//! tⁿ/n!·π·Kⁿ·1, and a step that has k after it goes to state s in proportion to K(·, s)·(Kᵏ·1)(s). That is exact.
//!
//! Kᵏ·1 tends to the eigenvector h of K. Where it has got there, the path is that of a chain whose jumps from i to j are h(j)/h(i)
//! times as frequent. So only the oldest part of a long time is drawn step by step.

use fluidq_model::Chain;
use rand::RngExt;
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;

/// Kᵏ·1 is taken for the eigenvector once it is within this share of it in every state.
pub(crate) const SETTLED: f64 = 1e-9;

/// The index at which these `weights` add up to a uniform part of their sum.
pub(crate) fn choose(weights: impl Iterator<Item = f64> + Clone, rng: &mut Pcg64Mcg) -> usize {
    let mut left = rng.random::<f64>() * weights.clone().sum::<f64>();
    let mut chosen = 0;
    for (index, weight) in weights.enumerate().filter(|(_, weight)| *weight > 0.0) {
        chosen = index;
        left -= weight;
        if left < 0.0 {
            break;
        }
    }
    chosen
}

/// A chain in reversed time.
#[derive(Clone)]
pub(crate) struct Reversed {
    rates: Vec<f64>,
    shares: Vec<f64>,
    /// The rates of the jumps, row by row, with 0 on the diagonal.
    jumps: Vec<f64>,
    leaving: Vec<f64>,
    mean: f64,
}

/// The steps of a reversed chain under one θ.
pub(crate) struct Steps {
    pub(crate) theta: f64,
    /// K, row by row.
    matrix: Vec<f64>,
    shift: f64,
    /// The eigenvalue of K less the shift, its eigenvector with a mean of 1, and the chain that this makes.
    growth: f64,
    /// Λ(θ, t) tends to the line with that slope and this value at 0.
    intercept: f64,
    eigenvector: Vec<f64>,
    settled_chain: Reversed,
    /// The first k at which Kᵏ·1 has settled on that vector, once it is known.
    settled: Option<usize>,
    /// Kᵏ·1 for each k so far, over its mean under π, and the logarithm of that mean.
    powers: Vec<f64>,
    logs: Vec<f64>,
}

/// The law of the number of steps in one time.
pub(crate) struct StepCounts {
    /// The latest part of the time, which has no steps since Kᵏ·1 has settled there.
    settled: f64,
    least: usize,
    /// The running sums of the chances from there on.
    sums: Vec<f64>,
    /// Λ(θ, t)
    pub(crate) cumulant: f64,
    /// How far that still is from the line that it tends to.
    pub(crate) unsettled: f64,
}

impl Reversed {
    pub(crate) fn new(chain: &Chain) -> Self {
        let (size, shares) = (chain.rates().len(), chain.stationary().to_vec());
        let mut jumps = vec![0.0; size * size];
        for (from, to, rate) in chain.transitions() {
            jumps[to * size + from] = rate * shares[from] / shares[to].max(f64::MIN_POSITIVE);
        }
        let leaving = jumps.chunks(size).map(|row| row.iter().sum()).collect();
        Self { rates: chain.rates().to_vec(), shares, jumps, leaving, mean: chain.mean() }
    }

    pub(crate) fn rate(&self, state: usize) -> f64 {
        self.rates[state]
    }

    pub(crate) fn mean(&self) -> f64 {
        self.mean
    }

    /// The share of time in each state.
    pub(crate) fn shares(&self) -> &[f64] {
        &self.shares
    }

    /// The rates of the jumps from a `state` to each.
    pub(crate) fn jumps_from(&self, state: usize) -> &[f64] {
        &self.jumps[state * self.rates.len()..][..self.rates.len()]
    }

    /// The largest eigenvalue of M + θ·(R − m), which is the cumulant per unit time of the centred work, and its
    /// eigenvector. They come from Noda's inverse iteration, whose matrices need no pivots and keep the vector positive.
    pub(crate) fn perron(&self, theta: f64) -> (f64, Vec<f64>) {
        const MOST_ROUNDS: usize = 200;
        let size = self.rates.len();
        let own = |state: usize| theta * (self.rates[state] - self.mean) - self.leaving[state];
        let rounding =
            1e-14 * (0..size).map(|state| own(state).abs() + self.leaving[state]).fold(0.0, f64::max);
        let mut vector = vec![1.0; size];
        for _ in 0..MOST_ROUNDS {
            let inflow = |state| {
                self.jumps_from(state).iter().zip(&vector).map(|(rate, value)| rate * value).sum::<f64>()
            };
            let ratios = (0..size).map(|state| own(state) + inflow(state) / vector[state]);
            let (low, high) =
                ratios.fold((f64::MAX, f64::MIN), |(low, high), ratio| (low.min(ratio), high.max(ratio)));
            if high - low <= 4.0 * rounding {
                break;
            }
            let mut matrix: Vec<f64> = self.jumps.iter().map(|rate| -rate).collect();
            (0..size).for_each(|state| matrix[state * (size + 1)] = high + rounding - own(state));
            for pivot in 0..size {
                for row in (0..size).filter(|&row| row != pivot) {
                    let factor = matrix[row * size + pivot] / matrix[pivot * (size + 1)];
                    (pivot..size).for_each(|column| {
                        matrix[row * size + column] -= factor * matrix[pivot * size + column]
                    });
                    vector[row] -= factor * vector[pivot];
                }
            }
            (0..size).for_each(|state| vector[state] /= matrix[state * (size + 1)]);
            let largest = vector.iter().copied().fold(0.0, f64::max);
            vector.iter_mut().for_each(|value| *value = (*value / largest).max(f64::MIN_POSITIVE));
        }
        // The shares are a left eigenvector of M, so this form of the eigenvalue loses no digits to it.
        let weighted = self.shares.iter().zip(&vector).map(|(share, value)| share * value);
        let surplus: f64 =
            weighted.clone().zip(&self.rates).map(|(weight, rate)| weight * (rate - self.mean)).sum();
        (theta * surplus / weighted.sum::<f64>(), vector)
    }

    /// The left eigenvector of M + θ·(R − m). It is the shares times the right one of the chain in forward time.
    fn left_eigenvector(&self, theta: f64) -> Vec<f64> {
        let size = self.rates.len();
        let forward = |index: usize| {
            self.jumps[index % size * size + index / size] * self.shares[index % size]
                / self.shares[index / size].max(f64::MIN_POSITIVE)
        };
        let forward = Self { jumps: (0..size * size).map(forward).collect(), ..self.clone() };
        self.shares.iter().zip(forward.perron(theta).1).map(|(share, value)| share * value).collect()
    }

    /// The share of time in each state under the tilt by `theta`: the product of the left and the right eigenvector.
    pub(crate) fn tilted_shares(&self, theta: f64) -> Vec<f64> {
        let (left, right) = (self.left_eigenvector(theta), self.perron(theta).1);
        let products = Vec::from_iter(left.iter().zip(right).map(|(left, right)| left * right));
        let sum: f64 = products.iter().sum();
        products.into_iter().map(|product| product / sum).collect()
    }

    pub(crate) fn steps(&self, theta: f64) -> Steps {
        let diagonal: Vec<f64> = self
            .rates
            .iter()
            .zip(&self.leaving)
            .map(|(rate, leaving)| theta * (rate - self.mean) - leaving)
            .collect();
        let shift = -diagonal.iter().copied().fold(f64::INFINITY, f64::min);
        let mut matrix = self.jumps.clone();
        matrix
            .iter_mut()
            .step_by(diagonal.len() + 1)
            .zip(&diagonal)
            .for_each(|(entry, own)| *entry = own + shift);
        let (growth, eigenvector) = self.eigenvector(theta);
        let (settled_chain, powers) = (self.tilted(&eigenvector), vec![1.0; diagonal.len()]);
        let left = self.left_eigenvector(theta);
        let product: f64 = left.iter().zip(&eigenvector).map(|(left, right)| left * right).sum();
        let intercept = (left.iter().sum::<f64>() / product).ln();
        Steps {
            theta,
            matrix,
            shift,
            growth,
            intercept,
            eigenvector,
            settled_chain,
            settled: None,
            powers,
            logs: vec![0.0],
        }
    }

    /// The same as [`Self::perron`], with a vector whose mean in the steady state is 1.
    pub(crate) fn eigenvector(&self, theta: f64) -> (f64, Vec<f64>) {
        let (growth, vector) = self.perron(theta);
        let mean: f64 = self.shares.iter().zip(&vector).map(|(share, value)| share * value).sum();
        (growth, vector.iter().map(|value| value / mean).collect())
    }

    /// The chain that starts in i, and jumps from i to j, h(i) and h(j)/h(i) times as often.
    pub(crate) fn tilted(&self, h: &[f64]) -> Self {
        let size = h.len();
        let jumps = Vec::from_iter(
            self.jumps.iter().enumerate().map(|(index, rate)| rate * h[index % size] / h[index / size]),
        );
        let shares = self.shares.iter().zip(h).map(|(share, h)| share * h).collect();
        let leaving = jumps.chunks(size).map(|row| row.iter().sum()).collect();
        Self { jumps, shares, leaving, ..self.clone() }
    }

    /// Works out Kᵏ·1 for one more k.
    fn extend(&self, steps: &mut Steps) {
        let size = self.rates.len();
        let last = &steps.powers[steps.powers.len() - size..];
        let rows = steps.matrix.chunks(size);
        let next = Vec::from_iter(rows.map(|row| row.iter().zip(last).map(|(a, b)| a * b).sum::<f64>()));
        let scale: f64 = next.iter().zip(&self.shares).map(|(value, share)| value * share).sum();
        if next.iter().zip(&steps.eigenvector).all(|(value, h)| (value / scale / h - 1.0).abs() < SETTLED) {
            steps.settled.get_or_insert(steps.logs.len());
        }
        steps.powers.extend(next.iter().map(|value| value / scale));
        steps.logs.push(steps.logs[steps.logs.len() - 1] + scale.ln());
    }

    /// The law of the number of `steps` in the `whole` of a time, unless there can be over `most`.
    pub(crate) fn counts(&self, steps: &mut Steps, whole: f64, most: f64) -> Option<StepCounts> {
        // A Poisson count is further from its mean with a chance under e⁻⁵⁰.
        let beyond = |mean: f64| mean + 10.0 * mean.sqrt() + 100.0;
        let rate = steps.shift + steps.growth;
        while steps.settled.is_none() && (steps.logs.len() as f64) < beyond(rate * whole).min(most) {
            self.extend(steps);
        }
        let time = steps.settled.map_or(whole, |settled| whole.min(beyond(settled as f64) / rate));
        let end = Some(beyond(rate * time)).filter(|end| *end <= most)? as usize;
        while steps.logs.len() < end {
            self.extend(steps);
        }
        let mut log_poisson = 0.0;
        let log_weight = |count: usize| {
            log_poisson += if count > 0 { (time / count as f64).ln() } else { 0.0 };
            log_poisson + steps.logs[count]
        };
        let logs: Vec<f64> = (0..end).map(log_weight).collect();
        let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let matters = |log: &f64| *log > top - 40.0;
        let (least, last) = (logs.iter().position(matters)?, logs.iter().rposition(matters)?);
        let mut sum = 0.0;
        let add = |log: &f64| {
            sum += (log - top).exp();
            sum
        };
        let sums = logs[least..=last].iter().map(add).collect();
        let cumulant = top + sum.ln() - steps.shift * time + steps.growth * (whole - time);
        let unsettled = (top + sum.ln() - rate * time - steps.intercept).abs();
        Some(StepCounts { settled: whole - time, least, sums, cumulant, unsettled })
    }

    /// Draws one copy from a `state` at an `age` on to the present, and returns its rate then. `change` is as for [`Self::draw`].
    pub(crate) fn go_forward(
        &self,
        mut state: usize,
        mut age: f64,
        rng: &mut Pcg64Mcg,
        mut change: impl FnMut(f64, f64),
    ) -> f64 {
        let size = self.rates.len();
        while age > 0.0 {
            age -= rng.sample::<f64, _>(Exp1) / self.leaving[state];
            if age > 0.0 {
                let next =
                    choose((0..size).map(|next| self.shares[next] * self.jumps[next * size + state]), rng);
                change(age, self.rates[state] - self.rates[next]);
                state = next;
            }
        }
        self.rates[state]
    }

    /// Draws one copy over a `window`, with any `tilt` over the latest part of it. Returns its present state, and tells
    /// `change` each earlier time, counted back from now, at which that changes, and by how much.
    pub(crate) fn draw(
        &self,
        tilt: Option<(&Steps, &StepCounts, f64)>,
        window: f64,
        (rng, gaps): (&mut Pcg64Mcg, &mut Vec<f64>),
        mut change: impl FnMut(f64, f64),
    ) -> usize {
        let size = self.rates.len();
        let mut count = 0;
        let mut state = match tilt {
            Some((steps, counts, _)) => {
                let uniform = rng.random::<f64>() * counts.sums[counts.sums.len() - 1];
                count = counts.least + counts.sums.partition_point(|&sum| sum < uniform);
                choose(
                    self.shares.iter().zip(&steps.powers[count * size..]).map(|(share, value)| share * value),
                    rng,
                )
            }
            None => choose(self.shares.iter().copied(), rng),
        };
        let present = state;
        if let Some((steps, counts, _)) = tilt.filter(|(_, counts, _)| counts.settled > 0.0) {
            state = steps.settled_chain.go_back(state, [0.0, counts.settled], rng, &mut change);
        }
        let mut go = |state: &mut usize, next: usize, age: f64| {
            if self.rates[next] != self.rates[*state] {
                change(age, self.rates[next] - self.rates[*state]);
            }
            *state = next;
        };
        if let Some((steps, counts, time)) = tilt.filter(|_| count > 0) {
            // Sorted uniform times are the running sums of exponentials, over the whole sum.
            gaps.clear();
            gaps.extend((0..=count).map(|_| rng.sample::<f64, _>(Exp1)));
            let scale = (time - counts.settled) / gaps.iter().sum::<f64>();
            let mut age = counts.settled;
            for (after, gap) in (0..count).rev().zip(&*gaps) {
                age += gap * scale;
                let row = steps.matrix[state * size..][..size].iter();
                let next =
                    choose(row.zip(&steps.powers[after * size..]).map(|(entry, value)| entry * value), rng);
                go(&mut state, next, age);
            }
        }
        self.go_back(state, [tilt.map_or(0.0, |(.., time)| time), window], rng, change);
        present
    }

    /// Draws one copy from a `state` at the first of two ages back to the second, and returns its state then. `change` is as for [`Self::draw`].
    pub(crate) fn go_back(
        &self,
        mut state: usize,
        [mut age, end]: [f64; 2],
        rng: &mut Pcg64Mcg,
        mut change: impl FnMut(f64, f64),
    ) -> usize {
        loop {
            age += rng.sample::<f64, _>(Exp1) / self.leaving[state];
            if age >= end {
                return state;
            }
            let next = if self.rates.len() == 2 {
                1 - state
            } else {
                choose(self.jumps_from(state).iter().copied(), rng)
            };
            change(age, self.rates[next] - self.rates[state]);
            state = next;
        }
    }
}

/// Λ(θ, t) of one copy of a chain at so many `steps` of the `unit`: ln π·e^((M + θ·(R − m))·t)·1, with R the rates.
/// The gaps between the steps start at 1, and stay or double.
pub(crate) fn cumulants(chain: &Chain, theta: f64, unit: f64, steps: &[f64]) -> Vec<f64> {
    let size = chain.rates().len();
    let mut matrix = vec![0.0; size * size];
    for (from, to, rate) in chain.transitions() {
        matrix[from * size + to] = rate * unit;
        matrix[from * (size + 1)] -= rate * unit;
    }
    for (state, rate) in chain.rates().iter().enumerate() {
        matrix[state * (size + 1)] += theta * (rate - chain.mean()) * unit;
    }
    let product = |a: &[f64], b: &[f64]| -> Vec<f64> {
        let columns = b.len() / size;
        let entry = |index: usize| {
            (0..size).map(|via| a[index / columns * size + via] * b[via * columns + index % columns]).sum()
        };
        (0..size * columns).map(entry).collect()
    };
    // Each power is kept as a matrix whose largest entry is 1, and the logarithm of its true size.
    let scaled = |mut entries: Vec<f64>, log: f64| {
        let largest = entries.iter().copied().fold(0.0, f64::max);
        entries.iter_mut().for_each(|entry| *entry /= largest);
        (entries, log + largest.ln())
    };
    let halvings = (matrix.iter().map(|entry| entry.abs()).fold(0.0, f64::max) * 8.0).max(1.0).log2().ceil();
    let identity: Vec<f64> = (0..size * size).map(|index| f64::from(index % (size + 1) == 0)).collect();
    let series = (1..=10).rev().fold(identity.clone(), |rest, order| {
        let terms = product(&matrix, &rest).into_iter().zip(&identity);
        terms.map(|(term, one)| one + term / halvings.exp2() / f64::from(order)).collect()
    });
    let squared = |(power, log): (Vec<f64>, f64)| scaled(product(&power, &power), 2.0 * log);
    let mut power = (0..halvings as u32).fold((series, 0.0), |power, _| squared(power));
    let mut column = (vec![1.0; size], 0.0);
    let (mut stride, mut done) = (1.0, 0.0);
    let at_step = |&step: &f64| {
        if step - done > stride {
            power = squared(std::mem::take(&mut power));
            stride *= 2.0;
        }
        column = scaled(product(&power.0, &column.0), column.1 + power.1);
        done = step;
        column.1
            + column.0.iter().zip(chain.stationary()).map(|(value, share)| value * share).sum::<f64>().ln()
    };
    steps.iter().map(at_step).collect()
}
