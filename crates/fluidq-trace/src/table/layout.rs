//! Tells what each column of a table is for.

use super::cells::Separator;
use super::clock::Clock;
use super::doubts::{doubts, is_row_number};
use super::grid::{Grid, Sample, cell};
use super::names::{
    marks_summary, names_duration, names_end, names_sampling, names_series, names_time, time_unit,
};
use super::number::{is_number, is_value, shown_mark};
use super::stamp::{SECOND, Stamp};
use crate::error::{TraceError, excerpt, listed};
use crate::{DecimalMark, Reader, Unit, Values};

/// The most columns that are watched for labels of series.
const MOST_LABELS: usize = 16;

/// How the lines are cut and stamped. Readers that agree on it share a pass.
#[derive(Clone, PartialEq)]
pub(super) struct Shape {
    pub(super) separator: Separator,
    /// The index of the first row of data among the lines of the sample.
    pub(super) first_row: usize,
    pub(super) width: usize,
    pub(super) clock: Option<Clock>,
    /// Whether a first cell such as "total" is the label of a series, and not of a summary.
    pub(super) has_series_of_totals: bool,
}

/// How a flow's end is given.
pub(super) enum End {
    Time(Clock),
    /// In units of so many nanoseconds.
    Duration {
        column: usize,
        unit: i64,
    },
}

/// A column, and what a setting can call it by.
pub(super) type Named = (usize, String);

pub(super) struct Layout {
    pub(super) shape: Shape,
    /// `None` if each row counts 1.
    pub(super) value: Option<usize>,
    pub(super) name: Option<String>,
    pub(super) unit: Option<Unit>,
    /// What shows a rate without spelling it out over the column.
    pub(super) rate_hint: Option<String>,
    pub(super) end: Option<End>,
    /// The column of factors on the values.
    pub(super) scale: Option<usize>,
    /// The columns that `where` names, in its order, and those that may tell series apart.
    pub(super) conditions: Vec<Named>,
    pub(super) labels: Vec<Named>,
    /// The decimal mark of the other columns.
    pub(super) other_mark: Option<DecimalMark>,
    pub(super) notices: Vec<String>,
}

fn find_end(reader: &Reader, grid: &Grid<'_>, taken: &[usize]) -> Result<Option<End>, TraceError> {
    let duration = |column: usize| {
        let given = reader.time_unit.map(|seconds| (seconds * 1e9).round() as i64);
        End::Duration { column, unit: time_unit(&grid.heading(column)).or(given).unwrap_or(SECOND) }
    };
    let time = |column: usize| Clock::in_column(reader, grid, column).map(End::Time);
    let find = |is_named: fn(&str) -> bool| {
        let is_time = |cell: &str| is_number(cell) || Stamp::parse(cell).is_some();
        (0..grid.width).find(|&column| {
            !taken.contains(&column) && is_named(grid.name(column)) && grid.cells(column).any(is_time)
        })
    };
    Ok(match (reader.end_column.as_deref(), reader.duration_column.as_deref()) {
        (None | Some(""), Some("")) | (Some(""), None) => None,
        (Some(name), None | Some("")) => Some(time(grid.column(name, "end_column")?)?),
        (None | Some(""), Some(name)) => Some(duration(grid.column(name, "duration_column")?)),
        (Some(_), Some(_)) => {
            return Err(TraceError::new(
                "both `end_column` and `duration_column` are set",
                "keep one of them",
            ));
        }
        // A duration often has more digits than the stamps.
        (None, None) => find(names_duration).map(duration).or_else(|| time(find(names_end)?).ok()),
    })
}

/// The one column that can hold the values, leaving those that are `taken` aside.
fn find_value(reader: &Reader, grid: &Grid<'_>, taken: &[usize]) -> Result<Option<usize>, TraceError> {
    let mut numeric: Vec<usize> = (0..grid.width)
        .filter(|column| !taken.contains(column) && grid.cells(*column).any(is_value))
        .collect();
    let mut narrow = |is_kept: &dyn Fn(usize) -> bool| {
        if numeric.iter().any(|&column| is_kept(column)) {
            numeric.retain(|&column| is_kept(column));
        }
    };
    let name = |column: usize| grid.name(column);
    let has_units = |column: usize| grid.cells(column).any(|cell| is_value(cell) && !is_number(cell));
    narrow(&|column| grid.mostly(column, is_value));
    // These only tell about another column, if there is one.
    narrow(&|column| !grid.mostly(column, |cell| cell.ends_with('%')));
    narrow(&|column| !names_sampling(name(column)));
    narrow(&|column| !names_duration(name(column)));
    // pandas and R write the numbers of the rows under no name.
    narrow(&|column| {
        column > 0 || grid.header.is_empty() || !name(column).is_empty() || !is_row_number(grid, column)
    });
    if !taken.is_empty() {
        narrow(&|column| {
            Unit::of_header(name(column)).is_some()
                || !(names_time(name(column))
                    || names_end(name(column))
                    || names_duration(name(column))
                    || names_series(name(column), false))
        });
    }
    // The speed of the port has a unit too, but does not change.
    narrow(&|column| !has_units(column) || grid.varies(column));
    if numeric.iter().any(|&column| has_units(column)) {
        numeric.retain(|&column| has_units(column) || Unit::of_header(&grid.heading(column)).is_some());
    }
    match numeric[..] {
        [column] => Ok(Some(column)),
        [] if reader.values == Some(Values::Packets) && !taken.is_empty() => Ok(None),
        [] => Err(TraceError::new(
            "the table has no column of numbers besides its times",
            "if each row is one packet, set `values = \"packets\"` and a `slot`",
        )),
        _ => {
            let cause = format!(
                "several columns hold numbers: {}",
                listed(numeric.iter().map(|&column| grid.key(column)))
            );
            let commas =
                if grid.separator == Separator::Byte(b',') && grid.header.is_empty() && grid.width == 2 {
                    ", or set `decimal = \",\"` if the commas are decimal marks"
                } else {
                    ""
                };
            Err(TraceError::new(
                cause,
                format!("choose one with `column`, by its header or its number{commas}"),
            ))
        }
    }
}

