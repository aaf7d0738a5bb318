//! The most probable way to a level, and the exponent E in its probability e^(−E/2).

use fluidq_model::share;

use super::input::Input;
use super::normal::log_tail;
use crate::solve::least;

/// An input and the rate at which it is served.
#[derive(Clone, Copy)]
pub(super) struct Served<'a> {
    pub(super) input: &'a Input,
    pub(super) rate: f64,
}

fn quotient(top: f64, bottom: f64) -> f64 {
    if top == 0.0 { 0.0 } else { top / bottom }
}

impl Served<'_> {
    /// The work over the mean that builds a queue of `level` within `time`.
    fn needed(self, level: f64, time: f64) -> f64 {
        level + (self.rate - self.input.mean) * time
    }

    /// That work in standard deviations. At time 0 it is the limit for an empty queue.
    pub(super) fn deviations(self, level: f64, time: f64) -> f64 {
        match time {
            0.0 => quotient(self.needed(0.0, 1.0), self.input.rate_variance().sqrt()),
            _ => quotient(self.needed(level, time), self.input.variance(time).sqrt()),
        }
    }

    /// k: the work over the mean on the most probable path, per unit of covariance.
    pub(super) fn pull(self, level: f64, time: f64) -> f64 {
        Some(quotient(self.needed(level, time).max(0.0), self.input.variance(time)))
            .filter(|pull| pull.is_finite())
            .unwrap_or(0.0)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Exponent {
    /// h for one queue; G if the others have to fill their guarantee too.
    pub(super) value: f64,
    /// t*, the time that the queue takes to build.
    pub(super) time: f64,
    /// The logarithm of the product of the normal tails.
    pub(super) log_lower: f64,
}

/// The exponent for `own` to reach `level`, while the `others`, if any, send at least what they are served.
pub(super) fn exponent(own: Served<'_>, others: Option<Served<'_>>, level: f64) -> Exponent {
    let deviations =
        |time: f64| [Some(own.deviations(level, time)), others.map(|others| others.deviations(0.0, time))];
    let value = |time: f64| deviations(time).into_iter().flatten().map(|z| z.max(0.0).powi(2)).sum::<f64>();
    let time = if level == 0.0 {
        0.0
    } else {
        let spare = |served: Served<'_>| (served.rate - served.input.mean).abs();
        let scale = level / spare(own).max(others.map_or(0.0, spare));
        // For one queue t* = scale·H/(1 − H), where H is half the slope of ln v against ln t at t*.
        let (time, found) = least(scale * 1e-4, scale * 1e6, value);
        if (scale * 2e-4..scale * 5e5).contains(&time) || found == 0.0 {
            time
        } else {
            least(scale * 1e-30, scale * 1e30, value).0
        }
    };
    Exponent {
        value: value(time),
        time,
        log_lower: deviations(time).into_iter().flatten().map(log_tail).sum(),
    }
}

/// The expected work of `input` between the `times`, which run from −t* to 0, on a path with this `pull`.
pub(super) fn work(input: &Input, pull: f64, times: &[f64]) -> Vec<f64> {
    // The times lie alike from either end, so each variance serves twice.
    let variances: Vec<f64> = times.iter().map(|time| input.variance(-time)).collect();
    let since_start = |(time, (from_start, to_end)): (&f64, (&f64, &f64))| {
        input.mean * time + pull * (from_start - to_end) / 2.0
    };
    let sums: Vec<f64> = times.iter().zip(variances.iter().rev().zip(&variances)).map(since_start).collect();
    sums.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// Feeds each class's `work` to a link that starts empty, and shows `observe` the queues after each step.
pub(super) fn feed(
    capacity: f64,
    weights: &[f64],
    times: &[f64],
    work: &[Vec<f64>],
    mut observe: impl FnMut(&[f64]),
) -> Vec<f64> {
    let (mut queues, mut served) = (vec![0.0; weights.len()], vec![0.0; weights.len()]);
    for (step, pair) in times.windows(2).enumerate() {
        queues.iter_mut().zip(work).for_each(|(queue, work)| *queue += work[step]);
        share(capacity * (pair[1] - pair[0]), weights, &queues, &mut served);
        queues.iter_mut().zip(&served).for_each(|(queue, served)| *queue -= served);
        observe(&queues);
    }
    queues
}

/// The queues at the end of the most probable path to a positive total of `level`, as shares of it.
pub(super) fn final_shares(
    inputs: &[&Input],
    weights: &[f64],
    link: Served<'_>,
    level: f64,
    span: f64,
) -> Vec<f64> {
    // The rates change fastest at both ends, so the steps crowd there.
    const STEPS: u32 = 128;
    let place = |step: u32| {
        (1.0 - f64::from(step) / f64::from(STEPS)).powi(2) * (1.0 + 2.0 * f64::from(step) / f64::from(STEPS))
    };
    let times: Vec<f64> = (0..=STEPS).map(|step| -span * place(step)).collect();
    let work: Vec<Vec<f64>> =
        inputs.iter().map(|input| work(input, link.pull(level, span), &times)).collect();
    feed(link.rate, weights, &times, &work, |_| ()).iter().map(|queue| queue / level).collect()
}
