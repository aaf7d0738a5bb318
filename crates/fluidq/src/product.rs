//! What a command has made, and how it reaches the user.

use std::io::{self, BufWriter, Write};
use std::time::Instant;

use serde_json::{Map, Value, json};

use crate::cli::Options;
use crate::console::{printable, tell};
use crate::failure::{Failure, Fallible};
use crate::folder::Folder;
use crate::format::{self, Format};
use crate::interrupt;
use crate::report;
use crate::sheet::Sheet;

#[derive(Default)]
pub(crate) struct Product {
    pub(crate) title: String,
    /// The results, as printed and as `results.csv`.
    pub(crate) sheet: Sheet,
    /// A shorter table that people are shown in its place, and the name of its file.
    pub(crate) summary: Option<(&'static str, Sheet)>,
    /// Findings in words.
    pub(crate) remarks: Vec<String>,
    pub(crate) warnings: Vec<String>,
    /// Why something that was asked for has no answer. It is told even under `--quiet`.
    pub(crate) refusals: Vec<String>,
    /// More files for `--out`, by name. The SVG ones also go into the report.
    pub(crate) files: Vec<(String, String)>,
    /// The scenario as TOML, for the report.
    pub(crate) scenario: Option<String>,
    /// What `run.json` records besides.
    pub(crate) facts: Map<String, Value>,
}

/// Where a command's product goes.
pub(crate) struct Outlet {
    pub(crate) options: Options,
    pub(crate) folder: Option<Folder>,
    /// The command that makes it again.
    command: String,
    start: Instant,
}

impl Outlet {
    /// For the command that was typed.
    pub(crate) fn new(options: Options) -> Fallible<Self> {
        let words: Vec<String> =
            std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()).collect();
        Self::of_command(options, &words)
    }

    pub(crate) fn of_command(options: Options, words: &[String]) -> Fallible<Self> {
        let quote =
            |word: &String| shlex::try_quote(word).map_or(String::new(), |quoted| format!(" {quoted}"));
        let command = format!("fluidq{}", words.iter().map(quote).collect::<String>());
        Ok(Self {
            folder: options.out.as_deref().map(Folder::open).transpose()?,
            options,
            command,
            start: Instant::now(),
        })
    }

    /// Whether plots are worth drawing.
    pub(crate) fn has_folder(&self) -> bool {
        self.folder.is_some()
    }

    /// Writes the folder, if there is one, and prints. A failure of either does not stop the other.
    pub(crate) fn deliver(mut self, product: &Product) -> Fallible {
        let stored = self.store(product);
        let format = Format::choose(self.options.format);
        let printed = print(product, format);
        product.refusals.iter().for_each(|refusal| tell("note", refusal));
        if !self.options.quiet && printed.is_ok() {
            const MOST: usize = 12;
            product.warnings.iter().take(MOST).for_each(|warning| tell("warning", warning));
            if product.warnings.len() > MOST {
                tell(
                    "warning",
                    &format!(
                        "{} more are not shown; --out writes them all to run.json.",
                        product.warnings.len() - MOST
                    ),
                );
            }
        }
        if format != Format::Table && !self.options.quiet && printed.is_ok() {
            product.remarks.iter().for_each(|remark| tell("note", remark));
        }
        let interrupted = Failure::Other(
            "interrupted: the results are partial, and rest on what had been simulated".to_owned(),
        );
        stored.and(printed.map_err(Into::into)).and(if interrupt::happened() {
            Err(interrupted)
        } else {
            Ok(())
        })
    }

    pub(crate) fn store(&mut self, product: &Product) -> Fallible {
        let Some(folder) = &mut self.folder else { return Ok(()) };
        folder.stage("results.csv", |out| Format::Csv.write(&product.sheet, out))?;
        let summary =
            product.summary.as_ref().map(|(name, sheet)| ((*name).to_owned(), format::csv::to_string(sheet)));
        let report = ("report.html".to_owned(), report::page(product, &self.command));
        for (name, text) in product.files.iter().chain(&summary).chain([&report]) {
            folder.stage(name, |out| out.write_all(text.as_bytes()))?;
        }
        let mut facts = product.facts.clone();
        facts.extend([
            ("remarks".into(), json!(product.remarks)),
            ("warnings".into(), json!(product.warnings)),
        ]);
        self.commit(facts)
    }

    /// Puts the staged files in place, with a record of these `facts`.
    pub(crate) fn commit(&mut self, facts: Map<String, Value>) -> Fallible {
        let mut record = Map::from_iter([("command".into(), json!(self.command))]);
        record.insert("wall_time".into(), json!(self.start.elapsed().as_secs_f64()));
        record.extend(facts);
        self.folder.take().map_or(Ok(()), |folder| folder.commit(record))
    }
}

fn print(product: &Product, format: Format) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    if format == Format::Table {
        writeln!(out, "{}\n", printable(&product.title))?;
        format.write(product.summary.as_ref().map_or(&product.sheet, |(_, summary)| summary), &mut out)?;
        for (index, remark) in product.remarks.iter().enumerate() {
            writeln!(out, "{}{}", if index == 0 { "\n" } else { "" }, printable(remark))?;
        }
    } else {
        format.write(&product.sheet, &mut out)?;
    }
    out.flush()
}
