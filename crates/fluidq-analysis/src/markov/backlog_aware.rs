//! `backlog-aware`: what the other classes leave of their guarantees, Σ (g_j − r_j), is split only between
//! class i and those that are busy. So class i is served at g_i plus φ_i/(φ_i + Σ busy φ_j) of it.

use super::bounds::Bound;
use crate::Assumption::{MarkovInput, SeparateBuffers};
use crate::{Method, Role};

const BOUND: Bound = Bound { counted: |_, _, _| 1.0, received: |own, busy| own / (own + busy) };

pub(crate) const METHOD: Method = Method::new(
    "backlog-aware",
    Role::Upper,
    &[SeparateBuffers, MarkovInput],
    |scenario, allowance, findings| BOUND.predict(scenario, allowance, findings),
)
// A lone class has no neighbours, whose departures are what is approximated.
.proved_for(|scenario, _| scenario.classes.len() == 1)
.with_region(|scenario, levels, stop| BOUND.tails_at(scenario, levels, stop));
