//! The records of a piece, a few hundred at a time.

use std::{cell::Cell, ops::Range, sync::Arc};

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
    /// The latest result of [`Records::original`], from which the next is found.
    cursor: Cell<(usize, usize)>,
    /// The part of the file's text that counts; starts and ends with a line.
    table: Range<u64>,
}

impl Records {
    pub(super) fn new(
        text: &TextOptions,
        syntax: Arc<Syntax>,
        piece: &Piece,
        table: Range<u64>,
    ) -> Result<Self> {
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
            cursor: Cell::default(),
            table,
        })
    }

    /// [`Cells::advance`], across blocks.
    pub(super) fn advance(&mut self, width: usize, most: usize) -> Result<bool> {
        while !self.cells.advance(width, most) {
            if let Some(start) = self.cells.unfinished() {
                let bytes = self.invalid.as_deref().unwrap_or(self.cells.text().as_bytes());
                self.blocks.unread(&bytes[self.original(start)..]);
            }
            match self.blocks.next().transpose()? {
                Some(block) if block.offset < self.table.end => self.load(block),
                _ => return Ok(false),
            }
        }
        Ok(true)
    }

    /// The next record, which stays the next.
    pub(super) fn peek(&mut self) -> Result<Option<Record>> {
        self.advance(0, 1)?;
        self.rewind();
        Ok(self.cells.records().first().copied())
    }

    pub(super) fn peek_position(&mut self) -> Result<Option<u64>> {
        Ok(self.peek()?.map(|record| self.position_of(&record)))
    }

    /// Passes over the next record.
    pub(super) fn take_position(&mut self) -> Result<Option<u64>> {
        self.advance(0, 1)?;
        Ok(self.cells.records().first().map(|record| self.position_of(record)))
    }

    pub(super) fn rewind(&mut self) {
        self.cells.rewind();
    }

    pub(super) fn cells(&self) -> &Cells {
        &self.cells
    }

    #[inline]
    pub(super) fn position_of(&self, record: &Record) -> u64 {
        self.offset + self.original(record.start) as u64
    }

    #[inline]
    pub(super) fn is_badly_encoded(&self, record: &Record) -> bool {
        self.invalid.as_ref().is_some_and(|bytes| {
            str::from_utf8(&bytes[self.original(record.start)..self.original(record.end)]).is_err()
        })
    }

    /// Where a place in the text is in the block's bytes. A table of the replacements could be many
    /// times the size of the block.
    #[inline]
    fn original(&self, at: usize) -> usize {
        let Some(bytes) = &self.invalid else { return at };
        let (from, mut read) =
            Some(self.cursor.get()).filter(|(from, _)| *from <= at).unwrap_or_default();
        let mut between = self.cells.text()[from..at].split(char::REPLACEMENT_CHARACTER);
        read += between.next().map_or(0, str::len);
        for valid in between {
            // The file itself may have held U+FFFD.
            let replaced = bytes[read..bytes.len().min(read + 4)].utf8_chunks().next();
            let invalid =
                replaced.filter(|chunk| chunk.valid().is_empty()).map(|c| c.invalid().len());
            read += invalid.unwrap_or(char::REPLACEMENT_CHARACTER.len_utf8()) + valid.len();
        }
        self.cursor.set((at, read));
        read
    }

    fn load(&mut self, Block { offset, mut bytes, is_last, .. }: Block) {
        let in_block = |at: u64| at.saturating_sub(offset).min(bytes.len() as u64) as usize;
        let end = in_block(self.table.end);
        let skipped = String::from_utf8_lossy(&bytes[..in_block(self.table.start).min(end)]).len();
        bytes.truncate(end);
        (self.offset, self.invalid, self.cursor) = (offset, None, Cell::default());
        let text = String::from_utf8(bytes).unwrap_or_else(|error| {
            String::from_utf8_lossy(self.invalid.insert(error.into_bytes())).into_owned()
        });
        self.cells.load(text, is_last);
        self.cells.skip_to(skipped);
    }
}
