//! Rows and columns, before they are written in any format.

use fluidq_model::Dimension;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Cell {
    #[default]
    Empty,
    Number(f64),
    /// A number in bytes and seconds, which a table shows with its unit.
    Amount(f64, Dimension),
    Flag(bool),
    Text(String),
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<bool> for Cell {
    fn from(flag: bool) -> Self {
        Self::Flag(flag)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        if text.is_empty() { Self::Empty } else { Self::Text(text.to_owned()) }
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

/// The shortest text that reads back as the same number.
pub(crate) fn exact(number: f64) -> String {
    if number == 0.0 || (1e-4..1e15).contains(&number.abs()) {
        (number + 0.0).to_string()
    } else {
        format!("{number:e}")
    }
}

/// The number to this many significant digits, without trailing zeros.
pub(crate) fn rounded(number: f64, digits: usize) -> String {
    let number: f64 = format!("{number:.*e}", digits - 1).parse().unwrap_or(number);
    if number == 0.0 || (1e-3..1e7).contains(&number.abs()) { exact(number) } else { format!("{number:e}") }
}

/// An amount in bytes and seconds, in the unit that suits its size.
pub(crate) fn with_unit(value: f64, dimension: Dimension) -> String {
    let (size, unit) = dimension.unit_for(value);
    format!("{} {unit}", rounded(value / size, 4))
}

impl Cell {
    /// The cell as a person reads it.
    pub(crate) fn readable(&self) -> String {
        match self {
            Self::Empty => String::new(),
            Self::Number(number) if number.fract() == 0.0 && number.abs() < 1e7 => exact(*number),
            Self::Number(number) => rounded(*number, 4),
            Self::Amount(value, dimension) => with_unit(*value, *dimension),
            Self::Flag(flag) => flag.to_string(),
            Self::Text(text) => text.clone(),
        }
    }

    pub(crate) fn is_numeric(&self) -> bool {
        matches!(self, Self::Number(_) | Self::Amount(..))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Sheet {
    pub(crate) columns: Vec<String>,
    pub(crate) rows: Vec<Vec<Cell>>,
}

impl Sheet {
    pub(crate) fn new<'a>(columns: impl IntoIterator<Item = &'a str>) -> Self {
        Self { columns: columns.into_iter().map(str::to_owned).collect(), rows: Vec::new() }
    }

    pub(crate) fn push(&mut self, cells: impl IntoIterator<Item = Cell>) {
        self.rows.push(cells.into_iter().collect());
    }

    /// The columns that have a value in some row.
    pub(crate) fn used_columns(&self) -> Vec<usize> {
        let is_used =
            |&column: &usize| self.rows.is_empty() || self.rows.iter().any(|row| row[column] != Cell::Empty);
        (0..self.columns.len()).filter(is_used).collect()
    }
}
