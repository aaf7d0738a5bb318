//! InfluxDB's annotated CSV, the JSON of InfluxQL, and line protocol: <https://docs.influxdata.com/influxdb/v2/reference/syntax/>.
//!
//! In annotated CSV, `_start` and `_stop` are the ends of the query, and `_time` is the stamp. A field keeps its name through
//! `derivative`, so the name shows its unit but not whether it is a counter.

use serde_json::{Map, Value, json};

use super::document::{Document, Found, Tool, default, each, shown};
use super::series::{Database, follow};
use crate::converted::Converted;

pub(super) const TOOL: Tool = Tool {
    name: "InfluxDB",
    advice: "save the answer of a query as annotated CSV or as JSON",
    has_signature: |document| {
        document.has_keys(&["series", "columns", "values"])
            || header(document).is_some()
            || first_row(document)
                .is_some_and(|line| point(line).is_some() || line.starts_with("name,tags,time,"))
    },
    convert,
};

fn first_row<'a>(document: &'a Document<'_, '_>) -> Option<&'a str> {
    document.lines().find(|line| !line.starts_with('#'))
}

/// That of annotated CSV.
fn header<'a>(document: &'a Document<'_, '_>) -> Option<Vec<&'a str>> {
    Some(first_row(document)?.split(',').collect::<Vec<_>>())
        .filter(|names| names.contains(&"_time") && names.contains(&"table"))
}

/// The row and the labels of a line such as `net,host=a bytes_recv=12i 1771228800000000000`.
fn point(line: &str) -> Option<[Value; 2]> {
    let line = line.replace("\\ ", "\u{a0}");
    let (rest, time) =
        line.rsplit_once(' ').filter(|(_, time)| time.len() > 8 && time.parse::<u64>().is_ok())?;
    let (series, fields) = rest.split_once(' ').filter(|(_, fields)| fields.contains('='))?;
    let pairs = |text: &str, suffixes: &[char]| {
        let pairs = text.split(',').filter_map(|pair| pair.split_once('='));
        Vec::from_iter(pairs.map(|(key, text)| {
            (key.to_owned(), text.trim_end_matches(suffixes).replace('\u{a0}', " ").into())
        }))
    };
    let with = |key: &str, first: &str, rest: Vec<(String, Value)>| {
        Value::from(Map::from_iter([(key.to_owned(), first.into())].into_iter().chain(rest)))
    };
    Some([
        with("time", time, pairs(fields, &['i', 'u'])),
        with("name", series.split(',').next()?, pairs(series, &[])),
    ])
}

fn annotated(document: &Document<'_, '_>, names: &[&str]) -> Converted {
    let row = document.lines().filter(|line| !line.starts_with('#')).nth(1).unwrap_or_default();
    let first = names
        .iter()
        .zip(row.split(','))
        .find(|(name, _)| **name == "_field")
        .map(|(_, field)| field.to_owned());
    let has_values = names.contains(&"_value");
    Converted::ruled_by(move |reader, _| {
        default(&mut reader.time_column, "_time");
        if has_values {
            default(&mut reader.column, "_value");
        }
        let picked =
            reader.conditions.iter().find(|(key, _)| key == "_field").map(|(_, field)| field.clone());
        // Another condition may pick another field than the first.
        let field =
            picked.or(first.clone().filter(|_| reader.conditions.iter().all(|(key, _)| key != "table")));
        follow(reader, field.filter(|_| has_values).map(|field| (field, None)));
    })
}

fn convert(document: &Document<'_, '_>) -> Found {
    let mut database = Database::default();
    if document.is_json {
        let tree = document.tree()?;
        let all = each(&tree)
            .iter()
            .flat_map(|answer| each(&answer["results"]))
            .flat_map(|result| each(&result["series"]));
        for series in all {
            let (names, labels) =
                (each(&series["columns"]), json!({ "name": series["name"], "tags": series["tags"] }));
            for cells in each(&series["values"]) {
                database.push(
                    "",
                    &Map::from_iter(names.iter().map(shown).zip(each(cells).iter().cloned())).into(),
                    &labels,
                )?;
            }
        }
    } else if let Some(names) = header(document) {
        return Ok(Some(annotated(document, &names)));
    } else if first_row(document).and_then(point).is_some() {
        for (index, line) in document.text()?.lines().enumerate() {
            if let Some([row, labels]) = point(line.trim()) {
                database.table.skip_to(index);
                database.push("", &row, &labels)?;
            }
        }
    } else {
        return Ok(Some(Converted::ruled_by(|reader, _| follow(reader, None))));
    }
    Ok(database.finish("time", &["value"], |_| (String::new(), None)))
}
