//! Who is served how fast.

mod gps;

pub use gps::share;
