//! `minimal-sets`: a large shared buffer overflows when all sources of a minimal set S are in long on
//! periods, so the loss rate tends to Σ (r_S − c)·Π p_j·T_j(B/(r_S − c)).

use fluidq_model::{Scenario, Subject};
use statrs::function::factorial::ln_binomial;

use super::sets::{Set, kinds, search};
use super::{OnOffCopies, lone_source};
use crate::Assumption::{FiniteSharedBuffer, HeavyTailedInput, LoadUnderOne};
use crate::Method;
use crate::effort::Allowance;
use crate::findings::{Applies, Findings, Role, require, whole_link};

pub(crate) const METHOD: Method = Method::new(
    "minimal-sets",
    Role::Asymptote,
    &[HeavyTailedInput, FiniteSharedBuffer, LoadUnderOne],
    predict,
);

fn predict(scenario: &Scenario, _: Allowance<'_>, findings: &mut Findings) -> Applies {
    let kinds = kinds(scenario.sources().filter_map(OnOffCopies::new));
    let mut sets = Vec::new();
    let spare = scenario.capacity() - scenario.mean(Subject::Total);
    let is_critical =
        search(&kinds, spare, &|_| true, &mut |set, overload| sets.push((set.to_vec(), overload)))?;
    require(!is_critical, "some set of sources fills the link exactly")?;
    require(!sets.is_empty(), "even all sources together cannot overload the link")?;
    require(
        sets.len() * scenario.buffer_cases() <= 5_000_000,
        "there are too many minimal sets for so many buffer sizes",
    )?;

    let is_proved = kinds.iter().all(|kind| kind.is_covered(lone_source(scenario).is_some()));
    for case in 0..scenario.buffer_cases() {
        let size = scenario.limit(case, Subject::Total);
        let loss = |set: &Set, overload: f64| {
            let log_chance = |&(index, count): &(usize, u64)| {
                let kind: OnOffCopies = kinds[index];
                ln_binomial(kind.count, count)
                    + count as f64 * (kind.activity() * kind.on.residual_tail(size / overload)).ln()
            };
            overload * set.iter().map(log_chance).sum::<f64>().exp()
        };
        let rate: f64 = sets.iter().map(|(set, overload)| loss(set, *overload)).sum();
        if rate > scenario.mean(Subject::Total) {
            findings.reasons.push(format!(
                "a buffer of {size} is too small for the asymptote: it would lose more than all input"
            ));
            continue;
        }
        let role = if is_proved { Role::Asymptote } else { Role::Approximation };
        whole_link(scenario).for_each(|subject| findings.add_loss(scenario, (subject, case), rate, role, ""));
    }
    Ok(())
}
