//! The range and the ticks of an axis.

use super::Axis;
use super::shapes::LETTER;
use crate::text::rounded;

pub(super) enum Label {
    Plain(String),
    PowerOfTen(i32),
    /// A minor tick.
    None,
}

/// The ends of some values.
#[derive(Clone, Copy)]
pub(super) struct Range {
    least: f64,
    most: f64,
}

impl Range {
    /// Of those `values` that the `axis` can show.
    pub(super) fn of(axis: &Axis, values: impl Iterator<Item = f64>) -> Option<Self> {
        let shown = values.filter(|value| value.is_finite() && (*value > 0.0 || !axis.is_log));
        shown.map(|value| Self { least: value, most: value }).reduce(Self::and)
    }

    pub(super) fn and(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), most: self.most.max(other.most) }
    }

    /// Its length on the `axis`. A log axis has a decade at least.
    pub(super) fn span(self, axis: &Axis) -> f64 {
        if axis.is_log { (self.most.log10() - self.least.log10()).max(1.0) } else { self.most - self.least }
    }
}

pub(super) struct Scale {
    is_log: bool,
    /// The ends, as logarithms on a log axis.
    low: f64,
    high: f64,
    pub(super) ticks: Vec<(f64, Label)>,
    pub(super) caption: String,
}

impl Scale {
    /// A scale with round ends that holds the `range`, with no more labels than fit side by side in the `room`.
    pub(super) fn new(axis: &Axis, range: Option<Range>, room: f64) -> Self {
        let Range { least, most } = range.unwrap_or(Range { least: 0.1, most: 1.0 });
        let (unit, caption) = axis.unit(least, most);
        let ((low, high), ticks) = if axis.is_log {
            log_ticks(least / unit, most / unit)
        } else {
            let with = |steps: f64| linear_ticks(least / unit, most / unit, f64::from(axis.is_whole), steps);
            [7.0, 5.0, 3.0]
                .map(with)
                .into_iter()
                .find(|ticks| fit_in(ticks, room))
                .unwrap_or_else(|| with(2.0))
        };
        let (low, high) =
            if axis.is_log { (low + unit.log10(), high + unit.log10()) } else { (low * unit, high * unit) };
        Self {
            is_log: axis.is_log,
            low,
            high,
            ticks: ticks.into_iter().map(|(value, label)| (value * unit, label)).collect(),
            caption,
        }
    }

    /// Where a value lies: 0 at the low end and 1 at the high one.
    pub(super) fn place(&self, value: f64) -> f64 {
        ((if self.is_log { value.max(0.0).log10() } else { value }) - self.low) / (self.high - self.low)
    }
}

type Ticks = ((f64, f64), Vec<(f64, Label)>);

/// Whether evenly spaced labels leave a letter's gap between them, over a length of so much `room`.
fn fit_in((_, ticks): &Ticks, room: f64) -> bool {
    let letters =
        |(_, label): &(f64, Label)| if let Label::Plain(words) = label { words.chars().count() } else { 0 };
    let longest = ticks.iter().map(letters).max().unwrap_or(0);
    LETTER * (longest + 1) as f64 * (ticks.len() - 1) as f64 <= room
}

/// The ticks of about so many round `steps` at the most, none of which is under the `finest`.
fn linear_ticks(least: f64, most: f64, finest: f64, steps: f64) -> Ticks {
    let pad = if most - least > 1e-9 * most.abs() {
        0.0
    } else if most == 0.0 {
        1.0
    } else {
        most.abs() / 2.0
    };
    let (least, most) = (if least == 0.0 { 0.0 } else { least - pad }, most + pad);
    let decade = 10_f64.powf(((most - least) / steps).log10().floor());
    let step = [1.0, 2.0, 5.0, 10.0]
        .map(|digit| digit * decade)
        .into_iter()
        .find(|step| (most - least) / step <= steps)
        .unwrap_or(10.0 * decade)
        .max(finest);
    let (first, last) = ((least / step + 1e-9).floor() as i64, (most / step - 1e-9).ceil() as i64);
    // Large round numbers are shorter with an exponent.
    let has_exponents = step >= 1e4 && most.max(-least) >= 1e5;
    let tick = |index: i64| {
        let (value, plain) = (index as f64 * step, rounded(index as f64 * step, 10));
        let short = plain
            .parse::<f64>()
            .ok()
            .filter(|_| has_exponents && index != 0)
            .map(|round| format!("{round:e}"));
        (value, Label::Plain(short.unwrap_or(plain).replace('-', "−")))
    };
    ((first as f64 * step, last as f64 * step), (first..=last).map(tick).collect())
}

fn log_ticks(least: f64, most: f64) -> Ticks {
    let first = (least.log10() + 1e-9).floor() as i32;
    let last = ((most.log10() - 1e-9).ceil() as i32).max(first + 1);
    let every = (last - first + 8) / 9;
    let mut ticks = Vec::new();
    for power in first..=last {
        if power % every == 0 {
            ticks.push((10_f64.powi(power), Label::PowerOfTen(power)));
        }
        ticks.extend(
            (2..10)
                .filter(|_| power < last && last - first <= 7)
                .map(|digit| (f64::from(digit) * 10_f64.powi(power), Label::None)),
        );
    }
    ((first.into(), last.into()), ticks)
}

#[cfg(test)]
mod tests {
    use super::{Axis, LETTER, Label, Range, Scale};

    #[test]
    fn the_labels_of_a_linear_axis_never_touch() {
        let axis = Axis::linear("x");
        for ends in [[0.0, 7e6], [0.0, 3.4e-5], [123_456.125, 123_456.75], [-65_000.0, 1e3], [0.0, 1.0]] {
            let scale = Scale::new(&axis, Range::of(&axis, ends.into_iter()), 330.0);
            let half = |label: &Label| match label {
                Label::Plain(words) => LETTER * words.chars().count() as f64 / 2.0,
                _ => 0.0,
            };
            assert!(scale.ticks.len() > 2, "{ends:?}");
            for pair in scale.ticks.windows(2) {
                let apart = 330.0 * (scale.place(pair[1].0) - scale.place(pair[0].0));
                assert!(apart > half(&pair[0].1) + half(&pair[1].1), "{ends:?}");
            }
        }
    }
}
