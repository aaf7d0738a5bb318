//! Numbers and users' words as text.

use fluidq_model::{Dimension, Reading};

/// The text without control characters but for line ends, so that it cannot steer a terminal.
pub fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\n', " ")
}

/// The shortest text that reads back as the same number.
pub(crate) fn exact(number: f64) -> String {
    if number == 0.0 || (1e-4..1e15).contains(&number.abs()) {
        (number + 0.0).to_string()
    } else {
        format!("{number:e}")
    }
}

/// The number to this many significant digits, without trailing zeros.
pub(crate) fn rounded(number: f64, digits: usize) -> String {
    let number: f64 = format!("{number:.*e}", digits - 1).parse().unwrap_or(number);
    if number == 0.0 || (1e-3..1e7).contains(&number.abs()) { exact(number) } else { format!("{number:e}") }
}

/// An amount in bytes and seconds, in the unit that suits its size.
pub(crate) fn with_unit(value: f64, dimension: Dimension) -> String {
    let (size, unit) = dimension.unit_for(value);
    format!("{} {unit}", rounded(value / size, 4))
}

/// The error, in decades, of a prediction that is 0 where the simulation is not, or the reverse.
pub(crate) const INFINITE_ERROR: f64 = 300.0;

/// The size of an error of so many `decades`: a factor with the digits that tell it from 1, or the decades if they are many.
pub(crate) fn error_size(decades: f64) -> String {
    let factor = 10_f64.powf(decades.abs());
    match factor {
        _ if decades.abs() >= INFINITE_ERROR => "an infinite factor".to_owned(),
        1e4.. => format!("{:.0} decades", decades.abs()),
        2.0.. => format!("a factor of {}", rounded(factor, 2)),
        1.01.. => format!("a factor of {}", rounded(factor, 3)),
        _ => format!("a factor of {}", rounded(factor, 4)),
    }
}

/// A length of time in seconds, in minutes, hours or days once it is two of those.
fn duration(seconds: f64) -> String {
    let larger = [(86_400.0, "days"), (3600.0, "h"), (60.0, "min")]
        .into_iter()
        .find(|(size, _)| seconds >= 2.0 * size);
    larger.map_or_else(
        || with_unit(seconds, Dimension::Time),
        |(size, unit)| format!("{} {unit}", rounded(seconds / size, 4)),
    )
}

/// How a file was read, in one line: the column, the kind of value, the unit, the slot, the span and the mean rate.
pub(crate) fn describe(reading: &Reading) -> String {
    let Reading {
        ref file,
        ref what,
        scale,
        is_rate,
        is_in_bytes,
        is_timed,
        own_unit,
        slot,
        slots,
        mean,
        ..
    } = *reading;
    let size = |bytes: f64| match [0.125, 125.0, 125e3, 125e6].contains(&bytes.abs()) {
        true => with_unit(bytes, Dimension::Rate).replace("/s", ""),
        false => with_unit(bytes, Dimension::Work),
    };
    let per = if is_rate { "/s" } else { "" };
    let unit = match own_unit {
        _ if is_in_bytes => format!("in units of {}{per}", size(scale)),
        Some(bytes) if scale == 1.0 => format!("kept in its own unit of {}{per}", size(bytes)),
        _ if scale == 1.0 => "in its own unit, which it does not name".to_owned(),
        _ => format!("in its own unit times {}", rounded(scale, 4)),
    };
    let time = |time: f64| if is_timed { duration(time) } else { rounded(time, 6) };
    let mean = match (is_in_bytes, is_timed) {
        (true, true) => with_unit(mean, Dimension::Rate),
        (false, true) => format!("{} a second", rounded(mean, 4)),
        (_, false) => format!("{} per unit time", rounded(mean, 4)),
    };
    format!(
        "{file}: read {what}, {unit}: {slots} slots of {}, which span {}, with a mean rate of {mean}.",
        time(slot),
        time(slot * slots as f64)
    )
}
