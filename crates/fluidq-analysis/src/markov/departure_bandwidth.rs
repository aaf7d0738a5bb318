//! `departure-bandwidth`: as `effective-bandwidth`, but θ comes from the large deviations of the neighbours' true
//! departures, whose busy periods are not exponential. With Λ the scaled cumulant of a class's input, that of its
//! departures at the rate g is the least of Λ(u) + g·(θ − u) over 0 ≤ u ≤ θ.

use super::effective::Form;
use crate::Assumption::{MarkovInput, UnlimitedBuffer};
use crate::{Method, Role};

pub(crate) const METHOD: Method = Method::new(
    "departure-bandwidth",
    Role::Approximation,
    &[UnlimitedBuffer, MarkovInput],
    |scenario, allowance, findings| Form::TrueDepartures.predict(scenario, allowance, findings),
)
.with_bandwidths(|scenario, targets, stop| Form::TrueDepartures.bandwidths(scenario, targets, stop))
.with_region(|scenario, levels, stop| Form::TrueDepartures.tails_at(scenario, levels, stop));
