//! Bytes to text: byte-order marks, UTF-16 and legacy code pages.

use std::borrow::Cow;
use std::io::{self, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::TraceError;

/// The longest line read. A file without line ends is not a table, and must not fill the memory.
const MAX_LINE_BYTES: usize = 1 << 20;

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

/// Stands for a line break within a quoted cell.
const BREAK: u8 = 0x0b;
/// A quote that is not closed within so many bytes is no more than a character.
const LONGEST_QUOTE: usize = 1 << 16;

/// Replaces the line breaks within quoted cells of some whole lines, which may be the `last`. Returns how many bytes
/// are settled, leaving a row whose quote may close in the lines to come, and whether there are such breaks.
fn hide_quoted_breaks(text: &mut [u8], is_last: bool) -> (usize, bool) {
    let is_edge = |byte: Option<&u8>| byte.is_none_or(|byte| b",;\t|\r\n".contains(byte));
    let row_of =
        |text: &[u8], place: usize| memchr::memrchr2(b'\n', b'\r', &text[..place]).map_or(0, |end| end + 1);
    let (mut from, mut has_breaks) = (0, false);
    while let Some(open) = memchr::memchr(b'"', &text[from..]).map(|place| from + place) {
        from = open + 1;
        if !is_edge(text[..open].last()) {
            continue;
        }
        let reach = text.len().min(open + LONGEST_QUOTE);
        let Some(close) = closing_quote(&text[from..reach]).map(|place| from + place) else {
            if !is_last && reach == text.len() {
                return (row_of(text, open), has_breaks);
            }
            continue;
        };
        if !is_edge(text.get(close + 1)) {
            continue;
        }
        has_breaks |= text[from..close].contains(&BREAK);
        if memchr::memchr2(b'\n', b'\r', &text[from..close]).is_some() && text[row_of(text, open)] != b'#' {
            for place in from..close {
                text[place] = match (text[place], text[place + 1]) {
                    (b'\r', b'\n') => b' ',
                    (b'\r' | b'\n', _) => BREAK,
                    (byte, _) => byte,
                };
            }
            has_breaks = true;
        }
        from = close + 1;
    }
    (text.len(), has_breaks)
}

/// The place of the first quote that is not doubled.
pub(crate) fn closing_quote(text: &[u8]) -> Option<usize> {
    let mut from = 0;
    loop {
        let place = from + text[from..].iter().position(|&byte| byte == b'"')?;
        if text.get(place + 1) != Some(&b'"') {
            return Some(place);
        }
        from = place + 2;
    }
}

/// The lines of a stream in any of the encodings of [`decode`], ended by LF, CRLF or CR.
pub(crate) struct Lines<'a> {
    input: Box<dyn Read + 'a>,
    /// Whole lines, of which those before `done` have been visited.
    text: String,
    done: usize,
    /// The bytes after the last line end.
    rest: Vec<u8>,
    number: u64,
    /// Whether `text` has line breaks within quotes.
    has_breaks: bool,
}

/// A stream with any UTF-16 made UTF-8, and without a byte-order mark.
pub(crate) fn decoded(mut input: impl Read) -> io::Result<impl Read> {
    let mut head = Vec::new();
    input.by_ref().take(512).read_to_end(&mut head)?;
    let mut builder = DecodeReaderBytesBuilder::new();
    builder.encoding(unmarked_utf16(&head)).bom_override(true).utf8_passthru(true).strip_bom(true);
    Ok(builder.build(Cursor::new(head).chain(input)))
}

impl<'a> Lines<'a> {
    pub(crate) fn new(input: impl Read + 'a) -> io::Result<Self> {
        Ok(Self {
            input: Box::new(decoded(input)?),
            text: String::new(),
            done: 0,
            rest: Vec::new(),
            number: 0,
            has_breaks: false,
        })
    }

    /// Shows `visit` each further line and its number, for as long as it returns true.
    #[inline]
    pub(crate) fn visit<E: From<TraceError>>(
        &mut self,
        mut visit: impl FnMut(u64, &str) -> Result<bool, E>,
    ) -> Result<(), E> {
        while self.done < self.text.len() || self.refill()? {
            let (text, offset) = (self.text.as_bytes(), self.done);
            for end in memchr::memchr2_iter(b'\n', b'\r', &text[offset..]).map(|end| offset + end) {
                let start = std::mem::replace(&mut self.done, end + 1);
                let ends_crlf = text[end] == b'\n' && end > 0 && text[end - 1] == b'\r';
                self.number += u64::from(!ends_crlf);
                let goes_on = ends_crlf || visit(self.number, &self.text[start..end])?;
                if self.has_breaks {
                    self.number += memchr::memchr_iter(BREAK, &text[start..end]).count() as u64;
                }
                if !goes_on {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Decodes the next whole lines. Returns false at the end of the stream.
    fn refill(&mut self) -> Result<bool, TraceError> {
        let end = loop {
            if self.input.by_ref().take(1 << 16).read_to_end(&mut self.rest)? == 0 {
                if !self.rest.is_empty() {
                    self.rest.push(b'\n');
                }
                self.has_breaks = hide_quoted_breaks(&mut self.rest, true).1;
                break self.rest.len();
            }
            // A CR at the very end may be half of a CRLF, so it waits.
            let whole = &self.rest[..self.rest.len() - usize::from(self.rest.ends_with(b"\r"))];
            match memchr::memrchr2(b'\n', b'\r', whole) {
                Some(end) => {
                    let settled;
                    (settled, self.has_breaks) = hide_quoted_breaks(&mut self.rest[..=end], false);
                    if settled > 0 {
                        break settled;
                    } else if self.rest.len() > MAX_LINE_BYTES {
                        return Err(self.not_a_table(0));
                    }
                }
                None if self.rest.len() > MAX_LINE_BYTES => return Err(self.not_a_table(0)),
                None => {}
            }
        };
        if let Some(zero) = memchr::memchr(0, &self.rest[..end]) {
            return Err(self.not_a_table(zero));
        }
        self.text.clear();
        self.text += &utf8_or_legacy(&self.rest[..end]);
        self.rest.drain(..end);
        self.done = 0;
        Ok(end > 0)
    }

    fn not_a_table(&self, place: usize) -> TraceError {
        let line = self.number + 1 + memchr::memchr_iter(b'\n', &self.rest[..place]).count() as u64;
        TraceError::new("this is not a text table", "export the measurement as CSV, JSON, a workbook or pcap")
            .at(line)
    }
}
