//! Packet captures in the pcap and pcapng formats.

mod framing;
mod headers;

use crate::bins::Bins;
use crate::input::Open;
use crate::{Filter, Reader, Trace, TraceError, Values};
pub(crate) use framing::is_capture;
use framing::{Capture, Packet};
use headers::Headers;

impl Filter {
    fn takes_all(&self) -> bool {
        self.dscp.is_empty() && self.ports.is_empty() && self.protocols.is_empty()
    }

    fn matches(&self, headers: Option<&Headers>) -> bool {
        let Self { dscp, ports, protocols, exclude } = self;
        let fits = |headers: &Headers| {
            (dscp.is_empty() || dscp.contains(&headers.dscp))
                && (protocols.is_empty()
                    || headers.protocols.iter().any(|protocol| protocols.contains(protocol)))
                && (ports.is_empty() || headers.ports.iter().flatten().any(|port| ports.contains(port)))
        };
        (self.takes_all() || headers.is_some_and(fits)) != *exclude
    }
}

/// What one pass over a capture has found.
#[derive(Default)]
struct Tally {
    packets: u64,
    bytes: f64,
    /// Those without a readable IP header, if any reader looks for one.
    unreadable: f64,
    /// The bins of each reader, and how many packets it has taken.
    classes: Vec<(Bins, u64)>,
    is_cut: bool,
}

impl Tally {
    fn fill(&mut self, readers: &[Reader], mut capture: Capture<'_>) -> Result<(), TraceError> {
        let is_filtered = readers.iter().any(|reader| !reader.filter.takes_all());
        while let Some(Packet { time, length, link, data }) = capture.next()? {
            let headers = if is_filtered { Headers::read(link, data)? } else { None };
            for (reader, (bins, taken)) in readers.iter().zip(&mut self.classes) {
                let counts = reader.filter.matches(headers.as_ref());
                bins.add(time, if counts { length.into() } else { 0.0 })?;
                *taken += u64::from(counts);
            }
            self.packets += 1;
            self.bytes += f64::from(length);
            self.unreadable += if headers.is_none() { length.into() } else { 0.0 };
        }
        self.is_cut = capture.is_cut();
        Ok(())
    }

    fn notices(&self, filter: &Filter, taken: u64) -> Vec<String> {
        let mut notices = Vec::new();
        let packets = self.packets;
        if self.is_cut {
            notices.push(format!("the capture is cut off (truncated) in the middle of a packet.\nThe {packets} whole packets before it are used."));
        }
        if taken == 0 {
            notices.push(format!(
                "none of the {packets} packets matches.\nCheck `dscp`, `port` and `protocol`."
            ));
        }
        if self.unreadable > 0.0 && !filter.takes_all() {
            let share = 100.0 * self.unreadable / self.bytes;
            notices.push(format!(
                "{}% of the bytes are in packets with no readable IP header, which match no filter.\nA class with `exclude = true` takes them.",
                if share < 0.1 { "under 0.1".to_owned() } else { ((share * 10.0).round() / 10.0).to_string() }
            ));
        }
        notices
    }
}

/// The trace of each reader, all from one pass unless the first packet is not the earliest.
pub(crate) fn read(readers: &[Reader], open: Open<'_, '_>) -> Result<Vec<Trace>, TraceError> {
    if readers.iter().any(|reader| !reader.conditions.is_empty()) {
        return Err(TraceError::new(
            "`where` picks rows of a table, but this is a packet capture",
            "use `dscp`, `port` or `protocol`",
        ));
    }
    let mut origin = None;
    'pass: loop {
        let classes = readers
            .iter()
            .map(|reader| Ok((Bins::new(reader.slot, origin)?, 0)))
            .collect::<Result<_, TraceError>>()?;
        let mut tally = Tally { classes, ..Tally::default() };
        tally.fill(readers, Capture::new(open()?)?).map_err(|error| TraceError {
            cause: format!("packet {}: {}", tally.packets + 1, error.cause),
            ..error
        })?;
        if tally.packets == 0 {
            return Err(TraceError::new("the capture holds no whole packet", "capture again"));
        }
        let mut traces = Vec::new();
        for (reader, (bins, taken)) in readers.iter().zip(std::mem::take(&mut tally.classes)) {
            let notices = tally.notices(&reader.filter, taken);
            match bins.finish() {
                Ok(values) => traces.push(Trace {
                    values,
                    kind: Values::Packets,
                    interval: reader.slot,
                    is_capture: true,
                    notices,
                    ..Trace::default()
                }),
                Err(earliest) => {
                    origin = Some(earliest);
                    continue 'pass;
                }
            }
        }
        return Ok(traces);
    }
}
