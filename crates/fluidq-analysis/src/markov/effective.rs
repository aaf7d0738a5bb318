//! The effective-bandwidth approximation P(Q > x) ≈ L·e^(−θx) for the queue of `lzt`,
//! which has the constant rate c* = g_i + Σ β_j·g_j and is fed by class i and the departures of the
//! others, scaled by β_j.
//!
//! θ is where the parts' effective bandwidths add up to c*. With R their summed stationary rate, L is
//! the Chernoff bound on P(R > c*), or in the loss form E[(R − c*)⁺]/E[R]. No product space is built.

use fluidq_model::{Metric, Quantity, Scenario, Subject};
use rayon::prelude::*;

use super::bandwidth::Bandwidth;
use super::departures::{Group, claim, groups};
use super::excess::{Term, log_chernoff, log_excess};
use super::{Budget, Mix};
use crate::alike::{first_alike, kinds};
use crate::effort::{Allowance, Effort, Stop};
use crate::findings::{Applies, Findings, Role, require};
use crate::solve::positive_root;

/// The most states of a class whose departures are worked out.
const MOST_STATES: f64 = 1000.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Chernoff,
    Loss,
    /// Chernoff's L, with the bandwidths of the true departures in place of their chains'.
    TrueDepartures,
}

impl Form {
    pub(super) fn predict(
        self,
        scenario: &Scenario,
        Allowance { effort, stop }: Allowance<'_>,
        findings: &mut Findings,
    ) -> Applies {
        within_effort(scenario, effort)?;
        let (link, first) = (Link::new(scenario, self, stop)?, first_alike(scenario));
        let solve = |class: usize| {
            (first[class] == class && !stop.is_set()).then(|| link.queue(class).tail()).flatten()
        };
        let solved: Vec<Option<Tail>> = (0..first.len()).into_par_iter().map(solve).collect();
        for (class, &first) in first.iter().enumerate() {
            match &solved[first] {
                Some(tail) => {
                    let tails: Vec<f64> = scenario.levels().iter().map(|&level| tail.at(level)).collect();
                    findings.add_tails(
                        scenario,
                        Subject::Class(class),
                        &tails,
                        Role::Approximation,
                        &tail.note,
                    );
                }
                None => findings.decline_as_overloaded(scenario, class),
            }
        }
        Ok(())
    }

    /// Each class's tail at a level of its own. It is 1 if the bounding queue is not stable.
    pub(super) fn tails_at(self, scenario: &Scenario, levels: &[f64], stop: Stop<'_>) -> Applies<Vec<f64>> {
        let link = Link::new(scenario, self, stop)?;
        let tail = |(class, &level)| link.queue(class).tail().map_or(1.0, |tail| tail.at(level));
        Ok(levels.iter().enumerate().map(tail).collect())
    }

    /// For each of the `targets` that is on a class's tail, its effective bandwidth and c*.
    pub(super) fn bandwidths(
        self,
        scenario: &Scenario,
        targets: &[(Quantity, f64)],
        stop: Stop<'_>,
    ) -> Applies<Vec<Option<(f64, f64)>>> {
        let link = Link::new(scenario, self, stop)?;
        let of_target = |&(quantity, probability): &(Quantity, f64)| match (quantity.subject, quantity.metric)
        {
            (Subject::Class(class), Metric::Tail(level)) if !stop.is_set() => {
                let queue = link.queue(class);
                Some((queue.effective_bandwidth(level, probability), queue.capacity))
            }
            _ => None,
        };
        Ok(targets.iter().map(of_target).collect())
    }
}

/// Every kind of class is weighed against every other, so the work grows as the square of their number.
fn within_effort(scenario: &Scenario, effort: Effort) -> Applies {
    require(
        kinds(&first_alike(scenario)).len() <= 100 || effort == Effort::Thorough,
        "past 100 unlike classes it runs only if it is asked for by name",
    )
}

