//! The GPS sharing rule.

/// Shares `capacity` by Generalized Processor Sharing, and writes each class's part to `served`.
///
/// Class i gets min(`demands[i]`, `weights[i]`·V), with the fair share V as high as the capacity allows.
/// Classes of weight 0 share equally what the others leave. A negative demand adds to the capacity.
///
/// For rates, the demand of a class with a queue is infinite and that of an empty class is its
/// input. For a whole slot, it is the queue plus the arrivals.
///
/// ```
/// let mut served = [0.0; 3];
/// fluidq_model::share(10.0, &[1.0, 1.0, 2.0], &[1.0, f64::INFINITY, f64::INFINITY], &mut served);
/// assert_eq!(served, [1.0, 3.0, 6.0]);
/// ```
#[inline(always)]
pub fn share(capacity: f64, weights: &[f64], demands: &[f64], served: &mut [f64]) {
    let (fair_share, left) = fill(capacity, weights.iter().copied().zip(demands.iter().copied()));
    for ((served, &weight), &demand) in served.iter_mut().zip(weights).zip(demands) {
        *served = if demand < weight * fair_share { demand } else { weight * fair_share };
    }
    if left > 0.0 && weights.contains(&0.0) {
        let is_last = |class: &usize| weights[*class] == 0.0 && demands[*class] > 0.0;
        let (fair_share, _) =
            fill(left, (0..weights.len()).filter(is_last).map(|class| (1.0, demands[class])));
        (0..weights.len()).filter(is_last).for_each(|class| served[class] = demands[class].min(fair_share));
    }
}

/// Raises the fair share for `claims` of a weight and a demand. Returns it, and the capacity that is left.
#[inline(always)]
pub(super) fn fill(capacity: f64, claims: impl Iterator<Item = (f64, f64)> + Clone) -> (f64, f64) {
    let (mut fair_share, mut last_weight) = (0.0, 0.0);
    loop {
        let (mut left, mut unmet_weight) = (capacity, 0.0);
        for (weight, demand) in claims.clone() {
            let is_met = demand <= weight * fair_share;
            left -= if is_met { demand } else { 0.0 };
            unmet_weight += if is_met { 0.0 } else { weight };
        }
        if unmet_weight == 0.0 {
            return (fair_share, left);
        }
        if unmet_weight == last_weight || left / unmet_weight <= fair_share {
            return (fair_share, 0.0);
        }
        (fair_share, last_weight) = (left / unmet_weight, unmet_weight);
    }
}
