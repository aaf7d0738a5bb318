//! The series of a database that stores work, rates and counters alike, so that only a series' name can tell which it is.

use std::collections::BTreeMap;

use serde_json::Value;

use super::document::{default, shown};
use crate::converted::json::flattened;
use crate::converted::{Converted, Table};
use crate::{Reader, TraceError, Values};

/// Past so many, a file is a dump of everything, and its names are not looked at.
const MOST_NAMES: usize = 10_000;

/// What the name of a series shows: the words with its unit, and what its values are.
pub(super) type Meaning = fn(&str) -> (String, Option<Values>);

#[derive(Default)]
pub(super) struct Database {
    pub(super) table: Table,
    /// The labels that first came with each name.
    labels: BTreeMap<String, Vec<(String, String)>>,
}

/// The rules for a series with this `meaning`, if its name is known.
pub(super) fn follow(reader: &mut Reader, meaning: Option<(String, Option<Values>)>) {
    let (heading, values) = meaning.unzip();
    reader.known.heading = heading.filter(|heading| !heading.is_empty());
    reader.values = reader.values.or(values.flatten());
    reader.known.is_any_kind = true;
}

impl Database {
    /// Adds a `row` of the series with this `name` and these `labels`.
    pub(super) fn push(&mut self, name: &str, row: &Value, labels: &Value) -> Result<(), TraceError> {
        if !self.labels.contains_key(name) && self.labels.len() < MOST_NAMES {
            let cells = labels.as_object().map(flattened).unwrap_or_default();
            self.labels
                .insert(name.to_owned(), cells.into_iter().map(|(key, value)| (key, shown(value))).collect());
        }
        self.table.push(&[row, labels])
    }

    /// The table, if it has rows. Its stamps are in the column `time`, and its values in the first of some `columns` that it has.
    pub(super) fn finish(
        self,
        time: &'static str,
        columns: &[&'static str],
        meaning: Meaning,
    ) -> Option<Converted> {
        let Self { table, labels } = self;
        let column = columns.iter().copied().find(|column| table.names().iter().any(|name| name == column));
        let rules = move |reader: &mut Reader, _: &mut Vec<String>| {
            default(&mut reader.time_column, time);
            column.inspect(|column| default(&mut reader.column, column));
            let is_picked = |own: &[(String, String)]| {
                let fits = |(key, text): &(String, String)| {
                    own.iter()
                        .any(|own| own.0.eq_ignore_ascii_case(key) && own.1.eq_ignore_ascii_case(text.trim()))
                };
                labels.len() == 1 || reader.conditions.iter().all(fits)
            };
            let name = labels.iter().find(|(_, own)| is_picked(own)).map(|(name, _)| name);
            follow(reader, name.map(|name| meaning(name)));
        };
        (!table.is_empty()).then(|| table.ruled_by(rules))
    }
}
