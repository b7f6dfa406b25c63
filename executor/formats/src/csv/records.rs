//! The records of a piece, a few hundred at a time.

use std::sync::Arc;

use datafusion::error::Result;
use lhe_functions::csv::{Cells, Record, Syntax};

use crate::{
    Piece,
    text::{Block, Blocks, TextOptions},
};

pub(super) struct Records {
    blocks: Blocks,
    cells: Cells,
    /// Of the current block.
    offset: u64,
    /// The block's bytes, if they were not valid.
    invalid: Option<Vec<u8>>,
    /// For each U+FFFD that replaces some of them, where it ends in the text and they in `invalid`.
    replacements: Vec<(usize, usize)>,
}

impl Records {
    pub(super) fn new(text: &TextOptions, syntax: Arc<Syntax>, piece: &Piece) -> Result<Self> {
        // A line break inside quotes cannot be told from the end of a record in mid-file.
        let range = match piece.range.start {
            0 if syntax.multi_line && !piece.range.is_empty() => 0..u64::MAX,
            _ if syntax.multi_line => 0..0,
            _ => piece.range.clone(),
        };
        Ok(Self {
            blocks: text.blocks(&Piece { file: piece.file.clone(), range })?,
            cells: Cells::new(syntax),
            offset: 0,
            invalid: None,
            replacements: Vec::new(),
        })
    }

    /// [`Cells::advance`], across blocks.
    pub(super) fn advance(&mut self, width: usize, most: usize) -> Result<bool> {
        while !self.cells.advance(width, most) {
            if let Some(start) = self.cells.unfinished() {
                let bytes = self.invalid.as_deref().unwrap_or(self.cells.text().as_bytes());
                self.blocks.unread(&bytes[self.original(start).1..]);
            }
            let Some(block) = self.blocks.next().transpose()? else { return Ok(false) };
            self.load(block);
        }
        Ok(true)
    }

    /// The next record, which stays the next.
    pub(super) fn peek(&mut self) -> Result<Option<Record>> {
        self.advance(0, 1)?;
        self.rewind();
        Ok(self.cells.records().first().copied())
    }

    pub(super) fn rewind(&mut self) {
        self.cells.rewind();
    }

    pub(super) fn cells(&self) -> &Cells {
        &self.cells
    }

    pub(super) fn position_of(&self, record: &Record) -> u64 {
        self.offset + self.original(record.start).1 as u64
    }

    pub(super) fn is_badly_encoded(&self, record: &Record) -> bool {
        self.original(record.start).0 != self.original(record.end).0
    }

    /// How many replacements end at or before a place in the text, and that place in the bytes.
    fn original(&self, at: usize) -> (usize, usize) {
        let before = self.replacements.partition_point(|(end, _)| *end <= at);
        (before, self.replacements[..before].last().map_or(at, |(end, read)| read + at - end))
    }

    fn load(&mut self, Block { offset, bytes, is_last, .. }: Block) {
        (self.offset, self.invalid) = (offset, None);
        self.replacements.clear();
        let text = String::from_utf8(bytes).unwrap_or_else(|error| {
            let (mut text, mut read) = (String::new(), 0);
            for part in self.invalid.insert(error.into_bytes()).utf8_chunks() {
                text.push_str(part.valid());
                read += part.valid().len() + part.invalid().len();
                if !part.invalid().is_empty() {
                    text.push(char::REPLACEMENT_CHARACTER);
                    self.replacements.push((text.len(), read));
                }
            }
            text
        });
        self.cells.load(text, is_last);
    }
}
