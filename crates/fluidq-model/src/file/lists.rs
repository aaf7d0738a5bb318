//! Finds a list that is too long, before the parser has built it.

use crate::limits::LIST;

/// The offset of the first list in this TOML `text` that has more than [`LIST`] items.
pub(super) fn first_too_long(text: &str) -> Option<usize> {
    // The start of each open list, and its commas so far.
    let mut open: Vec<(usize, usize)> = Vec::new();
    let mut offset = 0;
    while let Some(rest) = text.as_bytes().get(offset..).filter(|rest| !rest.is_empty()) {
        offset += match rest[0] {
            b'#' => rest.iter().position(|&byte| byte == b'\n').unwrap_or(rest.len()),
            b'"' | b'\'' => quoted_length(rest),
            byte => {
                match (byte, open.last_mut()) {
                    (b'[' | b'{', _) => open.push((offset, 0)),
                    (b']' | b'}', _) => drop(open.pop()),
                    (b',', Some((start, LIST))) => return Some(*start),
                    (b',', Some((_, commas))) => *commas += 1,
                    _ => {}
                }
                1
            }
        };
    }
    None
}

/// The length of the string that `text` starts with, quotes and all.
fn quoted_length(text: &[u8]) -> usize {
    let quote = &text[..if text.starts_with(&[text[0]; 3]) { 3 } else { 1 }];
    let mut end = quote.len();
    while end < text.len() && !text[end..].starts_with(quote) {
        end += if text[end] == b'\\' && quote[0] == b'"' { 2 } else { 1 };
    }
    end + quote.len()
}
