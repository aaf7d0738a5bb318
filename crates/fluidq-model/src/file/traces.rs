//! Reads `trace` sources, and the files that they name.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use fluidq_trace::{ClockChanges, DateOrder, DecimalMark, Gaps, Reader, Repeats, Trace, TraceError, Values};

use super::diagnostic::Diagnostic;
use super::fields::{Field, Parsed};
use crate::{Dimension, Source};

pub(super) const KEYS: &[&str] = &[
    "count",
    "file",
    "column",
    "scale",
    "slot",
    "values",
    "time_column",
    "time_unit",
    "decimal",
    "date_order",
    "gaps",
    "repeats",
    "clock_changes",
    "dscp",
    "port",
    "protocol",
    "exclude",
];

/// A file that has been read. Its values are held apart from the rest, to be shared.
type Loaded = (PathBuf, Reader, Arc<[f64]>, Trace);

/// The traces read so far, so that a sweep reads each once.
pub(super) struct Traces {
    folder: PathBuf,
    read: Vec<Loaded>,
    /// What was repaired or assumed in the scenario that is being read.
    pub(super) notices: Vec<String>,
}

impl Traces {
    pub(super) fn new(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), read: Vec::new(), notices: Vec::new() }
    }

    fn load(&mut self, file: Field<'_>, reader: Reader) -> Parsed<(Arc<[f64]>, Trace)> {
        let path = self.folder.join(file.text()?);
        let index = match self.read.iter().position(|known| known.0 == path && known.1 == reader) {
            Some(index) => index,
            None => {
                let name = path.display();
                let unreadable = |error| {
                    file.error(
                        format!("cannot open the trace {name}: {error}"),
                        "`file` is relative to the folder of the scenario",
                    )
                };
                std::fs::metadata(&path).map_err(unreadable)?;
                let mut trace = reader.read(&path).map_err(|TraceError { line, cause, help, .. }| {
                    let cause =
                        line.map_or(cause.clone(), |line| format!("line {line} of the trace: {cause}"));
                    Diagnostic::new(cause, help).in_file(&path, line)
                })?;
                self.read.push((path, reader, std::mem::take(&mut trace.values).into(), trace));
                self.read.len() - 1
            }
        };
        Ok((Arc::clone(&self.read[index].2), self.read[index].3.clone()))
    }
}

pub(super) fn read_trace(source: Field<'_>, traces: &mut Traces) -> Parsed<Source> {
    let (file, reader) = (source.need("file")?, read_choices(source)?);
    let (column, given, is_rate) = (reader.column.clone(), reader.slot, reader.values == Some(Values::Rate));
    let (values, trace) = traces.load(file, reader)?;
    let (slot, mut notices) = (given.or(trace.interval).unwrap_or(1.0), trace.notices);
    match (given, trace.interval) {
        (Some(given), Some(found)) if (given / found - 1.0).abs() > 0.01 => notices.push(format!(
            "the time stamps are {found} s apart, but each row is taken as one slot of {given}.\n\
             Leave `slot` out to use the stamps, or set `values = \"packets\"` to add rows up in slots."
        )),
        (None, None) if source.has_units => {
            notices.push("the trace has no time stamps, so a slot is taken as 1 s.\nSet `slot`.".to_owned())
        }
        _ => {}
    }
    let scale = match source.get("scale") {
        Some(scale) if is_rate => {
            scale.amount(Dimension::Rate).or_else(|error| scale.amount(Dimension::Work).or(Err(error)))?
        }
        Some(scale) if trace.is_capture => scale.number().or_else(|_| scale.amount(Dimension::Work))?,
        Some(scale) => scale.amount(Dimension::Work)?,
        None => {
            let assumed = "the values are taken as bytes.\nSet `scale` to \"1 B\" to confirm that, or to another unit such as \"1 bit\".";
            if source.has_units && !trace.is_capture {
                notices.push(assumed.to_owned());
            }
            1.0
        }
    };
    let file = file.text()?.to_owned();
    traces.notices.extend(notices.iter().map(|notice| format!("{file}: {notice}")));
    Ok(Source::Trace {
        file: Some(file),
        column,
        values,
        scale: if is_rate { scale * slot } else { scale },
        slot,
    })
}

