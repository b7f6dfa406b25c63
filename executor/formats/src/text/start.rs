//! The start of a text file, for finding out how to read it.

use std::io::Read;

use datafusion::error::Result;

use super::TextOptions;
use crate::{File, Options};

/// At most so many `bytes` of the text, decompressed and decoded as a reader with these options
/// would. What the encoding does not allow is not UTF-8. `file` may be cut short.
pub fn text_start(file: &dyn File, options: &mut Options, bytes: u64) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    let text = TextOptions::for_reading(options).open(file)?.text;
    match text.take(bytes).read_to_end(&mut start) {
        Err(error) if start.is_empty() => Err(error.into()),
        _ => Ok(start),
    }
}
