//! The records of a piece, a few hundred at a time.

use std::sync::Arc;

use datafusion::error::Result;

use super::{
    marks::Marks,
    tokenizer::{Cell, Record, Syntax, Tokenizer},
};
use crate::{
    Piece,
    text::{Block, Blocks, LineEnd},
};

/// About this many cells are parsed at a time.
const CHUNK_CELLS: usize = 4096;

pub(super) struct Records {
    syntax: Arc<Syntax>,
    blocks: Blocks,
    block: Text,
    marks: Marks,
    /// Where in the block the next record is looked for.
    at: usize,
    /// Whether the rest of the block is a record that goes on in the next.
    is_cut_short: bool,
    foreign_line_end: Option<&'static str>,
    width: usize,
    records: Vec<Record>,
    /// `width` for each record.
    cells: Vec<Cell>,
    rewritten: String,
}

/// A block as a string.
#[derive(Default)]
struct Text {
    text: String,
    offset: u64,
    is_last: bool,
    /// The block's bytes, if they were not valid.
    invalid: Option<Vec<u8>>,
    /// For each U+FFFD that replaces some of them, where it ends in `text` and they in `invalid`.
    ends: Vec<(usize, usize)>,
}

impl Text {
    fn new(Block { offset, bytes, is_last, .. }: Block) -> Self {
        let mut ends = Vec::new();
        let (text, invalid) = match String::from_utf8(bytes) {
            Ok(text) => (text, None),
            Err(error) => {
                let (bytes, mut text) = (error.into_bytes(), String::new());
                let mut read = 0;
                for part in bytes.utf8_chunks() {
                    text.push_str(part.valid());
                    read += part.valid().len() + part.invalid().len();
                    if !part.invalid().is_empty() {
                        text.push(char::REPLACEMENT_CHARACTER);
                        ends.push((text.len(), read));
                    }
                }
                (text, Some(bytes))
            }
        };
        Self { text, offset, is_last, invalid, ends }
    }

    /// How many replacements end at or before a place in `text`, and that place in the bytes.
    fn original(&self, at: usize) -> (usize, usize) {
        let before = self.ends.partition_point(|(end, _)| *end <= at);
        (before, self.ends[..before].last().map_or(at, |(end, read)| read + at - end))
    }

    fn bytes(&self) -> &[u8] {
        self.invalid.as_deref().unwrap_or(self.text.as_bytes())
    }
}

impl Records {
    pub(super) fn new(syntax: Arc<Syntax>, piece: &Piece) -> Result<Self> {
        // A line break inside quotes cannot be told from the end of a record in mid-file.
        let range = match piece.range.start {
            0 if syntax.multi_line && !piece.range.is_empty() => 0..u64::MAX,
            _ if syntax.multi_line => 0..0,
            _ => piece.range.clone(),
        };
        Ok(Self {
            blocks: syntax.text.blocks(&Piece { file: piece.file.clone(), range })?,
            syntax,
            block: Text::default(),
            marks: Marks::default(),
            at: 0,
            is_cut_short: false,
            foreign_line_end: None,
            width: 0,
            records: Vec::new(),
            cells: Vec::new(),
            rewritten: String::new(),
        })
    }

    /// Up to `most` records, each padded or cut to `width` cells. `None` at the end.
    pub(super) fn next(&mut self, width: usize, most: usize) -> Result<Option<Chunk<'_>>> {
        let most = most.min((CHUNK_CELLS / width.max(1)).max(16));
        self.width = width;
        self.cells.resize(most * width, Cell::default());
        self.records.clear();
        loop {
            self.rewritten.clear();
            self.tokenize(most);
            if !self.records.is_empty() {
                return Ok(Some(Chunk(self)));
            } else if !self.next_block()? {
                return Ok(None);
            }
        }
    }

    /// Makes [`Records::next`] give the latest chunk's records again.
    pub(super) fn rewind(&mut self) {
        if let Some(first) = self.records.first() {
            (self.at, self.is_cut_short) = (first.start, false);
        }
    }

    fn tokenize(&mut self, most: usize) {
        let mut tokenizer = Tokenizer {
            syntax: &self.syntax,
            text: &self.block.text,
            marks: &self.marks,
            is_last_block: self.block.is_last,
            foreign_line_end: self.foreign_line_end,
            rewritten: &mut self.rewritten,
        };
        let line_end = self.syntax.text.line_end.len();
        while self.records.len() < most && !self.is_cut_short {
            let Some(start) = tokenizer.skip_to_record(self.at) else { break };
            let cells = &mut self.cells[self.records.len() * self.width..][..self.width];
            let Some(mut record) = tokenizer.record(start, cells) else {
                (self.at, self.is_cut_short) = (start, true);
                break;
            };
            if record.cell_count < self.width {
                cells[record.cell_count..].fill(Cell::default());
            }
            record.oddities.bad_encoding =
                self.block.original(start).0 != self.block.original(record.end).0;
            self.at = record.end + line_end;
            self.records.push(record);
        }
    }

    fn next_block(&mut self) -> Result<bool> {
        if self.is_cut_short {
            self.blocks.unread(&self.block.bytes()[self.block.original(self.at).1..]);
        }
        let Some(block) = self.blocks.next().transpose()? else { return Ok(false) };
        if self.syntax.multi_line && self.block.text.is_empty() {
            let found = LineEnd::Any.find(&block.bytes).map(|at| &block.bytes[at..]);
            self.foreign_line_end =
                match found.filter(|_| self.syntax.text.line_end == LineEnd::Any) {
                    Some([b'\r', b'\n', ..]) => Some("\r\n"),
                    Some([b'\r', ..]) => Some("\r"),
                    _ => None,
                };
        }
        self.block = Text::new(block);
        self.marks.fill(self.block.text.as_bytes(), self.syntax.special_bytes());
        (self.at, self.is_cut_short) = (0, false);
        Ok(true)
    }
}

/// Some records, cut into cells.
#[derive(Clone, Copy)]
pub(super) struct Chunk<'a>(&'a Records);

impl<'a> Chunk<'a> {
    pub(super) fn records(self) -> &'a [Record] {
        &self.0.records
    }

    pub(super) fn text_of(self, record: &Record) -> &'a str {
        &self.0.block.text[record.start..record.end]
    }

    pub(super) fn position_of(self, record: &Record) -> u64 {
        self.0.block.offset + self.0.block.original(record.start).1 as u64
    }

    /// The text of each record's cell in a column, unless it stands for null.
    #[inline(always)]
    pub(super) fn values(self, column: usize) -> impl ExactSizeIterator<Item = Option<&'a str>> {
        let Records { cells, width, block, rewritten, syntax, records, .. } = self.0;
        let (text, rewritten) = (block.text.as_str(), rewritten.as_str());
        let (cells, width, null) = (cells.as_slice(), *width, syntax.dialect.null_value.as_str());
        (0..records.len()).map(
            #[inline(always)]
            move |row| {
                cells[row * width + column].get(text, rewritten).filter(|value| *value != null)
            },
        )
    }

    /// The text of a cell, even if it stands for null.
    pub(super) fn text_at(self, row: usize, column: usize) -> Option<&'a str> {
        self.0.cells[row * self.0.width + column].get(&self.0.block.text, &self.0.rewritten)
    }
}
