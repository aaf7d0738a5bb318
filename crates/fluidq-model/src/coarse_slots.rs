//! The warning for slots that are long beside the time in which a level is reached.
//!
//! Work enters evenly across its slot, so a queue misses the swings within one. For Brownian input that lowers it by 0.58 of
//! a slot's standard deviation (Siegmund 1979). Smoother work swings less within a slot, in proportion to the deviation
//! between the halves of one. The slope of a Gaussian tail turns that into a factor.

use crate::exhaustive::variance;
use crate::{Dimension, Sampling, Scenario, Subject};

/// What a queue misses, over the standard deviation of the difference between the work in the halves of a slot.
const MISSED: f64 = 0.58;
/// A tail that is too low by this much of its logarithm, which is a factor of 1.25, gets a warning.
const TELLING: f64 = 0.22;
/// The likeliest time to reach a level is sought over these octaves of the slot, in steps of a half.
const HALF_OCTAVES: std::ops::RangeInclusive<i32> = -40..=120;
/// The most levels that are tried, which are the lowest.
const MOST_LEVELS: usize = 8;

impl Scenario {
    /// The warning, with the way round on a second line. A model that is read only at slot ends is meant to be in slots.
    #[doc(hidden)]
    pub fn coarse_slots(&self) -> Option<String> {
        let modelled = self
            .sources()
            .filter(|copies| copies.source.is_random() && copies.source.measurement().is_none());
        let slotted = modelled.filter_map(|copies| Some((copies, copies.source.slot()?)));
        let slot = slotted.clone().map(|(_, slot)| slot).reduce(f64::max)?;
        if self.measure.sampling == Sampling::SlotEnd
            || self.sources().any(|copies| copies.source.measurement().is_some())
        {
            return None;
        }
        let between_halves = slotted.map(|(copies, slot)| {
            let kind = copies.source.kind();
            copies.count as f64 * (4.0 * kind.rough_variance(slot / 2.0) - kind.rough_variance(slot)).max(0.0)
        });
        let missed = MISSED * between_halves.sum::<f64>().sqrt();
        let spare = (self.capacity() - self.mean(Subject::Total)).abs();
        let latest = self.measure.times.last().copied().filter(|&time| time > 0.0).unwrap_or(f64::INFINITY);
        let variances = Vec::from_iter(HALF_OCTAVES.map(|step| {
            let time = (slot * 2_f64.powf(f64::from(step) / 2.0)).min(latest);
            (time, variance(self.sources(), time))
        }));
        let slope = |level: f64| {
            let exponent = |&(time, variance): &(f64, f64)| (level + spare * time).powi(2) / variance;
            let likeliest = variances.iter().min_by(|a, b| exponent(a).total_cmp(&exponent(b)));
            likeliest.map_or(0.0, |(time, variance)| (level + spare * time) / variance)
        };
        let targets = self.classes.iter().filter_map(|class| {
            class.target?.bound().0.x().filter(|_| matches!(class.target, Some(crate::Target::Tail { .. })))
        });
        let sizes = self
            .buffer
            .iter()
            .flat_map(|_| 0..self.buffer_cases())
            .map(|case| self.limit(case, Subject::Total));
        let lowest = |levels: &mut dyn Iterator<Item = f64>| {
            Vec::from_iter(levels.filter(|&level| level > 0.0).take(MOST_LEVELS))
        };
        let levels =
            [lowest(&mut self.levels().iter().copied()), lowest(&mut { sizes }), lowest(&mut { targets })]
                .concat();
        let level = levels.into_iter().find(|&level| slope(level) * missed > TELLING)?;
        Some(format!(
            "slots of {} are long beside the time in which a queue of {} is built, so its tail and its loss are lower than in continuous time.\n\
             Set `slot = 0` for continuous time, or measure.sampling = \"slot-end\" if a model in slots is meant.",
            self.amount(slot, Some(Dimension::Time)),
            self.amount(level, Some(Dimension::Work))
        ))
    }
}
