//! Opens a measurement, unpacks it, and hands it to the reader of its format.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::input::Input;
use crate::table::Records;
use crate::text::Lines;
use crate::{Filter, Reader, Trace, TraceError, capture, table};

/// The first four bytes, and the input with them put back.
fn peek(mut input: Input<'_>) -> io::Result<(Vec<u8>, Input<'_>)> {
    let mut head = Vec::new();
    input.by_ref().take(4).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(input))))
}

fn unpack(input: Input<'_>) -> io::Result<Input<'_>> {
    let (head, input) = peek(input)?;
    Ok(if head.starts_with(&[0x1f, 0x8b]) { Box::new(MultiGzDecoder::new(input)) } else { input })
}

impl Records {
    /// Reads the table whose header has a column `key`.
    pub fn read(path: &Path, key: &str) -> Result<Self, TraceError> {
        Self::from_lines(Lines::new(unpack(Box::new(File::open(path)?))?)?, key)
    }
}

impl Reader {
    /// Reads a table or a pcap or pcapng capture, any of which may be compressed with gzip.
    pub fn read(&self, path: &Path) -> Result<Trace, TraceError> {
        let is_opened = std::cell::Cell::new(false);
        self.read_from(&|| {
            if is_opened.replace(true) && !path.is_file() {
                return Err(io::Error::other("it has to be read twice, which a pipe does not allow"));
            }
            Ok(Box::new(File::open(path)?))
        })
    }

    /// The same for a file that is in memory.
    pub fn read_bytes(&self, bytes: &[u8]) -> Result<Trace, TraceError> {
        self.read_from(&|| Ok(Box::new(bytes)))
    }

    fn read_from<'a>(&self, open: &dyn Fn() -> io::Result<Input<'a>>) -> Result<Trace, TraceError> {
        let unpacked = || unpack(open()?);
        let (head, input) = peek(unpacked()?)?;
        let first = std::cell::Cell::new(Some(input));
        let open = || first.take().map_or_else(unpacked, Ok);
        if capture::is_capture(&head) {
            return capture::read(self, &open);
        }
        if self.filter != Filter::default() {
            let cause = "only a packet capture can be split by DSCP, port or protocol, but this is a table";
            return Err(TraceError::new(cause, "choose a `column` instead"));
        }
        table::read(self, &open)
    }
}