/// The unit of a column, and any weaker sign of a rate that it rests on.
fn find_unit(reader: &Reader, grid: &Grid<'_>, column: usize) -> (Option<Unit>, Option<String>) {
    let heading = reader.known.heading.clone().unwrap_or_else(|| grid.heading(column));
    let heading = if reader.known.has_binary_kilo { heading.replace("kB", "KiB") } else { heading };
    let beside = (0..grid.width).find(|&other| {
        ["unit", "units"].contains(&grid.name(other).to_lowercase().as_str()) && !grid.varies(other)
    });
    let beside = beside.and_then(|other| Unit::of_header(&format!("({})", grid.cells(other).next()?)));
    let own = beside.or_else(|| Unit::of_header(&heading));
    let is_volume =
        ["volume", "per slot", "per interval"].iter().any(|word| heading.to_lowercase().contains(word));
    let title = grid
        .titles
        .iter()
        .rev()
        .find_map(|title| Some((Unit::of_title(title)?, excerpt(title.trim()))))
        .filter(|_| !is_volume);
    match (own, title) {
        (Some((unit, true)), _) => (Some(unit), None),
        (own, Some((unit, title)))
            if own
                .and_then(|(own, _)| own.bytes)
                .is_none_or(|bytes| unit.bytes.is_none_or(|other| other == bytes)) =>
        {
            let bytes = unit.bytes.or(own.and_then(|(own, _)| own.bytes));
            (Some(Unit { bytes, ..unit }), Some(format!("the title {title}")))
        }
        (Some((unit, false)), _) => {
            (Some(unit), unit.seconds.map(|_| format!("the header {}", excerpt(&heading))))
        }
        (None, _) => (None, None),
    }
}

impl Layout {
    pub(super) fn detect(sample: &Sample, reader: &Reader) -> Result<Self, TraceError> {
        let grid = Grid::new(sample, reader)?;
        let named = reader.column.as_deref().map(|name| grid.column(name, "column")).transpose()?;
        let clock = Clock::detect(reader, &grid, named)?;
        let condition = |(name, _): &(String, String)| {
            grid.column(name, "where").map(|column| (column, grid.key(column)))
        };
        let conditions: Vec<Named> = reader.conditions.iter().map(condition).collect::<Result<_, _>>()?;
        let mut taken: Vec<usize> = clock
            .iter()
            .flat_map(Clock::columns)
            .chain(conditions.iter().map(|(column, _)| *column))
            .collect();
        let scale_column = reader.scale_column.as_deref().filter(|name| !name.is_empty());
        let scale = scale_column.map(|name| grid.column(name, "scale_column")).transpose()?;
        taken.extend(scale);
        let value = if named.is_some() { named } else { find_value(reader, &grid, &taken)? };
        let end = find_end(reader, &grid, &[&taken[..], value.as_slice()].concat())?;
        let end = end.filter(|end| clock.is_some() || matches!(end, End::Duration { .. }));
        taken.extend(value);
        let is_label = |&column: &usize| {
            !taken.contains(&column)
                && (names_series(grid.name(column), false)
                    || grid.mostly(column, |cell| !is_value(cell) && Stamp::parse(cell).is_none()))
        };
        let (unit, rate_hint) = value.map_or((None, None), |column| find_unit(reader, &grid, column));
        let others = (0..grid.width).filter(|column| Some(*column) != value);
        let has_series_of_totals = grid.data.iter().any(|row| marks_summary(cell(row, 0)));
        Ok(Self {
            value,
            name: value.map(|column| grid.name(column).to_owned()).filter(|name| !name.is_empty()),
            unit,
            rate_hint,
            end,
            scale,
            labels: (0..grid.width)
                .filter(is_label)
                .take(MOST_LABELS)
                .map(|column| (column, grid.key(column)))
                .collect(),
            conditions,
            other_mark: others.flat_map(|column| grid.cells(column)).find_map(shown_mark),
            notices: [grid.notices.clone(), doubts(reader, &grid, clock.as_ref(), value)].concat(),
            shape: Shape {
                separator: grid.separator,
                first_row: grid.first_row,
                width: grid.width,
                clock,
                has_series_of_totals,
            },
        })
    }
}
