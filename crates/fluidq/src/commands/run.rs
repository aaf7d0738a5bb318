//! `run`, and its halves `simulate` and `predict`.

use crate::comparison::{self, Comparison};
use crate::console::Progress;
use crate::failure::Fallible;
use crate::plot;
use crate::product::{Outlet, Product};
use crate::study::{Study, methods};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Halves {
    Simulation,
    Prediction,
    Both,
}

/// Simulates and predicts at every point, and first gives levels to those that have none.
pub(super) fn compare(study: &mut Study, halves: Halves, outlet: &Outlet) -> Fallible<Vec<Comparison>> {
    let (methods, effort) = methods(&outlet.options)?;
    study.change(fluidq_sim::with_levels)?;
    let mut outcomes = Vec::new();
    if halves != Halves::Prediction {
        let progress = Progress::new("simulating", outlet.options.quiet);
        outcomes = fluidq_sim::simulate_all(&study.scenarios(), &|share| progress.set(share))
            .map_err(|refusal| study.blame(&refusal.reason))?;
    }
    let methods = if halves == Halves::Simulation { &[] } else { &methods[..] };
    let mut comparisons = comparison::predict(study, methods, effort, outlet.options.quiet);
    comparisons.iter_mut().zip(outcomes).for_each(|(comparison, outcome)| comparison.outcome = Some(outcome));
    Ok(comparisons)
}

pub(super) fn run(mut study: Study, halves: Halves, outlet: &Outlet) -> Fallible<Product> {
    let comparisons = compare(&mut study, halves, outlet)?;
    Ok(present(&study, &comparisons, outlet))
}

pub(super) fn present(study: &Study, comparisons: &[Comparison], outlet: &Outlet) -> Product {
    let mut product = comparison::product(study, comparisons, !outlet.options.method.is_empty());
    if product.sheet.rows.is_empty() && product.refusals.is_empty() {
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
