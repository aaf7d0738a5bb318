//! Streams gzip, zstd, xz and bzip2, and refuses what expands out of all proportion.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read};
use std::rc::Rc;

use flate2::bufread::GzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{FrameDecoder, StreamingDecoder};

use super::MOST_LAYERS;
use crate::TraceError;
use crate::input::{Input, peek};

/// Measurements shrink by a factor of 3 to 50. A file may expand by this one, or else to so many bytes.
const MOST_RATIO: u64 = 500;
const ALWAYS_ALLOWED: u64 = 128 << 20;
/// The most memory for the dictionary of xz, in KiB. Its highest preset takes a quarter of that.
const XZ_MEMORY: u32 = 256 << 10;

/// The most that so many `packed` bytes may expand to.
pub(super) fn most_expanded(packed: u64) -> u64 {
    packed.saturating_mul(MOST_RATIO).max(ALWAYS_ALLOWED)
}

pub(super) fn too_expanded(most: u64) -> TraceError {
    TraceError::new(
        format!("the file expands to more than the limit of {} MiB for its size", most >> 20),
        "if it really is a measurement, unpack it or save it as plain CSV first",
    )
}

pub(super) fn too_deep() -> TraceError {
    TraceError::new(
        format!("the file is packed in more layers than the limit of {MOST_LAYERS}"),
        "unpack it first",
    )
}

/// Counts the bytes that pass. With the count of the `packed` ones, it ends a stream that outgrows them.
struct Metered<'a> {
    input: Input<'a>,
    passed: Rc<Cell<u64>>,
    packed: Option<Rc<Cell<u64>>>,
}

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        self.passed.set(self.passed.get() + count as u64);
        match self.packed.as_ref().map(|packed| most_expanded(packed.get())) {
            Some(most) if self.passed.get() > most => Err(io::Error::other(too_expanded(most))),
            _ => Ok(count),
        }
    }
}

type Buffered<'a> = BufReader<Input<'a>>;

/// Passes over the zeros with which tapes and some loggers pad a file. Returns whether anything follows.
fn skip_padding(input: &mut Buffered<'_>) -> io::Result<bool> {
    loop {
        let buffered = input.fill_buf()?;
        let zeros = buffered.iter().take_while(|&&byte| byte == 0).count();
        if zeros == 0 {
            return Ok(!buffered.is_empty());
        }
        input.consume(zeros);
    }
}

/// The members of gzip or the frames of zstd, one after another.
enum Members<'a> {
    Gzip(Box<GzDecoder<Buffered<'a>>>),
    Zstd(Box<StreamingDecoder<Buffered<'a>, FrameDecoder>>),
    Ended,
}

impl<'a> Members<'a> {
    fn gzip(mut input: Buffered<'a>) -> io::Result<Self> {
        Ok(if skip_padding(&mut input)? { Self::Gzip(Box::new(GzDecoder::new(input))) } else { Self::Ended })
    }

    fn zstd(mut input: Buffered<'a>) -> io::Result<Self> {
        while skip_padding(&mut input)? {
            if input.fill_buf()?[0] == 0x28 {
                return Ok(Self::Zstd(Box::new(StreamingDecoder::new(input).map_err(io::Error::other)?)));
            }
            let length = match FrameDecoder::new().init(&mut input) {
                Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                    length,
                    ..
                })) => length,
                _ => return Err(io::Error::other("other data follows its zstd frames")),
            };
            io::copy(&mut input.by_ref().take(length.into()), &mut io::sink())?;
        }
        Ok(Self::Ended)
    }
}

impl Read for Members<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = match self {
                Self::Gzip(decoder) => decoder.read(buffer)?,
                Self::Zstd(decoder) => decoder.read(buffer)?,
                Self::Ended => return Ok(0),
            };
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            *self = match std::mem::replace(self, Self::Ended) {
                Self::Gzip(decoder) => Self::gzip(decoder.into_inner())?,
                Self::Zstd(decoder) => {
                    let (input, frame) = decoder.into_parts();
                    if frame
                        .get_checksum_from_data()
                        .is_some_and(|sum| Some(sum) != frame.get_calculated_checksum())
                    {
                        return Err(io::Error::other("a checksum does not match"));
                    }
                    Self::zstd(input)?
                }
                Self::Ended => Self::Ended,
            };
        }
    }
}

/// The `input` without any layers of compression.
pub(super) fn unpack(input: Input<'_>) -> Result<Input<'_>, TraceError> {
    let packed = Rc::new(Cell::new(0));
    let mut input: Input<'_> = Box::new(Metered { input, passed: Rc::clone(&packed), packed: None });
    for _ in 0..=MOST_LAYERS {
        let (head, whole) = peek(input)?;
        let buffered = |input| BufReader::with_capacity(1 << 16, input);
        let expanded: Input<'_> = match head[..] {
            [0x1f, 0x8b, ..] => Box::new(Members::gzip(buffered(whole))?),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Box::new(Members::zstd(buffered(whole))?)
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
                Box::new(lzma_rust2::XzReader::new_mem_limit(buffered(whole), true, XZ_MEMORY))
            }
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => {
                Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(whole)))
            }
            _ => return Ok(whole),
        };
        input =
            Box::new(Metered { input: expanded, passed: Rc::default(), packed: Some(Rc::clone(&packed)) });
    }
    Err(too_deep())
}
