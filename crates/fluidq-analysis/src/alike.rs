//! Classes that have the same answers, so that a method solves only the first of them.

use fluidq_model::Scenario;

/// For each class, the first that has the same weight, guaranteed rate, buffer and sources.
pub(crate) fn first_alike(scenario: &Scenario) -> Vec<usize> {
    let traits = |index: usize| {
        let class = &scenario.classes[index];
        (class.weight, scenario.guaranteed_rate(index), class.buffer, class.alpha, &class.sources)
    };
    let first = |index: usize| (0..index).find(|&other| traits(other) == traits(index)).unwrap_or(index);
    (0..scenario.classes.len()).map(first).collect()
}

/// The `first` of each set of like classes, with how many there are.
pub(crate) fn kinds(first: &[usize]) -> Vec<(usize, u64)> {
    let mut members = vec![0; first.len()];
    first.iter().for_each(|&first| members[first] += 1);
    members.into_iter().enumerate().filter(|(_, members)| *members > 0).collect()
}
