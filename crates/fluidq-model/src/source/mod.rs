//! The kinds of traffic source, and their moments.

use std::sync::Arc;

use serde::Serialize;

use crate::invalid::{Checked, Invalid, fraction, not_negative, positive, require};
use crate::limits::MAGNITUDE;
use crate::{Chain, Period, Variance};

/// How a Gaussian trace is generated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Synthesis {
    /// Random midpoint displacement, RMD(3,3): nearly exact, and it streams.
    #[default]
    Rmd,
    /// Circulant embedding: exact, but it holds each stream in memory.
    Circulant,
}

/// One source of fluid. Work from a slotted source enters evenly across its slot.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are described by the constructors")]
pub enum Source {
    /// See [`Source::constant`].
    #[non_exhaustive]
    Constant { rate: f64 },
    /// See [`Source::on_off`].
    #[non_exhaustive]
    OnOff { peak: f64, on: Period, off: Period },
    /// See [`Source::markov`].
    Markov(Chain),
    /// See [`Source::fbm`].
    #[non_exhaustive]
    Fbm { mean: f64, variance: f64, hurst: f64, slot: f64, method: Synthesis },
    /// See [`Source::ou`].
    #[non_exhaustive]
    Ou { mean: f64, variance: f64, timescale: f64, slot: f64, method: Synthesis },
    /// See [`Source::poisson`].
    #[non_exhaustive]
    Poisson { rate: f64, size: f64, slot: f64 },
    /// See [`Source::trace`]. Slot k brings `scale`·`values[k]`; `file` and `column` tell where from.
    #[non_exhaustive]
    Trace {
        #[serde(skip_serializing_if = "Option::is_none")]
        file: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        column: Option<String>,
        #[serde(skip)]
        values: Arc<[f64]>,
        scale: f64,
        slot: f64,
    },
}

impl Source {
    /// Sends at `rate` for ever.
    pub fn constant(rate: f64) -> Self {
        Self::Constant { rate }
    }

    /// Sends at `peak` for an `on` period, is silent for an `off` period, and so on.
    pub fn on_off(peak: f64, on: Period, off: Period) -> Self {
        Self::OnOff { peak, on, off }
    }

    /// Follows the Markov chain with this `generator`, and sends at `rates[s]` in state s.
    pub fn markov(generator: Vec<Vec<f64>>, rates: Vec<f64>) -> Self {
        Self::Markov(Chain::new(generator, rates))
    }

    /// Fractional Brownian motion: work in time t has mean `mean`·t and variance `variance`·t^(2·`hurst`).
    pub fn fbm(mean: f64, variance: f64, hurst: f64, slot: f64) -> Self {
        Self::Fbm { mean, variance, hurst, slot, method: Synthesis::Rmd }
    }

    /// An Ornstein–Uhlenbeck rate with this `mean`, `variance` and correlation time.
    pub fn ou(mean: f64, variance: f64, timescale: f64, slot: f64) -> Self {
        Self::Ou { mean, variance, timescale, slot, method: Synthesis::Rmd }
    }

    /// Poisson arrivals at `rate`, each of work `size`, counted per slot.
    pub fn poisson(rate: f64, size: f64, slot: f64) -> Self {
        Self::Poisson { rate, size, slot }
    }

    /// Replays `work`, one value per slot.
    pub fn trace(work: impl Into<Arc<[f64]>>, slot: f64) -> Self {
        Self::Trace { file: None, column: None, values: work.into(), scale: 1.0, slot }
    }

    /// Chooses how a Gaussian source is generated. Other kinds are returned as they are.
    pub fn synthesis(mut self, synthesis: Synthesis) -> Self {
        if let Self::Fbm { method, .. } | Self::Ou { method, .. } = &mut self {
            *method = synthesis;
        }
        self
    }

    /// The long-run mean rate.
    pub fn mean(&self) -> f64 {
        match self {
            Self::Constant { rate } => *rate,
            Self::OnOff { peak, on, off } => peak * on.mean() / (on.mean() + off.mean()),
            Self::Markov(chain) => chain.mean(),
            Self::Fbm { mean, .. } | Self::Ou { mean, .. } => *mean,
            Self::Poisson { rate, size, .. } => rate * size,
            Self::Trace { values, scale, slot, .. } => {
                scale * values.iter().sum::<f64>() / (values.len() as f64 * slot)
            }
        }
    }

    /// The highest rate, which is infinite for Gaussian and Poisson sources.
    pub fn peak(&self) -> f64 {
        let highest = |values: &[f64]| values.iter().copied().fold(f64::MIN, f64::max);
        match self {
            Self::OnOff { peak, .. } => *peak,
            Self::Markov(chain) => highest(chain.rates()),
            Self::Trace { values, scale, slot, .. } => scale * highest(values) / slot,
            _ if self.is_random() => f64::INFINITY,
            _ => self.mean(),
        }
    }

    /// The slot of a slotted source.
    pub fn slot(&self) -> Option<f64> {
        match self {
            Self::Constant { .. } | Self::OnOff { .. } | Self::Markov(_) => None,
            Self::Fbm { slot, .. }
            | Self::Ou { slot, .. }
            | Self::Poisson { slot, .. }
            | Self::Trace { slot, .. } => Some(*slot),
        }
    }

