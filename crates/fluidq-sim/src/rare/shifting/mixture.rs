//! Draws windows of input from a mixture of shifts, each with its weight.

use std::collections::BTreeMap;

use fluidq_model::{Scenario, Subject};
use rand_distr::weighted::WeightedAliasIndex;
use rand_distr::{Distribution, Poisson};
use rand_pcg::Pcg64Mcg;

use super::entries::{Entry, Law};
use crate::rare::cumulants::Cumulants;
use crate::rare::shifts::Shift;
use crate::traffic::gaussian::circulant::Circulant;
use crate::traffic::markov::reversed::{Reversed, StepCounts, Steps};
use crate::vector::random::Bulk;

/// The most steps of one source under a tilt.
const MOST_STEPS: f64 = 200_000.0;
/// The share of windows that are not shifted, so that no weight is over its inverse.
const ORDINARY: f64 = 0.04;

/// One shift of the mixture.
struct Part {
    shift: Shift,
    /// The logarithm of its density is this plus the sum of θ times each class's work over its mean.
    offset: f64,
    /// For each Markov entry that is tilted.
    counts: Vec<Option<StepCounts>>,
}

enum Generator {
    /// With how much the variance grows with each slot.
    Gaussian(Circulant, Vec<f64>),
    Poisson {
        rate: f64,
        size: f64,
    },
    /// With its copies, and its steps by tilt.
    Markov(Reversed, u64, BTreeMap<usize, Steps>),
}

pub(super) struct Mixture {
    /// The length of a window, in `unit`s.
    pub(super) window: u64,
    pub(super) unit: f64,
    is_slotted: bool,
    steps: Vec<u64>,
    thetas: Vec<f64>,
    means: Vec<f64>,
    generators: Vec<(usize, Generator)>,
    parts: Vec<Part>,
    choice: WeightedAliasIndex<f64>,
}

/// One window, from the present back.
#[derive(Clone, Default)]
pub(super) struct Path {
    /// The length of each piece, and then the rate of each class.
    pub(super) pieces: Vec<f64>,
    /// How many of them lie in the latest unit of time, which is the one that is read.
    pub(super) read: usize,
    pub(super) weight: f64,
}

/// The random numbers of a batch, and room for its work.
pub(super) struct Workspace {
    rng: Pcg64Mcg,
    bulk: Bulk,
    /// For each Gaussian entry, the other half of its last circle. It is not independent of the first, but is in the same batch.
    spare: Vec<Vec<f64>>,
    /// By class and slot, the work over its mean.
    work: Vec<Vec<f64>>,
    /// How long ago a class's rate changes, and by how much.
    changes: Vec<(f64, usize, f64)>,
    gaps: Vec<f64>,
    /// By time and class, the work over its mean since then.
    sums: Vec<f64>,
}

impl Mixture {
    pub(super) fn new(
        scenario: &Scenario,
        entries: &[Entry],
        cumulants: &Cumulants,
        mut chances: BTreeMap<Shift, f64>,
        window: u64,
    ) -> Self {
        let (unit, classes) = (cumulants.unit, scenario.classes.len());
        let generator = |entry: &Entry| match entry.law {
            Law::Gaussian(variance) => {
                let embedding = Circulant::new(variance, unit, window, &mut { u64::MAX })
                    .expect("fBm and ou always have an embedding");
                let rise = |lag: u64| variance.at((lag + 1) as f64 * unit) - variance.at(lag as f64 * unit);
                Generator::Gaussian(embedding, (0..window).map(rise).collect())
            }
            Law::Poisson { rate, size } => Generator::Poisson { rate, size },
            Law::Markov { ref chain, count } => {
                Generator::Markov(Reversed::new(chain), count, BTreeMap::new())
            }
        };
        let mut generators: Vec<_> = entries.iter().map(|entry| (entry.class, generator(entry))).collect();
        let ordinary = ORDINARY * chances.values().sum::<f64>() + f64::MIN_POSITIVE;
        *chances.entry(Shift::none(scenario)).or_insert(0.0) += ordinary;
        let part = |(shift, chance): (Shift, f64)| {
            let time = cumulants.time(shift.time);
            let mut cumulant = 0.0;
            let mut counts = Vec::new();
            for (entry, (class, generator)) in entries.iter().zip(&mut generators) {
                let (tilt, theta) = (shift.tilts[*class], cumulants.thetas[shift.tilts[*class]]);
                cumulant += entry.law.closed_cumulant(theta, time).unwrap_or(0.0);
                counts.push(match generator {
                    Generator::Markov(chain, copies, steps) if tilt > 0 => {
                        let counts = chain.counts(
                            steps.entry(tilt).or_insert_with(|| chain.steps(theta)),
                            time,
                            MOST_STEPS,
                        )?;
                        cumulant += *copies as f64 * counts.cumulant;
                        Some(counts)
                    }
                    _ => None,
                });
            }
            cumulant.is_finite().then(|| (Part { shift, offset: chance.ln() - cumulant, counts }, chance))
        };
        let (mut parts, chances): (Vec<Part>, Vec<f64>) = chances.into_iter().filter_map(part).unzip();
        let total: f64 = chances.iter().sum();
        parts.iter_mut().for_each(|part| part.offset -= total.ln());
        let latest = parts.iter().map(|part| part.shift.time).max().unwrap_or(0);
        Self {
            window,
            unit,
            is_slotted: scenario.shortest_slot().is_some(),
            steps: cumulants.steps[..=latest].iter().map(|&steps| steps as u64).collect(),
            thetas: cumulants.thetas.clone(),
            means: (0..classes).map(|class| scenario.mean(Subject::Class(class))).collect(),
            generators,
            parts,
            choice: WeightedAliasIndex::new(chances).expect("the chances are positive"),
        }
    }

