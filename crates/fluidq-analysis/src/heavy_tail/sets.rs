//! The minimal sets of sources that overload the link by all staying on, with the rest at their means.

use super::OnOffCopies;
use crate::findings::{Applies, require};

/// The steps that a search may take.
const MOST_STEPS: u32 = 1_000_000;

/// Puts equal sources together, and the kinds with the largest surplus first.
pub(super) fn kinds(sources: impl Iterator<Item = OnOffCopies>) -> Vec<OnOffCopies> {
    let mut kinds: Vec<OnOffCopies> = Vec::new();
    for source in sources {
        match kinds.iter_mut().take(1000).find(|kind| OnOffCopies { count: source.count, ..**kind } == source)
        {
            Some(kind) => kind.count += source.count,
            None => kinds.push(source),
        }
    }
    kinds.sort_by(|a, b| b.surplus().total_cmp(&a.surplus()));
    kinds
}

/// A set, as kinds by index with how many of each.
pub(super) type Set = [(usize, u64)];

/// Shows `visit` each minimal set whose surpluses pass `spare`, with the rate at which it then
/// fills the buffer. Sets that are not `wanted` are left out, along with all that contain them.
/// Returns whether some set matches `spare` exactly.
pub(super) fn search(
    kinds: &[OnOffCopies],
    spare: f64,
    wanted: &dyn Fn(&Set) -> bool,
    visit: &mut dyn FnMut(&Set, f64),
) -> Applies<bool> {
    let mut reach = vec![0.0; kinds.len() + 1];
    for (index, kind) in kinds.iter().enumerate().rev() {
        reach[index] = reach[index + 1] + kind.count as f64 * kind.surplus();
    }
    let (tie, mut is_critical) = (1e-10 * spare, false);
    // Members are added largest first, so a set is minimal as soon as it overloads the link.
    let mut open = vec![(Vec::new(), 0, spare)];
    let mut steps = 0;
    while let Some((set, from, short)) = open.pop() {
        for index in (from..kinds.len()).take_while(|&index| reach[index] >= short - tie) {
            let surplus = kinds[index].surplus();
            let least = (((short - tie - reach[index + 1]) / surplus).ceil() as u64).max(1);
            for count in least..=kinds[index].count {
                steps += 1 + set.len() as u32 / 8;
                require(
                    steps < MOST_STEPS,
                    "there are too many sets of unequal sources that overload the link",
                )?;
                let (set, short) = ([&set[..], &[(index, count)]].concat(), short - count as f64 * surplus);
                if !wanted(&set) {
                    break;
                }
                if short < -tie {
                    visit(&set, -short);
                    break;
                }
                is_critical |= short <= tie;
                open.push((set, index + 1, short));
            }
        }
    }
    Ok(is_critical)
}
