//! The fast generators that a kind of source can name.

use fluidq_model::exhaustive::{Jobs, OnOff, Poisson, Sessions, Trace};
use fluidq_model::{Chain, Resampled, Variance};

/// The most Gaussian slots that one thread holds, over all its lanes and sources.
pub(crate) const MOST_GAUSSIAN_SLOTS: u64 = 1 << 25;
/// Among many entries, a lump of up to so many copies costs more than they do in the calendar.
const SMALL_LUMP: u64 = 10;

#[derive(Clone)]
pub(crate) enum Generator<'a> {
    Constant,
    /// Copies of a chain of two states, followed only by how many are in each.
    LumpedChain(Chain),
    CountdownTimers(OnOff),
    CalendarOfPeriods(OnOff),
    CalendarOfStates(Chain),
    /// Those of all copies.
    Sessions(Sessions),
    /// The same for exponential durations, followed only by how many are under way.
    LumpedSessions(Sessions),
    /// With the variance function of one copy.
    Rmd(Variance),
    Circulant(Variance),
    PoissonTable(Poisson),
    PoissonRejection(Poisson),
    CompoundPoisson(Jobs),
    Replay(Trace<'a>),
    Blocks(&'a Resampled),
}

impl Generator<'_> {
    /// Whether it draws a whole stream at once, and holds that in memory.
    pub(super) fn holds_stream(&self) -> bool {
        match self {
            Self::Circulant(_) => true,
            Self::Constant
            | Self::LumpedChain(_)
            | Self::CountdownTimers(_)
            | Self::CalendarOfPeriods(_)
            | Self::CalendarOfStates(_)
            | Self::Sessions(_)
            | Self::LumpedSessions(_)
            | Self::CompoundPoisson(_)
            | Self::Rmd(_)
            | Self::PoissonTable(_)
            | Self::PoissonRejection(_)
            | Self::Replay(_)
            | Self::Blocks(_) => false,
        }
    }

    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Constant => "constant",
            Self::LumpedChain(_) | Self::LumpedSessions(_) => "lumped-chain",
            Self::CountdownTimers(_) => "countdown-timers",
            Self::CalendarOfPeriods(_) | Self::CalendarOfStates(_) => "event-calendar",
            Self::Sessions(_) => "sessions",
            Self::CompoundPoisson(_) => "compound-poisson",
            Self::Rmd(_) => "rmd",
            Self::Circulant(_) => "circulant",
            Self::PoissonTable(_) => "poisson-table",
            Self::PoissonRejection(_) => "poisson-rejection",
            Self::Replay(_) => "replay",
            Self::Blocks(_) => "resampled-blocks",
        }
    }
}

/// What the choice for one entry needs to know of the others.
#[derive(Clone, Copy, Default)]
pub(super) struct Context {
    /// Whether the link has few sources that cannot be lumped.
    pub(super) has_few_clocks: bool,
    /// Whether the entry's class, or the link, has many on-off or Markov entries.
    pub(super) is_varied: bool,
    /// Whether the streams of all rough fBm fit in memory.
    pub(super) has_room: bool,
}

impl Context {
    /// Whether so many `copies` of a chain of two states are followed as one lump.
    pub(super) fn lumps(self, copies: u64) -> bool {
        !self.is_varied || copies > SMALL_LUMP
    }
}
