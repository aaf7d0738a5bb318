//! The kinds of source whose history can be drawn.

use fluidq_model::exhaustive::{Kind, OnOff, Poisson};
use fluidq_model::{Chain, Variance};

use crate::scales::history::lacking;

pub(crate) enum Process {
    Constant,
    Gaussian(Variance),
    Poisson(Poisson),
    Chain(Chain),
    Renewals(OnOff),
}

impl Process {
    /// `None` if there is no law for the source's work in a long step. Its streams then warm up.
    pub(crate) fn of(kind: Kind<'_>) -> Option<Self> {
        match kind {
            _ if lacking(kind).is_some() => None,
            Kind::OnOff(source) if !kind.is_constant() && kind.chain().is_none() => {
                Some(Self::Renewals(source))
            }
            _ if !kind.is_random() => Some(Self::Constant),
            Kind::Trace(_) | Kind::Resampled(_) | Kind::Sessions(_) | Kind::Jobs(_) | Kind::Gaussian(_) => {
                None
            }
            Kind::Constant(_) | Kind::OnOff(_) | Kind::Markov(_) => kind.chain().map(Self::Chain),
            Kind::Poisson(source) => Some(Self::Poisson(source)),
            Kind::Fbm(_) | Kind::Ou(_) => kind.variance().map(Self::Gaussian),
        }
    }
}
