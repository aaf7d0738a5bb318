//! CSV, with every digit.

use std::io::{self, Write};

use crate::results::table::{Cell, Table};
use crate::text::exact;

/// Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text.
pub(crate) fn inert(text: &str) -> String {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    format!("{}{text}", if is_formula { "'" } else { "" })
}

fn text(cell: &Cell) -> String {
    match cell {
        Cell::Number(number) | Cell::Amount(number, _) => exact(*number),
        other => inert(&other.readable()),
    }
}

/// Writes one row, and keeps the kind of an error, which tells a closed pipe from a full disk.
pub(crate) fn write_row(
    writer: &mut csv::Writer<impl Write>,
    cells: impl Iterator<Item = String>,
) -> io::Result<()> {
    writer.write_record(cells).map_err(|error| match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    })
}

impl Table<'_> {
    /// Writes CSV, with every digit.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut writer = csv::Writer::from_writer(out);
        write_row(&mut writer, self.columns().iter().map(|name| inert(name)))?;
        self.rows().try_for_each(|row| write_row(&mut writer, row.iter().map(text)))?;
        writer.flush()
    }

    pub(crate) fn to_csv(&self) -> String {
        let mut bytes = Vec::new();
        self.write_csv(&mut bytes).expect("the rows of results are all as long");
        String::from_utf8(bytes).expect("it was written from text")
    }
}
