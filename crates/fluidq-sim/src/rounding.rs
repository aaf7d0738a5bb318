//! Rounding of counts and of the values that users see.

/// `count`, or the whole number that it misses only by rounding.
pub(crate) fn nearly_whole(count: f64) -> f64 {
    if (count - count.round()).abs() <= 1e-13 * count { count.round() } else { count }
}

/// The nearest of 1, 2 or 5 times a power of ten that is at least `value`.
pub(crate) fn round_up(value: f64) -> f64 {
    let decade = value.log10().floor() as i32;
    let candidates = [1, 2, 5, 10].into_iter().filter_map(|digit| format!("{digit}e{decade}").parse().ok());
    candidates.into_iter().find(|&round: &f64| round >= value).unwrap_or(value)
}

/// A `time` rounded up, as a setting of the `scenario` has to be written.
pub(crate) fn as_setting(scenario: &fluidq_model::Scenario, time: f64) -> String {
    if scenario.has_units {
        format!("\"{:.0e} s\"", round_up(time))
    } else {
        format!("{:.0e}", round_up(time))
    }
}
