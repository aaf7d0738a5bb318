//! The searches for the least value, the best factor and the best weights.

use fluidq_model::{Metric, Quantity, Subject};

use super::{Choice, Knob, Sizing, needs_buffer};
use crate::admission::weights::{Balance, Goal};
use crate::solve::root;

pub(super) type JudgeOfValues<'a> = &'a mut dyn FnMut(&[f64]) -> Result<Vec<f64>, String>;

/// When a search for the least value may stop, and what it knows already.
#[doc(hidden)]
#[derive(Clone, Default)]
pub struct Search {
    /// The relative gap between a value that meets the targets and one that does not.
    pub tolerance: f64,
    /// For a judge with noise, in powers of e. A value will do if it meets the targets by no more than this or, if this is negative,
    /// misses them by no more. A finer search would only follow the noise.
    pub slack: f64,
    /// Values that cost nothing to judge.
    pub known: Vec<f64>,
}

impl Search {
    /// One to this `tolerance`, by a judge without noise.
    pub fn to(tolerance: f64) -> Self {
        Self { tolerance, ..Self::default() }
    }
}

/// The most by which one step towards a bracket multiplies or divides the distance from the floor.
const LONGEST_STEP: f64 = 16.0;
/// The powers of 2 between which the best factor of a dynamic threshold is looked for.
const ALPHA_OCTAVES: std::ops::RangeInclusive<i32> = -7..=7;

impl Sizing {
    pub(super) fn least(
        &self,
        start: f64,
        Search { tolerance, slack, mut known }: Search,
        judge: JudgeOfValues<'_>,
    ) -> Result<Choice, String> {
        let (floor, top) = self.range();
        let mut seen: Vec<(f64, Result<Vec<f64>, String>)> = Vec::new();
        // A judge that cannot tell counts as a failure.
        let mut margin = |value: f64| {
            let index = seen.iter().position(|known| known.0 == value).unwrap_or_else(|| {
                seen.push((value, judge(&[value])));
                seen.len() - 1
            });
            seen[index].1.as_ref().ok().map(|ratios| self.margin(ratios))
        };
        let start = if start > 0.0 { start.min(top) } else { top / 2.0 };
        // It goes on from the least known value that meets the targets, and first tries the one under that.
        known.sort_by(f64::total_cmp);
        let first_met = known.iter().position(|&value| margin(value).is_some_and(|margin| margin >= 0.0));
        let mut under = first_met.and_then(|place| known[..place].last().copied());
        let mut near = first_met.map_or(start.max(1.001 * floor).min(top), |place| known[place]);
        let (is_met, mut factor) =
            (margin(near).is_some_and(|margin| margin >= 0.0), 1.0 + 30.0 * tolerance.max(5e-3));
        for step in 0..12 {
            let stepped = floor + (near - floor) * if is_met { factor.recip() } else { factor };
            let far = under.take().unwrap_or(stepped.min(top));
            match margin(far) {
                None if step > 2 && !is_met => break,
                found if found.is_some_and(|margin| margin >= 0.0) != is_met => {
                    root(near.min(far), near.max(far), tolerance, |value| {
                        let off = margin(value).unwrap_or(f64::NEG_INFINITY) - slack / 2.0;
                        if off.abs() <= slack.abs() / 2.0 { 0.0 } else { off }
                    });
                    break;
                }
                _ if is_met
                    && matches!(self.knob, Knob::Buffer | Knob::Guarantee | Knob::Burst)
                    && step == 3
                    && margin(0.0).is_some_and(|margin| margin >= 0.0) =>
                {
                    break;
                }
                _ if is_met && far - floor < tolerance * floor => break,
                found => {
                    // Noisy trials are costly, so the next goes at least as far as a line through the last two points.
                    let margins = margin(near).zip(found).filter(|_| slack != 0.0);
                    let steps = margins.map_or(0.0, |(before, now)| now / (before - now)).max(0.0);
                    let reach = (1.0 + steps * (far - near) / (far - floor)).max(0.0);
                    let foreseen = if is_met { reach.recip() } else { reach };
                    (near, factor) = (far, (factor * factor).max(foreseen).min(LONGEST_STEP));
                }
            }
        }
        seen.sort_by(|a, b| a.0.total_cmp(&b.0));
        let met = seen
            .iter()
            .position(|(_, ratios)| ratios.as_ref().is_ok_and(|ratios| self.margin(ratios) >= 0.0));
        let Some(met) = met else {
            let (value, ratios) = seen.swap_remove(seen.len() - 1);
            return Err(ratios.map_or_else(
                |reason| reason,
                |_| match self.knob {
                    Knob::Growth => {
                        format!("the targets are missed even at {:.3e} of the traffic", value.recip())
                    }
                    _ => format!("no value up to {value:.3e} can meet the targets"),
                },
            ));
        };
        let failed = met
            .checked_sub(1)
            .map(|below| seen[below].1.as_ref().map(|_| seen[below].0).map_err(Clone::clone))
            .transpose()?;
        let missed = met.checked_sub(1).and_then(|below| seen[below].1.as_ref().ok()).into_iter().flatten();
        let chosen = missed.zip(&self.targets).filter(|(_, target)| self.is_chosen_for(target.0));
        let first_missed = chosen.max_by(|a, b| a.0.total_cmp(b.0)).map(|(_, target)| target.0);
        let (value, ratios) = seen.swap_remove(met);
        Ok(Choice { values: vec![value], ratios: ratios?, failed, first_missed })
    }

