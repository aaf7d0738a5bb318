//! Rare events of Gaussian and Poisson input.
//!
//! Each path is a window that starts from empty queues and is read in its last slot. Its mean is
//! shifted along a most probable path: to one of the levels, over one of many times, with the other
//! classes either helping to fill the link or just using their guarantee. The weight is that of the
//! whole mixture of shifts. Gaussian work is always drawn exactly, by circulant embedding.

mod shifts;

use fluidq_model::{Scenario, Subject};
use rand::{RngExt, SeedableRng};
use rand_distr::weighted::WeightedAliasIndex;
use rand_distr::{Distribution, Poisson};
use rand_pcg::Pcg64;

use super::{Sampler, Weighted};
use crate::control::Control;
use crate::link::fast::VectorLink;
use crate::measure::batch_recorder::{BatchRecorder, OfferedWork};
use crate::measure::sample::Sums;
use crate::plan::strategy;
use crate::traffic::Block;
use crate::traffic::gaussian::circulant::Circulant;
use crate::vector::random::Bulk;
use crate::vector::{LANES, Lanes};
use shifts::{Entry, LONGEST_WINDOW, Shift, entries, shifts, window};

pub(super) fn check(scenario: &Scenario) -> Result<(), &'static str> {
    let mut slots = scenario.sources().filter_map(|copies| copies.source.slot());
    let fits = slots.clone().count() <= 32
        && slots.all(|slot| Some(slot) == scenario.shortest_slot())
        && scenario.load() < 1.0;
    fits.then_some(())
        .ok_or("it takes up to 32 slotted sources, all with the same slot, at a load under 1")?;
    let reaches = scenario
        .subjects()
        .all(|subject| window(&shifts(scenario, subject, &entries(scenario))) <= LONGEST_WINDOW);
    reaches.then_some(()).ok_or("its queues take over 2^18 slots to build or to forget their start")
}

/// A shift as a part of the mixture.
struct Part {
    slots: usize,
    pulls: Vec<f64>,
    /// The logarithm of its density is `offset` plus the sum of these times each entry's work over its mean.
    slopes: Vec<f64>,
    offset: f64,
}

/// A generator, and how much the variance grows with each slot.
type Gaussian = (Circulant, Vec<f64>);

struct Shifting<'a> {
    scenario: &'a Scenario,
    subject: Subject,
    slot: f64,
    window: usize,
    entries: Vec<(Entry, Option<Gaussian>)>,
    parts: Vec<Part>,
    choice: WeightedAliasIndex<f64>,
}

pub(super) fn prepare<'a>(scenario: &'a Scenario, subject: Subject) -> Box<dyn Sampler + 'a> {
    let (entries, slot) = (entries(scenario), scenario.shortest_slot().unwrap_or(1.0));
    let mut shifts = shifts(scenario, subject, &entries);
    let window = window(&shifts);
    // A shift stands for all the times up to the next, and the likelier ones get more of the draws.
    let mut chances: Vec<f64> = shifts.iter().map(|shift| (-shift.rarity / 3.0).exp()).collect();
    chances.push(0.03 * chances.iter().sum::<f64>() + f64::MIN_POSITIVE);
    shifts.push(Shift { slots: 1, pulls: vec![0.0; entries.len()], exponent: 0.0, rarity: 0.0 });
    let total: f64 = chances.iter().sum();
    let part = |(Shift { slots, pulls, .. }, chance): (Shift, &f64)| {
        let term = |(entry, &pull): (&Entry, &f64)| match entry.size {
            None => (pull, pull * pull * entry.variance.at(slots as f64 * slot) / 2.0),
            Some(size) => (
                (pull * size).ln_1p() / size,
                entry.mean * slots as f64 * (pull - (pull * size).ln_1p() / size),
            ),
        };
        let (slopes, costs): (Vec<f64>, Vec<f64>) = entries.iter().zip(&pulls).map(term).unzip();
        Part { slots, pulls, slopes, offset: (chance / total).ln() - costs.iter().sum::<f64>() }
    };
    let parts = shifts.into_iter().zip(&chances).map(part).collect();
    let with_generator = |entry: Entry| {
        let gaussian = entry.size.is_none().then(|| {
            let generator = Circulant::new(entry.variance, slot, window as u64, &mut { u64::MAX })
                .expect("fBm and ou always have an embedding");
            (
                generator,
                (0..window)
                    .map(|lag| {
                        entry.variance.at((lag + 1) as f64 * slot) - entry.variance.at(lag as f64 * slot)
                    })
                    .collect(),
            )
        });
        (entry, gaussian)
    };
    let choice = WeightedAliasIndex::new(chances).expect("the chances are positive");
    Box::new(Shifting {
        scenario,
        subject,
        slot,
        window,
        entries: entries.into_iter().map(with_generator).collect(),
        parts,
        choice,
    })
}

