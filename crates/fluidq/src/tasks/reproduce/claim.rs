//! A published number or statement beside ours.

use serde::{Deserialize, Serialize};

use crate::text::{exact, rounded};

/// A number is reproduced if ours is within this share of it, or within our own uncertainty.
pub(super) const TOLERANCE: f64 = 0.02;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Claim {
    pub(super) subject: String,
    pub(super) published: String,
    pub(super) ours: String,
    /// How ours differs: empty if it does not, and `None` if the run saw too little.
    difference: Option<String>,
    pub(super) is_reconstruction: bool,
}

impl Claim {
    pub(super) fn statement(subject: &str, ours: String, holds: Option<bool>) -> Self {
        let difference = holds.map(|holds| if holds { String::new() } else { "differs".to_owned() });
        Self {
            subject: subject.to_owned(),
            published: "holds".to_owned(),
            ours,
            difference,
            is_reconstruction: false,
        }
    }

    /// `slack` is how far apart the two can be by chance or by rounding.
    pub(super) fn number(subject: &str, published: f64, ours: Option<f64>, slack: f64) -> Self {
        let ours = ours.filter(|ours| ours.is_finite());
        let differ = |ours: f64| match (ours - published).abs() <= slack.max(TOLERANCE * published.abs()) {
            true => String::new(),
            false => format!("differs by {:+.1}%", 100.0 * (ours / published - 1.0)),
        };
        let shown = ours.map_or(String::new(), |ours| rounded(ours, 4));
        Self {
            subject: subject.to_owned(),
            published: exact(published),
            ours: shown,
            difference: ours.map(differ),
            is_reconstruction: false,
        }
    }

    pub(super) fn verdict(&self) -> String {
        match (self.difference.as_deref(), self.is_reconstruction) {
            (None, _) => "unresolved".to_owned(),
            (Some(""), false) => "reproduced".to_owned(),
            (Some(""), true) => "reconstruction: agrees".to_owned(),
            (Some(difference), false) => difference.to_owned(),
            (Some(difference), true) => format!("reconstruction: {difference}"),
        }
    }

    pub(super) fn sentence(&self) -> String {
        format!(
            "{}. Published: {}. Ours: {}. Verdict: {}.",
            self.subject,
            self.published,
            self.ours,
            self.verdict()
        )
    }
}
