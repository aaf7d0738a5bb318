//! Methods that treat the input as Gaussian, and so need only its means and variance functions
//! (Mannersalo and Norros, 2002; Jin and Min, 2007; Kim and Shroff, 2001).

pub(crate) mod basic;
pub(crate) mod brownian_transient;
mod chain_variance;
mod exponent;
mod fair_share;
mod input;
pub(crate) mod jin_min;
pub(crate) mod jin_min_lower;
pub(crate) mod jin_min_upper;
pub(crate) mod kim_shroff;
mod link;
mod lone_loss;
mod loss_shares;
pub(crate) mod lower;
mod measured;
mod normal;
mod on_off_variance;
mod partitioned_loss;
pub(crate) mod path;
pub(crate) mod rescaled;
mod tails;
mod two_classes;
mod variance_functions;

pub(crate) use loss_shares::add_shares_of_loss;
pub use variance_functions::VarianceFunctions;
