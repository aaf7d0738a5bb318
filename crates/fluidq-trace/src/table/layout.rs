//! Works out a table's separator, header and first row of data from its opening lines.

use std::borrow::Cow;

use super::clock::Clock;
use super::number::{is_meant_as_value, is_missing, is_number};
use super::stamp::Stamp;
use crate::error::{TraceError, excerpt};
use crate::{DecimalMark, Reader};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Separator {
    /// The table has one column.
    None,
    Spaces,
    Byte(u8),
}

/// The cell without the spaces and the quotes around it.
#[inline]
pub(crate) fn tidy(cell: &str) -> &str {
    if cell
        .as_bytes()
        .first()
        .zip(cell.as_bytes().last())
        .is_some_and(|(first, last)| first.is_ascii_alphanumeric() && last.is_ascii_alphanumeric())
    {
        return cell;
    }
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
#[inline]
pub(crate) fn is_filler(line: &str) -> bool {
    if line.as_bytes().first().is_some_and(u8::is_ascii_alphanumeric) {
        return false;
    }
    let line = line.trim();
    if line == "\"\"" {
        // That is how a lone cell without a value is written.
        return false;
    }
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
    let spaced_numbers = |line: &str| {
        line.trim().contains(' ')
            && line
                .split_whitespace()
                .all(|cell| is_number(cell) || (!cell.contains(',') && Stamp::parse(cell).is_some()))
    };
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
    /// The columns of the value and of the time stamp's parts; past the end for those that there are not.
    pub(crate) wanted: [usize; 3],
    pub(crate) name: Option<String>,
    pub(super) clock: Option<Clock>,
    pub(crate) notices: Vec<String>,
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

/// Whether a column without a name only numbers the rows, as pandas and R write it.
fn is_row_number(rows: &[Row<'_>], column: usize) -> bool {
    let numbers: Option<Vec<u64>> = rows.iter().map(|row| row.get(column)?.parse().ok()).collect();
    numbers.is_some_and(|numbers| {
        numbers.iter().zip(numbers[0].min(1)..).all(|(&number, expected)| number == expected)
    })
}

impl Layout {
    /// `lines` are the file's first lines other than fillers.
    pub(crate) fn detect(lines: &[&str], reader: &Reader) -> Result<Self, TraceError> {
        let separator = choose_separator(lines, reader.decimal);
        let mut rows: Vec<Row<'_>> = lines.iter().map(|line| separator.split(line)).collect();
        let body = &rows[rows.len() / 2..];
        let mut widths: Vec<usize> = body.iter().map(Vec::len).collect();
        widths.sort_unstable();
        let width = widths.get(widths.len() / 2).copied().unwrap_or(0);
        let holds = |row: &Row<'_>, column: usize, test: fn(&str) -> bool| {
            row.get(column).is_some_and(|cell| test(cell))
        };
        let mut numeric: Vec<usize> =
            (0..width).filter(|&column| body.iter().any(|row| holds(row, column, is_number))).collect();
        let is_data = |row: &Row<'_>| {
            (width > 1
                && row.len() > 1
                && holds(row, 0, is_meant_as_value)
                && (holds(row, 1, is_meant_as_value) || holds(row, 1, is_missing)))
                || (width > 1 && row.len() == 1 && holds(row, 0, is_number))
                || (width > 1
                    && (row.len() == 1 || row.len() == width)
                    && holds(row, 0, |cell| Stamp::parse(cell).is_some()))
                || numeric.iter().all(|&column| holds(row, column, is_meant_as_value))
        };
        let first_row = rows.iter().position(is_data).filter(|_| !numeric.is_empty());
        let above = first_row.map_or((!rows.is_empty()).then_some(0), |first_row| first_row.checked_sub(1));
        let named = reader
            .column
            .as_deref()
            .map(|name| named_column(&rows[..first_row.map_or(rows.len(), |row| row + 1)], above, name))
            .transpose()?;
        let above = named.map_or(above, |(row, _)| Some(row));
        let Some(first_row) = named.map_or(first_row, |(row, _)| Some(row + 1)) else {
            let found =
                lines.last().map_or("it is empty".to_owned(), |line| format!("found {}", excerpt(line)));
            let help = "a trace is a table with the work of one slot in each row";
            return Err(TraceError::new(format!("the file has no column of numbers: {found}"), help));
        };
        // Under spaces, one header covers a date and a time of day. And R writes none above its row numbers.
        let mut shift = 0;
        if let Some(above) =
            above.filter(|&above| separator == Separator::Spaces && rows[above].len() + 1 == width)
        {
            rows[above].insert(0, "".into());
            shift = 1;
        }
        let (header, data) = (above.map(|above| &rows[above]), &rows[first_row..]);
        let name = |column: usize| header.and_then(|header| header.get(column)).map(Cow::to_string);
        let width = if separator == Separator::Spaces && named.is_none() {
            width
        } else {
            width.max(header.map_or(0, Vec::len))
        };
        let clock = Clock::detect(reader, header, data, width)?;
        let stamps: Vec<usize> = clock.iter().flat_map(Clock::columns).collect();
        numeric.retain(|column| !stamps.contains(column));
        if numeric.len() == 2 && name(0).is_some_and(|name| name.is_empty()) && is_row_number(data, 0) {
            numeric.remove(0);
        }
        let column = match (named, &numeric[..]) {
            (Some((_, column)), _) => column + shift,
            (None, &[column]) => column,
            (None, _) => {
                let cause = format!("several columns hold numbers: {}", list_columns(header, &numeric));
                let help = "name one with `column` (the file needs a header row for that), \
                            or set `decimal = \",\"` if the commas are decimal marks";
                return Err(TraceError::new(cause, help));
            }
        };
        let looks_timed = |cell: &&Cow<'_, str>| {
            !is_number(cell)
                && cell.bytes().filter(u8::is_ascii_digit).count() > 3
                && cell.contains([':', '/', '-'])
        };
        let unread = data
            .last()
            .and_then(|row| row.iter().take(2).find(looks_timed))
            .filter(|_| clock.is_none() && reader.time_column.is_none());
        let mut notices = Vec::from_iter(unread.map(|cell| {
            format!("{} is not read as a time stamp, so gaps and the order of the rows are not checked.\nExport stamps as in 2026-01-31 14:05:00.", excerpt(cell))
        }));
        let ends_in_number =
            |name: &String| name.rsplit_once(' ').is_some_and(|(_, last)| last.len() > 2 && is_number(last));
        let doubtful = name(column).filter(ends_in_number).filter(|_| named.is_none() && above > Some(0));
        notices.extend(doubtful.map(|name| {
            format!(
                "{} is taken as the header.\nIf it is a value, write it as a bare number.",
                excerpt(&name)
            )
        }));
        let stamp = |part: usize| stamps.get(part).copied().unwrap_or(usize::MAX);
        Ok(Self {
            separator,
            first_row,
            width,
            wanted: [column, stamp(0), stamp(1)],
            name: name(column),
            clock,
            notices,
        })
    }
}

/// The row and the column of the only header cell `name`. The header is thought to be the row `above`.
fn named_column(rows: &[Row<'_>], above: Option<usize>, name: &str) -> Result<(usize, usize), TraceError> {
    let in_header =
        above.and_then(|above| find_header(&rows[above..=above], name).map(|(_, columns)| (above, columns)));
    match in_header.or_else(|| find_header(rows, name)) {
        Some((row, columns)) if columns.len() == 1 => Ok((row, columns[0])),
        Some((_, columns)) => Err(TraceError::new(
            format!("{} columns are named {}", columns.len(), excerpt(name)),
            "give each column a name of its own",
        )),
        None => {
            let help = match above.map(|above| &rows[above]) {
                Some(header) => format!(
                    "the columns are {}",
                    list_columns(Some(header), &Vec::from_iter(0..header.len()))
                ),
                None => "the file has no header row; add one, or leave `column` out".to_owned(),
            };
            Err(TraceError::new(format!("there is no column {}", excerpt(name)), help))
        }
    }
}
