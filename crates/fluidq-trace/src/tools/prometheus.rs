//! A range query of Prometheus, from its HTTP API or from `promtool`: <https://prometheus.io/docs/prometheus/latest/querying/api/>.
//!
//! The time comes before the value. A name that ends in `_total` is a counter's (<https://prometheus.io/docs/practices/naming/>).
//! A function drops the name, so the result of `rate` looks like that of `increase`.

use serde_json::{Map, Value, json};

use super::document::{Document, Found, Tool, each};
use super::series::Database;
use crate::{TraceError, Values};

pub(super) const TOOL: Tool = Tool {
    name: "Prometheus",
    advice: "save the answer of /api/v1/query_range",
    has_signature: |document| {
        document.has_keys(&["metric", "values"])
            || document.has_keys(&["resultType"])
            || document.lines().next().is_some_and(|line| line.ends_with("=>"))
    },
    convert,
};

fn meaning(name: &str) -> (String, Option<Values>) {
    (name.to_owned(), name.ends_with("_total").then_some(Values::Counter))
}

/// The labels in a line such as `name{device="eth0", job="node"} =>`.
fn labels(line: &str) -> Value {
    let (name, rest) = line.split_once('{').unwrap_or((line, ""));
    let pairs = rest.split("\",").filter_map(|pair| pair.split_once("=\""));
    let pairs = pairs.map(|(key, text)| (key.trim().to_owned(), text.trim_end_matches(['"', '}']).into()));
    Map::from_iter([("__name__".to_owned(), name.into())].into_iter().chain(pairs)).into()
}

fn convert(document: &Document<'_, '_>) -> Found {
    let mut database = Database::default();
    let mut push = |labels: &Value, time: &Value, value: &Value| {
        let name = labels["metric"]["__name__"].as_str().unwrap_or_default();
        database.push(name, &json!({ "time": time, "value": value }), labels)
    };
    if document.is_json {
        let tree = document.tree()?;
        let data = tree.get("data").unwrap_or(&tree);
        if data["resultType"] == "vector" {
            return Err(TraceError::new("this is Prometheus's answer for one instant", TOOL.advice));
        }
        for (number, series) in each(data.get("result").unwrap_or(data)).iter().enumerate() {
            let labels = json!({ "metric": series["metric"], "series": number + 1 });
            let points = each(&series["values"]).iter().filter(|point| point.is_array());
            points.into_iter().try_for_each(|point| push(&labels, &point[0], &point[1]))?;
        }
    } else {
        let mut current = Value::Null;
        for line in document.text()?.lines().map(str::trim) {
            if let Some(series) = line.strip_suffix("=>") {
                current = json!({ "metric": labels(series.trim()) });
            } else if let Some((value, time)) = line.split_once(" @[") {
                push(&current, &time.trim_end_matches(']').into(), &value.into())?;
            }
        }
    }
    Ok(database.finish("time", &["value"], meaning))
}
