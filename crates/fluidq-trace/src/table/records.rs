//! A small table with a header, read whole, as tolerantly as a trace.

use super::cells::{Separator, is_filler};
use super::number::{Numbers, is_missing, is_number, not_a_number, shown_mark};
use crate::text::Lines;
use crate::{DecimalMark, TraceError};

/// The most cells that are read.
const MOST_CELLS: usize = 20_000_000;

/// The cells of a table, as text.
#[derive(Clone, Debug)]
pub struct Records {
    /// The names of the columns.
    pub header: Vec<String>,
    /// The number of each row's line, and a cell for every column.
    pub rows: Vec<(u64, Vec<String>)>,
    mark: Option<DecimalMark>,
}

/// A cell without the apostrophe that keeps a spreadsheet from taking it for a formula.
fn unguarded(cell: &str) -> String {
    cell.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@'])).unwrap_or(cell).to_owned()
}

impl Records {
    /// The table whose header is the first line with a cell `key`, in any letter case.
    pub(crate) fn from_lines(mut lines: Lines<'_>, key: &str) -> Result<Self, TraceError> {
        let mut found: Option<(Separator, Vec<String>)> = None;
        let mut rows = Vec::new();
        lines.visit(|number, line| {
            let Some((separator, header)) = &found else {
                found = Self::header(line, key);
                return Ok(true);
            };
            let mut cells: Vec<String> = separator.split(line).iter().map(|cell| unguarded(cell)).collect();
            if is_filler(line) || cells == *header {
                return Ok(true);
            }
            if cells.len() > header.len() || (*separator == Separator::Spaces && cells.len() < header.len()) {
                let cause = format!("the row has {} cells, but the header has {}", cells.len(), header.len());
                let help = "give each row one cell for each column, and put quotes around a cell that holds the separator";
                return Err(TraceError::new(cause, help).at(number));
            }
            if rows.len() * header.len() > MOST_CELLS {
                return Err(TraceError::new(format!("the table has more than {MOST_CELLS} cells"), "thin it out").at(number));
            }
            cells.resize(header.len(), String::new());
            rows.push((number, cells));
            Ok(true)
        })?;
        let missing = || {
            TraceError::new(
                format!("no header has a column `{key}`"),
                "put a row with the names of the columns above the values",
            )
        };
        let (separator, header) = found.ok_or_else(missing)?;
        let shown = rows.iter().flat_map(|(_, cells)| cells).find_map(|cell| shown_mark(cell));
        let mark = shown.or((separator == Separator::Byte(b',')).then_some(DecimalMark::Point));
        Ok(Self { header, rows, mark })
    }

    fn header(line: &str, key: &str) -> Option<(Separator, Vec<String>)> {
        let line = line.trim_start_matches('#');
        // A title may have the key among its words, but a header has no other words than the names of columns.
        let is_spaced_header = line.split_whitespace().all(|word| {
            word.contains('.')
                || word.chars().all(|letter| letter.is_alphanumeric() || "_\"".contains(letter))
        }) && line
            .split_whitespace()
            .any(|word| ["x", "buffer", "metric"].contains(&word.trim_matches('"').to_lowercase().as_str()));
        let separators =
            b"\t;|,".map(Separator::Byte).into_iter().chain(is_spaced_header.then_some(Separator::Spaces));
        separators
            .map(|separator| {
                (separator, Vec::from_iter(separator.split(line).iter().map(|cell| cell.to_string())))
            })
            .find(|(_, cells)| cells.len() > 1 && cells.iter().any(|cell| cell.eq_ignore_ascii_case(key)))
    }

    /// The number that a `cell` of this table spells, or `None` if it says that there is no value.
    pub fn number(&self, cell: &str) -> Result<Option<f64>, TraceError> {
        if is_missing(cell) {
            return Ok(None);
        }
        let mut numbers = Numbers::new(self.mark);
        let pushed = if is_number(cell) { numbers.push(cell, 0) } else { Err(not_a_number(cell)) };
        let values = pushed.and_then(|()| numbers.take(true, None));
        let reworded = |error: TraceError| {
            TraceError::new(
                error.cause,
                "write numbers as in 1250 or 1.25e-3, with one decimal mark throughout",
            )
        };
        Ok(values.map_err(reworded)?.pop())
    }
}
