//! The greatest factor on all traffic that meets the targets. It is the inverse of a least value, and is looked for as that.

use fluidq_model::{Copies, Invalid, Link, SweepPoint};

use super::search::{JudgeOfValues, Search};
use super::{Choice, Sizing};

fn grow<'a>(sources: impl Iterator<Item = &'a mut Copies>, factor: f64) {
    sources.for_each(|copies| copies.source = copies.source.grown(factor));
}

/// The mean input of all classes, or of all flows.
fn input(point: &SweepPoint) -> f64 {
    match &point.network {
        Some(network) => network.flows.iter().map(|flow| flow.count as f64 * flow.mean()).sum(),
        None => point.scenario.classes.iter().map(|class| class.mean()).sum(),
    }
}

impl Sizing {
    /// Refuses traffic that cannot grow.
    pub(super) fn require_traffic(&self) -> Result<(), Invalid> {
        self.point.require_open_loop("growth")?;
        let key = if self.point.network.is_some() { "flow.1" } else { "class.1" };
        let refusal = || {
            Invalid::new(
                key,
                "growth is a factor on the mean input, but that is not over 0",
                "give a source a positive mean",
            )
        };
        (input(&self.point) > 0.0).then_some(()).ok_or_else(refusal)
    }

    pub(super) fn grown(&self, factor: f64) -> Result<SweepPoint, Invalid> {
        Ok(match &self.point.network {
            Some(network) => network
                .edit(|spec| grow(spec.flows.iter_mut().flat_map(|flow| &mut flow.sources), factor))?
                .into(),
            None => self
                .scenario()
                .edit(|spec| {
                    spec.link = Link::Capacity(self.scenario().capacity());
                    grow(spec.classes.iter_mut().flat_map(|class| &mut class.sources), factor);
                })?
                .into(),
        })
    }

    /// The factor by which a `point` has grown.
    pub(super) fn growth_at(&self, point: &SweepPoint) -> f64 {
        input(point) / input(&self.point)
    }

    /// The inverse of the growth at which an unlimited queue has no steady state, or 0 if none is sure to.
    pub(super) fn inverse_limit(&self) -> f64 {
        let is_limited = match &self.point.network {
            Some(network) => {
                network.links.iter().any(|link| link.buffer.is_some())
                    || network.flows.iter().any(|flow| flow.buckets().next().is_some())
            }
            None => self.scenario().buffer.is_some(),
        };
        if is_limited || self.point.trace_length().is_some() { 0.0 } else { self.point.load() }
    }

    pub(super) fn greatest(
        &self,
        start: f64,
        mut search: Search,
        judge: JudgeOfValues<'_>,
    ) -> Result<Choice, String> {
        search.known.iter_mut().for_each(|value| *value = value.recip());
        let least = self.least(start.recip(), search, &mut |inverse| judge(&[inverse[0].recip()]))?;
        if least.failed.is_none() && self.inverse_limit() == 0.0 {
            return Err(format!(
                "the targets are still met at {:.3e} times the traffic",
                least.values[0].recip()
            ));
        }
        Ok(Choice { values: vec![least.values[0].recip()], failed: least.failed.map(f64::recip), ..least })
    }
}
