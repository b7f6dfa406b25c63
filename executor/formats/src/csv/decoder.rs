//! Turns the records of a piece into batches.

use std::{collections::BTreeMap, sync::Arc};

use arrow::{
    array::{RecordBatch, RecordBatchOptions, new_null_array},
    datatypes::SchemaRef,
};
use datafusion::error::Result;
use lhe_functions::csv::{self, Column, Faults, Oddities, ValueSyntax};

use super::{records::Records, signs};
use crate::{Decoded, Malformed, Request, read::MOST_VALUES_IN_BATCH, text::BAD_ENCODING};

/// A batch ends early once its records have this much text.
const BATCH_BYTES: usize = 16 << 20;

const UNCLOSED_QUOTE: &str = "had a quote that was not closed; if values hold line breaks, set \
     `multiLine`; if a backslash ends one, set `escape` to \"; if quotes are data, set `quote` to \
     an empty string";
const STRAY_QUOTE: &str = "had a quote inside quotes that was not escaped, so a value kept its \
     quotes or ended early; check `sep`, `quote` and `escape`, or set `unescapedQuoteHandling` to \
     STOP_AT_CLOSING_QUOTE";
const DOUBLED_QUOTE: &str = "had doubled quotes, each pair read as one quote; set `escape` to \" \
     to say that this is right, as Spark needs";
const REPEATED_HEADER: &str = "repeated the header in mid-file, and counted as data; remove the \
     repeats from the file, or filter them out";
const ONLY_SEPARATORS: &str =
    "had only separators, and held only nulls; filter them out if they are not data";
const TOTAL: &str = "at the end of a file looked like a total, and counted as data; if it is one, \
     set `skipFooterRows` to 1";

/// Where the schema's columns are in the records of a file.
pub(super) struct Layout {
    /// The cell of each column, unless the file lacks it.
    pub(super) places: Vec<Option<usize>>,
    /// How many cells a record should have.
    pub(super) width: usize,
    pub(super) header: Option<String>,
}

impl Layout {
    /// Files that were joined end to end repeat their byte order mark too.
    #[inline]
    pub(super) fn is_header(&self, text: &str) -> bool {
        self.header.as_deref() == Some(text.strip_prefix('\u{feff}').unwrap_or(text))
    }
}

/// Whether the row at a position is the last of its file.
type EndsTable = Box<dyn Fn(u64) -> Result<bool> + Send>;

pub(super) struct Decoder {
    records: Records,
    layout: Layout,
    table: SchemaRef,
    output: SchemaRef,
    /// Those that are projected or checked and in the file, with their indices and cells.
    columns: Vec<(usize, usize, Box<dyn Column>)>,
    projection: Vec<usize>,
    batch_rows: usize,
    /// The position of the latest row, if it looks like a total.
    total: Option<u64>,
    ends_table: EndsTable,
    /// About every row.
    pub(super) file_doubts: Vec<String>,
    pub(super) notes: Notes,
}

/// What is known of a batch's rows beside their values.
#[derive(Default)]
pub(super) struct Notes {
    positions: Vec<u64>,
    malformed: Vec<Malformed>,
    doubts: BTreeMap<String, usize>,
    bytes: usize,
}

impl Notes {
    #[inline(always)]
    pub(super) fn doubt(&mut self, text: &str, rows: usize) {
        if rows > 0 {
            self.add_doubt(text, rows);
        }
    }

    #[cold]
    fn add_doubt(&mut self, text: &str, rows: usize) {
        *self.doubts.entry(text.into()).or_default() += rows;
    }

    fn add_records(&mut self, records: &Records, layout: &Layout) {
        let (cells, width) = (records.cells(), layout.width);
        for record in cells.records() {
            let (row, text) = (self.positions.len(), cells.text_of(record));
            self.positions.push(records.position_of(record));
            self.bytes += text.len();
            if record.cell_count != width {
                let reason = record.explain_width(width);
                self.malformed.push(Malformed { row, text: text.into(), column: None, reason });
            }
            self.doubt(ONLY_SEPARATORS, usize::from(text.len() < record.cell_count));
            self.doubt(REPEATED_HEADER, layout.is_header(text).into());
            if record.oddities != Oddities::default() {
                self.doubt(UNCLOSED_QUOTE, record.oddities.unclosed_quote.into());
                self.doubt(STRAY_QUOTE, record.oddities.stray_quote.into());
                self.doubt(DOUBLED_QUOTE, record.oddities.doubled_quote.into());
            }
            self.doubt(BAD_ENCODING, records.is_badly_encoded(record).into());
        }
    }
}