/// Classes that are alike, as they feed their own queue and as they weigh on the others.
struct Kind {
    class: usize,
    members: u64,
    sources: Vec<(Bandwidth, u64)>,
    /// `None` past the state limit, where the sources stand in.
    departures: Option<[(Bandwidth, u64); 1]>,
    guarantee: f64,
    /// The decay rate past which the true departures are limited by the guarantee. Only their form finds it.
    saturation: f64,
}

impl Kind {
    /// The sum of some `rate` over its sources.
    fn sum(&self, rate: impl Fn(&Bandwidth) -> f64) -> f64 {
        self.sources.iter().map(|(part, count)| *count as f64 * rate(part)).sum()
    }

    /// Λ(θ)
    fn cumulant(&self, decay: f64) -> f64 {
        decay * self.sum(|part| part.at(decay))
    }

    /// The u at which Λ′(u) is the guarantee.
    fn find_saturation(&self) -> f64 {
        const STEP: f64 = 1e-4;
        if self.sum(|part| part.peak) <= self.guarantee {
            return f64::INFINITY;
        }
        if self.sum(|part| part.mean) >= self.guarantee {
            return 0.0;
        }
        let slope = |at: f64| {
            (self.cumulant(at * (1.0 + STEP)) - self.cumulant(at * (1.0 - STEP))) / (2.0 * STEP * at)
        };
        let guess = self.sources.iter().map(|(part, _)| part.typical_decay()).find(|guess| guess.is_normal());
        positive_root(guess.unwrap_or(1.0), 1e-7, |decay| slope(decay) - self.guarantee)
    }

    /// The effective bandwidth of the true departures.
    fn departure_bandwidth(&self, decay: f64) -> f64 {
        match self.saturation {
            0.0 => self.guarantee,
            at if decay <= at => self.sum(|part| part.at(decay)),
            at => self.guarantee + (self.cumulant(at) - self.guarantee * at) / decay,
        }
    }
}

struct Link<'a> {
    scenario: &'a Scenario,
    form: Form,
    kinds: Vec<Kind>,
    first: Vec<usize>,
}

impl<'a> Link<'a> {
    fn new(scenario: &'a Scenario, form: Form, stop: Stop<'_>) -> Applies<Self> {
        let groups =
            groups(scenario, Budget { most_states: MOST_STATES, left: 8.0 * MOST_STATES.powi(3) }, stop)?;
        let interpolate = groups.len() > 32;
        let bandwidths = |mix: Mix| {
            mix.into_iter().map(|(fluid, count)| (Bandwidth::new(fluid, interpolate), count)).collect()
        };
        let kind = |Group { class, members, sources, departures }| {
            let departures = departures.ok().map(|fluid| [(Bandwidth::new(fluid, interpolate), 1)]);
            let guarantee = scenario.guaranteed_rate(class);
            Kind { class, members, sources: bandwidths(sources), departures, guarantee, saturation: 0.0 }
        };
        let mut kinds: Vec<Kind> = groups.into_iter().map(kind).collect();
        let cost: f64 = kinds.iter().flat_map(|kind| &kind.sources).map(|(part, _)| part.cost()).sum();
        require(cost < 2e8, "a single source has too many densely linked states; the limit is about 500")?;
        if form == Form::TrueDepartures {
            kinds
                .par_iter_mut()
                .filter(|_| !stop.is_set())
                .for_each(|kind| kind.saturation = kind.find_saturation());
        }
        Ok(Self { scenario, form, kinds, first: first_alike(scenario) })
    }

    fn queue(&self, class: usize) -> Queue<'_> {
        let (scenario, class) = (self.scenario, self.first[class]);
        let mut queue = Queue {
            form: self.form,
            own: &self.kinds[self.kinds.partition_point(|kind| kind.class < class)],
            neighbours: Vec::new(),
            parts: Vec::new(),
            capacity: scenario.guaranteed_rate(class),
            stand_ins: 0,
            work: 4e8 / self.kinds.len() as f64,
        };
        for kind in &self.kinds {
            if kind.class == class {
                queue.parts.extend(kind.sources.iter().map(|(part, count)| (part, 1.0, *count)));
            }
            let (others, scale) =
                (kind.members - u64::from(kind.class == class), claim(scenario, class, kind.class));
            if others > 0 && scale > 0.0 {
                let parts = kind.departures.as_ref().map_or(&kind.sources[..], |departures| departures);
                queue.parts.extend(parts.iter().map(|(part, count)| (part, scale, count * others)));
                queue.neighbours.push((kind, scale, others));
                queue.capacity += scale * others as f64 * scenario.guaranteed_rate(kind.class);
                queue.stand_ins += if kind.departures.is_none() { others } else { 0 };
            }
        }
        queue
    }
}

