//! `reduced-load`: a class of one heavy-tailed source behaves as if it had the whole buffer, and the
//! capacity that the others leave on average.
//!
//! With e = r_i + Σ ρ_j − c, its loss rate tends to e·p·T(B/e). With an unlimited buffer its tail
//! tends to (1 − p)·ρ/(c − m)·T(x/e), and [the same reasoning](super::long_periods) gives the tails of all other queues.

use fluidq_model::{Scenario, Subject};

use super::sets::{Set, kinds, search};
use super::{OnOffCopies, lone_source, long_periods, rarity, varies};
use crate::Assumption::{HeavyTailedClass, HeavyTailedSource, LoadUnderOne, ModelledInput, PushOut};
use crate::Method;
use crate::effort::Allowance;
use crate::findings::{Applies, Findings, Role, require};

/// A class that meets the conditions.
pub(super) struct Reduced {
    pub(super) class: usize,
    pub(super) source: OnOffCopies,
    /// e
    pub(super) overload: f64,
    pub(super) role: Role,
    pub(super) grounds: &'static str,
}

pub(crate) const METHOD: Method = Method::new(
    "reduced-load",
    Role::Asymptote,
    &[HeavyTailedSource, PushOut, ModelledInput, LoadUnderOne],
    predict,
);

fn predict(scenario: &Scenario, allowance: Allowance<'_>, findings: &mut Findings) -> Applies {
    if scenario.buffer.is_none() {
        return add_tails(scenario, allowance, findings);
    }
    for Reduced { class, source, overload, role, grounds } in classes(scenario, findings)? {
        let subjects = [Subject::Class(class)]
            .into_iter()
            .chain((scenario.classes.len() == 1).then_some(Subject::Total));
        for (subject, case) in
            subjects.flat_map(|subject| (0..scenario.buffer_cases()).map(move |case| (subject, case)))
        {
            let lasts = source.activity() * source.on.residual_tail(scenario.limit(case, subject) / overload);
            findings.add_loss(scenario, (subject, case), overload * lasts, role, grounds);
        }
    }
    Ok(())
}

/// Adds the tails of unlimited queues: by the reduction where it holds, and else by the paths of long periods.
fn add_tails(scenario: &Scenario, allowance: Allowance<'_>, findings: &mut Findings) -> Applies {
    let proved = classes(scenario, &mut Findings::default()).unwrap_or_default();
    let (is_alone, spare) =
        (scenario.classes.len() == 1, scenario.capacity() - scenario.mean(Subject::Total));
    for &Reduced { class, source, overload, role, grounds } in &proved {
        let tail = |level: &f64| {
            source.surplus() / spare * source.activity() * source.on.residual_tail(level / overload)
        };
        let tails = Vec::from_iter(scenario.levels().iter().map(tail));
        for subject in [Subject::Class(class)].into_iter().chain(is_alone.then_some(Subject::Total)) {
            findings.add_tails(scenario, subject, &tails, role, grounds);
        }
    }
    if is_alone && !proved.is_empty() {
        return Ok(());
    }
    let proved = Vec::from_iter(proved.iter().map(|known| known.class));
    long_periods::add_tails(scenario, &proved, allowance, findings)
}

/// The classes that the reduction holds for. The reasons for the others go to `findings`.
pub(super) fn classes(scenario: &Scenario, findings: &mut Findings) -> Applies<Vec<Reduced>> {
    let heavy =
        |class: usize| OnOffCopies::of_class(scenario, class).filter(|source| source.on.is_subexponential());
    let all = 0..scenario.classes.len();
    // Another method builds on this one only for some classes, so the assumptions are not yet known to hold.
    [HeavyTailedClass]
        .iter()
        .chain(METHOD.assumptions())
        .try_for_each(|assumption| assumption.require(scenario))?;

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
        let role = if is_fluid && source.is_covered(is_lone) { Role::Asymptote } else { Role::Approximation };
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
