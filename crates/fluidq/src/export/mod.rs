//! Results as CSV, JSON and HTML, and as a folder of files.

pub(crate) mod csv;
pub(crate) mod folder;
mod json;
mod lock;
pub(crate) mod report;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::error::Error;
use crate::results::task::Task;
use crate::results::{Results, Row};
use folder::Folder;

/// All that a folder of some results holds. Unlike the results, it can be serialised, and so saved by another process.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Files {
    task: Task,
    inputs: Vec<PathBuf>,
    texts: Vec<(String, String)>,
    facts: Map<String, Value>,
    #[serde(default)]
    is_partial: bool,
}

impl Files {
    /// The same as [`Results::save`].
    pub fn save(self, path: impl AsRef<Path>) -> Result<(), Error> {
        let folder = Folder::open(path, self.task)?.for_results(self.is_partial)?;
        folder.accept(self.task, &self.inputs)?;
        self.finish(folder)
    }

    fn finish(self, mut folder: Folder) -> Result<(), Error> {
        for (name, text) in &self.texts {
            folder.stage(name, |out| out.write_all(text.as_bytes()))?;
        }
        folder.commit(self.facts)
    }
}

impl<R: Row> Results<R> {
    /// The text that the command prints as CSV.
    pub fn to_csv(&self) -> String {
        self.table().to_csv()
    }

    /// Writes `results.csv`, the figures, `report.html` and `run.json` to the folder at `path`.
    ///
    /// If they are partial and it holds a finished run, they go to the folder `partial` within it.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.save_in(Folder::open(path, self.task)?)
    }

    /// The same for a folder that was opened before the work.
    pub fn save_in(&self, folder: Folder) -> Result<(), Error> {
        let mut folder = folder.for_results(self.is_partial)?;
        folder.accept(self.task, &self.inputs)?;
        folder.stage("results.csv", |out| self.table().write_csv(out))?;
        self.beside_rows(folder.command()).finish(folder)
    }

    /// What [`Self::save`] writes.
    pub fn files(&self) -> Files {
        let mut files = self.beside_rows(None);
        files.texts.insert(0, ("results.csv".to_owned(), self.to_csv()));
        files
    }

    /// All but `results.csv`, which may be too large to hold. A `command` may have made the results.
    fn beside_rows(&self, command: Option<&str>) -> Files {
        let figures: Vec<(String, String)> =
            self.figures().iter().map(|figure| (figure.file_name(), figure.to_svg())).collect();
        let report = ("report.html".to_owned(), report::page(self, &self.table(), &figures, command));
        let texts = figures.into_iter().chain(self.files.clone()).chain([report]).collect();
        let mut facts = self.facts.clone();
        facts.insert("remarks".into(), json!(self.remarks));
        facts.insert("warnings".into(), json!(self.warnings));
        Files { task: self.task, inputs: self.inputs.clone(), texts, facts, is_partial: self.is_partial }
    }
}