fn read_choices(source: Field<'_>) -> Parsed<Reader> {
    const VALUES: [(&str, Values); 4] = [
        ("work", Values::Work),
        ("rate", Values::Rate),
        ("counter", Values::Counter),
        ("packets", Values::Packets),
    ];
    const UNITS: [(&str, f64); 7] = [
        ("ns", 1e-9),
        ("us", 1e-6),
        ("ms", 1e-3),
        ("s", 1.0),
        ("min", 60.0),
        ("h", 3600.0),
        ("day", 86_400.0),
    ];
    const MARKS: [(&str, DecimalMark); 2] = [(".", DecimalMark::Point), (",", DecimalMark::Comma)];
    const ORDERS: [(&str, DateOrder); 2] =
        [("day-first", DateOrder::DayFirst), ("month-first", DateOrder::MonthFirst)];
    const GAPS: [(&str, Gaps); 5] = [
        ("interpolate", Gaps::Interpolate),
        ("zero", Gaps::Zero),
        ("hold", Gaps::Hold),
        ("skip", Gaps::Skip),
        ("error", Gaps::Error),
    ];
    const REPEATS: [(&str, Repeats); 5] = [
        ("first", Repeats::First),
        ("last", Repeats::Last),
        ("sum", Repeats::Sum),
        ("mean", Repeats::Mean),
        ("error", Repeats::Error),
    ];
    const CHANGES: [(&str, ClockChanges); 3] =
        [("shift", ClockChanges::Shift), ("keep", ClockChanges::Keep), ("error", ClockChanges::Error)];
    const PROTOCOLS: [(&str, u8); 7] =
        [("icmp", 1), ("tcp", 6), ("udp", 17), ("gre", 47), ("esp", 50), ("icmpv6", 58), ("sctp", 132)];

    let mut reader = Reader::default();
    reader.column = source.optional("column", Field::text)?.map(str::to_owned);
    reader.time_column = source.optional("time_column", Field::text)?.map(str::to_owned);
    reader.slot = source.optional("slot", |slot| slot.amount(Dimension::Time))?;
    reader.values = source.choice_at("values", &VALUES)?;
    reader.time_unit = source.choice_at("time_unit", &UNITS)?;
    reader.decimal = source.choice_at("decimal", &MARKS)?;
    reader.date_order = source.choice_at("date_order", &ORDERS)?;
    reader.gaps = source.choice_at("gaps", &GAPS)?.unwrap_or_default();
    reader.repeats = source.choice_at("repeats", &REPEATS)?;
    reader.clock_changes = source.choice_at("clock_changes", &CHANGES)?.unwrap_or_default();
    reader.filter.dscp = source.each_at("dscp", |code| up_to(code, 63))?;
    reader.filter.ports = source.each_at("port", |port| up_to(port, u16::MAX))?;
    reader.filter.protocols = source.each_at("protocol", |protocol| {
        if protocol.text().is_ok() { protocol.choice(&PROTOCOLS) } else { up_to(protocol, u8::MAX) }
    })?;
    reader.filter.exclude = source.optional("exclude", Field::flag)?.unwrap_or(false);
    Ok(reader)
}

fn up_to<T: TryFrom<u64> + Into<u64> + Copy>(field: Field<'_>, most: T) -> Parsed<T> {
    let (number, most) = (field.whole()?, most.into());
    let too_large = || {
        field.error(format!("`{}` must be at most {most}, but is {number}", field.key), "check the number")
    };
    T::try_from(number).ok().filter(|_| number <= most).ok_or_else(too_large)
}
