//! Cuts a record into cells, by the rules of the univocity parser that Spark uses.

use std::ops::Range;

use super::{
    dialect::{Dialect, is_blank},
    marks::Marks,
};
use crate::options::Options;

/// Everything that decides where records and cells end.
#[derive(Debug, Clone)]
pub struct Syntax {
    pub(super) dialect: Dialect,
    /// Never empty. Without it, CR and LF end lines.
    pub(super) line_sep: Option<String>,
    pub multi_line: bool,
    /// What a pair of quotes stands for.
    empty_value: String,
    /// Whether a value goes on to its closing quote after a quote that is not escaped.
    reads_past_stray_quotes: bool,
}

impl Syntax {
    pub fn new(options: &mut Options, line_sep: Option<String>) -> Self {
        let handlings = [("STOP_AT_DELIMITER", false), ("STOP_AT_CLOSING_QUOTE", true)];
        Self {
            dialect: Dialect::new(options, false),
            line_sep,
            multi_line: options.flag("multiLine").unwrap_or(false),
            empty_value: options.text("emptyValue").unwrap_or_default(),
            reads_past_stray_quotes: options.choice("unescapedQuoteHandling", &handlings)
                == Some(true),
        }
    }

    pub(super) fn line_end_len(&self) -> usize {
        self.line_sep.as_ref().map_or(1, String::len)
    }

    /// The bytes that [`Marks`] must find.
    pub(super) fn special_bytes(&self) -> [u8; 5] {
        let delimiter = self.dialect.delimiter.as_bytes()[0];
        let (end, other_end) = match self.line_sep.as_deref().map(str::as_bytes) {
            Some([first, ..]) => (*first, *first),
            _ => (b'\n', b'\r'),
        };
        let or_delimiter = |byte: Option<u8>| byte.unwrap_or(delimiter);
        [
            delimiter,
            end,
            other_end,
            or_delimiter(self.dialect.quote),
            or_delimiter(self.dialect.escape),
        ]
    }
}

/// A range of the block's text, or of the values that had to be rewritten.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Cell {
    start: u32,
    end: u32,
}

impl Cell {
    const REWRITTEN: u32 = 1 << 31;

    #[inline(always)]
    fn in_text(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    /// Lies outside the text if the value was rewritten.
    #[inline(always)]
    pub(super) fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// `None` if there was nothing between the delimiters, not even quotes.
    #[inline(always)]
    pub(super) fn get<'a>(self, text: &'a str, rewritten: &'a str) -> Option<&'a str> {
        if self.start < self.end {
            text.get(self.start as usize..self.end as usize)
        } else if self.start >= Self::REWRITTEN {
            rewritten.get((self.start - Self::REWRITTEN) as usize..self.end as usize)
        } else {
            None
        }
    }
}

/// What suggests that the options do not suit a record.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Oddities {
    pub unclosed_quote: bool,
    pub stray_quote: bool,
    pub doubled_quote: bool,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Record {
    pub start: usize,
    /// Before its line end.
    pub end: usize,
    pub cell_count: usize,
    pub oddities: Oddities,
}

impl Record {
    /// Why it is malformed if it does not have `width` cells.
    pub fn explain_width(&self, width: usize) -> String {
        let values = if self.cell_count == 1 { "value" } else { "values" };
        format!("the record has {} {values}, not {width}", self.cell_count)
    }
}

pub(super) struct Tokenizer<'a> {
    pub(super) syntax: &'a Syntax,
    pub(super) text: &'a str,
    pub(super) marks: &'a Marks,
    pub(super) is_last_block: bool,
    /// The file's line end, if it is not LF, which it then becomes inside quotes.
    pub(super) foreign_line_end: Option<&'a str>,
    pub(super) rewritten: &'a mut String,
}

/// How a quoted value ended.
enum Closing {
    /// With a quote. The delimiter or line end is here.
    Closed(usize),
    /// With the record.
    Unclosed(usize),
    /// With a quote that text follows, here.
    Stray(usize),
    /// Not within this block.
    Later,
}

