//! Zabbix's `history.get` and `trend.get`, its real-time export, and an item's history as plain text:
//! <https://www.zabbix.com/documentation/current/en/manual/api/reference/history/object>.
//!
//! The time is `clock`. The items of interfaces in Zabbix's own templates hold bits per second, and are known by their names.

use serde_json::{Value, json};

use super::document::{Document, Found, Tool, each};
use super::series::Database;
use crate::Values;

pub(super) const TOOL: Tool = Tool {
    name: "Zabbix",
    advice: "save the answer of history.get, or the history as plain text",
    has_signature: |document| {
        document.has_keys(&["itemid", "clock"]) || document.lines().take(4).filter_map(plain_row).count() >= 3
    },
    convert,
};

/// The row of a line such as `2026-02-16 08:00:00 1771228800 66300000`, whose time of day may have an AM or a PM.
fn plain_row(line: &str) -> Option<Value> {
    let words = Vec::from_iter(line.split(' ').filter(|word| !["AM", "PM"].contains(word)));
    let [date, time, clock, value] = words[..] else { return None };
    let is_row = time.contains(':')
        && clock.len() == 10
        && clock.parse::<u64>().is_ok()
        && value.parse::<f64>().is_ok();
    is_row.then(|| json!({ "date": date, "time": time, "clock": clock, "value": value }))
}

fn meaning(item: &str) -> (String, Option<Values>) {
    const RATES: [&str; 4] =
        ["bits received", "bits sent", "incoming network traffic", "outgoing network traffic"];
    match RATES.iter().any(|name| item.to_lowercase().contains(name)) {
        true => ("bit/s".to_owned(), Some(Values::Rate)),
        false => (item.rsplit(':').next().unwrap_or(item).to_owned(), None),
    }
}

fn convert(document: &Document<'_, '_>) -> Found {
    let mut database = Database::default();
    if document.is_json {
        document.records(|record| {
            each(record.get("result").unwrap_or(record))
                .iter()
                .filter(|row| row.get("clock").is_some())
                .try_for_each(|row| {
                    let name = row["name"].as_str().unwrap_or_default();
                    // The host has a `name` too, which would otherwise take the column.
                    let row =
                        if row["host"].is_object() { &json!({ "name": name, "item": row }) } else { row };
                    database.push(name, row, row)
                })
        })?;
    } else {
        let (text, mut item) = (document.text()?, "");
        for (index, line) in text.lines().map(str::trim).enumerate().filter(|(_, line)| !line.is_empty()) {
            match plain_row(line) {
                Some(row) => {
                    database.table.skip_to(index);
                    database.push(item, &row, &json!({ "item": item }))?;
                }
                None if line.starts_with(|letter: char| letter.is_ascii_digit())
                    && !database.table.is_empty() =>
                {
                    return Ok(None);
                }
                None => item = line,
            }
        }
    }
    Ok(database.finish("clock", &["value", "value_avg", "avg"], meaning))
}
