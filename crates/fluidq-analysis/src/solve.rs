//! Roots, minima and integrals of functions of one variable. The functions may be infinite in places.

/// Gauss's rule on [0, 1], as places and weights. It is exact up to the seventh degree.
pub(crate) const GAUSS_RULE: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];

/// The root of an increasing function between `low` and `high`, to the relative `tolerance`.
///
/// Regula falsi in its Illinois form, with halving wherever that stalls or a value is infinite.
pub(crate) fn root(mut low: f64, mut high: f64, tolerance: f64, mut function: impl FnMut(f64) -> f64) -> f64 {
    let (mut at_low, mut at_high) = (function(low), function(high));
    if at_low >= 0.0 {
        return low;
    }
    let (mut last_side, mut last_width) = (0, f64::INFINITY);
    for step in 1..400 {
        let (width, least) = (high - low, tolerance * low.abs().max(high.abs()));
        if width <= least || at_high <= 0.0 {
            break;
        }
        let stalled = step % 4 == 0 && width > std::mem::replace(&mut last_width, width) / 4.0;
        let share =
            if stalled || (at_high - at_low).is_infinite() { 0.5 } else { at_low / (at_low - at_high) };
        let next = low + (share * width).clamp(least / 2.0, width - least / 2.0);
        let value = function(next);
        if value < 0.0 {
            at_high /= if last_side < 0 { 2.0 } else { 1.0 };
            (low, at_low, last_side) = (next, value, -1);
        } else {
            at_low /= if last_side > 0 { 2.0 } else { 1.0 };
            (high, at_high, last_side) = (next, value, 1);
        }
    }
    high
}

/// The positive root of an increasing function, looked for outwards from `guess`.
pub(crate) fn positive_root(guess: f64, tolerance: f64, mut function: impl FnMut(f64) -> f64) -> f64 {
    let is_short = function(guess) < 0.0;
    let (factor, mut near) = (if is_short { 4.0 } else { 0.25 }, guess);
    for _ in 0..100 {
        if (function(near * factor) < 0.0) != is_short {
            return root(near.min(near * factor), near.max(near * factor), tolerance, function);
        }
        near *= factor;
    }
    near
}

/// The place and the value of the least of `function` between the positive `from` and `to`.
///
/// It scans a geometric grid, and narrows down on the lowest dips by golden sections.
pub(crate) fn least(from: f64, to: f64, function: impl Fn(f64) -> f64) -> (f64, f64) {
    const STEP: f64 = 0.4;
    const GOLDEN: f64 = 0.381_966_011_250_105;
    let at = |log: f64| (log, function(log.exp()));
    let grid: Vec<_> = (0..=((to / from).ln() / STEP) as u32 + 1)
        .map(|step| at(from.ln() + f64::from(step) * STEP))
        .collect();
    let is_dip = |&index: &usize| {
        (index == 0 || grid[index].1 < grid[index - 1].1)
            && grid.get(index + 1).is_none_or(|next| grid[index].1 <= next.1)
    };
    let mut dips: Vec<_> = (0..grid.len()).filter(is_dip).map(|index| grid[index]).collect();
    dips.sort_by(|a, b| a.1.total_cmp(&b.1));
    let narrow = |mut best: (f64, f64)| {
        let (mut low, mut high) = (best.0 - STEP, best.0 + STEP);
        while high - low > 1e-7 {
            let wider_side = if high - best.0 > best.0 - low { high } else { low };
            let mut worse = at(best.0 + GOLDEN * (wider_side - best.0));
            if worse.1 < best.1 {
                std::mem::swap(&mut best, &mut worse);
            }
            *(if worse.0 < best.0 { &mut low } else { &mut high }) = worse.0;
        }
        best
    };
    let (log, value) =
        dips.into_iter().take(4).map(narrow).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or(grid[0]);
    (log.exp(), value)
}
