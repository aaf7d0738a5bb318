//! How the loss of a shared buffer splits among the classes, going by the most probable path to a full buffer.

use fluidq_model::exhaustive::{DropPolicy, backlogged_rates};
use fluidq_model::{Scenario, Subject, share};
use rayon::prelude::*;

use super::exponent::Served;
use super::input::Input;
use super::link::Link;
use super::normal::{excess, log_tail};
use super::partitioned_loss::can_queue;
use crate::effort::Allowance;
use crate::findings::{Applies, Findings, Role};
use crate::solve::{positive_root, root};

/// A share under this comes about in other ways than the total's loss does, and is only rough.
const SMALL_SHARE: f64 = 0.1;

/// Adds each class's part of the total `losses`, which are rates in some buffer cases.
pub(crate) fn add_shares_of_loss(
    scenario: &Scenario,
    losses: &[(usize, f64)],
    allowance: Allowance<'_>,
    findings: &mut Findings,
) -> Applies {
    Link::new(scenario, allowance)?.add_shares_of_loss(losses, allowance, findings)
}

impl Link<'_> {
    pub(super) fn add_shares_of_loss(
        &self,
        losses: &[(usize, f64)],
        allowance: Allowance<'_>,
        findings: &mut Findings,
    ) -> Applies {
        self.slot_of_rates()?;
        let scenario = self.scenario;
        let cuts_all = scenario.drop_policy().is_some_and(DropPolicy::cuts_empty_classes);
        if !cuts_all {
            self.afford_pairs(losses.len(), allowance.effort)?;
        }
        let split = |&(case, rate): &(usize, f64)| {
            allowance.stop.check()?;
            let overflow = Overflow::new(self, scenario.limit(case, Subject::Total));
            Ok(if cuts_all { scaled(overflow.inputs(), rate) } else { overflow.pushed_out(rate) })
        };
        let splits: Vec<Vec<f64>> = losses.par_iter().map(split).collect::<Applies<_>>()?;
        for (&(case, total), rates) in losses.iter().zip(splits) {
            for (class, rate) in rates.into_iter().enumerate() {
                let is_rough = !cuts_all && rate > 0.0 && rate < total * SMALL_SHARE && self.kinds.len() > 1;
                let note = if is_rough { "a small share of the total loss, which is only rough" } else { "" };
                let subject = Subject::Class(class);
                findings.add_loss(
                    scenario,
                    (subject, case),
                    rate.min(scenario.mean(subject)),
                    Role::Approximation,
                    note,
                );
            }
        }
        Ok(())
    }
}

/// The `parts`, scaled to add up to `sum` unless all are 0.
fn scaled(parts: Vec<f64>, sum: f64) -> Vec<f64> {
    let given: f64 = parts.iter().sum();
    parts.into_iter().map(|part| if part > 0.0 { part / given * sum } else { 0.0 }).collect()
}

/// The most probable overflow of a buffer.
struct Overflow<'a> {
    link: &'a Link<'a>,
    size: f64,
    slot: f64,
    /// t*
    time: f64,
}

impl<'a> Overflow<'a> {
    fn new(link: &'a Link<'a>, size: f64) -> Self {
        let slot = link.scenario.shortest_slot().unwrap_or(0.0);
        let peak: f64 = link.scenario.classes.iter().map(|class| class.peak()).sum();
        let fastest = size / (peak - link.scenario.capacity());
        let time = link.total().overflow(size, slot).0;
        Self { link, size, slot, time: if fastest.is_finite() { time.max(fastest) } else { time } }
    }

    fn variances(&self, time: f64) -> Vec<f64> {
        self.link.classes.iter().map(|input| input.rate_variance_over(time)).collect()
    }

    /// Raises the `rates` to a `sum`, each in proportion to its `gain`, but none past its class's peak.
    fn raised(&self, rates: &[f64], gains: &[f64], sum: f64) -> Vec<f64> {
        let peaks: Vec<f64> = self.link.scenario.classes.iter().map(|class| class.peak()).collect();
        let at = |pull: f64| {
            rates
                .iter()
                .zip(gains)
                .zip(&peaks)
                .map(move |((rate, gain), peak)| (rate + pull * gain).min(*peak))
        };
        let guess = (sum - rates.iter().sum::<f64>()) / gains.iter().sum::<f64>();
        if !guess.is_normal() || guess < 0.0 {
            return rates.to_vec();
        }
        at(positive_root(guess, 1e-9, |pull| at(pull).sum::<f64>() - sum)).collect()
    }

    fn means(&self) -> Vec<f64> {
        self.link.classes.iter().map(|input| input.mean).collect()
    }

    /// The mean of R − c while work is lost, if the rate R is normal and its mean is c at least.
    fn mean_excess(&self) -> f64 {
        let total = self.link.total();
        let deviation = total.input.rate_variance_over(self.slot).sqrt();
        let z = ((total.rate - total.input.mean) / deviation).min(20.0);
        deviation * (log_tail(z).exp() / excess(z) - z)
    }

