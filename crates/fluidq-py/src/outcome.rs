//! The results of any task, each part made when Python asks for it.

use fluidq::figure::Figure;
use fluidq::{Cell, Files, Results, Row, Table};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::figure;

/// [`Results`] with any kind of row.
trait AnyResults: Send + Sync {
    fn table(&self) -> Table<'_>;
    fn summary(&self) -> Option<&Table<'static>>;
    fn error_map(&self) -> Option<&Table<'static>>;
    fn figures(&self) -> Vec<Figure>;
    fn other_figures(&self) -> Vec<Figure>;
    fn files(&self) -> Files;
    fn to_csv(&self) -> String;
}

impl<R: Row> AnyResults for Results<R> {
    fn table(&self) -> Table<'_> {
        Results::table(self)
    }

    fn summary(&self) -> Option<&Table<'static>> {
        Results::summary(self)
    }

    fn figures(&self) -> Vec<Figure> {
        Results::figures(self)
    }

    fn error_map(&self) -> Option<&Table<'static>> {
        Results::error_map(self)
    }

    fn other_figures(&self) -> Vec<Figure> {
        Results::other_figures(self)
    }

    fn files(&self) -> Files {
        Results::files(self)
    }

    fn to_csv(&self) -> String {
        Results::to_csv(self)
    }
}

#[pyclass(frozen, module = "fluidq._native")]
pub(crate) struct Outcome {
    #[pyo3(get)]
    title: String,
    #[pyo3(get)]
    remarks: Vec<String>,
    /// With the reasons why something that was asked for has no answer.
    #[pyo3(get)]
    warnings: Vec<String>,
    results: Box<dyn AnyResults>,
}

impl<R: Row + 'static> From<Results<R>> for Outcome {
    fn from(results: Results<R>) -> Self {
        let warnings = [&results.refusals[..], &results.warnings].concat();
        Self {
            title: results.title.clone(),
            remarks: results.remarks.clone(),
            warnings,
            results: Box::new(results),
        }
    }
}

/// Each row of a `table` by column name.
fn records<'py>(py: Python<'py>, table: &Table<'_>) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let columns = Vec::from_iter(table.columns().iter().map(|column| PyString::new(py, column)));
    let row = |cells: Vec<Cell>| {
        py.check_signals()?;
        let row = PyDict::new(py);
        for (column, cell) in columns.iter().zip(cells) {
            let value = match cell {
                Cell::Number(number) | Cell::Amount(number, _) => number.into_py_any(py)?,
                Cell::Flag(flag) => flag.into_py_any(py)?,
                Cell::Empty => py.None(),
                other => other.readable().into_py_any(py)?,
            };
            row.set_item(column, value)?;
        }
        Ok(row)
    };
    table.rows().map(row).collect()
}

#[pymethods]
impl Outcome {
    fn columns(&self) -> Vec<String> {
        self.results.table().columns().to_vec()
    }

    fn rows<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyDict>>> {
        records(py, &self.results.table())
    }

    fn error_map<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyDict>>> {
        self.results.error_map().map_or(Ok(Vec::new()), |table| records(py, table))
    }

    /// The headings and the first rows of the table for people, as text, and how many rows it has in all.
    fn preview(&self, most: usize) -> (Vec<Vec<String>>, usize) {
        fn lines(table: &Table<'_>, most: usize) -> (Vec<Vec<String>>, usize) {
            let used = table.used_columns();
            let headings = used.iter().map(|&(column, _)| table.columns()[column].clone()).collect();
            let rows = table
                .rows()
                .take(most)
                .map(|row| used.iter().map(|&(column, _)| row[column].readable()).collect());
            ([headings].into_iter().chain(rows).collect(), table.rows().count())
        }
        self.results
            .summary()
            .map_or_else(|| lines(&self.results.table(), most), |summary| lines(summary, most))
    }

    fn csv(&self, py: Python<'_>) -> String {
        py.detach(|| self.results.to_csv())
    }

    /// The usual figures or the `others`, as JSON.
    fn figures(&self, py: Python<'_>, others: bool) -> String {
        py.detach(|| {
            let figures = if others { self.results.other_figures() } else { self.results.figures() };
            serde_json::Value::from_iter(figures.iter().map(figure::to_json)).to_string()
        })
    }

    /// As JSON, for `save`.
    fn files(&self, py: Python<'_>) -> PyResult<String> {
        py.detach(|| serde_json::to_string(&self.results.files()))
            .map_err(|error| PyOSError::new_err(error.to_string()))
    }
}
