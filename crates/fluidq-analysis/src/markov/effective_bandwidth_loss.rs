//! `effective-bandwidth-loss`: P(Q > x) ≈ L·e^(−θx), where L = E[(R − c*)⁺]/E[R] is the share of the
//! input R of the [bounding queue](super::effective) that it would lose without a buffer.

use super::effective::Form;
use crate::Assumption::{MarkovInput, UnlimitedBuffer};
use crate::{Method, Role};

pub(crate) const METHOD: Method = Method::new(
    "effective-bandwidth-loss",
    Role::Approximation,
    &[UnlimitedBuffer, MarkovInput],
    |scenario, allowance, findings| Form::Loss.predict(scenario, allowance, findings),
)
.with_bandwidths(|scenario, targets, stop| Form::Loss.bandwidths(scenario, targets, stop));
