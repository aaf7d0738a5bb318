//! The most probable paths to a subject's levels, over every time that matters.

use fluidq_model::{Scenario, Source, Subject, Variance};

pub(super) const LONGEST_WINDOW: usize = 1 << 18;
/// Queues that take longer than the window to build are rarer by this much in twice the exponent.
const DEPTH: f64 = 14.0;

pub(super) struct Entry {
    pub(super) class: usize,
    /// Per slot.
    pub(super) mean: f64,
    pub(super) variance: Variance,
    /// The size of an arrival, if it is Poisson.
    pub(super) size: Option<f64>,
}

pub(super) fn entries(scenario: &Scenario) -> Vec<Entry> {
    let (slot, all) = (scenario.shortest_slot().unwrap_or(1.0), scenario.classes.iter().enumerate());
    let random = all
        .flat_map(|(index, class)| class.present().map(move |copies| (index, copies)))
        .filter(|(_, copies)| copies.source.is_random());
    let entry = |(class, copies): (usize, &fluidq_model::Copies)| {
        let (count, size) = (
            copies.count as f64,
            if let Source::Poisson { size, .. } = copies.source { Some(size) } else { None },
        );
        Some(Entry {
            class,
            mean: count * copies.source.mean() * slot,
            variance: copies.source.variance()?.times(count),
            size,
        })
    };
    random.filter_map(entry).collect()
}

/// A shift over the last `slots` slots. Each entry's mean moves by its pull times its covariance with its work in those.
#[derive(Clone)]
pub(super) struct Shift {
    pub(super) slots: usize,
    pub(super) pulls: Vec<f64>,
    /// Twice the exponent of the path's probability, and how far that is above the least for its level and case.
    pub(super) exponent: f64,
    pub(super) rarity: f64,
}

/// The shifts to the subject's levels and buffer sizes, thinned out where those lie close together.
pub(super) fn shifts(scenario: &Scenario, subject: Subject, entries: &[Entry]) -> Vec<Shift> {
    let slot = scenario.shortest_slot().unwrap_or(1.0);
    let sizes = (0..scenario.buffer_cases())
        .map(|case| scenario.limit(case, subject))
        .filter(|size| size.is_finite());
    let mut marks: Vec<f64> = scenario
        .levels()
        .iter()
        .copied()
        .filter(|&level| level < scenario.limit(scenario.buffer_cases() - 1, subject))
        .chain(sizes)
        .collect();
    marks.sort_by(f64::total_cmp);
    let is_own = |entry: &Entry| subject == Subject::Class(entry.class);
    let times: Vec<(usize, [f64; 2])> =
        std::iter::successors(Some(1_usize), |slots| Some(slots + slots.div_ceil(24)))
            .take_while(|&slots| slots <= 4 * LONGEST_WINDOW)
            .map(|slots| {
                (
                    slots,
                    [true, false].map(|own| {
                        entries
                            .iter()
                            .filter(|entry| is_own(entry) == own)
                            .map(|entry| entry.variance.at(slots as f64 * slot))
                            .sum()
                    }),
                )
            })
            .collect();
    let spare = scenario.capacity() - scenario.mean(Subject::Total);
    let own_spare = if let Subject::Class(class) = subject {
        Some(scenario.guaranteed_rate(class) - scenario.mean(subject))
    } else {
        None
    };
    let mut all = Vec::new();
    for own_spare in [None].into_iter().chain(own_spare.filter(|_| scenario.classes.len() > 1).map(Some)) {
        let mut last_deviations = f64::NEG_INFINITY;
        for (index, &level) in marks.iter().enumerate() {
            let shift = |&(slots, [own, rest]): &(usize, [f64; 2])| {
                let (time, pull) = (
                    slots as f64 * slot,
                    |work: f64, variance: f64| if work > 0.0 { work / variance } else { 0.0 },
                );
                let [mine, theirs] = match own_spare {
                    None => [pull(level + spare * time, own + rest); 2],
                    Some(own_spare) => {
                        [pull(level + own_spare * time, own), pull((spare - own_spare) * time, rest)]
                    }
                };
                let pulls = entries.iter().map(|entry| if is_own(entry) { mine } else { theirs }).collect();
                Some(Shift {
                    slots,
                    pulls,
                    exponent: mine * mine * own + theirs * theirs * rest,
                    rarity: 0.0,
                })
                .filter(|shift| shift.exponent < 1500.0)
            };
            let of_level: Vec<Shift> = times.iter().filter_map(shift).collect();
            let least = of_level.iter().map(|shift| shift.exponent).fold(f64::INFINITY, f64::min);
            if least.sqrt() > last_deviations + 0.5 || index + 1 == marks.len() {
                last_deviations = least.sqrt();
                all.extend(
                    of_level
                        .into_iter()
                        .map(|shift| Shift { rarity: shift.exponent - least, ..shift })
                        .filter(|shift| shift.rarity < DEPTH),
                );
            }
        }
    }
    all
}

pub(super) fn window(shifts: &[Shift]) -> usize {
    shifts.iter().map(|shift| shift.slots + 1).max().unwrap_or(1).max(32).next_power_of_two()
}
