//! Cuts a pcap or pcapng file into packets. Only what gives a packet's time, length, interface and direction is read.

use std::io::{self, Read};
use std::ops::Range;

use crate::input::Input;
use crate::{Direction, TraceError};

/// The largest block. Packets are under 256 KiB, but names and keys come in larger ones.
const LARGEST_BLOCK: usize = 1 << 27;
/// How much is read at a time.
const CHUNK: usize = 1 << 18;

const SECTION: u32 = 0x0a0d_0d0a;
const INTERFACE: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const ENHANCED_PACKET: u32 = 6;
/// The options that are read: one of a packet, and three of an interface.
const FLAGS: u64 = 2;
const NAME: u64 = 2;
const RESOLUTION: u64 = 9;
const OFFSET: u64 = 14;
/// Each magic number of pcap, with its ticks per second and the length of a record's header.
const MAGICS: [(u32, u128, usize); 3] =
    [(0xa1b2_c3d4, 1_000_000, 16), (0xa1b2_3c4d, 1_000_000_000, 16), (0xa1b2_cd34, 1_000_000, 24)];

pub(crate) fn is_capture(head: &[u8]) -> bool {
    let magic = head.first_chunk().map_or(0, |&bytes| u32::from_be_bytes(bytes));
    magic == SECTION || MAGICS.iter().any(|&(known, ..)| magic == known || magic.swap_bytes() == known)
}

fn damaged(what: &str) -> TraceError {
    TraceError::new(
        format!("the capture is damaged: {what}"),
        "repair it with editcap or pcapfix, or capture again",
    )
}

fn impossible() -> TraceError {
    damaged("a block has an impossible length or type")
}

pub(super) struct Packet<'a> {
    /// In nanoseconds.
    pub(super) time: i64,
    /// On the wire.
    pub(super) length: u32,
    pub(super) link: u16,
    pub(super) data: &'a [u8],
    /// The index of its interface, and the name if the file has one.
    pub(super) interface: (u32, &'a str),
    pub(super) direction: Option<Direction>,
}

struct Interface {
    name: String,
    link: u16,
    ticks_per_second: u128,
    /// In seconds.
    offset: i64,
}

pub(super) struct Capture<'a> {
    input: Input<'a>,
    buffer: Vec<u8>,
    /// The part of the buffer that has been read but not used.
    unused: Range<usize>,
    stopped_early: bool,
    is_big_endian: bool,
    /// The length of a record's header in pcap, and `None` in pcapng.
    record: Option<usize>,
    interfaces: Vec<Interface>,
}

impl<'a> Capture<'a> {
    pub(super) fn new(input: Input<'a>) -> Result<Self, TraceError> {
        let mut capture = Self {
            input,
            buffer: vec![0; CHUNK],
            unused: 0..0,
            stopped_early: false,
            is_big_endian: true,
            record: None,
            interfaces: Vec::new(),
        };
        if !capture.has(24)? {
            return Err(damaged("its header cannot be read"));
        }
        let magic = capture.word(0);
        if let Some(&(known, ticks_per_second, record)) =
            MAGICS.iter().find(|(known, ..)| [magic, magic.swap_bytes()].contains(known))
        {
            capture.is_big_endian = magic == known;
            capture.record = Some(record);
            capture.interfaces.push(Interface {
                name: String::new(),
                link: capture.word(20) as u16,
                ticks_per_second,
                offset: 0,
            });
            capture.unused.start += 24;
        }
        Ok(capture)
    }

    /// Whether the file has ended in the middle of a packet.
    pub(super) fn is_cut(&self) -> bool {
        self.stopped_early || !self.unused.is_empty()
    }

    /// Whether so many more bytes are there, which are then in the buffer.
    #[inline]
    fn has(&mut self, count: usize) -> Result<bool, TraceError> {
        if self.unused.len() >= count { Ok(true) } else { self.refill(count) }
    }

    fn refill(&mut self, count: usize) -> Result<bool, TraceError> {
        if count > LARGEST_BLOCK {
            return Err(impossible());
        }
        self.buffer.copy_within(self.unused.clone(), 0);
        self.unused = 0..self.unused.len();
        self.buffer.resize(self.buffer.len().max(count), 0);
        while self.unused.len() < count && !self.stopped_early {
            match self.input.read(&mut self.buffer[self.unused.end..]) {
                Ok(0) => break,
                Ok(read) => self.unused.end += read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => self.stopped_early = true,
                Err(error) => return Err(error.into()),
            }
        }
        Ok(self.unused.len() >= count)
    }

    /// The number in the `N` bytes at this place among the unused ones.
    #[inline]
    fn number<const N: usize>(&self, place: usize) -> u64 {
        let bytes = &self.buffer[self.unused.start + place..][..N];
        let add = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        if self.is_big_endian { bytes.iter().fold(0, add) } else { bytes.iter().rev().fold(0, add) }
    }

    #[inline]
    fn word(&self, place: usize) -> u32 {
        self.number::<4>(place) as u32
    }

