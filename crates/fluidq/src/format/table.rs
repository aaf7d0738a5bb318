//! A table for people: four digits, no empty columns, and each note spelt out once, at the foot.

use std::collections::HashMap;
use std::io::{self, Write};

use comfy_table::{CellAlignment, Table, presets};

use crate::console::printable;
use crate::sheet::{Cell, Sheet};

pub(super) fn write(sheet: &Sheet, out: &mut dyn Write) -> io::Result<()> {
    let (used, mut notes, mut numbers) = (sheet.used_columns(), Vec::new(), HashMap::new());
    // A simulated value is shown once for all the methods that it is compared with.
    let shared = sheet
        .columns
        .iter()
        .position(|name| name == "ci_high")
        .filter(|&last| sheet.columns.get(last + 1).is_some_and(|next| next == "method"));
    let mut table = Table::new();
    table
        .load_style(presets::NOTHING)
        .set_header(used.iter().map(|&column| printable(&sheet.columns[column])));
    for (index, row) in sheet.rows.iter().enumerate() {
        let repeated = shared.filter(|&last| index > 0 && row[..=last] == sheet.rows[index - 1][..=last]);
        table.add_row(used.iter().map(|&column| match &row[column] {
            _ if repeated.is_some_and(|last| column <= last) => String::new(),
            Cell::Text(note) if sheet.columns[column] == "note" => {
                let number = numbers.entry(note).or_insert_with(|| {
                    notes.push(note);
                    notes.len()
                });
                format!("[{number}]")
            }
            Cell::Number(ratio) if sheet.columns[column] == "log10_ratio" => format!("{ratio:+.2}"),
            cell => printable(&cell.readable()),
        }));
    }
    for (shown, &column) in table.column_iter_mut().zip(&used) {
        shown.set_padding((0, 2));
        if sheet.rows.iter().any(|row| row[column].is_numeric()) {
            shown.set_cell_alignment(CellAlignment::Right);
        }
    }
    writeln!(out, "{}", table.trim_fmt())?;
    notes.iter().enumerate().try_for_each(|(index, note)| {
        writeln!(out, "{}[{}] {}", if index == 0 { "\n" } else { "" }, index + 1, printable(note))
    })
}
