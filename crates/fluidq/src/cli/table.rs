//! A table for people: four digits, no empty columns, and each note spelt out once, at the foot.

use std::collections::HashMap;
use std::io::{self, Write};

use fluidq::{Cell, Table, printable};
use unicode_width::UnicodeWidthStr;

/// Shows `visit` the heading and then each row, as text in the `used` columns. Returns the notes, in the order of their numbers.
fn lines(
    table: &Table<'_>,
    used: &[(usize, bool)],
    mut visit: impl FnMut(Vec<String>) -> io::Result<()>,
) -> io::Result<Vec<String>> {
    let columns = table.columns();
    let one_line = |text: &str| printable(text).replace('\n', " ");
    visit(used.iter().map(|&(column, _)| one_line(&columns[column])).collect())?;
    // A simulated value is shown once for all the methods that it is compared with.
    let shared = columns.windows(2).position(|pair| pair == ["ci_high", "method"]);
    let mut notes = Vec::new();
    let mut numbers = HashMap::new();
    let mut previous = Vec::new();
    for row in table.rows() {
        let repeated = shared.filter(|&last| previous.starts_with(&row[..=last]));
        let text = |&(column, _): &(usize, bool)| match &row[column] {
            _ if repeated.is_some_and(|last| column <= last || columns[column] == "status") => String::new(),
            Cell::Text(note) if columns[column] == "note" => {
                let number = numbers.entry(note.clone()).or_insert_with(|| {
                    notes.push(note.clone());
                    notes.len()
                });
                format!("[{number}]")
            }
            Cell::Number(ratio) if columns[column] == "log10_ratio" => {
                format!("{:+.2}", (ratio * 100.0).round() / 100.0 + 0.0)
            }
            cell => one_line(&cell.readable()),
        };
        visit(used.iter().map(text).collect())?;
        previous = row;
    }
    Ok(notes)
}

/// Goes through the rows twice, for their widths and then to write them, so that it never holds them all.
pub(super) fn write(table: &Table<'_>, out: &mut dyn Write) -> io::Result<()> {
    let used = table.used_columns();
    let mut widths = vec![1; used.len()];
    lines(table, &used, |cells| {
        widths.iter_mut().zip(cells).for_each(|(width, cell)| *width = cell.width().max(*width));
        Ok(())
    })?;
    let notes = lines(table, &used, |cells| {
        let padded = |((cell, width), &(_, is_numeric)): ((String, &usize), &(usize, bool))| {
            let padding = " ".repeat(width - cell.width());
            if is_numeric { padding + &cell } else { cell + &padding }
        };
        writeln!(
            out,
            "{}",
            cells.into_iter().zip(&widths).zip(&used).map(padded).collect::<Vec<_>>().join("  ").trim_end()
        )
    })?;
    notes.iter().enumerate().try_for_each(|(index, note)| {
        writeln!(out, "{}[{}] {}", if index == 0 { "\n" } else { "" }, index + 1, printable(note))
    })
}
