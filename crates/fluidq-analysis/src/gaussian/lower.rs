//! `gaussian-lower`: the chance that the work of the likeliest time t* alone builds the queue. That is a
//! normal tail, times another if the other classes have to fill their guarantee.

use fluidq_model::Subject;

use super::tails::predict;
use crate::Assumption::{LoadUnderOne, UnlimitedBuffer};
use crate::{Method, Role};

const ROLE: Role = Role::Lower;

pub(crate) const METHOD: Method =
    Method::new("gaussian-lower", ROLE, &[LoadUnderOne, UnlimitedBuffer], |scenario, allowance, findings| {
        predict(scenario, allowance, findings, ROLE, |_, _, point| point.exponent.log_lower)
    })
    .proved_for(|scenario, subject| subject == Subject::Total || scenario.classes.len() == 1);
