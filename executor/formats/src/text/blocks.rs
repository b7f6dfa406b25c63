//! Text in blocks of whole lines.

use std::{borrow::Cow, io::Read, sync::Arc};

use datafusion::{common::exec_err, error::Result};
use memchr::memmem;

const BLOCK_BYTES: u64 = 512 << 10;
/// How far to read past the end of a piece at a time, in search of the end of its last line.
const OVERRUN_BYTES: u64 = 16 << 10;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum LineEnd {
    /// CR or LF. The empty line that this finds inside CRLF is skipped like any other.
    Any,
    Custom(Arc<[u8]>),
}

impl LineEnd {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Any => 1,
            Self::Custom(end) => end.len(),
        }
    }

    /// Where the first line end starts.
    fn find(&self, text: &[u8]) -> Option<usize> {
        match self {
            Self::Any => memchr::memchr2(b'\n', b'\r', text),
            Self::Custom(end) => memmem::find(text, end),
        }
    }

    fn find_last(&self, text: &[u8]) -> Option<usize> {
        match self {
            Self::Any => memchr::memrchr2(b'\n', b'\r', text),
            // From the front, as a separator such as `||` can overlap itself.
            Self::Custom(end) => memmem::find_iter(text, end).last(),
        }
    }
}

/// Whole lines, meant to be UTF-8.
#[derive(Debug)]
pub(crate) struct Block {
    /// Of the first byte, in the file's text.
    pub(crate) offset: u64,
    pub(crate) bytes: Vec<u8>,
    pub(crate) is_last: bool,
    line_end: LineEnd,
}

impl Block {
    /// The next line from `start` on that is not empty, with its offset. It is owned only if it was
    /// not valid in its encoding, and then has U+FFFD in place of the bad bytes.
    pub(crate) fn next_line(&self, start: &mut usize) -> Option<(u64, Cow<'_, str>)> {
        loop {
            let rest = self.bytes.get(*start..)?;
            let line = &rest[..self.line_end.find(rest).unwrap_or(rest.len())];
            let offset = self.offset + *start as u64;
            *start += line.len() + self.line_end.len();
            if !line.is_empty() {
                let valid = simdutf8::basic::from_utf8(line);
                let text = valid.map_or_else(|_| String::from_utf8_lossy(line), Cow::Borrowed);
                return Some((offset, text));
            }
        }
    }
}

/// The lines that start before `end`.
pub(crate) struct Blocks {
    /// `None` once the last block has been given.
    text: Option<Box<dyn Read + Send>>,
    /// Read but not yet given; starts a line.
    pending: Vec<u8>,
    /// Of `pending`.
    offset: u64,
    end: u64,
    line_end: LineEnd,
    longest_record: usize,
}

impl Blocks {
    pub(super) fn new(
        text: Option<Box<dyn Read + Send>>,
        range: std::ops::Range<u64>,
        options: &super::TextOptions,
    ) -> Self {
        Self {
            text,
            pending: Vec::new(),
            offset: range.start,
            end: range.end,
            line_end: options.line_end.clone(),
            longest_record: options.longest_record,
        }
    }

    /// Skips through the first line end.
    pub(super) fn skip_line(&mut self) -> Result<()> {
        while self.text.is_some() {
            let ended = self.read(OVERRUN_BYTES)?;
            let found = self.line_end.find(&self.pending).map(|at| at + self.line_end.len());
            let skipped = found.unwrap_or(self.pending.len());
            self.pending.drain(..skipped);
            self.offset += skipped as u64;
            if self.offset >= self.end || (ended && self.pending.is_empty()) {
                self.text = None;
            } else if found.is_some() {
                break;
            }
        }
        Ok(())
    }

    /// Takes back the end of the latest block, where a record starts that goes on in the next.
    pub(crate) fn unread(&mut self, tail: &[u8]) {
        self.pending.splice(..0, tail.iter().copied());
        self.offset -= tail.len() as u64;
    }

    /// Tells whether the text has ended.
    fn read(&mut self, bytes: u64) -> Result<bool> {
        let Some(text) = &mut self.text else { return Ok(true) };
        self.pending.reserve_exact(bytes as usize);
        Ok((text.take(bytes).read_to_end(&mut self.pending)? as u64) < bytes)
    }

    fn next_block(&mut self) -> Result<Block> {
        let to_end = self.end.saturating_sub(self.offset);
        loop {
            let room =
                (self.longest_record + self.line_end.len()).saturating_sub(self.pending.len());
            if room == 0 {
                return exec_err!(
                    "the record at byte {} is longer than {} bytes; look there for a quote that is \
                     not closed, check `lineSep`, set `multiLine` if it is a JSON array of many \
                     records, or raise `maxRecordBytes`",
                    self.offset,
                    self.longest_record
                );
            }
            // Doubling keeps the work on a long record linear.
            let wanted = BLOCK_BYTES.min(to_end.saturating_add(OVERRUN_BYTES));
            let ended = self.read(wanted.max(self.pending.len() as u64).min(room as u64))?;

            let last_start = usize::try_from(to_end.saturating_sub(1)).unwrap_or(usize::MAX);
            let beyond = self.pending.get(last_start..).and_then(|rest| self.line_end.find(rest));
            if let Some(at) = beyond {
                return Ok(self.cut(last_start + at + self.line_end.len(), true));
            } else if ended {
                return Ok(self.cut(self.pending.len(), true));
            } else if let Some(at) = self.line_end.find_last(&self.pending) {
                return Ok(self.cut(at + self.line_end.len(), false));
            }
        }
    }

    fn cut(&mut self, length: usize, is_last: bool) -> Block {
        let rest = self.pending.split_off(length);
        let bytes = std::mem::replace(&mut self.pending, rest);
        let block = Block { offset: self.offset, bytes, is_last, line_end: self.line_end.clone() };
        self.offset += length as u64;
        if is_last {
            self.text = None;
        }
        block
    }
}

impl Iterator for Blocks {
    type Item = Result<Block>;

    fn next(&mut self) -> Option<Self::Item> {
        self.text.as_ref()?;
        Some(self.next_block().inspect_err(|_| self.text = None))
    }
}
