//! The stays of a source away from its mean rate, which are what builds and drains a queue.

use super::period::Period;

/// One kind of stay at a rate: an on or off period, a visit to some states of a chain, or the slot of a job.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Episode {
    /// The source's mean rate during it.
    pub rate: f64,
    /// The law of its length.
    pub law: Period,
    /// How many are in progress on average. Where they cannot overlap, that is their share of the time.
    pub share: f64,
}

/// Bursts whose length is subexponential, so that a single one is the likeliest way to a very long queue.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HeavyBursts {
    /// The rate that one sends at.
    pub peak: f64,
    /// The law of its length.
    pub law: Period,
    /// How many are in progress on average. Where they cannot overlap, that is their share of the time.
    pub share: f64,
    /// How many begin per unit time.
    pub starts: f64,
    /// By how much one takes the source over its mean rate.
    pub surplus: f64,
    /// The most that can be in progress together.
    pub at_once: u64,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Source;

    const PARETO: Period = Period::Pareto { shape: 1.5, scale: 1.0 };

    #[test]
    fn only_heavy_on_periods_that_send_are_heavy_bursts() {
        let bursts = |peak, on, off| Source::on_off(peak, on, off).kind().heavy_bursts();
        let light = Period::exponential(9.0);
        let expected =
            HeavyBursts { peak: 4.0, law: PARETO, share: 0.25, starts: 1.0 / 12.0, surplus: 3.0, at_once: 1 };
        assert_eq!(bursts(4.0, PARETO, light), Some(expected));
        assert_eq!((bursts(4.0, light, PARETO), bursts(0.0, PARETO, light)), (None, None));
    }

    #[test]
    fn a_chain_of_two_states_has_the_episodes_and_the_burst_of_its_on_off_source() {
        let on_off = Source::on_off(2.0, Period::exponential(1.0), Period::exponential(1.0));
        let chain = Source::markov(vec![vec![-1.0, 1.0], vec![1.0, -1.0]], vec![0.0, 2.0]);
        assert_eq!(on_off.kind().episodes(), chain.kind().episodes());
        assert_eq!((on_off.kind().burst(9.0), chain.kind().burst(9.0)), (1.0, 1.0));
    }

    #[test]
    fn states_that_are_seldom_left_together_are_one_long_episode() {
        let generator = vec![vec![-0.01, 0.01, 0.0], vec![0.01, -1.01, 1.0], vec![0.0, 1.0, -1.0]];
        let episodes = Source::markov(generator, vec![0.0, 1.0, 3.0]).kind().episodes();
        let [_, _, _, pair] = episodes[..] else { panic!("{episodes:?}") };
        for (found, expected) in [(pair.rate, 2.0), (pair.law.mean(), 200.0), (pair.share, 2.0 / 3.0)] {
            assert!((found / expected - 1.0).abs() < 1e-9, "{pair:?}");
        }
    }

    #[test]
    fn jobs_phases_and_measurements_have_their_times() {
        assert_eq!(Source::poisson(0.1, 8.0, 1.0).kind().slowest_burst(2.0), 4.0);
        let fixed = Period::Deterministic { value: 2.0 };
        assert_eq!(Source::on_off(1.0, fixed, fixed).kind().phase_cycle(), Some(4.0));
        assert_eq!(Source::on_off(1.0, fixed, PARETO).kind().phase_cycle(), None);
        assert_eq!(Source::resampled([1.0, 2.0, 3.0], 0.5, None).kind().time_to_cover(), 1.5);
    }
}
