//! The bytes of a file, as the readers of each format take them.

use std::io::{self, Cursor, Read};

use crate::TraceError;

pub(crate) type Input<'a> = Box<dyn Read + 'a>;

/// Opens the file from its start. Some files have to be read twice.
pub(crate) type Open<'a, 'b> = &'b dyn Fn() -> Result<Input<'a>, TraceError>;

/// Enough for the first record of any tool that is known by its signature.
const HEAD: u64 = 8192;

/// The first bytes, by which a format is known, and the input with them put back.
pub(crate) fn peek(mut input: Input<'_>) -> io::Result<(Vec<u8>, Input<'_>)> {
    let mut head = Vec::new();
    match input.by_ref().take(HEAD).read_to_end(&mut head) {
        Ok(_) => Ok((head.clone(), Box::new(Cursor::new(head).chain(input)))),
        // A capture that is cut off still gives its whole packets.
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof && head.len() >= 4 => {
            Ok((head.clone(), Box::new(Cursor::new(head).chain(CutOff))))
        }
        Err(error) => Err(error),
    }
}

struct CutOff;

impl Read for CutOff {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::ErrorKind::UnexpectedEof.into())
    }
}

/// All of an `input` in a format that has to be held in memory, which is `what` and has at most so many `mebibytes`.
pub(crate) fn whole(input: impl Read, what: &str, mebibytes: u64) -> Result<Vec<u8>, TraceError> {
    let mut bytes = Vec::new();
    if input.take((mebibytes << 20) + 1).read_to_end(&mut bytes)? as u64 > mebibytes << 20 {
        return Err(too_large(what, mebibytes));
    }
    Ok(bytes)
}

pub(crate) fn too_large(what: &str, mebibytes: u64) -> TraceError {
    TraceError::new(
        format!("{what} is larger than the limit of {mebibytes} MiB"),
        "save the measurement as plain CSV, which has no such limit",
    )
}
