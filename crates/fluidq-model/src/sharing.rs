//! The GPS sharing rule.

/// Shares `capacity` by Generalized Processor Sharing, and writes each class's part to `served`.
///
/// Class i gets min(`demands[i]`, `weights[i]`·V), with the level V as high as the capacity allows.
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
pub fn share(capacity: f64, weights: &[f64], demands: &[f64], served: &mut [f64]) {
    let mut left = capacity;
    for (served, &demand) in served.iter_mut().zip(demands) {
        *served = demand.min(0.0);
        left -= *served;
    }
    left = fill(left, |class| weights[class], demands, served);
    if left > 0.0 && weights.contains(&0.0) {
        fill(left, |class| f64::from(weights[class] == 0.0), demands, served);
    }
}

/// Raises the level for the classes with a weight and a positive demand. Returns the capacity left.
fn fill(capacity: f64, weight: impl Fn(usize) -> f64, demands: &[f64], served: &mut [f64]) -> f64 {
    let claims = |class: &usize| weight(*class) > 0.0 && demands[*class] > 0.0;
    let mut level = 0.0;
    let left = loop {
        let (mut left, mut unmet_weight) = (capacity, 0.0);
        for class in (0..demands.len()).filter(claims) {
            if demands[class] <= weight(class) * level {
                left -= demands[class];
            } else {
                unmet_weight += weight(class);
            }
        }
        if unmet_weight == 0.0 {
            break left;
        }
        if left / unmet_weight <= level {
            break 0.0;
        }
        level = left / unmet_weight;
    };
    for class in (0..demands.len()).filter(claims) {
        served[class] = demands[class].min(weight(class) * level);
    }
    left
}
