//! The choices in reading a measurement, and what comes of it.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::{TraceError, capture, table};

/// The most slots that a trace may have.
pub const MAX_SLOTS: usize = 250_000_000;

/// The character between the whole and the fractional part of a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// How a date such as `04/10/2014` is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// The 4th of October.
    DayFirst,
    /// The 10th of April.
    MonthFirst,
}

/// What the numbers in a table are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Values {
    /// The work in each slot.
    Work,
    /// The mean rate in each slot.
    Rate,
    /// A running total, which may wrap at 2^32 or 2^64, or be reset.
    Counter,
    /// The size of one packet each, to be added up in slots.
    Packets,
}

/// What slots without a value get.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Gaps {
    /// A straight line between their neighbours. A counter's increase is spread evenly.
    #[default]
    Interpolate,
    /// No work.
    Zero,
    /// The value before them.
    Hold,
    /// They are left out, so the trace gets shorter.
    Skip,
    /// The file is refused.
    Error,
}

/// What a slot with several rows gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repeats {
    /// The first row's value, which is the default.
    First,
    /// The last row's.
    Last,
    /// Their sum.
    Sum,
    /// Their mean.
    Mean,
    /// The file is refused.
    Error,
}

/// What is done where local time jumps by an hour for daylight saving.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClockChanges {
    /// The later stamps are moved, so that the rows follow on.
    #[default]
    Shift,
    /// The stamps are believed, which makes a gap or repeats.
    Keep,
    /// The file is refused.
    Error,
}

/// Which packets of a capture count. A packet has to match every list that is not empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Filter {
    /// Differentiated-services code points.
    pub dscp: Vec<u8>,
    /// TCP, UDP or SCTP ports, at either end.
    pub ports: Vec<u16>,
    /// IP protocol numbers.
    pub protocols: Vec<u8>,
    /// Takes all the other packets instead.
    pub exclude: bool,
}

/// Reads a [`Trace`]. Nothing needs setting unless the file is ambiguous.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Reader {
    /// The header of the column of values, in any letter case.
    pub column: Option<String>,
    /// The header of the column of time stamps; empty to ignore all stamps.
    pub time_column: Option<String>,
    /// The seconds that 1 stands for in stamps that are plain numbers.
    pub time_unit: Option<f64>,
    /// The decimal mark, for a column such as `1,234` that does not show it.
    pub decimal: Option<DecimalMark>,
    /// The order in dates that do not show it.
    pub date_order: Option<DateOrder>,
    /// What the values are. By default they are work, or packets if the stamps are irregular.
    pub values: Option<Values>,
    /// The seconds in a slot, into which packets are binned.
    pub slot: Option<f64>,
    /// The rule for gaps.
    pub gaps: Gaps,
    /// The rule for repeated stamps.
    pub repeats: Option<Repeats>,
    /// The rule for clock changes.
    pub clock_changes: ClockChanges,
    /// The packets of a capture to count.
    pub filter: Filter,
}

/// A measurement, slot by slot.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Trace {
    /// The header of the column, if it has one.
    pub name: Option<String>,
    /// One for each slot, oldest first; at least one. They are work, or rates under [`Values::Rate`].
    pub values: Vec<f64>,
    /// The seconds between slots, if the file has time stamps.
    pub interval: Option<f64>,
    /// Whether the file is a packet capture, so that the values are bytes.
    pub is_capture: bool,
    /// What was repaired or assumed, on one line, and how to change that, on the next.
    pub notices: Vec<String>,
}

pub(crate) type Input<'a> = Box<dyn Read + Send + 'a>;

/// Opens the file from its start. Some files have to be read twice.
pub(crate) type Open<'a, 'b> = &'b dyn Fn() -> io::Result<Input<'a>>;

/// The first four bytes, and the input with them put back.
fn peek(mut input: Input<'_>) -> io::Result<(Vec<u8>, Input<'_>)> {
    let mut head = Vec::new();
    input.by_ref().take(4).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(input))))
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
        let unpacked = || match peek(open()?)? {
            (head, input) if head.starts_with(&[0x1f, 0x8b]) => {
                Ok(Box::new(MultiGzDecoder::new(input)) as Input<'_>)
            }
            (_, input) => Ok(input),
        };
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
