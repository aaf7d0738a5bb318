//! What each class is served while it has a queue, if the others keep to their demands.

/// For each class, its rate under [`share`](super::share) with its own demand made infinite. It takes
/// n·log n steps for all n classes together.
pub fn backlogged_rates(capacity: f64, weights: &[f64], demands: &[f64]) -> Vec<f64> {
    let mut rates = vec![0.0; weights.len()];
    let (first, last): (Vec<usize>, Vec<usize>) = (0..weights.len()).partition(|&class| weights[class] > 0.0);
    let left = capacity - first.iter().map(|&class| demands[class]).sum::<f64>();
    among(first, capacity, |class| weights[class], demands, &mut rates);
    among(last, left.max(0.0), |_| 1.0, demands, &mut rates);
    rates
}

/// Sets the `rates` of some `classes` that share a `capacity` among themselves.
fn among(
    mut classes: Vec<usize>,
    capacity: f64,
    weight: impl Fn(usize) -> f64,
    demands: &[f64],
    rates: &mut [f64],
) {
    // The fair share at which a class's demand is met.
    let need = |class: usize| demands[class] / weight(class);
    classes.sort_by(|&a, &b| need(a).total_cmp(&need(b)));
    // With the first k met: the sum of their demands, and the weight of the rest.
    let mut met = vec![0.0; classes.len() + 1];
    let mut unmet = vec![0.0; classes.len() + 1];
    for place in 0..classes.len() {
        met[place + 1] = met[place] + demands[classes[place]];
        let back = classes.len() - 1 - place;
        unmet[back] = unmet[back + 1] + weight(classes[back]);
    }
    let counts: Vec<usize> = (0..classes.len()).collect();
    for (place, &class) in classes.iter().enumerate() {
        let fair_share = |count: usize| match count > place {
            true if demands[class].is_finite() => {
                (capacity - (met[count] - demands[class])) / (unmet[count] + weight(class))
            }
            true => 0.0,
            false => (capacity - met[count]) / unmet[count],
        };
        let count = counts.partition_point(|&count| fair_share(count) >= need(classes[count]));
        rates[class] = weight(class) * fair_share(count).max(0.0);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::backlogged_rates;

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn each_rate_is_that_of_the_sharing_rule_for_an_endless_demand(
            classes in prop::collection::vec((prop_oneof![Just(0.0), 0.1..3.0], prop_oneof![Just(f64::INFINITY), 0.0..1.0, 0.0..9.0]), 1..7),
        ) {
            let (weights, demands): (Vec<f64>, Vec<f64>) = classes.into_iter().unzip();
            for (class, rate) in backlogged_rates(7.0, &weights, &demands).into_iter().enumerate() {
                let (mut endless, mut served) = (demands.clone(), demands.clone());
                endless[class] = f64::INFINITY;
                crate::share(7.0, &weights, &endless, &mut served);
                prop_assert!((rate - served[class]).abs() < 1e-9, "{rate} is not {}", served[class]);
            }
        }
    }
}
