//! Makes on periods past a threshold more frequent, by a factor on their odds. The likelihood ratio has a closed form.

use super::present::Tallies;

/// So many long on periods, which are longer than the age of the first time and begin by that of the second.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct LongPeriods {
    pub(crate) count: f64,
    pub(crate) times: [usize; 2],
    /// Whether one that is still in progress does not count.
    pub(crate) have_ended: bool,
}

impl LongPeriods {
    /// The same, but they may begin up to this `time`, unless they have to be in progress or just over.
    pub(crate) fn anywhere_until(self, time: usize) -> Self {
        let [length, latest] = self.times;
        Self {
            times: [length, if latest == 0 || self.have_ended { latest } else { latest.max(time) }],
            ..self
        }
    }
}

/// The factor on the odds of on periods over a threshold, among those that begin up to an age or are in progress now.
#[derive(Clone, Copy)]
pub(super) struct Forcing {
    pub(super) factor: f64,
    pub(super) threshold: f64,
    /// The ordinary chance of such a period, and that of being in one which has lasted so long. With 0 for that, it is left as it is.
    pub(super) chance: f64,
    pub(super) chance_now: f64,
    /// The time up to that age, by its number and as it is.
    pub(super) time: usize,
    pub(super) age: f64,
    /// The ordinary chance that a copy has gone off since that age, and the factor on the odds of that.
    ended: [f64; 2],
    /// A path with fewer such periods is given up before the link goes through it. It counts as one that showed nothing.
    fewest: usize,
    /// The logarithms of the factor, and of what normalises the odds of one period.
    logs: [f64; 2],
}

impl Forcing {
    pub(super) fn new(
        (factor, fewest): (f64, usize),
        threshold: f64,
        [chance, chance_now]: [f64; 2],
        (time, age): (usize, f64),
        ended: [f64; 2],
    ) -> Self {
        let logs = [factor.ln(), ((factor - 1.0) * chance).ln_1p()];
        Self { factor, threshold, chance, chance_now, time, age, ended, fewest, logs }
    }

    /// The logarithm of what normalises the odds of a copy's period now.
    pub(super) fn cumulant(&self) -> f64 {
        ((self.factor - 1.0) * self.chance_now + self.added_endings()).ln_1p()
    }

    /// What is added to the odds that a copy has just gone off.
    pub(super) fn added_endings(&self) -> f64 {
        (self.ended[1] - 1.0) * self.ended[0]
    }

    /// The chance of replacing an ordinary period by a long one, which raises the odds of those by the factor.
    pub(super) fn replacing(&self) -> f64 {
        let added = (self.factor - 1.0) * self.chance;
        added / (1.0 + added)
    }

    /// The same for the period in progress, which an added ending may also replace.
    pub(super) fn replacing_now(&self) -> f64 {
        let added = (self.factor - 1.0) * self.chance_now;
        added / (1.0 + added + self.added_endings())
    }

    /// How long those of the `periods` that are in progress have lasted, if they count.
    fn in_progress<'a>(&self, periods: &'a Periods) -> &'a [f64] {
        if self.chance_now > 0.0 { &periods.lasted[1] } else { &[] }
    }

    /// How many of the `periods` are those that it is after.
    fn count(&self, periods: &Periods) -> usize {
        let now = self.in_progress(periods).iter().filter(|&&lasted| lasted > self.threshold).count();
        let first = periods.longest.partition_point(|&longest| longest <= self.threshold);
        let before = periods.on[first..].iter().take_while(|period| period.0 < self.age);
        now + before.filter(|period| period.1 > self.threshold).count()
    }

    /// Whether there are enough of those, among `periods` that are not yet in order.
    pub(super) fn is_met(&self, periods: &Periods) -> bool {
        let before = periods.on.iter().filter(|period| period.0 < self.age).map(|period| &period.1);
        self.in_progress(periods).iter().chain(before).filter(|&&length| length > self.threshold).count()
            >= self.fewest
    }

    /// The logarithm of the likelihood ratio, without the cumulant.
    #[inline]
    pub(super) fn log_ratio(&self, periods: &Periods) -> f64 {
        match self.count(periods) {
            count if count < self.fewest => f64::NEG_INFINITY,
            count => {
                let [exact, short] = periods.openings[self.time];
                let ended = || periods.lasted[0].iter().filter(|&&lasted| lasted < self.age).count() as f64;
                let of_endings = if self.ended[1] > 1.0 { ended() * self.ended[1].ln() } else { 0.0 };
                count as f64 * self.logs[0] - exact * self.logs[1] - short * (self.factor - 1.0) * self.chance
                    + of_endings
            }
        }
    }
}

/// What the likelihood ratios need to know of the periods of one path.
#[derive(Clone, Default)]
pub(super) struct Periods {
    /// For each copy that is off now, and each that is on, how long it has been.
    pub(super) lasted: [Vec<f64>; 2],
    pub(super) present: Tallies,
    /// Each period of the exact part: the first time that takes it in, its cell among those of off and on periods, and the age at which it begins.
    pub(super) cells: Vec<(u32, u32, f64)>,
    /// By time, those that may outlast it: the same time and cell, and the first cell that would.
    pub(super) outlasting: Vec<Vec<[u32; 3]>>,
    /// The age and the length of each on period, by age once they are added up.
    pub(super) on: Vec<(f64, f64)>,
    /// The longest of those so far, at each.
    pub(super) longest: Vec<f64>,
    /// Up to each time, the chances that a long period has had: the on periods of the exact part, and the short cycles before it.
    pub(super) openings: Vec<[f64; 2]>,
}
