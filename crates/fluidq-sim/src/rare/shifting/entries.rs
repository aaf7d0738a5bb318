//! The random source entries of a window, and their cumulants.

use fluidq_model::exhaustive::{Kind, Poisson};
use fluidq_model::{Chain, Scenario, Variance};

use crate::rare::cumulants::Cumulants;
use crate::traffic::markov::reversed;

/// The times double every so many steps.
const TIMES_IN_OCTAVE: u64 = 16;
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
            Kind::Constant(_) | Kind::Trace(_) | Kind::Resampled(_) => return None,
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

/// The cumulants of the `entries`, in units of the slot or, without one, of a time in which next to nothing happens.
pub(super) fn cumulants(scenario: &Scenario, entries: &[Entry]) -> Cumulants {
    let memories =
        scenario.sources().map(|copies| copies.source.kind().correlation_time()).filter(|&time| time > 0.0);
    let unit = scenario.shortest_slot().unwrap_or_else(|| memories.fold(f64::INFINITY, f64::min) / 128.0);
    let most = if scenario.shortest_slot().is_some() { 2 * MOST_SLOTS } else { 1 << 32 };
    let next = |&step: &u64| Some(step + (1 << (step / TIMES_IN_OCTAVE).max(1).ilog2()));
    let steps = std::iter::successors(Some(1), next).take_while(|&step| step <= most);
    let steps: Vec<f64> = steps.map(|step| step as f64).collect();
    let mut cumulants = Cumulants::empty(scenario, unit, steps.clone(), true);
    for Entry { class, law } in entries {
        cumulants.add(*class, |theta| match law {
            Law::Markov { chain, count } => reversed::cumulants(chain, theta, unit, &steps)
                .into_iter()
                .map(|one| one * *count as f64)
                .collect(),
            _ => steps.iter().filter_map(|&step| law.closed_cumulant(theta, step * unit)).collect(),
        });
    }
    cumulants
}
