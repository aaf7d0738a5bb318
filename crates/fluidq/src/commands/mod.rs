//! One file for each command.

mod admit;
mod example;
mod fit;
mod generate;
mod path;
mod region;
mod reproduce;
mod run;
mod shard;
mod size;
mod stress;
mod trial;

use std::io::{self, Write};

use clap::CommandFactory;

use crate::cli::{Cli, Command, Named, Simulated};
use crate::failure::{Failure, Fallible};
use crate::product::{Outlet, Product};
use crate::study::Study;
use run::Halves;

pub(crate) fn execute(Cli { command, options }: Cli) -> Fallible {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.threads.map_or(0, usize::from));
    pool.build_global().map_err(|error| Failure::Other(format!("cannot start the threads: {error}")))?;
    // The scenario is read first, so that bad input leaves no folder behind.
    let with = |named: &Named, make: &dyn Fn(Study, &Outlet) -> Fallible<Product>| {
        let study = Study::open(&named.scenario, &options)?;
        let outlet = Outlet::new(options.clone())?;
        let product = make(study, &outlet)?;
        outlet.deliver(&product)
    };
    match command {
        Command::Run(Simulated { named, shard: Some(shard) }) => {
            shard::run_shard(&named.scenario, Halves::Both, shard, options.clone())
        }
        Command::Simulate(Simulated { named, shard: Some(shard) }) => {
            shard::run_shard(&named.scenario, Halves::Simulation, shard, options.clone())
        }
        Command::Run(args) => with(&args.named, &|study, outlet| run::run(study, Halves::Both, outlet)),
        Command::Simulate(args) => {
            with(&args.named, &|study, outlet| run::run(study, Halves::Simulation, outlet))
        }
        Command::Predict(named) => with(&named, &|study, outlet| run::run(study, Halves::Prediction, outlet)),
        Command::Example { name } => example::example(name.as_deref(), &options),
        Command::Generate(args) => generate::generate(&args, options.clone()),
        Command::Path(args) => with(&args.named, &|study, outlet| path::path(study, &args, outlet)),
        Command::Admit(args) if args.region => {
            with(&args.named, &|study, outlet| Ok(region::region(&study, args.step, outlet)?.0))
        }
        Command::Admit(args) => with(&args.named, &|study, outlet| admit::admit(&study, outlet)),
        Command::Stress(args) => with(&args.named, &|study, outlet| stress::stress(study, &args, outlet)),
        Command::Fit(args) => fit::fit(&args, options.clone()),
        Command::Size(args) => with(&args.named, &|study, outlet| size::size(&study, &args, outlet)),
        Command::Reproduce(args) => reproduce::reproduce(&args, options.clone()),
        Command::Merge { folders } => shard::merge(&folders, options.clone()),
        Command::Schema => Ok(io::stdout().write_all(fluidq_model::SCHEMA.as_bytes())?),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "fluidq", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    }
}
