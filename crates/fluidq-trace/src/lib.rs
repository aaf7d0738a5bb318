//! Reads measured traffic from tables, workbooks, JSON and packet captures, and fits models to it.
//!
//! The encoding, the separator, the decimal mark, titles, comments and time stamps are worked out
//! from the file. Where they cannot be, the error names the line and the choice to make. Whatever had
//! to be repaired, such as a gap, is told in the trace's notices.
//!
//! ```
//! use fluidq_trace::Reader;
//!
//! let export = "Router 7, port 2\n\ntime;bytes\n10:00;1200,5\n10:05;980\n10:10;20\n10:20;40\n";
//! let trace = Reader::default().read_bytes(export.as_bytes())?;
//! assert_eq!(trace.values, [1200.5, 980.0, 20.0, 30.0, 40.0]);
//! assert_eq!((trace.interval, trace.notices.len()), (Some(300.0), 1));
//! # Ok::<(), fluidq_trace::TraceError>(())
//! ```
//!
//! [`Fit`] gives the moments of a trace, an fBm model and a small Markov model.

mod bins;
mod capture;
mod container;
mod converted;
mod error;
mod fit;
#[doc(hidden)]
pub mod fourier;
mod input;
mod options;
mod reader;
mod table;
mod text;
mod tools;
mod unit;
mod wall_clock;

#[doc(hidden)]
pub use container::is_panic_caught;
pub use error::TraceError;
#[doc(hidden)]
pub use fit::circular_covariances;
pub use fit::{Fit, Interval, MarkovFit, variance_time, variance_time_of};
pub use options::{
    ClockChanges, DateOrder, DecimalMark, Direction, Filter, Format, Gaps, MAX_SLOTS, MaxRate, Reader,
    Repeats, Trace, Values,
};
#[doc(hidden)]
pub use table::Records;
pub use text::decode;
pub use unit::Unit;
#[doc(hidden)]
pub use wall_clock::{WallClock, busy_hour};
