//! Rows and columns, before they are written in any format.

use std::sync::Arc;

use fluidq_model::Dimension;

use crate::text::{exact, rounded, with_unit};

/// One cell of a [`Table`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Cell {
    /// No value.
    #[default]
    Empty,
    /// A plain number.
    Number(f64),
    /// A number in bytes and seconds, which people are shown with its unit.
    Amount(f64, Dimension),
    /// True or false.
    Flag(bool),
    /// Text that is not empty.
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

impl Cell {
    pub(crate) fn amount(value: Option<f64>, dimension: Option<Dimension>) -> Self {
        value.zip(dimension).map_or(value.into(), |(value, dimension)| Self::Amount(value, dimension))
    }

    /// The cell, without its unit unless the scenario `has_units`.
    pub(crate) fn in_units(self, has_units: bool) -> Self {
        match self {
            Self::Amount(value, _) if !has_units => Self::Number(value),
            other => other,
        }
    }

    /// The cell as a person reads it, to four digits.
    pub fn readable(&self) -> String {
        match self {
            Self::Empty => String::new(),
            Self::Number(number) if number.fract() == 0.0 && number.abs() < 1e7 => exact(*number),
            Self::Number(number) => rounded(*number, 4),
            Self::Amount(value, dimension) => with_unit(*value, *dimension),
            Self::Flag(flag) => flag.to_string(),
            Self::Text(text) => text.clone(),
        }
    }

    /// Whether it holds a number.
    pub fn is_numeric(&self) -> bool {
        matches!(self, Self::Number(_) | Self::Amount(..))
    }
}

type Rows<'a> = Box<dyn Iterator<Item = Vec<Cell>> + 'a>;

/// Rows of cells under named columns.
#[derive(Clone)]
pub struct Table<'a> {
    columns: Vec<String>,
    rows: Arc<dyn Fn() -> Rows<'a> + Send + Sync + 'a>,
}

impl<'a> Table<'a> {
    /// A table of these `rows`, each of which has a cell for every column.
    pub fn new(columns: impl IntoIterator<Item = impl AsRef<str>>, rows: Vec<Vec<Cell>>) -> Self {
        let rows: Arc<[Vec<Cell>]> = rows.into();
        Self::lazy(columns.into_iter().map(|name| name.as_ref().to_owned()).collect(), move || {
            let rows = Arc::clone(&rows);
            Box::new((0..rows.len()).map(move |index| rows[index].clone()))
        })
    }

    /// A table whose rows are made each time that they are read.
    pub(crate) fn lazy(columns: Vec<String>, rows: impl Fn() -> Rows<'a> + Send + Sync + 'a) -> Self {
        Self { columns, rows: Arc::new(rows) }
    }

    /// The names of the columns.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The cells of each row.
    pub fn rows(&self) -> impl Iterator<Item = Vec<Cell>> + 'a {
        (self.rows)()
    }

    /// The columns that have a value in some row, each with whether that is ever a number. With no rows, all of them.
    pub fn used_columns(&self) -> Vec<(usize, bool)> {
        let mut uses = vec![None; self.columns.len()];
        for row in self.rows() {
            for (is_numeric, cell) in uses.iter_mut().zip(row).filter(|(_, cell)| *cell != Cell::Empty) {
                *is_numeric.get_or_insert(false) |= cell.is_numeric();
            }
        }
        if self.rows().next().is_none() {
            uses.fill(Some(false));
        }
        uses.into_iter().enumerate().filter_map(|(column, is_numeric)| Some((column, is_numeric?))).collect()
    }
}
