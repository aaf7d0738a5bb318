//! `reduced-load`: a class of one heavy-tailed source behaves as if it had the whole buffer, and the
//! capacity that the others leave on average.
//!
//! With e = r_i + Σ ρ_j − c, its loss rate tends to e·p·T(B/e). With an unlimited buffer its tail
//! tends to (1 − p)·ρ/(c − m)·T(x/e).

use fluidq_model::{Period, Scenario, Subject};

use super::sets::{Set, kinds, search};
use super::{OnOffCopies, lone_source, varies};
use crate::Assumption::{HeavyTailedClass, LoadUnderOne, ModelledInput, PushOut};
use crate::Method;
use crate::effort::Allowance;
use crate::findings::{Applies, Findings, Role, require};

/// A class that meets the conditions.
pub(super) struct Reduced {
    pub(super) class: usize,
    pub(super) source: OnOffCopies,
    /// e
    pub(super) overload: f64,
    role: Role,
    pub(super) grounds: &'static str,
}

pub(crate) const METHOD: Method = Method::new(
    "reduced-load",
    Role::Asymptote,
    &[HeavyTailedClass, PushOut, ModelledInput, LoadUnderOne],
    predict,
);

fn predict(scenario: &Scenario, _: Allowance<'_>, findings: &mut Findings) -> Applies {
    let spare = scenario.capacity() - scenario.mean(Subject::Total);
    for Reduced { class, source, overload, role, grounds } in classes(scenario, findings)? {
        let lasts = |work: f64| source.activity() * source.on.residual_tail(work / overload);
        for subject in
            [Subject::Class(class)].into_iter().chain((scenario.classes.len() == 1).then_some(Subject::Total))
        {
            if scenario.buffer.is_none() {
                let tails: Vec<f64> =
                    scenario.levels().iter().map(|&level| source.surplus() / spare * lasts(level)).collect();
                findings.add_tails(scenario, subject, &tails, role, grounds);
                continue;
            }
            for case in 0..scenario.buffer_cases() {
                findings.add_loss(
                    scenario,
                    (subject, case),
                    overload * lasts(scenario.limit(case, subject)),
                    role,
                    grounds,
                );
            }
        }
    }
    Ok(())
}

/// The classes that the reduction holds for. The reasons for the others go to `findings`.
pub(super) fn classes(scenario: &Scenario, findings: &mut Findings) -> Applies<Vec<Reduced>> {
    let heavy =
        |class: usize| OnOffCopies::of_class(scenario, class).filter(|source| source.on.is_subexponential());
    let all = 0..scenario.classes.len();
    // Another method builds on this one only for some classes, so the assumptions are not yet known to hold.
    METHOD.assumptions().iter().try_for_each(|assumption| assumption.require(scenario))?;

    let is_short = |&class: &usize| {
        scenario.guaranteed_rate(class) <= scenario.mean(Subject::Class(class)) * (1.0 + 1e-12)
    };
    let short: Vec<usize> =
        all.clone().filter(|class| is_short(class) && scenario.mean(Subject::Class(*class)) > 0.0).collect();
    let (spare, is_lone) =
        (scenario.capacity() - scenario.mean(Subject::Total), lone_source(scenario).is_some());
    let is_fluid = scenario.shortest_slot().is_none();
    let reduce = |class: usize| {
        let source = heavy(class).ok_or("it is not one on-off source with heavy-tailed on periods")?;
        let overload = source.surplus() - spare;
        require(overload > 1e-10 * spare, "its peak and the others' means do not overload the link")?;
        let grounds = match short[..] {
            [] if scenario.classes.len() == 1 => "Theorem 3.1: a lone source",
            [] => "Theorem 4.1: every guarantee is above its class's mean",
            [only] if only == class && scenario.buffer.is_some() => {
                require(
                    is_likeliest_cause(scenario, class, source, spare)?,
                    "its guarantee is under its mean, and other sources overflow the buffer as often",
                )?;
                "Corollary 4.1: only this guarantee is under its class's mean"
            }
            _ => {
                return Err(format!(
                    "the guarantee of class \"{}\" is not above its mean",
                    scenario.classes[short[0]].name
                ));
            }
        };
        let role =
            if is_fluid && (source.is_pareto() || is_lone) { Role::Asymptote } else { Role::Approximation };
        Ok(Reduced { class, source, overload, role, grounds })
    };
    Ok(all
        .filter_map(|class| {
            reduce(class).inspect_err(|reason| findings.decline(scenario, class, reason)).ok()
        })
        .collect())
}

/// Whether every set of other sources that overloads the link is rarer than a long period of `source`.
fn is_likeliest_cause(scenario: &Scenario, class: usize, source: OnOffCopies, spare: f64) -> Applies<bool> {
    // The power of the buffer size by which a long period grows rare. Other heavy tails fall faster
    // than any power, and cannot be ranked among themselves this way.
    let rarity = |on: Period| if let Period::Pareto { shape, .. } = on { shape - 1.0 } else { f64::INFINITY };
    let others = scenario
        .classes
        .iter()
        .enumerate()
        .filter(|(other, _)| *other != class)
        .flat_map(|(_, other)| other.present());
    let kinds = kinds(
        others.filter(varies).filter_map(OnOffCopies::new).filter(|other| other.on.is_subexponential()),
    );
    let is_rival = |set: &Set| {
        set.iter().map(|&(index, count)| count as f64 * rarity(kinds[index].on)).sum::<f64>()
            <= rarity(source.on) + 1e-12
    };
    let mut has_rival = false;
    search(&kinds, spare, &is_rival, &mut |_, _| has_rival = true)?;
    Ok(!has_rival)
}
