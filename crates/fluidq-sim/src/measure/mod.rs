//! From spans of the queues to sums per batch.

pub(crate) mod batch_recorder;
mod curves;
pub(crate) mod delay;
pub(crate) mod direct;
pub(crate) mod histogram;
pub(crate) mod levels;
pub(crate) mod running_sums;
pub(crate) mod sample;
mod size_rows;
pub(crate) mod step_errors;
pub(crate) mod transient;
pub(crate) mod vector_delays;
