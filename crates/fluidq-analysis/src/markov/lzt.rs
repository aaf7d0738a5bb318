//! `lzt` (Lo Presti, Zhang and Towsley): class i is served at its guarantee g_i plus
//! Σ φ_i/(1 − φ_j)·(g_j − r_j), where r_j are the departures of class j alone at its own guarantee.

use super::bounds::Bound;
use super::departures::claim;
use crate::Assumption::{MarkovInput, SeparateBuffers};
use crate::{Method, Role};

const BOUND: Bound = Bound { counted: claim, received: |_, _| 1.0 };

pub(crate) const METHOD: Method =
    Method::new("lzt", Role::Upper, &[SeparateBuffers, MarkovInput], |scenario, allowance, findings| {
        BOUND.predict(scenario, allowance, findings)
    })
    // A lone class has no neighbours, whose departures are what is approximated.
    .proved_for(|scenario, _| scenario.classes.len() == 1)
    .with_region(|scenario, levels, stop| BOUND.tails_at(scenario, levels, stop));
