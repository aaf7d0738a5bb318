//! Parses JSON within limits, and flattens its objects.

use serde_json::{Map, Value};

use crate::TraceError;
use crate::input::{Input, whole};
use crate::text::decode;

/// That of a document which is held in memory as text.
pub(crate) const MOST_MEBIBYTES: u64 = 256;
pub(super) const MOST_VALUES: usize = 12_000_000;
pub(super) const MOST_COLUMNS: usize = 1000;

/// Scalars, each under its key.
pub(crate) type Cells<'a> = Vec<(String, &'a Value)>;

pub(crate) fn is_json(head: &[u8]) -> bool {
    let start: String = decode(head).split_whitespace().collect();
    let is_list_of_numbers = |rest: &str| {
        rest.split_once(',').is_some_and(|(first, _)| first.parse::<f64>().is_ok() || first == "null")
    };
    ["{\"", "[{", "[[", "[\""].iter().any(|opening| start.starts_with(opening))
        || start.strip_prefix('[').is_some_and(is_list_of_numbers)
}

pub(crate) fn is_scalar(value: &Value) -> bool {
    !value.is_array() && !value.is_object()
}

pub(crate) fn is_by_time(object: &Map<String, Value>) -> bool {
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

pub(crate) fn flattened(object: &Map<String, Value>) -> Cells<'_> {
    let mut cells = Vec::new();
    flatten(object, "", &mut cells);
    cells
}

pub(crate) fn invalid(error: serde_json::Error) -> TraceError {
    let cause =
        error.to_string().replace("recursion limit exceeded", "it is nested deeper than the limit of 128");
    TraceError::new(format!("the JSON cannot be read: {cause}"), "export it again, whole")
        .at(error.line() as u64)
}

pub(crate) fn parse(input: Input<'_>) -> Result<Value, TraceError> {
    let text = decode(&whole(input, "the JSON", MOST_MEBIBYTES)?);
    if text.bytes().filter(|byte| b",[{\n".contains(byte)).count() > 2 * MOST_VALUES
        || text.matches(',').count() > MOST_VALUES
    {
        return Err(TraceError::new(
            format!("the JSON has more values than the limit of {MOST_VALUES}"),
            "save the measurement as plain CSV",
        ));
    }
    // Several documents, as on a line each, are a list.
    let mut documents: Vec<Value> =
        serde_json::Deserializer::from_str(&text).into_iter().collect::<Result<_, _>>().map_err(invalid)?;
    Ok(if documents.len() == 1 { documents.remove(0) } else { Value::Array(documents) })
}
