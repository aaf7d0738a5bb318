//! Parses XML into the values of JSON, for the tools that write the same fields in either.
//!
//! An element becomes its text, or else an object of its attributes and its children. Children of one name become a list.

use quick_xml::events::{BytesStart, Event};
use serde_json::{Map, Value};

use super::json::MOST_VALUES;
use crate::TraceError;

/// As for JSON.
const DEEPEST: usize = 128;

/// One that has not ended yet.
#[derive(Default)]
struct Element {
    name: String,
    entries: Map<String, Value>,
    text: String,
}

fn invalid(cause: impl std::fmt::Display) -> TraceError {
    TraceError::new(format!("the XML cannot be read: {cause}"), "export it again, whole")
}

impl Element {
    fn new(start: &BytesStart<'_>) -> Self {
        let attributes = start.attributes().with_checks(false).map_while(Result::ok).collect::<Vec<_>>();
        let entries =
            attributes.iter().map(|found| (found.key.as_ref().to_owned(), found.value.as_ref().into()));
        Self { name: start.name().as_ref().to_owned(), entries: entries.collect(), text: String::new() }
    }

    fn adopt(&mut self, child: Self) {
        let value = if child.entries.is_empty() { child.text.trim().into() } else { child.entries.into() };
        match self.entries.get_mut(&child.name) {
            Some(Value::Array(list)) => list.push(value),
            Some(first) => *first = vec![first.take(), value].into(),
            None => _ = self.entries.insert(child.name, value),
        }
    }
}

/// An object with the root element in it.
pub(crate) fn parse(text: &str) -> Result<Value, TraceError> {
    if text.bytes().filter(|byte| b"<=".contains(byte)).count() > MOST_VALUES {
        return Err(invalid(format!("it has more values than the limit of {MOST_VALUES}")));
    }
    let mut reader = quick_xml::Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let (mut outer, mut current) = (Vec::new(), Element::default());
    loop {
        match reader.read_event().map_err(invalid)? {
            Event::Start(_) if outer.len() == DEEPEST => {
                return Err(invalid(format!("it is nested deeper than the limit of {DEEPEST}")));
            }
            Event::Start(start) => outer.push(std::mem::replace(&mut current, Element::new(&start))),
            Event::End(_) => {
                let child = std::mem::replace(&mut current, outer.pop().unwrap_or_default());
                current.adopt(child);
            }
            Event::Text(text) => current.text += text.as_ref(),
            Event::Eof if outer.is_empty() => return Ok(current.entries.into()),
            Event::Eof => return Err(invalid("it is cut off")),
            _ => {}
        }
    }
}
