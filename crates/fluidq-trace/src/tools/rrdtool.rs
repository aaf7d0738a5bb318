//! `rrdtool fetch`, and `rrdtool xport` as XML or JSON: <https://oss.oetiker.ch/rrdtool/doc/rrdxport.en.html>.
//!
//! A round-robin database stores each counter as a rate per second. The rows of `xport` have a stamp only under `--showtime`.

use serde_json::{Map, Value};

use super::document::{Document, Found, Tool, each, number, shown};
use crate::converted::{Converted, Table};
use crate::{Reader, Values};

pub(super) const TOOL: Tool = Tool {
    name: "rrdtool",
    advice: "export it with rrdtool fetch FILE AVERAGE",
    has_signature: |document| {
        let is_fetched = |line: &str| {
            line.split_once(": ").is_some_and(|(time, values)| {
                time.len() >= 9
                    && time.parse::<u64>().is_ok()
                    && (values.contains("nan") || values.contains("e+") || values.contains("e-"))
            })
        };
        document.has_keys(&["meta", "step", "legend"])
            || document.is_xml && document.head.contains("<xport>")
            || document.lines().take(3).filter(|line| is_fetched(line)).count() >= 2
    },
    convert,
};

fn rules(reader: &mut Reader, notices: &mut Vec<String>) {
    if reader.values.is_none() {
        reader.values = Some(Values::Rate);
        notices.push("the values are taken as rates per second, as rrdtool stores counters.\nSet `values` to \"rate\" to confirm that, or to \"work\" for a gauge of amounts.".to_owned());
    }
}

fn convert(document: &Document<'_, '_>) -> Found {
    if !document.is_json && !document.is_xml {
        return Ok(Some(Converted::ruled_by(rules)));
    }
    let tree = document.tree()?;
    let root = tree.get("xport").unwrap_or(&tree);
    let (meta, mut table) = (&root["meta"], Table::default());
    let Some((start, step)) = number(&meta["start"]).zip(number(&meta["step"])) else { return Ok(None) };
    let mut names =
        Vec::from_iter(each(meta["legend"].get("entry").unwrap_or(&meta["legend"])).iter().map(shown));
    names
        .iter_mut()
        .zip(2..)
        .filter(|(name, _)| name.trim().is_empty())
        .for_each(|(name, place)| *name = format!("column {place}"));
    for (place, row) in each(root["data"].get("row").unwrap_or(&root["data"])).iter().enumerate() {
        let cells = row
            .as_object()
            .map_or_else(|| Vec::from_iter(each(row)), |row| row.values().flat_map(each).collect());
        let values = cells[cells.len().saturating_sub(names.len())..].iter().map(|&value| value.clone());
        let time = ("time".to_owned(), Value::from(start + step * place as f64));
        table.push(&[&Map::from_iter([time].into_iter().chain(names.iter().cloned().zip(values))).into()])?;
    }
    Ok((!table.is_empty()).then(|| table.ruled_by(rules)))
}
