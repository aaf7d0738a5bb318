//! A law on a list of values: an empirical distribution, or the means of a hyperexponential one.

use std::fmt;

use serde::Serializer;

use super::interned::Interned;
use crate::invalid::{Invalid, at_most, not_negative, positive, require};
use crate::limits;

/// How far probabilities may add up from 1. Thirds that are written to six digits pass.
const SUM_TOLERANCE: f64 = 1e-5;

struct Table {
    /// Each value with its probability, in rising order.
    parts: Vec<(f64, f64)>,
    /// The sums of probability × valueⁿ from each place on, for n from 0 to 3.
    onwards: Vec<[f64; 4]>,
}

static TABLES: Interned<Table> = Interned::new();

/// Some values, each with a probability. See [`Period::empirical`](crate::Period::empirical).
#[derive(Clone, Copy)]
pub struct Discrete {
    table: &'static Table,
    /// The factor on all values.
    scale: f64,
}

impl Discrete {
    /// The `values` stand under the `key`, and there may be so many different ones at `most`.
    pub(super) fn new(
        (key, most): (&str, usize),
        values: &[f64],
        probabilities: Option<&[f64]>,
    ) -> Result<Self, Invalid> {
        if values.is_empty() {
            return Err(Invalid::new(key, format!("`{key}` is empty"), "give at least one number"));
        }
        for (index, &value) in values.iter().enumerate() {
            positive(&format!("{key}.{}", index + 1), value)?;
        }
        let weights =
            probabilities.map_or_else(|| Ok(vec![1.0; values.len()]), |given| checked(given, key, values))?;
        let (sum, mut parts) =
            (weights.iter().sum::<f64>(), Vec::from_iter(values.iter().copied().zip(weights)));
        parts.retain(|part| part.1 > 0.0);
        parts.sort_by(|a, b| a.0.total_cmp(&b.0));
        let merged = |equal: &[(f64, f64)]| (equal[0].0, equal.iter().map(|part| part.1).sum::<f64>() / sum);
        let parts = Vec::from_iter(parts.chunk_by(|a, b| a.0 == b.0).map(merged));
        at_most(key, parts.len(), most, &format!("different `{key}`"))
            .map_err(|error| Invalid { help: "round them to fewer digits".to_owned(), ..error })?;
        let table =
            TABLES.get(parts.iter().flat_map(|&part| <[f64; 2]>::from(part)), || Table::new(parts.clone()));
        Ok(Self { table, scale: 1.0 })
    }

    pub(super) const VALUES: (&'static str, usize) = ("values", limits::EMPIRICAL_VALUES);
    pub(super) const MEANS: (&'static str, usize) = ("means", limits::BRANCHES);

    /// Each value with its probability, in rising order.
    pub fn parts(&self) -> impl DoubleEndedIterator<Item = (f64, f64)> + use<> {
        let scale = self.scale;
        self.table.parts.iter().map(move |&(value, probability)| (scale * value, probability))
    }

    pub(super) fn scaled(self, factor: f64) -> Self {
        Self { scale: self.scale * factor, ..self }
    }

    /// E\[valueⁿ; value > `least`\], for an `order` n of up to 3.
    pub(super) fn moment_over(&self, order: usize, least: f64) -> f64 {
        let first = self.table.parts.partition_point(|part| self.scale * part.0 <= least);
        self.table.onwards[first][order] * self.scale.powi(order as i32)
    }

    /// The least value that is exceeded with under this `chance`, if each is weighted by its power of this `order`.
    #[doc(hidden)]
    pub fn exceeded_with(&self, order: usize, chance: f64) -> f64 {
        let Table { parts, onwards } = self.table;
        let place = onwards[1..].partition_point(|sums| sums[order] >= chance * onwards[0][order]);
        self.scale * parts[place.min(parts.len() - 1)].0
    }

    fn write<S: Serializer>(&self, key: &str, out: S) -> Result<S::Ok, S::Error> {
        let (values, probabilities): (Vec<f64>, Vec<f64>) = self.parts().unzip();
        out.collect_map([(key, values), ("probabilities", probabilities)])
    }

    pub(super) fn write_values<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        self.write(Self::VALUES.0, out)
    }

    pub(super) fn write_means<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        self.write(Self::MEANS.0, out)
    }
}

/// The `probabilities` of the `values` under the `key`.
fn checked(probabilities: &[f64], key: &str, values: &[f64]) -> Result<Vec<f64>, Invalid> {
    if probabilities.len() != values.len() {
        let cause = format!("there are {} `probabilities` for {} `{key}`", probabilities.len(), values.len());
        return Err(Invalid::new("probabilities", cause, "give one for each"));
    }
    for (index, &probability) in probabilities.iter().enumerate() {
        not_negative(&format!("probabilities.{}", index + 1), probability)?;
    }
    let sum: f64 = probabilities.iter().sum();
    let shown = format!("{sum:.7e}").parse().unwrap_or(sum);
    require(
        (sum - 1.0).abs() <= SUM_TOLERANCE,
        "probabilities",
        "1 in all",
        shown,
        "divide each by their sum",
    )?;
    Ok(probabilities.to_vec())
}

impl Table {
    fn new(parts: Vec<(f64, f64)>) -> Self {
        let mut onwards = vec![[0.0; 4]; parts.len() + 1];
        for (place, (value, probability)) in parts.iter().enumerate().rev() {
            onwards[place] = std::array::from_fn(|order| {
                onwards[place + 1][order] + probability * value.powi(order as i32)
            });
        }
        Self { parts, onwards }
    }
}

impl PartialEq for Discrete {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.table, other.table) && self.scale == other.scale
    }
}

impl fmt::Debug for Discrete {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_list().entries(self.parts()).finish()
    }
}
