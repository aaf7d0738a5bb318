//! What the reader of a tool is given, and what it gives.

use std::io::BufReader;

use serde_json::Value;

use crate::converted::{Converted, json, xml};
use crate::input::{Open, whole};
use crate::text::{decode, decoded};
use crate::{Reader, TraceError, Values};

/// `None` if the file is not the tool's after all.
pub(super) type Found = Result<Option<Converted>, TraceError>;

pub(super) struct Tool {
    pub(super) name: &'static str,
    /// How to get an output that is read.
    pub(super) advice: &'static str,
    pub(super) has_signature: fn(&Document<'_, '_>) -> bool,
    pub(super) convert: fn(&Document<'_, '_>) -> Found,
}

/// A file, of which only the head has been read.
pub(super) struct Document<'a, 'b> {
    pub(super) head: String,
    pub(super) is_json: bool,
    pub(super) is_xml: bool,
    open: Open<'a, 'b>,
}

impl<'a, 'b> Document<'a, 'b> {
    pub(super) fn new(head: &[u8], open: Open<'a, 'b>) -> Self {
        let text = decode(head);
        Self { is_json: json::is_json(head), is_xml: text.trim_start().starts_with('<'), head: text, open }
    }

    /// Whether it is JSON whose head has all these `keys`.
    pub(super) fn has_keys(&self, keys: &[&str]) -> bool {
        self.is_json && keys.iter().all(|key| self.head.contains(&format!("\"{key}\"")))
    }

    /// The lines of the head that are not blank.
    pub(super) fn lines(&self) -> impl Iterator<Item = &str> {
        self.head.lines().map(str::trim).filter(|line| !line.is_empty())
    }

    pub(super) fn text(&self) -> Result<String, TraceError> {
        Ok(decode(&whole((self.open)()?, "the file", json::MOST_MEBIBYTES)?))
    }

    /// All of its JSON or XML. Several documents are a list.
    pub(super) fn tree(&self) -> Result<Value, TraceError> {
        if self.is_xml { xml::parse(&self.text()?) } else { json::parse((self.open)()?) }
    }

    /// Shows `visit` each document of its JSON, or each item of one that is a list. Only one is in memory at a time.
    pub(super) fn records(
        &self,
        mut visit: impl FnMut(&Value) -> Result<(), TraceError>,
    ) -> Result<(), TraceError> {
        if self.head.trim_start().starts_with('[') {
            return each(&self.tree()?).iter().try_for_each(visit);
        }
        let documents = serde_json::Deserializer::from_reader(BufReader::new(decoded((self.open)()?)?));
        documents.into_iter().try_for_each(|record| visit(&record.map_err(json::invalid)?))
    }
}

/// The items of a list, for which one item may stand.
pub(super) fn each(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) => items,
        Value::Null => &[],
        one => std::slice::from_ref(one),
    }
}

/// A number, which may be written as text.
pub(super) fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok())
}

/// A scalar as a cell has it.
pub(super) fn shown(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// Gives a `key` this `column`, unless the user has.
pub(super) fn default(key: &mut Option<String>, column: &str) {
    key.get_or_insert_with(|| column.to_owned());
}

/// The rules for records of flows with these columns of their sizes and starts, and one of their ends or of their durations.
pub(super) fn as_flows(reader: &mut Reader, [size, start, until]: [&str; 3], is_duration: bool) {
    default(&mut reader.column, size);
    default(&mut reader.time_column, start);
    let is_named = reader.end_column.is_some() || reader.duration_column.is_some();
    if *reader.values.get_or_insert(Values::Flows) == Values::Flows && !is_named {
        default(if is_duration { &mut reader.duration_column } else { &mut reader.end_column }, until);
    }
}
