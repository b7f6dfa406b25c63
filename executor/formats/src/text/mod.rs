//! Text files: compression, encodings, byte order marks, and the lines that belong to a piece.
//!
//! A line belongs to the piece in which it starts. Offsets count bytes of the decompressed text in
//! UTF-8, which are the file's own bytes wherever it can be split.

mod blocks;
mod charset;
mod output;

use std::io::{Cursor, Read};

use datafusion::{common::exec_err, error::Result};

use crate::{File, Options, Piece, compression::Compression};
use blocks::LineEnd;
pub(crate) use blocks::{Block, Blocks};
use charset::Charset;
pub(crate) use output::TextOutput;

/// For [`crate::Decoded::doubts`].
pub(crate) const BAD_ENCODING: &str = "had bytes that are not valid in the file's encoding, which \
     became \u{fffd}; set `encoding`, for instance to windows-1252";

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
        // A block may be twice as long, thrice that with U+FFFD, and offsets into it have 31 bits.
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
        let Opened { text, offset, .. } = self.open(file)?;
        let before: Box<dyn Read + Send> = Box::new(text.take(position.saturating_sub(offset)));
        let (mut line, mut previous) = (1, 0);
        for block in Blocks::new(Some(before), offset..u64::MAX, self) {
            let bytes = block?.bytes;
            match &self.line_end {
                LineEnd::Custom(end) => line += memchr::memmem::find_iter(&bytes, end).count(),
                LineEnd::Any => {
                    for at in memchr::memchr2_iter(b'\n', b'\r', &bytes) {
                        let before = at.checked_sub(1).map_or(previous, |at| bytes[at]);
                        line += usize::from((before, bytes[at]) != (b'\r', b'\n'));
                    }
                    previous = bytes.last().copied().unwrap_or(previous);
                }
            }
        }
        Ok(format!("line {line}"))
    }

    fn open(&self, file: &dyn File) -> Result<Opened> {
        let (mut start, mut rest) = peek(file.read_from(0)?)?;
        let codec = Compression::of_name(file.name()).or(Compression::of_signature(&start));
        if let Some(codec) = codec.filter(|_| !start.is_empty()) {
            (start, rest) = peek(codec.decompress(Box::new(Cursor::new(start).chain(rest)))?)?;
        }
        let (charset, mark) = Charset::of_mark(&start).unwrap_or((self.charset, 0));
        if mark == 0 && charset == Charset::Utf8 {
            refuse_other_content(&start)?;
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

/// The first bytes, and the rest.
fn peek(mut bytes: Box<dyn Read + Send>) -> Result<(Vec<u8>, Box<dyn Read + Send>)> {
    let mut start = Vec::new();
    (&mut bytes).take(8).read_to_end(&mut start)?;
    Ok((start, bytes))
}

/// Spark would read these files as rows of nonsense.
fn refuse_other_content(start: &[u8]) -> Result<()> {
    let (content, remedy) = match start {
        [b'P', b'K', 3, 4, ..] => ("a ZIP archive or a workbook", "unpack or export it first"),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => ("an Excel workbook", "export it first"),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => ("compressed with xz", "unpack it first"),
        [b'P', b'A', b'R', b'1', 0x15, ..] => ("Parquet", "set `data_format` to parquet"),
        [b'O', b'b', b'j', 1, ..] => ("Avro", "set `data_format` to avro"),
        [1..=255, 0, 1..=255, 0, 1..=255, 0, ..] => ("UTF-16", "set `encoding` to UTF-16LE"),
        [0, 1..=255, 0, 1..=255, 0, 1..=255, ..] => ("UTF-16", "set `encoding` to UTF-16BE"),
        [1..=255, 0, 0, 0, 1..=255, 0, 0, 0] => ("UTF-32", "set `encoding` to UTF-32LE"),
        [0, 0, 0, 1..=255, 0, 0, 0, 1..=255] => ("UTF-32", "set `encoding` to UTF-32BE"),
        _ => return Ok(()),
    };
    exec_err!("it is {content}, not UTF-8 text; {remedy}, or leave it out with `pathGlobFilter`")
}
