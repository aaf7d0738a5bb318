//! The effective bandwidth of one chain at a decay rate θ: the largest real eigenvalue of Λ + M/θ.
//! It rises from the mean rate at θ = 0 to the peak.

use std::f64::consts::PI;
use std::sync::OnceLock;

use super::fluid::Fluid;
use crate::solve::root;

/// The nodes of the interpolation in each octave of θ, and how many octaves lie on each side of the middle.
const NODES: usize = 12;
const OCTAVES: usize = 40;

pub(super) struct Bandwidth {
    pub(super) fluid: Fluid,
    pub(super) mean: f64,
    pub(super) peak: f64,
    /// The rate of leaving each state.
    leaving: Vec<f64>,
    /// How far apart two states other than the first can be and still have a jump between them.
    band: usize,
    /// Values at the nodes, found when first needed. Empty unless they are to be interpolated.
    octaves: Vec<OnceLock<Box<[f64; NODES]>>>,
}

impl Bandwidth {
    /// With `interpolate`, the function is tabulated, which pays when hundreds of classes ask for it.
    pub(super) fn new(fluid: Fluid, interpolate: bool) -> Self {
        let mut leaving = vec![0.0; fluid.len()];
        fluid.jumps.iter().for_each(|&(from, _, rate)| leaving[from] += rate);
        let inner = fluid.jumps.iter().filter(|(from, to, _)| from * to > 0);
        let band = inner.map(|(from, to, _)| from.abs_diff(*to)).max().unwrap_or(0);
        let octaves = vec![OnceLock::new(); if interpolate && fluid.len() > 2 { 2 * OCTAVES } else { 0 }];
        Self { mean: fluid.mean(), peak: fluid.peak(), fluid, leaving, band, octaves }
    }

    /// The multiplications in one elimination.
    pub(super) fn cost(&self) -> f64 {
        (self.fluid.len() * (self.band + 1).pow(2)) as f64
    }

    /// A decay rate at which the bandwidth is well between the mean and the peak.
    pub(super) fn typical_decay(&self) -> f64 {
        crate::matrix::dot(&self.leaving, &self.fluid.stationary) / self.peak
    }

    pub(super) fn at(&self, decay: f64) -> f64 {
        if self.octaves.is_empty() {
            return self.exactly(decay);
        }
        let place = (decay / self.typical_decay()).log2() + OCTAVES as f64;
        let Some(values) = self.octaves.get(place as usize).filter(|_| place >= 0.0) else {
            return self.exactly(decay);
        };
        static PLACES: OnceLock<[f64; NODES]> = OnceLock::new();
        let nodes = PLACES.get_or_init(|| {
            std::array::from_fn(|node| (1.0 - (PI * node as f64 / (NODES - 1) as f64).cos()) / 2.0)
        });
        let values = values
            .get_or_init(|| Box::new(nodes.map(|node| self.exactly(decay * (node - place.fract()).exp2()))));
        // The barycentric formula on Chebyshev points.
        let (mut sum, mut weights) = (0.0, 0.0);
        for (index, (node, value)) in nodes.iter().zip(values.iter()).enumerate() {
            let size = if index == 0 || index == NODES - 1 { 0.5 } else { 1.0 };
            let weight = if index % 2 == 0 { size } else { -size } / (place.fract() - node + 1e-100);
            (sum, weights) = (sum + weight * value, weights + weight);
        }
        sum / weights
    }

    fn exactly(&self, decay: f64) -> f64 {
        match self.fluid.marks[..] {
            _ if decay.is_infinite() || self.peak <= self.mean => self.peak,
            [first, second] => {
                let (low, rise) = (first.rate.min(second.rate), (first.rate - second.rate).abs());
                let up = self.leaving[usize::from(second.rate < first.rate)] / decay;
                let gap = (self.leaving[0] + self.leaving[1]) / decay - rise;
                let spread = (gap * gap + 4.0 * up * rise).sqrt();
                low + if gap > 0.0 { 2.0 * up * rise / (gap + spread) } else { (spread - gap) / 2.0 }
            }
            _ => {
                let mut room = Vec::new();
                root(self.mean, self.peak, 1e-13, |bandwidth| self.last_pivot(decay, bandwidth, &mut room))
            }
        }
    }

    /// Eliminates the states of θ·(`bandwidth` − Λ) − M from the last to the second. All pivots are
    /// positive just when `bandwidth` is above the eigenvalue. Returns that of the first state, or
    /// −∞ if an earlier one fails. Each pivot comes from its row's sum, so slow decays lose no digits.
    fn last_pivot(&self, decay: f64, bandwidth: f64, room: &mut Vec<f64>) -> f64 {
        let (states, band) = (self.fluid.len(), self.band);
        room.clear();
        room.resize(states * (2 * band + 4), 0.0);
        let (sums, rest) = room.split_at_mut(states);
        let (to_first, rest) = rest.split_at_mut(states);
        let (from_first, inner) = rest.split_at_mut(states);
        let at = |from: usize, to: usize| from * 2 * band + band + to;
        self.fluid.law().zip(&mut *sums).for_each(|((rate, _), sum)| *sum = decay * (bandwidth - rate));
        for &(from, to, rate) in &self.fluid.jumps {
            *(if to == 0 {
                &mut to_first[from]
            } else if from == 0 {
                &mut from_first[to]
            } else {
                &mut inner[at(from, to)]
            }) += rate;
        }
        for last in (1..states).rev() {
            let near = last.saturating_sub(band).max(1);
            let (kept, row) = inner.split_at_mut(at(last, near));
            let row = &row[..last - near];
            let pivot = sums[last] + to_first[last] + row.iter().sum::<f64>();
            if pivot <= 0.0 {
                return f64::NEG_INFINITY;
            }
            let visit = from_first[last] / pivot;
            sums[0] += visit * sums[last];
            from_first[near..last].iter_mut().zip(row).for_each(|(rate, onward)| *rate += visit * onward);
            for state in near..last {
                let visit = kept[at(state, last)] / pivot;
                sums[state] += visit * sums[last];
                to_first[state] += visit * to_first[last];
                kept[at(state, near)..]
                    .iter_mut()
                    .zip(row)
                    .for_each(|(rate, onward)| *rate += visit * onward);
            }
        }
        sums[0]
    }
}