impl Tokenizer<'_> {
    /// Fills `cells`, as far as they go. `None` if the record goes on in the next block.
    #[inline]
    pub(super) fn record(&mut self, start: usize, cells: &mut [Cell]) -> Option<Record> {
        let (dialect, bytes) = (&self.syntax.dialect, self.text.as_bytes());
        let mut record = Record { start, ..Record::default() };
        let mut at = start;
        let is_simple =
            dialect.delimiter.len() == 1 && !dialect.trim_leading && !dialect.trim_trailing;
        loop {
            if is_simple {
                (at, record.cell_count) = self.plain_cells(at, record.cell_count, cells);
            }
            if dialect.trim_leading {
                at = self.skip_blanks(at);
            }
            let (cell, stop);
            if bytes.get(at).is_some_and(|byte| Some(*byte) == dialect.quote) {
                (cell, stop) = self.quoted(at + 1, &mut record.oddities)?;
            } else {
                stop = self.next_stop(at);
                cell = Cell::in_text(at, self.trimmed_end(at, stop));
            }
            if let Some(slot) = cells.get_mut(record.cell_count) {
                *slot = cell;
            }
            record.cell_count += 1;
            if !self.is_delimiter(stop) {
                record.end = stop;
                return Some(record);
            }
            at = stop + dialect.delimiter.len();
        }
    }

    /// Takes cells for as long as the next mark is a delimiter, which is most of the work. Gives
    /// the start and the index of the cell at which that ends.
    #[inline(never)]
    fn plain_cells(
        &self,
        mut start: usize,
        mut index: usize,
        cells: &mut [Cell],
    ) -> (usize, usize) {
        let (bytes, delimiter) =
            (self.text.as_bytes(), self.syntax.dialect.delimiter.as_bytes()[0]);
        let mut from = start;
        loop {
            let mut ahead = self.marks.window(from);
            while ahead != 0 {
                let stop = from + ahead.trailing_zeros() as usize;
                match cells.get_mut(index) {
                    Some(cell) if bytes.get(stop) == Some(&delimiter) => {
                        *cell = Cell::in_text(start, stop)
                    }
                    _ => return (start, index),
                }
                (start, index, ahead) = (stop + 1, index + 1, ahead & (ahead - 1));
            }
            from += Marks::WINDOW;
        }
    }

    /// Where the next record starts, after empty lines, blank lines and comments.
    #[inline]
    pub(super) fn skip_to_record(&self, mut at: usize) -> Option<usize> {
        let Syntax { dialect, multi_line, .. } = self.syntax;
        loop {
            let first = self.text.get(at..)?.chars().next()?;
            let is_comment = Some(first) == dialect.comment;
            if !self.is_line_end(at) && !is_comment && !is_blank(first) {
                return Some(at);
            }
            let mut end = self.marks.next(at);
            while !self.is_line_end(end) {
                end = self.marks.next(end + 1);
            }
            let line = &self.text[at..end];
            let is_empty = match multi_line {
                true => {
                    line.is_empty()
                        || (dialect.trim_leading && self.is_line_end(self.skip_blanks(at)))
                }
                false => line.chars().all(is_blank),
            };
            if !is_comment && !is_empty {
                return Some(at);
            }
            at = end + self.syntax.line_end_len();
        }
    }

    #[inline(always)]
    fn is_delimiter(&self, at: usize) -> bool {
        let bytes = self.text.as_bytes();
        match self.syntax.dialect.delimiter.as_bytes() {
            [only] => bytes.get(at) == Some(only),
            several => bytes.get(at..).is_some_and(|rest| rest.starts_with(several)),
        }
    }

    /// The end of the text counts as one.
    #[inline(always)]
    fn is_line_end(&self, at: usize) -> bool {
        let bytes = self.text.as_bytes();
        match &self.syntax.line_sep {
            None => matches!(bytes.get(at), None | Some(b'\n' | b'\r')),
            Some(end) => at >= bytes.len() || bytes[at..].starts_with(end.as_bytes()),
        }
    }

    #[inline(always)]
    fn is_stop(&self, at: usize) -> bool {
        self.is_delimiter(at) || self.is_line_end(at)
    }

    #[inline(always)]
    fn next_stop(&self, from: usize) -> usize {
        let mut at = self.marks.next(from);
        while !self.is_stop(at) {
            at = self.marks.next(at + 1);
        }
        at
    }

    fn skip_blanks(&self, mut at: usize) -> usize {
        while !self.is_stop(at) && is_blank(self.text.as_bytes()[at].into()) {
            at += 1;
        }
        at
    }

    #[inline(always)]
    fn trimmed_end(&self, start: usize, end: usize) -> usize {
        match self.syntax.dialect.trim_trailing {
            true => start + self.text[start..end].trim_end_matches(is_blank).len(),
            false => end,
        }
    }

    /// The value after an opening quote, and where its delimiter or line end is.
    #[inline]
    fn quoted(&mut self, start: usize, oddities: &mut Oddities) -> Option<(Cell, usize)> {
        let Dialect { quote, escape, escape_escape, .. } = self.syntax.dialect;
        let mut at = self.marks.next(start);
        // A further escape character is not marked.
        while !self.is_line_end(at) && (escape_escape.is_none() || escape_escape == escape) {
            let byte = Some(self.text.as_bytes()[at]);
            if byte == quote && at > start && self.is_stop(at + 1) {
                return Some((Cell::in_text(start, at), at + 1));
            } else if byte == quote || byte == escape {
                break;
            }
            at = self.marks.next(at + 1);
        }
        self.rewrite_quoted(start, oddities)
    }

    #[inline(never)]
    fn rewrite_quoted(&mut self, start: usize, oddities: &mut Oddities) -> Option<(Cell, usize)> {
        let dialect = &self.syntax.dialect;
        let (first, quote) = (self.rewritten.len(), &self.text[start - 1..start]);
        // Spark garbles the doubled quotes of RFC 4180 unless `escape` is the quote. They are read
        // as meant if the user did not choose, and the value then closes properly.
        let tries_doubling = dialect.escape == dialect.quote || !dialect.has_escape_option;
        let (mut closing, doubled) = self.unescape(start, tries_doubling, oddities);
        if doubled && dialect.escape != dialect.quote {
            match closing {
                Closing::Closed(_) | Closing::Later => oddities.doubled_quote = true,
                _ => {
                    self.rewritten.truncate(first);
                    closing = self.unescape(start, false, oddities).0;
                }
            }
        }
        let stop = match closing {
            Closing::Later => return None,
            Closing::Closed(stop) => stop,
            Closing::Unclosed(stop) => {
                oddities.unclosed_quote = true;
                if stop == start {
                    self.rewritten.push_str(quote);
                }
                stop
            }
            Closing::Stray(at) => {
                oddities.stray_quote = true;
                let stop = self.next_stop(at);
                self.rewritten.insert_str(first, quote);
                self.rewritten.push_str(&self.text[at..self.trimmed_end(at, stop)]);
                stop
            }
        };
        if let Some(end) = self.foreign_line_end.filter(|end| self.rewritten[first..].contains(end))
        {
            let value = self.rewritten.split_off(first).replace(end, "\n");
            self.rewritten.push_str(&value);
        }
        if self.rewritten.len() == first {
            self.rewritten.push_str(&self.syntax.empty_value);
        }
        let end = self.rewritten.len() as u32;
        Some((Cell { start: first as u32 | Cell::REWRITTEN, end }, stop))
    }

    /// Appends the value to `rewritten`. Also tells whether it had doubled quotes.
    fn unescape(
        &mut self,
        start: usize,
        doubling: bool,
        oddities: &mut Oddities,
    ) -> (Closing, bool) {
        let Dialect { quote, escape, escape_escape, .. } = self.syntax.dialect;
        let byte_at = |at: usize| self.text.as_bytes().get(at).copied();
        let (mut copied, mut at, mut doubled) = (start, start, false);
        let closing = loop {
            let (byte, next) = (byte_at(at), byte_at(at + 1));
            if byte.is_none() && self.syntax.multi_line && !self.is_last_block {
                break Closing::Later;
            } else if byte.is_none() || (!self.syntax.multi_line && self.is_line_end(at)) {
                break Closing::Unclosed(at);
            }
            let is_doubled = doubling && byte == quote && next == quote;
            let is_escape = (byte == escape && next == quote)
                || (byte == escape_escape && next == escape && next.is_some());
            if is_doubled || is_escape {
                self.rewritten.push_str(&self.text[copied..at]);
                (copied, at, doubled) = (at + 1, at + 2, doubled || is_doubled);
                continue;
            }
            if byte == quote && next != quote {
                let after = self.skip_blanks(at + 1);
                if self.is_stop(after) {
                    break Closing::Closed(after);
                } else if !self.syntax.reads_past_stray_quotes {
                    break Closing::Stray(at);
                }
            }
            oddities.stray_quote |= byte == quote && !self.syntax.reads_past_stray_quotes;
            at += 1;
        };
        self.rewritten.push_str(&self.text[copied..at]);
        (closing, doubled)
    }
}
