//! Numbers as people spell them: `1234.5`, `1234,5`, `1,234.5`, `1.234,5`, `1 234,5`.
//!
//! `1,234` and `1.234` can each mean two things. The rest of the column settles which, or else the
//! user has to.

use crate::error::{TraceError, excerpt};
use crate::unit::{self, Measure};
use crate::{DecimalMark, MAX_SLOTS};

impl DecimalMark {
    fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }

    fn symbol(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }
}

/// What one cell's spelling says about the column's decimal mark.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Spelling {
    Whole,
    Shows(DecimalMark),
    /// This mark stands before exactly three digits. It was read as a decimal mark for now.
    Either(DecimalMark),
}

const GROUP_SPACES: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

fn digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether `whole` is digits in groups of three, as in `12,345,678`.
fn is_grouped(whole: &str, separators: &[char]) -> bool {
    let mut groups = whole.trim_start_matches(['-', '+']).split(separators);
    let first = groups.next().unwrap_or("");
    (1..=3).contains(&first.len())
        && digits(first)
        && !first.starts_with('0')
        && groups.all(|group| group.len() == 3 && digits(group))
}

fn finite(text: &str) -> Option<f64> {
    text.parse().ok().filter(|value: &f64| value.is_finite())
}

fn parse_with(cell: &str, mark: DecimalMark) -> Option<f64> {
    let (whole, fraction) = cell.split_once(mark.symbol()).unwrap_or((cell, ""));
    let mut separators = GROUP_SPACES.to_vec();
    separators.push(mark.other().symbol());
    if whole.contains(&separators[..]) && !is_grouped(whole, &separators) {
        return None;
    }
    finite(&format!("{}.{fraction}", whole.replace(&separators[..], "")))
}

/// The commonest case, and one that is exact in floating point: up to 15 digits, and at most one mark.
#[inline(always)]
fn parse_plain(cell: &[u8]) -> Option<(f64, Spelling)> {
    const POWERS: [f64; 16] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let (mut digits, mut mark) = (0_i64, None);
    if !(1..16).contains(&cell.len()) {
        return None;
    }
    for (index, &byte) in cell.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = digits * 10 + i64::from(byte - b'0'),
            b'.' | b',' if mark.is_none() && index > 0 => mark = Some(index),
            _ => return None,
        }
    }
    let Some(index) = mark else { return Some((digits as f64, Spelling::Whole)) };
    let (places, mark) =
        (cell.len() - index - 1, if cell[index] == b'.' { DecimalMark::Point } else { DecimalMark::Comma });
    let may_group = places == 3 && index <= 3 && cell[0] != b'0';
    Some((
        digits as f64 / POWERS[places],
        if may_group { Spelling::Either(mark) } else { Spelling::Shows(mark) },
    ))
}

#[inline]
fn parse(cell: &str) -> Option<(f64, Spelling)> {
    parse_plain(cell.as_bytes()).or_else(|| parse_any(cell))
}

fn parse_any(cell: &str) -> Option<(f64, Spelling)> {
    use DecimalMark::{Comma, Point};
    if let Some(value) = finite(cell) {
        let spelling = match cell.contains('.') {
            false => Spelling::Whole,
            true if is_grouped(cell, &['.']) => Spelling::Either(Point),
            true => Spelling::Shows(Point),
        };
        return Some((value, spelling));
    }
    if let Some(rest) = cell.strip_prefix('−') {
        return parse(&format!("-{rest}"));
    }
    match (parse_with(cell, Point), parse_with(cell, Comma)) {
        (Some(value), Some(_)) if !cell.contains(',') => Some((value, Spelling::Whole)),
        (Some(_), Some(value)) => Some((value, Spelling::Either(Comma))),
        (Some(value), None) => Some((value, Spelling::Shows(Point))),
        (None, Some(value)) => Some((value, Spelling::Shows(Comma))),
        (None, None) => None,
    }
}

pub(crate) fn is_number(cell: &str) -> bool {
    parse(cell).is_some()
}

