//! Turns a sheet of an Excel or OpenDocument workbook into a text table, with a line for each row.

use std::cell::Cell;
use std::fmt::Write;
use std::io::Cursor;

use calamine::{Data, Reader, Sheets};

use super::compressed::too_expanded;
use crate::TraceError;
use crate::converted::{Converted, push_quoted};
use crate::error::{excerpt, listed};

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

/// A column of times counts on in days past midnight. Under this many, it has no date: nothing was measured in 1900.
const DATELESS_DAYS: f64 = 366.0;

thread_local! {
    static IS_READING: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread would be caught, and told as an error of the file. A panic hook then has nothing to print.
pub fn is_panic_caught() -> bool {
    IS_READING.get()
}

/// Whether it is the compound file of Excel 97 to 2003, or of a workbook with a password.
pub(super) fn is_legacy(head: &[u8]) -> bool {
    head.starts_with(&[0xd0, 0xcf, 0x11, 0xe0])
}

fn unreadable(error: impl std::fmt::Display) -> TraceError {
    TraceError::new(format!("the workbook cannot be read: {error}"), "open it, and save the sheet as CSV")
}

/// A sheet as far as it has been written.
#[derive(Default)]
struct Sheet {
    text: String,
    /// The row and the column that are being written.
    place: (u32, u32),
    /// How many rows have a number, and the last of them.
    numeric: (usize, Option<u32>),
}

impl Sheet {
    fn push(&mut self, (row, column): (u32, u32), cell: &Data, most: u64) -> Result<(), TraceError> {
        if *cell == Data::Empty {
            return Ok(());
        }
        let from = if row > self.place.0 { (self.place.0, 0) } else { self.place };
        let (lines, commas) = row
            .checked_sub(from.0)
            .zip(column.checked_sub(from.1))
            .ok_or_else(|| unreadable("its cells are out of order"))?;
        if self.text.len() as u64 + u64::from(lines) + u64::from(commas) > most {
            return Err(too_expanded(most));
        }
        self.text.extend(
            std::iter::repeat_n('\n', lines as usize).chain(std::iter::repeat_n(',', commas as usize)),
        );
        self.place = (row, column);
        let start = self.text.len();
        let written = match cell {
            Data::Float(_) | Data::Int(_) | Data::Error(_) => write!(self.text, "{cell}"),
            Data::DateTime(time) if time.is_duration() => {
                write!(self.text, "{}", (time.as_f64() * 86_400e3).round() / 1e3)
            }
            Data::DateTime(time) if (0.0..3e6).contains(&time.as_f64()) => {
                let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
                let date = if time.as_f64() < DATELESS_DAYS {
                    String::new()
                } else {
                    format!("{year}-{month:02}-{day:02} ")
                };
                write!(self.text, "{date}{hour:02}:{minute:02}:{second:02}.{milli:03}")
            }
            Data::DurationIso(text) if let Ok(time) = text.parse::<jiff::SignedDuration>() => {
                let seconds = time.as_secs().rem_euclid(86_400);
                write!(
                    self.text,
                    "{:02}:{:02}:{:02}.{:03}",
                    seconds / 3600,
                    seconds / 60 % 60,
                    seconds % 60,
                    time.subsec_millis()
                )
            }
            _ => {
                push_quoted(&mut self.text, &cell.to_string());
                Ok(())
            }
        };
        let is_numeric = self.text[start..]
            .trim_start_matches(['"', '-'])
            .starts_with(|letter: char| letter.is_ascii_digit());
        if is_numeric && self.numeric.1.replace(row) != Some(row) {
            self.numeric.0 += 1;
        }
        written.map_err(unreadable)
    }

    fn read(workbook: &mut Workbook<'_>, name: &str, most: u64) -> Result<Self, TraceError> {
        let mut sheet = Self::default();
        if let Sheets::Xlsx(workbook) = workbook {
            // Cell by cell, so that one far corner does not fill the memory with empty ones.
            let mut cells = match workbook.worksheet_cells_reader(name) {
                Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(sheet),
                cells => cells.map_err(unreadable)?,
            };
            while let Some(cell) = cells.next_cell().map_err(unreadable)? {
                sheet.push(cell.get_position(), &cell.get_value().clone().into(), most)?;
            }
        } else {
            let range = workbook.worksheet_range(name).map_err(unreadable)?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, cell) in range.used_cells() {
                sheet.push((top + row as u32, left + column as u32), cell, most)?;
            }
        }
        Ok(sheet)
    }
}

/// The table of the `wanted` sheet, or else of the one with by far the most rows of numbers. All that are read may have so many bytes at `most`.
pub(super) fn convert(bytes: &[u8], wanted: Option<&str>, most: u64) -> Result<Converted, TraceError> {
    // calamine takes some lengths in a file on trust.
    IS_READING.set(true);
    let converted = std::panic::catch_unwind(|| choose_sheet(bytes, wanted, most));
    IS_READING.set(false);
    converted.unwrap_or_else(|_| Err(unreadable("it is damaged")))
}

fn choose_sheet(bytes: &[u8], wanted: Option<&str>, mut most: u64) -> Result<Converted, TraceError> {
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?;
    let names = workbook.sheet_names();
    if let Some(wanted) = wanted {
        let named = names.iter().find(|name| name.trim().to_lowercase() == wanted.trim().to_lowercase());
        let name = named.or_else(|| names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?));
        let missing = || {
            TraceError::new(
                format!("there is no sheet {}", excerpt(wanted)),
                format!("the sheets are {}", listed(&names)),
            )
        };
        return Ok(Converted {
            text: Some(Sheet::read(&mut workbook, name.ok_or_else(missing)?, most)?.text),
            ..Converted::default()
        });
    }
    let mut sheets = Vec::new();
    for name in &names {
        let sheet = Sheet::read(&mut workbook, name, most)?;
        most = most.saturating_sub(sheet.text.len() as u64);
        if sheet.numeric.0 > 0 {
            sheets.push((name, sheet));
        }
    }
    let all = listed(sheets.iter().map(|(name, _)| name));
    sheets.sort_by_key(|(_, sheet)| sheet.numeric.0);
    let (name, sheet) = sheets.pop().ok_or_else(|| {
        TraceError::new("no sheet of the workbook has numbers", "give the work of one slot in each row")
    })?;
    let mut notices = Vec::new();
    if let Some((_, next)) = sheets.last() {
        if 2 * next.numeric.0 > sheet.numeric.0 {
            return Err(TraceError::new(
                format!("several sheets hold numbers: {all}"),
                format!("choose one, as in `sheet = {name:?}`"),
            ));
        }
        notices.push(format!(
            "of the sheets {all}, the longest is read: {}.\nSet `sheet` to confirm that, or to another.",
            excerpt(name)
        ));
    }
    Ok(Converted { text: Some(sheet.text), rules: None, notices })
}
