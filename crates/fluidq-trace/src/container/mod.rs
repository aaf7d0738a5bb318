//! Gets at what a file holds: a text table or a capture. It may be compressed, or be a workbook or JSON.

mod compressed;
mod foreign;
mod json;
mod pipe;
mod workbook;
mod zip;

use std::cell::Cell;
use std::io::Cursor;
use std::rc::Rc;

use crate::TraceError;
use crate::capture::is_capture;
use crate::input::{Input, Open, peek, whole};
pub(crate) use pipe::Pipe;

/// The most layers of compression and archives around a file.
const MOST_LAYERS: usize = 4;
/// The most that is held in memory of an archive, a file in one, or the table made of a workbook or JSON.
const MOST_MEBIBYTES: u64 = 1024;

/// A table that was made of a workbook or of JSON.
#[derive(Default)]
struct Converted {
    text: String,
    column: Option<String>,
    notices: Vec<String>,
}

/// Appends one cell of text to a row of CSV.
fn push_quoted(text: &mut String, cell: &str) {
    text.push('"');
    text.push_str(&cell.replace('"', "\"\"").replace(char::is_control, " "));
    text.push('"');
}

/// The text table or the capture in a file.
pub(crate) struct Content<'a, 'b> {
    file: Open<'a, 'b>,
    /// The opening that told the format, until it is used.
    opened: Cell<Option<Input<'a>>>,
    held: Option<Rc<[u8]>>,
    pub(crate) is_capture: bool,
    pub(crate) is_workbook: bool,
    /// The column that holds the values, if the format tells.
    pub(crate) column: Option<String>,
    pub(crate) notices: Vec<String>,
}

impl<'a, 'b> Content<'a, 'b> {
    /// Of a workbook it takes this `sheet`.
    pub(crate) fn new(file: Open<'a, 'b>, sheet: Option<&str>) -> Result<Self, TraceError> {
        let mut content = Self {
            file,
            opened: Cell::new(None),
            held: None,
            is_capture: false,
            is_workbook: false,
            column: None,
            notices: Vec::new(),
        };
        // Each layer of an archive may multiply the size, so all are measured against the outermost.
        let mut packed = None;
        for _ in 0..=MOST_LAYERS {
            let (head, input) = peek(content.open()?)?;
            let converted = if zip::is_zip(&head) || workbook::is_legacy(&head) {
                let bytes = whole(input, "the archive or workbook", MOST_MEBIBYTES)?;
                let most = compressed::most_expanded(*packed.get_or_insert(bytes.len() as u64))
                    .min(MOST_MEBIBYTES << 20);
                if let Some(member) = zip::only_member(&bytes, most)? {
                    content.held = Some(member.into());
                    continue;
                }
                content.is_workbook = true;
                workbook::convert(&bytes, sheet, most)?
            } else if json::is_json(&head) {
                json::convert(input)?
            } else {
                content.is_capture = is_capture(&head);
                content.opened.set(Some(input));
                return foreign::refuse(&head).map(|()| content);
            };
            let Converted { text, column, notices } = converted;
            return Ok(Self { held: Some(text.into_bytes().into()), column, notices, ..content });
        }
        Err(compressed::too_deep())
    }

    /// Opens it from its start.
    pub(crate) fn open(&self) -> Result<Input<'a>, TraceError> {
        match (self.opened.take(), &self.held) {
            (Some(input), _) => Ok(input),
            (None, Some(bytes)) => compressed::unpack(Box::new(Cursor::new(Rc::clone(bytes)))),
            (None, None) => compressed::unpack((self.file)()?),
        }
    }
}
