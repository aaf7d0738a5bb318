//! On-off sources with general periods on the grid.
//!
//! Near the present every period is drawn. Before that only the long ones are, by a threshold that rises with
//! the age. Between them a copy sends the mean of its short cycles, and a Brownian motion of their variance.
//! The share of time in long periods is that of the source at every age, so the mean rate is exact.

use std::sync::OnceLock;

use fluidq_model::Period;
use fluidq_model::exhaustive::OnOff;
use rand::RngExt;
use rand::distr::OpenClosed01;
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;

use super::forcing::{Forcing, LongPeriods, Periods};
use super::grid::Grid;
use super::period_tilt::{CELLS, PeriodCells, PeriodTilt};
use super::present::{Present, PresentTilt};
use super::rates::Rates;
use crate::vector::periods::{length_at, length_biased, residual_at, residual_under};

/// A period over this part of its age is no part of a Brownian motion, however common it is.
const SHORT_BESIDE_AGE: f64 = 1.0 / 8.0;
/// The Brownian motion keeps at least this share of the variance of the short cycles, where a band's rule leaves it less.
const LEAST_VARIANCE: f64 = 0.1;
/// A forcing for n ≥ 1 long periods expects n less this many, since a path with more is rarer and so wasted.
const SHORTFALL: f64 = 0.4;
/// Ended periods may be forced so many times less than those in progress. To count the endings slows every weight.
const MOST_LOST: f64 = 2.0;
/// A rate under this share of the peak is rounding error.
const ROUNDING: f64 = 1e-6;

/// The ages over which one pair of thresholds holds. Pairs are for off and on periods.
pub(super) struct Band {
    end: f64,
    pub(super) thresholds: [f64; 2],
    /// −ln of the chance that a period is long.
    rarities: [f64; 2],
    /// The rates at which a copy begins long periods, while it is in none.
    hazards: [f64; 2],
    /// The mean time that a cycle spends in short periods, and the mean rate then.
    cycle: f64,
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

/// The law from which the periods of one path are drawn.
#[derive(Clone, Copy)]
pub(super) struct Sampling<'a> {
    /// That of the periods which begin between two times, and of the one in progress if the first is now.
    pub(super) tilt: Option<(&'a PeriodTilt, Option<&'a PresentTilt>, [usize; 2])>,
    pub(super) forcing: Option<&'a Forcing>,
}

pub(super) struct Renewals {
    pub(super) source: OnOff,
    laws: [Period; 2],
    pub(super) count: u64,
    /// The age up to which every period is drawn.
    exact: f64,
    bands: Vec<Band>,
    cells: OnceLock<PeriodCells>,
    pub(super) present: Present,
}

/// The length over which a period of this `law` is long at an `age`, if about one in so many `periods` is to be.
pub(super) fn threshold(law: Period, periods: f64, age: f64) -> f64 {
    if law.has_one_scale() {
        return f64::INFINITY;
    }
    length_at(law, periods.ln().max(1.0)).min(SHORT_BESIDE_AGE * age).max(law.mean())
}

impl Band {
    /// That of so many `copies` for each long period that they are to have in it.
    fn new(source: OnOff, copies: f64, (start, end): (f64, f64)) -> Self {
        let laws = [source.off, source.on];
        let thresholds = laws.map(|law| threshold(law, copies * (end - start) / source.cycle(), start));
        let [off, on] = [0, 1].map(|side| laws[side].moments_up_to(thresholds[side]));
        let chances = [0, 1]
            .map(|side| if thresholds[side].is_finite() { laws[side].tail(thresholds[side]) } else { 0.0 });
        let cycle = off[0] + on[0];
        let rate = source.peak * on[0] / cycle;
        // The long periods come as a Poisson process, with the variance of their squares. The Brownian motion
        // has what that leaves of the variance of a cycle, among the periods that count at this age.
        let counted = [0, 1].map(|side| laws[side].moments_up_to(end.max(thresholds[side]))[0]);
        let mean = source.peak * counted[1] / (counted[0] + counted[1]);
        let of_means = |[off_mean, on_mean]: [f64; 2], rate: f64| {
            (source.peak - rate).powi(2) * (on[1] - on_mean * on_mean)
                + rate * rate * (off[1] - off_mean * off_mean)
        };
        let of_cycle = of_means(counted, mean).max(LEAST_VARIANCE * of_means([off[0], on[0]], rate)).max(0.0);
        Self {
            end,
            thresholds,
            rarities: chances.map(|chance| -chance.ln()),
            hazards: chances.map(|chance| chance / cycle),
            cycle,
            rate,
            dispersion: of_cycle / cycle,
        }
    }
}

