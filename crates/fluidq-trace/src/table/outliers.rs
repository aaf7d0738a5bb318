//! Rows that are too high to be true: gaps under `max_rate`, and otherwise a warning.

use crate::error::Count;
use crate::{MaxRate, Reader, TraceError, Unit};

/// A spike is this many times its neighbours, and as many times the mean of all other rows. The bursts of real traffic
/// in short slots pass the first test, but not the second.
const SPIKE: f64 = 200.0;
/// More such rows than this are the traffic itself.
const MOST_SPIKES: usize = 10;

/// The highest value that a row of so many `seconds` may have, in a column of this `unit`.
pub(super) fn most(reader: &Reader, unit: Option<Unit>, is_rate: bool, seconds: f64) -> Option<f64> {
    let seconds = if is_rate { unit.and_then(|unit| unit.seconds).unwrap_or(1.0) } else { seconds };
    Some(match reader.max_rate? {
        MaxRate::Value(value) if is_rate => value,
        MaxRate::Value(rate) | MaxRate::PerSecond(rate) => rate * seconds,
        MaxRate::BytesPerSecond(rate) => rate * seconds / unit.and_then(|unit| unit.bytes).unwrap_or(1.0),
    })
}

/// The places of the spikes, if there are only a few.
fn spikes(values: &[f64]) -> Vec<usize> {
    // Two may adjoin, so each side counts by the lower of two rows.
    let lower = |rows: &[f64]| rows.iter().map(|value| value.abs()).reduce(f64::min).unwrap_or(0.0);
    let neighbours = |place: usize| {
        lower(&values[place.saturating_sub(2)..place])
            .max(lower(&values[place + 1..values.len().min(place + 3)]))
    };
    let known = || values.iter().map(|value| value.abs()).filter(|value| !value.is_nan());
    let highest = known().fold(0.0, f64::max);
    let others = known().filter(|value| SPIKE * value < highest);
    let (sum, count) = others.fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
    if known().count() - count > MOST_SPIKES {
        return Vec::new();
    }
    let is_spike = |&place: &usize| {
        values[place].abs() * count as f64 > SPIKE * sum
            && neighbours(place) > 0.0
            && values[place].abs() > SPIKE * neighbours(place)
    };
    (0..values.len()).filter(is_spike).collect()
}

/// Makes NaN of the `values` over the `most`, or else warns of spikes. Each place is on some `line`.
pub(super) fn screen(
    values: &mut [f64],
    most: Option<f64>,
    line: impl Fn(usize) -> u64,
    notices: &mut Vec<String>,
) -> Result<(), TraceError> {
    let count = |places: &[usize]| Count {
        times: places.len() as u64,
        line: places.first().map_or(0, |&place| line(place)),
    };
    let Some(most) = most else {
        let done = format!(
            " of over {SPIKE} times its neighbours, which is taken as it is.\nIf the link cannot carry that, set `max_rate` to its speed."
        );
        count(&spikes(values)).tell("spike", &done, notices);
        return Ok(());
    };
    let over = Vec::from_iter((0..values.len()).filter(|&place| values[place].abs() > most));
    if 2 * over.len() > values.len() {
        return Err(TraceError::new(
            "most rows are over `max_rate`",
            "raise it, or check `values` and `scale`",
        ));
    }
    over.iter().for_each(|&place| values[place] = f64::NAN);
    count(&over).tell("row", " over `max_rate`.\nEach is a gap.", notices);
    Ok(())
}
