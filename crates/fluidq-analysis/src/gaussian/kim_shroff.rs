//! `kim-shroff`: the loss rate is that without a buffer, E[(R − c)⁺], times e^(−(h(B) − h(0))/2).
//!
//! R is the summed rate, taken as normal. If there are slots it is that of one slot, and h is the least over times
//! of a slot or more. The total of a shared buffer is then [split](super::loss_shares), and a
//! [partitioned](super::partitioned_loss) one has the same form for each class.

use fluidq_model::{Scenario, Subject};

use super::link::Link;
use super::partitioned_loss;
use crate::Assumption::{FiniteBuffer, SharedBuffer};
use crate::Method;
use crate::effort::Allowance;
use crate::findings::{Applies, Findings, Role, whole_link};
use crate::markov::bufferless_loss;

pub(crate) const METHOD: Method = Method::new("kim-shroff", Role::Approximation, &[FiniteBuffer], predict);

fn predict(scenario: &Scenario, allowance: Allowance<'_>, findings: &mut Findings) -> Applies {
    let link = Link::new(scenario, allowance)?;
    let slot = link.slot_of_rates()?;
    // A normal rate has no peak, so it can lose more than the real one does without a buffer.
    let most = bufferless_loss(scenario).unwrap_or(f64::INFINITY).min(scenario.mean(Subject::Total));
    if !SharedBuffer.holds(scenario) {
        return partitioned_loss::add_losses(
            &link,
            link.total().bufferless_loss(slot).min(most),
            allowance,
            findings,
        );
    }
    let loss = |case: usize| (case, link.total().loss(scenario.limit(case, Subject::Total), slot).min(most));
    let losses: Vec<(usize, f64)> =
        (0..scenario.buffer_cases()).take_while(|_| !allowance.stop.is_set()).map(loss).collect();
    let note = if scenario.load() > 1.0 {
        "the overload, and what the link leaves unused by the same form"
    } else {
        ""
    };
    for &(case, rate) in &losses {
        whole_link(scenario).for_each(|subject| {
            findings.add_loss(scenario, (subject, case), rate, Role::Approximation, note)
        });
    }
    if scenario.classes.len() > 1 { link.add_shares_of_loss(&losses, allowance, findings) } else { Ok(()) }
}