impl Renewals {
    pub(super) fn new(source: OnOff, count: u64, grid: &Grid, exact: usize) -> Self {
        let (laws, resolution) = ([source.off, source.on], grid.resolution);
        let stride =
            if laws.iter().all(Period::has_one_scale) { grid.steps } else { resolution.steps_in_octave };
        let band = |step: usize| {
            let end = (step + stride).min(grid.steps);
            Band::new(source, count as f64 / resolution.long_periods, (grid.age(step), grid.age(end)))
        };
        let bands = (exact..grid.steps).step_by(stride).map(band).collect();
        Self {
            source,
            laws,
            count,
            exact: grid.age(exact),
            bands,
            cells: OnceLock::new(),
            present: Present::new(source, grid),
        }
    }

    /// The band of an `age` after the exact part.
    pub(super) fn band(&self, age: f64) -> &Band {
        &self.bands[self.bands.partition_point(|band| band.end < age)]
    }

    /// The chance of being on.
    pub(super) fn activity(&self) -> f64 {
        self.source.on.mean() / self.source.cycle()
    }

    /// About how long a copy stays as it is now.
    pub(super) fn persistence(&self) -> f64 {
        self.activity() * self.source.off.mean()
    }

    pub(super) fn cells(&self) -> &PeriodCells {
        self.cells.get_or_init(|| PeriodCells::new(self.source))
    }

    /// The chance that an on period is over a `threshold`, and that a copy is in one which has lasted so long.
    pub(super) fn chances(&self, threshold: f64) -> [f64; 2] {
        [self.source.on.tail(threshold), self.activity() * self.source.on.residual_tail(threshold)]
    }

    /// How many periods with such `chances` are in progress now, or begin by an `age`.
    pub(super) fn expected(&self, chances: [f64; 2], age: f64) -> f64 {
        self.count as f64 * (chances[1] + age / self.source.cycle() * chances[0])
    }

    /// The forcing that makes these `periods` likely, unless they are anyway. Their times have these two ages.
    pub(super) fn forcing(&self, periods: LongPeriods, [threshold, age]: [f64; 2]) -> Option<Forcing> {
        let LongPeriods { count, times: [_, time], have_ended } = periods;
        // Only the periods that are drawn one by one can be made more frequent.
        let drawn =
            self.bands.get(..=self.bands.partition_point(|band| band.end < age)).unwrap_or(&self.bands);
        let least = drawn.last().filter(|_| age > self.exact).map_or(0.0, |band| band.thresholds[1]);
        let threshold = threshold.max(least);
        // A copy that is in such a period begins no other, so it takes more to get most of them there.
        let free = (1.0 - count / self.count as f64 * (2.0 * threshold / age).min(1.0)).max(SHORTFALL);
        let mut chances = self.chances(threshold);
        chances[1] *= f64::from(!have_ended);
        // A source that is seldom on has seldom just ended any period, long or not. So the odds of that are raised too.
        let ending = (1.0 - self.activity()) * (1.0 - self.source.off.residual_tail(age));
        let more_endings =
            if have_ended && ending > 0.0 { (count / (self.count as f64 * ending)).max(1.0) } else { 1.0 };
        let expected = self.expected(chances, age) * more_endings / (1.0 + (more_endings - 1.0) * ending);
        let factor = (count - SHORTFALL * f64::from(count >= 1.0)) / free / expected;
        // The odds that a period is long are raised only where one begins. What normalises them takes this much of the
        // factor away again, and a source that is seldom on has to get it back in the odds of having had a period at all.
        let lost = 1.0 + (factor - 1.0) * chances[0];
        let more_endings = if !have_ended && lost > MOST_LOST && ending > 0.0 { lost } else { more_endings };
        (factor > 1.0 && factor.is_finite()).then(|| {
            Forcing::new((factor, count as usize), threshold, chances, (time, age), [ending, more_endings])
        })
    }

