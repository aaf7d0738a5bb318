//! Picks the value and the time stamp out of one row.

use super::layout::{Layout, Separator, tidy};
use crate::TraceError;
use crate::error::excerpt;

/// Calls `take` with the row's value and its two cells of time, each empty if there is none.
#[inline]
pub(super) fn with_cells<T>(
    layout: &Layout,
    line: &str,
    take: impl FnOnce([&str; 3]) -> T,
) -> Result<T, TraceError> {
    let mut picked = Picked { layout, cells: [""; 3], first: "", seen: 0, filled: 0 };
    let unquoted;
    match layout.separator {
        Separator::None => picked.push(tidy(line)),
        Separator::Spaces => line.split_whitespace().for_each(|cell| picked.push(tidy(cell))),
        Separator::Byte(separator) => {
            let (mut rest, mut is_plain) = (line, true);
            loop {
                let end = rest.bytes().position(|byte| byte == separator);
                let cell = &rest[..end.unwrap_or(rest.len())];
                let tidied = tidy(cell);
                // A quote that is left over belongs to a cell with a separator in it.
                is_plain &= tidied.as_bytes().first() != Some(&b'"');
                picked.push(tidied);
                let Some(end) = end else { break };
                rest = &rest[end + 1..];
            }
            if !is_plain {
                unquoted = layout.separator.split(line);
                picked = Picked { layout, cells: [""; 3], first: "", seen: 0, filled: 0 };
                unquoted.iter().for_each(|cell| picked.push(cell));
            }
        }
    }
    picked.check().map(|()| take(picked.cells))
}

struct Picked<'a> {
    layout: &'a Layout,
    cells: [&'a str; 3],
    first: &'a str,
    seen: usize,
    /// The cells up to the last that is not empty.
    filled: usize,
}

impl<'a> Picked<'a> {
    #[inline(always)]
    fn push(&mut self, cell: &'a str) {
        for (picked, wanted) in self.cells.iter_mut().zip(self.layout.wanted) {
            if wanted == self.seen {
                *picked = cell;
            }
        }
        self.first = if self.seen == 0 { cell } else { self.first };
        self.seen += 1;
        self.filled = if cell.is_empty() { self.filled } else { self.seen };
    }

    #[inline]
    fn check(&self) -> Result<(), TraceError> {
        let Layout { width, separator, .. } = *self.layout;
        // With spaces an empty cell leaves no mark, so the cells of a short row cannot be placed.
        if self.filled > width || (separator == Separator::Spaces && self.filled < width) {
            let cause = format!("the row has {} cells, but the table has {width}", self.filled);
            return Err(TraceError::new(
                cause,
                "put quotes around cells that hold the separator, such as \"1,5\"",
            ));
        }
        let is_word = self.first.as_bytes().first().is_some_and(u8::is_ascii_alphabetic);
        if is_word
            && ["total", "sum", "average"]
                .iter()
                .any(|word| self.first.trim_end_matches(':').eq_ignore_ascii_case(word))
        {
            return Err(TraceError::new(
                format!("{} marks a summary, not a slot", excerpt(self.first)),
                "remove the row",
            ));
        }
        Ok(())
    }
}
