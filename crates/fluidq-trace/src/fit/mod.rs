//! Traffic models fitted to a trace.

mod covariance;
mod diagnostics;
mod markov;
mod wavelet;
mod whittle;

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};

use statrs::distribution::{ContinuousCDF, Normal};

use crate::TraceError;
pub use covariance::circular_covariances;
pub use markov::MarkovFit;

/// The fewest slots that anything can be fitted to.
const LEAST_SLOTS: usize = 32;
/// The most slots whose spectrum is taken at once.
const MOST_SLOTS: usize = 1 << 25;

/// An estimate with its 95% interval, which holds if the trace is fractional Gaussian noise.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The estimate.
    pub value: f64,
    /// The low end.
    pub low: f64,
    /// The high end.
    pub high: f64,
}

impl Interval {
    fn new(value: f64, standard_error: f64) -> Self {
        let half_width = Normal::standard().inverse_cdf(0.975) * standard_error;
        Self { value, low: value - half_width, high: value + half_width }
    }

    fn map(self, increasing: impl Fn(f64) -> f64) -> Self {
        Self { value: increasing(self.value), low: increasing(self.low), high: increasing(self.high) }
    }
}

/// What a trace looks like. Rates are work per unit of the time in which the slot was given.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// The mean rate.
    pub mean: Interval,
    /// The highest rate in any slot.
    pub peak: f64,
    /// Times t, with the measured variance of the work in t.
    pub variance_time: Vec<(f64, f64)>,
    /// The Hurst parameter H, by Whittle's estimator.
    pub hurst: Interval,
    /// The same by the slope of the Haar wavelet spectrum, as a cross-check.
    pub wavelet_hurst: Option<Interval>,
    /// The factor in the model's variance function, variance·t^(2H).
    pub variance: Interval,
    /// Frequencies in cycles per slot, with the periodogram averaged around each and the model's spectrum.
    pub spectrum: Vec<(f64, f64, f64)>,
    /// A chain of up to four rates with the trace's mean.
    pub markov: Option<MarkovFit>,
    /// What speaks against the models, on one line, and what to do, on the next.
    pub warnings: Vec<String>,
}

impl Fit {
    /// Fits the `work` in slots of length `slot`. A daily cycle is named if that is in seconds.
    pub fn new(work: &[f64], slot: f64) -> Result<Self, TraceError> {
        Self::new_until(work, slot, &AtomicBool::new(false))
    }

    /// The same, but it fails at the next stage once `stop` is set.
    #[doc(hidden)]
    pub fn new_until(work: &[f64], slot: f64, stop: &AtomicBool) -> Result<Self, TraceError> {
        let go_on = || match stop.load(Ordering::Relaxed) {
            true => Err(TraceError::new("the fit was cancelled", "run it again")),
            false => Ok(()),
        };
        if !(LEAST_SLOTS..=MOST_SLOTS).contains(&work.len()) {
            let (problem, help) = if work.len() < LEAST_SLOTS {
                ("too short", "measure for longer, or in shorter slots")
            } else {
                ("too long", "fit a part of it")
            };
            return Err(TraceError::new(
                format!(
                    "the trace is {problem} to fit: it has {} slots, not {LEAST_SLOTS} to {MOST_SLOTS}",
                    work.len()
                ),
                help,
            ));
        }
        let (count, peak) = (work.len() as f64, work.iter().copied().fold(f64::MIN, f64::max));
        let mean = work.iter().sum::<f64>() / count;
        let deviation = (work.iter().map(|work| (work - mean).powi(2)).sum::<f64>() / count).sqrt();
        if !(1e-50..1e50).contains(&deviation)
            || work.iter().all(|&value| value == work[0])
            || !(1e-50..1e50).contains(&slot)
        {
            return Err(TraceError::new(
                "the trace is constant, or its values or slot are out of range",
                "use kind = \"constant\" for steady traffic, and a positive slot",
            ));
        }
        let standard: Vec<f64> = work.iter().map(|work| (work - mean) / deviation).collect();
        let spectrum = whittle::Spectrum::new(&standard);
        go_on()?;
        let model = spectrum.fit().ok_or_else(|| {
            TraceError::new("the trace only alternates between two values", "add its slots up in pairs")
        })?;
        go_on()?;
        let log_variance = (model.variance * deviation * deviation).ln() - 2.0 * model.hurst * slot.ln();
        let log_error =
            ((model.variance_by_hurst - 2.0 * slot.ln()) * model.hurst_error).hypot((2.0 / count).sqrt());
        let mut fit = Self {
            mean: Interval::new(
                mean / slot,
                deviation * model.variance.sqrt() * count.powf(model.hurst - 1.0) / slot,
            ),
            peak: peak / slot,
            variance_time: variance_time(work)
                .into_iter()
                .map(|(slots, variance)| (slots * slot, variance))
                .collect(),
            hurst: Interval::new(model.hurst, model.hurst_error).map(|hurst| hurst.clamp(0.0, 1.0)),
            wavelet_hurst: wavelet::hurst(&standard),
            variance: Interval::new(log_variance, log_error).map(f64::exp),
            spectrum: spectrum.beside(&model, deviation * deviation),
            markov: markov::fit(work, slot),
            warnings: Vec::new(),
        };
        go_on()?;
        fit.warnings = diagnostics::warnings(&fit, &standard, spectrum.cycle(&model), slot);
        Ok(fit)
    }
}

/// Numbers of slots, from 1 up to an eighth of the trace, with the variance of the `work` in so many.
pub fn variance_time(work: &[f64]) -> Vec<(f64, f64)> {
    variance_time_of(work.len(), |slot| work[slot])
}

/// The same for the `work` of so many `slots`, in little memory however many they are.
#[doc(hidden)]
pub fn variance_time_of(slots: usize, work: impl Fn(usize) -> f64) -> Vec<(f64, f64)> {
    /// The running sums that are held at a time, which fit in the cache.
    const HELD: usize = 1 << 14;
    let (mean, mut sum) = ((0..slots).map(&work).sum::<f64>() / slots as f64, 0.0);
    let lags = std::iter::successors(Some(1_usize), |lag| Some(lag + lag.div_ceil(3)))
        .take_while(|&lag| lag <= (slots / 8).max(1));
    // For each lag: the sums at the starts of its open windows, and the squares and the number of the closed ones.
    let mut windows = Vec::from_iter(lags.map(|lag| (lag, VecDeque::new(), 0.0, 0_usize)));
    for first in (0..=slots).step_by(HELD) {
        let end = (first + HELD).min(slots + 1);
        let sums = Vec::from_iter((first..end).map(|place| {
            sum += place.checked_sub(1).map_or(0.0, |slot| work(slot) - mean);
            sum
        }));
        for (lag, open, squares, count) in &mut windows {
            // Windows that overlap almost wholly add nothing but time.
            let step = lag.div_ceil(4);
            open.extend((first.next_multiple_of(step)..end).step_by(step).map(|start| sums[start - first]));
            for close in (*count * step + *lag..end).step_by(step) {
                let before = open.pop_front().expect("a window opens before it closes");
                *squares += (sums[close - first] - before).powi(2);
                *count += 1;
            }
        }
    }
    windows.into_iter().map(|(lag, _, squares, count)| (lag as f64, squares / count as f64)).collect()
}
