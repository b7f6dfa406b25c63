//! A window of records that moves through a text.

use std::{ops::Range, sync::Arc};

use super::{
    marks::Marks,
    tokenizer::{Cell, Record, Syntax, Tokenizer},
};

/// About this many cells are parsed at a time.
const WINDOW_CELLS: usize = 4096;

/// Some records of a text, cut into cells.
pub struct Cells {
    syntax: Arc<Syntax>,
    text: String,
    is_last: bool,
    marks: Marks,
    /// Where the next record is looked for.
    at: usize,
    /// Whether the rest of the text is a record that goes on in the next.
    is_cut_short: bool,
    foreign_line_end: Option<&'static str>,
    width: usize,
    records: Vec<Record>,
    /// `width` for each record.
    cells: Vec<Cell>,
    rewritten: String,
}

impl Cells {
    pub fn new(syntax: Arc<Syntax>) -> Self {
        Self {
            syntax,
            text: String::new(),
            is_last: false,
            marks: Marks::default(),
            at: 0,
            is_cut_short: false,
            foreign_line_end: None,
            width: 0,
            records: Vec::new(),
            cells: Vec::new(),
            rewritten: String::new(),
        }
    }

    /// Moves on to a text of whole lines, which must be shorter than 2 GiB.
    pub fn load(&mut self, text: String, is_last: bool) {
        if self.syntax.multi_line && self.syntax.line_sep.is_none() && self.text.is_empty() {
            let first = text.find(['\r', '\n']).map_or("", |at| &text[at..]);
            self.foreign_line_end = ["\r\n", "\r"].into_iter().find(|end| first.starts_with(end));
        }
        self.marks.fill(text.as_bytes(), self.syntax.special_bytes());
        (self.text, self.is_last, self.at, self.is_cut_short) = (text, is_last, 0, false);
    }

    /// Passes over the lines before this place in the text.
    pub fn skip_to(&mut self, at: usize) {
        self.at = at;
    }

    /// Takes up to `most` records, each padded or cut to `width` cells. Tells whether there were any.
    pub fn advance(&mut self, width: usize, most: usize) -> bool {
        self.take(width, most, true)
    }

    /// As [`Cells::advance`], but blank lines and comments are records too.
    pub(super) fn advance_over_every_line(&mut self, width: usize) -> bool {
        self.take(width, usize::MAX, false)
    }

    fn take(&mut self, width: usize, most: usize, skips: bool) -> bool {
        let most = most.min((WINDOW_CELLS / width.max(1)).max(16));
        self.width = width;
        self.cells.resize(most * width, Cell::default());
        self.records.clear();
        self.rewritten.clear();
        let mut tokenizer = Tokenizer {
            syntax: &self.syntax,
            text: &self.text,
            marks: &self.marks,
            is_last_block: self.is_last,
            foreign_line_end: self.foreign_line_end,
            rewritten: &mut self.rewritten,
        };
        while self.records.len() < most && !self.is_cut_short && self.at < self.text.len() {
            let start = if skips { tokenizer.skip_to_record(self.at) } else { Some(self.at) };
            let Some(start) = start else { break };
            let cells = &mut self.cells[self.records.len() * width..][..width];
            let Some(record) = tokenizer.record(start, cells) else {
                (self.at, self.is_cut_short) = (start, true);
                break;
            };
            if record.cell_count < width {
                cells[record.cell_count..].fill(Cell::default());
            }
            self.at = record.end + self.syntax.line_end_len();
            self.records.push(record);
        }
        !self.records.is_empty()
    }

    /// Makes [`Cells::advance`] take the latest records again.
    pub fn rewind(&mut self) {
        if let Some(first) = self.records.first() {
            (self.at, self.is_cut_short) = (first.start, false);
        }
    }

    /// Where a record starts whose quotes are still open at the end of the text.
    pub fn unfinished(&self) -> Option<usize> {
        self.is_cut_short.then_some(self.at)
    }

    #[inline]
    pub fn text(&self) -> &str {
        &self.text
    }

    #[inline]
    pub fn records(&self) -> &[Record] {
        &self.records
    }

    #[inline]
    pub fn text_of(&self, record: &Record) -> &str {
        &self.text[record.start..record.end]
    }

    /// The text of each record's cell in a column, unless it stands for null.
    #[inline]
    pub fn values(&self, column: usize) -> impl ExactSizeIterator<Item = Option<&str>> {
        (0..self.records.len()).map(move |row| self.value(row, column))
    }

    /// The text of a cell, unless it stands for null.
    #[inline]
    pub fn value(&self, row: usize, column: usize) -> Option<&str> {
        self.text_at(row, column).filter(|value| *value != self.null_value())
    }

    #[inline]
    pub(super) fn null_value(&self) -> &str {
        &self.syntax.dialect.null_value
    }

    /// Where each record's cell in a column is in the text. For a value that is not there as it
    /// stands, the range is empty or starts beyond the text.
    #[inline(always)]
    pub(super) fn ranges(&self, column: usize) -> impl ExactSizeIterator<Item = Range<usize>> {
        let (cells, width) = (self.cells.as_slice(), self.width);
        (0..self.records.len()).map(move |row| cells[row * width + column].range())
    }

    /// The text of a cell, even if it stands for null.
    #[inline]
    pub fn text_at(&self, row: usize, column: usize) -> Option<&str> {
        self.cells[row * self.width + column].get(&self.text, &self.rewritten)
    }
}
