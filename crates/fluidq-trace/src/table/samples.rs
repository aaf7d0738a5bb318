//! What is done with a column of samples, with stamps or without.

use super::reading::Reading;
use super::timeline;
use super::{counter, outliers};
use crate::error::Count;
use crate::{Reader, TraceError, Values};

pub(super) const ON_MISSING: &str = ".\nAt its ends they are dropped, and inside it they are gaps.";

/// The values without a last one that is the sum of the others.
pub(super) fn without_total(mut values: Vec<f64>, notices: &mut Vec<String>) -> Vec<f64> {
    if let Some((&last, rest)) = values.split_last()
        && rest.len() >= 8
        && rest.iter().all(|value| 3.0 * value.abs() < last.abs())
        && (rest.iter().sum::<f64>() / last - 1.0).abs() < 1e-6
    {
        notices.push("the last value is the sum of the others.\nIt is left out, as a total.".to_owned());
        values.pop();
    }
    values
}

/// Whether the values nearly always rise, if they nearly always go one way.
pub(crate) fn steady_way(values: &[f64]) -> Option<bool> {
    let [up, down] = [f64::lt, f64::gt]
        .map(|is_step| values.windows(2).filter(|pair| is_step(&pair[0], &pair[1])).count());
    let (most, least) = (up.max(down), up.min(down));
    (most >= 9 && 10 * least <= most + least).then_some(up > down)
}

pub(super) fn warn_if_rising(reader: &Reader, values: &[f64], notices: &mut Vec<String>) {
    if reader.values.is_none()
        && let Some(rises) = steady_way(values)
    {
        let way = if rises { "rise" } else { "fall from row to row" };
        notices.push(format!(
            "the values nearly always {way}, as a counter or a time does, but are taken as the traffic itself.\n\
             Set `values` to \"counter\"; to \"packets\", with a `slot`, if they are the times of packets; or to \"work\" or \"rate\" to confirm."
        ));
    }
}

/// The `values` that are not NaN, as rows that are 1 apart from a `first` line on.
fn rows(values: &[f64], first: u64) -> Vec<Reading> {
    let reading =
        |(place, &value): (usize, &f64)| Reading { time: place as i64, value, line: first + place as u64 };
    values.iter().enumerate().map(reading).filter(|row| !row.value.is_nan()).collect()
}

/// The work or the rate of each slot, from a `first` line on, with gaps in place of those over the `most`.
pub(super) fn screened(
    reader: &Reader,
    mut values: Vec<f64>,
    first: u64,
    most: Option<f64>,
    notices: &mut Vec<String>,
) -> Result<Vec<f64>, TraceError> {
    outliers::screen(&mut values, most, |place| first + place as u64, notices)?;
    if !values.iter().any(|value| value.is_nan()) {
        return Ok(values);
    }
    timeline::fill_gaps(&Reader { values: None, ..reader.clone() }, &rows(&values, first), 1, notices)
}

/// The trace of `values` that are one slot each, of which some are `missing` and NaN. Lines are not kept for such a table,
/// so they are counted from the `first`.
pub(super) fn unstamped(
    reader: &Reader,
    mut values: Vec<f64>,
    (first, missing): (u64, Count),
    most: Option<f64>,
    notices: &mut Vec<String>,
) -> Result<Vec<f64>, TraceError> {
    warn_if_rising(reader, &values, notices);
    missing.tell("missing value", ON_MISSING, notices);
    let first = values
        .iter()
        .position(|value| value.is_nan())
        .map_or(first, |place| missing.line.saturating_sub(place as u64));
    if reader.values == Some(Values::Counter) {
        values = timeline::fill_gaps(reader, &counter::unwrap(&rows(&values, first), notices)?, 1, notices)?;
        return screened(reader, values, first + 1, most, notices);
    }
    screened(reader, values, first, most, notices)
}

/// The `values` of rows that are an `interval` apart, added up if a longer `slot` is wanted, and the slot that they then have.
pub(super) fn in_slots(
    values: Vec<f64>,
    interval: f64,
    slot: Option<f64>,
    is_rate: bool,
    notices: &mut Vec<String>,
) -> Result<(Vec<f64>, f64), TraceError> {
    let Some(slot) = slot.filter(|slot| *slot > 1.01 * interval) else { return Ok((values, interval)) };
    let times = slot / interval;
    let mut sums = timeline::add_up(&values, times);
    if sums.is_empty() {
        let cause = format!(
            "a `slot` of {slot} s is longer than the whole trace, which lasts {} s",
            values.len() as f64 * interval
        );
        return Err(TraceError::new(cause, "shorten it, or leave it out"));
    }
    let left = values.len() as f64 - sums.len() as f64 * times;
    if left > 0.5 {
        notices
            .push(format!("the last {left:.0} row(s) do not fill a slot of {slot} s.\nThey are left out."));
    }
    if is_rate {
        sums.iter_mut().for_each(|sum| *sum /= times);
    }
    Ok((sums, slot))
}
