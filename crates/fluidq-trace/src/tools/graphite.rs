//! Graphite's render API in the formats `json`, `raw` and `csv`: <https://graphite.readthedocs.io/en/latest/render_api.html>.
//!
//! In JSON the value comes before the time. Of the functions in a target, `perSecond` makes a rate, and `derivative`,
//! `nonNegativeDerivative` and `hitcount` make the work of a step.

use serde_json::json;

use super::document::{Document, Found, Tool, each};
use super::series::Database;
use crate::Values;

pub(super) const TOOL: Tool = Tool {
    name: "Graphite",
    advice: "ask for /render with format=json",
    has_signature: |document| {
        document.has_keys(&["datapoints"])
            || document.lines().next().is_some_and(|line| raw(line).is_some())
            || document.lines().take(3).filter_map(csv).filter(|[name, ..]| name.contains('.')).count() == 3
    },
    convert,
};

/// The name, the start, the step and the values of a line such as `name,start,end,step|1.0,None`.
fn raw(line: &str) -> Option<(&str, f64, f64, &str)> {
    let (head, values) = line.rsplit_once('|')?;
    let mut parts = head.rsplitn(4, ',');
    let mut whole = || parts.next()?.parse::<u32>().ok().map(f64::from);
    let (step, _end, start) = (whole()?, whole()?, whole()?);
    Some((parts.next()?, start, step, values))
}

/// The cells of a line such as `name,2026-01-31 14:05:00,1.0`.
fn csv(line: &str) -> Option<[&str; 3]> {
    let mut parts = line.rsplitn(3, ',');
    let (value, time, name) = (parts.next()?, parts.next()?, parts.next()?);
    let is_row = matches!(time.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _, b' ', ..])
        && (value.is_empty() || value.parse::<f64>().is_ok())
        && (name.contains('(') || !name.contains(','))
        && name.contains(char::is_alphabetic);
    is_row.then(|| [name.trim_matches('"'), time, value])
}

fn meaning(target: &str) -> (String, Option<Values>) {
    let has = |function: &str| target.contains(&format!("{function}("));
    let values = if has("hitcount") {
        Some(Values::Work)
    } else if has("perSecond") {
        Some(Values::Rate)
    } else {
        // `scale` and `scaleToSeconds` are the usual way to make a rate of a difference.
        (!target.contains("scale") && (has("derivative") || has("nonNegativeDerivative")))
            .then_some(Values::Work)
    };
    // After `scale`, a name with "octets" in it may well be in bits.
    (if has("scale") { String::new() } else { target.replace("perSecond", "") }, values)
}

fn convert(document: &Document<'_, '_>) -> Found {
    let mut database = Database::default();
    if document.is_json {
        for (number, series) in each(&document.tree()?).iter().enumerate() {
            let (name, labels) = (
                &series["target"],
                json!({ "target": series["target"], "tags": series["tags"], "series": number + 1 }),
            );
            for point in each(&series["datapoints"]).iter().filter(|point| point.is_array()) {
                database.push(
                    name.as_str().unwrap_or_default(),
                    &json!({ "value": point[0], "time": point[1] }),
                    &labels,
                )?;
            }
        }
    } else {
        for (index, line) in
            document.text()?.lines().map(str::trim).enumerate().filter(|(_, line)| !line.is_empty())
        {
            if let Some((name, start, step, values)) = raw(line) {
                for (place, value) in values.split(',').enumerate() {
                    let row = json!({ "target": name, "time": start + step * place as f64, "value": value });
                    database.push(name, &row, &json!({ "target": name }))?;
                }
            } else if let Some([name, time, value]) = csv(line) {
                database.table.skip_to(index);
                database.push(
                    name,
                    &json!({ "target": name, "time": time, "value": value }),
                    &json!({ "target": name, "1": name }),
                )?;
            } else {
                return Ok(None);
            }
        }
    }
    Ok(database.finish("time", &["value"], meaning))
}