    /// The next packet, unless the file ends first.
    #[inline]
    pub(super) fn next(&mut self) -> Result<Option<Packet<'_>>, TraceError> {
        let Some(header) = self.record else { return self.next_in_blocks() };
        if !self.has(header)? {
            return Ok(None);
        }
        let kept = self.word(8) as usize;
        if kept > LARGEST_BLOCK / 64 {
            return Err(impossible());
        }
        if !self.has(header + kept)? {
            return Ok(None);
        }
        let time = (self.word(0), self.word(4).into());
        self.packet(0, time, self.word(12), header..header + kept, header + kept).map(Some)
    }

    fn next_in_blocks(&mut self) -> Result<Option<Packet<'_>>, TraceError> {
        while self.has(12)? {
            let kind = self.word(0);
            if kind == SECTION {
                self.is_big_endian ^= self.word(8) != 0x1a2b_3c4d;
                self.interfaces.clear();
            }
            let size = self.word(4) as usize;
            let least = match kind {
                ENHANCED_PACKET | OBSOLETE_PACKET => 32,
                INTERFACE => 20,
                _ => 12,
            };
            if size < least || (kind == SECTION && self.word(8) != 0x1a2b_3c4d) {
                return Err(impossible());
            }
            if !self.has(size)? {
                break;
            }
            match kind {
                _ if self.word(size - 4) as usize != size => return Err(impossible()),
                ENHANCED_PACKET | OBSOLETE_PACKET => {
                    let interface =
                        if kind == ENHANCED_PACKET { self.number::<4>(8) } else { self.number::<2>(8) };
                    let ticks = self.number::<4>(12) << 32 | self.number::<4>(16);
                    let data = 28..(28 + self.word(20) as usize).min(size - 4);
                    let flags = self
                        .options(data.end.next_multiple_of(4), size)
                        .find(|(code, value)| (*code, value.len()) == (FLAGS, 4));
                    let direction = match flags.map_or(0, |(_, value)| self.word(value.start) & 3) {
                        1 => Some(Direction::In),
                        2 => Some(Direction::Out),
                        _ => None,
                    };
                    let packet = self.packet(interface as usize, (0, ticks), self.word(24), data, size)?;
                    return Ok(Some(Packet { direction, ..packet }));
                }
                SIMPLE_PACKET => {
                    return Err(TraceError::new("it has no time stamp", "capture again, with time stamps"));
                }
                INTERFACE => self.describe_interface(size)?,
                _ => {}
            }
            self.unused.start += size;
        }
        Ok(None)
    }

    /// The code of each option from a `place` on in a block of this `size`, and where its value lies.
    #[inline]
    fn options(&self, mut place: usize, size: usize) -> impl Iterator<Item = (u64, Range<usize>)> {
        std::iter::from_fn(move || {
            let code = (place + 8 <= size).then(|| self.number::<2>(place)).filter(|&code| code != 0)?;
            let value = place + 4..place + 4 + self.number::<2>(place + 2) as usize;
            place = value.end.next_multiple_of(4);
            (value.end + 4 <= size).then_some((code, value))
        })
    }

    fn describe_interface(&mut self, size: usize) -> Result<(), TraceError> {
        let link = self.number::<2>(8) as u16;
        let mut interface = Interface { name: String::new(), link, ticks_per_second: 1_000_000, offset: 0 };
        for (code, value) in self.options(16, size) {
            match (code, value.len()) {
                (NAME, _) => {
                    let name = String::from_utf8_lossy(&self.buffer[self.unused.start..][value]);
                    interface.name = name.trim_end_matches('\0').to_owned();
                }
                (RESOLUTION, 1) => {
                    let code = self.number::<1>(value.start) as u32;
                    let base: u128 = if code < 128 { 10 } else { 2 };
                    interface.ticks_per_second =
                        base.checked_pow(code % 128).ok_or_else(|| damaged("its clock has no resolution"))?;
                }
                (OFFSET, 8) => interface.offset = self.number::<8>(value.start) as i64,
                _ => {}
            }
        }
        self.interfaces.push(interface);
        Ok(())
    }

    /// Uses up a record of this `size`, whose time is in seconds and ticks.
    #[inline]
    fn packet(
        &mut self,
        interface: usize,
        (seconds, ticks): (u32, u64),
        length: u32,
        data: Range<usize>,
        size: usize,
    ) -> Result<Packet<'_>, TraceError> {
        let Interface { ref name, link, ticks_per_second, offset } =
            *self.interfaces.get(interface).ok_or_else(|| damaged("it names an unknown interface"))?;
        let nanos = match ticks_per_second {
            1_000_000 => u128::from(ticks) * 1000,
            1_000_000_000 => ticks.into(),
            _ => u128::from(ticks) * 1_000_000_000 / ticks_per_second,
        };
        let time = i64::try_from(nanos as i128 + (i128::from(seconds) + i128::from(offset)) * 1_000_000_000);
        let record = &self.buffer[self.unused.start..];
        self.unused.start += size;
        Ok(Packet {
            time: time.map_err(|_| damaged("the time stamp is out of range"))?,
            length,
            link,
            data: &record[data],
            interface: (interface as u32, name),
            direction: None,
        })
    }
}
