//! The classes and groups of a link as a tree, and the order in which each group serves its members.
#![allow(missing_docs, reason = "the keys are documented with `Class` and `Group`")]

use std::collections::HashMap;

use crate::Spec;

/// A class or a group. The classes come first, so a node's number is that of its [`Subject`](crate::Subject).
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    /// The node of its group, unless it is directly under the link.
    pub parent: Option<usize>,
    pub weight: f64,
    pub priority: i64,
    pub guarantee: f64,
    /// Infinite if it has none.
    pub ceiling: f64,
    /// The classes in it at any depth, in order.
    pub classes: Vec<usize>,
}

/// Some members that share by GPS what the tiers before them have left.
#[derive(Clone, Debug, PartialEq)]
pub struct Tier {
    /// Each node with its weight, which is positive.
    pub members: Vec<(usize, f64)>,
    /// Whether the weights are guarantees, so that no member gets more than its weight in this tier.
    pub is_guarantee: bool,
}

/// The members of a group, or those directly under the link.
#[derive(Clone, Debug, PartialEq)]
pub struct Family {
    /// `None` for the link.
    pub head: Option<usize>,
    pub members: Vec<usize>,
    /// The guarantees, and then each priority from the highest, with its members of weight 0 after the others.
    pub tiers: Vec<Tier>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tree {
    pub nodes: Vec<Node>,
    /// The link's first, and each group's before those of the groups in it.
    pub families: Vec<Family>,
    /// The numbers of all classes.
    pub classes: Vec<usize>,
}

impl Tree {
    /// That of a `spec` whose groups are known to exist, and to hold no circle.
    pub(crate) fn new(spec: &Spec) -> Self {
        let classes = spec.classes.len();
        let numbers: HashMap<&str, usize> =
            spec.groups.iter().map(|group| group.name.as_str()).zip(classes..).collect();
        let node = |group: &Option<String>, weight, priority, guarantee, ceiling: Option<f64>| Node {
            parent: group.as_deref().map(|name| numbers[name]),
            weight,
            priority,
            guarantee,
            ceiling: ceiling.unwrap_or(f64::INFINITY),
            classes: Vec::new(),
        };
        let of_classes =
            spec.classes.iter().map(|of| node(&of.group, of.weight, of.priority, of.guarantee, of.ceiling));
        let of_groups =
            spec.groups.iter().map(|of| node(&of.group, of.weight, of.priority, of.guarantee, of.ceiling));
        let mut nodes: Vec<Node> = of_classes.chain(of_groups).collect();
        for class in 0..classes {
            let mut next = Some(class);
            while let Some(node) = next {
                nodes[node].classes.push(class);
                next = nodes[node].parent;
            }
        }
        let mut members: HashMap<Option<usize>, Vec<usize>> = HashMap::new();
        nodes
            .iter()
            .enumerate()
            .for_each(|(number, node)| members.entry(node.parent).or_default().push(number));
        let mut heads = vec![None];
        let mut families = Vec::new();
        while let Some(&head) = heads.get(families.len()) {
            let members = members.remove(&head).unwrap_or_default();
            heads.extend(members.iter().filter(|&&node| node >= classes).map(|&group| Some(group)));
            families.push(Family { head, tiers: tiers(&nodes, &members), members });
        }
        Self { nodes, families, classes: (0..classes).collect() }
    }

    /// Whether it is plain GPS: classes of one priority, with no guarantee, ceiling or group.
    pub fn is_gps(&self) -> bool {
        self.is_flat() && !self.has_ceilings()
    }

    /// The same but for any ceilings.
    pub fn is_flat(&self) -> bool {
        let is_plain = |node: &Node| node.priority == self.nodes[0].priority && node.guarantee == 0.0;
        self.families.len() == 1 && self.nodes.iter().all(is_plain)
    }

    /// Whether the link may idle beside a queue.
    pub fn has_ceilings(&self) -> bool {
        self.nodes.iter().any(|node| node.ceiling.is_finite())
    }

    /// The node, and then each group that it is in, from the innermost.
    pub fn lineage(&self, node: usize) -> impl Iterator<Item = usize> + Clone {
        std::iter::successors(Some(node), |&node| self.nodes[node].parent)
    }

    /// The sum of the guarantees of a family's members.
    pub fn guaranteed_in(&self, family: &Family) -> f64 {
        family.members.iter().map(|&node| self.nodes[node].guarantee).sum()
    }
}

fn tiers(nodes: &[Node], members: &[usize]) -> Vec<Tier> {
    let guarantees =
        members.iter().map(|&node| (node, nodes[node].guarantee)).filter(|(_, rate)| *rate > 0.0);
    let mut tiers = vec![Tier { members: guarantees.collect(), is_guarantee: true }];
    let rank = |&node: &usize| (std::cmp::Reverse(nodes[node].priority), nodes[node].weight == 0.0);
    let mut ranked = members.to_vec();
    ranked.sort_by_key(rank);
    for level in ranked.chunk_by(|a, b| rank(a) == rank(b)) {
        let weighted =
            |&node: &usize| (node, if nodes[node].weight > 0.0 { nodes[node].weight } else { 1.0 });
        tiers.push(Tier { members: level.iter().map(weighted).collect(), is_guarantee: false });
    }
    tiers.retain(|tier| !tier.members.is_empty());
    tiers
}
