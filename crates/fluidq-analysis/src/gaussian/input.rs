//! The mean and the variance function of a class, or of several together.

use std::sync::Arc;

use fluidq_model::exhaustive::{Kind, Markov, Trace};
use fluidq_model::{Copies, Scenario, Subject, Variance};

use super::chain_variance::{ChainVariance, MOST_STATES};
use super::measured::Measured;
use crate::effort::Stop;
use crate::findings::{Applies, require};

#[derive(Clone, Debug)]
enum Term {
    Closed(Variance),
    /// With the variance of the rate, and the number of copies.
    Chain(Arc<ChainVariance>, f64, f64),
    Measured(Arc<Measured>),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Input {
    pub(super) mean: f64,
    terms: Vec<Term>,
}

impl Input {
    /// The input of each class.
    pub(super) fn of_classes(scenario: &Scenario, stop: Stop<'_>) -> Applies<Vec<Self>> {
        let class = |index: usize| {
            let mut input = Self { mean: scenario.mean(Subject::Class(index)), terms: Vec::new() };
            for copies in scenario.classes[index].present() {
                stop.check()?;
                term(copies)?.into_iter().for_each(|term| input.add(term));
            }
            Ok(input)
        };
        let inputs = (0..scenario.classes.len()).map(class).collect::<Applies<Vec<Self>>>()?;
        require(inputs.iter().any(|input| input.size() > 0), "it needs some random traffic")?;
        Ok(inputs)
    }

    pub(super) fn pooled<'a>(inputs: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut pool = Self::default();
        for input in inputs {
            pool.mean += input.mean;
            input.terms.iter().for_each(|term| pool.add(term.clone()));
        }
        pool
    }

    /// Adds a term, to an earlier one of the same shape if there is one among the first few.
    fn add(&mut self, term: Term) {
        use Variance::{Power, Relaxing};
        for known in self.terms.iter_mut().take(16) {
            match (known, &term) {
                (
                    Term::Closed(Power { variance, hurst: shape }),
                    Term::Closed(Power { variance: more, hurst: other }),
                )
                | (
                    Term::Closed(Relaxing { variance, timescale: shape }),
                    Term::Closed(Relaxing { variance: more, timescale: other }),
                ) if shape == other => {
                    return *variance += more;
                }
                _ => {}
            }
        }
        self.terms.push(term);
    }

    /// The number of terms, which is what one value of the variance costs.
    pub(super) fn size(&self) -> usize {
        self.terms.len()
    }

    pub(super) fn variance(&self, time: f64) -> f64 {
        let of = |term: &Term| match term {
            Term::Closed(variance) => variance.at(time),
            Term::Chain(table, _, copies) => copies * table.at(time),
            Term::Measured(measured) => measured.at(time),
        };
        self.terms.iter().fold(0.0, |sum, term| sum + of(term))
    }

    /// The longest time for which every trace among the terms was measured, if there is one.
    pub(super) fn measured_until(&self) -> Option<f64> {
        self.terms
            .iter()
            .filter_map(
                |term| if let Term::Measured(measured) = term { Some(measured.until()) } else { None },
            )
            .reduce(f64::min)
    }

    /// The limit of v(t)/t² at t = 0, which is infinite unless the input is smooth.
    pub(super) fn rate_variance(&self) -> f64 {
        let of = |term: &Term| match *term {
            Term::Closed(Variance::Relaxing { variance, .. }) => variance,
            Term::Closed(_) => f64::INFINITY,
            Term::Chain(_, variance, copies) => variance * copies,
            Term::Measured(ref measured) => measured.rate_variance(),
        };
        self.terms.iter().fold(0.0, |sum, term| sum + of(term))
    }
}

fn term(Copies { source, count, .. }: &Copies) -> Applies<Option<Term>> {
    if let Some(variance) = source.variance() {
        return Ok(source.is_random().then(|| Term::Closed(variance.times(*count as f64))));
    }
    match source.kind() {
        Kind::Trace(Trace { values, scale, slot }) => {
            Ok(Measured::new(values, scale, slot)?.map(|measured| Term::Measured(Arc::new(measured))))
        }
        Kind::Markov(_) if !source.is_random() => Ok(None),
        Kind::Markov(Markov(chain)) if chain.rates().len() <= MOST_STATES => {
            Ok(Some(Term::Chain(Arc::new(ChainVariance::new(chain)), chain.rate_variance(), *count as f64)))
        }
        Kind::Markov(_) => Err(format!("it takes Markov sources of up to {MOST_STATES} states")),
        Kind::OnOff(_) => {
            Err("it needs a variance function, which on-off sources with other than exponential periods lack"
                .to_owned())
        }
        Kind::Constant(_) | Kind::Fbm(_) | Kind::Ou(_) | Kind::Poisson(_) => {
            Err("it needs a variance function".to_owned())
        }
    }
}
