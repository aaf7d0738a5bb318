//! iperf3's text, `--json` and `--json-stream`: <https://software.es.net/iperf/invoking.html>. iperf 2 writes the same text.
//!
//! Only the reports of intervals count, and not those that are omitted or that sum a test up. Parallel streams count by their sum.
//! In bytes K, M and G are powers of 1024, and in bits they are powers of 1000.

use serde_json::{Value, json};

use super::document::{Document, Found, Tool, default, each, number};
use crate::converted::Table;
use crate::{Reader, TraceError};

pub(super) const TOOL: Tool = Tool {
    name: "iperf3",
    advice: "run it with --json and an --interval",
    has_signature: |document| {
        document.is_json
            && (document.head.contains("\"iperf 3")
                || document.has_keys(&["intervals", "streams"])
                || document.has_keys(&["event", "streams", "sum"]))
            || !document.is_json
                && document.lines().any(|line| {
                    line.contains("[ ID]") && line.contains("Interval") && line.contains("Transfer")
                })
    },
    convert,
};

const ID: &str = "[ ID]";
const SUM: &str = "[SUM]";
/// A test ends with what is left of an interval, which is under this share of one. A summary is over the second.
const PARTIAL: f64 = 0.9;
const SUMMARY: f64 = 1.5;

struct Report {
    /// Its line from 0, if it has one, and the number of its test.
    line: usize,
    test: usize,
    start: f64,
    end: f64,
    /// Under `--bidir`, whether it is of what was sent.
    is_sent: Option<bool>,
    cells: Value,
}

fn of_json(document: &Document<'_, '_>) -> Result<Vec<Report>, TraceError> {
    let (mut reports, mut test) = (Vec::new(), 0);
    document.records(|record| {
        test += usize::from(record["event"] == "start" || record.get("intervals").is_some());
        for interval in
            each(if record["event"] == "interval" { &record["data"] } else { &record["intervals"] })
        {
            let reverse = interval.get("sum_bidir_reverse");
            for sum in [&interval["sum"]].into_iter().chain(reverse).filter(|sum| sum["omitted"] != true) {
                let (Some(start), Some(end)) = (number(&sum["start"]), number(&sum["end"])) else { continue };
                let is_sent = reverse.map(|_| sum["sender"] == true);
                reports.push(Report { line: 0, test, start, end, is_sent, cells: sum.clone() });
            }
        }
        Ok(())
    })?;
    Ok(reports)
}

/// The bytes in an amount such as `2.38 MBytes` or `80.0 Mbits/sec`.
fn bytes(amount: &str, unit: &str) -> Option<f64> {
    let (prefix, step, size) = match unit.split_once("Byte") {
        Some((prefix, _)) => (prefix, 1024.0_f64, 1.0),
        None => (unit.split_once("bit")?.0, 1000.0, 0.125),
    };
    let power = ["", "K", "M", "G", "T"].iter().position(|known| *known == prefix)?;
    Some(amount.replace(',', ".").parse::<f64>().ok()? * step.powi(power as i32) * size)
}

/// That of a line such as `[  5]   0.00-1.00   sec  2.38 MBytes  20.0 Mbits/sec`.
fn of_line(line: &str, index: usize, test: usize) -> Option<Report> {
    let (labels, rest) = line[line.find('[')?..].rsplit_once(']')?;
    let (interval, rest) = rest.split_once("sec")?;
    let (start, end) = interval.split_once('-').map(|(start, end)| (start.trim(), end.trim()))?;
    let words = Vec::from_iter(rest.split_whitespace());
    let [amount, unit, rate, rate_unit, ..] = words[..] else { return None };
    if ["(omitted)", "sender", "receiver"].contains(words.last()?) {
        return None;
    }
    let cells = json!({
        ID: format!("{}]", labels.split(']').next()?),
        "Interval": format!("{start}-{end}"),
        "Transfer": format!("{:e} B", bytes(amount, unit)?),
        "Bitrate": format!("{:e} B/s", bytes(rate, rate_unit)?),
    });
    let is_sent = labels.contains("][").then(|| labels.contains("TX"));
    Some(Report { line: index, test, start: start.parse().ok()?, end: end.parse().ok()?, is_sent, cells })
}

fn of_text(text: &str) -> Vec<Report> {
    let (mut reports, mut test) = (Vec::new(), 0);
    for (index, line) in text.lines().enumerate() {
        test += usize::from(line.contains("Connecting to host") || line.contains("Accepted connection"));
        reports.extend(of_line(line, index, test));
    }
    reports
}

fn convert(document: &Document<'_, '_>) -> Found {
    let mut reports = if document.is_json { of_json(document)? } else { of_text(&document.text()?) };
    let mut lengths = Vec::from_iter(reports.iter().map(|report| report.end - report.start));
    lengths.sort_by(f64::total_cmp);
    let Some(&usual) = lengths.get(lengths.len() / 2) else { return Ok(None) };
    reports.retain(|report| report.start > 0.0 || report.end < SUMMARY * usual);
    let (mut table, has_sums) = (Table::default(), reports.iter().any(|report| report.cells[ID] == SUM));
    for test in reports.chunk_by(|a, b| a.test == b.test) {
        let end = test.iter().map(|report| report.end).fold(0.0, f64::max);
        for report in test.iter().filter(|report| end - report.start > PARTIAL * usual) {
            let mut labels = json!({ "test": report.test });
            report
                .is_sent
                .inspect(|&is_sent| labels["direction"] = if is_sent { "sent" } else { "received" }.into());
            table.skip_to(report.line).push(&[&report.cells, &labels])?;
        }
    }
    let is_bidirectional = reports.iter().any(|report| report.is_sent.is_some());
    let [time, column] = if document.is_json { ["start", "bytes"] } else { ["Interval", "Transfer"] };
    Ok(Some(table.ruled_by(move |reader: &mut Reader, notices| {
        default(&mut reader.time_column, time);
        default(&mut reader.column, column);
        reader.column = reader.column.take().map(|name| name.replace("Bandwidth", "Bitrate"));
        let mut pick = |key: &str, label: &str| {
            let is_open = reader.conditions.iter().all(|(own, _)| !own.eq_ignore_ascii_case(key) && own != ID);
            reader.conditions.extend(is_open.then(|| (key.to_owned(), label.to_owned())));
            is_open
        };
        if is_bidirectional && pick("direction", "sent") {
            notices.push("the test ran both ways, and only what was sent is read.\nSet `where = { direction = \"sent\" }` to confirm that, or \"received\".".to_owned());
        }
        if has_sums {
            pick(ID, SUM);
        }
    })))
}
