//! TOML values that remember where they were written.

use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::diagnostic::{Diagnostic, Place};
use super::samples::Samples;
use crate::Invalid;

#[derive(Debug)]
pub(super) struct Text {
    name: String,
    content: String,
}

#[derive(Clone, Debug)]
pub(super) enum Origin {
    File { text: Arc<Text>, offset: usize },
    Setting(Arc<str>),
}

impl Origin {
    fn place(&self) -> Place {
        match self {
            Self::Setting(setting) => Place { label: format!("setting {setting}"), line: None },
            Self::File { text, offset } => {
                let (before, after) = text.content.split_at(text.content.floor_char_boundary(*offset));
                let start = before.rsplit('\n').next().unwrap_or("");
                let (number, column) = (before.matches('\n').count() + 1, start.chars().count());
                let line = start.chars().chain(after.chars().take_while(|&letter| letter != '\n'));
                let shown = line.skip(column.saturating_sub(100)).take(160).collect();
                Place { label: format!("{}:{number}:{}", text.name, column + 1), line: Some((number, shown)) }
            }
        }
    }

    pub(super) fn error(&self, cause: impl Into<String>, help: impl Into<String>) -> Diagnostic {
        Diagnostic::new(cause, help).at(self.place())
    }
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    Integer(i128),
    Float(f64),
    Text(String),
    /// A boolean or a date.
    Other(String),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
    Samples(Samples),
}

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub(super) value: Value,
    pub(super) origin: Origin,
}

fn convert_table(table: &DeTable<'_>, origin: &dyn Fn(usize) -> Origin) -> Value {
    Value::Table(
        table.iter().map(|(key, value)| (key.get_ref().to_string(), convert(value, origin))).collect(),
    )
}

fn convert(spanned: &Spanned<DeValue<'_>>, origin: &dyn Fn(usize) -> Origin) -> Node {
    let float = |text: &str| Value::Float(text.parse().unwrap_or(f64::NAN));
    let value = match spanned.get_ref() {
        DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix())
            .map_or_else(|_| float(number.as_str()), Value::Integer),
        DeValue::Float(number) => float(number.as_str()),
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Boolean(truth) => Value::Other(truth.to_string()),
        DeValue::Datetime(date) => Value::Other(date.to_string()),
        DeValue::Array(items) => Value::List(items.iter().map(|item| convert(item, origin)).collect()),
        DeValue::Table(table) => convert_table(table, origin),
    };
    Node { value, origin: origin(spanned.span().start) }
}

/// What a word processor or a web page may have done to a line that does not parse.
fn syntax_help(line: &str) -> &'static str {
    if line.contains(['“', '”', '‘', '’', '„']) {
        "replace the curly quotes with straight ones (\")"
    } else if line.contains(['\u{a0}', '\u{200b}', '\u{feff}']) {
        "the line holds a no-break or invisible space; retype its spaces"
    } else if line.contains('\\') {
        "write a Windows path in single quotes, or with / for \\"
    } else {
        "a scenario is TOML: `key = value`, with text in quotes and a point as the decimal mark"
    }
}

impl Node {
    pub(super) fn parse_document(name: &str, content: &str) -> Result<Self, Diagnostic> {
        let text = Arc::new(Text { name: name.to_owned(), content: content.to_owned() });
        let origin = |offset| Origin::File { text: Arc::clone(&text), offset };
        if let Some(offset) = super::lists::first_too_long(content) {
            let cause = format!("the list has more values than the limit of {}", crate::limits::LIST);
            return Err(
                origin(offset).error(cause, "ask for fewer; levels and delays may be up to 10000 each")
            );
        }
        match DeTable::parse(content) {
            Ok(table) => Ok(Self { value: convert_table(table.get_ref(), &origin), origin: origin(0) }),
            Err(error) => {
                let origin = origin(error.span().map_or(0, |span| span.start));
                let line = origin.place().line.unwrap_or_default().1;
                Err(origin.error(format!("not valid TOML: {}", error.message()), syntax_help(&line)))
            }
        }
    }

    pub(super) fn parse_value(text: &str, origin: &Origin) -> Option<Self> {
        DeValue::parse(text).ok().map(|value| convert(&value, &|_| origin.clone()))
    }

    /// A table's entry by key, or a list's by its number from 1.
    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        match &self.value {
            Value::Table(entries) => entries.iter().find(|(name, _)| name == key).map(|(_, node)| node),
            Value::List(items) => items.get(key.parse::<usize>().ok()?.checked_sub(1)?),
            _ => None,
        }
    }

    /// Takes an entry out of a table.
    pub(super) fn remove(&mut self, key: &str) -> Option<Self> {
        let Value::Table(entries) = &mut self.value else { return None };
        let index = entries.iter().position(|(name, _)| name == key)?;
        Some(entries.remove(index).1)
    }

    /// Points at the value that an error names, or else at the nearest table around it.
    pub(super) fn locate(&self, error: &Invalid) -> Diagnostic {
        let node = error.path.iter().try_fold(self, |node, key| node.get(key).ok_or(node));
        let (Ok(node) | Err(node)) = node;
        node.origin.error(&error.cause, &error.help)
    }

    /// The value as standard TOML. It stands under the `key`.
    pub(super) fn to_toml(&self, key: &str) -> toml::Value {
        match &self.value {
            // A seed has to keep every digit.
            Value::Integer(number) if *number > i64::MAX.into() && key.ends_with("seed") => {
                number.to_string().into()
            }
            Value::Integer(number) => i64::try_from(*number).map_or((*number as f64).into(), Into::into),
            Value::Float(number) => (*number).into(),
            Value::Text(text) => text.as_str().into(),
            Value::Samples(_) => self.show().into(),
            Value::Other(text) => text.parse::<bool>().map_or(text.as_str().into(), Into::into),
            Value::List(items) => toml::Value::Array(items.iter().map(|item| item.to_toml(key)).collect()),
            Value::Table(entries) => {
                let kept = entries.iter().filter(|(key, node)| {
                    key != "sweep" || !matches!(&node.value, Value::Table(axes) if axes.is_empty())
                });
                toml::Value::Table(kept.map(|(key, node)| (key.clone(), node.to_toml(key))).collect())
            }
        }
    }

    /// The value as one would type it, but with text bare.
    pub(super) fn show(&self) -> String {
        match &self.value {
            Value::Integer(number) => number.to_string(),
            Value::Float(number) => format!("{number:?}").trim_end_matches(".0").to_owned(),
            Value::Text(text) | Value::Other(text) => text.clone(),
            Value::Samples(samples) => format!("{} values in memory", samples.values.len()),
            Value::List(items) => {
                format!("[{}]", items.iter().map(Self::show).collect::<Vec<_>>().join(", "))
            }
            Value::Table(entries) => {
                let pairs: Vec<_> =
                    entries.iter().map(|(key, node)| format!("{key} = {}", node.show())).collect();
                format!("{{ {} }}", pairs.join(", "))
            }
        }
    }
}

impl Node {
    /// The samples within it, each with the key by which it was set.
    pub(super) fn samples(&self) -> Vec<(String, Samples)> {
        match (&self.value, &self.origin) {
            (Value::Samples(samples), Origin::Setting(key)) => vec![(key.to_string(), samples.clone())],
            (Value::List(items), _) => items.iter().flat_map(Self::samples).collect(),
            (Value::Table(entries), _) => entries.iter().flat_map(|(_, node)| node.samples()).collect(),
            _ => Vec::new(),
        }
    }
}
