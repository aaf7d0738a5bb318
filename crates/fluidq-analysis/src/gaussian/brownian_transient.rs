//! `brownian-transient`: the total queue of Brownian input at a given time, which is a reflected Brownian motion.
//!
//! From the queue q, with the drift μ and the variance σ² per unit time,
//! P(Q(t) > x) = Φ̄((x − q − μt)/σ√t) + e^(2μx/σ²)·Φ̄((x + q + μt)/σ√t).

use fluidq_model::{Copies, Metric, Quantity, Scenario, Subject, Variance};

use super::normal::log_tail;
use crate::Assumption::{GivenTimes, UnlimitedBuffer};
use crate::Method;
use crate::effort::Allowance;
use crate::findings::{Applies, Findings, Role, require, whole_link};
use crate::method::Scope;

pub(crate) const METHOD: Method =
    Method::new("brownian-transient", Role::Exact, &[GivenTimes, UnlimitedBuffer], predict)
        .scope(Scope::AnyLink);

fn predict(scenario: &Scenario, _: Allowance<'_>, findings: &mut Findings) -> Applies {
    require(!scenario.tree().has_ceilings(), "it needs a link without ceilings")?;
    let varying = || scenario.sources().filter(|copies| !copies.source.kind().is_constant());
    let of = |copies: &Copies| match copies.source.variance() {
        Some(Variance::Power { variance, hurst: 0.5 }) if copies.source.is_gaussian() => {
            Some(copies.count as f64 * variance)
        }
        _ => None,
    };
    let variance = varying().map(of).sum::<Option<f64>>().filter(|&variance| variance > 0.0);
    let variance = variance.ok_or("it needs Brownian input, which is `fbm` with hurst = 0.5")?;
    let (role, note) = match scenario.shortest_slot() {
        None => (Role::Exact, ""),
        Some(_) => (Role::Approximation, "exact only with slot = 0"),
    };
    let drift = scenario.mean(Subject::Total) - scenario.capacity();
    let initial: f64 = scenario.classes.iter().map(|class| class.initial).sum();
    for (&time, &level) in scenario
        .measure
        .times
        .iter()
        .flat_map(|time| scenario.levels().iter().map(move |level| (time, level)))
    {
        let (free, deviation) = (initial + drift * time, (variance * time).sqrt());
        let reflected = 2.0 * drift * level / variance + log_tail((level + free) / deviation);
        let tail = if time > 0.0 {
            log_tail((level - free) / deviation).exp() + reflected.exp()
        } else {
            f64::from(initial > level)
        };
        for subject in whole_link(scenario) {
            findings.add(Quantity::new(subject, Metric::Tail(level)).at_time(time), tail, role, note);
        }
    }
    Ok(())
}
