//! Reads `[[class.source]]` tables.

use super::fields::{Field, Parsed};
use super::trace_keys::KEYS;
use super::traces::{Traces, read_resampled, read_trace};
use crate::Dimension::{self, Frequency, Rate, Time, Work};
use crate::{Period, Source, Synthesis};

type ReadSource = fn(Field<'_>, &mut Traces) -> Parsed<Source>;

const KINDS: [(&str, &[&str], ReadSource); 8] = [
    ("constant", &["count", "rate"], |source, _| Ok(Source::constant(source.amount_at("rate", Rate)?))),
    ("on-off", &["count", "peak", "on", "off"], |source, _| {
        let (on, off) = (read_period(source.need("on")?)?, read_period(source.need("off")?)?);
        Ok(Source::on_off(source.amount_at("peak", Rate)?, on, off))
    }),
    ("markov", &["count", "generator", "rates"], |source, _| {
        let rows = source.need("generator")?.list()?.map(|row| row.each(|rate| rate.amount(Frequency)));
        Ok(Source::markov(
            rows.collect::<Parsed<_>>()?,
            source.need("rates")?.each(|rate| rate.amount(Rate))?,
        ))
    }),
    ("fbm", &["count", "mean", "variance", "hurst", "slot", "method"], |source, traces| {
        read_gaussian(source, traces, source.number_at("hurst")?, Source::fbm)
    }),
    ("ou", &["count", "mean", "variance", "timescale", "slot", "method"], |source, traces| {
        read_gaussian(source, traces, source.amount_at("timescale", Time)?, Source::ou)
    }),
    ("poisson", &["count", "rate", "size", "slot"], |source, traces| {
        let (size, slot) = (
            one_unless_given(source, "size", Work, traces)?,
            one_unless_given(source, "slot", Time, traces)?,
        );
        Ok(Source::poisson(source.amount_at("rate", Frequency)?, size, slot))
    }),
    ("trace", KEYS.split_at(1).1, read_trace),
    ("resampled", KEYS, read_resampled),
];

pub(super) fn read_source(source: Field<'_>, traces: &mut Traces) -> Parsed<Source> {
    source.variant("kind", &KINDS)?(source, traces)
}

/// An amount that is 1 by default. Among units that is a guess, so it is told.
fn one_unless_given(
    source: Field<'_>,
    key: &'static str,
    dimension: Dimension,
    traces: &mut Traces,
) -> Parsed<f64> {
    let given = source.optional(key, |amount| amount.amount(dimension))?;
    if given.is_none() && source.has_units {
        traces.notices.push(format!(
            "a source has no `{key}`, so it is taken as 1 {}.\nSet `{key}`, with its unit.",
            dimension.unit_for(1.0).1
        ));
    }
    Ok(given.unwrap_or(1.0))
}

fn read_gaussian(
    source: Field<'_>,
    traces: &mut Traces,
    shape: f64,
    make: fn(f64, f64, f64, f64) -> Source,
) -> Parsed<Source> {
    const METHODS: [(&str, Synthesis); 2] = [("rmd", Synthesis::Rmd), ("circulant", Synthesis::Circulant)];
    let (mean, variance) = (source.amount_at("mean", Rate)?, source.number_at("variance")?);
    let method = source.choice_at("method", &METHODS)?.unwrap_or_default();
    Ok(make(mean, variance, shape, one_unless_given(source, "slot", Time, traces)?).synthesis(method))
}

type ReadPeriod = fn(Field<'_>) -> Parsed<Period>;

const LAWS: [(&str, &[&str], ReadPeriod); 5] = [
    ("exponential", &["mean"], |law| Ok(Period::exponential(law.amount_at("mean", Time)?))),
    ("pareto", &["shape", "scale"], |law| {
        Ok(Period::Pareto { shape: law.number_at("shape")?, scale: law.amount_at("scale", Time)? })
    }),
    ("weibull", &["shape", "scale"], |law| {
        Ok(Period::Weibull { shape: law.number_at("shape")?, scale: law.amount_at("scale", Time)? })
    }),
    ("lognormal", &["mu", "sigma"], |law| {
        Ok(Period::Lognormal { mu: law.number_at("mu")?, sigma: law.number_at("sigma")? })
    }),
    ("deterministic", &["value"], |law| Ok(Period::Deterministic { value: law.amount_at("value", Time)? })),
];

fn read_period(period: Field<'_>) -> Parsed<Period> {
    if period.is_table() {
        period.variant("dist", &LAWS)?(period)
    } else {
        period.amount(Time).map(Period::exponential)
    }
}
