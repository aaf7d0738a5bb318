//! Warns of what a table's layout passes over or assumes, wherever that could change its meaning.

use super::clock::{Clock, is_monotone, numbers};
use super::grid::{Grid, cell};
use super::names::{names_duration, names_sampling, names_time, time_unit};
use super::number::{is_number, is_value};
use super::stamp::SECOND;
use crate::Reader;
use crate::error::excerpt;

/// Seconds since 1970 passed this in 1989.
const EPOCH_TIMES: f64 = 6e8;

/// Whether a column only numbers the rows.
pub(super) fn is_row_number(grid: &Grid<'_>, column: usize) -> bool {
    let numbers: Option<Vec<u64>> = grid.cells(column).map(|cell| cell.parse().ok()).collect();
    numbers.is_some_and(|numbers| {
        numbers.first().is_some_and(|first| {
            numbers.iter().zip(*first.min(&1)..).all(|(&number, expected)| number == expected)
        })
    })
}

/// That about a column which may hold stamps, in a table without a clock.
fn unused_stamps(grid: &Grid<'_>, value: Option<usize>) -> Option<String> {
    let others = || (0..grid.width).filter(|&column| Some(column) != value);
    let last = |column: usize| grid.data.last().map_or("", |row| cell(row, column));
    let looks_timed = |&column: &usize| {
        let (cell, name) = (last(column), grid.name(column));
        let has_digits = cell.bytes().filter(u8::is_ascii_digit).count() > 3;
        !is_value(cell)
            && (has_digits && column < 2 && cell.contains([':', '/', '-', '_'])
                || names_time(name) && !names_duration(name))
    };
    let rises = |&column: &usize| {
        column < 2 && grid.data.len() >= 10 && is_monotone(grid, column) && !is_row_number(grid, column)
    };
    if let Some(column) = others().find(looks_timed) {
        return Some(format!(
            "{} is not read as a time stamp, so gaps and the order of the rows are not checked.\n\
             Export stamps as in 2026-01-31 14:05:00, or set `time_column = \"\"` to confirm.",
            excerpt(last(column))
        ));
    }
    others().find(rises).map(|column| {
        format!(
            "column {0} only ever goes one way, as a time does, but each row is taken as one slot.\n\
             Set `time_column = {0}` to read it as seconds, or `time_column = \"\"` to confirm.",
            column + 1
        )
    })
}

/// That about stamps which are bare numbers, and no epoch times.
fn assumed_seconds(grid: &Grid<'_>, clock: &Clock) -> Option<String> {
    let (Clock::Numeric { column, unit: SECOND } | Clock::Interval { column, unit: SECOND }) = *clock else {
        return None;
    };
    let is_shown = time_unit(&grid.heading(column)).is_some()
        || grid.cells(column).any(|cell| cell.ends_with("sec"))
        || numbers(grid, column).last().is_some_and(|&time| time > EPOCH_TIMES);
    (!is_shown).then(|| {
        format!(
            "the stamps in column {} are taken as seconds.\n\
             Set `time_unit = \"s\"` to confirm that, or to what 1 stands for, such as \"ms\" or \"10 min\".",
            excerpt(&grid.key(column))
        )
    })
}

/// All of them, for a table with this `clock` and this column of values. A tool's own rules leave none.
pub(super) fn doubts(
    reader: &Reader,
    grid: &Grid<'_>,
    clock: Option<&Clock>,
    value: Option<usize>,
) -> Vec<String> {
    if reader.known.tool.is_some() {
        return Vec::new();
    }
    let mut notices = Vec::from_iter(match clock {
        None if reader.time_column.is_none() => unused_stamps(grid, value),
        Some(clock) if reader.time_unit.is_none() => assumed_seconds(grid, clock),
        _ => None,
    });
    let is_sampling = |&column: &usize| {
        Some(column) != value
            && names_sampling(grid.name(column))
            && numbers(grid, column).iter().any(|&rate| rate > 1.0)
    };
    if let Some(column) = (0..grid.width).find(is_sampling).filter(|_| reader.scale_column.is_none()) {
        notices.push(format!(
            "each row may stand for more than it holds, going by column {}, which is not used.\n\
             Set `scale_column = {:?}` to multiply by it, or `scale_column = \"\"` to confirm.",
            excerpt(&grid.key(column)),
            grid.key(column)
        ));
    }
    if value.is_some_and(|column| grid.heading(column).contains('%') && grid.mostly(column, is_number)) {
        notices.push("the header shows percent, but the values are taken as they are.\nLet `scale` be a hundredth of the whole.".to_owned());
    }
    let name = value.map_or("", |column| grid.name(column));
    if reader.column.is_none()
        && !grid.titles.is_empty()
        && name.rsplit_once(' ').is_some_and(|(_, last)| last.len() > 2 && is_number(last))
    {
        notices.push(format!(
            "{} is taken as the header.\nIf it is a value, write it as a bare number.",
            excerpt(name)
        ));
    }
    notices
}
