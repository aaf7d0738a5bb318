//! The simulation's answer, with its interval and its trials.

use fluidq_analysis::{Choice, Knob, Sizing};
use fluidq_sim::Status;

use super::fare::Fare;

pub(super) const EXACT: &str = "exact for the replayed trace";

pub(super) struct Confirmed {
    pub(super) choice: Choice,
    /// One for each value.
    pub(super) intervals: Vec<(f64, f64)>,
    pub(super) notes: Vec<String>,
    pub(super) warnings: Vec<String>,
    pub(super) status: Status,
    /// Whether the real traffic may need more.
    pub(super) is_bound: bool,
    /// How it fares, and how each of the other choices does.
    pub(super) fare: Fare,
    pub(super) other_fares: Vec<Fare>,
    /// The first value of each trial, and how that fares.
    pub(super) trials: Vec<(f64, Fare)>,
}

impl Confirmed {
    /// Says so if a trace hides bursts that bear on a target.
    pub(super) fn within_slots(mut self, sizing: &Sizing, knob: Knob) -> Self {
        let Ok(point) = sizing.point_with(&self.choice.values) else { return self };
        let mut targets = sizing.targets().iter().filter(|target| sizing.is_chosen_for(target.0));
        if targets.any(|target| point.hidden_bursts(target.0).is_some()) {
            let side = if knob == Knob::Growth { "an upper" } else { "a lower" };
            self.notes.retain(|note| note != EXACT);
            self.notes.insert(0, format!("{side} bound: the trace hides the bursts within its slots"));
            (self.status, self.is_bound) = (Status::InDoubt, true);
        }
        self
    }

    pub(super) fn new(
        choice: Choice,
        intervals: Vec<(f64, f64)>,
        (notes, warnings): (Vec<String>, Vec<String>),
        status: Status,
    ) -> Self {
        Self {
            choice,
            intervals,
            notes,
            warnings,
            status,
            is_bound: false,
            fare: Fare::default(),
            other_fares: Vec::new(),
            trials: Vec::new(),
        }
    }
}
