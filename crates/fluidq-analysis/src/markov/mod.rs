//! Methods for Markov-modulated fluid input: constant and Markov sources, on-off ones with phase-type periods, and exponential sessions.

pub(crate) mod backlog_aware;
mod bandwidth;
mod bounds;
mod bufferless;
mod class_queue;
pub(crate) mod departure_bandwidth;
mod departures;
mod effective;
pub(crate) mod effective_bandwidth;
pub(crate) mod effective_bandwidth_loss;
pub(crate) mod exact;
mod excess;
mod finite;
mod fluid;
pub(crate) mod isolated;
pub(crate) mod lzt;
mod queue;
mod riccati;
mod separable;
mod sessions;

use fluidq_model::Copies;

use crate::Effort;
use crate::findings::Applies;
pub(crate) use bufferless::bufferless_loss;
use fluid::Fluid;
pub(crate) use sessions::is_markov;

/// Independent chains, each with its number of copies.
pub(crate) type Mix = Vec<(Fluid, u64)>;

/// The sources as chains, with equal ones together. They feed a queue that is served at this `capacity` at most.
fn mix<'a>(sources: impl Iterator<Item = &'a Copies>, capacity: f64) -> Applies<Mix> {
    let mut kinds: Vec<Copies> = Vec::new();
    for copies in sources {
        // Past a few dozen kinds nothing is solved on the product space, so the search can be short.
        match kinds.iter_mut().take(64).find(|kind| kind.source == copies.source) {
            Some(kind) => kind.count += copies.count,
            None => kinds.push(copies.clone()),
        }
    }
    let chain = |kind: &Copies| match kind.source.chain() {
        Some(chain) if kind.source.is_random() => Ok((Fluid::from_chain(&chain), kind.count)),
        Some(chain) => Ok((Fluid::constant(chain.mean() * kind.count as f64), 1)),
        None => Ok((sessions::as_fluid(kind, capacity)?, 1)),
    };
    kinds.iter().map(chain).collect()
}

/// The dense algebra that a method may still do, which grows as the cube of the states.
struct Budget {
    most_states: f64,
    left: f64,
}

impl Budget {
    fn new(effort: Effort) -> Self {
        let most_states: f64 = match effort {
            Effort::Brief => 100.0,
            Effort::Repeated => 700.0,
            Effort::Quick => 2500.0,
            Effort::Thorough => 6000.0,
        };
        Self { most_states, left: 2.0 * most_states.powi(3) }
    }

    /// Pays for solving a chain of this many `states` so many `times`.
    fn spend(&mut self, states: f64, times: usize) -> Applies {
        let cost = states.powi(3) * times as f64;
        let count = if states < 1e9 { format!("{states:.0}") } else { "over 1e9".to_owned() };
        let cause = if states > self.most_states {
            format!("{count} states are past the limit of {}", self.most_states)
        } else if cost > self.left {
            format!("solving {count} states for every class and buffer size is past the limit on work")
        } else {
            self.left -= cost;
            return Ok(());
        };
        let more = if self.most_states < 6000.0 {
            " (the limit is 6000 states for a method asked for by name)"
        } else {
            ""
        };
        Err(format!("{cause}{more}; `effective-bandwidth` scales to any size"))
    }
}
