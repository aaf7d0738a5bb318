//! Exponential sessions as a birth-death chain, which is cut where no queue could tell.
//!
//! With n sessions under way on average, each of rate r, a long queue at the capacity c is built while about (c/r)²/n are.
//! That is their mean number under the tilt at which their effective bandwidth is c. No smaller service needs more.

use fluidq_model::exhaustive::{Definition, Kind, Sessions};
use fluidq_model::{Copies, Period, Source, limits};

use super::fluid::Fluid;
use crate::Assumption;
use crate::findings::{Applies, require};

/// The chain goes on for so many standard deviations past that number, and so many sessions more. Under 1e-9 lies beyond.
const DEVIATIONS: f64 = 6.0;
const MARGIN: f64 = 10.0;

fn exponential_sessions(copies: &Copies) -> Option<Sessions> {
    match copies.source.kind() {
        Kind::Sessions(source) if matches!(source.duration, Period::Exponential { .. }) => {
            Some(source.times(copies.count))
        }
        _ => None,
    }
}

/// Whether the Markov methods take these `copies`.
pub(crate) fn is_markov(copies: &Copies) -> bool {
    exponential_sessions(copies).is_some() || copies.source.chain().is_some()
}

/// The sum of the `copies`, for a queue that is served at this `capacity` at most.
pub(super) fn as_fluid(copies: &Copies, capacity: f64) -> Applies<Fluid> {
    let source = exponential_sessions(copies).ok_or_else(|| Assumption::MarkovInput.unmet())?;
    if source.is_constant() {
        return Ok(Fluid::constant(0.0));
    }
    let building = source.under_way() * (capacity / source.mean()).max(1.0).powi(2);
    let states = (building + DEVIATIONS * building.sqrt() + MARGIN).ceil();
    let reason =
        format!("its sessions need a chain of {states:.3e} states, but the limit is {}", limits::STATES);
    require(states <= limits::STATES as f64, &reason)?;
    let states = states as usize;
    let row = |count: usize| {
        let jump = |to: usize| match to {
            _ if to == count + 1 => source.rate,
            _ if to + 1 == count => count as f64 / source.duration.mean(),
            _ => 0.0,
        };
        (0..states).map(jump).collect()
    };
    let rates = (0..states).map(|count| count as f64 * source.peak).collect();
    Ok(Fluid::from_chain(
        &Source::markov((0..states).map(row).collect(), rates).chain().expect("it is a chain"),
    ))
}
