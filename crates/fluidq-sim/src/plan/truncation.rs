//! Truncates heavy-tailed periods, when the buffer is finite.
//!
//! A period longer than some cut is replaced by the mean of such periods. Seen through any window
//! no longer than the cut, the traffic then has exactly the law that it had. So if the queues forget
//! their past within the cut, no result moves, but a batch's variance is no longer infinite.

use fluidq_model::{Copies, Period, Scenario, Source, Subject};

use super::timescale;

/// So many periods in a run are replaced, if the queues allow: enough for their number to be nearly normal.
const REPLACED: f64 = 100.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Truncation {
    pub(crate) cut: f64,
    /// The mean of the periods longer than the cut.
    pub(crate) mean: f64,
}

impl Truncation {
    pub(crate) const NONE: Self = Self { cut: f64::INFINITY, mean: f64::INFINITY };

    fn at(law: Period, cut: f64) -> Self {
        let mean = cut + law.residual_tail(cut) * law.mean() / law.tail(cut);
        if mean.is_finite() && law.tail(cut) > 1e-30 { Self { cut, mean } } else { Self::NONE }
    }

    #[inline(always)]
    pub(crate) fn apply(self, length: f64) -> f64 {
        if length > self.cut { self.mean } else { length }
    }

    /// The same for what is left of a period, given a `uniform` draw.
    pub(crate) fn apply_to_rest(self, rest: f64, uniform: f64) -> f64 {
        if rest > self.cut { self.cut + uniform * (self.mean - self.cut) } else { rest }
    }
}

/// The truncations of the off and the on periods of each source that has any.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Truncations(Vec<(Source, [Truncation; 2])>);

impl Truncations {
    pub(crate) fn new(scenario: &Scenario, horizon: f64) -> Self {
        let buffer = scenario.limit(scenario.buffer_cases() - 1, Subject::Total);
        let mut varying =
            scenario.sources().filter(|copies| !matches!(copies.source, Source::Constant { .. }));
        let is_lone = scenario.classes.len() == 1
            && varying.next().is_some_and(|first| first.count == 1)
            && varying.next().is_none();
        let (excess, memory) =
            (scenario.mean(Subject::Total) - scenario.capacity(), timescale::longest_memory(scenario));
        let truncation = |source: &Source| {
            let Source::OnOff { peak, on, off, .. } = *source else { return None };
            let of = |law: Period, rate: f64| {
                // Alone, a source fills or empties the buffer in a known time. Among others, that varies.
                let crossing = buffer / (excess + rate - source.mean()).abs();
                let forgetting = if is_lone { crossing } else { 4.0 * crossing + 3.0 * memory };
                let periods = horizon / (on.mean() + off.mean());
                let mut cuts =
                    (0..800).map(|step| forgetting.max(law.mean()) * 2_f64.powf(f64::from(step) / 4.0));
                let cut =
                    cuts.find(|&cut| periods * law.tail(cut) <= REPLACED).filter(|_| law.is_subexponential());
                cut.map_or(Truncation::NONE, |cut| Truncation::at(law, cut))
            };
            Some((source.clone(), [of(off, 0.0), of(on, peak)]))
                .filter(|(_, truncations)| *truncations != [Truncation::NONE; 2])
        };
        Self(
            scenario
                .sources()
                .filter(|_| buffer.is_finite())
                .filter_map(|copies| truncation(&copies.source))
                .collect(),
        )
    }

    /// The horizon that holds one of the longest on periods of the fastest source, among those that can overload
    /// the link and whose periods have infinite variance. A shorter run has not seen what decides its mean.
    pub(crate) fn least_horizon(&self, scenario: &Scenario) -> f64 {
        let horizon = |Copies { source, count, .. }: &Copies| match *source {
            Source::OnOff { on, off, .. }
                if on.variance().is_infinite() && timescale::overload(scenario, source) > 0.0 =>
            {
                let cut = Some(self.of(source)[1].cut).filter(|cut| cut.is_finite())?;
                Some((source.peak(), (on.mean() + off.mean()) / on.tail(cut) / *count as f64))
            }
            _ => None,
        };
        scenario
            .sources()
            .filter_map(horizon)
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(0.0, |(_, horizon)| horizon)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn of(&self, source: &Source) -> [Truncation; 2] {
        self.0
            .iter()
            .find(|(known, _)| known == source)
            .map_or([Truncation::NONE; 2], |&(_, truncations)| truncations)
    }
}
