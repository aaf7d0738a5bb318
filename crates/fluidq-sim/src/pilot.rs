//! Picks levels for a scenario that gives none.

use fluidq_model::{Invalid, Scenario, Subject};

use crate::measure::sample::Sums;
use crate::plan::{Plan, horizon_for, round_up};
use crate::run::sample;

/// The scenario with levels: its own, or else up to 21 round ones from a short pilot run. Those
/// reach from 0 to where the total queue's tail is about a thousandth of that at 0.
pub fn with_levels(scenario: &Scenario) -> Result<Scenario, Invalid> {
    if scenario.measure.levels.is_some() {
        return Ok(scenario.clone());
    }
    let pilot = scenario.edit(|spec| {
        let short = spec.simulation.horizon.unwrap_or(f64::INFINITY).min(horizon_for(scenario, 0.05));
        spec.simulation.horizon =
            if scenario.trace_length().is_some() { spec.simulation.horizon } else { Some(short) };
        spec.simulation.seed = !spec.simulation.seed;
        spec.measure.levels = Some(vec![0.0]);
        spec.measure.quantiles = vec![0.5];
        if let Some(buffer) = &mut spec.buffer {
            buffer.sizes.drain(..buffer.sizes.len().saturating_sub(1));
        }
    })?;
    let (mut plan, _) = Plan::new(&pilot)?;
    plan.warmup = plan
        .warmup
        .min(pilot.simulation.warmup.unwrap_or(horizon_for(scenario, 0.2) / plan.streams_in_all() as f64));
    let sample = sample(&[&pilot], &plan, &|_| ())?.remove(0);
    let layout = Sums::new(&pilot);
    let total = layout.index(Subject::Total);
    let busy: f64 = sample.batches.iter().map(|batch| batch.sums[layout.at(0, total)][Sums::ABOVE]).sum();
    let exposure: f64 = sample.batches.iter().map(|batch| batch.exposure).sum();
    let top =
        sample.spreads[total].pooled.quantiles(&[1.0 - 1e-3 * busy / exposure.max(f64::MIN_POSITIVE)])[0];
    let mut levels = vec![0.0];
    if top > 1e-40 {
        let step = round_up(top.min(1e49) / 20.0);
        let round = |index: u32| format!("{:.6e}", f64::from(index) * step).parse::<f64>().ok();
        let limit = pilot.limit(0, Subject::Total);
        levels.extend((1..=20).filter_map(round).filter(|&level| level < top + step / 2.0 && level < limit));
    }
    scenario.edit(|spec| spec.measure.levels = Some(levels))
}
