//! `example`: lists the built-in scenarios, or prints one.

use std::io::{self, Write};

use fluidq_model::ScenarioFile;

use crate::builtin;
use crate::cli::Options;
use crate::failure::{Failure, Fallible};
use crate::format::Format;
use crate::sheet::Sheet;

pub(super) fn example(name: Option<&str>, options: &Options) -> Fallible {
    if let Some(name) = name {
        let unknown =
            || Failure::input(format!("there is no built-in scenario `{name}`"), builtin::suggest(name));
        return Ok(io::stdout().write_all(builtin::text(name).ok_or_else(unknown)?.as_bytes())?);
    }
    let mut sheet = Sheet::new(["name", "title"]);
    for &(name, text) in builtin::ALL {
        sheet.push([
            name.into(),
            ScenarioFile::parse(name, text)?.points()?[0].scenario.title.as_deref().into(),
        ]);
    }
    Ok(options.format.unwrap_or(Format::Table).write(&sheet, &mut io::stdout())?)
}