    pub(super) fn parts(&self) -> usize {
        self.parts.len()
    }

    pub(super) fn workspace(&self, rng: Pcg64Mcg, bulk: Bulk) -> Workspace {
        let slots = if self.is_slotted { self.window as usize } else { 1 };
        let spare = vec![Vec::new(); self.generators.len()];
        Workspace {
            rng,
            bulk,
            spare,
            work: vec![vec![0.0; slots]; self.means.len()],
            changes: Vec::new(),
            gaps: Vec::new(),
            sums: Vec::new(),
        }
    }

    pub(super) fn draw(&self, space: &mut Workspace, path: &mut Path) {
        let part = &self.parts[self.choice.sample(&mut space.rng)];
        let surplus = self.draw_sources(part, space);
        self.cut_into_pieces(surplus, space, path);
        let classes = self.means.len();
        let density = |Part { shift, offset, .. }: &Part| {
            let sums = shift.tilts.iter().zip(&space.sums[shift.time * classes..]);
            (offset + sums.map(|(&tilt, sum)| self.thetas[tilt] * sum).sum::<f64>()).exp()
        };
        path.weight = self.parts.iter().map(density).sum::<f64>().recip();
    }

    /// Fills in the slots' work and the chains' changes. Returns by how much each class's chains are over their mean now.
    fn draw_sources(&self, part: &Part, space: &mut Workspace) -> Vec<f64> {
        let Workspace { rng, bulk, spare, work, changes, gaps, .. } = space;
        let slots = self.steps[part.shift.time] as usize;
        let mut surplus = vec![0.0; self.means.len()];
        work.iter_mut().for_each(|work| work.fill(0.0));
        changes.clear();
        for (((class, generator), counts), spare) in self.generators.iter().zip(&part.counts).zip(spare) {
            let (tilt, work) = (part.shift.tilts[*class], &mut work[*class]);
            let theta = self.thetas[tilt];
            match generator {
                Generator::Gaussian(embedding, rises) => {
                    let mut circle = std::mem::take(spare);
                    if circle.is_empty() {
                        circle = embedding.draw(|normals| bulk.normals(normals));
                        *spare = circle.split_off(circle.len() / 2);
                    }
                    // A slot's mean moves by θ times its covariance with the work of the tilted time.
                    let covariances =
                        rises.iter().zip(rises[..slots].iter().rev()).map(|(a, b)| (a + b) / 2.0);
                    let earlier = rises[slots..].iter().zip(rises).map(|(a, b)| (a - b) / 2.0);
                    let (recent, rest) = work.split_at_mut(slots);
                    recent
                        .iter_mut()
                        .zip(covariances.zip(&circle))
                        .for_each(|(work, (moved, drawn))| *work += drawn + theta * moved);
                    rest.iter_mut()
                        .zip(earlier.zip(&circle[slots..]))
                        .for_each(|(work, (moved, drawn))| *work += drawn + theta * moved);
                }
                Generator::Poisson { rate, size } => {
                    let (recent, rest) = work.split_at_mut(slots);
                    for (work, factor) in [(recent, (theta * size).exp()), (rest, 1.0)] {
                        let law = Poisson::new(factor * rate * self.unit).ok();
                        work.iter_mut().for_each(|work| {
                            *work += law.map_or(0.0, |law| size * (law.sample(rng) - rate * self.unit))
                        });
                    }
                }
                Generator::Markov(chain, copies, steps) => {
                    let tilted =
                        counts.as_ref().map(|counts| (&steps[&tilt], counts, slots as f64 * self.unit));
                    for _ in 0..*copies {
                        let change = |age, by| changes.push((age, *class, by));
                        let state = chain.draw(tilted, self.window as f64 * self.unit, (rng, gaps), change);
                        surplus[*class] += chain.rate(state) - chain.mean();
                    }
                }
            }
        }
        changes.sort_unstable_by_key(|change| change.0.to_bits());
        surplus
    }

    /// Merges slots and changes into the pieces of the `path`, and adds up the work since each time of a shift.
    fn cut_into_pieces(&self, mut surplus: Vec<f64>, space: &mut Workspace, path: &mut Path) {
        let Workspace { work, changes, sums, .. } = space;
        let per_time = self.unit.recip();
        let mut running = vec![0.0; self.means.len()];
        let mut changes = changes.iter().peekable();
        let mut steps = self.steps.iter().peekable();
        let (mut age, mut step) = (0.0, 0);
        path.pieces.clear();
        sums.clear();
        while step < self.window {
            let slot = if self.is_slotted { step as usize } else { 0 };
            step = if self.is_slotted { step + 1 } else { steps.peek().map_or(self.window, |&&next| next) };
            let end = step as f64 * self.unit;
            loop {
                let change = changes.next_if(|change| change.0 < end);
                let until = change.map_or(end, |change| change.0);
                path.pieces.push(until - age);
                for (class, sum) in running.iter_mut().enumerate() {
                    let extra = surplus[class] + work[class][slot] * per_time;
                    path.pieces.push(self.means[class] + extra);
                    *sum += extra * (until - age);
                }
                age = until;
                let Some(&(_, class, by)) = change else { break };
                surplus[class] += by;
            }
            if steps.next_if(|&&next| next == step).is_some() {
                sums.extend(&running);
            }
            if step == 1 {
                path.read = path.pieces.len() / (self.means.len() + 1);
            }
        }
    }
}
