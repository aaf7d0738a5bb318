//! Cuts a line into cells.

use std::borrow::Cow;
use std::ops::Range;

use super::number::is_number;
use super::stamp::Stamp;
use crate::text::closing_quote;
use crate::{DecimalMark, unit};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Separator {
    /// The table has one column.
    None,
    Spaces,
    Byte(u8),
}

/// The cell without the spaces and the quotes around it.
#[inline]
fn tidy(cell: &str) -> &str {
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

/// Whether a `word` among spaces belongs to the `cell` before it, as in `690 kb/s`, `8:00 PM`, `0.0- 1.0` or `[ 5]`.
fn continues(cell: &str, word: &str) -> bool {
    let is_open = |open: char, close: char| cell.strip_prefix(open).is_some_and(|rest| !rest.contains(close));
    if !cell.starts_with(|letter: char| letter.is_ascii_digit()) {
        return is_open('"', '"') || is_open('[', ']');
    }
    let is_unit = || {
        word.len() > 1
            && (unit::of_cell(word).is_some() || ["am", "pm", "sec"].contains(&word.to_lowercase().as_str()))
    };
    cell.ends_with('-')
        || (word.starts_with(char::is_alphabetic) && cell.ends_with(char::is_numeric) && is_unit())
}

impl Separator {
    /// Finds the `cells` of a line, without the empty ones that spreadsheets leave at its end.
    #[inline]
    pub(super) fn cut(self, line: &str, cells: &mut Vec<Range<usize>>) {
        let place = |part: &str| {
            let start = part.as_ptr() as usize - line.as_ptr() as usize;
            start..start + part.len()
        };
        cells.clear();
        match self {
            Self::None => cells.push(place(tidy(line))),
            Self::Spaces => {
                for word in line.split_whitespace() {
                    match cells.last_mut() {
                        Some(cell) if continues(&line[cell.clone()], word) => cell.end = place(word).end,
                        _ => cells.push(place(word)),
                    }
                }
                cells
                    .iter_mut()
                    .for_each(|cell| *cell = place(tidy(line[cell.clone()].trim_end_matches(':'))));
            }
            Self::Byte(separator) => {
                let mut rest = line;
                loop {
                    let bytes = rest.as_bytes();
                    let indent = bytes.iter().take_while(|&&byte| byte == b' ').count();
                    let quoted = if bytes.get(indent) == Some(&b'"') {
                        closing_quote(&bytes[indent + 1..]).map_or(0, |close| indent + 2 + close)
                    } else {
                        0
                    };
                    let end =
                        bytes[quoted..].iter().position(|&byte| byte == separator).map(|end| quoted + end);
                    cells.push(place(tidy(&rest[..end.unwrap_or(rest.len())])));
                    let Some(end) = end else { break };
                    rest = &rest[end + 1..];
                }
            }
        }
        while cells.last().is_some_and(|cell| cell.start == cell.end) {
            cells.pop();
        }
    }

    /// The same cells as text.
    pub(super) fn split(self, line: &str) -> Vec<Cow<'_, str>> {
        let mut cells = Vec::new();
        self.cut(line, &mut cells);
        cells.into_iter().map(|cell| unescaped(&line[cell])).collect()
    }
}

/// The cell with its doubled quotes made single.
pub(super) fn unescaped(cell: &str) -> Cow<'_, str> {
    if cell.contains('"') { cell.replace("\"\"", "\"").into() } else { cell.into() }
}

/// A line, cut into cells.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub(super) number: u64,
    pub(super) line: &'a str,
    pub(super) cells: &'a [Range<usize>],
}

impl<'a> Row<'a> {
    /// Empty past the last.
    #[inline]
    pub(super) fn cell(self, column: usize) -> &'a str {
        self.cells.get(column).map_or("", |cell| &self.line[cell.clone()])
    }
}

/// Whether a line holds no cells: blank, a comment, a rule, or separators alone.
#[inline]
pub(super) fn is_filler(line: &str) -> bool {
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
        || (line.len() > 3 && line.chars().all(|letter| "-=+|_* ".contains(letter)) && !line.contains("- -"))
        || line.chars().all(|letter| letter.is_whitespace() || ",;|\"\u{1a}".contains(letter))
}

pub(super) fn choose_separator(lines: &[&str], decimal: Option<DecimalMark>) -> Separator {
    // Titles come first and may hold anything, so the later lines decide.
    let body = &lines[lines.len() / 2..];
    let mostly = |test: &dyn Fn(&str) -> bool| 2 * body.iter().filter(|line| test(line)).count() > body.len();
    let is_unquoted = |line: &str, mark: char| line.split('"').step_by(2).any(|part| part.contains(mark));
    for byte in *b"\t;|" {
        // Between commas, a quoted cell may hold any of these.
        let mark = char::from(byte);
        if mostly(&|line| is_unquoted(line, mark) || line.contains(mark) && !is_unquoted(line, ',')) {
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
    let commas = |line: &str| line.matches(',').count();
    let is_header = |line: &&str| !line.contains(' ') && commas(line) > 0 && commas(line) == commas(body[0]);
    let has_header = lines[..lines.len() / 2].iter().any(is_header);
    if mostly(&|line| line.contains(',') && (has_header || !spaced_numbers(line))) {
        Separator::Byte(b',')
    } else if mostly(&|line| line.split_whitespace().filter(|cell| is_number(cell)).count() > 0) {
        Separator::Spaces
    } else {
        Separator::None
    }
}
