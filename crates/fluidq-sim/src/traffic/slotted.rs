//! The sources that bring work slot by slot: Gaussian, Poisson and replayed.

use std::sync::Arc;

use fearless_simd::prelude::*;
use fluidq_model::{Copies, Invalid, Scenario, Source, Synthesis};
use rand_pcg::Pcg64;

use super::Block;
use super::circulant::{self, Circulant};
use super::poisson::Counts;
use super::rmd::Rmd;
use crate::vector::{Lanes, vectorized};

/// How many slots a source makes at a time.
pub(super) const CHUNK: usize = 64;

/// Writes the values of the next slots of one group of streams.
pub(super) type Supply<'a> = Box<dyn FnMut(&mut [Lanes; CHUNK]) + 'a>;

/// A way to make a sequence of values, one for each slot.
pub(super) trait Sequence: Send + Sync {
    fn start(&self, lanes: usize, rng: &mut Pcg64) -> Supply<'_>;
}

impl Sequence for Arc<[f64]> {
    fn start(&self, _: usize, _: &mut Pcg64) -> Supply<'_> {
        let mut values = self.iter().copied();
        Box::new(move |chunk| chunk.fill_with(|| Lanes::first(1, values.next().unwrap_or(0.0))))
    }
}

/// `count`, or the whole number that it misses only by rounding.
pub(crate) fn nearly_whole(count: f64) -> f64 {
    if (count - count.round()).abs() <= 1e-13 * count { count.round() } else { count }
}

/// One entry of the scenario. Its rate is `offset` + `gain` × the sequence's value.
struct Entry {
    class: usize,
    /// In units of the shortest slot.
    slot: f64,
    offset: f64,
    gain: f64,
    sequence: Box<dyn Sequence>,
}

pub(super) struct SlottedRecipe {
    entries: Vec<Entry>,
    unit: f64,
    lanes: usize,
}

impl SlottedRecipe {
    pub(super) fn new(scenario: &Scenario, lanes: usize, length: f64) -> Result<Self, Invalid> {
        let unit = scenario.shortest_slot().unwrap_or(1.0);
        let (mut entries, mut room) = (Vec::new(), circulant::MOST_VALUES / lanes as u64);
        for (class, sources) in scenario.classes.iter().map(|class| &class.sources).enumerate() {
            for (index, Copies { source, count, .. }) in sources.iter().enumerate() {
                let Some(slot) = source.slot().filter(|_| *count > 0) else { continue };
                let refuse = |(cause, help): (String, &str)| {
                    Invalid::new(&format!("class.{}.source.{}", class + 1, index + 1), cause, help)
                };
                let (count, slots) = (*count as f64, nearly_whole(length / slot).ceil() as u64);
                let (offset, gain, sequence): (_, _, Box<dyn Sequence>) = match source {
                    Source::Trace { values, scale, .. } => (0.0, *scale, Box::new(Arc::clone(values))),
                    Source::Poisson { rate, size, .. } => {
                        (0.0, *size, Box::new(Counts::new(count * rate * slot).map_err(refuse)?))
                    }
                    Source::Fbm { method, mean, .. } | Source::Ou { method, mean, .. } => {
                        let variance = source.variance().expect("a Gaussian source has one").times(count);
                        let sequence: Box<dyn Sequence> = match method {
                            Synthesis::Circulant => {
                                Box::new(Circulant::new(variance, slot, slots, &mut room).map_err(refuse)?)
                            }
                            _ => Box::new(Rmd::new(variance, slot, slots)),
                        };
                        (count * mean, 1.0, sequence)
                    }
                    _ => unreachable!("every slotted source has its sequence"),
                };
                entries.push(Entry {
                    class,
                    slot: nearly_whole(slot / unit),
                    offset,
                    gain: gain / slot,
                    sequence,
                });
            }
        }
        Ok(Self { entries, unit, lanes })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The unit in which time is counted: the shortest slot, if there is one.
    pub(super) fn unit(&self) -> f64 {
        self.unit
    }

    pub(super) fn start(&self, rng: &mut Pcg64) -> Slotted<'_> {
        let feeds = self.entries.iter().map(|entry| {
            let (supply, chunk) = (entry.sequence.start(self.lanes, rng), Box::new([Lanes::ZERO; CHUNK]));
            Feed { entry, supply, chunk, used: CHUNK, left: 0.0 }
        });
        Slotted { recipe: self, feeds: feeds.collect(), slots: 0 }
    }
}