/// The decimal mark that a cell has, if it can be nothing else.
pub(super) fn shown_mark(cell: &str) -> Option<DecimalMark> {
    let is_one_number = cell.matches(['.', ',']).count() == 1;
    if let (_, Spelling::Shows(mark)) = parse(cell).filter(|_| is_one_number)? { Some(mark) } else { None }
}

/// The factor of a unit, and what it measures.
type CellUnit = (f64, Option<Measure>);

/// The number and the unit of a cell such as `1.2 Mb/s` or `20%`.
fn with_unit(cell: &str) -> Option<((f64, Spelling), CellUnit)> {
    let (number, unit) = cell.split_at(cell.rfind(|letter: char| letter.is_ascii_digit())? + 1);
    let unit = if unit.trim() == "%" { (0.01, None) } else { unit::of_cell(unit.trim())? };
    Some((parse(number)?, unit))
}

/// Whether a cell is a number, with a unit or without.
pub(super) fn is_value(cell: &str) -> bool {
    is_number(cell) || with_unit(cell).is_some()
}

pub(super) fn not_a_number(cell: &str) -> TraceError {
    let help = match cell.contains(char::is_numeric) && cell.ends_with(char::is_alphabetic) {
        true => "write a bare number, or a unit such as kB, Mbit or Mb/s",
        false => {
            "every row needs the work of its slot, as a number; write 0 for an idle slot, and nan for one that was not measured"
        }
    };
    TraceError::new(format!("{} is not a finite number", excerpt(cell)), help)
}

/// Whether a cell says that there is no value.
pub(crate) fn is_missing(cell: &str) -> bool {
    [
        "",
        "nan",
        "-nan",
        "na",
        "n/a",
        "#n/a",
        "null",
        "none",
        "-",
        "--",
        "?",
        "u",
        "unkn",
        "undefined",
        "no data",
    ]
    .iter()
    .any(|word| cell.eq_ignore_ascii_case(word))
}

/// Whether a cell was meant as a value, be it a broken or a missing one. Such a cell is never a header.
pub(crate) fn is_meant_as_value(cell: &str) -> bool {
    let is_error = cell.starts_with('#') && cell.ends_with(['!', '?']);
    let mistyped = is_error
        || (cell.starts_with(char::is_numeric)
            && cell.chars().filter(|letter| letter.is_alphabetic()).count() < 3);
    is_value(cell)
        || mistyped
        || (is_missing(cell) && !["", "u", "U"].contains(&cell))
        || cell.parse::<f64>().is_ok()
}

/// The cells in which one mark is of either meaning.
#[derive(Default)]
struct Undecided {
    /// Each with its value if the mark groups thousands.
    rows: Vec<(u32, f64)>,
    first: Option<(u64, String)>,
    padded: bool,
}

/// Collects a column of numbers, and settles its decimal mark at the end.
pub(crate) struct Numbers {
    values: Vec<f64>,
    mark: Option<DecimalMark>,
    undecided: [Undecided; 2],
    any_whole: bool,
    /// What the units in the cells measure, and how many cells other than 0 have one.
    measure: Option<Measure>,
    with_units: usize,
}

