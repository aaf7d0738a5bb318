//! The error of a scenario that makes no sense, and the checks on single numbers.

use crate::limits::MAGNITUDE;

/// A value that a scenario may not have.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{}: {cause} ({help})", path.join("."))]
#[non_exhaustive]
pub struct Invalid {
    /// The keys that lead to the value, as in the TOML form. Lists count from 1.
    pub path: Vec<String>,
    /// What is wrong with it.
    pub cause: String,
    /// What to do about it.
    pub help: String,
}

impl Invalid {
    /// An error in the value at the dotted path `key`.
    pub fn new(key: &str, cause: impl Into<String>, help: impl Into<String>) -> Self {
        Self { path: key.split('.').map(str::to_owned).collect(), cause: cause.into(), help: help.into() }
    }

    /// The same error, seen from the table that holds the dotted path `parent`.
    pub(crate) fn within(mut self, parent: &str) -> Self {
        self.path.splice(..0, parent.split('.').map(str::to_owned));
        self
    }
}

pub(crate) type Checked = Result<(), Invalid>;

/// Fails unless `holds`, saying that `key` must be `rule`.
pub(crate) fn require(holds: bool, key: &str, rule: &str, value: f64, help: &str) -> Checked {
    if holds {
        return Ok(());
    }
    let name = key.rsplit('.').find(|part| part.parse::<usize>().is_err()).unwrap_or(key);
    let plain = value == 0.0 || (1e-5..1e15).contains(&value.abs());
    let shown = if plain { value.to_string() } else { format!("{value:e}") };
    Err(Invalid::new(key, format!("`{name}` must be {rule}, but is {shown}"), help))
}

pub(crate) fn finite(key: &str, value: f64) -> Checked {
    require(value.is_finite(), key, "a finite number", value, "write an ordinary number, such as 2.5")?;
    let in_range = value == 0.0 || (1.0 / MAGNITUDE..=MAGNITUDE).contains(&value.abs());
    require(in_range, key, "between 1e-50 and 1e50 in size", value, "choose units that bring it nearer 1")
}

pub(crate) fn positive(key: &str, value: f64) -> Checked {
    finite(key, value)?;
    require(value > 0.0, key, "greater than 0", value, "give a positive number")
}

pub(crate) fn not_negative(key: &str, value: f64) -> Checked {
    finite(key, value)?;
    require(value >= 0.0, key, "0 or more", value, "remove the minus sign")
}

pub(crate) fn fraction(key: &str, value: f64, help: &str) -> Checked {
    require(value > 0.0 && value < 1.0, key, "between 0 and 1", value, help)
}

/// Fails if there are more than `limit` of `what`.
pub(crate) fn at_most(key: &str, count: usize, limit: usize, what: &str) -> Checked {
    if count <= limit {
        return Ok(());
    }
    let cause = format!("there are {count} {what}, but the limit is {limit}");
    Err(Invalid::new(key, cause, "ask for fewer, or split the work over several scenarios"))
}
