//! `jin-min-lower`: the normal tail at √Y, for the [exponent](super::two_classes) Y of the level.

use super::two_classes::{ASSUMPTIONS, predict};
use crate::{Method, Role};

const ROLE: Role = Role::Lower;

pub(crate) const METHOD: Method = Method::new("jin-min-lower", ROLE, ASSUMPTIONS, |scenario, _, findings| {
    predict(scenario, findings, ROLE, |exponent| exponent.log_lower)
});
