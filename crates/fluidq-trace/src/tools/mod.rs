//! The outputs of known tools, each read by that tool's own rules. A tool is one file here, and one line of [`TOOLS`].

mod cloudwatch;
mod document;
mod goflow;
mod graphite;
mod influxdb;
mod iperf3;
mod nfdump;
mod prometheus;
mod rrdtool;
mod series;
mod sysstat;
mod vnstat;
mod zabbix;

use crate::converted::Converted;
use crate::input::Open;
use crate::{Format, TraceError};
use document::{Document, Tool};

const TOOLS: [(Format, Tool); 11] = [
    (Format::Graphite, graphite::TOOL),
    (Format::CloudWatch, cloudwatch::TOOL),
    (Format::Prometheus, prometheus::TOOL),
    (Format::InfluxDb, influxdb::TOOL),
    (Format::Zabbix, zabbix::TOOL),
    (Format::Iperf3, iperf3::TOOL),
    (Format::Sysstat, sysstat::TOOL),
    (Format::Vnstat, vnstat::TOOL),
    (Format::Rrdtool, rrdtool::TOOL),
    (Format::Nfdump, nfdump::TOOL),
    (Format::Goflow, goflow::TOOL),
];

/// The name of the tool that wrote a file with this `head`, and its table. That is the tool of the `format`, or else any
/// whose signature it has.
pub(crate) fn convert(
    format: Option<Format>,
    head: &[u8],
    open: Open<'_, '_>,
) -> Result<Option<(&'static str, Converted)>, TraceError> {
    let document = Document::new(head, open);
    let is_meant = |(own, tool): &&(Format, Tool)| {
        format.map_or_else(
            || !document.head.contains('\0') && (tool.has_signature)(&document),
            |format| format == *own,
        )
    };
    for (_, tool) in TOOLS.iter().filter(is_meant) {
        match (tool.convert)(&document)? {
            Some(converted) => return Ok(Some((tool.name, converted))),
            None if format.is_some() => {
                let cause = format!(
                    "this is none of the outputs of {} that are read, or it holds no traffic",
                    tool.name
                );
                return Err(TraceError::new(cause, format!("{}; or leave `format` out", tool.advice)));
            }
            None => {}
        }
    }
    Ok(None)
}
