//! `generate`: the traffic alone, streamed as CSV.

use std::io::{self, Write};
use std::ops::ControlFlow;

use fluidq_model::Dimension;
use fluidq_sim::Arrivals;

use crate::cli::{Generate, Options};
use crate::console::tell;
use crate::failure::{Failure, Fallible};
use crate::format::Format;
use crate::format::csv::{inert, write_row};
use crate::product::Outlet;
use crate::sheet::{Cell, Sheet, exact};
use crate::study::Study;

/// The most values in a format that has to hold them all.
const MOST_HELD: u64 = 10_000_000;

pub(super) fn generate(args: &Generate, options: Options) -> Fallible {
    let study = Study::open(&args.named.scenario, &options)?;
    let scenario = study.first();
    let same_traffic = |other: &fluidq_model::Scenario| {
        other.simulation.seed == scenario.simulation.seed
            && other
                .classes
                .iter()
                .map(|class| &class.sources)
                .eq(scenario.classes.iter().map(|class| &class.sources))
    };
    if !study.points.iter().all(|point| same_traffic(&point.scenario)) {
        study.single("generate")?;
    }
    let slot = study.amount("slot", &args.slot, Dimension::Time)?;
    let arrivals = Arrivals::new(scenario, slot, args.slots).map_err(|error| study.blame(&error))?;
    let mut product = study.product(Sheet::new(scenario.classes.iter().map(|class| class.name.as_str())));
    product.warnings.iter().filter(|_| !options.quiet).for_each(|warning| tell("warning", warning));
    let format = options.format.unwrap_or(Format::Csv);
    if format != Format::Csv && args.slots.saturating_mul(scenario.classes.len() as u64) > MOST_HELD {
        return Err(Failure::input(
            format!("this format takes at most {MOST_HELD} values"),
            "use --format csv, which streams",
        ));
    }

    let stream = |out: &mut dyn Write| {
        let mut writer = csv::Writer::from_writer(out);
        write_row(&mut writer, product.sheet.columns.iter().map(|name| inert(name)))?;
        let failed = arrivals.try_for_each(|work| {
            write_row(&mut writer, work.iter().map(|&work| exact(work)))
                .map_or_else(ControlFlow::Break, ControlFlow::Continue)
        });
        failed.break_value().map_or_else(|| writer.flush(), Err)
    };
    let mut outlet = Outlet::new(options)?;
    outlet.folder.as_mut().map_or(Ok(()), |folder| folder.stage("results.csv", stream))?;
    outlet.commit(product.facts.clone())?;
    if format == Format::Csv {
        return Ok(stream(&mut io::stdout().lock())?);
    }
    let _ = arrivals.try_for_each(|work| {
        product.sheet.push(work.iter().map(|&work| Cell::Number(work)));
        ControlFlow::<()>::Continue(())
    });
    Ok(format.write(&product.sheet, &mut io::BufWriter::new(io::stdout().lock()))?)
}
