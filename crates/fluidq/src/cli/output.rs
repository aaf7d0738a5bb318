//! Where a command's results go: standard output, standard error, and the folder of `--out`.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;

use fluidq::figure::AxisScale;
use fluidq::{Error, Folder, Results, Row, Table, Task, printable};

use super::arguments::{Format, Options, Scale};
use super::terminal::tell;
use super::{Ending, signals, table};

/// The most warnings that are shown.
const MOST_WARNINGS: usize = 12;

pub(super) struct Output<'a> {
    options: &'a Options,
    pub(super) folder: Option<Folder>,
}

impl<'a> Output<'a> {
    /// Opens the folder, if there is one, for the command that was typed, which does this `task` on these `inputs`.
    pub(super) fn new(options: &'a Options, task: Task, inputs: &[PathBuf]) -> Result<Self, Error> {
        let folder =
            options.out.as_ref().map(|path| signals::defer(|_| Folder::open(path, task))).transpose()?;
        folder.iter().try_for_each(|folder| folder.spare(inputs))?;
        Ok(Self { options, folder: folder.map(|folder| folder.made_by(&options.words)) })
    }

    /// Writes the folder, if there is one, and prints. A failure of either does not stop the other.
    pub(super) fn deliver<R: Row>(self, results: Results<R>) -> Result<Ending, Error> {
        let results = &results.with_x_scale(match self.options.x_axis {
            None => AxisScale::Auto,
            Some(Scale::Linear) => AxisScale::Linear,
            Some(Scale::Log) => AxisScale::Log,
        });
        let saved = self.folder.map_or(Ok(()), |folder| signals::defer(|_| results.save_in(folder)));
        let suited = if io::stdout().is_terminal() { Format::Table } else { Format::Csv };
        let format = self.options.format.unwrap_or(suited);
        let printed = to_stdout(|out| print(results, format, out));
        results.refusals.iter().for_each(|refusal| tell("note", refusal));
        if !self.options.quiet && printed.is_ok() {
            results.warnings.iter().take(MOST_WARNINGS).for_each(|warning| tell("warning", warning));
            if let Some(more @ 1..) = results.warnings.len().checked_sub(MOST_WARNINGS) {
                tell("warning", &format!("{more} more are not shown; --out writes them all to run.json."));
            }
            results
                .remarks
                .iter()
                .filter(|_| format != Format::Table)
                .for_each(|remark| tell("note", remark));
        }
        if let Some(folder) =
            self.options.out.as_ref().filter(|folder| results.is_partial && folder.join("partial").is_dir())
        {
            tell(
                "note",
                &format!(
                    "a finished run in {0} is kept, and partial results go to {0}/partial.",
                    folder.display()
                ),
            );
        }
        saved.and(printed)?;
        Ok(if results.is_partial { Ending::Partial } else { Ending::Complete })
    }
}

/// Writes to standard output, and flushes it, so that no failure goes unseen.
pub(super) fn to_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let mut out = BufWriter::new(io::stdout().lock());
    write(&mut out)?;
    Ok(out.flush()?)
}

pub(super) fn write(format: Format, table: &Table<'_>, out: &mut dyn Write) -> io::Result<()> {
    match format {
        Format::Csv => table.write_csv(out),
        Format::Table => table::write(table, out),
        Format::Json => table.write_json(out),
    }
}

fn print<R: Row>(results: &Results<R>, format: Format, out: &mut dyn Write) -> io::Result<()> {
    if format != Format::Table {
        return write(format, &results.table(), out);
    }
    writeln!(out, "{}\n", printable(&results.title))?;
    match results.summary() {
        Some(summary) => table::write(summary, out)?,
        None => table::write(&results.table(), out)?,
    }
    for (index, remark) in results.remarks.iter().enumerate() {
        writeln!(out, "{}{}", if index == 0 { "\n" } else { "" }, printable(remark))?;
    }
    Ok(())
}
