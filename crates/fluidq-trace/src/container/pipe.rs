//! Lets standard input, or another pipe, be read from its start again.

use std::cell::RefCell;
use std::io::{self, Read};

use crate::TraceError;
use crate::input::Input;

/// The most that is kept for a second reading.
const MOST_KEPT: usize = 256 << 20;

pub(crate) struct Pipe(RefCell<Recording>);

struct Recording {
    input: Input<'static>,
    /// All that has come, or `None` once that is too much.
    kept: Option<Vec<u8>>,
}

struct Reading<'a>(&'a Pipe, usize);

impl Pipe {
    pub(crate) fn new(input: impl Read + 'static) -> Self {
        Self(RefCell::new(Recording { input: Box::new(input), kept: Some(Vec::new()) }))
    }

    pub(crate) fn open(&self) -> Result<Input<'_>, TraceError> {
        if self.0.borrow().kept.is_none() {
            let cause = format!(
                "it has to be read twice, which a pipe of over {} MiB does not allow",
                MOST_KEPT >> 20
            );
            return Err(TraceError::new(cause, "save it as a file first"));
        }
        Ok(Box::new(Reading(self, 0)))
    }
}

impl Read for Reading<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Recording { input, kept } = &mut *self.0.0.borrow_mut();
        let count = match kept {
            Some(bytes) if self.1 < bytes.len() => (&bytes[self.1..]).read(buffer)?,
            _ => {
                let count = input.read(buffer)?;
                kept.take_if(|bytes| bytes.len() + count > MOST_KEPT);
                kept.iter_mut().for_each(|bytes| bytes.extend(&buffer[..count]));
                count
            }
        };
        self.1 += count;
        Ok(count)
    }
}
