//! `report.html`: one file that needs nothing else to be read.

use html_escape::encode_quoted_attribute as escape;

use crate::product::Product;
use crate::sheet::{Cell, Sheet};

/// A browser slows down past this many rows, and `results.csv` has them all.
const MOST_ROWS: usize = 600;

const STYLE: &str = "body{font:15px/1.5 system-ui,sans-serif;color:#1a1a1a;max-width:72em;margin:2em auto;padding:0 1em}\
h2{font-size:1.15em;margin-top:2em;border-bottom:1px solid #ccc}\
pre{background:#f4f4f4;padding:.8em;overflow:auto}svg,img{max-width:100%;height:auto;display:block;margin:1em 0}\
table{border-collapse:collapse;font-size:13px;font-variant-numeric:tabular-nums}li{white-space:pre-line}\
th,td{padding:2px 8px;text-align:left;border-bottom:1px solid #e4e4e4;vertical-align:top}th{border-color:#888}\
.n{text-align:right;white-space:nowrap}.bad{color:#b3400a;font-weight:600}";

/// A whole page with this `body`.
pub(crate) fn document(title: &str, body: &str) -> String {
    let title = escape(title);
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n\
         <title>{title}</title>\n<style>{STYLE}</style>\n<h1>{title}</h1>\n{body}</html>\n"
    )
}

pub(crate) fn table(sheet: &Sheet) -> String {
    let used = sheet.used_columns();
    let heading = |&column: &usize| {
        let class = if sheet.rows.iter().any(|row| row[column].is_numeric()) { " class=n" } else { "" };
        format!("<th{class}>{}", escape(&sheet.columns[column]))
    };
    let cell = |cell: &Cell| {
        let text = cell.readable();
        let class = match cell {
            _ if cell.is_numeric() => " class=n",
            _ if ["violated", "false"].contains(&text.as_str()) => " class=bad",
            _ => "",
        };
        format!("<td{class}>{}", escape(&text))
    };
    let row = |row: &Vec<Cell>| {
        format!("<tr>{}\n", used.iter().map(|&column| cell(&row[column])).collect::<String>())
    };
    let rows: String = sheet.rows.iter().take(MOST_ROWS).map(row).collect();
    let rest = match sheet.rows.len() {
        all if all > MOST_ROWS => {
            format!("<p>These are the first {MOST_ROWS} of {all} rows. All are in results.csv.</p>\n")
        }
        _ => String::new(),
    };
    format!("<table>\n<tr>{}\n{rows}</table>\n{rest}", used.iter().map(heading).collect::<String>())
}

/// How often each method got each verdict.
fn verdicts(sheet: &Sheet) -> Option<Sheet> {
    const VERDICTS: [&str; 5] = ["agrees", "above", "below", "violated", "unresolved"];
    let column = |name: &str| sheet.columns.iter().rposition(|column| column == name);
    let (method, verdict) = (column("method")?, column("verdict")?);
    let mut counts = Sheet::new(["method"].into_iter().chain(VERDICTS));
    for row in sheet.rows.iter().filter(|row| row[method] != Cell::Empty && row[verdict] != Cell::Empty) {
        if counts.rows.iter().all(|known| known[0] != row[method]) {
            let count = |name: &str| {
                sheet
                    .rows
                    .iter()
                    .filter(|other| other[method] == row[method] && other[verdict] == name.into())
                    .count()
            };
            counts.push(
                [row[method].clone()]
                    .into_iter()
                    .chain(VERDICTS.map(|name| Cell::Number(count(name) as f64))),
            );
        }
    }
    (!counts.rows.is_empty()).then_some(counts)
}

pub(crate) fn page(product: &Product, command: &str) -> String {
    let section = |heading: &str, body: String| {
        if body.is_empty() { body } else { format!("<h2>{heading}</h2>\n{body}") }
    };
    let list = |items: &[String]| match items {
        [] => String::new(),
        _ => format!(
            "<ul>\n{}</ul>\n",
            items.iter().take(100).map(|item| format!("<li>{}</li>\n", escape(item))).collect::<String>()
        ),
    };
    let code = |text: &str| format!("<pre>{}</pre>\n", escape(text));
    let plots = product.files.iter().filter(|(name, _)| name.ends_with(".svg")).map(|(_, svg)| svg.as_str());
    let body = [
        format!(
            "<p>Made by fluidq {} with this command, which repeats the run:</p>\n{}",
            env!("CARGO_PKG_VERSION"),
            code(command)
        ),
        section(
            "Findings",
            list(&product.remarks)
                + &product.summary.as_ref().map_or(String::new(), |(_, summary)| table(summary)),
        ),
        section("Warnings", list(&[&product.refusals[..], &product.warnings].concat())),
        section("Plots", plots.collect()),
        section("Verdicts", verdicts(&product.sheet).map_or(String::new(), |counts| table(&counts))),
        section("Scenario", product.scenario.as_deref().map_or(String::new(), code)),
        section("Results", table(&product.sheet)),
    ];
    document(&product.title, &body.concat())
}
