//! From spans of the queues to sums per batch, and from those to estimates with intervals.

pub(crate) mod batch_recorder;
pub(crate) mod blind_spots;
pub(crate) mod coarseness;
mod curves;
pub(crate) mod delay;
pub(crate) mod direct;
pub(crate) mod doubts;
pub(crate) mod estimate;
mod growth;
pub(crate) mod histogram;
pub(crate) mod interval;
pub(crate) mod levels;
pub(crate) mod precision;
pub(crate) mod running_sums;
pub(crate) mod sample;
mod size_rows;
pub(crate) mod vector_delays;
