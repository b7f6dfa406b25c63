//! Signs at the start of a file that it is not text in the encoding that was given for it.

use datafusion::{common::exec_err, error::Result};

use super::charset::Charset;

/// How much of a file [`refuse_other`] wants to see.
pub(super) const START_BYTES: usize = 256;

/// For a file without a byte order mark. Spark would read these as rows of nonsense.
pub(super) fn refuse_other(start: &[u8], given: Charset) -> Result<()> {
    let (content, remedy) = match start {
        [b'P', b'K', 3, 4, ..] => ("a ZIP archive or a workbook", "unpack or export it first"),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => ("an Excel workbook", "export it first"),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => ("compressed with xz", "unpack it first"),
        [b'P', b'A', b'R', b'1', 0x15, ..] => ("Parquet", "set `data_format` to parquet"),
        [b'O', b'b', b'j', 1, ..] => ("Avro", "set `data_format` to avro"),
        _ => return refuse_other_width(start, given),
    };
    exec_err!("it is {content}, not text; {remedy}, or leave it out with `pathGlobFilter`")
}

fn refuse_other_width(start: &[u8], given: Charset) -> Result<()> {
    let given = match given {
        Charset::Utf16 { big_endian: true, .. } => Some("UTF-16BE"),
        Charset::Utf16 { big_endian: false, .. } => Some("UTF-16LE"),
        Charset::Utf32 { big_endian: true } => Some("UTF-32BE"),
        Charset::Utf32 { big_endian: false } => Some("UTF-32LE"),
        _ => None,
    };
    let found = match start {
        [1..=255, 0, 1..=255, 0, 1..=255, 0, ..] | [b'{', 0, b'"', 0, ..] => "UTF-16LE",
        [0, 1..=255, 0, 1..=255, 0, 1..=255, ..] | [0, b'{', 0, b'"', ..] => "UTF-16BE",
        [1..=255, 0, 0, 0, 1..=255, 0, 0, 0, ..] => "UTF-32LE",
        [0, 0, 0, 1..=255, 0, 0, 0, 1..=255, ..] => "UTF-32BE",
        _ if given.is_some() && is_narrow_text(start) => "UTF-8",
        _ => return Ok(()),
    };
    if given == Some(found) {
        return Ok(());
    }
    exec_err!(
        "it looks like {found} without a byte order mark; set `encoding` to {found}, or leave it \
         out with `pathGlobFilter`"
    )
}

/// Wider encodings have a zero byte in each separator and line end.
fn is_narrow_text(start: &[u8]) -> bool {
    let is_enough = start.len() == START_BYTES || (start.len() >= 8 && start.contains(&b'\n'));
    is_enough
        && start.iter().all(|byte| *byte >= b' ' || byte.is_ascii_whitespace())
        && starts_utf8(start)
}

/// Whether it is UTF-8, but for a last character that may be cut short.
pub(super) fn starts_utf8(start: &[u8]) -> bool {
    str::from_utf8(start).err().is_none_or(|error| error.error_len().is_none())
}
