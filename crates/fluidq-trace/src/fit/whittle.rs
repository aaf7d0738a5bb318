//! Whittle's estimator: the fractional Gaussian noise whose spectrum makes the periodogram likeliest.

use std::f64::consts::{PI, TAU};

use crate::fourier;
use statrs::function::gamma::gamma;

/// Neighbouring frequencies over which the model's spectrum is as good as constant.
struct Band {
    frequency: f64,
    count: f64,
    mean: f64,
    /// The highest power in it, and its frequency.
    peak: (f64, f64),
}

pub(super) struct Spectrum {
    bands: Vec<Band>,
    count: f64,
}

pub(super) struct Model {
    pub(super) hurst: f64,
    pub(super) hurst_error: f64,
    /// The variance of one slot, and how fast its logarithm's estimate moves with that of H.
    pub(super) variance: f64,
    pub(super) variance_by_hurst: f64,
}

/// The spectrum of fractional Gaussian noise of variance 1, which averages to 1.
fn density(hurst: f64) -> impl Fn(f64) -> f64 {
    const TERMS: i32 = 6;
    let (power, scale) = (2.0 * hurst + 1.0, 4.0 * (PI * hurst).sin() * gamma(2.0 * hurst + 1.0));
    move |angle| {
        let aliases: f64 =
            (-TERMS..=TERMS).map(|alias| (TAU * f64::from(alias) + angle).abs().powf(-power)).sum();
        // The rest of the sum, as an integral with its first correction.
        let rest = |edge: f64| {
            edge.powf(1.0 - power) / (TAU * (power - 1.0)) - TAU * power / 24.0 * edge.powf(-power - 1.0)
        };
        let edge = TAU * (f64::from(TERMS) + 0.5);
        scale * (angle / 2.0).sin().powi(2) * (aliases + rest(edge + angle) + rest(edge - angle))
    }
}

impl Spectrum {
    pub(super) fn new(values: &[f64]) -> Self {
        let transform = fourier::forward(values.len());
        let mut waves = transform.make_output_vec();
        transform.process(&mut values.to_vec(), &mut waves).expect("the lengths match");
        let (length, last) = (values.len() as f64, (values.len() - 1) / 2);
        let (mut bands, mut first) = (Vec::new(), 1);
        while first <= last {
            let end = (first + first.div_ceil(200)).min(last + 1);
            let powers = (first..end).map(|index| (waves[index].norm_sqr() / length, index as f64 / length));
            let (count, peak) = (
                (end - first) as f64,
                powers.clone().fold((0.0, 0.0), |peak, next| if next.0 > peak.0 { next } else { peak }),
            );
            let frequency = (first + end - 1) as f64 / 2.0 / length;
            bands.push(Band {
                frequency,
                count,
                mean: powers.map(|(power, _)| power).sum::<f64>() / count,
                peak,
            });
            first = end;
        }
        Self { bands, count: last as f64 }
    }

    fn average(&self, term: impl Fn(&Band) -> f64) -> f64 {
        self.bands.iter().map(|band| band.count * term(band)).sum::<f64>() / self.count
    }

    /// The best variance for this H, and the negative log-likelihood per frequency.
    fn profile(&self, hurst: f64) -> (f64, f64) {
        let density = density(hurst);
        let variance = self.average(|band| band.mean / density(TAU * band.frequency));
        (variance, variance.ln() + self.average(|band| density(TAU * band.frequency).ln()))
    }

    pub(super) fn fit(&self) -> Option<Model> {
        const STEP: f64 = 1e-5;
        let (mut low, mut high) = (0.01, 0.99);
        while high - low > 1e-7 {
            let middle = (low + high) / 2.0;
            *(if self.profile(middle + STEP).1 < self.profile(middle - STEP).1 {
                &mut low
            } else {
                &mut high
            }) = middle;
        }
        let (hurst, above, below) = (low, density(low + STEP), density(low - STEP));
        let score =
            |band: &Band| (above(TAU * band.frequency) / below(TAU * band.frequency)).ln() / (2.0 * STEP);
        let mean_score = self.average(score);
        let information = self.count * self.average(|band| (score(band) - mean_score).powi(2));
        let variance = Some(self.profile(hurst).0).filter(|variance| *variance > 1e-20)?;
        Some(Model {
            hurst,
            hurst_error: information.sqrt().recip(),
            variance,
            variance_by_hurst: -mean_score,
        })
    }

    /// The periodogram, averaged over about ten bands a decade, beside the model, both times `scale`.
    pub(super) fn beside(&self, model: &Model, scale: f64) -> Vec<(f64, f64, f64)> {
        let (density, place) = (density(model.hurst), |band: &Band| (10.0 * band.frequency.log10()).floor());
        let point = |bands: &[Band]| {
            let mean = |term: &dyn Fn(&Band) -> f64| {
                bands.iter().map(|band| band.count * term(band)).sum::<f64>()
                    / bands.iter().map(|band| band.count).sum::<f64>()
            };
            (
                mean(&|band| band.frequency),
                scale * mean(&|band| band.mean),
                scale * model.variance * mean(&|band| density(TAU * band.frequency)),
            )
        };
        self.bands.chunk_by(|a, b| place(a) == place(b)).map(point).collect()
    }

    /// The period, in slots, and the share of the variance of the strongest cycle that chance does not explain.
    pub(super) fn cycle(&self, model: &Model) -> Option<(f64, f64)> {
        let density = density(model.hurst);
        let stands_out = |band: &&Band| {
            band.peak.0 > (self.count.ln() + 7.0) * model.variance * density(TAU * band.peak.1)
        };
        let strongest =
            self.bands.iter().skip(1).filter(stands_out).max_by(|a, b| a.peak.0.total_cmp(&b.peak.0))?;
        Some((strongest.peak.1.recip(), strongest.peak.0 / self.count)).filter(|(_, share)| *share > 0.01)
    }
}
