//! What can be wrong with a measurement file, and how that is told.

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
        use std::io::ErrorKind::{InvalidData, InvalidInput, Other, UnexpectedEof};
        match error.downcast::<Self>() {
            Ok(own) => own,
            Err(error) if matches!(error.kind(), InvalidData | InvalidInput | Other | UnexpectedEof) => {
                Self::new(format!("the file is damaged or cut off: {error}"), "copy or export it again")
            }
            Err(error) => {
                Self::new(format!("cannot read the file: {error}"), "check the path and its permissions")
            }
        }
    }
}

/// How often something was met, and where first.
#[derive(Clone, Copy, Default)]
pub(crate) struct Count {
    pub(crate) times: u64,
    pub(crate) line: u64,
}

impl Count {
    pub(crate) fn add(&mut self, line: u64) {
        self.line = if self.times == 0 { line } else { self.line };
        self.times += 1;
    }

    /// Adds a notice such as "the trace has 2 gaps (the first at line 7)", and what is `done` about them, if there were any.
    pub(crate) fn tell(&self, what: &str, done: &str, notices: &mut Vec<String>) {
        match self.times {
            0 => {}
            1 => notices.push(format!("the trace has 1 {what} (at line {}){done}", self.line)),
            times => {
                notices.push(format!("the trace has {times} {what}s (the first at line {}){done}", self.line))
            }
        }
    }
}

/// The first of some `names`, for a message.
pub(crate) fn listed<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    const MOST: usize = 20;
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(MOST).map(|name| excerpt(name.as_ref())).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// A cell as it is quoted in a message: short, and free of control characters.
pub(crate) fn excerpt(cell: &str) -> String {
    let mut shown: String =
        cell.chars().take(80).map(|letter| if letter.is_control() { ' ' } else { letter }).collect();
    if cell.chars().nth(80).is_some() {
        shown.push('…');
    }
    format!("`{shown}`")
}
