//! The loss without a buffer, which needs only the stationary law of the rates.

use fluidq_model::exhaustive::Kind;
use fluidq_model::{Copies, Period, Scenario, Source, Subject};

use super::excess::{Term, log_excess};
use super::mix;

/// The operations that it may take.
const WORK: f64 = 3e6;

/// E[(R − c)⁺] for the summed rate R, if no source has slots.
pub(crate) fn bufferless_loss(scenario: &Scenario) -> Option<f64> {
    let with_same_rates = |copies: &Copies| {
        let mut same = copies.clone();
        if let Kind::OnOff(source) = copies.source.kind() {
            let [on, off] = [source.on, source.off].map(|period| Period::exponential(period.mean()));
            same.source = Source::on_off(source.peak, on, off);
        }
        same
    };
    let chains =
        mix(Vec::from_iter(scenario.sources().map(with_same_rates)).iter(), scenario.capacity()).ok()?;
    let terms: Vec<Term<'_>> =
        chains.iter().map(|(fluid, count)| Term { fluid, scale: 1.0, count: *count }).collect();
    let peak: f64 = terms.iter().map(|term| term.fluid.peak() * term.count as f64).sum();
    if peak <= scenario.capacity() * (1.0 + 1e-12) {
        return Some(0.0);
    }
    let is_underloaded = scenario.mean(Subject::Total) < scenario.capacity();
    is_underloaded
        .then(|| log_excess(&terms, scenario.capacity(), WORK).0.exp())
        .filter(|loss| loss.is_finite())
}
