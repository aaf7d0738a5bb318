//! JSON: a list with one object for each row, and `null` for an empty cell.

use std::io::{self, Write};

use serde_json::{Map, Value};

use crate::sheet::{Cell, Sheet};

fn value(cell: &Cell) -> Value {
    match cell {
        Cell::Empty => Value::Null,
        Cell::Number(number) | Cell::Amount(number, _) => (*number).into(),
        Cell::Flag(flag) => (*flag).into(),
        Cell::Text(text) => text.as_str().into(),
    }
}

pub(super) fn write(sheet: &Sheet, out: &mut dyn Write) -> io::Result<()> {
    write!(out, "[")?;
    for (index, row) in sheet.rows.iter().enumerate() {
        let object: Map<_, _> = sheet.columns.iter().cloned().zip(row.iter().map(value)).collect();
        write!(out, "{}\n{}", if index > 0 { "," } else { "" }, Value::Object(object))?;
    }
    writeln!(out, "\n]")
}
