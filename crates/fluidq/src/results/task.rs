//! Which task wrote a folder.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// A kind of results. A folder holds one kind, and no task replaces what another has written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is named after its function")]
pub enum Task {
    /// Also that of `simulate`, `predict` and a merge.
    #[serde(alias = "simulate", alias = "predict", alias = "merge")]
    Run,
    Stress,
    Size,
    Admit,
    Fit,
    Path,
    Generate,
    Timeline,
    Shard,
    Reproduce,
}

impl Task {
    /// The task of a folder's `record`. An early one tells it only by its command line.
    pub(crate) fn of(record: &Map<String, Value>) -> Option<Self> {
        let named = |name: &str| serde_json::from_value(name.into()).ok();
        if let Some(name) = record.get("task") {
            return named(name.as_str()?);
        }
        if record.contains_key("shard") {
            return Some(Self::Shard);
        }
        let words = shlex::split(record.get("command")?.as_str()?)?;
        words.windows(2).filter(|pair| pair[0] != "--out").find_map(|pair| named(&pair[1]))
    }

    /// What a folder of this task holds, for messages.
    pub(crate) fn results(self) -> String {
        match serde_json::to_value(self) {
            Ok(Value::String(name)) if self != Self::Shard => format!("the results of `{name}`"),
            _ => "a shard".to_owned(),
        }
    }
}
