//! Methods for on-off sources with heavy-tailed on periods (Jelenković and Momčilović, 2002).

pub(crate) mod finite_dam;
mod long_periods;
pub(crate) mod minimal_sets;
pub(crate) mod pollaczek_khinchine;
pub(crate) mod reduced_load;
mod sets;

use fluidq_model::exhaustive::{Kind, OnOff};
use fluidq_model::{Copies, Period, Scenario};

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
        match copies.source.kind() {
            Kind::OnOff(OnOff { peak, on, off }) if peak > 0.0 => {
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

    /// Whether the asymptotes are proved for it: among others if its tail is a power, and alone for any heavy tail.
    fn is_covered(self, is_lone: bool) -> bool {
        self.on.tail_index().is_some() || is_lone && self.on.stays_subexponential()
    }
}

/// The power of a level by which a period that builds it grows rare. Other heavy tails fall faster than any power, and
/// cannot be ranked among themselves this way.
fn rarity(on: Period) -> f64 {
    on.tail_index().map_or(f64::INFINITY, |shape| shape - 1.0)
}

fn varies(copies: &&Copies) -> bool {
    copies.source.is_random() || copies.source.slot().is_some() || OnOffCopies::new(copies).is_some()
}

/// The link's one on-off source, if all else is constant.
fn lone_source(scenario: &Scenario) -> Option<OnOffCopies> {
    let mut varying = scenario.sources().filter(varies);
    varying.next().and_then(OnOffCopies::new).filter(|source| source.count == 1 && varying.next().is_none())
}
