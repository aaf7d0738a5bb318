//! `markov-exact`: the total queue of Markov fluid input, which is that of one first-in-first-out queue.

use fluidq_model::{Metric, Quantity, Scenario, Subject};

use super::fluid::{Fluid, states};
use super::queue::{Queue, drifts, is_stable};
use super::separable::Terms;
use super::{Budget, finite, mix};
use crate::Assumption::{MarkovInput, SharedBuffer};
use crate::Method;
use crate::effort::Allowance;
use crate::findings::{Applies, Findings, Role, whole_link};

/// Up to so many states, doubling takes a few milliseconds, and it keeps more digits than the eigenvalues do.
const FEW_STATES: usize = 100;

pub(crate) const METHOD: Method =
    Method::new("markov-exact", Role::Exact, &[MarkovInput, SharedBuffer], predict);

fn predict(scenario: &Scenario, allowance: Allowance<'_>, findings: &mut Findings) -> Applies {
    let sources = mix(scenario.sources(), scenario.capacity())?;
    let crossed = if scenario.measure.crossings { scenario.levels() } else { &[] };
    Budget::new(allowance.effort)
        .spend(states(&sources), if scenario.buffer.is_some() { scenario.buffer_cases() + 1 } else { 1 })?;
    let fluid = Fluid::sum(&sources);
    let drifts = drifts(&fluid, |_| scenario.capacity());

    if scenario.buffer.is_none() {
        let is_separable = fluid.len() > FEW_STATES && crossed.is_empty() && is_stable(&fluid, &drifts);
        let terms = is_separable.then(|| Terms::new(&sources, scenario.capacity(), &drifts, allowance.stop));
        let (tails, mean, crossings) = match terms.flatten() {
            Some(terms) => (terms.tails(scenario.levels()), terms.mean(), Vec::new()),
            None => {
                let queue = Queue::new(&fluid, &drifts, allowance.stop)
                    .ok_or("it needs a load under 1, or a finite buffer")?;
                (queue.tails(scenario.levels()), queue.mean(), queue.crossings(crossed))
            }
        };
        for subject in whole_link(scenario) {
            findings.add_tails(scenario, subject, &tails, Role::Exact, "");
            findings.add(Quantity::new(subject, Metric::MeanQueue), mean, Role::Exact, "");
            for (&level, &rate) in crossed.iter().zip(&crossings) {
                findings.add(Quantity::new(subject, Metric::CrossingRate(level)), rate, Role::Exact, "");
            }
        }
        return Ok(());
    }
    let sizes: Vec<f64> =
        (0..scenario.buffer_cases()).map(|case| scenario.limit(case, Subject::Total)).collect();
    for (case, queue) in finite::solve(&fluid, &drifts, &sizes, [scenario.levels(), crossed], allowance.stop)?
        .iter()
        .enumerate()
    {
        for subject in whole_link(scenario) {
            let tails = scenario.levels().iter().zip(queue.tails.iter().chain(std::iter::repeat(&0.0)));
            let crossings = crossed.iter().zip(queue.crossings.iter().chain(std::iter::repeat(&0.0)));
            for (metric, value) in tails
                .map(|(&level, &tail)| (Metric::Tail(level), tail))
                .chain([(Metric::MeanQueue, queue.mean)])
                .chain(crossings.map(|(&level, &rate)| (Metric::CrossingRate(level), rate)))
            {
                findings.add(Quantity::new(subject, metric).in_case(case), value, Role::Exact, "");
            }
            findings.add_loss(scenario, (subject, case), queue.loss_rate, Role::Exact, "");
        }
    }
    Ok(())
}
