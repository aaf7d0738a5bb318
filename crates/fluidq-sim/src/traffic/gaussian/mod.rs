//! Generators of stationary Gaussian work with a given variance function.

pub(crate) mod circulant;
pub(super) mod rmd;
