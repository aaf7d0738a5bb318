//! `effective-bandwidth`: P(Q > x) ≈ L·e^(−θx), where L is the Chernoff bound on the chance that the
//! input of the [bounding queue](super::effective) is over its rate c*.

use super::effective::Form;
use crate::Assumption::{MarkovInput, UnlimitedBuffer};
use crate::{Method, Role};

pub(crate) const METHOD: Method = Method::new(
    "effective-bandwidth",
    Role::Approximation,
    &[UnlimitedBuffer, MarkovInput],
    |scenario, allowance, findings| Form::Chernoff.predict(scenario, allowance, findings),
)
.with_bandwidths(|scenario, targets, stop| Form::Chernoff.bandwidths(scenario, targets, stop))
.with_region(|scenario, levels, stop| Form::Chernoff.tails_at(scenario, levels, stop));
