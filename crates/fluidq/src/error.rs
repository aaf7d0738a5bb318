//! The ways in which a task ends early.

use fluidq_model::Diagnostic;

/// Why a task has no results.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Bad input, with its place, its cause and a fix.
    #[error(transparent)]
    Input(#[from] Diagnostic),
    /// The caller's flag was set.
    #[error("interrupted")]
    Cancelled,
    /// Something could not be written.
    #[error("cannot write {what}: {source}")]
    #[non_exhaustive]
    Write {
        /// The name of the file, or `the output`.
        what: String,
        /// What the system said.
        source: std::io::Error,
    },
}

pub(crate) type Fallible<T = ()> = Result<T, Error>;

impl Error {
    pub(crate) fn input(cause: impl Into<String>, help: impl Into<String>) -> Self {
        Self::Input(Diagnostic::new(cause, help))
    }
}

/// For a writer that the caller gave. Errors on files are told with the file's name.
impl From<std::io::Error> for Error {
    fn from(source: std::io::Error) -> Self {
        Self::Write { what: "the output".to_owned(), source }
    }
}
