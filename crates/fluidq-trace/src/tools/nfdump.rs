//! nfdump's flows as `-o csv`, `-o json`, `-o pipe`, or text such as `-o line`. See nfdump(1).
//!
//! The bytes are those from the source, and the collector has already multiplied them by any sampling rate. In text, M and G are decimal.

use serde_json::{Value, json};

use super::document::{Document, Found, Tool, as_flows};
use crate::converted::{Converted, Table};

pub(super) const TOOL: Tool = Tool {
    name: "nfdump",
    advice: "export it with nfdump -o csv",
    has_signature: |document| {
        JSON.iter().any(|columns| document.has_keys(columns))
            || csv_columns(document).is_some()
            || document.lines().next().is_some_and(|line| is_text_header(line) || piped(line).is_some())
    },
    convert,
};

/// The columns of the size, the start and the duration or the end, in the versions since 1.6.
const CSV: [[&str; 3]; 2] = [["ibyt", "ts", "td"], ["bytes", "firstSeen", "duration"]];
const JSON: [[&str; 3]; 2] = [["in_bytes", "first", "last"], ["in_bytes", "t_first", "t_last"]];

fn csv_columns(document: &Document<'_, '_>) -> Option<[&'static str; 3]> {
    let names = Vec::from_iter(document.lines().next()?.split(',').map(str::trim));
    CSV.into_iter().find(|columns| {
        columns.iter().all(|column| names.iter().any(|name| name.eq_ignore_ascii_case(column)))
    })
}

fn is_text_header(line: &str) -> bool {
    (line.starts_with("Date first seen  ") || line.starts_with("Date flow start  "))
        && line.contains("Duration")
}

/// The row of a line of `-o pipe`. Version 1.6 had the seconds and the milliseconds of a time apart.
fn piped(line: &str) -> Option<Value> {
    let cells = line.split('|').map(|cell| cell.trim().parse::<u64>().ok()).collect::<Option<Vec<_>>>()?;
    let millis = |at: usize| cells[at].saturating_mul(1000).saturating_add(cells[at + 1]);
    let (first, last) = match cells.len() {
        22 => (cells[1], cells[2]),
        24 => (millis(1), millis(3)),
        _ => return None,
    };
    Some(
        json!({ "first": first, "last": last, "in_packets": cells[cells.len() - 2], "in_bytes": cells[cells.len() - 1] }),
    )
}

/// The row of a line of text whose counts, which come last, have these `names`.
fn text_row(line: &str, names: &[String]) -> Option<Value> {
    let mut words: Vec<String> = Vec::new();
    for word in line.split_whitespace() {
        match (["M", "G", "T"].iter().position(|unit| *unit == word), words.last_mut()) {
            (Some(power), Some(amount)) => *amount += &format!("e{}", 6 + 3 * power),
            _ => words.push(word.to_owned()),
        }
    }
    let [date, time, duration, protocol, rest @ ..] = &words[..] else { return None };
    // From a day on, a duration is written as `1d 02:00:00.000`.
    let (days, duration, protocol) = duration
        .strip_suffix('d')
        .map_or(Some(("0", duration, protocol)), |days| Some((days, protocol, rest.first()?)))?;
    let seconds =
        duration.split(':').try_fold(0.0, |sum, part| Some(60.0 * sum + part.parse::<f64>().ok()?))?;
    let seconds = seconds + 86_400.0 * days.parse::<f64>().ok()?;
    let mut row =
        json!({ "Date first seen": format!("{date} {time}"), "Duration": seconds, "Proto": protocol });
    names
        .iter()
        .zip(rest.get(rest.len().checked_sub(names.len())?..)?)
        .for_each(|(name, count)| row[name] = count.as_str().into());
    date.starts_with(|letter: char| letter.is_ascii_digit()).then_some(row)
}

fn convert(document: &Document<'_, '_>) -> Found {
    if let Some(columns) = csv_columns(document) {
        return Ok(Some(Converted::ruled_by(move |reader, _| {
            as_flows(reader, columns, true);
            reader.known.heading =
                reader.column.as_deref().filter(|name| name.ends_with("byt")).map(|_| "bytes".to_owned());
        })));
    }
    let (mut table, header) = (Table::default(), document.lines().next().unwrap_or_default());
    let mut columns = JSON.into_iter().find(|columns| document.has_keys(columns)).unwrap_or(JSON[0]);
    if document.is_json {
        document.records(|flow| table.push(&[flow]))?;
    } else {
        let joined = header.replace("In ", "In\u{a0}").replace("Out ", "Out\u{a0}");
        let counts = joined
            .split(' ')
            .filter(|word| !word.is_empty())
            .skip_while(|word| !["Packets", "Pkt", "Byte"].iter().any(|count| word.contains(count)));
        let names = Vec::from_iter(counts.map(|name| name.replace('\u{a0}', " ")));
        if is_text_header(header) {
            columns =
                [if header.contains("In Byte") { "In Byte" } else { "Bytes" }, "Date first seen", "Duration"];
        }
        for (index, line) in document.text()?.lines().enumerate() {
            if let Some(row) = if is_text_header(header) { text_row(line, &names) } else { piped(line) } {
                table.skip_to(index).push(&[&row])?;
            }
        }
    }
    Ok((!table.is_empty())
        .then(|| table.ruled_by(move |reader, _| as_flows(reader, columns, columns[2] == "Duration"))))
}