    /// Puts the `periods` in order and fills in their running sums, given the Brownian variance of each step.
    pub(super) fn add_up(&self, grid: &Grid, variances: impl Iterator<Item = f64>, periods: &mut Periods) {
        self.present.add_up(&periods.lasted, &mut periods.present);
        let Periods { cells, outlasting, on, longest, openings, .. } = periods;
        // Those after the exact part are drawn in order.
        let exact = on.partition_point(|period| period.0 < self.exact);
        on[..exact].sort_unstable_by_key(|period| period.0.to_bits());
        longest.clear();
        on.iter().for_each(|period| longest.push(period.1.max(longest.last().copied().unwrap_or(0.0))));
        openings.clear();
        openings.resize(grid.steps + 2, [0.0; 2]);
        outlasting.resize(grid.steps_until(self.exact).min(grid.steps) + 2, Vec::new());
        outlasting.iter_mut().for_each(Vec::clear);
        for &(time, cell, age) in &*cells {
            let is_on = cell as usize >= CELLS;
            openings[time as usize][0] += f64::from(is_on);
            let longest = self.cells().longest[usize::from(is_on)][cell as usize % CELLS];
            for (later, outlasting) in outlasting.iter_mut().enumerate().skip(time as usize) {
                let left = self.tilted_until(later) - age;
                if longest <= left {
                    break;
                }
                let first = usize::from(is_on) * CELLS + self.cells().first_outlasting(is_on, left);
                outlasting.push([time, cell, first as u32]);
            }
        }
        for (variance, (step, age, length)) in
            variances.zip(grid.all_steps()).filter(|(variance, _)| *variance > 0.0)
        {
            let band = self.band(age + length / 2.0);
            openings[step + 2][1] = variance / (band.dispersion * band.cycle);
        }
        for time in 1..openings.len() {
            openings[time] = [0, 1].map(|part| openings[time][part] + openings[time - 1][part]);
        }
    }

    /// The age up to which a tilt until a `time` takes in the periods.
    fn tilted_until(&self, time: usize) -> f64 {
        self.present.ages[time].min(self.exact)
    }

    /// Whether a copy is on now, how long it has been so, and the whole length of that period.
    fn start(&self, sampling: Sampling<'_>, rng: &mut Pcg64Mcg) -> (bool, f64, f64) {
        // A period that has lasted so long goes on by its own law.
        let going_on = |(is_on, lasted): (bool, f64), rng: &mut Pcg64Mcg| {
            let law = self.laws[usize::from(is_on)];
            (
                is_on,
                lasted,
                length_at(law, rng.sample::<f64, _>(Exp1) - law.tail(lasted).max(f64::MIN_POSITIVE).ln()),
            )
        };
        match (sampling.forcing, sampling.tilt) {
            (Some(forcing), _) if rng.random::<f64>() < forcing.replacing_now() => {
                let chance = forcing.chance_now / self.activity() * rng.sample::<f64, _>(OpenClosed01);
                return going_on((true, residual_at(self.source.on, forcing.threshold, chance)), rng);
            }
            (Some(forcing), _)
                if forcing.added_endings() > 0.0
                    && rng.random::<f64>() * (1.0 + forcing.added_endings()) > 1.0 =>
            {
                return going_on((false, residual_under(self.source.off, forcing.age, rng)), rng);
            }
            (None, Some((_, Some(tilt), _))) => return going_on(self.present.draw(tilt, rng), rng),
            _ => {}
        }
        let is_on = rng.random::<f64>() < self.activity();
        let length = length_biased(self.laws[usize::from(is_on)], rng);
        (is_on, length * rng.random::<f64>(), length)
    }

    /// −ln of the tail at the length of a period that begins at an `age`, and is first taken in by a `time`.
    fn rarity(
        &self,
        sampling: Sampling<'_>,
        is_on: bool,
        (time, age): (usize, f64),
        rng: &mut Pcg64Mcg,
    ) -> f64 {
        match (sampling.forcing.filter(|forcing| is_on && time <= forcing.time), sampling.tilt) {
            (Some(forcing), _) if rng.random::<f64>() < forcing.replacing() => {
                rng.sample::<f64, _>(Exp1) - forcing.chance.ln()
            }
            (_, Some((tilt, _, [from, to]))) if from < time && time <= to => {
                tilt.rarity(is_on, self.cells().first_outlasting(is_on, self.tilted_until(to) - age), rng)
            }
            _ => rng.sample(Exp1),
        }
    }

