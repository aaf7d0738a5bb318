//! What can be wrong with a measurement file.

/// A file that cannot be read without guessing.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{}{cause}", line.map_or(String::new(), |line| format!("line {line}: ")))]
#[non_exhaustive]
pub struct TraceError {
    /// The line at fault, counted from 1.
    pub line: Option<u64>,
    /// What was found.
    pub cause: String,
    /// What to do about it.
    pub help: String,
}

impl TraceError {
    pub(crate) fn new(cause: impl Into<String>, help: impl Into<String>) -> Self {
        Self { line: None, cause: cause.into(), help: help.into() }
    }

    pub(crate) fn at(mut self, line: u64) -> Self {
        self.line = Some(line);
        self
    }
}

impl From<std::io::Error> for TraceError {
    fn from(error: std::io::Error) -> Self {
        Self::new(format!("cannot read the file: {error}"), "check the path and its permissions")
    }
}

/// A cell as it is quoted in a message: short, and free of control characters.
pub(crate) fn excerpt(cell: &str) -> String {
    let mut shown: String = cell.chars().take(40).flat_map(char::escape_debug).collect();
    if cell.chars().nth(40).is_some() {
        shown.push('…');
    }
    format!("`{shown}`")
}
