//! A table for people: four digits, no empty columns, and each note spelt out once, at the foot.

use std::collections::HashMap;
use std::io::{self, Write};

use comfy_table::{CellAlignment, presets};
use fluidq::{Cell, Table, printable};

pub(super) fn write(table: &Table<'_>, out: &mut dyn Write) -> io::Result<()> {
    let (columns, used) = (table.columns(), table.used_columns());
    // A simulated value is shown once for all the methods that it is compared with.
    let shared = columns.windows(2).position(|pair| pair == ["ci_high", "method"]);
    let mut notes = Vec::new();
    let mut numbers = HashMap::new();
    let mut shown = comfy_table::Table::new();
    shown
        .load_style(presets::NOTHING)
        .set_header(used.iter().map(|&(column, _)| printable(&columns[column])));
    let mut previous = Vec::new();
    for row in table.rows() {
        let repeated = shared.filter(|&last| previous.starts_with(&row[..=last]));
        shown.add_row(used.iter().map(|&(column, _)| match &row[column] {
            _ if repeated.is_some_and(|last| column <= last) => String::new(),
            Cell::Text(note) if columns[column] == "note" => {
                let number = numbers.entry(note.clone()).or_insert_with(|| {
                    notes.push(note.clone());
                    notes.len()
                });
                format!("[{number}]")
            }
            Cell::Number(ratio) if columns[column] == "log10_ratio" => format!("{ratio:+.2}"),
            cell => printable(&cell.readable()),
        }));
        previous = row;
    }
    for (column, &(_, is_numeric)) in shown.column_iter_mut().zip(&used) {
        column.set_padding((0, 2));
        if is_numeric {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    writeln!(out, "{}", shown.trim_fmt())?;
    notes.iter().enumerate().try_for_each(|(index, note)| {
        writeln!(out, "{}[{}] {}", if index == 0 { "\n" } else { "" }, index + 1, printable(note))
    })
}
