//! The bytes of a file, as the readers of each format take them.

use std::io::{self, Read};

pub(crate) type Input<'a> = Box<dyn Read + Send + 'a>;

/// Opens the file from its start. Some files have to be read twice.
pub(crate) type Open<'a, 'b> = &'b dyn Fn() -> io::Result<Input<'a>>;
