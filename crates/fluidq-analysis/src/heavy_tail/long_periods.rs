//! The tails of unlimited queues that are built by long periods, while all else sends at its mean rate.
//!
//! One period of length τ makes every queue follow a path that is linear in pieces, and in proportion to τ. A tail is then the
//! mean time that this path spends over the level, times the rate at which periods begin. For the total that is the
//! asymptote of Jelenković and Lazar (1999). A class whose mean is over its guarantee grows for as long as a neighbour
//! works off such a period, and so takes on its tail (Borst, Boxma and Jelenković 1999).

use fluidq_model::exhaustive::{HeavyBursts, Kind};
use fluidq_model::{Copies, Period, Scenario, Subject, share};
use statrs::function::factorial::ln_binomial;

use super::sets::{Set, kinds, search};
use super::{OnOffCopies, rarity};
use crate::effort::Allowance;
use crate::findings::{Applies, Findings, Role, require, whole_link};

/// A drift under this share of the capacity is rounding.
const ROUNDING: f64 = 1e-10;
/// A piece whose ends differ by under this share is taken as flat.
const FLAT: f64 = 1e-6;
/// Past so many classes, only the total's path is followed. One path costs the square of their number.
const MOST_CLASSES: usize = 64;
/// The most pieces, times levels, that are added up: about a second's work.
const MOST_TERMS: f64 = 2e7;
/// More long periods than this at once are an ordinary swing of their sum, and no asymptote describes that.
const MOST_OVERLAPPING: u64 = 8;
/// Sessions overlap as so many on-off sources do, which are each seldom on.
const SESSION_SLOTS: f64 = 1e8;

/// A time in which every queue is linear, for a period of length 1.
struct Piece {
    length: f64,
    from: Vec<f64>,
    to: Vec<f64>,
}

/// The path of the queues of a GPS link with these `shares` and `means`, if one `class` sends a `surplus` for a time of 1.
fn path(capacity: f64, (shares, means): (&[f64], &[f64]), class: usize, surplus: f64) -> Vec<Piece> {
    let (mut queues, mut served, mut left) = (vec![0.0; means.len()], vec![0.0; means.len()], 1.0_f64);
    let mut pieces = Vec::new();
    // A queue empties at most once during the period and once after it.
    for _ in 0..2 * means.len() + 2 {
        let mut rates = means.to_vec();
        rates[class] += if left > 0.0 { surplus } else { 0.0 };
        let demands = Vec::from_iter(
            rates.iter().zip(&queues).map(|(&rate, &queue)| if queue > 0.0 { f64::INFINITY } else { rate }),
        );
        share(capacity, shares, &demands, &mut served);
        let drifts = rates.iter().zip(&served).map(|(rate, served)| rate - served);
        let drifts =
            Vec::from_iter(drifts.map(|drift| if drift.abs() > ROUNDING * capacity { drift } else { 0.0 }));
        let emptyings = queues
            .iter()
            .zip(&drifts)
            .filter(|(_, drift)| **drift < 0.0)
            .map(|(queue, drift)| queue / -drift);
        let length = emptyings.fold(if left > 0.0 { left } else { f64::INFINITY }, f64::min);
        if length.is_infinite() {
            break;
        }
        let after = |(&queue, drift): (&f64, &f64)| {
            Some(queue + drift * length).filter(|&to| to > ROUNDING * queue).unwrap_or(0.0)
        };
        let to = Vec::from_iter(queues.iter().zip(&drifts).map(after));
        pieces.push(Piece { length, from: std::mem::replace(&mut queues, to.clone()), to });
        left -= length;
    }
    pieces
}

/// The heavy-tailed periods of one source entry, and what one of them does.
struct Cause {
    class: usize,
    law: Period,
    /// How many are in progress on average.
    share: f64,
    path: Vec<Piece>,
}

impl Cause {
    /// Whether it ever gives the `queue` of this number any work.
    fn builds(&self, queue: usize) -> bool {
        self.path.iter().any(|piece| piece.to[queue] > 0.0)
    }

    /// The share of time for which it keeps that queue over a `level`.
    fn tail(&self, queue: usize, level: f64) -> f64 {
        // E[(height·τ − level)⁺] / E[τ]
        let excess =
            |height: f64| if height > 0.0 { height * self.law.residual_tail(level / height) } else { 0.0 };
        let over = |piece: &Piece| match (piece.from[queue], piece.to[queue]) {
            (0.0, 0.0) => 0.0,
            (from, to) if (to - from).abs() < FLAT * from => {
                (excess(from * (1.0 + FLAT)) - excess(from)) / (FLAT * from)
            }
            (from, to) => (excess(to) - excess(from)) / (to - from),
        };
        self.share * self.path.iter().map(|piece| piece.length * over(piece)).sum::<f64>()
    }
}

/// Each entry with heavy-tailed periods, with its class.
fn heavy(scenario: &Scenario) -> impl Iterator<Item = (usize, &Copies, HeavyBursts)> {
    scenario
        .sources_by_class()
        .filter_map(|(class, copies)| Some((class, copies, copies.source.kind().heavy_bursts()?)))
}

/// Their paths through the classes, or through the total alone if `is_pooled`.
fn causes(scenario: &Scenario, is_pooled: bool) -> Vec<Cause> {
    let (shares, means) = match is_pooled {
        true => (vec![1.0], vec![scenario.mean(Subject::Total)]),
        false => (scenario.shares().to_vec(), scenario.classes.iter().map(|class| class.mean()).collect()),
    };
    let cause = |(class, copies, bursts): (usize, &Copies, HeavyBursts)| Cause {
        class,
        law: bursts.law,
        share: copies.count as f64 * bursts.share,
        path: path(scenario.capacity(), (&shares, &means), if is_pooled { 0 } else { class }, bursts.surplus),
    };
    heavy(scenario).map(cause).collect()
}

