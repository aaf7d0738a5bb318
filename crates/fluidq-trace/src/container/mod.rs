//! Gets at what a file holds: a text table or a capture. It may be compressed, or be a workbook, JSON or a tool's own output.

mod compressed;
mod foreign;
mod json;
mod pipe;
mod workbook;
mod zip;

use std::cell::Cell;
use std::io::Cursor;
use std::rc::Rc;

use crate::capture::is_capture;
use crate::converted::json::is_json;
use crate::converted::{Converted, Rules};
use crate::input::{Input, Open, peek, whole};
use crate::{Format, TraceError, tools};
pub(crate) use pipe::Pipe;
pub use workbook::is_panic_caught;

/// The most layers of compression and archives around a file.
const MOST_LAYERS: usize = 4;
/// The most that is held in memory of an archive, a file in one, or the table made of a workbook.
const MOST_MEBIBYTES: u64 = 1024;

/// The text table or the capture in a file.
pub(crate) struct Content<'a, 'b> {
    file: Open<'a, 'b>,
    /// The opening that told the format, until it is used.
    opened: Cell<Option<Input<'a>>>,
    held: Option<Rc<[u8]>>,
    pub(crate) is_capture: bool,
    pub(crate) is_workbook: bool,
    pub(crate) tool: Option<&'static str>,
    pub(crate) rules: Option<Rules>,
    pub(crate) notices: Vec<String>,
}

impl<'a, 'b> Content<'a, 'b> {
    /// Of a workbook it takes this `sheet`. Without a `format`, a known tool is recognised by its signature.
    pub(crate) fn new(
        file: Open<'a, 'b>,
        sheet: Option<&str>,
        format: Option<Format>,
    ) -> Result<Self, TraceError> {
        let mut content = Self {
            file,
            opened: Cell::new(None),
            held: None,
            is_capture: false,
            is_workbook: false,
            tool: None,
            rules: None,
            notices: Vec::new(),
        };
        // Each layer of an archive may multiply the size, so all are measured against the outermost.
        let mut packed = None;
        for _ in 0..=MOST_LAYERS {
            let (head, input) = peek(content.open()?)?;
            content.is_capture = is_capture(&head);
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
            } else {
                content.opened.set(Some(input));
                match tools::convert(format, &head, &|| content.open())? {
                    Some((tool, converted)) => {
                        content.tool = Some(tool);
                        converted
                    }
                    None if is_json(&head) => json::convert(content.open()?)?,
                    None => return foreign::refuse(&head).map(|()| content),
                }
            };
            let Converted { text, rules, notices } = converted;
            let held = text.map(|text| text.into_bytes().into()).or(content.held);
            return Ok(Self { held, rules, notices, ..content });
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
