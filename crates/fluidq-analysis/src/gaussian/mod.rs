//! Methods that treat the input as Gaussian, and so need only its means and variance functions
//! (Mannersalo and Norros, 2002; Jin and Min, 2007).

mod chain_variance;
mod exponent;
mod input;
pub(crate) mod jin_min;
mod link;
mod measured;
mod normal;
pub(crate) mod path;
pub(crate) mod tails;