    /// By how many powers of e the targets that the knob is chosen for are met.
    fn margin(&self, ratios: &[f64]) -> f64 {
        let counts = |(_, target): &(&f64, &(Quantity, f64))| self.is_chosen_for(target.0);
        -ratios.iter().zip(&self.targets).filter(counts).map(|(ratio, _)| *ratio).fold(0.0, f64::max).ln()
    }

    /// Whether the knob is chosen to meet the target on this quantity. The others are only reported.
    #[doc(hidden)]
    pub fn is_chosen_for(&self, quantity: Quantity) -> bool {
        match (self.knob, quantity.subject) {
            (Knob::Growth, _) => true,
            _ if !self.bears_on(quantity) => false,
            (Knob::Buffer, _) => needs_buffer(quantity.metric),
            _ if quantity.metric == Metric::IdleShare => false,
            (Knob::Ceiling | Knob::Guarantee, Subject::Class(class)) => {
                self.scenario().members(self.subject).contains(&class)
            }
            _ => true,
        }
    }

    /// Tries every second power of 2, and halves the step round the best down to the `tolerance`. Of equals, the first tried stays.
    pub(super) fn best_alpha(
        &self,
        start: f64,
        tolerance: f64,
        judge: JudgeOfValues<'_>,
    ) -> Result<Choice, String> {
        let mut best =
            Choice { values: vec![start], ratios: judge(&[start])?, failed: None, first_missed: None };
        let mut consider = |best: &mut Choice, alpha: f64| {
            if let Ok(choice) = judge(&[alpha]).map(|ratios| Choice {
                values: vec![alpha],
                ratios,
                failed: None,
                first_missed: None,
            }) && choice.worst_ratio() < best.worst_ratio()
            {
                *best = choice;
            }
        };
        ALPHA_OCTAVES.step_by(2).for_each(|octave| consider(&mut best, 2_f64.powi(octave)));
        let [least, most] = [ALPHA_OCTAVES.start(), ALPHA_OCTAVES.end()].map(|&octave| 2_f64.powi(octave));
        let mut factor = 2.0_f64;
        while factor > 1.0 + 10.0 * tolerance {
            let beside = [best.values[0] / factor, best.values[0] * factor];
            beside
                .into_iter()
                .filter(|alpha| (least..=most).contains(alpha))
                .for_each(|alpha| consider(&mut best, alpha));
            factor = factor.sqrt();
        }
        Ok(best)
    }

    /// Classes without a target get no weight, because any would come from those that have one.
    pub(super) fn weights(
        &self,
        start: &[f64],
        tolerance: f64,
        judge: JudgeOfValues<'_>,
    ) -> Result<Choice, String> {
        let classes: Vec<usize> = self
            .targets
            .iter()
            .filter_map(
                |target| if let Subject::Class(class) = target.0.subject { Some(class) } else { None },
            )
            .collect();
        let spread = |shares: &[f64]| {
            (0..start.len())
                .map(|class| {
                    classes.iter().position(|&other| other == class).map_or(0.0, |place| shares[place])
                })
                .collect::<Vec<f64>>()
        };
        let mut balance = Balance::new(
            &classes.iter().map(|&class| start[class].max(0.01 / start.len() as f64)).collect::<Vec<_>>(),
        );
        let mut best: Option<Choice> = None;
        let strains = |shares: &[f64]| {
            let values = spread(shares);
            let ratios = match judge(&values) {
                Ok(ratios) => ratios,
                // Where the judge cannot tell, the classes that have lost weight are taken to need it back.
                Err(reason) => {
                    return best
                        .as_ref()
                        .map(|best| {
                            classes
                                .iter()
                                .map(|&class| (best.values[class] - values[class]).signum() * 0.99)
                                .collect()
                        })
                        .ok_or(reason);
                }
            };
            let strains = ratios
                .iter()
                .map(|ratio| ratio.max(1e-300).ln())
                .map(|log| log / (log.abs() + 10.0))
                .collect();
            let choice = Choice { values, ratios, failed: None, first_missed: None };
            if best.as_ref().is_none_or(|best| choice.worst_ratio() < best.worst_ratio()) {
                best = Some(choice);
            }
            Ok(strains)
        };
        balance.search(Goal::Least(tolerance), strains)?;
        best.ok_or_else(|| "no weights could be judged".to_owned())
    }
}