    /// Whether anything but the source's phase is left to chance.
    pub fn is_random(&self) -> bool {
        match self {
            Self::Constant { .. } | Self::Trace { .. } => false,
            Self::OnOff { on: Period::Deterministic { .. }, off: Period::Deterministic { .. }, .. } => false,
            Self::OnOff { peak, .. } => *peak > 0.0,
            Self::Markov(chain) => chain.rates().iter().any(|&rate| rate != chain.rates()[0]),
            Self::Fbm { variance, .. } | Self::Ou { variance, .. } => *variance > 0.0,
            Self::Poisson { rate, size, .. } => rate * size > 0.0,
        }
    }

    /// Whether the rate is ever below 0, as Gaussian work can be.
    pub fn can_be_negative(&self) -> bool {
        match self {
            Self::Fbm { .. } | Self::Ou { .. } => self.is_random(),
            Self::Trace { values, .. } => values.iter().any(|&value| value < 0.0),
            _ => false,
        }
    }

    /// The source as a Markov chain, if it is constant, exponential on-off or Markov.
    pub fn chain(&self) -> Option<Chain> {
        use Period::Exponential;
        match *self {
            Self::Constant { rate } => Some(Chain::new(vec![vec![0.0]], vec![rate])),
            Self::OnOff { peak, on: Exponential { mean: on }, off: Exponential { mean: off } } => {
                let generator = vec![vec![-1.0 / off, 1.0 / off], vec![1.0 / on, -1.0 / on]];
                Some(Chain::new(generator, vec![0.0, peak]))
            }
            Self::Markov(ref chain) => Some(chain.clone()),
            _ => None,
        }
    }

    /// The variance function, where it has a closed form: not for a trace, for periods other than
    /// exponential ones, or for a chain of more than two states.
    pub fn variance(&self) -> Option<Variance> {
        let brownian = |variance| Variance::Power { variance, hurst: 0.5 };
        match *self {
            Self::Fbm { variance, hurst, .. } => Some(Variance::Power { variance, hurst }),
            Self::Ou { variance, timescale, .. } => Some(Variance::Relaxing { variance, timescale }),
            Self::Poisson { rate, size, .. } => Some(brownian(rate * size * size)),
            _ => self.chain().and_then(|chain| match chain.rates().len() {
                1 => Some(brownian(0.0)),
                2 => {
                    let timescale = 1.0 / chain.transitions().map(|(_, _, rate)| rate).sum::<f64>();
                    Some(Variance::Relaxing { variance: chain.rate_variance(), timescale })
                }
                _ => None,
            }),
        }
    }

    /// The limit of v(t)/t, which is infinite under long-range dependence. A trace has none.
    pub fn dispersion(&self) -> Option<f64> {
        match (self, self.variance()) {
            (Self::OnOff { peak, on, off }, _) if *peak > 0.0 => {
                let spread = off.mean().powi(2) * on.variance() + on.mean().powi(2) * off.variance();
                Some(peak * peak * spread / (on.mean() + off.mean()).powi(3))
            }
            (Self::Markov(chain), _) => Some(chain.dispersion()),
            (Self::Trace { .. }, _) => None,
            (_, Some(Variance::Relaxing { variance, timescale })) => Some(2.0 * variance * timescale),
            (_, Some(Variance::Power { variance, hurst })) if hurst >= 0.5 && variance > 0.0 => {
                Some(if hurst > 0.5 { f64::INFINITY } else { variance })
            }
            _ => Some(0.0),
        }
    }

    pub(crate) fn check(&self) -> Checked {
        self.slot().map_or(Ok(()), |slot| positive("slot", slot))?;
        match *self {
            Self::Constant { rate } => not_negative("rate", rate),
            Self::OnOff { peak, on, off } => {
                not_negative("peak", peak).and(on.check("on")).and(off.check("off"))
            }
            Self::Markov(ref chain) => chain.check(),
            Self::Fbm { mean, variance, hurst, .. } => {
                not_negative("mean", mean).and(not_negative("variance", variance))?;
                fraction("hurst", hurst, "long-range dependent traffic usually has 0.7 to 0.9")
            }
            Self::Ou { mean, variance, timescale, .. } => {
                not_negative("mean", mean).and(not_negative("variance", variance))?;
                positive("timescale", timescale)
            }
            Self::Poisson { rate, size, .. } => not_negative("rate", rate).and(not_negative("size", size)),
            Self::Trace { ref values, scale, .. } => {
                not_negative("scale", scale)?;
                if values.is_empty() {
                    return Err(Invalid::new(
                        "file",
                        "the trace is empty",
                        "give the work of at least one slot",
                    ));
                }
                let wild = values.iter().copied().find(|value| value.is_nan() || value.abs() > MAGNITUDE);
                let rule = "a trace of finite values under 1e50";
                wild.map_or(Ok(()), |value| require(false, "file", rule, value, "correct that value"))
            }
        }
    }
}
