//! Turns the series in a JSON document into a text table.
//!
//! A series is a list of rows, a list of records, lists of equal length side by side, or an object from times to
//! values. The text in the objects around it becomes columns of labels, by which `where` picks one of several.

use std::collections::HashMap;

use serde_json::{Map, Value};

use super::{Converted, MOST_MEBIBYTES, push_quoted};
use crate::TraceError;
use crate::input::{Input, too_large, whole};
use crate::table::names::names_time;
use crate::text::decode;

const MOST_JSON_MEBIBYTES: u64 = 256;
const MOST_VALUES: usize = 12_000_000;
const MOST_COLUMNS: usize = 1000;
/// The keys that hold the measurement where there are several numbers, the likeliest first.
const VALUE_KEYS: [&str; 6] = ["value", "values", "bytes", "sum", "average", "value_avg"];

pub(super) fn is_json(head: &[u8]) -> bool {
    let start: String = decode(head).split_whitespace().collect();
    let is_list_of_numbers = |rest: &str| {
        rest.split_once(',').is_some_and(|(first, _)| first.parse::<f64>().is_ok() || first == "null")
    };
    ["{\"", "[{", "[[", "[\""].iter().any(|opening| start.starts_with(opening))
        || start.strip_prefix('[').is_some_and(is_list_of_numbers)
}

type Cells<'a> = Vec<(String, &'a Value)>;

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

fn is_scalar(value: &Value) -> bool {
    !value.is_array() && !value.is_object()
}

fn is_numeric(value: &Value) -> bool {
    value.is_number() || value.as_str().is_some_and(|text| text.parse::<f64>().is_ok())
}

fn is_by_time(object: &Map<String, Value>) -> bool {
    object.len() > 1
        && object
            .iter()
            .all(|(key, value)| key.starts_with(|letter: char| letter.is_ascii_digit()) && is_scalar(value))
}

/// Adds the scalars of an object and of the objects in it, each under its own key or, if that is taken, its parent's too.
fn flatten<'a>(object: &'a Map<String, Value>, parent: &str, cells: &mut Cells<'a>) {
    for (key, value) in object {
        match value {
            _ if cells.len() > MOST_COLUMNS => return,
            Value::Object(inner) if !is_by_time(inner) => flatten(inner, key, cells),
            _ if !is_scalar(value) => {}
            _ if cells.iter().any(|(taken, _)| taken == key) => {
                cells.push((format!("{parent}.{key}"), value))
            }
            _ => cells.push((key.clone(), value)),
        }
    }
}

fn flattened(object: &Map<String, Value>) -> Cells<'_> {
    let mut cells = Vec::new();
    flatten(object, "", &mut cells);
    cells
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
                    && flattened(first).iter().any(|(_, value)| is_numeric(value))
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

fn parse(input: Input<'_>) -> Result<Value, TraceError> {
    let text = decode(&whole(input, "the JSON", MOST_JSON_MEBIBYTES)?);
    if text.bytes().filter(|byte| b",[{\n".contains(byte)).count() > 2 * MOST_VALUES
        || text.matches(',').count() > MOST_VALUES
    {
        return Err(TraceError::new(
            format!("the JSON has more values than the limit of {MOST_VALUES}"),
            "save the measurement as plain CSV",
        ));
    }
    let invalid = |error: serde_json::Error| {
        let cause = error
            .to_string()
            .replace("recursion limit exceeded", "it is nested deeper than the limit of 128");
        TraceError::new(format!("the JSON cannot be read: {cause}"), "export it again, whole")
            .at(error.line() as u64)
    };
    // Several documents, as on a line each, are a list.
    let mut documents: Vec<Value> =
        serde_json::Deserializer::from_str(&text).into_iter().collect::<Result<_, _>>().map_err(invalid)?;
    Ok(if documents.len() == 1 { documents.remove(0) } else { Value::Array(documents) })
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
    found.retain(|series| series.keys().iter().filter(|key| keys.contains(key)).count() * 2 > keys.len());
    let mut names: Vec<String> = Vec::new();
    let mut places: HashMap<String, usize> = HashMap::new();
    let mut body = String::new();
    for (number, series) in found.iter().enumerate() {
        let numbered = (found.len() > 1).then(|| ("series".to_owned(), Value::from(number + 1)));
        let labels: Vec<_> = series
            .labels
            .iter()
            .map(|(key, value)| (key.clone(), (*value).clone()))
            .chain(numbered)
            .collect();
        for row in series.rows() {
            let mut cells: Vec<Option<&Value>> = vec![None; names.len()];
            for (key, value) in row.iter().chain(&labels) {
                if !places.contains_key(key) && names.len() < MOST_COLUMNS {
                    places.insert(key.clone(), names.len());
                    names.push(key.clone());
                    cells.push(None);
                }
                places.get(key).into_iter().for_each(|&place| _ = cells[place].get_or_insert(value));
            }
            for cell in cells {
                match cell {
                    Some(Value::String(text)) => push_quoted(&mut body, text),
                    Some(value) if is_scalar(value) => body += &value.to_string(),
                    _ => {}
                }
                body.push(',');
            }
            body.push('\n');
            if body.len() as u64 > MOST_MEBIBYTES << 18 {
                return Err(too_large("the table in the JSON", MOST_MEBIBYTES / 4));
            }
        }
    }
    let mut text = String::new();
    for name in &names {
        push_quoted(&mut text, name);
        text.push(',');
    }
    let column =
        VALUE_KEYS.iter().find_map(|known| keys.iter().find(|key| key.eq_ignore_ascii_case(known))).cloned();
    Ok(Converted { text: text + "\n" + &body, column, notices: Vec::new() })
}
