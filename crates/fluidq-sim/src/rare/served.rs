//! From late work per unit offered, which the samplers give, to a delay tail, which is per unit served.
//!
//! The two differ where work is lost. Paths that are aimed at long waits tell little of the work served, so that is taken from the run.

use std::collections::BTreeMap;

use fluidq_model::{Metric, Quantity, Scenario};

use crate::scales::service::is_signed;
use crate::statistics::estimate::Estimate;

/// The `sampled` estimate of a `quantity` per unit of work served, going by the other `estimates` of its subject.
pub(crate) fn per_served(
    scenario: &Scenario,
    Quantity { subject, metric, case, .. }: Quantity,
    mut sampled: Estimate,
    estimates: &BTreeMap<Quantity, Estimate>,
) -> Estimate {
    if !matches!(metric, Metric::DelayTail(_)) || scenario.buffer.is_none() || is_signed(scenario, subject) {
        return sampled;
    }
    // The share that is served, and the ends of its interval.
    let from = |metric: Metric, share: &dyn Fn(f64) -> f64| {
        let estimate = estimates.get(&Quantity::new(subject, metric).in_case(case))?;
        let (low, high) = estimate.interval.or(estimate.is_known().then_some((0.0, 0.0)))?;
        let [value, low, high] = [estimate.value, low, high].map(share);
        (!estimate.is_doubtful && low.min(high) > 0.0).then_some((value, low.min(high), low.max(high)))
    };
    let shares = [
        from(Metric::LossRatio, &|ratio| 1.0 - ratio),
        from(Metric::Throughput, &|rate| rate / scenario.mean(subject)),
    ];
    let narrower = shares.into_iter().flatten().min_by(|a, b| (a.2 / a.1).total_cmp(&(b.2 / b.1)));
    let Some((share, least, most)) = narrower else {
        let note = "the share of the work that is served is not known".to_owned();
        return Estimate::unresolved(sampled.value, note);
    };
    // The two errors add in squares.
    let value = sampled.value;
    let reach = |end: f64, other: f64| (end - value).hypot(value * (share / other - 1.0));
    sampled.interval = sampled.interval.map(|(low, high)| match sampled.is_negligible {
        true => (0.0, high * share / least),
        false => ((value - reach(low, most)).max(0.0), value + reach(high, least)),
    });
    sampled.times(share.recip(), 1.0)
}
