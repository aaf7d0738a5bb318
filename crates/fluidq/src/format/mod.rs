//! The formats that results are written in.

pub(crate) mod csv;
mod json;
mod table;

use std::io::{self, IsTerminal, Write};

use crate::sheet::Sheet;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum Format {
    Csv,
    Table,
    Json,
}

impl Format {
    /// The format that was `asked` for, or else the one that suits standard output.
    pub(crate) fn choose(asked: Option<Self>) -> Self {
        asked.unwrap_or(if io::stdout().is_terminal() { Self::Table } else { Self::Csv })
    }

    pub(crate) fn write(self, sheet: &Sheet, out: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Csv => csv::write(sheet, out),
            Self::Table => table::write(sheet, out),
            Self::Json => json::write(sheet, out),
        }
    }
}
