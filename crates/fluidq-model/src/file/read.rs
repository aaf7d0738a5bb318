//! Reads the tables of a scenario into a [`Spec`].

use super::fields::{Field, Parsed};
use super::sources::{Traces, read_source};
use super::tree::Node;
use crate::{Buffer, Class, Link, Measure, Policy, Sampling, Scenario, Simulation, Spec, Target, limits};

const TABLES: [&str; 8] = ["title", "link", "buffer", "class", "measure", "simulation", "analysis", "sweep"];

pub(super) fn read_scenario(root: &Node, traces: &mut Traces) -> Parsed<Scenario> {
    let top = Field { key: "scenario", node: root }.table(&TABLES)?;
    let mut spec = Spec::new(read_link(top.need("link")?)?);
    spec.title = top.optional("title", Field::text)?.map(str::to_owned);
    spec.buffer = top.optional("buffer", read_buffer)?;
    for class in top.optional("class", Field::list)?.into_iter().flatten() {
        spec.classes.push(read_class(class, traces)?);
    }
    spec.measure = top.optional("measure", read_measure)?.unwrap_or_default();
    spec.simulation = top.optional("simulation", read_simulation)?.unwrap_or_default();
    if let Some(analysis) = top.get("analysis") {
        spec.analysis.primary =
            analysis.table(&["primary"])?.optional("primary", Field::text)?.map(str::to_owned);
    }
    spec.check().map_err(|error| root.locate(&error))
}

fn read_link(link: Field<'_>) -> Parsed<Link> {
    link.table(&["capacity", "load"])?;
    match (link.get("capacity"), link.get("load")) {
        (Some(capacity), None) => capacity.number().map(Link::Capacity),
        (None, Some(load)) => load.number().map(Link::Load),
        (Some(_), Some(load)) => Err(load.error("`link` has both `capacity` and `load`", "keep one of them")),
        (None, None) => Err(link.error("`link` has neither `capacity` nor `load`", "add one of them")),
    }
}

fn read_buffer(buffer: Field<'_>) -> Parsed<Buffer> {
    const POLICIES: [(&str, Policy); 3] = [
        ("longest-queue-drop", Policy::LongestQueueDrop),
        ("tail-drop", Policy::TailDrop),
        ("partitioned", Policy::Partitioned),
    ];
    buffer.table(&["policy", "size"])?;
    Ok(Buffer {
        policy: buffer.optional("policy", |policy| policy.choice(&POLICIES))?.unwrap_or_default(),
        sizes: buffer.optional("size", read_series)?.unwrap_or_default(),
    })
}

fn read_class(class: Field<'_>, traces: &mut Traces) -> Parsed<Class> {
    class.table(&["name", "weight", "buffer", "target", "source"])?;
    let mut read = Class::new(class.need("name")?.text()?, class.number_or("weight", 1.0)?);
    read.buffer = class.optional("buffer", Field::number)?;
    read.target = class.optional("target", read_target)?;
    for source in class.optional("source", Field::list)?.into_iter().flatten() {
        let kind = read_source(source, traces)?;
        read = read.sources(source.optional("count", Field::whole)?.unwrap_or(1), kind);
    }
    Ok(read)
}

fn read_target(target: Field<'_>) -> Parsed<Target> {
    target.table(&["level", "probability", "loss_ratio"])?;
    match (target.get("loss_ratio"), target.get("level").or(target.get("probability"))) {
        (Some(ratio), None) => Ok(Target::Loss { loss_ratio: ratio.number()? }),
        (Some(ratio), Some(_)) => {
            Err(ratio
                .error("`target` mixes two kinds", "give `level` and `probability`, or `loss_ratio` alone"))
        }
        (None, _) => Ok(Target::Tail {
            level: target.number_at("level")?,
            probability: target.number_at("probability")?,
        }),
    }
}

/// A number, a list of numbers, or `{ from, to, step }`.
fn read_series(series: Field<'_>) -> Parsed<Vec<f64>> {
    if !series.is_table() {
        return series.numbers();
    }
    series.table(&["from", "to", "step"])?;
    let (from, to, step) =
        (series.number_or("from", 0.0)?, series.number_at("to")?, series.number_at("step")?);
    if !(step > 0.0 && to >= from && (to - from + step).is_finite()) {
        let cause = format!("`{}` cannot go from {from} to {to} in steps of {step}", series.key);
        return Err(series.error(cause, "`step` must be positive, and `to` at least `from`"));
    }
    let steps = ((to - from) / step + 1e-9).floor();
    if steps >= limits::LEVELS as f64 {
        let cause =
            format!("`{}` has {:e} values, but the limit is {}", series.key, steps + 1.0, limits::LEVELS);
        return Err(series.error(cause, "take a larger `step`"));
    }
    // Rounding to 15 digits makes 3 × 0.1 the 0.3 that was meant.
    let tidy = |value: f64| format!("{value:.14e}").parse().unwrap_or(value);
    Ok((0..=steps as usize).map(|index| tidy(from + index as f64 * step)).collect())
}

fn read_measure(measure: Field<'_>) -> Parsed<Measure> {
    const SAMPLINGS: [(&str, Sampling); 2] =
        [("continuous", Sampling::Continuous), ("slot-end", Sampling::SlotEnd)];
    measure.table(&["levels", "quantiles", "sampling"])?;
    Ok(Measure {
        levels: measure.optional("levels", read_series)?,
        quantiles: measure.optional("quantiles", Field::numbers)?.unwrap_or_default(),
        sampling: measure.optional("sampling", |sampling| sampling.choice(&SAMPLINGS))?.unwrap_or_default(),
    })
}

fn read_simulation(simulation: Field<'_>) -> Parsed<Simulation> {
    simulation.table(&["horizon", "warmup", "seed", "confidence"])?;
    let default = Simulation::default();
    Ok(Simulation {
        horizon: simulation.optional("horizon", Field::number)?,
        warmup: simulation.optional("warmup", Field::number)?,
        seed: simulation.optional("seed", Field::whole)?.unwrap_or(default.seed),
        confidence: simulation.number_or("confidence", default.confidence)?,
    })
}
