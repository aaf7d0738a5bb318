//! Picks the rows that `where` asks for, and notices a table in which several series are mixed.

use std::collections::HashMap;

use super::cells::{Row, unescaped};
use super::layout::Named;
use super::names::names_series;
use crate::TraceError;
use crate::error::{excerpt, listed};

/// A column with more different labels than this names rows, and not series.
const MOST_SERIES: usize = 5000;

/// The rows with one label.
#[derive(Default)]
struct Series {
    label: String,
    rows: u64,
    /// How many are as far from the one before as that is from its own, to a fifth.
    even_rows: u64,
    last: i64,
    step: u64,
    span: (i64, i64),
}

/// The labels of one column, in the order in which they first come.
#[derive(Default)]
struct Labels {
    series: Vec<Series>,
    places: HashMap<String, usize>,
    current: usize,
}

impl Labels {
    #[inline]
    fn add(&mut self, label: &str, time: i64) {
        if self.series.len() > MOST_SERIES {
            return;
        }
        if self.series.get(self.current).is_none_or(|series| series.label != label) {
            self.current = self.places.get(label).copied().unwrap_or_else(|| {
                self.places.insert(label.to_owned(), self.series.len());
                self.series.push(Series {
                    label: label.to_owned(),
                    last: time,
                    span: (time, time),
                    ..Series::default()
                });
                self.series.len() - 1
            });
        }
        let series = &mut self.series[self.current];
        let step = time.abs_diff(series.last);
        series.even_rows +=
            u64::from(series.rows < 2 || (step > 0 && step.abs_diff(series.step) <= step / 5));
        series.rows += 1;
        series.span = (series.span.0.min(time), series.span.1.max(time));
        (series.last, series.step) = (time, step);
    }

    fn listed(&self) -> String {
        listed(self.series.iter().map(|series| unescaped(&series.label)))
    }

    /// Whether these labels, in the column `name`, part rows with this `spacing` into series.
    fn are_series(&self, name: &str, spacing: Spacing) -> bool {
        let counts = || self.series.iter().map(|series| series.rows);
        let rows: u64 = counts().sum();
        if !(2..=MOST_SERIES).contains(&self.series.len()) || rows < 3 * self.series.len() as u64 {
            return false;
        }
        let mut spans: Vec<(i64, i64)> = self.series.iter().map(|series| series.span).collect();
        spans.sort_unstable();
        let overlap = spans.windows(2).any(|pair| pair[1].0 < pair[0].1);
        let is_even = 10 * self.series.iter().map(|series| series.even_rows).sum::<u64>() >= 7 * rows;
        let is_balanced = 4 * counts().min().unwrap_or(0) >= counts().max().unwrap_or(0);
        let is_named = names_series(name, false);
        match spacing {
            Spacing::Unstamped => names_series(name, true),
            Spacing::Repeated => overlap && (is_balanced || is_named || is_even),
            Spacing::Uneven => overlap && is_even,
            Spacing::Even => overlap && is_even && is_named,
        }
    }
}

/// How the stamps of all the rows lie.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Spacing {
    Unstamped,
    Even,
    Uneven,
    /// Many rows have the time of another.
    Repeated,
}

pub(super) struct Selection<'a> {
    conditions: Vec<(&'a Named, &'a str, Labels)>,
    watched: Vec<(&'a Named, Labels)>,
}

impl<'a> Selection<'a> {
    /// Takes the rows that have the `wanted` texts in the columns of the `conditions`, and watches their `labels`.
    pub(super) fn new(conditions: &'a [Named], wanted: &'a [(String, String)], labels: &'a [Named]) -> Self {
        Self {
            conditions: conditions
                .iter()
                .zip(wanted)
                .map(|(column, (_, text))| (column, text.trim(), Labels::default()))
                .collect(),
            watched: labels.iter().map(|column| (column, Labels::default())).collect(),
        }
    }

    /// Whether the row is wanted. While `none_was`, the labels are kept for a message.
    #[inline]
    pub(super) fn takes(&mut self, row: Row<'_>, none_was: bool) -> bool {
        let mut is_wanted = true;
        for ((column, _), wanted, seen) in &mut self.conditions {
            is_wanted &= unescaped(row.cell(*column)).eq_ignore_ascii_case(wanted);
            if none_was {
                seen.add(row.cell(*column), 0);
            }
        }
        is_wanted
    }

    #[inline]
    pub(super) fn watch(&mut self, row: Row<'_>, time: i64) {
        self.watched.iter_mut().for_each(|((column, _), labels)| labels.add(row.cell(*column), time));
    }

    pub(super) fn stop_watching(&mut self) {
        self.watched.clear();
    }

    pub(super) fn is_watching(&self) -> bool {
        !self.watched.is_empty()
    }

    /// The error for conditions that no row has met, if there are any.
    pub(super) fn unmet(&self) -> Option<TraceError> {
        let has = |((_, name), _, seen): &(&Named, &str, Labels)| {
            format!("{} has {}", excerpt(name), seen.listed())
        };
        let help = self.conditions.iter().map(has).collect::<Vec<_>>().join("; ");
        (!help.is_empty()).then(|| TraceError::new("no row matches `where`", help))
    }

    /// Fails if the rows so far, which have this `spacing`, are of several series.
    pub(super) fn require_one(&self, spacing: Spacing) -> Result<(), TraceError> {
        let mut parting: Vec<_> =
            self.watched.iter().filter(|((_, name), labels)| labels.are_series(name, spacing)).collect();
        // Columns that part the rows alike, as a name and its number do, need only one condition.
        let sizes =
            |labels: &Labels| Vec::from_iter(labels.series.iter().map(|series| (series.rows, series.span)));
        parting.dedup_by(|(_, later), (_, first)| {
            sizes(later) == sizes(first)
                && first.series.iter().all(|series| 2 * series.even_rows > series.rows)
        });
        if parting.is_empty() {
            return Ok(());
        }
        let has =
            parting.iter().map(|((_, name), labels)| format!("{} has {}", excerpt(name), labels.listed()));
        let given = self.conditions.iter().map(|((_, name), wanted, _)| (name, (*wanted).into()));
        let first = parting.iter().map(|((_, name), labels)| (name, unescaped(&labels.series[0].label)));
        let example = given.chain(first).map(|(name, label)| {
            let is_bare = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
            if is_bare { format!("{name} = {label:?}") } else { format!("{name:?} = {label:?}") }
        });
        let sum = if spacing == Spacing::Repeated { ", or add them up with `repeats = \"sum\"`" } else { "" };
        Err(TraceError::new(
            format!("the file holds several series: {}", has.collect::<Vec<_>>().join("; ")),
            format!("pick one, as in `where = {{ {} }}`{sum}", example.collect::<Vec<_>>().join(", ")),
        ))
    }
}
