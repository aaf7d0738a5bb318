//! Opens a measurement, and hands it to the reader of its format.

use std::fs::File;
use std::path::Path;

use crate::container::{Content, Pipe};
use crate::input::Open;
use crate::table::Records;
use crate::text::Lines;
use crate::{Filter, Reader, Trace, TraceError, capture, table};

/// Calls `read` with the way to open the file at `path`, which is standard input if it is `-`.
fn with_file<T>(
    path: &Path,
    read: impl FnOnce(Open<'_, '_>) -> Result<T, TraceError>,
) -> Result<T, TraceError> {
    let pipe = match path.to_str() {
        Some("-") => Pipe::new(std::io::stdin()),
        _ if path.is_file() => return read(&|| Ok(Box::new(File::open(path)?))),
        _ => Pipe::new(File::open(path)?),
    };
    read(&|| pipe.open())
}

impl Records {
    /// Reads the table whose header has a column `key`.
    pub fn read(path: &Path, key: &str) -> Result<Self, TraceError> {
        with_file(path, |file| Self::from_lines(Lines::new(Content::new(file, None)?.open()?)?, key))
    }
}

impl Reader {
    /// Reads a text table, a workbook, JSON or a packet capture, any of which may be compressed. `-` is standard input.
    pub fn read(&self, path: &Path) -> Result<Trace, TraceError> {
        Ok(Self::read_all(std::slice::from_ref(self), path)?.remove(0))
    }

    /// The same for a file that is in memory.
    pub fn read_bytes(&self, bytes: &[u8]) -> Result<Trace, TraceError> {
        Ok(read_sheet(std::slice::from_ref(self), &|| Ok(Box::new(bytes)))?.remove(0))
    }

    /// The trace of each of the `readers`, from one pass over the file where they agree on its time stamps.
    pub fn read_all(readers: &[Self], path: &Path) -> Result<Vec<Trace>, TraceError> {
        with_file(path, |file| {
            let sheets = readers.chunk_by(|a, b| a.sheet == b.sheet).map(|readers| read_sheet(readers, file));
            Ok(sheets.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
        })
    }

    /// The trace of `values` that are at hand, one for each slot. NaN is a gap.
    #[doc(hidden)]
    pub fn read_values(&self, values: Vec<f64>) -> Result<Trace, TraceError> {
        table::read_values(self, values)
    }
}

/// The traces of some `readers`, which all want the same sheet.
fn read_sheet(readers: &[Reader], file: Open<'_, '_>) -> Result<Vec<Trace>, TraceError> {
    let sheet = readers[0].sheet.as_deref();
    let content = Content::new(file, sheet)?;
    if sheet.is_some() && !content.is_workbook {
        return Err(TraceError::new("only a workbook has sheets, but this is none", "leave `sheet` out"));
    }
    if content.is_capture {
        return capture::read(readers, &|| content.open());
    }
    if readers.iter().any(|reader| reader.filter != Filter::default()) {
        let cause = "only a packet capture can be split by DSCP, port or protocol, but this is a table";
        return Err(TraceError::new(cause, "choose a `column`, or rows with `where`, instead"));
    }
    let with_column = |reader: &Reader| Reader {
        column: reader.column.clone().or(content.column.clone()),
        ..reader.clone()
    };
    let mut traces = table::read(&Vec::from_iter(readers.iter().map(with_column)), &|| content.open())?;
    traces.iter_mut().for_each(|trace| trace.notices.extend(content.notices.iter().cloned()));
    Ok(traces)
}
