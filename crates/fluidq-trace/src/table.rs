//! Streams one column of numbers out of a text table.

use std::io::Read;

use crate::error::{TraceError, excerpt};
use crate::layout::{Layout, Separator, is_filler};
use crate::number::{DecimalMark, Numbers};
use crate::text::Lines;

/// The most rows that a table may have.
pub const MAX_ROWS: usize = 250_000_000;

/// How many lines are looked at to find the layout.
const SAMPLE_LINES: usize = 200;

/// One column of a table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Column {
    /// The column's header, if it has one.
    pub name: Option<String>,
    /// The values, from the top down. There is at least one.
    pub values: Vec<f64>,
}

/// Reads a [`Column`]. Nothing needs setting unless the file is ambiguous.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct TableReader {
    column: Option<String>,
    decimal: Option<DecimalMark>,
}

impl TableReader {
    /// A reader for the only column that holds numbers.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads the column with this header, in any letter case.
    pub fn column(mut self, name: impl Into<String>) -> Self {
        self.column = Some(name.into());
        self
    }

    /// States the decimal mark, for a column such as `1,234` that does not show it.
    pub fn decimal(mut self, mark: DecimalMark) -> Self {
        self.decimal = Some(mark);
        self
    }

    /// Reads `input` to its end.
    pub fn read(&self, input: impl Read) -> Result<Column, TraceError> {
        let mut lines = Lines::new(input)?;
        let mut sample = Vec::new();
        while sample.len() < SAMPLE_LINES
            && let Some((number, line)) = lines.next()?
        {
            if !is_filler(&line) {
                sample.push((number, line.into_owned()));
            }
        }
        let opening: Vec<&str> = sample.iter().map(|(_, line)| line.as_str()).collect();
        let layout = Layout::detect(&opening, self.column.as_deref(), self.decimal)?;

        let mut numbers = Numbers::new(self.decimal);
        for (number, line) in &sample[layout.first_row..] {
            read_row(&layout, line, *number, &mut numbers)?;
        }
        while let Some((number, line)) = lines.next()? {
            if !is_filler(&line) {
                read_row(&layout, &line, number, &mut numbers)?;
            }
        }
        let values = numbers.finish(layout.separator != Separator::Byte(b';'))?;
        if values.is_empty() {
            return Err(TraceError::new("the table has no rows under its header", "add a row for each slot"));
        }
        Ok(Column { name: layout.name, values })
    }
}

fn read_row(layout: &Layout, line: &str, number: u64, numbers: &mut Numbers) -> Result<(), TraceError> {
    let cells = layout.separator.split(line);
    let fail = |cause: String, help: &str| Err(TraceError::new(cause, help).at(number));
    // With spaces an empty cell leaves no mark, so the cells of a short row cannot be placed.
    if cells.len() > layout.width || (layout.separator == Separator::Spaces && cells.len() < layout.width) {
        let cause = format!("the row has {} cells, but the table has {}", cells.len(), layout.width);
        return fail(cause, "put quotes around cells that hold the separator, such as \"1,5\"");
    }
    let is_summary =
        |cell: &str| ["total", "sum", "average"].iter().any(|word| cell.eq_ignore_ascii_case(word));
    if let Some(label) = cells.first().filter(|cell| is_summary(cell.trim_end_matches(':'))) {
        return fail(format!("{} marks a summary, not a slot", excerpt(label)), "remove the row");
    }
    if numbers.len() == MAX_ROWS {
        return fail(format!("the table has more than {MAX_ROWS} rows"), "add rows up into longer slots");
    }
    numbers.push(cells.get(layout.column).map_or("", |cell| cell), number)
}
