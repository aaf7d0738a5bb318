//! Which traffic has a known law for its work in a long step. The stationary start and the samplers need one.

use fluidq_model::exhaustive::{Definition, Kind};
use fluidq_model::{Period, Scenario};

/// Why there is none for this `kind` of source, if there is none.
pub(crate) fn lacking(kind: Kind<'_>) -> Option<&'static str> {
    // Far back, periods are split into short ones that add up to a normal variable, and long ones that each stand alone.
    let can_be_split = |law: Period| law.has_one_scale() || law.stays_subexponential();
    match kind {
        Kind::Trace(_) | Kind::Resampled(_) => Some("measured work has no law to draw a long step from"),
        _ if kind.is_constant() => None,
        Kind::Sessions(_) => Some("no long step can be drawn of `sessions`"),
        Kind::Gaussian(_) => {
            Some("no long step can be drawn of kind = \"gaussian\", but only of `fbm` and `ou`")
        }
        Kind::Jobs(_) => {
            Some("no long step can be drawn of jobs of random size in slots, but only with slot = 0")
        }
        Kind::OnOff(source)
            if !(can_be_split(source.on) && can_be_split(source.off)) && source.chain().is_none() =>
        {
            Some(
                "no long step can be drawn of empirical or truncated periods, nor of hyperexponential ones outside a Markov source",
            )
        }
        Kind::Constant(_)
        | Kind::OnOff(_)
        | Kind::Markov(_)
        | Kind::Fbm(_)
        | Kind::Ou(_)
        | Kind::Poisson(_) => None,
    }
}

/// The same for any source of a scenario.
pub(crate) fn lacking_in(scenario: &Scenario) -> Option<&'static str> {
    scenario.sources().find_map(|copies| lacking(copies.source.kind()))
}
