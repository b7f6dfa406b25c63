//! Text files: compression, encodings, byte order marks, and the lines that belong to a piece.
//!
//! A line belongs to the piece in which it starts. Offsets count bytes of the decompressed text in
//! UTF-8, which are the file's own bytes wherever it can be split.

mod blocks;
mod charset;
mod content;
mod output;
mod start;

use std::io::{Cursor, Read};

use datafusion::error::Result;

use crate::{File, Options, Piece, compression::Compression};
use blocks::LineEnd;
pub(crate) use blocks::{Block, Blocks};
use charset::Charset;
pub(crate) use output::TextOutput;
pub use start::text_start;

/// For [`crate::Decoded::doubts`].
pub(crate) const BAD_ENCODING: &str = "had bytes that are not valid in the file's encoding, which \
     became \u{fffd}; set `encoding`, for instance to windows-1252";

const SEEMS_UTF8: &str = "came from files that look like UTF-8, so their `encoding` garbles every \
     letter outside ASCII (é becomes Ã©); remove `encoding`";

#[derive(Debug, Clone)]
pub(crate) struct TextOptions {
    line_end: LineEnd,
    /// In bytes.
    pub(crate) longest_record: usize,
    charset: Charset,
}

/// A file's text from its start.
struct Opened {
    text: Box<dyn Read + Send>,
    offset: u64,
    splits: bool,
}

impl TextOptions {
    /// Reads `encoding`, `lineSep` and `maxRecordBytes`.
    pub(crate) fn for_reading(options: &mut Options) -> Self {
        options.without_effect("compression", "a reader takes the codec from each file");
        let longest_record = options.number("maxRecordBytes").unwrap_or(64 << 20);
        // A block may grow to thrice that with U+FFFD, and offsets into it have 31 bits.
        if !(1 << 20..=256 << 20).contains(&longest_record) {
            let message = "`maxRecordBytes` must be from 1048576 to 268435456";
            options.error("maxRecordBytes", message.into());
        }
        let custom = line_sep(options).map(|end| LineEnd::Custom(end.as_bytes().into()));
        Self {
            line_end: custom.unwrap_or(LineEnd::Any),
            longest_record,
            charset: Charset::from_options(options),
        }
    }

    /// Whether lines can be found from the middle of such a file.
    pub(crate) fn splits(&self, file_name: &str) -> bool {
        self.charset == Charset::Utf8
            && self.line_end.len() == 1
            && Compression::of_name(file_name).is_none()
    }

    /// The lines of a piece.
    pub(crate) fn blocks(&self, piece: &Piece) -> Result<Blocks> {
        let (start, end) = (piece.range.start, piece.range.end);
        let nothing = || Ok(Blocks::new(None, 0..0, self));
        if start >= end {
            return nothing();
        }
        let Opened { text, offset, splits } = self.open(&*piece.file)?;
        match (start, splits) {
            (0, false) => Ok(Blocks::new(Some(text), offset..u64::MAX, self)),
            // The first line belongs to the first piece, even if that ends in the byte order mark.
            (0, true) => Ok(Blocks::new(Some(text), offset..end.max(offset + 1), self)),
            (_, false) => nothing(),
            (_, true) => {
                let text = piece.file.read_from(start - 1)?;
                let mut blocks = Blocks::new(Some(text), start - 1..end, self);
                blocks.skip_line()?;
                Ok(blocks)
            }
        }
    }

    /// All of a file's text for the piece that starts at 0, and none for the others.
    pub(crate) fn whole(&self, piece: &Piece) -> Result<Box<dyn Read + Send>> {
        if piece.range.start > 0 || piece.range.is_empty() {
            return Ok(Box::new(std::io::empty()));
        }
        Ok(self.open(&*piece.file)?.text)
    }

    /// Names the line at an offset, by counting from the start of the file.
    pub(crate) fn place(&self, file: &dyn File, position: u64) -> Result<String> {
        let mut line = 1;
        self.visit_line_ends(file, position, |_| {
            line += 1;
            true
        })?;
        Ok(format!("line {line}"))
    }

