//! From spans of the queues to sums per batch, and from those to estimates with intervals.

pub(crate) mod delay;
pub(crate) mod estimate;
pub(crate) mod histogram;
pub(crate) mod interval;
pub(crate) mod ledger;
pub(crate) mod levels;
pub(crate) mod sample;
pub(crate) mod tally;
