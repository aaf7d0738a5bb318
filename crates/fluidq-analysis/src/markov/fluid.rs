//! Chains that send fluid, and how independent ones combine.

use std::collections::HashMap;

use fluidq_model::Chain;
use statrs::function::factorial::ln_factorial;

/// What a state contributes. Each field adds up over independent chains.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Mark {
    pub(super) rate: f64,
    /// The guaranteed service that other classes leave unused.
    pub(super) slack: f64,
    /// The weight of the other classes that have a queue.
    pub(super) busy: f64,
}

impl Mark {
    fn plus(self, times: f64, other: Self) -> Self {
        Self {
            rate: self.rate + times * other.rate,
            slack: self.slack + times * other.slack,
            busy: self.busy + times * other.busy,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Fluid {
    pub(super) marks: Vec<Mark>,
    /// From, to and rate.
    pub(super) jumps: Vec<(usize, usize, f64)>,
    pub(super) stationary: Vec<f64>,
}

/// The states of the sum of these chains, with equal copies lumped. It may be infinite.
pub(super) fn states(mix: &[(Fluid, u64)]) -> f64 {
    let lumped = |(fluid, count): &(Fluid, u64)| {
        (1..fluid.len()).fold(1.0, |ways, state| ways * (*count as f64 + state as f64) / state as f64).round()
    };
    mix.iter().map(lumped).product()
}

impl Fluid {
    pub(super) fn constant(rate: f64) -> Self {
        Self { marks: vec![Mark { rate, ..Mark::default() }], jumps: Vec::new(), stationary: vec![1.0] }
    }

    pub(super) fn from_chain(chain: &Chain) -> Self {
        let marks = chain.rates().iter().map(|&rate| Mark { rate, ..Mark::default() }).collect();
        Self { marks, jumps: chain.transitions().collect(), stationary: chain.stationary().to_vec() }
    }

    /// The sum of independent chains.
    pub(super) fn sum(mix: &[(Self, u64)]) -> Self {
        mix.iter().fold(Self::constant(0.0), |sum, (fluid, count)| sum.beside(&fluid.copies(*count)))
    }

    pub(super) fn len(&self) -> usize {
        self.marks.len()
    }

    /// Each state's rate and probability.
    pub(super) fn law(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        self.marks.iter().map(|mark| mark.rate).zip(self.stationary.iter().copied())
    }

    pub(super) fn mean(&self) -> f64 {
        self.law().map(|(rate, share)| rate * share).sum()
    }

    pub(super) fn peak(&self) -> f64 {
        self.law().map(|(rate, _)| rate).fold(0.0, f64::max)
    }

    fn beside(&self, other: &Self) -> Self {
        let (size, mut both) =
            (other.len(), Self { marks: Vec::new(), jumps: Vec::new(), stationary: Vec::new() });
        for (state, (mark, share)) in self.marks.iter().zip(&self.stationary).enumerate() {
            both.marks.extend(other.marks.iter().map(|other| mark.plus(1.0, *other)));
            both.stationary.extend(other.stationary.iter().map(|other| share * other));
            both.jumps.extend(
                other.jumps.iter().map(|&(from, to, rate)| (state * size + from, state * size + to, rate)),
            );
        }
        for &(from, to, rate) in &self.jumps {
            both.jumps.extend((0..size).map(|state| (from * size + state, to * size + state, rate)));
        }
        both
    }

    /// `count` independent copies, followed only by how many are in each state.
    pub(super) fn copies(&self, count: u64) -> Self {
        if count == 1 {
            return self.clone();
        }
        let mut tallies = vec![(Vec::new(), count)];
        for state in (0..self.len()).rev() {
            let extend = |(tally, left): (Vec<u64>, u64)| {
                (if state == 0 { left } else { 0 }..=left)
                    .map(move |here| ([&[here], &tally[..]].concat(), left - here))
            };
            tallies = tallies.into_iter().flat_map(extend).collect();
        }
        let index: HashMap<&[u64], usize> =
            tallies.iter().enumerate().map(|(index, (tally, _))| (&tally[..], index)).collect();
        let mut lumped = Self { marks: Vec::new(), jumps: Vec::new(), stationary: Vec::new() };
        for (state, (tally, _)) in tallies.iter().enumerate() {
            let (mut mark, mut log_share) = (Mark::default(), ln_factorial(count));
            for (place, &here) in tally.iter().enumerate().filter(|(_, here)| **here > 0) {
                mark = mark.plus(here as f64, self.marks[place]);
                log_share += here as f64 * self.stationary[place].ln() - ln_factorial(here);
            }
            lumped.marks.push(mark);
            lumped.stationary.push(log_share.exp());
            for &(from, to, rate) in self.jumps.iter().filter(|jump| tally[jump.0] > 0) {
                let mut next = tally.clone();
                next[from] -= 1;
                next[to] += 1;
                lumped.jumps.push((state, index[&next[..]], rate * tally[from] as f64));
            }
        }
        let total: f64 = lumped.stationary.iter().sum();
        lumped.stationary.iter_mut().for_each(|share| *share /= total);
        lumped
    }
}
