//! Zip archives, some of which are workbooks.

use std::io::{self, Cursor, Read};

use zip::ZipArchive;
use zip::result::ZipError;

use super::compressed::too_expanded;
use crate::TraceError;
use crate::error::listed;

const WORKBOOK_PARTS: [&str; 3] = ["xl/workbook.xml", "xl/workbook.bin", "content.xml"];

pub(super) fn is_zip(head: &[u8]) -> bool {
    matches!(head, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..])
}

fn unreadable(error: ZipError) -> TraceError {
    TraceError::new(format!("the zip archive cannot be read: {error}"), "unpack it first, or copy it again")
}

/// Whether a member is more than a folder, a system's hidden file or a note.
fn is_data(name: &str) -> bool {
    let base = name.rsplit('/').next().unwrap_or(name).to_lowercase();
    !(base.is_empty() || base.starts_with('.') || base.starts_with("readme") || name.starts_with("__MACOSX"))
}

/// The one file in an archive, or `None` for a workbook. Either may expand to so many bytes at `most`.
pub(super) fn only_member(bytes: &[u8], most: u64) -> Result<Option<Vec<u8>>, TraceError> {
    if !is_zip(bytes) {
        return Ok(None);
    }
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let names = (0..archive.len()).map(|index| Ok(archive.by_index_raw(index)?.name()?.into_owned()));
    let names: Vec<String> = names.collect::<Result<_, _>>().map_err(unreadable)?;
    let mut left = most;
    // The sizes that an archive states need not be true.
    let mut expand = |index: usize, out: &mut dyn io::Write| {
        let member = archive.by_index(index).map_err(unreadable)?;
        let size =
            if member.size() > left { member.size() } else { io::copy(&mut member.take(left + 1), out)? };
        left = left.checked_sub(size).ok_or_else(|| too_expanded(most))?;
        Ok::<(), TraceError>(())
    };
    if names.iter().any(|name| WORKBOOK_PARTS.contains(&name.as_str())) {
        return (0..names.len()).try_for_each(|index| expand(index, &mut io::sink())).map(|()| None);
    }
    match Vec::from_iter((0..names.len()).filter(|&index| is_data(&names[index])))[..] {
        [index] => {
            let mut member = Vec::new();
            expand(index, &mut member).map(|()| Some(member))
        }
        [] => Err(TraceError::new("the zip archive holds no file", "pack the measurement in it")),
        ref several => Err(TraceError::new(
            format!(
                "the zip archive holds several files: {}",
                listed(several.iter().map(|&index| &names[index]))
            ),
            "unpack it, and read one of them",
        )),
    }
}
