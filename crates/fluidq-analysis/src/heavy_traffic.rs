//! `heavy-traffic`: as the load nears 1, P(Q > x) tends to e^(−2·(c − m)·x/σ²), where σ² is the
//! limit of v(t)/t.

use fluidq_model::{Scenario, Subject};

use crate::Assumption::{LoadUnderOne, ModelledInput, UnlimitedBuffer};
use crate::Method;
use crate::effort::Allowance;
use crate::findings::{Applies, Findings, Role, require, whole_link};

pub(crate) const METHOD: Method =
    Method::new("heavy-traffic", Role::Asymptote, &[UnlimitedBuffer, LoadUnderOne, ModelledInput], predict);

fn predict(scenario: &Scenario, _: Allowance<'_>, findings: &mut Findings) -> Applies {
    let parts = scenario.sources().map(|copies| Some(copies.count as f64 * copies.source.dispersion()?));
    let dispersion: f64 = parts.sum::<Option<f64>>().ok_or("it needs the limit of v(t)/t")?;
    require(dispersion.is_finite(), "the traffic is long-range dependent, so v(t)/t has no finite limit")?;
    require(dispersion > 0.0, "v(t)/t tends to 0 for this traffic")?;
    let decay = 2.0 * (scenario.capacity() - scenario.mean(Subject::Total)) / dispersion;
    let tails: Vec<f64> = scenario.levels().iter().map(|level| (-decay * level).exp()).collect();
    whole_link(scenario)
        .for_each(|subject| findings.add_tails(scenario, subject, &tails, Role::Asymptote, ""));
    Ok(())
}
