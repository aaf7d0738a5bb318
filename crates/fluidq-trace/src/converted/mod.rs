//! A text table that is made of a file in another form, with the rules by which it is read.

pub(crate) mod json;
pub(crate) mod xml;

use std::collections::HashMap;
use std::fmt::Write;

use serde_json::Value;

use crate::input::too_large;
use crate::{Reader, TraceError};
use json::{MOST_COLUMNS, MOST_MEBIBYTES, flattened, is_scalar};

/// Fills in what a reader leaves open, and adds any notices on that.
pub(crate) type Rules = Box<dyn Fn(&mut Reader, &mut Vec<String>)>;

#[derive(Default)]
pub(crate) struct Converted {
    /// `None` if the file is a table as it is.
    pub(crate) text: Option<String>,
    pub(crate) rules: Option<Rules>,
    pub(crate) notices: Vec<String>,
}

impl Converted {
    /// The file as it is, under these `rules`.
    pub(crate) fn ruled_by(rules: impl Fn(&mut Reader, &mut Vec<String>) + 'static) -> Self {
        Self { rules: Some(Box::new(rules)), ..Self::default() }
    }
}

/// Appends one cell of text to a row of CSV.
pub(crate) fn push_quoted(text: &mut String, cell: &str) {
    text.push('"');
    text.push_str(&cell.replace('"', "\"\"").replace(char::is_control, " "));
    text.push('"');
}

/// Rows whose cells have names. The columns are in the order in which those first come.
#[derive(Default)]
pub(crate) struct Table {
    names: Vec<String>,
    places: HashMap<String, usize>,
    body: String,
    lines: usize,
}

impl Table {
    pub(crate) fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    pub(crate) fn names(&self) -> &[String] {
        &self.names
    }

    /// Lets the next row be on the line with this `index` from 0, so that messages name the file's own lines.
    pub(crate) fn skip_to(&mut self, index: usize) -> &mut Self {
        while self.lines + 1 < index {
            self.body.push('\n');
            self.lines += 1;
        }
        self
    }

    /// Adds a row of the scalars in some `objects`.
    pub(crate) fn push(&mut self, objects: &[&Value]) -> Result<(), TraceError> {
        let cells =
            Vec::from_iter(objects.iter().filter_map(|object| object.as_object()).flat_map(flattened));
        self.push_cells(cells.iter().map(|(name, value)| (name.as_str(), *value)))
    }

    /// Adds a row. Of cells with one name, the first counts.
    pub(crate) fn push_cells<'a>(
        &mut self,
        cells: impl Iterator<Item = (&'a str, &'a Value)>,
    ) -> Result<(), TraceError> {
        let mut row: Vec<Option<&Value>> = vec![None; self.names.len()];
        for (name, value) in cells {
            if !self.places.contains_key(name) && self.names.len() < MOST_COLUMNS {
                self.places.insert(name.to_owned(), self.names.len());
                self.names.push(name.to_owned());
                row.push(None);
            }
            self.places.get(name).into_iter().for_each(|&place| _ = row[place].get_or_insert(value));
        }
        for cell in row {
            match cell {
                Some(Value::String(text)) => push_quoted(&mut self.body, text),
                Some(value) if is_scalar(value) => {
                    write!(self.body, "{value}").expect("a string takes any text")
                }
                _ => {}
            }
            self.body.push(',');
        }
        self.body.push('\n');
        self.lines += 1;
        if self.body.len() as u64 > MOST_MEBIBYTES << 20 {
            return Err(too_large("the table that is made of the file", MOST_MEBIBYTES));
        }
        Ok(())
    }

    /// The whole table, under these `rules`.
    pub(crate) fn ruled_by(self, rules: impl Fn(&mut Reader, &mut Vec<String>) + 'static) -> Converted {
        let mut text = String::new();
        for name in &self.names {
            push_quoted(&mut text, name);
            text.push(',');
        }
        Converted { text: Some(text + "\n" + &self.body), ..Converted::ruled_by(rules) }
    }
}
