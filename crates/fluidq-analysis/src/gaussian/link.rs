//! A scenario seen as Gaussian inputs, and which of the two cases each class is in.

use fluidq_model::Scenario;

use super::exponent::{Exponent, Served, exponent, final_shares};
use super::input::Input;
use crate::alike::{first_alike, kinds};
use crate::effort::{Allowance, Effort};
use crate::findings::{Applies, require};

pub(super) const TOO_MANY_CLASSES: &str =
    "for single classes, so many unlike classes and levels are past the limit on work";

pub(super) struct Link<'a> {
    pub(super) scenario: &'a Scenario,
    pub(super) classes: Vec<Input>,
    all: Input,
    /// For each class, the first that is like it.
    pub(super) first: Vec<usize>,
    /// Each of those, with how many are like it.
    pub(super) kinds: Vec<(usize, u64)>,
}

impl<'a> Link<'a> {
    pub(super) fn new(scenario: &'a Scenario, allowance: Allowance<'_>) -> Applies<Self> {
        let classes = Input::of_classes(scenario, allowance)?;
        require(classes.iter().any(|input| input.size() > 0), "it needs some random traffic")?;
        let first = first_alike(scenario);
        Ok(Self { scenario, all: Input::pooled(&classes), classes, kinds: kinds(&first), first })
    }

    /// The place of the class's kind among the `kinds`.
    pub(super) fn kind_of(&self, class: usize) -> usize {
        self.kinds.partition_point(|kind| kind.0 < self.first[class])
    }

    /// Fails if weighing every kind of class against every other, so many `times`, is past the `effort`.
    pub(super) fn afford_pairs(&self, times: usize, effort: Effort) -> Applies {
        let most = match effort {
            Effort::Brief | Effort::Repeated => 300,
            Effort::Quick => 5_000,
            Effort::Thorough => 5_000_000,
        };
        require(self.kinds.len().pow(2) * times <= most, TOO_MANY_CLASSES)
    }

    pub(super) fn total(&self) -> Served<'_> {
        Served { input: &self.all, rate: self.scenario.capacity() }
    }

    pub(super) fn class(&self, class: usize) -> Served<'_> {
        Served { input: &self.classes[class], rate: self.scenario.guaranteed_rate(class) }
    }

    /// The time over which the loss methods take the input rate: the shortest slot, or 0 if there is none.
    pub(super) fn slot_of_rates(&self) -> Applies<f64> {
        let slot = self.scenario.shortest_slot().unwrap_or(0.0);
        let has_rate = self.all.rate_variance_over(slot).is_finite();
        require(has_rate, "it needs an input rate of finite variance, which this traffic has only in slots")?;
        Ok(slot)
    }

    /// Whether every random source really is Gaussian.
    pub(super) fn is_gaussian(&self) -> bool {
        let mut random = self.scenario.sources().filter(|copies| copies.source.is_random());
        self.scenario.trace_length().is_none() && random.all(|copies| copies.source.is_gaussian())
    }

    /// The level, or for 0 a tiny one, which has a path, and the time that the total takes to reach it.
    pub(super) fn with_path(&self, level: f64, total: Exponent) -> (f64, f64) {
        if level > 0.0 {
            return (level, total.time);
        }
        let next = self.scenario.levels().iter().copied().find(|&level| level > 0.0);
        let in_slot = self.scenario.shortest_slot().map(|slot| slot * self.scenario.capacity());
        let tiny = 1e-6 * in_slot.or(next).unwrap_or(self.scenario.capacity());
        (tiny, exponent(self.total(), None, tiny).time)
    }

    /// The link as two classes: this one, and all others pooled.
    pub(super) fn split(&self, class: usize) -> Split<'_> {
        let others =
            self.classes.iter().enumerate().filter(|(other, _)| *other != class).map(|(_, input)| input);
        Split { link: self, class, others: Input::pooled(others) }
    }
}

pub(super) struct Split<'a> {
    link: &'a Link<'a>,
    class: usize,
    others: Input,
}

impl Split<'_> {
    pub(super) fn own(&self) -> Served<'_> {
        self.link.class(self.class)
    }

    pub(super) fn others(&self) -> Served<'_> {
        Served { input: &self.others, rate: self.link.scenario.capacity() - self.own().rate }
    }

    /// The class's share of the queue at the end of the most probable path to a total of `level`,
    /// and that of the others. `total` is the exponent of that level.
    pub(super) fn final_shares(&self, level: f64, total: Exponent) -> (f64, f64) {
        let (share, (level, span)) =
            (self.link.scenario.shares()[self.class], self.link.with_path(level, total));
        let shares = final_shares(
            &[self.own().input, &self.others],
            &[share, 1.0 - share],
            self.link.total(),
            level,
            span,
        );
        (shares[0], shares[1])
    }

    /// Case 1: the other queues are empty at the end of that path.
    pub(super) fn holds_all(&self, level: f64, total: Exponent) -> bool {
        self.link.classes.len() == 1 || self.final_shares(level, total).1 <= 1e-9
    }

    /// Whether the other classes can stand for one class over this `time`.
    ///
    /// Pooled, they fill their guarantees as soon as their sum does. Under GPS one that is overloaded cannot fill that of
    /// another which is idle. Pooling plainly fails if filling each on its own is ten times rarer than filling the sum.
    pub(super) fn can_pool(&self, time: f64) -> bool {
        let squared = |served: Served<'_>| served.deviations(0.0, time).max(0.0).powi(2);
        let others = (0..self.link.classes.len()).filter(|&other| other != self.class);
        self.link.classes.len() <= 2
            || others.map(|other| squared(self.link.class(other))).sum::<f64>()
                <= squared(self.others()) + 2.0 * std::f64::consts::LN_10
    }

    /// G, for case 2.
    pub(super) fn full_link(&self, level: f64) -> Exponent {
        exponent(self.own(), Some(self.others()), level)
    }
}
