//! `total-queue`: a class's queue and loss rate are at most the total's, wherever those are known exactly.

use fluidq_model::{Metric, Quantity, Scenario, Subject};

use crate::Assumption::{SeveralClasses, SharedBuffer};
use crate::Method;
use crate::effort::Allowance;
use crate::findings::{Applies, Findings, Role};
use crate::method::{ExactTotals, Scope};

pub(crate) const METHOD: Method =
    Method::from_exact_totals("total-queue", Role::Upper, &[SeveralClasses, SharedBuffer], derive)
        .proved_for(|_, _| true)
        .scope(Scope::WithinExactParts);

fn derive(scenario: &Scenario, totals: &ExactTotals, _: Allowance<'_>, findings: &mut Findings) -> Applies {
    for subject in (0..scenario.classes.len()).map(Subject::Class) {
        for (&Quantity { metric, case, .. }, &value) in totals {
            match metric {
                Metric::Tail(_) | Metric::MeanQueue => {
                    findings.add(Quantity::new(subject, metric).in_case(case), value, Role::Upper, "");
                }
                Metric::LossRate => {
                    findings.add_loss(
                        scenario,
                        (subject, case),
                        value.min(scenario.mean(subject)),
                        Role::Upper,
                        "",
                    );
                }
                _ => {}
            }
        }
    }
    Ok(())
}
