//! A small Markov model: the slots are sorted into a few levels, and the moves between those are counted.

const STATES: usize = 4;

/// A Markov-modulated source.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MarkovFit {
    /// The rate in each state, lowest first.
    pub rates: Vec<f64>,
    /// The share of time in each state.
    pub shares: Vec<f64>,
    /// The rates of moving from the row's state to the column's.
    pub generator: Vec<Vec<f64>>,
}

/// `None` if the mean is not positive, because a Markov source sends no negative work.
pub(super) fn fit(work: &[f64], slot: f64) -> Option<MarkovFit> {
    let mut sorted = work.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let sums: Vec<f64> = [0.0]
        .into_iter()
        .chain(sorted.iter().scan(0.0, |sum, work| Some(*sum + work).inspect(|next| *sum = *next)))
        .collect();
    // Lloyd's iteration, from even steps between the least and the most, moves each cut halfway between its two levels.
    let (least, most) = (sorted[0], sorted[sorted.len() - 1]);
    let mut cuts: Vec<f64> =
        (1..STATES).map(|cut| least + (most - least) * cut as f64 / STATES as f64).collect();
    let groups = |cuts: &[f64]| {
        let mut ends: Vec<usize> = [0]
            .into_iter()
            .chain(cuts.iter().map(|&cut| sorted.partition_point(|&work| work <= cut)))
            .chain([sorted.len()])
            .collect();
        ends.dedup();
        ends.windows(2)
            .map(|end| {
                (
                    (sums[end[1]] - sums[end[0]]) / (end[1] - end[0]) as f64,
                    end[1] - end[0],
                    sorted[end[1] - 1],
                )
            })
            .collect::<Vec<_>>()
    };
    for _ in 0..200 {
        cuts = groups(&cuts).windows(2).map(|pair| (pair[0].0 + pair[1].0) / 2.0).collect();
    }
    let groups = groups(&cuts);
    let state = |work: f64| groups.partition_point(|group| group.2 < work);
    let mut generator = vec![vec![0.0; groups.len()]; groups.len()];
    // Closing the trace into a circle makes the shares of time exactly the chain's steady state.
    for (from, to) in work
        .iter()
        .zip(work.iter().cycle().skip(1))
        .map(|(&from, &to)| (state(from), state(to)))
        .filter(|(from, to)| from != to)
    {
        generator[from][to] += 1.0;
    }
    for (from, row) in generator.iter_mut().enumerate() {
        row.iter_mut().for_each(|rate| *rate /= groups[from].1 as f64 * slot);
        row[from] = -row.iter().sum::<f64>();
    }
    let positive: f64 = groups.iter().map(|group| group.0.max(0.0) * group.1 as f64).sum();
    let scale =
        Some(sums[sorted.len()] / positive / slot).filter(|scale| scale.is_finite() && *scale > 0.0)?;
    let shares = groups.iter().map(|group| group.1 as f64 / work.len() as f64).collect();
    Some(MarkovFit {
        rates: groups.iter().map(|group| group.0.max(0.0) * scale).collect(),
        shares,
        generator,
    })
}
