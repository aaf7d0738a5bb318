//! The range and the ticks of an axis.

use super::Axis;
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
    /// A scale with round ends that holds the `range`.
    pub(super) fn new(axis: &Axis, range: Option<Range>) -> Self {
        let Range { least, most } = range.unwrap_or(Range { least: 0.1, most: 1.0 });
        let (unit, caption) = axis.unit(least, most);
        let ((low, high), ticks) = if axis.is_log {
            log_ticks(least / unit, most / unit)
        } else {
            linear_ticks(least / unit, most / unit, if axis.is_whole { 1.0 } else { 0.0 })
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

fn linear_ticks(least: f64, most: f64, finest: f64) -> Ticks {
    let pad = if most - least > 1e-9 * most.abs() {
        0.0
    } else if most == 0.0 {
        1.0
    } else {
        most.abs() / 2.0
    };
    let (least, most) = (if least == 0.0 { 0.0 } else { least - pad }, most + pad);
    let decade = 10_f64.powf(((most - least) / 7.0).log10().floor());
    let step = [1.0, 2.0, 5.0, 10.0]
        .map(|digit| digit * decade)
        .into_iter()
        .find(|step| (most - least) / step <= 7.0)
        .unwrap_or(10.0 * decade)
        .max(finest);
    let (first, last) = ((least / step + 1e-9).floor() as i64, (most / step - 1e-9).ceil() as i64);
    let tick = |index: i64| {
        (index as f64 * step, Label::Plain(rounded(index as f64 * step, 10).replacen('-', "−", 1)))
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
