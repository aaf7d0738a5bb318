//! On-off sources with general periods on the graded grid.
//!
//! Near the present every period is drawn. Before that only the long ones are, by a threshold that rises with
//! the age. Between them a copy sends the mean of its short cycles, and a Brownian motion of their variance.
//! The share of time in long periods is that of the source at every age, so the mean rate is exact.

use fluidq_model::exhaustive::OnOff;
use fluidq_model::Period;
use rand::RngExt;
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;

use super::switching::Scratch;
use super::timeline::Timeline;
use crate::plan::grading::{Grading, LONG_PERIODS};
use crate::traffic::renewal::{length_at, length_biased};

/// The ages over which one pair of thresholds holds. Pairs are for off and on periods.
pub(super) struct Band {
    pub(super) end: f64,
    pub(super) thresholds: [f64; 2],
    /// −ln of the chance that a period is long.
    rarities: [f64; 2],
    /// The rates at which a copy begins long periods, while it is in none.
    hazards: [f64; 2],
    rate: f64,
    pub(super) dispersion: f64,
}

/// A long period in progress.
#[derive(Clone, Copy)]
pub(super) struct Long {
    end: f64,
    length: f64,
    is_on: bool,
}

pub(super) struct Renewals {
    source: OnOff,
    laws: [Period; 2],
    count: u64,
    /// The age up to which every period is drawn.
    exact: f64,
    pub(super) bands: Vec<Band>,
}

impl Band {
    fn new(source: OnOff, count: f64, (start, end): (f64, f64)) -> Self {
        let laws = [source.off, source.on];
        let rarity = (count * (end - start) / source.cycle() / LONG_PERIODS).ln().max(1.0);
        // A period that is not short beside its age is no part of a Brownian motion, however common it is.
        let threshold = |law: Period| length_at(law, rarity).min(start / 8.0).max(law.mean());
        let thresholds = laws.map(|law| if law.is_subexponential() { threshold(law) } else { f64::INFINITY });
        let [off, on] = [0, 1].map(|side| laws[side].moments_up_to(thresholds[side]));
        let chances = [0, 1].map(|side| if thresholds[side].is_finite() { laws[side].tail(thresholds[side]) } else { 0.0 });
        let cycle = off[0] + on[0];
        let rate = source.peak * on[0] / cycle;
        let spread = |[first, second, _]: [f64; 3]| (second - first * first).max(0.0);
        Self {
            end,
            thresholds,
            rarities: chances.map(|chance| -chance.ln()),
            hazards: chances.map(|chance| chance / cycle),
            rate,
            dispersion: ((source.peak - rate).powi(2) * spread(on) + rate * rate * spread(off)) / cycle,
        }
    }
}

impl Renewals {
    pub(super) fn new(source: OnOff, count: u64, grading: &Grading, exact: usize) -> Self {
        let laws = [source.off, source.on];
        let stride = if laws.iter().any(Period::is_subexponential) { grading.steps_in_octave } else { grading.steps };
        let band = |step: usize| {
            let end = (step + stride).min(grading.steps);
            Band::new(source, count as f64, (grading.age(step), grading.age(end)))
        };
        let bands = (exact..grading.steps).step_by(stride).map(band).collect();
        Self { source, laws, count, exact: grading.age(exact), bands }
    }

    pub(super) fn draw(&self, rng: &mut Pcg64Mcg, scratch: &mut Scratch, long: &mut Vec<Long>, timeline: &mut Timeline) {
        let peak = self.source.peak;
        scratch.changes.clear();
        long.clear();
        let mut rate = 0.0;
        for _ in 0..self.count {
            let mut is_on = rng.random::<f64>() * self.source.cycle() < self.source.on.mean();
            rate += if is_on { peak } else { 0.0 };
            let mut length = length_biased(self.laws[usize::from(is_on)], rng);
            let mut end = length * rng.random::<f64>();
            while end < self.exact {
                is_on = !is_on;
                scratch.changes.push((end, if is_on { peak } else { -peak }));
                length = length_at(self.laws[usize::from(is_on)], rng.sample(Exp1));
                end += length;
            }
            long.push(Long { end, length, is_on });
        }
        timeline.add_up(rate, &mut scratch.changes, 1e-6 * peak);
        let mut age = self.exact;
        for band in &self.bands {
            long.retain(|period| period.length > band.thresholds[usize::from(period.is_on)]);
            // The one that ends soonest is the last.
            long.sort_unstable_by(|a, b| b.end.total_cmp(&a.end));
            self.draw_band(band, age, rng, long, timeline);
            age = band.end;
        }
    }

    fn draw_band(&self, band: &Band, mut age: f64, rng: &mut Pcg64Mcg, long: &mut Vec<Long>, timeline: &mut Timeline) {
        let mut on = long.iter().filter(|period| period.is_on).count();
        let hazard = band.hazards[0] + band.hazards[1];
        // What is left of the integrated hazard until the next long period.
        let mut due: f64 = rng.sample(Exp1);
        loop {
            let free = (self.count as usize - long.len()) as f64;
            timeline.push(age, on as f64 * self.source.peak + free * band.rate, free * band.dispersion);
            let until = long.last().map_or(band.end, |period| period.end.min(band.end));
            if due < free * hazard * (until - age) {
                age += due / (free * hazard);
                due = rng.sample(Exp1);
                let is_on = band.hazards[0] == 0.0 || rng.random::<f64>() * hazard < band.hazards[1];
                let side = usize::from(is_on);
                let length = length_at(self.laws[side], band.rarities[side] + rng.sample::<f64, _>(Exp1));
                let end = age + length;
                long.insert(long.partition_point(|period| period.end > end), Long { end, length, is_on });
                on += side;
            } else if until < band.end {
                due -= free * hazard * (until - age);
                age = until;
                on -= long.pop().map_or(0, |period| usize::from(period.is_on));
            } else {
                return;
            }
        }
    }
}