/// The queue that bounds one class's.
struct Queue<'a> {
    form: Form,
    own: &'a Kind,
    /// Each with its scale and its number of classes.
    neighbours: Vec<(&'a Kind, f64, u64)>,
    /// The chains of both, each with its scale and its number of copies.
    parts: Vec<(&'a Bandwidth, f64, u64)>,
    /// c*
    capacity: f64,
    stand_ins: u64,
    work: f64,
}

/// L·e^(−θx)
struct Tail {
    log_factor: f64,
    decay: f64,
    note: String,
}

impl Tail {
    fn at(&self, level: f64) -> f64 {
        (self.log_factor - self.decay * level).exp()
    }
}

impl Queue<'_> {
    fn sum(&self, rate: impl Fn(&Bandwidth, f64) -> f64) -> f64 {
        self.parts.iter().map(|&(part, scale, count)| count as f64 * scale * rate(part, scale)).sum()
    }

    fn bandwidth(&self, decay: f64) -> f64 {
        if self.form != Form::TrueDepartures {
            return self.sum(|part, scale| part.at(scale * decay));
        }
        let neighbour = |&(kind, scale, count): &(&Kind, f64, u64)| {
            count as f64 * scale * kind.departure_bandwidth(scale * decay)
        };
        self.own.sum(|part| part.at(decay)) + self.neighbours.iter().map(neighbour).sum::<f64>()
    }

    /// `None` if the queue is not stable.
    fn tail(&self) -> Option<Tail> {
        let mut notes = Vec::new();
        if self.stand_ins > 0 {
            notes.push(format!(
                "own sources stand in for the departures of {} other class(es), past the state limit",
                self.stand_ins
            ));
        }
        if self.sum(|part, _| part.peak) <= self.capacity * (1.0 + 1e-12) {
            notes.push("the peaks add up to no more than c*".to_owned());
            return Some(Tail { log_factor: f64::NEG_INFINITY, decay: 0.0, note: notes.join("; ") });
        }
        let mean =
            Some(self.sum(|part, _| part.mean)).filter(|mean| *mean < self.capacity * (1.0 - 1e-12))?;
        let terms: Vec<Term<'_>> = self
            .parts
            .iter()
            .map(|&(part, scale, count)| Term { fluid: &part.fluid, scale, count })
            .collect();
        let log_factor = if self.form != Form::Loss {
            log_chernoff(&terms, self.capacity)
        } else {
            let (log_excess, is_exact) = log_excess(&terms, self.capacity, self.work);
            if !is_exact {
                notes.push("L by integration through the saddle point".to_owned());
            }
            log_excess - mean.ln()
        };
        let varying = self.parts.iter().filter(|(part, ..)| part.peak > part.mean);
        let guess =
            varying.map(|(part, scale, _)| part.typical_decay() / scale).find(|guess| guess.is_normal());
        let decay = positive_root(guess.unwrap_or(1.0), 1e-11, |decay| self.bandwidth(decay) - self.capacity);
        Some(Tail { log_factor, decay, note: notes.join("; ") })
    }

    /// The rate that the queue needs for P(Q > `level`) ≤ `probability`.
    fn effective_bandwidth(&self, level: f64, probability: f64) -> f64 {
        match self.tail().map_or(0.0, |tail| tail.log_factor) - probability.ln() {
            gap if gap > 0.0 => self.bandwidth(gap / level),
            _ => self.sum(|part, _| part.mean),
        }
    }
}