impl Shifting<'_> {
    /// Shifts one path of work over the mean, newest slot first, and returns its weight.
    fn shift(&self, path: &mut [Vec<f64>], sums: &mut Vec<Vec<f64>>, rng: &mut Pcg64) -> f64 {
        let Part { slots, pulls, .. } = &self.parts[self.choice.sample(rng)];
        for (((entry, gaussian), work), &pull) in self.entries.iter().zip(&mut *path).zip(pulls) {
            let (recent, earlier) = work.split_at_mut(*slots);
            match (gaussian, entry.size) {
                (Some((_, rises)), _) => {
                    recent
                        .iter_mut()
                        .zip(rises.iter().zip(rises[..*slots].iter().rev()))
                        .for_each(|(work, (a, b))| *work += pull * (a + b) / 2.0);
                    earlier
                        .iter_mut()
                        .zip(rises[*slots..].iter().zip(rises))
                        .for_each(|(work, (a, b))| *work += pull * (a - b) / 2.0);
                }
                (None, size) => {
                    let size = size.unwrap_or(1.0);
                    for (work, rate) in [(recent, 1.0 + pull * size), (earlier, 1.0)] {
                        let law = Poisson::new(rate * entry.mean / size).ok();
                        work.fill_with(|| law.map_or(0.0, |law| size * law.sample(rng) - entry.mean));
                    }
                }
            }
        }
        sums.resize(path.len(), Vec::new());
        for (sums, work) in sums.iter_mut().zip(path) {
            let mut sum = 0.0;
            sums.clear();
            sums.extend(work.iter().map(|work| {
                sum += work;
                sum
            }));
        }
        let density = |part: &Part| {
            (part.offset
                + part
                    .slopes
                    .iter()
                    .zip(&*sums)
                    .map(|(slope, sums)| slope * sums[part.slots - 1])
                    .sum::<f64>())
            .exp()
        };
        self.parts.iter().map(density).sum::<f64>().recip()
    }

    /// Runs one path in each lane through the link, and adds what their last slots show to `found`.
    fn read(&self, paths: &[Vec<Vec<f64>>], weights: &[f64], found: &mut Weighted) {
        let (scenario, classes) = (self.scenario, self.scenario.classes.len());
        let (mut link, mut recorder, mut block) = (
            VectorLink::new(scenario, strategy::vector_engine(scenario, false)),
            BatchRecorder::new(scenario, None),
            Block::new(classes, 64),
        );
        block.lengths.fill(Lanes::all(self.slot));
        let (mut left, per_time) = (self.window, self.slot.recip());
        while left > 0 {
            block.pieces = block.lengths.len().min(left - 1).max(1);
            for (index, rate) in block.rates.iter_mut().enumerate() {
                *rate = Lanes::all(scenario.mean(Subject::Class(index % classes)));
            }
            for (lane, path) in paths.iter().enumerate() {
                for ((entry, _), work) in self.entries.iter().zip(path) {
                    let rates = block.rates[entry.class..].iter_mut().step_by(classes);
                    rates
                        .zip(work[left - block.pieces..left].iter().rev())
                        .for_each(|(rate, work)| rate[lane] += work * per_time);
                }
            }
            left -= block.pieces;
            if left == 0 {
                block.ends_slot[0] = true;
                recorder.open(LANES, &link);
            }
            link.serve(&block, &mut recorder);
        }
        let (mut offered, layout) = (OfferedWork::new(classes), Sums::new(scenario));
        offered.add(&block);
        recorder.settle(&mut link, &offered);
        for (batch, weight) in recorder.close(&link).batches.iter().zip(weights) {
            for (case, found) in found.sums.iter_mut().enumerate() {
                let sums = &batch.sums[layout.at(case, layout.index(self.subject))];
                found[0] += weight * sums[Sums::LOST] / batch.time;
                found[1..]
                    .iter_mut()
                    .zip(&sums[Sums::ABOVE..])
                    .for_each(|(found, above)| *found += weight * above / batch.exposure);
            }
        }
    }
}

impl Sampler for Shifting<'_> {
    fn least_time(&self) -> f64 {
        (LANES * self.window) as f64 * self.slot
    }

    fn batch(&self, time: f64, rng: &mut Pcg64, control: Control<'_>) -> Weighted {
        let (mut found, mut bulk, mut sums) = (
            Weighted::new(self.scenario, 0.0),
            Bulk::new(&mut Pcg64::seed_from_u64(rng.random())),
            Vec::new(),
        );
        let mut paths = vec![vec![vec![0.0; self.window]; self.entries.len()]; LANES];
        for _ in (0..(time / self.least_time()).max(1.0) as u64).take_while(|_| !control.is_stopped()) {
            for pair in paths.chunks_mut(2) {
                for (index, (generator, _)) in self
                    .entries
                    .iter()
                    .enumerate()
                    .filter_map(|(index, (_, gaussian))| Some((index, gaussian.as_ref()?)))
                {
                    // Each half of the circle is a path. They are not independent, but they are in the same batch.
                    let circle = generator.draw(|normals| bulk.normals(normals));
                    pair.iter_mut()
                        .zip(circle.chunks(circle.len() / 2))
                        .for_each(|(path, half)| path[index].copy_from_slice(&half[..self.window]));
                }
            }
            let weights: Vec<f64> = paths.iter_mut().map(|path| self.shift(path, &mut sums, rng)).collect();
            self.read(&paths, &weights, &mut found);
            (found.exposure, found.spent) = (found.exposure + LANES as f64, found.spent + self.least_time());
            found.events += (LANES * self.window * self.entries.len()) as u64;
        }
        found
    }
}
