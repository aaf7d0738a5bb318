//! The JSON of GoFlow and GoFlow2, with one flow or one sampled packet a line: <https://github.com/netsampler/goflow2/blob/main/docs/protocols.md>.
//!
//! The bytes are those that were sampled, so each record is multiplied by its sampling rate. A rate of 0 has not been announced yet.

use serde_json::{Value, json};

use super::document::{Document, Found, Tool, as_flows, default, number};
use crate::converted::Table;

pub(super) const TOOL: Tool = Tool {
    name: "GoFlow",
    advice: "run it with -format json",
    has_signature: |document| keys(document).is_some(),
    convert,
};

/// The keys of the size, the start, the end, the sampling rate and the time of arrival.
const KEYS: [[&str; 5]; 4] = [
    ["bytes", "time_flow_start_ns", "time_flow_end_ns", "sampling_rate", "time_received_ns"],
    ["bytes", "time_flow_start", "time_flow_end", "sampling_rate", "time_received"],
    ["Bytes", "TimeFlowStartMs", "TimeFlowEndMs", "SamplingRate", "TimeReceived"],
    ["Bytes", "TimeFlowStart", "TimeFlowEnd", "SamplingRate", "TimeReceived"],
];

fn keys(document: &Document<'_, '_>) -> Option<[&'static str; 5]> {
    KEYS.into_iter().find(|keys| document.has_keys(&keys[..3]))
}

fn convert(document: &Document<'_, '_>) -> Found {
    let Some([size, start, end, sampling, arrival]) = keys(document) else { return Ok(None) };
    let (mut table, mut unknown, mut is_sampled) = (Table::default(), 0, false);
    document.records(|flow| {
        let given =
            |key: &str| flow.get(key).filter(|value| number(value).is_some_and(|number| number > 0.0));
        let rate = given(sampling).and_then(number);
        unknown += usize::from(rate.is_none());
        is_sampled |= rate.is_some_and(|rate| rate > 1.0);
        // Some exporters give a flow no times of its own.
        let per_second = if start.ends_with("Ms") { 1000.0 } else { 1.0 };
        let arrived = given(arrival).and_then(number).map(|time| Value::from(time * per_second));
        let first = given(start).cloned().or(arrived);
        table.push(&[
            &json!({ start: first, end: given(end).or(first.as_ref()), sampling: rate.unwrap_or(1.0) }),
            flow,
        ])
    })?;
    Ok(Some(table.ruled_by(move |reader, notices| {
        as_flows(reader, [size, start, end], false);
        if reader.scale_column.is_none() && is_sampled {
            let rest = if unknown > 0 { format!(" {unknown} of them have none yet, and count once.") } else { String::new() };
            notices.push(format!(
                "each record is multiplied by its sampling rate.{rest}\nSet `scale_column = \"{sampling}\"` to confirm that, or `scale_column = \"\"` for the samples alone."
            ));
        }
        default(&mut reader.scale_column, sampling);
    })))
}
