//! Turns sources into blocks of pieces: stretches of time over which every input rate is constant.

mod circulant;
mod clocks;
mod crowd;
mod lumped;
mod poisson;
mod rmd;
mod slotted;
mod switching;

use fearless_simd::prelude::*;
use fluidq_model::{Invalid, Scenario, Source};

use crate::plan::fold::Folds;
use crate::vector::random::{Deferred, Words, stream};
use crate::vector::{Lanes, splat, vectorized};
pub(crate) use circulant::Circulant;
pub(crate) use crowd::residual;
use lumped::Lumps;
pub(crate) use lumped::is_sparse;
pub(crate) use slotted::nearly_whole;
use slotted::{Slotted, SlottedRecipe};
use switching::{Switching, SwitchingRecipe};

/// Consecutive pieces of every lane. A lane that waits for the others has pieces of length 0.
pub(crate) struct Block {
    pub(crate) classes: usize,
    /// How many of the pieces are filled in.
    pub(crate) pieces: usize,
    pub(crate) lengths: Vec<Lanes>,
    /// The input rates, piece by piece and within a piece class by class.
    pub(crate) rates: Vec<Lanes>,
    /// Whether the shortest slot ends with the piece, which it does in all lanes at once.
    pub(crate) ends_slot: Vec<bool>,
    /// Whether the lengths are only means. The link then has to multiply each by its entry of `waits`.
    pub(crate) is_deferred: bool,
    pub(crate) waits: Vec<Deferred>,
}

impl Block {
    /// An empty block with `room` for so many pieces.
    pub(crate) fn new(classes: usize, room: usize) -> Self {
        let (lengths, rates) = (vec![Lanes::ZERO; room], vec![Lanes::ZERO; room * classes]);
        let (ends_slot, waits) = (vec![false; room], vec![Deferred::default(); room]);
        Self { classes, pieces: 0, lengths, rates, ends_slot, is_deferred: false, waits }
    }

    fn room(&self) -> usize {
        self.lengths.len() - self.pieces
    }

    #[inline(always)]
    pub(crate) fn input(&self, piece: usize) -> &[Lanes] {
        &self.rates[piece * self.classes..][..self.classes]
    }

    /// Adds the work that each class brings to its entry of `sums`, and the time to the entry after those, if there is one.
    pub(crate) fn add_up(&self, sums: &mut [Lanes]) {
        // With the number of classes known, the sums stay in registers.
        match self.classes {
            1 => vectorized!(simd => self.add_up_from::<_, 1>(simd, 0, 1, sums)),
            2 => vectorized!(simd => self.add_up_from::<_, 2>(simd, 0, 2, sums)),
            3 => vectorized!(simd => self.add_up_from::<_, 3>(simd, 0, 3, sums)),
            4 => vectorized!(simd => self.add_up_from::<_, 4>(simd, 0, 4, sums)),
            5 => vectorized!(simd => self.add_up_from::<_, 5>(simd, 0, 5, sums)),
            classes => vectorized!(simd => for first in (0..classes).step_by(4) {
                self.add_up_from::<_, 4>(simd, first, classes, sums);
            }),
        }
    }

    /// Adds up `N` of the `classes` from the `first` on, and with the last of them the time.
    #[inline(always)]
    fn add_up_from<S: Simd, const N: usize>(
        &self,
        simd: S,
        first: usize,
        classes: usize,
        sums: &mut [Lanes],
    ) {
        let columns: [usize; N] = std::array::from_fn(|step| (first + step).min(classes - 1));
        let (mut parts, mut passed) = ([splat(simd, 0.0); N], splat(simd, 0.0));
        for (length, input) in self.lengths[..self.pieces].iter().zip(self.rates.chunks_exact(classes)) {
            passed += length.get(simd);
            for (part, column) in parts.iter_mut().zip(columns) {
                *part = length.get(simd).mul_add(input[column].get(simd), *part);
            }
        }
        let (offered, time) = sums.split_at_mut(classes);
        for (part, sum) in parts.into_iter().zip(&mut offered[first..]) {
            sum.add(part);
        }
        if let ([time], true) = (time, first + N >= classes) {
            time.add(passed);
        }
    }
}

/// What all the streams of a scenario have in common, worked out once.
pub(crate) struct Recipe {
    constant: Vec<Lanes>,
    slotted: SlottedRecipe,
    switching: SwitchingRecipe,
    lanes: usize,
}

