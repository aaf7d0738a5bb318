//! Classes that have the same answers, so that a method solves only the first of them.

use fluidq_model::Scenario;

/// For each class, the first that has the same weight, buffer and sources.
pub(crate) fn first_alike(scenario: &Scenario) -> Vec<usize> {
    let classes = &scenario.classes;
    let first = |(index, class): (usize, &fluidq_model::Class)| {
        let is_alike = |other: &fluidq_model::Class| {
            other.weight == class.weight && other.buffer == class.buffer && other.sources == class.sources
        };
        classes[..index].iter().position(is_alike).unwrap_or(index)
    };
    classes.iter().enumerate().map(first).collect()
}

/// The `first` of each set of like classes, with how many there are.
pub(crate) fn kinds(first: &[usize]) -> Vec<(usize, u64)> {
    let mut members = vec![0; first.len()];
    first.iter().for_each(|&first| members[first] += 1);
    members.into_iter().enumerate().filter(|(_, members)| *members > 0).collect()
}
