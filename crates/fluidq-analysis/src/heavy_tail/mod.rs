//! Methods for on-off sources with heavy-tailed on periods (Jelenković and Momčilović, 2002).

pub(crate) mod finite_dam;
pub(crate) mod minimal_sets;
pub(crate) mod pollaczek_khinchine;
pub(crate) mod reduced_load;
mod sets;

use fluidq_model::{Copies, Period, Scenario, Source};

/// Equal on-off sources.
#[derive(Clone, Copy, PartialEq)]
struct OnOffCopies {
    peak: f64,
    on: Period,
    off: Period,
    count: u64,
}

impl OnOffCopies {
    fn new(copies: &Copies) -> Option<Self> {
        match copies.source {
            Source::OnOff { peak, on, off, .. } if peak > 0.0 => {
                Some(Self { peak, on, off, count: copies.count })
            }
            _ => None,
        }
    }

    /// The class's source, if it has just one and that is on-off.
    fn of_class(scenario: &Scenario, class: usize) -> Option<Self> {
        let mut sources = scenario.classes[class].present();
        sources.next().and_then(Self::new).filter(|source| source.count == 1 && sources.next().is_none())
    }

    /// p, the chance of being on.
    fn activity(self) -> f64 {
        self.on.mean() / (self.on.mean() + self.off.mean())
    }

    /// What one of them adds to the mean input while it stays on.
    fn surplus(self) -> f64 {
        self.peak * self.off.mean() / (self.on.mean() + self.off.mean())
    }

    fn is_pareto(self) -> bool {
        matches!(self.on, Period::Pareto { .. })
    }
}

fn varies(copies: &&Copies) -> bool {
    copies.source.is_random() || copies.source.slot().is_some() || OnOffCopies::new(copies).is_some()
}

/// The link's one on-off source, if all else is constant.
fn lone_source(scenario: &Scenario) -> Option<OnOffCopies> {
    let mut varying = scenario.sources().filter(varies);
    varying.next().and_then(OnOffCopies::new).filter(|source| source.count == 1 && varying.next().is_none())
}
