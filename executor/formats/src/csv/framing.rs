//! Where a file's rows are: below its title and header, and above its footer.

use std::{collections::VecDeque, ops::Range, sync::Arc};

use datafusion::error::Result;
use lhe_functions::csv::Syntax;

use super::{header::FirstRecord, records::Records};
use crate::{File, Options, Piece, text::TextOptions};

/// How much of a file's end is searched for its footer at first.
const TAIL_BYTES: u64 = 16 << 10;

#[derive(Debug)]
pub(super) struct Framing {
    pub(super) text: TextOptions,
    pub(super) syntax: Arc<Syntax>,
    pub(super) has_header: bool,
    most_columns: usize,
    lines_above: u64,
    records_below_header: usize,
    footer_records: usize,
}

/// A piece, ready at its first row.
pub(super) struct Opened {
    pub(super) records: Records,
    /// Of the file.
    pub(super) first: FirstRecord,
}

impl Framing {
    pub(super) fn new(options: &mut Options) -> Self {
        let line_sep = options.text("lineSep").filter(|line_sep| !line_sep.is_empty());
        let framing = Self {
            text: TextOptions::for_reading(options),
            syntax: Arc::new(Syntax::new(options, line_sep)),
            has_header: options.flag("header").unwrap_or(false),
            most_columns: options.number("maxColumns").unwrap_or(20_480),
            lines_above: options.number("skipRows").unwrap_or(0),
            records_below_header: options.number::<u16>("skipRowsAfterHeader").unwrap_or(0).into(),
            footer_records: options.number::<u16>("skipFooterRows").unwrap_or(0).into(),
        };
        if framing.records_below_header > 0 && !framing.has_header {
            let message = "`skipRowsAfterHeader` needs `header`; without one, use `skipRows`";
            options.error("skipRowsAfterHeader", message.into());
        }
        framing
    }

    /// `None` if the piece has no records.
    pub(super) fn open(&self, piece: &Piece) -> Result<Option<Opened>> {
        let mut table = self.text.after_lines(&*piece.file, self.lines_above)?..u64::MAX;
        let mut records = self.records(piece, &table)?;
        if self.footer_records > 0 && records.peek()?.is_some() {
            table.end = self.start_of_last(&piece.file, self.footer_records, &table)?;
            records = self.records(piece, &table)?;
        }
        if records.peek()?.is_none() {
            return Ok(None);
        }
        let whole = Piece::whole(piece.file.clone());
        let read_first =
            |records: &mut Records| FirstRecord::read(records, self.most_columns, self.has_header);
        let first = match piece.range == whole.range {
            true => read_first(&mut records)?,
            false => read_first(&mut self.records(&whole, &table)?)?,
        };
        let Some(first) = first else { return Ok(None) };

        let mut last_skipped = self.has_header.then_some(first.position);
        if self.records_below_header > 0 {
            let mut top = self.records(&whole, &table)?;
            for _ in 0..=self.records_below_header {
                last_skipped = top.take_position()?.or(last_skipped);
            }
        }
        // Comments and blank lines may have pushed these records into any piece.
        while records.peek_position()?.is_some_and(|next| Some(next) <= last_skipped) {
            records.take_position()?;
        }
        Ok(Some(Opened { records, first }))
    }

    /// Whether the row at `position`, which is the last of the piece, is that of the file too.
    pub(super) fn ends_table(&self, piece: &Piece, position: u64) -> Result<bool> {
        if piece.range.end >= piece.file.size() && self.footer_records == 0 {
            return Ok(true);
        }
        let table = self.text.after_lines(&*piece.file, self.lines_above)?..u64::MAX;
        Ok(self.start_of_last(&piece.file, self.footer_records + 1, &table)? == position)
    }

    fn records(&self, piece: &Piece, table: &Range<u64>) -> Result<Records> {
        Records::new(&self.text, self.syntax.clone(), piece, table.clone())
    }

    /// Where the last `count` records start. A file that cannot be split is read through for it.
    fn start_of_last(&self, file: &Arc<dyn File>, count: usize, table: &Range<u64>) -> Result<u64> {
        let mut length = TAIL_BYTES;
        loop {
            let start = file.size().saturating_sub(length);
            let tail = Piece { file: file.clone(), range: start..file.size() };
            let (mut records, mut last) = (self.records(&tail, table)?, VecDeque::new());
            while records.advance(0, usize::MAX)? {
                last.extend(records.cells().records().iter().map(|r| records.position_of(r)));
                last.drain(..last.len().saturating_sub(count));
            }
            if last.len() == count || start == 0 {
                return Ok(last.front().copied().unwrap_or(table.start));
            }
            length = length.saturating_mul(16);
        }
    }
}
