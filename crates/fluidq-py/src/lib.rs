//! `fluidq._native`: the library's tasks for the Python package beside it, which gives them their arguments.
#![cfg(feature = "python")]

mod error;
mod figure;
mod job;
mod outcome;
mod query;
mod worker;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::error::InputError;
    use crate::error::raised;
    #[pymodule_export]
    use crate::job::Job;
    #[pymodule_export]
    use crate::outcome::Outcome;
    #[pymodule_export]
    use crate::query::Query;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the command, and returns its exit status.
    #[pyfunction]
    fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| fluidq::cli::main(arguments))
    }

    /// The names of the built-in scenarios.
    #[pyfunction]
    fn examples() -> Vec<&'static str> {
        fluidq::Study::built_in_names().collect()
    }

    /// The commented TOML of a built-in scenario.
    #[pyfunction]
    fn example(name: &str) -> PyResult<&'static str> {
        fluidq::Study::built_in_text(name).map_err(raised)
    }

    /// Writes what `Outcome.files` has returned to a folder.
    #[pyfunction]
    fn save(py: Python<'_>, files: &str, folder: PathBuf) -> PyResult<()> {
        let files: fluidq::Files =
            serde_json::from_str(files).map_err(|error| InputError::new_err(error.to_string()))?;
        py.detach(|| files.save(folder)).map_err(raised)
    }
}
