//! The figures of a measurement beside its models.

use fluidq_model::Dimension;
use fluidq_trace::Fit;

use super::queue_check::{Need, TAIL};
use crate::figure::{Axis, Figure, Panel, Series};
use crate::sweep::Sweep;

/// The capacity that the replay and each model need, against the level.
pub(super) fn capacities(sweep: &Sweep<'_>, needs: &[Need]) -> Figure {
    let unit = |dimension| Some(dimension).filter(|_| sweep.first().has_units);
    let series = |(index, need): (usize, &Need)| match index.checked_sub(1) {
        None => Series::marks(need.model, need.curve.clone()),
        Some(model) => Series::line(need.model, model, model, need.curve.clone()),
    };
    let panel = Panel {
        title: format!("for a queue that is over the level {}% of the time", 100.0 * TAIL),
        x: Axis::log("level").of(unit(Dimension::Work)),
        y: Axis::linear("capacity").of(unit(Dimension::Rate)),
        series: needs.iter().enumerate().map(series).collect(),
    };
    Figure::new("capacity", sweep.title(), vec![panel])
}

/// The rate over time, the variance-time curve and the spectrum.
pub(super) fn moments(sweep: &Sweep<'_>, fit: &Fit, work: &[f64], slot: f64) -> Vec<Figure> {
    let unit = |dimension| Some(dimension).filter(|_| sweep.first().has_units);
    let measured = |points: Vec<(f64, f64)>| Series::marks("measured", points);
    let model =
        |points: Vec<(f64, f64)>| Series::line(format!("fBm, H = {:.3}", fit.hurst.value), 0, 0, points);
    let per_point = work.len().div_ceil(500);
    let over_time = |label: &str, colour, of: fn(&[f64]) -> f64| {
        let label = if per_point > 1 { format!("{label} of {per_point} slots") } else { label.to_owned() };
        Series::line(
            label,
            colour,
            0,
            work.chunks(per_point)
                .enumerate()
                .map(|(index, part)| ((index * per_point) as f64 * slot, of(part) / slot)),
        )
    };
    let rates = vec![
        over_time("mean", 0, |part| part.iter().sum::<f64>() / part.len() as f64),
        over_time("peak", 4, |part| part.iter().copied().fold(f64::MIN, f64::max)),
    ];
    let fitted = fit
        .variance_time
        .iter()
        .map(|&(time, _)| (time, fit.variance.value * time.powf(2.0 * fit.hurst.value)))
        .collect();
    let spectra = vec![
        measured(fit.spectrum.iter().map(|point| (point.0, point.1)).collect()),
        model(fit.spectrum.iter().map(|point| (point.0, point.2)).collect()),
    ];
    [
        (
            "trace",
            Axis::linear("time").of(unit(Dimension::Time)),
            Axis::linear("rate").of(unit(Dimension::Rate)),
            rates,
        ),
        (
            "variance-time",
            Axis::log("time t").of(unit(Dimension::Time)),
            Axis::log("variance of the work in t"),
            vec![measured(fit.variance_time.clone()), model(fitted)],
        ),
        ("spectrum", Axis::log("cycles per slot"), Axis::log("power"), spectra),
    ]
    .map(|(name, x, y, series)| {
        Figure::new(name, sweep.title(), vec![Panel { title: String::new(), x, y, series }])
    })
    .into()
}
