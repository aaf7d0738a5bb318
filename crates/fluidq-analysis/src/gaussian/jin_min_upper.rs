//! `jin-min-upper`: e^(−Y/2), for the [exponent](super::two_classes) Y of the level.

use super::two_classes::{ASSUMPTIONS, predict};
use crate::{Method, Role};

const ROLE: Role = Role::Upper;

pub(crate) const METHOD: Method = Method::new("jin-min-upper", ROLE, ASSUMPTIONS, |scenario, _, findings| {
    predict(scenario, findings, ROLE, |exponent| -exponent.value / 2.0)
});
