//! Reads `[[class.source]]` tables, and the traces that they name.

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fluidq_trace::{DecimalMark, TableReader, TraceError};

use super::diagnostic::{Diagnostic, Place};
use super::fields::{Field, Parsed};
use crate::{Period, Source, Synthesis};

/// The traces read so far, so that a sweep reads each once.
pub(super) struct Traces {
    folder: PathBuf,
    read: HashMap<(PathBuf, TableReader), Arc<[f64]>>,
}

impl Traces {
    pub(super) fn new(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), read: HashMap::new() }
    }

    fn load(&mut self, file: Field<'_>, reader: TableReader) -> Parsed<Arc<[f64]>> {
        let key = (self.folder.join(file.text()?), reader);
        if let Some(values) = self.read.get(&key) {
            return Ok(Arc::clone(values));
        }
        let name = key.0.display();
        let input = File::open(&key.0).map_err(|error| {
            let cause = format!("cannot open the trace {name}: {error}");
            file.error(cause, "`file` is relative to the folder of the scenario")
        })?;
        let column = key.1.read(input).map_err(|TraceError { line, cause, help, .. }| {
            let label = line.map_or(name.to_string(), |line| format!("{name}:{line}"));
            let cause = line.map_or(cause.clone(), |line| format!("line {line} of the trace: {cause}"));
            Diagnostic::new(cause, help).at(Place { label, line: None })
        })?;
        Ok(Arc::clone(self.read.entry(key).or_insert(column.values.into())))
    }
}

type ReadSource = fn(Field<'_>, &mut Traces) -> Parsed<Source>;

const KINDS: [(&str, &[&str], ReadSource); 7] = [
    ("constant", &["count", "rate"], |source, _| Ok(Source::constant(source.number_at("rate")?))),
    ("on-off", &["count", "peak", "on", "off"], |source, _| {
        let (on, off) = (read_period(source.need("on")?)?, read_period(source.need("off")?)?);
        Ok(Source::on_off(source.number_at("peak")?, on, off))
    }),
    ("markov", &["count", "generator", "rates"], |source, _| {
        let generator = source.need("generator")?.list()?.map(Field::numbers).collect::<Parsed<_>>()?;
        Ok(Source::markov(generator, source.need("rates")?.numbers()?))
    }),
    ("fbm", &["count", "mean", "variance", "hurst", "slot", "method"], |source, _| {
        read_gaussian(source, "hurst", Source::fbm)
    }),
    ("ou", &["count", "mean", "variance", "timescale", "slot", "method"], |source, _| {
        read_gaussian(source, "timescale", Source::ou)
    }),
    ("poisson", &["count", "rate", "size", "slot"], |source, _| {
        Ok(Source::poisson(source.number_at("rate")?, source.number_or("size", 1.0)?, read_slot(source)?))
    }),
    ("trace", &["count", "file", "column", "decimal", "scale", "slot"], read_trace),
];

pub(super) fn read_source(source: Field<'_>, traces: &mut Traces) -> Parsed<Source> {
    source.variant("kind", &KINDS)?(source, traces)
}

fn read_slot(source: Field<'_>) -> Parsed<f64> {
    source.number_or("slot", 1.0)
}

fn read_gaussian(source: Field<'_>, shape: &str, make: fn(f64, f64, f64, f64) -> Source) -> Parsed<Source> {
    const METHODS: [(&str, Synthesis); 2] = [("rmd", Synthesis::Rmd), ("circulant", Synthesis::Circulant)];
    let (mean, variance) = (source.number_at("mean")?, source.number_at("variance")?);
    let method = source.optional("method", |method| method.choice(&METHODS))?.unwrap_or_default();
    Ok(make(mean, variance, source.number_at(shape)?, read_slot(source)?).synthesis(method))
}

fn read_trace(source: Field<'_>, traces: &mut Traces) -> Parsed<Source> {
    let mut reader = TableReader::new();
    let column = source.optional("column", Field::text)?;
    if let Some(column) = column {
        reader = reader.column(column);
    }
    if let Some(decimal) = source.get("decimal") {
        reader = reader.decimal(decimal.choice(&[(".", DecimalMark::Point), (",", DecimalMark::Comma)])?);
    }
    let file = source.need("file")?;
    Ok(Source::Trace {
        file: Some(file.text()?.to_owned()),
        column: column.map(str::to_owned),
        values: traces.load(file, reader)?,
        scale: source.number_or("scale", 1.0)?,
        slot: read_slot(source)?,
    })
}

type ReadPeriod = fn(Field<'_>) -> Parsed<Period>;

const LAWS: [(&str, &[&str], ReadPeriod); 5] = [
    ("exponential", &["mean"], |law| Ok(Period::exponential(law.number_at("mean")?))),
    ("pareto", &["shape", "scale"], |law| {
        Ok(Period::Pareto { shape: law.number_at("shape")?, scale: law.number_at("scale")? })
    }),
    ("weibull", &["shape", "scale"], |law| {
        Ok(Period::Weibull { shape: law.number_at("shape")?, scale: law.number_at("scale")? })
    }),
    ("lognormal", &["mu", "sigma"], |law| {
        Ok(Period::Lognormal { mu: law.number_at("mu")?, sigma: law.number_at("sigma")? })
    }),
    ("deterministic", &["value"], |law| Ok(Period::Deterministic { value: law.number_at("value")? })),
];

fn read_period(period: Field<'_>) -> Parsed<Period> {
    if period.is_table() {
        period.variant("dist", &LAWS)?(period)
    } else {
        period.number().map(Period::exponential)
    }
}
