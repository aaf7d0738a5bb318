//! `report.html`: one file that needs nothing else to be read.

use html_escape::encode_quoted_attribute as escape;

use crate::results::Results;
use crate::results::table::{Cell, Table};

/// A browser slows down past this many rows, and `results.csv` has them all.
const MOST_ROWS: usize = 600;

const STYLE: &str = "body{font:15px/1.5 system-ui,sans-serif;color:#1a1a1a;max-width:72em;margin:2em auto;padding:0 1em}\
h2{font-size:1.15em;margin-top:2em;border-bottom:1px solid #ccc}\
pre{background:#f4f4f4;padding:.8em;overflow:auto}svg,img{max-width:100%;height:auto;display:block;margin:1em 0}\
table{border-collapse:collapse;margin:1em 0;font-size:13px;font-variant-numeric:tabular-nums}li{white-space:pre-line}\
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

pub(crate) fn table(table: &Table<'_>) -> String {
    let used = table.used_columns();
    let heading = |&(column, is_numeric): &(usize, bool)| {
        let class = if is_numeric { " class=n" } else { "" };
        format!("<th{class}>{}", escape(&table.columns()[column]))
    };
    let cell = |cell: &Cell| {
        let text = cell.readable();
        let class = match cell {
            _ if cell.is_numeric() => " class=n",
            _ if ["violated", "false", "in-doubt", "misses"].contains(&text.as_str()) => " class=bad",
            _ => "",
        };
        format!("<td{class}>{}", escape(&text))
    };
    let row = |row: Vec<Cell>| {
        format!("<tr>{}\n", used.iter().map(|&(column, _)| cell(&row[column])).collect::<String>())
    };
    let rows: String = table.rows().take(MOST_ROWS).map(row).collect();
    let rest = match table.rows().count() {
        all if all > MOST_ROWS => {
            format!("<p>These are the first {MOST_ROWS} of {all} rows. All are in results.csv.</p>\n")
        }
        _ => String::new(),
    };
    format!("<table>\n<tr>{}\n{rows}</table>\n{rest}", used.iter().map(heading).collect::<String>())
}

/// The report of `results`, which have these `rows` and `figures` by name. A `command` may have made them.
pub(super) fn page<R>(
    results: &Results<R>,
    rows: &Table<'_>,
    figures: &[(String, String)],
    command: Option<&str>,
) -> String {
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
    let version = env!("CARGO_PKG_VERSION");
    let origin = match command {
        Some(command) => format!(
            "<p>Made by fluidq {version} with this command, which repeats the run:</p>\n{}",
            code(command)
        ),
        None => format!("<p>Made by fluidq {version}.</p>\n"),
    };
    // The first figure shows the most, and no warning may be lost behind the rest.
    let plots =
        |figures: &[(String, String)]| figures.iter().map(|(_, svg)| svg.as_str()).collect::<String>();
    let (first, others) = figures.split_at(figures.len().min(1));
    let body = [
        plots(first),
        results.remarks.iter().take(100).map(|remark| format!("<p>{}</p>\n", escape(remark))).collect(),
        section("Warnings", list(&[&results.refusals[..], &results.warnings].concat())),
        section("More plots", plots(others)),
        section("Findings", results.summary().into_iter().chain(&results.findings).map(table).collect()),
        section("Scenario", results.scenario.as_deref().map_or(String::new(), code)),
        section("Origin", origin),
        section("Results", table(rows)),
    ];
    document(&results.title, &body.concat())
}
