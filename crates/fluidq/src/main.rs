//! The `fluidq` command.

mod builtin;
mod cli;
mod commands;
mod comparison;
mod console;
mod failure;
mod folder;
mod format;
mod interrupt;
mod plot;
mod product;
mod report;
mod sheet;
mod study;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    match commands::execute(cli::Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}
