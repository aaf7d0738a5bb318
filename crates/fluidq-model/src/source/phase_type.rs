//! The chain of an on-off source whose periods consist of exponential phases.

use super::chain::Chain;
use super::period::Period;
use crate::limits::PHASES;

struct Phase {
    /// The chance that a period begins with it.
    entry: f64,
    mean: f64,
    /// Whether the period ends with it. Otherwise the next phase follows.
    is_last: bool,
}

fn phases(period: Period) -> Option<Vec<Phase>> {
    let branch = |(mean, entry): (f64, f64)| Phase { entry, mean, is_last: true };
    match period {
        Period::Exponential { mean } => Some(vec![branch((mean, 1.0))]),
        Period::Hyperexponential(means) => Some(means.parts().map(branch).collect()),
        Period::Gamma { shape, mean } if shape.fract() == 0.0 && shape <= PHASES as f64 => {
            let count = shape as usize;
            let stage =
                |stage| Phase { entry: f64::from(stage == 1), mean: mean / shape, is_last: stage == count };
            Some((1..=count).map(stage).collect())
        }
        _ => None,
    }
}

/// Its states are the phases of the `off` period, and then those of the `on` period.
pub(super) fn chain(peak: f64, on: Period, off: Period) -> Option<Chain> {
    let sides = [phases(off)?, phases(on)?];
    let (firsts, states) = ([0, sides[0].len()], sides[0].len() + sides[1].len());
    let (mut generator, mut rates) = (Vec::new(), Vec::new());
    for (side, rate) in [(0, 0.0), (1, peak)] {
        for phase in &sides[side] {
            let (state, mut row) = (rates.len(), vec![0.0; states]);
            row[state] = -1.0 / phase.mean;
            if phase.is_last {
                let onward = row[firsts[1 - side]..].iter_mut().zip(&sides[1 - side]);
                onward.for_each(|(jump, next)| *jump = next.entry / phase.mean);
            } else {
                row[state + 1] = 1.0 / phase.mean;
            }
            generator.push(row);
            rates.push(rate);
        }
    }
    Some(Chain::new(generator, rates))
}
