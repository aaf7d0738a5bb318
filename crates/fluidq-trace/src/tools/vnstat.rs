//! vnStat's lists by five minutes, by hours and by days, as text, `--json` or `--xml`. See vnstat(1) and vnstat.conf(5).
//!
//! `rx` and `tx` are the bytes of an interval. Version 1 of its JSON and XML had them in KiB. In text, KiB and KB are both 1024
//! bytes, and only a file with `kB` is decimal.

use serde_json::{Value, json};

use super::document::{Document, Found, Tool, default, each, number};
use crate::TraceError;
use crate::converted::{Converted, Table};

pub(super) const TOOL: Tool = Tool {
    name: "vnStat",
    advice: "export it with vnstat --json f 0",
    has_signature: |document| {
        let is_header = |line: &str| {
            matches!(Vec::from_iter(line.split_whitespace())[..], [_, "rx", "|", "tx", "|", "total", ..])
        };
        document.has_keys(&["vnstatversion"])
            || document.head.trim_start().starts_with("<vnstat")
            || document.lines().take(4).any(is_header)
    },
    convert,
};

/// The names of the lists, the finest first.
const LISTS: [&str; 3] = ["fiveminute", "hour", "day"];

fn of_tree(tree: &Value, table: &mut Table) -> Result<(), TraceError> {
    let root = tree.get("vnstat").unwrap_or(tree);
    let unit = if ["jsonversion", "xmlversion"].iter().any(|key| number(&root[key]) == Some(1.0)) {
        1024.0
    } else {
        1.0
    };
    for interface in each(root.get("interfaces").unwrap_or(&root["interface"])) {
        let list = |name: &'static str| {
            let list = interface["traffic"].get(name).unwrap_or(&interface["traffic"][format!("{name}s")]);
            Some((name, each(list.get(name).unwrap_or(list)))).filter(|(_, entries)| entries.len() > 1)
        };
        let Some((list, entries)) = LISTS.into_iter().find_map(list) else { continue };
        let name = each(interface.get("name").unwrap_or(&interface["id"])).first();
        for entry in entries {
            let part = |group: &str, key: &str| number(&entry[group][key]);
            let hour = part("time", "hour").or(number(&entry["id"]).filter(|_| list == "hour"));
            let [year, month, day] = ["year", "month", "day"].map(|key| part("date", key).unwrap_or(0.0));
            let local = format!(
                "{year}-{month:02}-{day:02} {:02}:{:02}",
                hour.unwrap_or(0.0),
                part("time", "minute").unwrap_or(0.0)
            );
            // A day of 23 or 25 hours is still one slot.
            let time = entry.get("timestamp").filter(|_| list != "day").cloned().unwrap_or(local.into());
            let [rx, tx] = ["rx", "tx"].map(|key| number(&entry[key]).map(|amount| amount * unit));
            table.push(&[&json!({ "time": time, "rx": rx, "tx": tx, "interface": name })])?;
        }
    }
    Ok(())
}

/// The bytes in an `amount` of a `unit`, whose prefix is a power of the `step` unless it has an `i`.
fn bytes(amount: &str, unit: &str, step: f64) -> Option<f64> {
    let power = "BKMGTP".find(unit.chars().next()?.to_ascii_uppercase())?;
    Some(
        amount.replace(',', ".").parse::<f64>().ok()?
            * if unit.contains('i') { 1024.0 } else { step }.powi(power as i32),
    )
}

/// Returns whether an `MB` may be either size.
fn of_text(text: &str, table: &mut Table) -> Result<bool, TraceError> {
    let step = if text.contains(" kB") { 1000.0 } else { 1024.0 };
    let (mut date, mut interface) = ("", "");
    for (index, line) in text.lines().enumerate() {
        match Vec::from_iter(line.split_whitespace())[..] {
            [name, .., "/", _] | [name, .., "/", _, "minute"] => interface = name,
            [alone] if alone.starts_with(|letter: char| letter.is_ascii_digit()) => date = alone,
            [time, rx, rx_unit, "|", tx, tx_unit, "|", ..]
                if time.starts_with(|letter: char| letter.is_ascii_digit()) =>
            {
                let time = if time.contains(':') { format!("{date} {time}") } else { time.to_owned() };
                let (rx, tx) = (bytes(rx, rx_unit, step), bytes(tx, tx_unit, step));
                table
                    .skip_to(index)
                    .push(&[&json!({ "time": time, "rx": rx, "tx": tx, "interface": interface })])?;
            }
            _ => {}
        }
    }
    Ok(!["iB", " kB", " KB"].iter().any(|unit| text.contains(unit)))
}

fn convert(document: &Document<'_, '_>) -> Found {
    let (mut table, mut notices) = (Table::default(), Vec::new());
    if document.is_json || document.is_xml {
        of_tree(&document.tree()?, &mut table)?;
    } else if of_text(&document.text()?, &mut table)? {
        notices.push(format!(
            "MB and GB are taken as powers of 1024, as under vnStat's UnitMode 1.\nTo be sure, {}.",
            TOOL.advice
        ));
    }
    let converted = (!table.is_empty()).then(|| {
        table.ruled_by(|reader, _| {
            default(&mut reader.time_column, "time");
            reader.known.heading = Some("bytes".to_owned());
        })
    });
    Ok(converted.map(|converted| Converted { notices, ..converted }))
}
