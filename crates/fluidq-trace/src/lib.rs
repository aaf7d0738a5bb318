//! Reads measured traffic from tables, however they were saved.
//!
//! The encoding, the separator, the decimal mark, titles and comments are worked out from the file.
//! Where they cannot be, the error names the line and the choice to make.
//!
//! ```
//! use fluidq_trace::TableReader;
//!
//! let export = "Router 7, port 2\n\nminute;bytes\n1;1200,5\n2;980\n";
//! let column = TableReader::new().column("bytes").read(export.as_bytes())?;
//! assert_eq!(column.values, [1200.5, 980.0]);
//! # Ok::<(), fluidq_trace::TraceError>(())
//! ```

mod error;
mod layout;
mod number;
mod table;
mod text;

pub use error::TraceError;
pub use number::DecimalMark;
pub use table::{Column, MAX_ROWS, TableReader};
pub use text::decode;
