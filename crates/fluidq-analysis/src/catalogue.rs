//! The list of methods.

use crate::{Method, gaussian, heavy_tail, heavy_traffic, markov};

const ALL: &[Method] = &[
    markov::exact::METHOD,
    markov::isolated::METHOD,
    markov::lzt::METHOD,
    markov::backlog_aware::METHOD,
    markov::effective_bandwidth::METHOD,
    markov::effective_bandwidth_loss::METHOD,
    gaussian::basic::METHOD,
    gaussian::lower::METHOD,
    gaussian::rescaled::METHOD,
    gaussian::jin_min::METHOD,
    gaussian::jin_min_upper::METHOD,
    gaussian::jin_min_lower::METHOD,
    heavy_tail::minimal_sets::METHOD,
    heavy_tail::reduced_load::METHOD,
    heavy_tail::finite_dam::METHOD,
    heavy_tail::pollaczek_khinchine::METHOD,
    heavy_traffic::METHOD,
];

impl Method {
    /// Every method, family by family.
    pub fn all() -> &'static [Self] {
        ALL
    }

    /// The method with this name.
    pub fn named(name: &str) -> Option<Self> {
        ALL.iter().copied().find(|method| method.name() == name)
    }
}
