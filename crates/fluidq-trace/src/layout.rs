//! Works out a table's separator, header and first row of data from its opening lines.

use std::borrow::Cow;

use crate::error::{TraceError, excerpt};
use crate::number::{DecimalMark, is_meant_as_value, is_number};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Separator {
    /// The table has one column.
    None,
    Spaces,
    Byte(u8),
}

fn tidy(cell: &str) -> &str {
    let cell = cell.trim();
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, str::trim)
}

impl Separator {
    /// The cells of a line, without the empty ones that spreadsheets leave at its end.
    pub(crate) fn split(self, line: &str) -> Vec<Cow<'_, str>> {
        let mut cells: Vec<Cow<'_, str>> = match self {
            Self::None => vec![tidy(line).into()],
            Self::Spaces => line.split_whitespace().map(|cell| tidy(cell).into()).collect(),
            Self::Byte(byte) if needs_unquoting(line, byte) => {
                let mut reader = csv::ReaderBuilder::new();
                reader.has_headers(false).delimiter(byte).buffer_capacity(line.len() + 1);
                let record = reader.from_reader(line.as_bytes()).into_records().next();
                record.iter().flatten().flatten().map(|cell| tidy(cell).to_owned().into()).collect()
            }
            Self::Byte(byte) => line.split(char::from(byte)).map(|cell| tidy(cell).into()).collect(),
        };
        while cells.last().is_some_and(|cell| cell.is_empty()) {
            cells.pop();
        }
        cells
    }
}

/// Whether quotes do more than wrap whole cells. Starting a CSV parser costs more than most lines.
fn needs_unquoting(line: &str, separator: u8) -> bool {
    line.contains('"') && line.split(char::from(separator)).any(|cell| tidy(cell).contains('"'))
}

/// Whether a line holds no cells: blank, a comment, or separators alone.
pub(crate) fn is_filler(line: &str) -> bool {
    let line = line.trim_start();
    line.starts_with("//")
        || (line.starts_with('#') && !line.starts_with("#N/A") && !line.trim_end().ends_with('!'))
        || line.chars().all(|letter| letter.is_whitespace() || ",;|\"\u{1a}".contains(letter))
}

fn choose_separator(lines: &[&str], decimal: Option<DecimalMark>) -> Separator {
    // Titles come first and may hold anything, so the later lines decide.
    let body = &lines[lines.len() / 2..];
    let mostly = |test: &dyn Fn(&str) -> bool| 2 * body.iter().filter(|line| test(line)).count() > body.len();
    for byte in *b"\t;|" {
        if mostly(&|line| line.contains(char::from(byte))) {
            return Separator::Byte(byte);
        }
    }
    if mostly(&|line| is_number(tidy(line))) {
        // `1,5` is one number or two, and so is `1 234`. A header with as many cells means two.
        let splits = |separator: Separator| {
            let is_row = |line: &&str| separator.split(line).iter().all(|cell| is_number(cell));
            let first = lines.iter().position(|line| is_number(tidy(line)) || is_row(line)).unwrap_or(0);
            let header = first.checked_sub(1).map(|above| lines[above]);
            let width = separator.split(lines[first]).len();
            width > 1
                && mostly(&|line| separator.split(line).len() == width)
                && header.is_none_or(|header| separator.split(header).len() == width)
        };
        let comma = Some(Separator::Byte(b',')).filter(|_| decimal != Some(DecimalMark::Comma));
        let mut candidates = comma.into_iter().chain([Separator::Spaces]);
        return candidates.find(|&separator| splits(separator)).unwrap_or(Separator::None);
    }
    let spaced_numbers = |line: &str| line.trim().contains(' ') && line.split_whitespace().all(is_number);
    if mostly(&|line| line.contains(',') && !spaced_numbers(line)) {
        Separator::Byte(b',')
    } else if mostly(&|line| line.split_whitespace().filter(|cell| is_number(cell)).count() > 0) {
        Separator::Spaces
    } else {
        Separator::None
    }
}

/// Where the values are.
pub(crate) struct Layout {
    pub(crate) separator: Separator,
    /// The index of the first row of data among the lines that were looked at.
    pub(crate) first_row: usize,
    pub(crate) width: usize,
    pub(crate) column: usize,
    pub(crate) name: Option<String>,
}

