//! JSON: a list with one object for each row, and `null` for an empty cell.

use std::io::{self, Write};

use serde_json::{Map, Value};

use crate::results::table::{Cell, Table};

fn value(cell: Cell) -> Value {
    match cell {
        Cell::Empty => Value::Null,
        Cell::Number(number) | Cell::Amount(number, _) => number.into(),
        Cell::Flag(flag) => flag.into(),
        Cell::Text(text) => text.into(),
    }
}

impl Table<'_> {
    /// Writes a list with one object for each row.
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "[")?;
        for (index, row) in self.rows().enumerate() {
            let object: Map<_, _> = self.columns().iter().cloned().zip(row.into_iter().map(value)).collect();
            write!(out, "{}\n{}", if index > 0 { "," } else { "" }, Value::Object(object))?;
        }
        writeln!(out, "\n]")
    }
}
