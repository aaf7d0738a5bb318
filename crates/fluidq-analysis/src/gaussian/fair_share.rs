//! The most probable way to a queue of one class among any number of others, none of them pooled.
//!
//! Over a time t each class sends at a normal mean rate R_j, and is served min(R_j, φ_j·V). Class i builds a queue x if
//! it sends x/t more than φ_i·V. With λ_j = (R_j − m_j)/σ_j², the likeliest such rates give one λ to all the classes
//! that stay under their fair share, and hold the rest at it. For two classes these are cases 1 and 2.

use super::link::Link;
use super::lone_loss::likeliest_time;
use super::normal::log_tail;
use crate::solve::{positive_root, root};

/// Stands for a weight of 0, which it equals in the limit.
const LEAST_SHARE: f64 = 1e-9;

/// Some like classes, with the mean and the variance of the rate of each.
#[derive(Clone, Copy)]
pub(super) struct Peer {
    count: f64,
    share: f64,
    pub(super) mean: f64,
    pub(super) variance: f64,
}

impl Peer {
    /// The λ at which it sends its fair share, or 0 if its mean is over that.
    fn to_fill(self, fair_share: f64) -> f64 {
        (self.share * fair_share - self.mean).max(0.0) / self.variance
    }

    fn served(self, pull: f64, fair_share: f64) -> f64 {
        self.count * (self.mean + pull * self.variance).min(self.share * fair_share)
    }

    fn exponent(self, pull: f64, fair_share: f64) -> f64 {
        let is_filled = self.mean + pull * self.variance >= self.share * fair_share;
        self.count * self.variance * if is_filled { self.to_fill(fair_share) } else { pull }.powi(2)
    }
}

/// One class and its neighbours, over some time.
pub(super) struct Rates {
    capacity: f64,
    pub(super) own: Peer,
    others: Vec<Peer>,
}

impl Rates {
    /// `class` is the first of its kind.
    pub(super) fn new(link: &Link<'_>, class: usize, time: f64) -> Self {
        let capacity = link.scenario.capacity();
        let peer = |class: usize, count: u64| Peer {
            count: count as f64,
            share: link.scenario.shares()[class].max(LEAST_SHARE),
            mean: link.classes[class].mean,
            variance: link.classes[class].rate_variance_over(time).max(1e-18 * capacity * capacity),
        };
        let others = link.kinds.iter().map(|&(other, count)| peer(other, count - u64::from(other == class)));
        Self { capacity, own: peer(class, 1), others: others.filter(|peer| peer.count > 0.0).collect() }
    }

    /// The λ of the class, which sends `extra` over its fair share, and that of the others. At the least exponent
    /// the second is the weighted mean of the first and of those λ_j that are held under it.
    fn pulls(&self, extra: f64, fair_share: f64) -> (f64, f64) {
        let own = Peer { mean: self.own.mean - extra, ..self.own }.to_fill(fair_share);
        let mut pull = own;
        loop {
            let held = self.others.iter().filter(|peer| peer.to_fill(fair_share) < pull);
            let (sum, weight) = held.fold((self.own.share * own, self.own.share), |(sum, weight), peer| {
                (sum + peer.count * peer.share * peer.to_fill(fair_share), weight + peer.count * peer.share)
            });
            if sum / weight < pull * (1.0 - 1e-12) {
                pull = sum / weight;
            } else {
                return (own, pull);
            }
        }
    }

    fn others_sum(&self, of: impl Fn(Peer) -> f64) -> f64 {
        self.others.iter().copied().map(of).sum()
    }

    /// The rate at which the class is most probably served while it sends `extra` more, and the exponent of that.
    pub(super) fn likeliest(&self, extra: f64) -> (f64, f64) {
        let unused = |log: f64| {
            let fair_share = self.capacity * log.exp();
            let pull = self.pulls(extra, fair_share).1;
            self.own.share * fair_share + self.others_sum(|peer| peer.served(pull, fair_share))
                - self.capacity
        };
        let fair_share = self.capacity * root(0.0, -self.own.share.ln(), 1e-10, unused).exp();
        let (own, pull) = self.pulls(extra, fair_share);
        let exponent =
            own * own * self.own.variance + self.others_sum(|peer| peer.exponent(pull, fair_share));
        (self.own.share * fair_share, exponent)
    }

    /// The chance that the others leave the class less than `rate`, which is over its guarantee.
    pub(super) fn chance_of_less_than(&self, rate: f64) -> f64 {
        let fair_share = rate / self.own.share;
        let surplus =
            |pull: f64| rate + self.others_sum(|peer| peer.served(pull, fair_share)) - self.capacity;
        if self.others.is_empty() {
            return 1.0;
        }
        let sign = if surplus(0.0) < 0.0 { 1.0 } else { -1.0 };
        let guess = self.others_sum(|peer| peer.variance).sqrt().recip();
        let pull = sign * positive_root(guess, 1e-6, |size| sign * surplus(sign * size));
        log_tail(sign * self.others_sum(|peer| peer.exponent(pull, fair_share)).sqrt()).exp()
    }
}

impl Link<'_> {
    /// t* and the exponent for the queue of a `class`, the first of its kind, to reach `level` in a `slot` or more.
    pub(super) fn unpooled_exponent(&self, class: usize, level: f64, slot: f64) -> (f64, f64) {
        likeliest_time(level, self.total().spare().max(self.class(class).spare()), slot, |time| {
            Rates::new(self, class, time).likeliest(if level > 0.0 { level / time } else { 0.0 }).1
        })
    }
}
