//! Who is served how fast.

mod backlogged;
mod gps;

pub use backlogged::backlogged_rates;
pub use gps::share;
