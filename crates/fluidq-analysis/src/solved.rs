//! The findings of the exact methods, kept for the methods that build on them.

use std::sync::{Mutex, PoisonError};

use fluidq_model::Scenario;

use crate::findings::Findings;

/// By the method's name and by link: a scenario, a part of it, or either at the levels of its delays.
#[derive(Default)]
pub(crate) struct Solved(Mutex<Vec<(&'static str, Scenario, Findings)>>);

impl Solved {
    /// The lock is not held while solving, which may itself look here.
    pub(crate) fn find_or_solve(
        &self,
        method: &'static str,
        link: &Scenario,
        solve: impl FnOnce() -> Findings,
    ) -> Findings {
        let all = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((.., findings)) = all().iter().find(|known| known.0 == method && known.1 == *link) {
            return findings.clone();
        }
        let findings = solve();
        all().push((method, link.clone(), findings.clone()));
        findings
    }
}

#[cfg(test)]
mod tests {
    use fluidq_model::{Class, Source, Spec};

    use super::*;

    #[test]
    fn each_method_solves_each_link_once() {
        let link = |capacity| {
            Spec::with_capacity(capacity).class(Class::new("a", 1.0).source(Source::constant(1.0)))
        };
        let (solved, mut calls) = (Solved::default(), 0);
        for (method, capacity) in [("a", 2.0), ("b", 2.0), ("a", 3.0)].repeat(2) {
            let reasons = vec![format!("{method} at {capacity}")];
            let solve = || {
                calls += 1;
                Findings { reasons: reasons.clone(), ..Findings::default() }
            };
            assert_eq!(
                solved.find_or_solve(method, &link(capacity).check().unwrap(), solve).reasons,
                reasons
            );
        }
        assert_eq!(calls, 3);
    }
}