type Row<'a> = Vec<Cow<'a, str>>;

/// The row and the column of the header cell `name`; an exact match goes before one in another case.
fn find_header(rows: &[Row<'_>], name: &str) -> Option<(usize, Vec<usize>)> {
    let find = |matches: &dyn Fn(&str) -> bool| {
        rows.iter().enumerate().find_map(|(index, row)| {
            let columns: Vec<usize> = (0..row.len()).filter(|&column| matches(&row[column])).collect();
            (!columns.is_empty()).then_some((index, columns))
        })
    };
    let folded = name.trim().to_lowercase();
    // A leading apostrophe is how a name is kept from being taken for a formula.
    find(&|cell| cell == name)
        .or_else(|| find(&|cell| cell.trim_start_matches('\'').to_lowercase() == folded))
}

fn list_columns(header: Option<&Row<'_>>, columns: &[usize]) -> String {
    let name = |&column: &usize| match header.and_then(|header| header.get(column)) {
        Some(name) if !name.is_empty() => excerpt(name),
        _ => format!("column {}", column + 1),
    };
    columns.iter().take(12).map(name).collect::<Vec<_>>().join(", ")
}

impl Layout {
    /// `lines` are the file's first lines other than fillers.
    pub(crate) fn detect(
        lines: &[&str],
        wanted: Option<&str>,
        decimal: Option<DecimalMark>,
    ) -> Result<Self, TraceError> {
        let separator = choose_separator(lines, decimal);
        let rows: Vec<Row<'_>> = lines.iter().map(|line| separator.split(line)).collect();
        let body = &rows[rows.len() / 2..];
        let mut widths: Vec<usize> = body.iter().map(Vec::len).collect();
        widths.sort_unstable();
        let width = widths.get(widths.len() / 2).copied().unwrap_or(0);
        let numeric: Vec<usize> = (0..width)
            .filter(|&column| body.iter().any(|row| row.get(column).is_some_and(|cell| is_number(cell))))
            .collect();
        let is_data = |row: &Row<'_>| {
            let holds_value = |&column: &usize| row.get(column).is_some_and(|cell| is_meant_as_value(cell));
            let stamped = width > 1 && row.first().is_some_and(|cell| is_meant_as_value(cell));
            stamped || numeric.iter().all(holds_value)
        };
        let first_row = rows.iter().position(is_data).filter(|_| !numeric.is_empty());
        let header = match first_row {
            Some(first_row) => first_row.checked_sub(1).map(|above| &rows[above]),
            None => rows.first(),
        };

        if let Some(name) = wanted {
            let Some((row, columns)) =
                find_header(&rows[..first_row.map_or(rows.len(), |row| row + 1)], name)
            else {
                let help = match header {
                    Some(row) => {
                        format!("the columns are {}", list_columns(header, &Vec::from_iter(0..row.len())))
                    }
                    None => "the file has no header row; add one, or leave `column` out".to_owned(),
                };
                return Err(TraceError::new(format!("there is no column {}", excerpt(name)), help));
            };
            let [column] = columns[..] else {
                let cause = format!("{} columns are named {}", columns.len(), excerpt(name));
                return Err(TraceError::new(cause, "give each column a name of its own"));
            };
            let (width, name) = (width.max(rows[row].len()), Some(rows[row][column].to_string()));
            return Ok(Self { separator, first_row: row + 1, width, column, name });
        }
        match (first_row, &numeric[..]) {
            (Some(first_row), &[column]) => {
                let name = header.and_then(|header| header.get(column)).map(Cow::to_string);
                Ok(Self { separator, first_row, width: width.max(header.map_or(0, Vec::len)), column, name })
            }
            (Some(_), _) => {
                let cause = format!("several columns hold numbers: {}", list_columns(header, &numeric));
                let help = "name one with `column` (the file needs a header row for that), \
                            or set `decimal = \",\"` if the commas are decimal marks";
                Err(TraceError::new(cause, help))
            }
            (None, _) => {
                let found =
                    lines.last().map_or("it is empty".to_owned(), |line| format!("found {}", excerpt(line)));
                let help = "a trace is a table with the work of one slot in each row";
                Err(TraceError::new(format!("the file has no column of numbers: {found}"), help))
            }
        }
    }
}
