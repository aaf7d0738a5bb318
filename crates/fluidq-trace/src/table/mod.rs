//! Streams a column of numbers, and its time stamps, out of a text table.

mod clock;
mod layout;
mod number;
mod records;
mod row;
mod stamp;
mod timeline;

use crate::bins::Bins;
use crate::error::excerpt;
use crate::input::Open;
use crate::text::Lines;
use crate::{DateOrder, MAX_SLOTS, Reader, Trace, TraceError, Values};
use clock::Clock;
use layout::{Layout, Separator, is_filler};
use number::{Numbers, is_missing};
pub use records::Records;
use stamp::{Calendar, Fault};
use timeline::Row;

/// How many lines are looked at to find the layout.
const SAMPLE_LINES: usize = 200;
/// How many packets are held before they are binned.
const PACKETS_HELD: usize = 1 << 16;

/// Why a pass over the file stopped.
enum Stop {
    Failed(TraceError),
    /// The next pass can do better, with the month first or with an earlier first packet.
    MonthFirst,
    Origin(i64),
}

impl From<TraceError> for Stop {
    fn from(error: TraceError) -> Self {
        Self::Failed(error)
    }
}

pub(crate) fn read(reader: &Reader, open: Open<'_, '_>) -> Result<Trace, TraceError> {
    let (mut order, mut origin) = (reader.date_order, None);
    loop {
        match pass(reader, Lines::new(open()?)?, order, origin) {
            Ok(trace) => return Ok(trace),
            Err(Stop::Failed(error)) => return Err(error),
            Err(Stop::MonthFirst) => order = Some(DateOrder::MonthFirst),
            Err(Stop::Origin(time)) => origin = Some(time),
        }
    }
}

fn pass(
    reader: &Reader,
    mut lines: Lines<'_>,
    order: Option<DateOrder>,
    origin: Option<i64>,
) -> Result<Trace, Stop> {
    let mut sample = Vec::new();
    let mut take = |number: u64, line: &str| {
        if !is_filler(line) {
            sample.push((number, line.to_owned()));
        }
        Ok::<_, TraceError>(sample.len() < SAMPLE_LINES)
    };
    lines.visit(&mut take)?;
    let layout = Layout::detect(&sample.iter().map(|(_, line)| line.as_str()).collect::<Vec<_>>(), reader)?;
    let (numbers, calendar) = (Numbers::new(reader.decimal), Calendar::new(order));
    let mut table = Table {
        reader,
        layout: &layout,
        numbers,
        calendar,
        stamps: Vec::new(),
        bins: None,
        notices: layout.notices.clone(),
    };
    sample[layout.first_row..].iter().try_for_each(|(number, line)| table.push(*number, line))?;
    table.bins = table.holds_packets()?.then(|| Bins::new(reader.slot, origin)).transpose()?;
    let is_lone_column = layout.separator == Separator::None;
    lines.visit(|number, line| {
        let is_done = is_lone_column && table.numbers.len() < MAX_SLOTS && table.numbers.push_plain(line);
        if is_done || is_filler(line) { Ok(true) } else { table.push(number, line).map(|()| true) }
    })?;
    table.finish()
}

struct Table<'a> {
    reader: &'a Reader,
    layout: &'a Layout,
    numbers: Numbers,
    calendar: Calendar,
    /// The time and the line of each of the `numbers`, if the table has a clock.
    stamps: Vec<(i64, u64)>,
    bins: Option<Bins>,
    notices: Vec<String>,
}

