//! Reads the law of a period, of a duration or of a size.

use super::fields::{Field, Parsed};
use super::traces::{Traces, read_numbers};
use crate::{Dimension, Period};

type ReadPeriod = fn(Field<'_>, Dimension, &mut Traces) -> Parsed<Period>;

const LAWS: [(&str, &[&str], ReadPeriod); 10] = [
    ("exponential", &["mean"], |law, unit, _| Ok(Period::exponential(law.amount_at("mean", unit)?))),
    ("pareto", &["shape", "scale", "max"], |law, unit, _| {
        let (shape, scale) = (law.number_at("shape")?, law.amount_at("scale", unit)?);
        let max = law.optional("max", |max| max.amount(unit))?;
        Ok(max.map_or(Period::Pareto { shape, scale }, |max| Period::TruncatedPareto { shape, scale, max }))
    }),
    ("lomax", &["shape", "scale"], |law, unit, _| {
        Ok(Period::Lomax { shape: law.number_at("shape")?, scale: law.amount_at("scale", unit)? })
    }),
    ("weibull", &["shape", "scale"], |law, unit, _| {
        Ok(Period::Weibull { shape: law.number_at("shape")?, scale: law.amount_at("scale", unit)? })
    }),
    ("lognormal", &["mu", "sigma"], |law, _, _| {
        Ok(Period::Lognormal { mu: law.number_at("mu")?, sigma: law.number_at("sigma")? })
    }),
    ("gamma", &["shape", "mean"], |law, unit, _| {
        Ok(Period::Gamma { shape: law.number_at("shape")?, mean: law.amount_at("mean", unit)? })
    }),
    ("hyperexponential", &["probabilities", "means"], |law, unit, _| {
        let probabilities = law.need("probabilities")?.each(Field::number)?;
        let means = law.need("means")?.each(|mean| mean.amount(unit))?;
        Period::hyperexponential(&probabilities, &means).map_err(|error| law.node.locate(&error))
    }),
    ("uniform", &["low", "high"], |law, unit, _| {
        Ok(Period::Uniform { low: law.amount_at("low", unit)?, high: law.amount_at("high", unit)? })
    }),
    ("deterministic", &["value"], |law, unit, _| {
        Ok(Period::Deterministic { value: law.amount_at("value", unit)? })
    }),
    (
        "empirical",
        &["values", "probabilities", "file", "column", "sheet", "decimal", "scale"],
        read_empirical,
    ),
];

/// A law of amounts of this `dimension`. A bare amount is the mean of an exponential one.
pub(super) fn read_period(period: Field<'_>, dimension: Dimension, traces: &mut Traces) -> Parsed<Period> {
    if period.is_table() {
        period.variant("dist", &LAWS)?(period, dimension, traces)
    } else {
        period.amount(dimension).map(Period::exponential)
    }
}

fn read_empirical(law: Field<'_>, dimension: Dimension, traces: &mut Traces) -> Parsed<Period> {
    let Some(file) = law.get("file") else {
        law.table(&["dist", "values", "probabilities"])?;
        let values = law.need("values")?.each(|value| value.amount(dimension))?;
        let probabilities = law.optional("probabilities", |list| list.each(Field::number))?;
        return Period::empirical(&values, probabilities.as_deref()).map_err(|error| law.node.locate(&error));
    };
    if let Some(other) = law.get("values").or(law.get("probabilities")) {
        return Err(
            other.error(format!("`{}` has no meaning beside `file`", other.key), "remove one of them")
        );
    }
    let values = read_numbers(law, dimension, traces)?;
    if let Some(value) = values.iter().find(|value| **value <= 0.0) {
        let cause = format!(
            "every value of an empirical law must be greater than 0, but {} gives {value}",
            file.text()?
        );
        return Err(file.error(cause, "remove those rows, or choose another `column`"));
    }
    Period::empirical(&values, None).map_err(|error| file.error(error.cause, error.help))
}
