//! Turns the series in a JSON document of no known tool into a text table.
//!
//! A series is a list of rows, a list of records, lists of equal length side by side, or an object from times to
//! values. The text in the objects around it becomes columns of labels, by which `where` picks one of several.

use serde_json::{Map, Value};

use crate::TraceError;
use crate::converted::json::{Cells, flattened, is_by_time, is_scalar, parse};
use crate::converted::{Converted, Table};
use crate::error::listed;
use crate::input::Input;
use crate::table::names::names_time;

/// The keys that hold the measurement where there are several numbers, the likeliest first.
const VALUE_KEYS: [&str; 6] = ["value", "values", "bytes", "sum", "average", "value_avg"];

/// Rows that belong together, with the labels from the objects around them.
struct Series<'a> {
    labels: Cells<'a>,
    shape: Shape<'a>,
}

enum Shape<'a> {
    /// Each row is a list with these names, or an object.
    Rows(Vec<String>, &'a [Value]),
    Columns(Vec<(&'a str, &'a [Value])>),
    ByTime(&'a Map<String, Value>),
}

fn is_numeric(value: &Value) -> bool {
    value.is_number() || value.as_str().is_some_and(|text| text.parse::<f64>().is_ok())
}

/// The names of the cells in rows like the `first`: from a list of as many words `beside` them, or else by what they hold.
fn names_of(first: &[Value], beside: Option<&Map<String, Value>>) -> Vec<String> {
    let words = |value: &Value| {
        value.as_array()?.iter().map(|word| Some(word.as_str()?.to_owned())).collect::<Option<Vec<_>>>()
    };
    let given =
        beside.into_iter().flat_map(Map::values).filter_map(words).find(|words| words.len() == first.len());
    let is_epoch =
        |value: &Value| value.as_f64().is_some_and(|number| (6e8..5e9).contains(&number) || number > 6e11);
    given.unwrap_or_else(|| match first {
        [value, time] if is_epoch(time) && !is_epoch(value) && !value.is_string() => {
            vec!["value".to_owned(), "time".to_owned()]
        }
        [_, _] => vec!["time".to_owned(), "value".to_owned()],
        _ => (1..=first.len()).map(|number| format!("column {number}")).collect(),
    })
}

/// Adds the series in a `value` that lies in the object `parent`, under these `labels`.
fn find<'a>(
    value: &'a Value,
    parent: Option<&'a Map<String, Value>>,
    labels: &Cells<'a>,
    found: &mut Vec<Series<'a>>,
) {
    let mut add = |labels: &Cells<'a>, shape| found.push(Series { labels: labels.clone(), shape });
    match value {
        Value::Object(object) if is_by_time(object) => add(labels, Shape::ByTime(object)),
        Value::Object(object) => {
            let mut inner = flattened(object);
            inner.retain(|(_, value)| value.is_string());
            let outer: Cells<'a> =
                labels.iter().filter(|(key, _)| inner.iter().all(|(own, _)| own != key)).cloned().collect();
            inner.extend(outer);
            inner.truncate(32);
            let lists =
                object.iter().filter_map(|(key, value)| Some((key.as_str(), value.as_array()?.as_slice())));
            let lists = lists.filter(|(_, list)| list.iter().all(is_scalar));
            if let Some(length) = lists
                .clone()
                .filter(|(_, list)| list.iter().any(is_numeric))
                .map(|(_, list)| list.len())
                .max()
            {
                add(&inner, Shape::Columns(lists.filter(|(_, list)| list.len() == length).collect()));
            }
            object
                .values()
                .filter(|value| !is_scalar(value))
                .for_each(|value| find(value, Some(object), &inner, found));
        }
        Value::Array(items) => match items.first() {
            Some(Value::Array(first)) if first.iter().all(is_scalar) => {
                add(labels, Shape::Rows(names_of(first, parent), items))
            }
            Some(Value::Object(first)) => {
                let mut within = Vec::new();
                find(&items[0], None, labels, &mut within);
                let is_timed = flattened(first).iter().any(|(key, _)| names_time(key) || key == "start");
                if within.iter().all(|series| series.len() <= 2 || (is_timed && series.len() < items.len()))
                    && (is_timed || within.is_empty())
                    && items
                        .iter()
                        .filter_map(Value::as_object)
                        .flat_map(flattened)
                        .any(|(_, value)| is_numeric(value))
                {
                    add(labels, Shape::Rows(Vec::new(), items));
                } else {
                    found.append(&mut within);
                    items[1..].iter().for_each(|item| find(item, None, labels, found));
                }
            }
            Some(Value::Array(_)) => items.iter().for_each(|item| find(item, None, labels, found)),
            Some(_) if parent.is_none() => add(labels, Shape::Columns(vec![("value", items)])),
            _ => {}
        },
        _ => {}
    }
}

