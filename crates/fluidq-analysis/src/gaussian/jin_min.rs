//! `jin-min`: e^(−Y/2) over the fourth root of 2π·(1 + √Y)², for the [exponent](super::two_classes) Y of the
//! level. That is nearly the geometric mean of the upper and the lower form.

use std::f64::consts::TAU;

use super::two_classes::{ASSUMPTIONS, predict};
use crate::{Method, Role};

const ROLE: Role = Role::Approximation;

pub(crate) const METHOD: Method = Method::new("jin-min", ROLE, ASSUMPTIONS, |scenario, _, findings| {
    predict(scenario, findings, ROLE, |exponent| {
        -exponent.value / 2.0 - (TAU * (1.0 + exponent.value.sqrt()).powi(2)).ln() / 4.0
    })
});