    /// The offset after the first `lines` lines, or `u64::MAX` if there are no more.
    pub(crate) fn after_lines(&self, file: &dyn File, mut lines: u64) -> Result<u64> {
        let mut after = 0;
        if lines > 0 {
            self.visit_line_ends(file, u64::MAX, |end| {
                (after, lines) = (end, lines - 1);
                lines > 0
            })?;
        }
        Ok(if lines == 0 { after } else { u64::MAX })
    }

    /// Gives `visit` the offset after each line end before `until`, for as long as it wants more.
    /// CRLF counts as its CR.
    fn visit_line_ends(
        &self,
        file: &dyn File,
        until: u64,
        mut visit: impl FnMut(u64) -> bool,
    ) -> Result<()> {
        let Opened { text, offset, .. } = self.open(file)?;
        let before: Box<dyn Read + Send> = Box::new(text.take(until.saturating_sub(offset)));
        let mut previous = 0;
        for block in Blocks::new(Some(before), offset..u64::MAX, self) {
            let Block { offset, bytes, .. } = block?;
            let visit = |at: usize| visit(offset + (at + self.line_end.len()) as u64);
            let is_new = |at: &usize| {
                let before = at.checked_sub(1).map_or(previous, |at| bytes[at]);
                (before, bytes[*at]) != (b'\r', b'\n')
            };
            let wants_more = match &self.line_end {
                LineEnd::Custom(end) => memchr::memmem::find_iter(&bytes, end).all(visit),
                LineEnd::Any => {
                    memchr::memchr2_iter(b'\n', b'\r', &bytes).filter(is_new).all(visit)
                }
            };
            if !wants_more {
                break;
            }
            previous = bytes.last().copied().unwrap_or(previous);
        }
        Ok(())
    }

    /// A doubt about every row of a file. In a code page nearly all bytes are valid, so no row
    /// would show that it is the wrong one.
    pub(crate) fn doubt(&self, file: &dyn File) -> Result<Option<&'static str>> {
        if !matches!(self.charset, Charset::Bytes { .. } | Charset::Other(_)) {
            return Ok(None);
        }
        let (start, ..) = start_of(file, 64 << 10)?;
        let valid = start.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        let is_utf8 = content::starts_utf8(&start) && !valid.is_ascii();
        Ok((is_utf8 && Charset::of_mark(&start).is_none()).then_some(SEEMS_UTF8))
    }

    fn open(&self, file: &dyn File) -> Result<Opened> {
        let (mut start, rest, codec) = start_of(file, content::START_BYTES)?;
        let (charset, mark) = Charset::of_mark(&start).unwrap_or((self.charset, 0));
        if mark == 0 {
            content::refuse_other(&start, charset)?;
        }
        start.drain(..mark);
        Ok(Opened {
            text: charset.decode(Box::new(Cursor::new(start).chain(rest))),
            offset: if charset == Charset::Utf8 { mark as u64 } else { 0 },
            splits: codec.is_none() && charset == Charset::Utf8 && self.splits(file.name()),
        })
    }
}

fn line_sep(options: &mut Options) -> Option<String> {
    let line_sep = options.text("lineSep")?;
    if line_sep.is_empty() {
        options.error("lineSep", "`lineSep` cannot be empty".into());
        return None;
    }
    Some(line_sep)
}

type Bytes = Box<dyn Read + Send>;

/// The first `count` bytes of a file after decompression, the rest, and the codec.
fn start_of(file: &dyn File, count: usize) -> Result<(Vec<u8>, Bytes, Option<Compression>)> {
    let peek = |mut bytes: Bytes| {
        let mut start = Vec::with_capacity(count);
        (&mut bytes).take(count as u64).read_to_end(&mut start).map(|_| (start, bytes))
    };
    let (mut start, mut rest) = peek(file.read_from(0)?)?;
    let codec = Compression::of_name(file.name()).or(Compression::of_signature(&start));
    if let Some(codec) = codec.filter(|_| !start.is_empty()) {
        (start, rest) = peek(codec.decompress(Box::new(Cursor::new(start).chain(rest)))?)?;
    }
    Ok((start, rest, codec))
}
