//! Puts the targets to a simulation.

use fluidq_model::{Estimator, Invalid, Quantity, SweepPoint};
use fluidq_sim::{Estimate, Outcome, Runner, Status, can_sample, horizon_at};

use crate::control::Control;
use crate::tasks::cross_check::{Made, cross_check};
use crate::tasks::targets::{RARE, floor_for, meets};

/// The precision of the first try by the samplers. It decides a target that the truth is a third away from.
const ROUGH: f64 = 0.15;
/// The seconds of work for that try, and for the longer plain run.
const ROUGH_SECONDS: f64 = 2.0;
const LONGER_SECONDS: f64 = 8.0;

/// The ways to try again, from the cheapest.
#[derive(Clone, Copy, PartialEq)]
enum Retry {
    RoughSampling,
    FineSampling,
    LongerRun,
}

/// Whether an estimate is sound, and within the [`ROUGH`] precision.
fn is_narrow(estimate: &Estimate) -> bool {
    estimate.status() == Status::Ok
        && estimate.interval.is_some_and(|(low, high)| high - low <= 2.0 * ROUGH * estimate.value)
}

/// A run at the `targets`, in which those that it leaves undecided are tried again with more effort. Each is
/// cross-checked, also against what the methods that were `asked` have `made` of the targets.
pub(super) fn simulate(
    point: &SweepPoint,
    targets: &[(Quantity, f64)],
    (asked, made): (&[&str], &[Made<'_>]),
    control: &Control<'_>,
) -> Result<Outcome, Invalid> {
    let is_precise = point.scenario.simulation.precision.is_some();
    let run = |stage: &str, point: SweepPoint, targets: &[(Quantity, f64)]| {
        let is_target = |_, quantity: Quantity| targets.iter().any(|target| target.0 == quantity);
        let progress = |share| control.report(stage, share);
        progress(0.0);
        let runner = Runner::new().only(&is_target).progress(&progress).stop_on(control.flag());
        let runner = if point.scenario.simulation.precision == Some(ROUGH) && !is_precise {
            runner.budget(ROUGH_SECONDS)
        } else {
            runner
        };
        let mut outcome =
            runner.run_points(std::slice::from_ref(&point)).map_err(|refusal| refusal.reason)?.remove(0);
        cross_check(&point, &mut outcome, asked, made.iter().cloned(), control.flag());
        Ok::<_, Invalid>(outcome)
    };
    let point = point.at_targets()?.edit(|_, simulation| simulation.floor = floor_for(point, targets))?;
    let settings = &point.scenario.simulation;
    let with = |estimator, precision, horizon| {
        point.edit(|_, simulation| {
            (simulation.estimator, simulation.precision, simulation.horizon) = (estimator, precision, horizon)
        })
    };
    let is_default = settings.horizon.is_none() && !is_precise;
    let can_take = |targets: &[(Quantity, f64)]| {
        settings.estimator != Estimator::RareEvent
            && can_sample(&point, targets.iter().map(|target| target.0))
    };
    // A plain run could only refuse such targets, and the pilot of `auto` sees where it would.
    let starts_sampled = is_default
        && !settings.is_estimator_given
        && point.network.is_none()
        && targets.iter().all(|target| target.1 < RARE)
        && can_take(targets);
    let first = if starts_sampled { with(Estimator::Auto, Some(ROUGH), None)? } else { point.clone() };
    let (mut outcome, mut is_sampled) = (run("simulating", first, targets)?, starts_sampled);
    for retry in [Retry::RoughSampling, Retry::FineSampling, Retry::LongerRun] {
        let may_gain = |estimate: &Estimate, target: f64| {
            let is_sound = estimate.status() == Status::Ok;
            match retry {
                Retry::RoughSampling => {
                    !is_sampled && !is_precise && point.network.is_none() && !is_narrow(estimate)
                }
                // The same paths would only fail again.
                Retry::FineSampling => !is_sampled || is_sound,
                Retry::LongerRun => {
                    is_default && !(is_sampled && is_sound && (target < RARE || is_narrow(estimate)))
                }
            }
        };
        let is_open = |(quantity, target): &(Quantity, f64)| {
            let estimate = outcome.estimates.get(quantity);
            estimate.is_some_and(|estimate| {
                meets(&point, estimate, *target).is_none() && may_gain(estimate, *target)
            })
        };
        let open = Vec::from_iter(targets.iter().copied().filter(is_open));
        if open.is_empty() || retry != Retry::LongerRun && !can_take(&open) {
            continue;
        }
        let mut again = match retry {
            Retry::RoughSampling => {
                run("sampling rare events", with(Estimator::RareEvent, Some(ROUGH), None)?, &open)?
            }
            Retry::FineSampling => {
                run("sampling rare events", with(Estimator::RareEvent, None, None)?, &open)?
            }
            Retry::LongerRun => run(
                "simulating for longer",
                with(Estimator::Plain, None, Some(horizon_at(&point, LONGER_SECONDS)?))?,
                &open,
            )?,
        };
        is_sampled = true;
        for (quantity, target) in open {
            let was_sound = outcome.estimates[&quantity].status() == Status::Ok;
            let is_better = |estimate: &Estimate| {
                estimate.interval.is_some() && !(estimate.is_doubtful && was_sound)
                    || meets(&point, estimate, target).is_some()
            };
            outcome
                .estimates
                .extend(again.estimates.remove_entry(&quantity).filter(|(_, estimate)| is_better(estimate)));
        }
    }
    Ok(outcome)
}

#[cfg(test)]
mod tests {
    use fluidq_model::{Class, Metric, Period, Source, Spec, Subject};

    use super::*;

    #[test]
    fn a_negligible_value_meets_a_target_over_its_bound_unless_it_is_in_doubt() {
        let source = Source::on_off(2.0, Period::exponential(1.0), Period::exponential(2.0));
        let spec = Spec::with_capacity(1.0).class(Class::new("a", 1.0).source(source));
        let scenario = spec.levels([1.0]).horizon(1e3).check().unwrap();
        let tail = Quantity::new(Subject::Total, Metric::Tail(1.0));
        let mut estimate = fluidq_sim::simulate(&scenario).unwrap().estimates[&tail].clone();
        let scenario = SweepPoint::from(scenario);
        (estimate.value, estimate.interval) = (0.0, Some((0.0, 1e-31)));
        (estimate.is_negligible, estimate.is_doubtful) = (true, false);
        assert_eq!([1e-30, 1e-40].map(|target| meets(&scenario, &estimate, target)), [Some(true), None]);
        assert_eq!(floor_for(&scenario, &[(tail, 1e-40)]), 1e-40);
        estimate.doubt("of a test");
        assert_eq!(meets(&scenario, &estimate, 1e-30), None);
    }
}
