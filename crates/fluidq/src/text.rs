//! Numbers and users' words as text.

use fluidq_model::Dimension;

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

/// An error of so many `decades` as a factor, with the digits that tell it from 1.
pub(crate) fn factor(decades: f64) -> String {
    let factor = 10_f64.powf(decades.abs());
    rounded(
        factor,
        if factor < 1.01 {
            4
        } else if factor < 2.0 {
            3
        } else {
            2
        },
    )
}
