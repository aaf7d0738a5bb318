//! Turns the numbers of a trace into work, by its unit and the `scale` that is given.

use fluidq_trace::{Trace, Values};

use super::fields::{Field, Parsed};
use crate::Dimension::{Rate, Work};

/// How a file was read.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "only fluidq's own crates use it")]
pub struct Reading {
    pub file: String,
    /// The column or the packets, and what they were taken for.
    pub what: String,
    /// What a value of 1 stands for: in bytes and seconds if `is_in_bytes`, and otherwise in the file's own unit.
    pub scale: f64,
    pub is_rate: bool,
    pub is_in_bytes: bool,
    /// Whether the slot is known to be in seconds.
    pub is_timed: bool,
    /// The bytes in the file's own unit, if its header tells.
    pub own_unit: Option<f64>,
    pub slot: f64,
    pub slots: usize,
    pub mean: f64,
}

/// The column or the packets of a `trace`, and what they were taken for.
pub(super) fn describe(trace: &Trace) -> String {
    let column = match (&trace.name, trace.column) {
        _ if trace.is_capture => return "the packets' lengths on the wire".to_owned(),
        (Some(name), _) => format!("column `{name:.80}`"),
        (None, Some(number)) => format!("column {number}"),
        (None, None) => return "the rows as packets of size 1".to_owned(),
    };
    let kind = match trace.kind {
        Values::Rate => "a rate",
        Values::Counter => "a counter",
        Values::Packets => "the sizes of packets",
        Values::Flows => "the sizes of flows",
        _ => "work per slot",
    };
    format!("{column} as {kind}")
}

/// The work, or for rates the work per unit time, that a value of 1 stands for. It may be negative.
pub(super) fn scale(source: Field<'_>, trace: &Trace, notices: &mut Vec<String>) -> Parsed<f64> {
    let is_rate = trace.kind == Values::Rate;
    let is_in_bytes = trace.is_capture || trace.has_unit_cells;
    let is_timed = source.has_units || trace.interval.is_some();
    let seconds = trace.unit.and_then(|unit| unit.seconds).filter(|_| is_rate && is_timed).unwrap_or(1.0);
    let shown = trace.unit.and_then(|unit| unit.bytes).filter(|_| source.has_units);
    let factor = match source.get("scale") {
        None => 1.0,
        // Among units, a bare number multiplies the unit that the file shows.
        Some(scale)
            if scale.number().is_ok_and(|factor| {
                !source.has_units || is_in_bytes || shown.is_some() || factor == -1.0
            }) =>
        {
            if is_rate && source.get("values").is_none() && !source.has_units && scale.number()?.abs() != 1.0
            {
                notices.push("the file shows that the values are rates, so they are multiplied by the slot as well as by `scale`.\nSet `values` to \"rate\" to confirm that, or to \"work\".".to_owned());
            }
            scale.number()?
        }
        Some(scale) if trace.has_unit_cells => {
            return Err(scale.error(
                "the cells of the trace have units of their own",
                "leave `scale` out, or give a bare number to multiply them by",
            ));
        }
        Some(scale) if is_rate => {
            return scale
                .amount(Rate)
                .or_else(|error| scale.amount(Work).map(|work| work / seconds).or(Err(error)));
        }
        Some(scale) => return scale.amount(Work),
    };
    if source.has_units && !is_in_bytes && shown.is_none() {
        notices.push("the values are taken as bytes.\nSet `scale` to \"1 B\" to confirm that, or to another unit such as \"1 bit\".".to_owned());
    } else if shown.is_some() && trace.name.as_ref().is_some_and(|name| name.contains("KB")) {
        notices.push(
            "KB is taken as 1000 bytes.\nSet `scale` to \"1 kB\" to confirm that, or to \"1 KiB\"."
                .to_owned(),
        );
    }
    Ok(factor * shown.unwrap_or(1.0) / seconds)
}