    /// The rates while the link overflows. At the end of the path they add up to c, each raised by the slope of
    /// its variance function at t*. What goes beyond that is brief, and goes by the variances of the rates.
    fn inputs(&self) -> Vec<f64> {
        let capacity = self.link.scenario.capacity();
        let slope = |input: &Input| (input.variance(1.01 * self.time) - input.variance(self.time)).max(0.0);
        let slopes = if self.time > self.slot {
            self.link.classes.iter().map(slope).collect()
        } else {
            self.variances(self.slot)
        };
        self.raised(
            &self.raised(&self.means(), &slopes, capacity),
            &self.variances(self.slot),
            capacity + self.mean_excess(),
        )
    }

    /// The loss of each class under longest-queue drop, of a total `rate`.
    fn pushed_out(&self, rate: f64) -> Vec<f64> {
        let scenario = self.link.scenario;
        let unserved = |rates: &[f64]| {
            let mut served = vec![0.0; rates.len()];
            share(scenario.capacity(), scenario.shares(), rates, &mut served);
            Vec::from_iter(rates.iter().zip(served).map(|(rate, served)| (rate - served).max(0.0)))
        };
        let overloads = unserved(&self.means());
        let overload: f64 = overloads.iter().sum();
        let growth = if self.size > 0.0 { self.size / self.time } else { self.mean_excess() };
        let rates = self.raised(&self.means(), &self.variances(self.time), scenario.capacity() + growth);
        let service = backlogged_rates(scenario.capacity(), scenario.shares(), &rates);
        let queues = scaled(unserved(&rates), self.size);
        let can_queue = can_queue(scenario);
        let growths = self.growths(&rates, &service);
        let whole = self.link.total().loss(self.size, self.slot);
        let of_kind = |&(class, _): &(usize, u64)| match can_queue[class] {
            true => {
                let brief = self.loss_by_burst(class, service[class], &queues) / whole;
                self.chance_of_longest(class, &growths, &can_queue).max(if brief.is_finite() {
                    brief.min(SMALL_SHARE)
                } else {
                    0.0
                })
            }
            false => 0.0,
        };
        let chances: Vec<f64> = self.link.kinds.iter().map(of_kind).collect();
        let chances = (0..rates.len()).map(|class| chances[self.link.kind_of(class)]).collect();
        let shares = scaled(chances, (rate - overload).max(0.0));
        shares.into_iter().zip(overloads).map(|(share, overload)| share + overload).collect()
    }

    /// The mean and the deviation of the rate at which each queue grows, given the sum of the `rates`. They are
    /// taken as independent, with variances that are right for their differences if there are two or all are alike.
    fn growths(&self, rates: &[f64], service: &[f64]) -> Vec<(f64, f64)> {
        let variances = self.variances(self.time);
        let sum: f64 = variances.iter().sum();
        let classes = rates.len() as f64;
        let least = 1e-9 * self.link.scenario.capacity();
        let deviation =
            |variance: f64| (variance * (1.0 - variance / sum) * classes / (classes - 1.0)).sqrt().max(least);
        (0..rates.len()).map(|class| (rates[class] - service[class], deviation(variances[class]))).collect()
    }

    /// The chance that the class's queue is the longest at the end of the path.
    fn chance_of_longest(&self, class: usize, growths: &[(f64, f64)], can_queue: &[bool]) -> f64 {
        let (mean, deviation) = growths[class];
        let at = |step: i32| {
            let z = f64::from(step) / 8.0;
            let is_shorter = |&(other, count): &(usize, u64)| {
                let (other_mean, other_deviation) = growths[other];
                (count - u64::from(other == class)) as f64
                    * log_tail((other_mean - mean - z * deviation) / other_deviation)
            };
            let rivals = self
                .link
                .kinds
                .iter()
                .filter(|&&(other, count)| can_queue[other] && count > u64::from(other == class));
            (rivals.map(is_shorter).sum::<f64>() - z * z / 2.0).exp()
        };
        (-48..=64).map(at).sum::<f64>() / 8.0 / std::f64::consts::TAU.sqrt()
    }

    /// What the class loses on a time scale of its own, while the others hold their `queues`. It has to catch up with
    /// the longest, and is meanwhile served at this `rate`.
    fn loss_by_burst(&self, class: usize, rate: f64, queues: &[f64]) -> f64 {
        let others = || queues.iter().enumerate().filter(move |(other, _)| *other != class);
        let tie = root(0.0, self.size, 1e-9, |tie| {
            tie + others().map(|(_, queue)| queue.min(tie)).sum::<f64>() - self.size
        });
        let split = self.link.split(class);
        let own = split.own();
        let neighbours =
            Served { rate: self.link.scenario.capacity() - own.rate.min(own.input.mean), ..split.others() };
        let log_backlog = if neighbours.overload() > 0.0 {
            0.0
        } else {
            log_tail(neighbours.overflow(self.size - tie, self.slot).1.sqrt())
        };
        Served { rate, ..own }.loss(tie, self.slot) * log_backlog.exp()
    }
}
