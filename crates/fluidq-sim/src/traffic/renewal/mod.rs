//! Sources that each need a clock of their own, because their periods are not exponential or their states are many.

pub(super) mod countdown_timers;
pub(super) mod event_calendar;
