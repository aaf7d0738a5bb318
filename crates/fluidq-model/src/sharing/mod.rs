//! Who is served how fast.

mod backlogged;
mod gps;
mod scheduler;
mod tree;

pub use backlogged::backlogged_rates;
pub use gps::share;
pub use scheduler::Scheduler;
pub use tree::{Family, Node, Tier, Tree};
