//! The experiments on loss in finite buffers.

use fluidq_model::{Metric, Quantity, Subject};

use super::claim::Claim;
use super::lab::{Data, Lab, is_class};
use crate::error::Fallible;
use crate::text::rounded;

fn loss(metric: Metric, class: usize, case: usize) -> Quantity {
    Quantity::new(Subject::Class(class), metric).in_case(case)
}

/// The simulated loss ratio, also where it is unresolved.
fn ratio(data: &Data, point: usize, class: usize, case: usize) -> f64 {
    data.comparisons[point]
        .estimate(loss(Metric::LossRatio, class, case))
        .map_or(0.0, |estimate| estimate.value)
}

pub(super) fn by_weight(lab: &mut Lab<'_>) -> Fallible<Vec<Claim>> {
    let data = lab.run(&["jin-min"], &["simulation.horizon=1e8"])?;
    let invisible = |(point, secondary, panel): (usize, usize, &str)| {
        let [most, primary] = [secondary, 1 - secondary].map(|class| ratio(&data, point, class, 0));
        let subject = format!(
            "In the {panel} panel the secondary class loses nothing visible (under 1% of what the primary does)"
        );
        Claim::statement(
            &subject,
            format!("loss ratios {} and {} at the smallest buffer", rounded(most, 2), rounded(primary, 2)),
            Some(most < 0.01 * primary),
        )
    };
    let claims = [(0, 0, "first"), (data.comparisons.len() - 1, 1, "last")].map(invisible).into();
    let figures = data.chart(Metric::LossRatio, &is_class).figures_by_point(&data.title);
    lab.publish(data, figures, claims)
}

pub(super) fn by_hurst(lab: &mut Lab<'_>) -> Fallible<Vec<Claim>> {
    let data = lab.run(&["jin-min"], &["simulation.horizon=1e9"])?;
    let across = |class: usize, case: usize| {
        let values = [0, 1, 2].map(|point| ratio(&data, point, class, case));
        let shown = format!(
            "{} at H = 0.7, 0.8 and 0.9, with a buffer of {}",
            values.map(|value| rounded(value, 2)).join(", "),
            data.first().limit(case, Subject::Class(class))
        );
        (
            values,
            shown,
            (0..3).all(|point| data.resolved(point, loss(Metric::LossRatio, class, case)).is_some()),
        )
    };
    let ((fbm, fbm_shown, _), (poisson, poisson_shown, is_resolved)) = (across(0, 4), across(1, 0));
    let spread = poisson.into_iter().fold(0.0, f64::max) / poisson.into_iter().fold(1.0, f64::min);
    let claims = vec![
        Claim::statement(
            "fBm loss rises sharply with H (tenfold or more)",
            fbm_shown,
            (fbm[2] > 0.0).then_some(fbm.is_sorted() && fbm[2] > 10.0 * fbm[0]),
        ),
        Claim::statement(
            "Poisson loss does not move (by under a factor of 2)",
            poisson_shown,
            is_resolved.then_some(spread < 2.0),
        ),
    ];
    let figures = data.chart(Metric::LossRatio, &is_class).figures_by_point(&data.title);
    lab.publish(data, figures, claims)
}

pub(super) fn pareto(lab: &mut Lab<'_>) -> Fallible<Vec<Claim>> {
    let data = lab.run(&["reduced-load"], &[])?;
    let errors = data.errors("reduced-load").into_iter().filter(|error| error.0.subject == Subject::Class(0));
    let worst = errors.map(|error| 10_f64.powf(error.1.abs()) - 1.0).reduce(f64::max);
    let ours = worst.map_or(String::new(), |worst| format!("within {:.1}% at every size", 100.0 * worst));
    let claims = vec![Claim::statement(
        "Class 1 loses what reduced-load says (within 10%)",
        ours,
        worst.map(|worst| worst < 0.1),
    )];
    let figures = data.chart(Metric::LossRate, &|subject| subject == Subject::Class(0)).figures(&data.title);
    lab.publish(data, figures, claims)
}
