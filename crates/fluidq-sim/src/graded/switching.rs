//! Markov sources on the graded grid: jump by jump near the present, and as a Brownian motion before that.

use fluidq_model::Chain;
use rand_pcg::Pcg64Mcg;

use super::timeline::Timeline;
use crate::traffic::markov::reversed::Reversed;

pub(super) struct Chains {
    pub(super) reversed: Reversed,
    pub(super) count: u64,
    /// The age up to which the jumps are drawn.
    pub(super) exact: f64,
    /// Of all copies together.
    pub(super) dispersion: f64,
    peak: f64,
}

/// Room for the work of drawing.
#[derive(Clone, Default)]
pub(super) struct Scratch {
    /// The age of each change of rate, and its size.
    pub(super) changes: Vec<(f64, f64)>,
    pub(super) gaps: Vec<f64>,
}

impl Chains {
    pub(super) fn new(chain: &Chain, count: u64, dispersion: f64, exact: f64) -> Self {
        let peak = chain.rates().iter().copied().fold(0.0, f64::max);
        Self { reversed: Reversed::new(chain), count, exact, dispersion: count as f64 * dispersion, peak }
    }

    pub(super) fn draw(&self, rng: &mut Pcg64Mcg, scratch: &mut Scratch, timeline: &mut Timeline) {
        let Scratch { changes, gaps } = scratch;
        changes.clear();
        let mut rate = 0.0;
        for _ in 0..self.count {
            rate += self.reversed.draw(None, self.exact, (rng, gaps), |age, by| changes.push((age, by)));
        }
        timeline.add_up(rate, changes, 1e-10 * self.peak);
        timeline.push(self.exact, self.count as f64 * self.reversed.mean(), self.dispersion);
    }
}