struct Feed<'a> {
    entry: &'a Entry,
    supply: Supply<'a>,
    chunk: Box<[Lanes; CHUNK]>,
    /// How many of the chunk's slots have begun.
    used: usize,
    /// What is left of the slot in progress.
    left: f64,
}

impl Feed<'_> {
    /// Begins up to `most` slots, and returns their values.
    fn take(&mut self, most: usize) -> &[Lanes] {
        if self.used == CHUNK {
            (self.supply)(&mut self.chunk);
            self.used = 0;
        }
        let from = self.used;
        self.used = CHUNK.min(from + most);
        &self.chunk[from..self.used]
    }
}

pub(super) struct Slotted<'a> {
    recipe: &'a SlottedRecipe,
    feeds: Vec<Feed<'a>>,
    slots: u64,
}

impl Slotted<'_> {
    /// Takes the time until a slot ends, or all of it, from `left`, and adds the rates in that time
    /// to `input`. Returns the time and whether the shortest slot ends with it.
    pub(super) fn stretch(&mut self, left: &mut f64, input: &mut [Lanes]) -> (f64, bool) {
        // Slots that end within this share of the shortest one end together.
        const TIE: f64 = 1e-9;
        if self.feeds.is_empty() {
            return (std::mem::take(left), false);
        }
        let mut length = *left;
        for feed in &mut self.feeds {
            let Entry { class, slot, offset, gain, .. } = *feed.entry;
            if feed.left == 0.0 {
                feed.take(1);
                feed.left = slot;
                self.slots += 1;
            }
            for (rate, value) in input[class].iter_mut().zip(feed.chunk[feed.used - 1].0) {
                *rate += offset + gain * value;
            }
            length = length.min(feed.left);
        }
        let mut ends_slot = false;
        for feed in &mut self.feeds {
            feed.left = if feed.left - length > TIE { feed.left - length } else { 0.0 };
            ends_slot |= feed.left == 0.0 && feed.entry.slot == 1.0;
        }
        *left = if *left - length > TIE { *left - length } else { 0.0 };
        (length, ends_slot)
    }

    /// If all sources are at the start of slots of one length, fills the empty `block` with up to
    /// `most` whole slots at once, on top of the rates `constant`. Returns how many.
    pub(super) fn whole_slots(&mut self, most: f64, constant: &[Lanes], block: &mut Block) -> f64 {
        if self.feeds.is_empty() || self.feeds.iter().any(|feed| feed.entry.slot != 1.0 || feed.left > 0.0) {
            return 0.0;
        }
        let count = block.room().min(most as usize);
        let length = Lanes::first(self.recipe.lanes, self.recipe.unit);
        block.pieces = count;
        block.ends_slot[..count].fill(true);
        vectorized!(simd => {
            block.lengths[..count].fill(length);
            let rates = &mut block.rates[..count * constant.len()];
            for (class, constant) in constant.iter().enumerate() {
                for input in rates.chunks_exact_mut(block.classes) {
                    input[class] = *constant;
                }
            }
            for feed in &mut self.feeds {
                let Entry { class, offset, gain, .. } = *feed.entry;
                let mut inputs = rates.chunks_exact_mut(block.classes);
                while inputs.len() > 0 {
                    for (value, input) in feed.take(inputs.len()).iter().zip(&mut inputs) {
                        input[class].add(value.get(simd).mul_add(gain, offset));
                    }
                }
            }
        });
        self.slots += (count * self.feeds.len()) as u64;
        count as f64
    }

    /// How many slots have begun in each lane, over all sources.
    pub(super) fn slots(&self) -> u64 {
        self.slots
    }
}
