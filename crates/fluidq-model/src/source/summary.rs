//! What one pass over the values of a trace finds.

use std::borrow::Cow;
use std::fmt;
use std::sync::{Arc, OnceLock};

use crate::limits::MAGNITUDE;

pub(super) const STRETCH: usize = 256;
/// The interleaved sums, which a processor works on at once.
const CHAINS: usize = 4;

#[derive(Clone)]
pub(crate) struct Summary {
    pub(crate) sum: f64,
    pub(super) least: f64,
    pub(super) most: f64,
    /// The first value that is too large, or is no number.
    pub(super) wild: Option<f64>,
    /// For each [`STRETCH`] values, the sum of all and that of the positive ones.
    pub(super) stretches: Vec<[f64; 2]>,
}

impl Summary {
    fn of(values: &[f64]) -> Self {
        let (mut least, mut most) = ([f64::MAX; CHAINS], [f64::MIN; CHAINS]);
        let add_up = |stretch: &[f64]| {
            let (mut all, mut positive) = ([0.0; CHAINS], [0.0; CHAINS]);
            let mut add = |(chain, &value): (usize, &f64)| {
                all[chain] += value;
                positive[chain] += if value > 0.0 { value } else { 0.0 };
                least[chain] = if value < least[chain] { value } else { least[chain] };
                most[chain] = if value > most[chain] { value } else { most[chain] };
            };
            let (rows, rest) = stretch.as_chunks::<CHAINS>();
            rows.iter().for_each(|row| row.iter().enumerate().for_each(&mut add));
            rest.iter().enumerate().for_each(add);
            [all.iter().sum(), positive.iter().sum()]
        };
        let stretches: Vec<[f64; 2]> = values.chunks(STRETCH).map(add_up).collect();
        let sum = stretches.iter().fold(0.0, |sum, [all, _]| sum + all);
        let least = least.into_iter().fold(f64::MAX, f64::min);
        let most = most.into_iter().fold(f64::MIN, f64::max);
        let is_wild = |value: &f64| value.is_nan() || value.abs() > MAGNITUDE;
        let has_wild = sum.is_nan() || most.max(-least) > MAGNITUDE;
        let wild = if has_wild { values.iter().copied().find(is_wild) } else { None };
        Self { sum, least, most, wild, stretches }
    }
}

/// The summary of a trace, with the values that it is of. All the sources made of one reading share it, as a sweep or a
/// search checks a long trace many times.
#[derive(Clone, Default)]
pub struct SummaryCache(Arc<OnceLock<(Arc<[f64]>, Summary)>>);

impl SummaryCache {
    pub(crate) fn of(&self, values: &Arc<[f64]>) -> Cow<'_, Summary> {
        let (known, summary) = self.0.get_or_init(|| (Arc::clone(values), Summary::of(values)));
        // The values of a source are public, and may have been replaced.
        if Arc::ptr_eq(known, values) { Cow::Borrowed(summary) } else { Cow::Owned(Summary::of(values)) }
    }
}

impl PartialEq for SummaryCache {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for SummaryCache {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("SummaryCache").finish_non_exhaustive()
    }
}