impl Decoder {
    pub(super) fn new(
        records: Records,
        layout: Layout,
        ends_table: EndsTable,
        request: &Request,
        syntax: &Arc<ValueSyntax>,
    ) -> Result<Self> {
        let (mut columns, mut file_doubts) = (Vec::new(), Vec::new());
        for (index, field) in request.schema.fields().iter().enumerate() {
            let is_checked = request.check_all_columns && csv::can_fail(field.data_type());
            let is_projected = request.projection.binary_search(&index).is_ok();
            match layout.places[index] {
                Some(cell) if is_checked || is_projected => {
                    columns.push((index, cell, csv::column(field, syntax)?));
                }
                None if is_projected => file_doubts.push(format!(
                    "came from files whose header lacks `{}`, which is null; check its spelling",
                    field.name()
                )),
                _ => {}
            }
        }
        let values_in_row = columns.len().max(request.projection.len()).max(1);
        Ok(Self {
            records,
            layout,
            table: request.schema.clone(),
            output: Arc::new(request.schema.project(&request.projection)?),
            columns,
            projection: request.projection.clone(),
            batch_rows: request.batch_rows.min(MOST_VALUES_IN_BATCH / values_in_row).max(1),
            total: None,
            ends_table,
            file_doubts,
            notes: Notes::default(),
        })
    }

    pub(super) fn next_batch(&mut self) -> Result<Option<Decoded>> {
        while self.notes.positions.len() < self.batch_rows && self.notes.bytes < BATCH_BYTES {
            let room = self.batch_rows - self.notes.positions.len();
            if !self.records.advance(self.layout.width, room)? {
                if let Some(position) = self.total.take() {
                    self.notes.doubt(TOTAL, (self.ends_table)(position)?.into());
                }
                break;
            }
            self.decode_records();
        }
        let is_over = self.notes.positions.is_empty() && self.notes.doubts.is_empty();
        if is_over { Ok(None) } else { self.finish_batch().map(Some) }
    }

    fn decode_records(&mut self) {
        let (cells, width, notes) = (self.records.cells(), self.layout.width, &mut self.notes);
        let (first_row, rows) = (notes.positions.len(), cells.records().len());
        notes.add_records(&self.records, &self.layout);
        self.total =
            notes.positions.last().copied().filter(|_| signs::is_total(cells, rows - 1, width));
        // Each row is reported once, for the first thing wrong with it.
        let mut reported = Vec::new();
        for (index, cell, column) in &mut self.columns {
            let (field, mut faults) = (self.table.field(*index), Faults::default());
            column.extend(cells, *cell, &mut faults);
            faults.doubts.iter().for_each(|doubt| notes.doubt(doubt, 1));
            let mut remedies = BTreeMap::<_, usize>::new();
            for row in faults.bad_rows {
                let record = &cells.records()[row];
                if record.cell_count != width {
                    continue;
                }
                let value = cells.text_at(row, *cell).unwrap_or_default();
                *remedies.entry(csv::remedy(value, field.data_type())).or_default() += 1;
                reported.resize(rows, false);
                if !std::mem::replace(&mut reported[row], true) {
                    notes.malformed.push(Malformed {
                        row: first_row + row,
                        text: cells.text_of(record).into(),
                        column: Some(field.name().clone()),
                        reason: csv::explain_bad_value(value, field),
                    });
                }
            }
            for (remedy, rows) in remedies {
                let name = field.name();
                notes.doubt(
                    &format!("had a value in `{name}` that could not be read; {remedy}"),
                    rows,
                );
            }
        }
    }

    fn finish_batch(&mut self) -> Result<Decoded> {
        let rows = self.notes.positions.len();
        self.file_doubts.iter().for_each(|doubt| self.notes.doubt(doubt, rows));
        let mut parsed = vec![None; self.projection.len()];
        for (index, _, column) in &mut self.columns {
            let array = column.finish()?;
            if let Ok(at) = self.projection.binary_search(index) {
                parsed[at] = Some(array);
            }
        }
        let arrays = parsed.into_iter().zip(self.output.fields());
        let arrays = arrays
            .map(|(array, field)| array.unwrap_or_else(|| new_null_array(field.data_type(), rows)));
        let Notes { positions, mut malformed, doubts, .. } = std::mem::take(&mut self.notes);
        malformed.sort_unstable_by_key(|record| record.row);
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch =
            RecordBatch::try_new_with_options(self.output.clone(), arrays.collect(), &options)?;
        Ok(Decoded { batch, positions, malformed, doubts })
    }
}