impl Numbers {
    pub(crate) fn new(mark: Option<DecimalMark>) -> Self {
        Self {
            values: Vec::new(),
            mark,
            undecided: Default::default(),
            any_whole: false,
            measure: None,
            with_units: 0,
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.values.len() == self.values.capacity()
    }

    /// Makes room for more. Doubling would leave a long column with a gigabyte to spare.
    #[cold]
    pub(super) fn grow(&mut self) -> Result<(), TraceError> {
        let (count, help) = (self.values.len(), "add rows up into longer slots, or read fewer columns");
        if count >= MAX_SLOTS {
            return Err(TraceError::new(format!("the table has more than {MAX_SLOTS} rows"), help));
        }
        let more = (count / 8).max(4096).min(MAX_SLOTS - count);
        self.values
            .try_reserve_exact(more)
            .map_err(|_| TraceError::new("the rows do not fit in memory", help))
    }

    pub(super) fn measure(&self) -> Option<Measure> {
        self.measure
    }

    pub(super) fn push_one(&mut self) {
        self.values.push(1.0);
    }

    pub(crate) fn push_missing(&mut self) {
        self.values.push(f64::NAN);
    }

    /// Takes a cell of digits with at most the column's known mark. Returns false for anything else.
    #[inline(always)]
    pub(crate) fn push_plain(&mut self, cell: &str) -> bool {
        match parse_plain(cell.as_bytes()) {
            Some((value, Spelling::Whole)) => {
                self.any_whole = true;
                self.values.push(value);
            }
            Some((value, Spelling::Shows(mark) | Spelling::Either(mark))) if self.mark == Some(mark) => {
                self.values.push(value)
            }
            _ => return false,
        }
        true
    }

    pub(crate) fn push(&mut self, cell: &str, line: u64) -> Result<(), TraceError> {
        let ((value, spelling), factor) = match parse(cell) {
            Some(bare) => (bare, 1.0),
            None => {
                let found =
                    with_unit(cell).filter(|((value, _), (factor, _))| (value * factor * 1000.0).is_finite());
                let (number, (factor, measure)) = found.ok_or_else(|| not_a_number(cell).at(line))?;
                if measure.is_some_and(|measure| *self.measure.get_or_insert(measure) != measure) {
                    let cause =
                        format!("the unit of {} is of another kind than those before it", excerpt(cell));
                    return Err(
                        TraceError::new(cause, "give all the cells as rates, or all as amounts").at(line)
                    );
                }
                self.with_units += usize::from(number.0 != 0.0);
                (number, factor)
            }
        };
        match spelling {
            Spelling::Whole => self.any_whole = true,
            Spelling::Shows(mark) if *self.mark.get_or_insert(mark) == mark => {}
            Spelling::Shows(mark) => {
                let expected = mark.other().symbol();
                let cause = format!("{} does not fit the column's decimal mark `{expected}`", excerpt(cell));
                return Err(TraceError::new(cause, "use one decimal mark throughout").at(line));
            }
            Spelling::Either(mark) if self.mark == Some(mark) => {}
            Spelling::Either(mark) => {
                let undecided = &mut self.undecided[mark as usize];
                undecided.rows.push((self.values.len() as u32, (value * 1000.0).round() * factor));
                undecided.first.get_or_insert_with(|| (line, excerpt(cell)));
                undecided.padded |= cell.ends_with('0');
            }
        }
        self.values.push(value * factor);
        Ok(())
    }

    /// The numbers since the last call. `point_is_usual` is false for semicolon tables, which come from places with decimal commas.
    /// The mark of the `other` columns settles what this one leaves open.
    pub(crate) fn take(
        &mut self,
        point_is_usual: bool,
        other: Option<DecimalMark>,
    ) -> Result<Vec<f64>, TraceError> {
        let [points, commas] = &self.undecided;
        // A program that pads 1.250 to three decimals does not write a bare 7 beside it.
        let points_may_group = !point_is_usual || (points.padded && self.any_whole);
        let doubt = commas.first.as_ref().or(points.first.as_ref().filter(|_| points_may_group));
        if doubt.is_some() {
            self.mark = self.mark.or(other);
        }
        if let (None, Some((line, cell))) = (self.mark, doubt) {
            let cause = format!("{cell} is ambiguous: the mark may be decimal or may group thousands");
            return Err(TraceError::new(cause, "set `decimal = \".\"` or `decimal = \",\"`").at(*line));
        }
        let grouping = self.mark.unwrap_or(DecimalMark::Point).other();
        for &(row, value) in &self.undecided[grouping as usize].rows {
            self.values[row as usize] = value;
        }
        let with_units = std::mem::take(&mut self.with_units);
        if self.measure.is_some_and(|measure| measure.is_bytes)
            && self.values.iter().filter(|value| value.abs() > 0.0).count() > with_units
        {
            return Err(TraceError::new(
                "some cells of the column have a unit, and others have none",
                "give all of them a unit, or none",
            ));
        }
        self.undecided = Default::default();
        self.values.shrink_to_fit();
        Ok(std::mem::take(&mut self.values))
    }
}
