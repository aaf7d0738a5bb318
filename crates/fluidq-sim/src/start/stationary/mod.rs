//! The stationary start: Loynes' construction on a geometric grid.
//!
//! A queue now is the most by which input has exceeded service over any past time, and a time t ago only
//! changes that are large on the scale of t still count. So the history is drawn in steps of a fixed part of their
//! age, however far back the queues remember. The link then goes through it, and halves every step in which a
//! queue may have touched a bound that it still remembers. [`conditions`] says where that is valid.

mod chains;
pub(crate) mod conditions;
mod forcing;
mod gaussian;
mod grid;
mod history;
mod meter;
mod part;
mod path;
mod period_tilt;
mod plain;
mod poisson;
mod present;
mod process;
mod proposal;
mod rates;
mod refinement;
mod renewals;
mod saddle_point;
mod sessions;
mod two_states;
mod visits;

pub(crate) use forcing::LongPeriods;
pub(crate) use grid::{Grid, Resolution};
pub(crate) use history::History;
pub(crate) use meter::{CHECKED_EVERY, Meter};
pub(crate) use path::Path;
pub(crate) use plain::{plain_grid, stand_in_error, usual_relaxation};
pub(crate) use proposal::{Proposal, Request, TiltedLaws};
pub(crate) use refinement::Pass;
