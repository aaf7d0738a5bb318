//! `gaussian-rescaled`: p·e^(−(E(x) − E(0+))/2), for the [exponent](super::tails) E. The chance p of any
//! queue is taken as twice that of more work than service in the shortest slot.

use fluidq_model::{Scenario, Subject};

use super::exponent::Served;
use super::normal::log_tail;
use super::tails::predict;
use crate::Assumption::{LoadUnderOne, SlottedInput, UnlimitedBuffer};
use crate::effort::Allowance;
use crate::findings::{Applies, Findings};
use crate::{Method, Role};

pub(crate) const METHOD: Method = Method::new(
    "gaussian-rescaled",
    Role::Approximation,
    &[SlottedInput, LoadUnderOne, UnlimitedBuffer],
    rescaled,
);

fn rescaled(scenario: &Scenario, allowance: Allowance<'_>, findings: &mut Findings) -> Applies {
    let slot = scenario.shortest_slot().ok_or_else(|| SlottedInput.unmet())?;
    let overrun = |served: Served<'_>| match (served.rate - served.input.mean) * slot {
        0.0 => log_tail(0.0),
        spare => log_tail(spare / served.input.variance(slot).sqrt()),
    };
    predict(scenario, allowance, findings, Role::Approximation, |link, subject, point| {
        let own = if let Subject::Class(class) = subject { overrun(link.class(class)) } else { 0.0 };
        let log_busy = (std::f64::consts::LN_2 + overrun(link.total()).min(own)).min(0.0);
        if point.exponent.value.is_finite() {
            log_busy - (point.exponent.value - point.at_zero).max(0.0) / 2.0
        } else {
            f64::NEG_INFINITY
        }
    })
}
