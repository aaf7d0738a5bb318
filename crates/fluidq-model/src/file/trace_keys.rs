//! The keys that tell how a measurement is read.

use fluidq_trace::{ClockChanges, DateOrder, DecimalMark, Gaps, Reader, Repeats, Values};

use super::fields::{Field, Parsed};
use crate::Dimension;

/// Those of a resampled trace. A replayed one has all but the first.
pub(super) const KEYS: &[&str] = &[
    "block",
    "count",
    "file",
    "data",
    "sheet",
    "where",
    "column",
    "scale",
    "slot",
    "values",
    "time_column",
    "end_column",
    "duration_column",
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

pub(super) fn read_choices(source: Field<'_>) -> Parsed<Reader> {
    const VALUES: [(&str, Values); 5] = [
        ("work", Values::Work),
        ("rate", Values::Rate),
        ("counter", Values::Counter),
        ("packets", Values::Packets),
        ("flows", Values::Flows),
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
    reader.column = source.optional("column", Field::label)?;
    reader.time_column = source.optional("time_column", Field::label)?;
    reader.end_column = source.optional("end_column", Field::label)?;
    reader.duration_column = source.optional("duration_column", Field::label)?;
    reader.sheet = source.optional("sheet", Field::label)?;
    for condition in source.optional("where", Field::entries)?.into_iter().flatten() {
        reader.conditions.push((condition.key.to_owned(), condition.label()?));
    }
    reader.slot = source.optional("slot", |slot| slot.amount(Dimension::Time))?;
    let scale = source.get("scale").and_then(|scale| Dimension::of(scale.text().ok()?));
    let is_scaled_as_rate = scale.is_some_and(|(_, dimension)| dimension == Dimension::Rate);
    reader.values = source.choice_at("values", &VALUES)?.or(is_scaled_as_rate.then_some(Values::Rate));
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