impl Recipe {
    /// Prepares for `lanes` streams side by side, each of at most `length` in time.
    pub(crate) fn new(
        scenario: &Scenario,
        lanes: usize,
        length: f64,
        folds: &Folds,
    ) -> Result<Self, Invalid> {
        let steady = |class: &fluidq_model::Class| {
            let sources = class.present().filter(|copies| is_constant(&copies.source));
            Lanes::all(sources.fold(0.0, |sum, copies| sum + copies.count as f64 * copies.source.mean()))
        };
        Ok(Self {
            constant: scenario.classes.iter().map(steady).collect(),
            slotted: SlottedRecipe::new(scenario, lanes, length)?,
            switching: SwitchingRecipe::new(scenario, folds)?,
            lanes,
        })
    }

    /// Whether all that is random is one lumped chain.
    pub(crate) fn is_one_chain(&self) -> bool {
        self.slotted.is_empty() && self.switching.is_lumped()
    }

    /// A block that fits the fastest cache, unless the classes are many.
    pub(crate) fn block(&self) -> Block {
        let classes = self.constant.len();
        Block::new(classes, (256 / (classes + 1)).next_power_of_two().clamp(16, 64))
    }

    /// Starts one group of streams, with every source in its steady state.
    pub(crate) fn start(&self, seed: u64, group: u64) -> Traffic<'_> {
        let mut rng = stream(seed, group);
        Traffic {
            recipe: self,
            slotted: self.slotted.start(&mut rng),
            switching: self.switching.start(self.lanes, &mut rng),
            base: self.constant.clone(),
            left: 0.0,
            stretch: None,
            defers: false,
            words: Words::new(&mut rng),
        }
    }
}

fn is_constant(source: &Source) -> bool {
    match source {
        Source::Constant { .. } => true,
        Source::Markov(_) => !source.is_random(),
        Source::OnOff { peak, .. } => *peak == 0.0,
        _ => false,
    }
}

/// A time within which no slot ends. The lanes cross it at their own pace, and meet at its end.
struct Stretch {
    left: Lanes,
    ends_slot: bool,
}

/// The input of one group of streams.
pub(crate) struct Traffic<'a> {
    recipe: &'a Recipe,
    slotted: Slotted<'a>,
    switching: Switching<'a>,
    /// The rates of the constant and the slotted sources in this stretch.
    base: Vec<Lanes>,
    /// The time still to be cut into stretches, in [`SlottedRecipe::unit`]s so that whole slots are exact.
    left: f64,
    stretch: Option<Stretch>,
    /// Whether blocks may be deferred, and the generators for those.
    defers: bool,
    words: Words,
}

impl Traffic<'_> {
    /// Lets [`Self::fill`] go on for `time` more.
    pub(crate) fn extend(&mut self, time: f64) {
        self.left = nearly_whole(time / self.recipe.slotted.unit());
    }

    /// Lets the blocks from now on be [deferred](Block::is_deferred). The scenario must be [sparse](is_sparse).
    pub(crate) fn defer_waits(&mut self) {
        self.defers = true;
    }

    /// Writes the next pieces to `block`. Returns false when the time is used up.
    pub(crate) fn fill(&mut self, block: &mut Block) -> bool {
        let Recipe { constant, slotted, switching, lanes } = self.recipe;
        (block.pieces, block.is_deferred) = (0, false);
        if self.defers
            && let Some(stretch) = &mut self.stretch
            && let Some(lumps) = &mut self.switching.lumps
            && lumps.coast(&mut self.words, &mut stretch.left, &self.base, block)
        {
            self.switching.count(block.pieces);
            return true;
        }
        if !slotted.is_empty() {
            block.ends_slot.fill(false);
        }
        if switching.is_empty() && self.stretch.is_none() {
            self.left -= self.slotted.whole_slots(self.left, constant, block);
        }
        while block.room() > 0 && (self.left > 0.0 || self.stretch.is_some()) {
            let stretch = self.stretch.get_or_insert_with(|| {
                self.base.copy_from_slice(constant);
                let (length, ends_slot) = self.slotted.stretch(&mut self.left, &mut self.base);
                Stretch { left: Lanes::first(*lanes, length * slotted.unit()), ends_slot }
            });
            if self.switching.cross(&mut stretch.left, &self.base, block) {
                block.ends_slot[block.pieces - 1] = stretch.ends_slot;
                self.stretch = None;
            }
        }
        block.pieces > 0
    }

    /// The state of traffic that [is one chain](Recipe::is_one_chain).
    pub(crate) fn chain(&mut self) -> &mut Lumps {
        self.switching.lumps.as_mut().expect("the traffic is one chain")
    }

    /// The changes of state and the slots so far, over all lanes.
    pub(crate) fn events(&self) -> u64 {
        self.switching.events() + self.slotted.slots() * self.recipe.lanes as u64
    }
}
