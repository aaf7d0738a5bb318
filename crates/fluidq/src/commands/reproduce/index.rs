//! The index of a folder of experiments, in Markdown and HTML. Running some again keeps the others' entries.

use std::path::Path;

use html_escape::encode_quoted_attribute as escape;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::claim::{Claim, TOLERANCE};
use crate::failure::Fallible;
use crate::folder::read_record;
use crate::product::Product;
use crate::report;
use crate::sheet::{Cell, Sheet};

pub(super) const FILES: [&str; 2] = ["index.md", "index.html"];
const TITLE: &str = "Published experiments, reproduced";
const COLUMNS: [&str; 4] = ["claim", "published", "ours", "verdict"];

#[derive(Serialize, Deserialize)]
pub(super) struct Entry {
    pub(super) name: String,
    pub(super) title: String,
    pub(super) source: String,
    pub(super) is_quick: bool,
    pub(super) figures: Vec<String>,
    pub(super) claims: Vec<Claim>,
}

impl Entry {
    fn rows(&self) -> impl Iterator<Item = [String; 4]> {
        self.claims.iter().map(|claim| {
            [claim.subject.clone(), claim.published.clone(), claim.ours.clone(), claim.verdict()]
        })
    }

    fn caption(&self) -> String {
        format!(
            "{}. {}.{}",
            self.title,
            self.source,
            if self.is_quick { " A quick run, shorter than the published one." } else { "" }
        )
    }

    fn markdown(&self) -> String {
        let name = &self.name;
        let rows: String = self.rows().map(|row| format!("| {} |\n", row.join(" | "))).collect();
        let figures: String =
            self.figures.iter().map(|figure| format!("\n![{name}: {figure}]({name}/{figure})\n")).collect();
        let links = format!("[Data]({name}/results.csv), [report]({name}/report.html).");
        format!(
            "\n## {name}\n\n{} {links}\n\n| Claim | Published | Ours | Verdict |\n|---|---|---|---|\n{rows}{figures}",
            self.caption()
        )
    }

    fn html(&self) -> String {
        let (name, mut sheet) = (escape(&self.name), Sheet::new(COLUMNS));
        self.rows().for_each(|row| sheet.push(row.map(Cell::Text)));
        let figures: String = self
            .figures
            .iter()
            .map(|figure| format!("<img src=\"{name}/{0}\" alt=\"{name}: {0}\">\n", escape(figure)))
            .collect();
        let links =
            format!("<a href=\"{name}/results.csv\">Data</a>, <a href=\"{name}/report.html\">report</a>.");
        format!(
            "<h2>{name}</h2>\n<p>{} {links}</p>\n{}{figures}",
            escape(&self.caption()),
            report::table(&sheet)
        )
    }
}

pub(super) struct Index(Vec<Entry>);

impl Index {
    pub(super) fn open(folder: &Path) -> Fallible<Self> {
        let earlier = read_record(folder)?
            .and_then(|mut record| serde_json::from_value::<Vec<Entry>>(record.remove("experiments")?).ok());
        Ok(Self(
            earlier
                .unwrap_or_default()
                .into_iter()
                .filter(|entry| folder.join(&entry.name).is_dir())
                .collect(),
        ))
    }

    pub(super) fn set(&mut self, entry: Entry) {
        self.0.retain(|known| known.name != entry.name);
        self.0.push(entry);
    }

    pub(super) fn product(mut self, order: &[&str]) -> Product {
        self.0.sort_by_key(|entry| order.iter().position(|name| *name == entry.name));
        let mut sheet = Sheet::new(["experiment"].into_iter().chain(COLUMNS));
        for entry in &self.0 {
            entry.rows().for_each(|row| {
                sheet.push(
                    [entry.name.clone()]
                        .into_iter()
                        .chain(row)
                        .map(|text| text.parse().map_or(Cell::Text(text), Cell::Number)),
                )
            });
        }
        let key = format!(
            "Written by fluidq reproduce, which computes every verdict from the data. A number is reproduced if ours is within {}% of it, \
             or within the uncertainty of the simulation. A reconstruction rests on a parameter that is not legible in the paper, so neither \
             agreement nor difference says much about the paper. No parameter was tuned to come nearer a published number.",
            100.0 * TOLERANCE
        );
        let markdown =
            format!("# {TITLE}\n\n{key}\n{}", self.0.iter().map(Entry::markdown).collect::<String>());
        let html = report::document(
            TITLE,
            &format!("<p>{key}</p>\n{}", self.0.iter().map(Entry::html).collect::<String>()),
        );
        let files = FILES.map(str::to_owned).into_iter().zip([markdown, html]).collect();
        Product {
            title: TITLE.to_owned(),
            sheet,
            files,
            facts: [("experiments".to_owned(), json!(self.0))].into_iter().collect(),
            ..Product::default()
        }
    }
}
