//! The cumulant function Λ(θ, t) = ln E[e^(θ·(A(t) − m·t))] of each class's work A, on a grid of tilts and times.

use fluidq_model::exhaustive::{Kind, Poisson};
use fluidq_model::{Chain, Scenario, Variance};

use crate::plan::relaxation::variance;

/// The times double every so many steps, and the tilts likewise.
const TIMES_IN_OCTAVE: u64 = 16;
const TILTS_IN_OCTAVE: f64 = 8.0;
/// The longest window, in slots.
pub(super) const MOST_SLOTS: u64 = 1 << 18;

pub(super) enum Law {
    /// Of all the copies together.
    Gaussian(Variance),
    Poisson {
        rate: f64,
        size: f64,
    },
    Markov {
        chain: Chain,
        count: u64,
    },
}

/// One random source entry.
pub(super) struct Entry {
    pub(super) class: usize,
    pub(super) law: Law,
}

/// Those of a scenario whose random sources are all Gaussian, Poisson or Markov.
pub(super) fn entries(scenario: &Scenario) -> Vec<Entry> {
    let random = scenario.sources_by_class().filter(|(_, copies)| copies.source.is_random());
    let entry = |(class, copies): (usize, &fluidq_model::Copies)| {
        let kind = copies.source.kind();
        let law = match kind {
            Kind::Poisson(Poisson { rate, size, .. }) => {
                Law::Poisson { rate: copies.count as f64 * rate, size }
            }
            Kind::Fbm(_) | Kind::Ou(_) => Law::Gaussian(kind.variance()?.times(copies.count as f64)),
            Kind::OnOff(_) | Kind::Markov(_) => Law::Markov { chain: kind.chain()?, count: copies.count },
            Kind::Constant(_) | Kind::Trace(_) => return None,
        };
        Some(Entry { class, law })
    };
    random.filter_map(entry).collect()
}

impl Law {
    /// Λ(`theta`, `time`), unless it takes a matrix exponential.
    pub(super) fn closed_cumulant(&self, theta: f64, time: f64) -> Option<f64> {
        match *self {
            Self::Gaussian(variance) => Some(theta * theta * variance.at(time) / 2.0),
            Self::Poisson { rate, size } => Some(rate * time * ((theta * size).exp_m1() - theta * size)),
            Self::Markov { .. } => None,
        }
    }
}

pub(super) struct Cumulants {
    /// The slot or, without one, a time in which next to nothing happens.
    pub(super) unit: f64,
    /// In those units.
    pub(super) steps: Vec<u64>,
    /// The first is 0.
    pub(super) thetas: Vec<f64>,
    /// By class and then for the total, by time, and by tilt.
    values: Vec<Vec<Vec<f64>>>,
}

impl Cumulants {
    pub(super) fn new(scenario: &Scenario, entries: &[Entry]) -> Self {
        let memories = scenario
            .sources()
            .map(|copies| copies.source.kind().correlation_time())
            .filter(|&time| time > 0.0);
        let unit = scenario.shortest_slot().unwrap_or_else(|| memories.fold(f64::INFINITY, f64::min) / 128.0);
        let most = if scenario.shortest_slot().is_some() { 2 * MOST_SLOTS } else { 1 << 32 };
        let next = |&step: &u64| Some(step + (1 << (step / TIMES_IN_OCTAVE).max(1).ilog2()));
        let steps: Vec<u64> = std::iter::successors(Some(1), next).take_while(|&step| step <= most).collect();

        // From a tilt that moves the longest time by a fraction of a deviation, to one that moves the shortest by many.
        let least = 0.1 / variance(scenario.sources(), most as f64 * unit).sqrt();
        let finest = |entry: &Entry| match &entry.law {
            Law::Gaussian(variance) => variance.at(unit).sqrt(),
            Law::Poisson { rate, size } => size * (rate * unit).sqrt().max(1.0),
            Law::Markov { chain, .. } => {
                unit * chain.rates().iter().fold(0.0_f64, |most, rate| most.max((rate - chain.mean()).abs()))
            }
        };
        let highest = 50.0 / entries.iter().map(finest).fold(f64::INFINITY, f64::min);
        let tilts = (0..800)
            .map(|index| least * (f64::from(index) / TILTS_IN_OCTAVE).exp2())
            .take_while(|&theta| theta < highest);
        let thetas: Vec<f64> = [0.0].into_iter().chain(tilts).collect();

        let mut values = vec![vec![vec![0.0; thetas.len()]; steps.len()]; scenario.classes.len() + 1];
        for Entry { class, law } in entries {
            for (tilt, &theta) in thetas.iter().enumerate().skip(1) {
                let by_time = match law {
                    Law::Markov { chain, count } => of_chain(chain, theta, unit, &steps)
                        .into_iter()
                        .map(|one| one * *count as f64)
                        .collect(),
                    _ => Vec::from_iter(
                        steps.iter().filter_map(|&step| law.closed_cumulant(theta, step as f64 * unit)),
                    ),
                };
                for (time, value) in by_time.into_iter().enumerate() {
                    values[*class][time][tilt] += value;
                    values[scenario.classes.len()][time][tilt] += value;
                }
            }
        }
        Self { unit, steps, thetas, values }
    }

    pub(super) fn time(&self, index: usize) -> f64 {
        self.steps[index] as f64 * self.unit
    }

    /// The mean work over its usual mean of a class, or of the total after them, between one `tilt` and the next.
    pub(super) fn excess(&self, subject: usize, time: usize, tilt: usize) -> f64 {
        let values = &self.values[subject][time];
        (values[tilt + 1] - values[tilt]) / (self.thetas[tilt + 1] - self.thetas[tilt])
    }

    /// The tilt under which the subject sends this `excess`, and the Chernoff exponent of that, if it can.
    pub(super) fn aim(&self, subject: usize, time: usize, excess: f64) -> Option<(usize, f64)> {
        if excess <= 0.0 {
            return Some((0, 0.0));
        }
        let exponent = |tilt: usize| self.thetas[tilt] * excess - self.values[subject][time][tilt];
        let first = |end: usize, holds: &dyn Fn(usize) -> bool| {
            let (mut low, mut high) = (0, end);
            while low < high {
                let middle = (low + high) / 2;
                (low, high) = if holds(middle) { (low, middle) } else { (middle + 1, high) };
            }
            low
        };
        let last = self.thetas.len() - 1;
        // Past the range of numbers the excess is NaN, which counts as enough.
        let best = first(last, &|tilt| {
            self.excess(subject, time, tilt).partial_cmp(&excess) != Some(std::cmp::Ordering::Less)
        });
        let most = Some(exponent(best)).filter(|most| best < last && *most < 700.0)?;
        // Near a peak rate ever stronger tilts gain next to nothing, so the mildest that will do is taken.
        Some((first(best, &|tilt| exponent(tilt) >= most - 0.02), most.max(0.0)))
    }
}

/// Λ of one copy of a chain at so many `steps` of the `unit`: ln π·e^((M + θ·(R − m))·t)·1, with R the rates.
fn of_chain(chain: &Chain, theta: f64, unit: f64, steps: &[u64]) -> Vec<f64> {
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
    let (mut stride, mut done) = (1, 0);
    let at_step = |&step: &u64| {
        if step - done > stride {
            power = squared(std::mem::take(&mut power));
            stride *= 2;
        }
        column = scaled(product(&power.0, &column.0), column.1 + power.1);
        done = step;
        column.1
            + column.0.iter().zip(chain.stationary()).map(|(value, share)| value * share).sum::<f64>().ln()
    };
    steps.iter().map(at_step).collect()
}
