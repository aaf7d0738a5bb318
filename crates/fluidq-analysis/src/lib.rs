//! Analytical predictions for a link shared by Generalized Processor Sharing.
//!
//! Each [`Method`] declares its [`Role`] and its [`Assumption`]s. Its [`Findings`] hold what
//! it predicts, and the reason for what it does not.
//!
//! ```
//! use fluidq_analysis::{Effort, Method, Role};
//! use fluidq_model::{Class, Metric, Period, Quantity, Source, Spec, Subject};
//!
//! let source = Source::on_off(2.0, Period::exponential(1.0), Period::exponential(2.0));
//! let scenario = Spec::with_capacity(1.0).class(Class::new("a", 1.0).source(source)).levels([2.0]).check()?;
//! let findings = Method::named("markov-exact").unwrap().predict(&scenario, Effort::Quick);
//! let tail = &findings.predictions[&Quantity::new(Subject::Total, Metric::Tail(2.0))];
//! assert!((tail.value - 2.0 / 3.0 * (-1.0_f64).exp()).abs() < 1e-12);
//! assert_eq!(tail.role, Role::Exact);
//! # Ok::<(), fluidq_model::Invalid>(())
//! ```
//!
//! [`admit`] and [`Region`] do admission control, [`Sizing`] sizes a link, and [`Path`] tells how an overflow comes about.

mod admission;
mod alike;
mod assumption;
mod catalogue;
mod delay;
mod effort;
mod findings;
mod gaussian;
mod heavy_tail;
mod heavy_traffic;
mod loss_share;
mod markov;
mod matrix;
mod method;
mod network;
mod real_link;
mod sizing;
mod solve;
mod solved;
mod subqueues;
mod tcp;
mod total_queue;
mod worst_case;

pub use admission::{Admission, BoundaryPoint, Gain, Region, admit, admit_at, admit_until};
pub use assumption::Assumption;
pub use effort::Effort;
pub use findings::{Findings, Prediction, Role};
#[doc(hidden)]
pub use gaussian::VarianceFunctions;
pub use gaussian::path::{Path, fair_weights};
pub use method::Method;
#[doc(hidden)]
pub use sizing::Search;
pub use sizing::{Choice, Judge, Knob, Sizing};
