//! The loss of each class in a buffer of its own: its loss with buffers of 0, which falls with the class's exponent.

use fluidq_model::exhaustive::backlogged_rates;
use fluidq_model::{Scenario, Subject};
use rayon::prelude::*;

use super::exponent::Served;
use super::fair_share::Rates;
use super::link::Link;
use super::lone_loss::decay;
use super::normal::log_tail;
use crate::effort::Allowance;
use crate::findings::{Applies, Findings, Role};

/// The rate at which each class is served while it has a queue, if each of the others sends some `rate` of its own.
pub(super) fn rates_beside(scenario: &Scenario, rate: fn(&fluidq_model::Class) -> f64) -> Vec<f64> {
    backlogged_rates(
        scenario.capacity(),
        scenario.shares(),
        &Vec::from_iter(scenario.classes.iter().map(rate)),
    )
}

/// Whether each class ever sends more than it is served.
pub(super) fn can_queue(scenario: &Scenario) -> Vec<bool> {
    let least = rates_beside(scenario, fluidq_model::Class::peak);
    scenario.classes.iter().zip(least).map(|(class, least)| class.peak() > least * (1.0 + 1e-12)).collect()
}

/// Without a buffer, the class loses ∫ P(it sends over y)·P(it is left under y) dy.
fn bufferless_loss(link: &Link<'_>, class: usize, slot: f64) -> f64 {
    const POINTS: u32 = 100;
    const DEVIATIONS: f64 = 6.0;
    let rates = Rates::new(link, class, slot);
    let (mean, deviation) = (rates.own.mean, rates.own.variance.sqrt());
    let likeliest = rates.likeliest(0.0).0;
    let guarantee = link.scenario.guaranteed_rate(class);
    let from =
        Some(likeliest - DEVIATIONS * deviation).filter(|&from| from > mean).unwrap_or(0.0).max(guarantee);
    let to = (likeliest.max(mean) + DEVIATIONS * deviation).min(link.scenario.classes[class].peak());
    let step = (to - from).max(0.0) / f64::from(POINTS);
    let height = |rate: f64| log_tail((rate - mean) / deviation).exp() * rates.chance_of_less_than(rate);
    (0..POINTS).map(|point| height(from + (f64::from(point) + 0.5) * step) * step).sum()
}

/// Adds the loss of every class. With buffers of 0 they lose a `bufferless` total.
pub(super) fn add_losses(
    link: &Link<'_>,
    bufferless: f64,
    allowance: Allowance<'_>,
    findings: &mut Findings,
) -> Applies {
    let scenario = link.scenario;
    link.afford_pairs(scenario.buffer_cases(), allowance.effort)?;
    let slot = scenario.shortest_slot().unwrap_or(0.0);
    let can_queue = can_queue(scenario);
    let usual_rates = rates_beside(scenario, fluidq_model::Class::mean);
    let own =
        |&(class, _): &(usize, u64)| if can_queue[class] { bufferless_loss(link, class, slot) } else { 0.0 };
    let own: Vec<f64> = link.kinds.par_iter().map(own).collect();
    let sum: f64 = own.iter().zip(&link.kinds).map(|(loss, (_, count))| loss * *count as f64).sum();
    let of_kind = |(&(class, _), &own): (&(usize, u64), &f64)| {
        let alone = Served { input: &link.classes[class], rate: usual_rates[class] };
        let avoidable = if own > 0.0 { (own / sum * bufferless - alone.overload()).max(0.0) } else { 0.0 };
        let without = link.unpooled_exponent(class, 0.0, slot).1;
        let in_case = |case: usize| {
            allowance.stop.check()?;
            let size = scenario.limit(case, Subject::Class(class));
            let factor = match alone.overload() > 0.0 {
                true => alone.decay(size, slot),
                false => decay(link.unpooled_exponent(class, size, slot).1, without),
            };
            Ok(alone.overload() + avoidable * factor)
        };
        (0..scenario.buffer_cases()).map(in_case).collect()
    };
    let losses: Vec<Vec<f64>> = link.kinds.par_iter().zip(&own).map(of_kind).collect::<Applies<_>>()?;
    for class in 0..scenario.classes.len() {
        for (case, &rate) in losses[link.kind_of(class)].iter().enumerate() {
            findings.add_loss(scenario, (Subject::Class(class), case), rate, Role::Approximation, "");
        }
    }
    Ok(())
}