/// The [`rarity`] of the likeliest two long periods at once.
fn rarity_of_pair(scenario: &Scenario) -> f64 {
    let twice = |(_, copies, bursts): (usize, &Copies, HeavyBursts)| {
        std::iter::repeat_n(rarity(bursts.law), (copies.count * bursts.at_once).min(2) as usize)
    };
    let mut all = Vec::from_iter(heavy(scenario).flat_map(twice));
    all.sort_by(f64::total_cmp);
    all.get(..2).map_or(f64::INFINITY, |pair| pair.iter().sum())
}

/// The tails that one long period gives the `queue` of this number, and whether nothing else is as likely to.
fn by_one(scenario: &Scenario, causes: &[Cause], queue: usize, pair: f64) -> Option<(Vec<f64>, bool)> {
    let building = Vec::from_iter(causes.iter().filter(|cause| cause.builds(queue)));
    let likeliest = building.iter().map(|cause| rarity(cause.law)).reduce(f64::min)?;
    let tail = |&level: &f64| building.iter().map(|cause| cause.tail(queue, level)).sum();
    Some((scenario.levels().iter().map(tail).collect(), likeliest < pair))
}

/// The total's tails from the least sets of periods that overload the link together. Each set has the right power of the level, but
/// only roughly the right factor.
fn by_overlaps(scenario: &Scenario) -> Applies<Vec<f64>> {
    let as_copies = |(_, copies, bursts): (usize, &Copies, HeavyBursts)| match copies.source.kind() {
        Kind::Sessions(sessions) => {
            let off = Period::exponential(SESSION_SLOTS / sessions.times(copies.count).rate);
            Some(OnOffCopies { peak: sessions.peak, on: bursts.law, off, count: SESSION_SLOTS as u64 })
        }
        _ => OnOffCopies::new(copies),
    };
    let (kinds, spare) =
        (kinds(heavy(scenario).filter_map(as_copies)), scenario.capacity() - scenario.mean(Subject::Total));
    let (is_few, mut sets) =
        (|set: &Set| set.iter().map(|part| part.1).sum::<u64>() <= MOST_OVERLAPPING, Vec::new());
    search(&kinds, spare, &is_few, &mut |set, overload| sets.push((set.to_vec(), overload)))?;
    require(!sets.is_empty(), &format!("no {MOST_OVERLAPPING} long periods together overload the link"))?;
    require(
        (sets.len() * scenario.levels().len()) as f64 <= MOST_TERMS,
        "there are too many sets of periods for so many levels",
    )?;
    let of_set = |(set, overload): &(Vec<(usize, u64)>, f64), level: f64| {
        let log_chance = |&(index, count): &(usize, u64)| {
            let kind: OnOffCopies = kinds[index];
            ln_binomial(kind.count, count)
                + count as f64 * (kind.activity() * kind.on.residual_tail(level / overload)).ln()
        };
        (1.0 + overload / spare) * set.iter().map(log_chance).sum::<f64>().exp()
    };
    Ok(scenario.levels().iter().map(|&level| sets.iter().map(|set| of_set(set, level)).sum()).collect())
}

/// Adds the tails of the total and of each class. Those of the `proved` classes have a theorem of their own.
pub(super) fn add_tails(
    scenario: &Scenario,
    proved: &[usize],
    allowance: Allowance<'_>,
    findings: &mut Findings,
) -> Applies {
    let classes = scenario.classes.len();
    let terms = (heavy(scenario).count() * scenario.levels().len()) as f64;
    require(terms <= MOST_TERMS, "there are too many heavy-tailed sources for so many levels")?;
    let (pair, is_fluid) = (rarity_of_pair(scenario), scenario.shortest_slot().is_none());
    let role =
        |is_likeliest: bool| if is_likeliest && is_fluid { Role::Asymptote } else { Role::Approximation };
    let of_total = match by_one(scenario, &causes(scenario, true), 0, pair) {
        Some((tails, is_likeliest)) if is_likeliest || pair.is_infinite() => {
            Ok((tails, role(is_likeliest), "one long period"))
        }
        one => by_overlaps(scenario)
            .map(|tails| (tails, Role::Approximation, "long periods that overlap"))
            .or_else(|reason| {
                one.map(|(tails, _)| (tails, Role::Approximation, "one long period")).ok_or(reason)
            }),
    };
    match of_total {
        Ok((tails, role, note)) => {
            whole_link(scenario).for_each(|subject| findings.add_tails(scenario, subject, &tails, role, note))
        }
        Err(reason) => findings.reasons.push(reason),
    }
    let is_affordable = classes <= MOST_CLASSES && terms * (classes * classes) as f64 <= MOST_TERMS;
    let causes = if classes > 1 && is_affordable { causes(scenario, false) } else { Vec::new() };
    for class in (0..classes).filter(|&class| classes > 1 && !proved.contains(&class)) {
        allowance.stop.check()?;
        let is_induced = causes.iter().any(|cause| cause.class != class && cause.builds(class));
        let note = if is_induced { "induced by a long period of another class" } else { "one long period" };
        match by_one(scenario, &causes, class, pair) {
            Some((tails, is_likeliest)) => {
                findings.add_tails(scenario, Subject::Class(class), &tails, role(is_likeliest), note)
            }
            None if is_affordable => {
                findings.decline(scenario, class, "no single long period builds its queue")
            }
            None => findings.decline(scenario, class, "there are too many classes, sources and levels"),
        }
    }
    Ok(())
}
