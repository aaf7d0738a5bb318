//! `heavy-traffic`: as the load nears 1, P(Q > x) tends to e^(−2·(c − m)·x/σ²), where σ² is the
//! limit of v(t)/t.

use fluidq_model::{Scenario, Subject};

use crate::Effort;
use crate::findings::{Applies, Findings, Role, require, require_stable, require_unlimited, whole_link};

pub(crate) fn predict(scenario: &Scenario, _: Effort, findings: &mut Findings) -> Applies {
    require_unlimited(scenario).and(require_stable(scenario))?;
    let parts = scenario.sources().map(|copies| Some(copies.count as f64 * copies.source.dispersion()?));
    let dispersion: f64 = parts.sum::<Option<f64>>().ok_or("it needs a model of the traffic, not a trace")?;
    require(dispersion.is_finite(), "the traffic is long-range dependent, so v(t)/t has no finite limit")?;
    require(dispersion > 0.0, "v(t)/t tends to 0 for this traffic")?;
    let decay = 2.0 * (scenario.capacity() - scenario.mean(Subject::Total)) / dispersion;
    let tails: Vec<f64> = scenario.levels().iter().map(|level| (-decay * level).exp()).collect();
    whole_link(scenario)
        .for_each(|subject| findings.add_tails(scenario, subject, &tails, Role::Asymptote, ""));
    Ok(())
}
