//! Finds the column of time stamps, and reads it.

use std::borrow::Cow;

use super::number::is_number;
use super::stamp::{Calendar, DAY, Fault, SECOND, Stamp, numeric};
use crate::error::excerpt;
use crate::{Reader, TraceError};

type Row<'a> = Vec<Cow<'a, str>>;

/// Where the stamps are, and how they are written.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Clock {
    /// A date, a time of day or both, in one column or in two.
    Calendar { column: usize, time_of_day: Option<usize>, is_local: bool },
    /// A number of units of so many nanoseconds.
    Numeric { column: usize, unit: i64 },
}

fn words(header: &str) -> Vec<String> {
    header
        .split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

fn names_time(header: &str) -> bool {
    const NAMES: [&str; 11] =
        ["t", "ts", "time", "timestamp", "datetime", "date", "epoch", "seconds", "unixtime", "zeit", "clock"];
    words(header).iter().any(|word| NAMES.contains(&word.as_str()))
        && !words(header).iter().any(|word| word == "per")
}

impl Clock {
    /// The clock of a table with these first `rows` of data, if it has one.
    pub(super) fn detect(
        reader: &Reader,
        header: Option<&Row<'_>>,
        rows: &[Row<'_>],
        width: usize,
    ) -> Result<Option<Self>, TraceError> {
        let name = |column: usize| header.and_then(|header| header.get(column)).map_or("", |name| name);
        let cells = |column: usize| rows.iter().filter_map(move |row| row.get(column));
        let mostly = |column: usize, test: &dyn Fn(&str) -> bool| {
            2 * cells(column).filter(|cell| test(cell)).count() > rows.len()
        };
        let stamp = |column: usize| {
            cells(column)
                .filter_map(|cell| Stamp::parse(cell))
                .next_back()
                .filter(|_| mostly(column, &|cell| !is_number(cell) && Stamp::parse(cell).is_some()))
        };
        let is_named = |column: usize, wanted: &Option<String>| {
            wanted.as_ref().is_some_and(|wanted| name(column).to_lowercase() == wanted.trim().to_lowercase())
        };
        let is_epoch = |column: usize| {
            let times: Vec<f64> = cells(column)
                .filter_map(|cell| cell.replace(',', ".").parse().ok())
                .filter(|time| *time > 6e8)
                .collect();
            let rising = times.windows(2).filter(|pair| pair[1] >= pair[0]).count();
            2 * times.len() > rows.len() && 10 * rising.max(times.len() - 1 - rising) >= 9 * (times.len() - 1)
        };
        let has_other = |column: usize| (0..width).any(|other| other != column && mostly(other, &is_number));
        let mut candidates =
            (0..width).filter(|&column| has_other(column) && !is_named(column, &reader.column));
        let column = match reader.time_column.as_deref() {
            Some("") => None,
            Some(wanted) => {
                let missing = || {
                    TraceError::new(
                        format!("there is no time column {}", excerpt(wanted)),
                        "check `time_column` against the header",
                    )
                };
                Some((0..width).find(|&column| is_named(column, &reader.time_column)).ok_or_else(missing)?)
            }
            None => candidates.clone().find(|&column| stamp(column).is_some()).or_else(|| {
                candidates.find(|&column| {
                    mostly(column, &is_number)
                        && (names_time(name(column)) || (column == 0 && is_epoch(column)))
                })
            }),
        };
        let Some(column) = column else { return Ok(None) };
        if let Some(found) = stamp(column) {
            let beside = stamp(column + 1).filter(|next| !found.has_time() && !next.has_date());
            let is_local = found.has_date() && !beside.unwrap_or(found).has_zone();
            return Ok(Some(Self::Calendar { column, time_of_day: beside.map(|_| column + 1), is_local }));
        }
        let mut sizes: Vec<f64> =
            cells(column).filter_map(|cell| cell.replace(',', ".").parse().ok()).collect();
        sizes.sort_by(f64::total_cmp);
        Ok(Some(Self::Numeric {
            column,
            unit: unit(reader, name(column), sizes.get(sizes.len() / 2).copied().unwrap_or(0.0))?,
        }))
    }

    pub(super) fn columns(&self) -> impl Iterator<Item = usize> + use<> {
        match *self {
            Self::Calendar { column, time_of_day, .. } => [Some(column), time_of_day],
            Self::Numeric { column, .. } => [Some(column), None],
        }
        .into_iter()
        .flatten()
    }

    /// The time of a row, from the cells in its [`Self::columns`].
    #[inline]
    pub(super) fn time(&self, cells: [&str; 2], calendar: &mut Calendar) -> Result<i64, Fault> {
        match *self {
            // A spreadsheet's fraction of a day is good to a millisecond at best.
            Self::Numeric { unit: DAY, .. } => numeric(cells[0], DAY)
                .map(|time| time.saturating_add(500_000) / 1_000_000 * 1_000_000)
                .ok_or(Fault::Impossible),
            Self::Numeric { unit, .. } => numeric(cells[0], unit).ok_or(Fault::Impossible),
            Self::Calendar { time_of_day, .. } => {
                let stamp = Stamp::parse(cells[0]).and_then(|date| {
                    if time_of_day.is_some() { Some(date.at(Stamp::parse(cells[1])?)) } else { Some(date) }
                });
                calendar.time(stamp.ok_or(Fault::Impossible)?)
            }
        }
    }
}

/// The nanoseconds in the unit of numeric stamps, by the reader's setting, the header or their `typical` size.
fn unit(reader: &Reader, header: &str, typical: f64) -> Result<i64, TraceError> {
    const UNITS: [(&[&str], i64); 6] = [
        (&["ns", "nanos", "nanoseconds"], 1),
        (&["us", "µs", "usec", "micros", "microseconds"], 1000),
        (&["ms", "msec", "millis", "milliseconds"], 1_000_000),
        (&["s", "sec", "seconds"], SECOND),
        (&["min", "minutes"], 60 * SECOND),
        (&["h", "hours"], 3600 * SECOND),
    ];
    let words = words(header);
    let named = UNITS.iter().find(|(names, _)| words.iter().any(|word| names.contains(&word.as_str())));
    match (reader.time_unit, named) {
        (Some(seconds), _) => Ok(((seconds * 1e9).round() as i64).max(1)),
        (None, Some(&(_, unit))) => Ok(unit),
        _ if typical >= 1e17 => Ok(1),
        _ if typical >= 1e14 => Ok(1000),
        _ if typical >= 1e11 => Ok(1_000_000),
        _ if !(33_000.0..55_000.0).contains(&typical) => Ok(SECOND),
        _ if words.iter().any(|word| word.starts_with("date") || word == "timestamp") => Ok(DAY),
        _ => {
            let cause = format!(
                "time stamps near {typical:.0} are ambiguous: they may be seconds, or a spreadsheet's days"
            );
            Err(TraceError::new(cause, "set `time_unit = \"s\"` or `time_unit = \"day\"`"))
        }
    }
}
