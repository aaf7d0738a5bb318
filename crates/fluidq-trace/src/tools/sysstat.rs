//! The report `-n DEV` of sysstat, from `sar` or from `sadf` with `-d`, `-p`, `-j` or `-x`. See sar(1) and sadf(1).
//!
//! Its values are rates, and its kB is 1024 bytes. Other reports in the same file are passed over.

use serde_json::{Map, Value, json};

use super::document::{Document, Found, Tool, default, each, number, shown};
use crate::converted::{Converted, Table};
use crate::{Reader, TraceError};

pub(super) const TOOL: Tool = Tool {
    name: "sysstat",
    advice: "export it with sadf -d FILE -- -n DEV",
    has_signature: |document| {
        document.has_keys(&["sysstat"])
            || document.is_xml && document.head.contains("<sysstat")
            || has_word(document, "xkb/s")
                && (has_word(document, "iface") || has_word(document, "\trxpck/s\t"))
            || document.head.starts_with("Linux ") && document.head.contains(" CPU)")
            || document.head.starts_with("# hostname;interval;timestamp;")
    },
    convert,
};

fn has_word(document: &Document<'_, '_>, word: &str) -> bool {
    document.head.to_ascii_lowercase().contains(word)
}

fn is_traffic(name: &str) -> bool {
    ["rxkB/s", "txkB/s"].iter().any(|known| known.eq_ignore_ascii_case(name))
}

fn row<'a>(cells: impl IntoIterator<Item = (&'a str, String)>) -> Value {
    Map::from_iter(cells.into_iter().map(|(name, cell)| (name.to_owned(), cell.into()))).into()
}

fn of_tree(tree: &Value, table: &mut Table) -> Result<(), TraceError> {
    let roots = each(tree).iter().map(|document| &document["sysstat"]);
    for host in roots.flat_map(|root| each(root.get("hosts").unwrap_or(&root["host"]))) {
        // In XML the reports lie within their stamp, and in JSON beside it.
        for entry in each(host["statistics"].get("timestamp").unwrap_or(&host["statistics"])) {
            let stamp = entry.get("timestamp").unwrap_or(entry);
            let zone = if number(&stamp["utc"]) == Some(1.0) || stamp["tz"] == "UTC" { " UTC" } else { "" };
            let time = format!("{} {}{zone}", shown(&stamp["date"]), shown(&stamp["time"]));
            for device in each(&entry["network"]["net-dev"]).iter().filter_map(Value::as_object) {
                let named = device.iter().map(|(key, value)| (with_unit(key), value.clone()));
                table.push(&[
                    &json!({ "hostname": host["nodename"], "timestamp": time }),
                    &Map::from_iter(named).into(),
                ])?;
            }
        }
    }
    Ok(())
}

/// JSON and XML leave out the `/s` of a rate's name.
fn with_unit(name: &str) -> String {
    let is_rate = ["rx", "tx"].iter().any(|start| name.to_lowercase().starts_with(start));
    if is_rate && !name.contains('/') { format!("{name}/s") } else { name.to_owned() }
}

/// `sadf -d`. With `-h` a line has all interfaces, one after another.
fn of_database(text: &str, table: &mut Table) -> Result<(), TraceError> {
    const LEADING: usize = 3;
    let mut names = Vec::new();
    for (index, line) in text.lines().enumerate() {
        let cells = Vec::from_iter(
            line.trim_start_matches(['#', ' ']).trim_end().trim_end_matches("[...]").split(';'),
        );
        if line.starts_with('#') {
            names = if cells.iter().skip(LEADING).any(|name| is_traffic(name)) { cells } else { Vec::new() };
        } else if !names.is_empty() && cells.len() >= names.len() {
            for device in cells[LEADING..].chunks_exact(names.len() - LEADING) {
                let cells = cells[..LEADING].iter().chain(device).map(|cell| (*cell).to_owned());
                table.skip_to(index).push(&[&row(names.iter().copied().zip(cells))])?;
            }
        }
    }
    Ok(())
}

/// `sadf -p`, which has one value a line.
fn of_pairs(text: &str, table: &mut Table) -> Result<(), TraceError> {
    let lines = text.lines().map(|line| Vec::from_iter(line.split('\t'))).filter(|cells| cells.len() == 6);
    for lines in Vec::from_iter(lines)
        .chunk_by(|a, b| a[..4] == b[..4])
        .filter(|lines| lines.iter().any(|cells| is_traffic(cells[4])))
    {
        let leading =
            ["hostname", "interval", "timestamp", "IFACE"].into_iter().zip(lines[0].iter().copied());
        let cells = leading.chain(lines.iter().map(|cells| (cells[4], cells[5])));
        table.push(&[&row(cells.map(|(name, cell)| (name, cell.to_owned())))])?;
    }
    Ok(())
}

/// The kB in a cell of `sar --human`, such as `6.5M`.
fn kilobytes(cell: &str) -> Option<String> {
    let (power, amount) = ['B', 'k', 'M', 'G', 'T']
        .iter()
        .enumerate()
        .find_map(|(power, unit)| Some((power, cell.strip_suffix(*unit)?)))?;
    Some(format!("{:e}", amount.replace(',', ".").parse::<f64>().ok()? * 1024_f64.powi(power as i32 - 1)))
}

fn of_sar(text: &str, table: &mut Table) -> Result<(), TraceError> {
    let mut names = Vec::new();
    for (index, line) in
        text.lines().enumerate().filter(|(_, line)| line.starts_with(|letter: char| letter.is_ascii_digit()))
    {
        let words = Vec::from_iter(line.split_whitespace());
        let (time, cells) =
            words.split_at(1 + usize::from(words.get(1).is_some_and(|word| ["AM", "PM"].contains(word))));
        if cells.iter().any(|cell| cell.ends_with("/s") || cell.starts_with('%')) {
            names = if cells.iter().any(|name| is_traffic(name)) { cells.to_vec() } else { Vec::new() };
        } else if !names.is_empty() && cells.len() == names.len() {
            let cell = |(&name, &cell): (_, &&str)| {
                (name, kilobytes(cell).filter(|_| is_traffic(name)).unwrap_or(cell.to_owned()))
            };
            table
                .skip_to(index)
                .push(&[&json!({ "timestamp": time.join(" ") }), &row(names.iter().zip(cells).map(cell))])?;
        }
    }
    Ok(())
}

fn convert(document: &Document<'_, '_>) -> Found {
    let mut table = Table::default();
    if document.is_json || document.is_xml {
        of_tree(&document.tree()?, &mut table)?;
    } else if document.head.contains("; IFACE; ") {
        return Err(TraceError::new("this is the raw output of sadf, which is not read", TOOL.advice));
    } else {
        let text = document.text()?;
        for read in [of_database, of_pairs, of_sar] {
            if table.is_empty() {
                read(&text, &mut table)?;
            }
        }
    }
    // A spreadsheet may have saved it with another separator.
    let is_resaved = table.is_empty() && !document.is_json && !document.is_xml && has_word(document, "xkb/s");
    let rules = move |reader: &mut Reader, _: &mut Vec<String>| {
        reader.column = reader.column.as_deref().map(with_unit);
        reader.known.has_binary_kilo = true;
        if !is_resaved {
            default(&mut reader.time_column, "timestamp");
        }
    };
    Ok(if is_resaved {
        Some(Converted::ruled_by(rules))
    } else {
        (!table.is_empty()).then(|| table.ruled_by(rules))
    })
}
