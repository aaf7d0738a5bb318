//! `run`, and its halves `simulate` and `predict`.

use fluidq_sim::Runner;
use serde::{Deserialize, Serialize};

use crate::comparison::{self, Comparison};
use crate::console::Progress;
use crate::failure::Fallible;
use crate::product::{Outlet, Product};
use crate::study::{Study, methods};
use crate::{interrupt, plot};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Halves {
    Simulation,
    Prediction,
    Both,
}

/// The predictions at every point, if these `halves` have any.
pub(super) fn predict(study: &Study, halves: Halves, outlet: &Outlet) -> Fallible<Vec<Comparison>> {
    let (methods, effort) = methods(&outlet.options)?;
    Ok(comparison::predict(
        study,
        if halves == Halves::Simulation { &[] } else { &methods },
        effort,
        outlet.options.quiet,
    ))
}

/// Predicts and simulates at every point, and first gives levels to those that have none.
pub(super) fn compare(
    study: &mut Study,
    halves: Halves,
    runner: Runner<'_>,
    outlet: &Outlet,
) -> Fallible<Vec<Comparison>> {
    study.change(fluidq_sim::with_levels)?;
    let mut comparisons = predict(study, halves, outlet)?;
    if halves != Halves::Prediction {
        let progress = Progress::new("simulating", outlet.options.quiet);
        let outcomes = interrupt::watch(|stop| {
            runner.progress(&|share| progress.set(share)).stop_on(stop).run(&study.scenarios())
        });
        let outcomes = outcomes.map_err(|refusal| study.blame(&refusal.reason))?;
        comparisons
            .iter_mut()
            .zip(outcomes)
            .for_each(|(comparison, outcome)| comparison.outcome = Some(outcome));
    }
    Ok(comparisons)
}

pub(super) fn run(mut study: Study, halves: Halves, outlet: &Outlet) -> Fallible<Product> {
    let comparisons = compare(&mut study, halves, Runner::new(), outlet)?;
    Ok(present(&study, &comparisons, outlet))
}

pub(super) fn present(study: &Study, comparisons: &[Comparison], outlet: &Outlet) -> Product {
    let mut product = comparison::product(study, comparisons, !outlet.options.method.is_empty());
    if product.sheet.rows.is_empty() && product.refusals.is_empty() && !interrupt::happened() {
        product.warnings.push(
            "no method applies to this scenario.\nAsk for one with --method to be told why, or simulate it."
                .to_owned(),
        );
    }
    if outlet.has_folder() {
        product.files = plot::results::files(study, comparisons);
    }
    product
}