impl<'a> Series<'a> {
    fn len(&self) -> usize {
        match &self.shape {
            Shape::Rows(_, rows) => rows.len(),
            Shape::Columns(columns) => columns[0].1.len(),
            Shape::ByTime(object) => object.len(),
        }
    }

    fn rows(&self) -> Box<dyn Iterator<Item = Vec<(String, Value)>> + '_> {
        let owned =
            |cells: Cells<'_>| Vec::from_iter(cells.into_iter().map(|(key, value)| (key, value.clone())));
        match &self.shape {
            Shape::Rows(names, rows) => Box::new(rows.iter().map(move |row| match row {
                Value::Array(cells) => names.iter().cloned().zip(cells.iter().cloned()).collect(),
                Value::Object(record) => owned(flattened(record)),
                _ => Vec::new(),
            })),
            Shape::Columns(columns) => Box::new((0..self.len()).map(|row| {
                columns.iter().map(|(key, list)| ((*key).to_owned(), list[row].clone())).collect()
            })),
            Shape::ByTime(object) => Box::new(object.iter().map(|(time, value)| {
                vec![("time".to_owned(), time.as_str().into()), ("value".to_owned(), value.clone())]
            })),
        }
    }

    fn keys(&self) -> Vec<String> {
        self.rows().next().unwrap_or_default().into_iter().map(|(key, _)| key).collect()
    }
}

pub(super) fn convert(input: Input<'_>) -> Result<Converted, TraceError> {
    let document = parse(input)?;
    let mut found = Vec::new();
    find(&document, None, &Vec::new(), &mut found);
    let none = || {
        TraceError::new(
            "the JSON holds no series of numbers",
            "export a range of time, and not one instant or an error",
        )
    };
    let keys = found.iter().max_by_key(|series| series.len()).ok_or_else(none)?.keys();
    if keys.is_empty() {
        return Err(none());
    }
    let (found, others): (Vec<_>, Vec<_>) = found
        .into_iter()
        .partition(|series| series.keys().iter().filter(|key| keys.contains(key)).count() * 2 > keys.len());
    let mut table = Table::default();
    for (number, series) in found.iter().enumerate() {
        let number = Value::from(number + 1);
        for row in series.rows() {
            let cells = row.iter().map(|(key, value)| (key.as_str(), value));
            let labels = series.labels.iter().map(|(key, value)| (key.as_str(), *value));
            table.push_cells(cells.chain(labels).chain((found.len() > 1).then_some(("series", &number))))?;
        }
    }
    let column =
        VALUE_KEYS.iter().find_map(|known| keys.iter().find(|key| key.eq_ignore_ascii_case(known))).cloned();
    let passed_over = others.iter().filter(|other| 2 * other.len() > found[0].len()).map(|other| {
        format!(
            "the JSON holds other series too, such as one of {}, but only the longest is read.\nTo read another, save it alone.",
            listed(other.keys())
        )
    });
    let notices = passed_over.take(1).collect();
    let converted = table.ruled_by(move |reader, _| reader.column = reader.column.take().or(column.clone()));
    Ok(Converted { notices, ..converted })
}
