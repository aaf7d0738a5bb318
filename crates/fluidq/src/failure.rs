//! The ways in which a command ends early, and their exit statuses.

use std::io::{self, Write};
use std::process::ExitCode;

use fluidq_model::Diagnostic;

#[derive(Debug)]
pub(crate) enum Failure {
    /// Bad input or usage.
    Input(Diagnostic),
    /// The reader of the output has gone.
    ClosedPipe,
    Other(String),
}

pub(crate) type Fallible<T = ()> = Result<T, Failure>;

impl Failure {
    pub(crate) fn input(cause: impl Into<String>, help: impl Into<String>) -> Self {
        Self::Input(Diagnostic::new(cause, help))
    }

    pub(crate) fn report(self) -> ExitCode {
        let (status, message) = match self {
            Self::Input(diagnostic) => (2, diagnostic.to_string()),
            Self::ClosedPipe => return ExitCode::SUCCESS,
            Self::Other(message) => (1, message),
        };
        // With standard error closed too, the status is all that can be told.
        let _ = writeln!(io::stderr(), "error: {message}");
        ExitCode::from(status)
    }
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Input(diagnostic)
    }
}

/// For errors on standard output. Those on files are told with the file's name.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Other(format!("cannot write the output: {error}")),
        }
    }
}