impl Table<'_> {
    #[inline]
    fn push(&mut self, number: u64, line: &str) -> Result<(), Stop> {
        if self.numbers.len() == MAX_SLOTS {
            return Err(TraceError::new(
                format!("the table has more than {MAX_SLOTS} rows"),
                "add rows up into longer slots",
            )
            .at(number)
            .into());
        }
        let layout = self.layout;
        row::with_cells(layout, line, |[value, date, time_of_day]| {
            let is_taken = self.numbers.push_plain(value);
            let Some(clock) = &layout.clock else {
                return if is_taken { Ok(()) } else { Ok(self.numbers.push(value, number)?) };
            };
            let time = clock.time([date, time_of_day], &mut self.calendar).map_err(|fault| match fault {
                Fault::MonthFirst => Stop::MonthFirst,
                Fault::Impossible => {
                    let help =
                        "correct it; check `date_order`; or ignore all stamps with `time_column = \"\"`";
                    TraceError::new(
                        format!("{} is not a time stamp", excerpt(format!("{date} {time_of_day}").trim())),
                        help,
                    )
                    .at(number)
                    .into()
                }
            })?;
            self.stamps.push((time, number));
            match is_taken {
                true => {}
                // With a stamp to keep its place, a row without a value is a gap.
                false if is_missing(value) => self.numbers.push_missing(),
                false => self.numbers.push(value, number)?,
            }
            if self.bins.is_some() && self.stamps.len() >= PACKETS_HELD { self.bin() } else { Ok(()) }
        })
        .map_err(|error| error.at(number))?
    }

    fn take_values(&mut self) -> Result<Vec<f64>, TraceError> {
        self.numbers.take(self.layout.separator != Separator::Byte(b';'))
    }

    fn bin(&mut self) -> Result<(), Stop> {
        let sizes = self.take_values()?;
        let Some(bins) = &mut self.bins else { return Ok(()) };
        for ((time, line), size) in self.stamps.drain(..).zip(sizes) {
            let added = if size.is_nan() {
                Err(TraceError::new("the packet's size is missing", "give it, or remove the row"))
            } else {
                bins.add(time, size)
            };
            added.map_err(|error| error.at(line))?;
        }
        Ok(())
    }

    /// Whether the rows are packets, going by the settings and the rows so far.
    fn holds_packets(&mut self) -> Result<bool, TraceError> {
        let Reader { values, slot, repeats, .. } = *self.reader;
        if self.layout.clock.is_none() {
            let none = || {
                TraceError::new(
                    "packets need time stamps, but the table has none",
                    "name their column with `time_column`",
                )
            };
            return if values == Some(Values::Packets) { Err(none()) } else { Ok(false) };
        }
        let steps: Vec<u64> = self.stamps.windows(2).map(|pair| pair[1].0.abs_diff(pair[0].0)).collect();
        let is_regular = timeline::is_regular(&steps, repeats.is_some());
        let is_finer = timeline::usual_step(steps.into_iter())
            .zip(slot)
            .is_some_and(|(step, slot)| (step as f64) < 0.9e9 * slot);
        let is_sizes = self.layout.name.as_ref().is_some_and(|name| {
            ["size", "len", "length"].iter().any(|word| name.to_lowercase().ends_with(word))
        });
        match values {
            None if slot.is_some() && (!is_regular || (is_finer && is_sizes)) => {
                self.notices.push("the rows are taken as packets, and are added up in slots.\nSet `values` to \"packets\" to confirm that, or to \"work\".".to_owned());
                Ok(true)
            }
            None if !is_regular => {
                let help = "for a list of packets, set `slot` to the length of a bin; for samples, set `values = \"work\"`";
                Err(TraceError::new("the time stamps are not evenly spaced", help))
            }
            _ => Ok(values == Some(Values::Packets)),
        }
    }

    fn finish(mut self) -> Result<Trace, Stop> {
        if self.calendar.is_in_doubt() {
            let help = "set `date_order = \"day-first\"` or `date_order = \"month-first\"`";
            return Err(TraceError::new(
                "the dates are ambiguous: the day or the month may come first",
                help,
            )
            .into());
        }
        let (values, interval) = if self.bins.is_some() {
            self.bin()?;
            (self.bins.take().map_or(Ok(Vec::new()), Bins::finish).map_err(Stop::Origin)?, self.reader.slot)
        } else if self.stamps.len() > 1 {
            let rows = self
                .take_values()?
                .into_iter()
                .zip(std::mem::take(&mut self.stamps))
                .map(|(value, (time, line))| Row { time, value, line });
            let rows: Vec<Row> = rows.collect();
            let mut blanks = timeline::Count::default();
            rows.iter().filter(|row| row.value.is_nan()).for_each(|row| blanks.add(row.line));
            self.notices.extend(blanks.of("missing value").map(|count| {
                format!("the trace has {count}.\nAt its ends they are dropped, and inside it they are gaps.")
            }));
            let is_local = matches!(self.layout.clock, Some(Clock::Calendar { is_local: true, .. }));
            timeline::slots(self.reader, rows, is_local, &mut self.notices)
                .map(|(values, interval)| (values, Some(interval)))?
        } else if self.reader.values == Some(Values::Counter) {
            let first = self.layout.first_row as u64 + 1;
            (timeline::increases(self.take_values()?.iter().copied().zip(first..), &mut self.notices)?, None)
        } else {
            (self.take_values()?, None)
        };
        if values.first().is_none_or(|value| value.is_nan()) {
            return Err(TraceError::new(
                "the table has no values under its header",
                "add a row for each slot",
            )
            .into());
        }
        let rises = values.windows(2).filter(|pair| pair[1] > pair[0]).count();
        if self.reader.values.is_none() && rises >= 9 && 10 * rises >= 9 * (values.len() - 1) {
            self.notices.push("the values nearly always rise, as a counter does, but are taken as work per slot.\nSet `values` to \"counter\", or to \"work\" to confirm.".to_owned());
        }
        Ok(Trace {
            name: self.layout.name.clone(),
            values,
            interval,
            is_capture: false,
            notices: self.notices,
        })
    }
}