    /// Draws all copies into the `rates`, and notes their `periods`. The `changes` and `long` are room for the work.
    pub(super) fn draw(
        &self,
        (grid, sampling): (&Grid, Sampling<'_>),
        rng: &mut Pcg64Mcg,
        (changes, long): (&mut Vec<(f64, f64)>, &mut Vec<Long>),
        (rates, periods): (&mut Rates, &mut Periods),
    ) {
        let peak = self.source.peak;
        changes.clear();
        long.clear();
        periods.lasted.iter_mut().for_each(Vec::clear);
        periods.cells.clear();
        periods.on.clear();
        for _ in 0..self.count {
            let (mut is_on, mut end, mut length) = self.start(sampling, rng);
            periods.lasted[usize::from(is_on)].push(end);
            let (mut time, mut until) = (0, 0.0);
            while end < self.exact {
                if end >= until {
                    time = 1 + grid.steps_until(end);
                    until = grid.age(time - 1);
                }
                is_on = !is_on;
                changes.push((end, if is_on { peak } else { -peak }));
                let rarity = self.rarity(sampling, is_on, (time, end), rng);
                length = length_at(self.laws[usize::from(is_on)], rarity);
                periods.cells.push((time as u32, self.cells().cell(is_on, rarity) as u32, end));
                periods.on.extend(is_on.then_some((end, length)));
                end += length;
            }
            long.push(Long { end, length, is_on });
        }
        rates.add_up(periods.lasted[1].len() as f64 * peak, changes, ROUNDING * peak);
        let mut age = self.exact;
        for band in &self.bands {
            long.retain(|period| period.length > band.thresholds[usize::from(period.is_on)]);
            // The one that ends soonest is the last.
            long.sort_unstable_by(|a, b| b.end.total_cmp(&a.end));
            if let Some(forcing) = sampling.forcing
                && age < forcing.age
            {
                let end = forcing.age.min(band.end);
                self.draw_band((band, Some(forcing)), [age, end], rng, (long, periods), rates);
                age = end;
            }
            if age < band.end {
                self.draw_band((band, None), [age, band.end], rng, (long, periods), rates);
            }
            age = band.end;
        }
    }

    /// Draws the long periods of a band between two ages, and those that a forcing adds.
    fn draw_band(
        &self,
        (band, forcing): (&Band, Option<&Forcing>),
        [mut age, end]: [f64; 2],
        rng: &mut Pcg64Mcg,
        (long, periods): (&mut Vec<Long>, &mut Periods),
        rates: &mut Rates,
    ) {
        let mut on = long.iter().filter(|period| period.is_on).count();
        let added = forcing.map_or(0.0, |forcing| (forcing.factor - 1.0) * forcing.chance / band.cycle);
        let hazard = band.hazards[0] + band.hazards[1] + added;
        // What is left of the integrated hazard until the next long period.
        let mut due: f64 = rng.sample(Exp1);
        loop {
            let free = (self.count as usize - long.len()) as f64;
            rates.push(age, on as f64 * self.source.peak + free * band.rate, free * band.dispersion);
            let until = long.last().map_or(end, |period| period.end.min(end));
            if due < free * hazard * (until - age) {
                age += due / (free * hazard);
                due = rng.sample(Exp1);
                let kind = rng.random::<f64>() * hazard;
                let is_on = kind >= band.hazards[0];
                let side = usize::from(is_on);
                let least = forcing
                    .filter(|_| kind >= hazard - added)
                    .map_or(band.rarities[side], |forcing| -forcing.chance.ln());
                let length = length_at(self.laws[side], least + rng.sample::<f64, _>(Exp1));
                periods.on.extend(is_on.then_some((age, length)));
                let period = Long { end: age + length, length, is_on };
                long.insert(long.partition_point(|other| other.end > period.end), period);
                on += side;
            } else if until < end {
                due -= free * hazard * (until - age);
                age = until;
                on -= long.pop().map_or(0, |period| usize::from(period.is_on));
            } else {
                return;
            }
        }
    }
}
