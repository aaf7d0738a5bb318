//! The library's errors as exceptions.

use fluidq::Error;
use pyo3::exceptions::{PyKeyboardInterrupt, PyOSError, PyValueError};
use pyo3::{PyErr, create_exception};

create_exception!(
    fluidq,
    InputError,
    PyValueError,
    "Bad input. The message gives its place, its cause and a fix."
);

pub(crate) fn raised(error: Error) -> PyErr {
    match error {
        Error::Input(_) => InputError::new_err(error.to_string()),
        Error::Cancelled => PyKeyboardInterrupt::new_err(()),
        _ => PyOSError::new_err(error.to_string()),
    }
}
