//! Bytes to text: byte-order marks, UTF-16 and legacy code pages.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::TraceError;

/// The longest line read. A file without line ends is not a table, and must not fill the memory.
const MAX_LINE_BYTES: usize = 16 << 20;

/// UTF-16 without a byte-order mark shows as a zero in every other byte of ASCII text.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |offset| head.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    match (4 * even > head.len(), 4 * odd > head.len()) {
        (true, false) => Some(UTF_16BE),
        (false, true) => Some(UTF_16LE),
        _ => None,
    }
}

/// Text that is not UTF-8 is taken for Windows-1252, in which digits and separators are the same.
fn utf8_or_legacy(bytes: &[u8]) -> Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

/// Decodes a whole text file saved as UTF-8, UTF-16 or Windows-1252, and makes every line end `\n`.
pub fn decode(bytes: &[u8]) -> String {
    let (encoding, mark) = match Encoding::for_bom(bytes) {
        Some((encoding, length)) => (Some(encoding), length),
        None => (unmarked_utf16(bytes), 0),
    };
    let text = match encoding {
        Some(encoding) => encoding.decode_without_bom_handling(&bytes[mark..]).0,
        None => utf8_or_legacy(bytes),
    };
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// The lines of a stream in any of the encodings of [`decode`], ended by LF, CRLF or CR.
pub(crate) struct Lines<'a> {
    input: Box<dyn BufRead + 'a>,
    line: Vec<u8>,
    after_return: bool,
    number: u64,
}

impl<'a> Lines<'a> {
    pub(crate) fn new(mut input: impl Read + 'a) -> io::Result<Self> {
        let mut head = Vec::new();
        input.by_ref().take(512).read_to_end(&mut head)?;
        let decoder = DecodeReaderBytesBuilder::new()
            .encoding(unmarked_utf16(&head))
            .bom_override(true)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(Cursor::new(head).chain(input));
        let input = Box::new(BufReader::with_capacity(1 << 16, decoder));
        Ok(Self { input, line: Vec::new(), after_return: false, number: 0 })
    }

    /// The next line and its number, or `None` at the end of the stream.
    pub(crate) fn next(&mut self) -> Result<Option<(u64, Cow<'_, str>)>, TraceError> {
        self.line.clear();
        loop {
            let available = self.input.fill_buf()?;
            let Some(&first) = available.first() else {
                if self.line.is_empty() {
                    return Ok(None);
                }
                break;
            };
            if std::mem::take(&mut self.after_return) && first == b'\n' {
                self.input.consume(1);
                continue;
            }
            let end = available.iter().position(|&byte| matches!(byte, b'\n' | b'\r' | 0));
            let length = end.unwrap_or(available.len());
            let ending = end.map(|end| available[end]);
            self.line.extend_from_slice(&available[..length]);
            if ending == Some(0) || self.line.len() > MAX_LINE_BYTES {
                let help = "export the measurement as CSV; spreadsheets and archives are not read directly";
                return Err(TraceError::new("this is not a text table", help).at(self.number + 1));
            }
            self.after_return = ending == Some(b'\r');
            self.input.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                break;
            }
        }
        self.number += 1;
        Ok(Some((self.number, utf8_or_legacy(&self.line))))
    }
}
