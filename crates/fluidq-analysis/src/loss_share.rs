//! `loss-share`: the exact total loss of a shared buffer, split among the classes as `kim-shroff` splits its own.

use fluidq_model::{Metric, Scenario};

use crate::Assumption::{FiniteSharedBuffer, SeveralClasses};
use crate::Method;
use crate::effort::Allowance;
use crate::findings::{Applies, Findings, Role};
use crate::gaussian::add_shares_of_loss;
use crate::method::ExactTotals;

pub(crate) const METHOD: Method = Method::from_exact_totals(
    "loss-share",
    Role::Approximation,
    &[SeveralClasses, FiniteSharedBuffer],
    derive,
);

fn derive(
    scenario: &Scenario,
    totals: &ExactTotals,
    allowance: Allowance<'_>,
    findings: &mut Findings,
) -> Applies {
    let losses = totals.iter().filter(|(quantity, _)| quantity.metric == Metric::LossRate);
    add_shares_of_loss(
        scenario,
        &Vec::from_iter(losses.map(|(quantity, &rate)| (quantity.case, rate))),
        allowance,
        findings,
    )
}
