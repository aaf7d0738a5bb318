//! `gaussian-basic`: P(Q > x) is taken as e^(−E/2), for the [exponent](super::tails) E of the level.

use super::tails::predict;
use crate::Assumption::{LoadUnderOne, UnlimitedBuffer};
use crate::{Method, Role};

const ROLE: Role = Role::Upper;

pub(crate) const METHOD: Method =
    Method::new("gaussian-basic", ROLE, &[LoadUnderOne, UnlimitedBuffer], |scenario, allowance, findings| {
        predict(scenario, allowance, findings, ROLE, |_, _, point| -point.exponent.value / 2.0)
    });
