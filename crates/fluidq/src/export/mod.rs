//! Results as CSV, JSON and HTML, and as a folder of files.

pub(crate) mod csv;
pub(crate) mod folder;
mod json;
pub(crate) mod report;

use std::path::Path;

use serde_json::json;

use crate::error::Error;
use crate::results::{Results, Row};
use folder::Folder;

impl<R: Row> Results<R> {
    /// The text that the command prints as CSV.
    pub fn to_csv(&self) -> String {
        self.table().to_csv()
    }

    /// Writes `results.csv`, the figures, `report.html` and `run.json` to the folder at `path`.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.save_in(Folder::open(path, self.task)?)
    }

    /// The same for a folder that was opened before the work.
    pub fn save_in(&self, mut folder: Folder) -> Result<(), Error> {
        folder.accept(self.task, &self.inputs)?;
        let table = self.table();
        folder.stage("results.csv", |out| table.write_csv(out))?;
        let figures: Vec<(String, String)> =
            self.figures().iter().map(|figure| (figure.file_name(), figure.to_svg())).collect();
        let summary = self.summary.as_ref().map(|(name, table)| ((*name).to_owned(), table.to_csv()));
        let report = ("report.html".to_owned(), report::page(self, &table, &figures, folder.command()));
        for (name, text) in figures.iter().chain(&self.files).chain(&summary).chain([&report]) {
            folder.stage(name, |out| out.write_all(text.as_bytes()))?;
        }
        let mut facts = self.facts.clone();
        facts.insert("remarks".into(), json!(self.remarks));
        facts.insert("warnings".into(), json!(self.warnings));
        folder.commit(facts)
    }
}
