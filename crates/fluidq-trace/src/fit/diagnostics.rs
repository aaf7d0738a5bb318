//! What speaks against a stationary Gaussian model of a trace.

use super::Fit;

/// `standard` is the trace with mean 0 and variance 1. A `cycle` has a period in slots and a share of the variance.
pub(super) fn warnings(fit: &Fit, standard: &[f64], cycle: Option<(f64, f64)>, slot: f64) -> Vec<String> {
    let (count, hurst, mut warnings) = (standard.len() as f64, fit.hurst.value, Vec::new());
    if count < 1000.0 {
        warnings.push(format!("the trace is short, with {count} slots, so the models say little about long queues.\nMeasure 1000 slots or more."));
    }
    let moment = |power: i32| standard.iter().map(|value| value.powi(power)).sum::<f64>() / count;
    let (skewness, kurtosis) = (moment(3), moment(4) - 3.0);
    if skewness.abs() > 0.8 + 3.0 * (6.0 / count).sqrt() || kurtosis.abs() > 1.0 + 3.0 * (24.0 / count).sqrt()
    {
        warnings.push(format!(
            "the trace is far from Gaussian (skewness {skewness:.2}, excess kurtosis {kurtosis:.2}), so fBm may misjudge short bursts.\n\
             Size the link on the trace itself, or use longer slots."
        ));
    }
    // The rise of a straight line over the whole trace, against what long memory gives by chance.
    let rise = 12.0
        * standard
            .iter()
            .enumerate()
            .map(|(index, value)| value * ((index as f64 + 0.5) / count - 0.5))
            .sum::<f64>()
        / count;
    let memory = hurst.min(0.95);
    let by_chance = 6.0
        * count.powf(memory - 1.0)
        * ((1.0 - memory) / (1.0 + memory) / (1.0 - count.powf(2.0 * memory - 2.0))).sqrt();
    if rise.abs() > (3.0 * by_chance).clamp(0.3, 2.2) {
        warnings.push(format!(
            "the trace has a trend: its mean moves by {rise:+.1} standard deviations from start to end, which inflates H.\n\
             Fit a part with a steady mean, such as the busiest."
        ));
    }
    if let Some((period, share)) = cycle {
        let kind = if (period * slot / 86_400.0 - 1.0).abs() < 0.05 + period / count {
            "a daily cycle"
        } else {
            "a cycle"
        };
        warnings.push(format!(
            "the trace has {kind}, with a period of {period:.1} slots and {:.0}% of the variance, which no model here has.\n\
             Fit the busy hours alone, or size the link on the trace itself.",
            100.0 * share
        ));
    }
    if !(0.011..0.985).contains(&hurst) {
        warnings.push(format!("the estimate of H, {hurst:.2}, is at the edge of its range, so the trace is not like fBm.\nTry longer slots, or the Markov model."));
    } else if let Some(other) = fit
        .wavelet_hurst
        .filter(|other| other.low > fit.hurst.high + 0.03 || other.high < fit.hurst.low - 0.03)
    {
        warnings.push(format!(
            "the two estimates of H disagree ({hurst:.2} and {:.2}), so one H does not hold at all time scales.\n\
             Look at the variance-time plot, and fit with slots near the time that a queue takes to build.",
            other.value
        ));
    }
    warnings
}
