//! Methods that treat the input as Gaussian, and so need only its means and variance functions
//! (Mannersalo and Norros, 2002; Jin and Min, 2007).

pub(crate) mod basic;
mod chain_variance;
mod exponent;
mod input;
pub(crate) mod jin_min;
pub(crate) mod jin_min_lower;
pub(crate) mod jin_min_upper;
mod link;
pub(crate) mod lower;
mod measured;
mod normal;
pub(crate) mod path;
pub(crate) mod rescaled;
mod tails;
mod two_classes;
