//! CloudWatch's `get-metric-statistics`, as JSON or text, and its `get-metric-data`:
//! <https://docs.aws.amazon.com/AmazonCloudWatch/latest/APIReference/API_Datapoint.html>.
//!
//! A period holds `SampleCount` samples. For an amount such as `Bytes`, its work is their `Sum`. For a unit per second, its rate is their `Average`.

use serde_json::{Value, json};

use super::document::{Document, Found, Tool, default, each, number};
use crate::Reader;
use crate::converted::{Converted, Table};

pub(super) const TOOL: Tool = Tool {
    name: "CloudWatch",
    advice: "save the JSON of aws cloudwatch get-metric-statistics, with --statistics Sum Average",
    has_signature: |document| {
        document.has_keys(&["Datapoints"])
            || document.has_keys(&["MetricDataResults"])
            || text_unit(document).is_some()
    },
    convert,
};

/// The unit in the text output, whose rows name no statistic.
fn text_unit<'a>(document: &'a Document<'_, '_>) -> Option<&'a str> {
    document.lines().take(2).find(|line| line.starts_with("DATAPOINTS"))?.split_whitespace().last()
}

/// Says what is assumed of a file that does not name its statistic.
fn assume(reader: &Reader, statistic: &str, notices: &mut Vec<String>) {
    notices.extend(reader.values.is_none().then(|| {
        format!("the file does not name its statistic, which is taken to be {statistic}.\nSet `values` to \"work\" or \"rate\" to confirm what the values are.")
    }));
}

/// The statistic of `Sum` and `Average` that a `point` lacks, if it has the other and their count.
fn derived(point: &Value) -> Value {
    match ["Sum", "Average", "SampleCount"].map(|key| number(&point[key])) {
        [None, Some(average), Some(count)] => json!({ "Sum": average * count }),
        [Some(sum), None, Some(count)] => json!({ "Average": sum / count }),
        _ => Value::Null,
    }
}

fn statistics(answers: &[Value]) -> Found {
    let (mut table, mut is_rate) = (Table::default(), false);
    for answer in answers {
        for point in each(&answer["Datapoints"]) {
            is_rate |= point["Unit"].as_str().is_some_and(|unit| unit.ends_with("/Second"));
            table.push(&[point, &json!({ "Label": answer["Label"] }), &derived(point)])?;
        }
    }
    let [right, other] = if is_rate { ["Average", "Sum"] } else { ["Sum", "Average"] };
    let has = |statistic: &str| table.names().iter().any(|name| name == statistic);
    let (best, has_right) =
        ([right, other, "Maximum", "Minimum"].into_iter().find(|name| has(name)), has(right));
    let rules = move |reader: &mut Reader, notices: &mut Vec<String>| {
        default(&mut reader.time_column, "Timestamp");
        best.inspect(|best| default(&mut reader.column, best));
        if let Some(column) = reader
            .column
            .as_ref()
            .filter(|column| !column.eq_ignore_ascii_case(right) && reader.scale_column.is_none())
        {
            let help = if has_right {
                format!("Set `column = \"{right}\"`")
            } else {
                format!("Export the statistic {right} as well")
            };
            notices.push(format!("`{column:.40}` is the traffic only if each period holds one sample.\n{help}, or set `scale_column = \"\"` to confirm."));
        }
    };
    Ok((!table.is_empty()).then(|| table.ruled_by(rules)))
}

fn convert(document: &Document<'_, '_>) -> Found {
    if let Some(unit) = text_unit(document).map(|unit| format!("({unit})")) {
        return Ok(Some(Converted::ruled_by(move |reader, notices| {
            reader.known.heading = Some(unit.clone());
            assume(reader, if unit.contains("/Second") { "Average" } else { "Sum" }, notices);
        })));
    } else if !document.is_json {
        return Ok(None);
    }
    let tree = document.tree()?;
    if !document.has_keys(&["MetricDataResults"]) {
        return statistics(each(&tree));
    }
    let mut table = Table::default();
    for (place, result) in
        each(&tree).iter().flat_map(|answer| each(&answer["MetricDataResults"])).enumerate()
    {
        for (time, value) in each(&result["Timestamps"]).iter().zip(each(&result["Values"])) {
            table.push(&[&json!({ "Timestamps": time, "Values": value, "Id": result["Id"], "Label": result["Label"], "series": place + 1 })])?;
        }
    }
    let rules = |reader: &mut Reader, notices: &mut Vec<String>| {
        default(&mut reader.time_column, "Timestamps");
        default(&mut reader.column, "Values");
        assume(reader, "the Sum of an amount", notices);
    };
    Ok((!table.is_empty()).then(|| table.ruled_by(rules)))
}
