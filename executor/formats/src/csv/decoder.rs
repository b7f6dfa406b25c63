//! Turns the records of a piece into batches.

use std::{collections::BTreeMap, sync::Arc};

use arrow::{
    array::{RecordBatch, RecordBatchOptions},
    datatypes::SchemaRef,
};
use datafusion::error::Result;
use lhe_functions::csv::{self, Column, Faults, Oddities, ValueSyntax};

use super::records::Records;
use crate::{Decoded, Malformed, Request, text::BAD_ENCODING};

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
const MISGROUPED: &str = "had a decimal with a separator of thousands in an odd place, which was \
     dropped (1,5 is 15); for decimal commas set `locale`, for instance to de-DE";
const REPEATED_HEADER: &str = "repeated the header in mid-file, and counted as data; remove the \
     repeats from the file, or filter them out";
const ONLY_SEPARATORS: &str =
    "had only separators, and held only nulls; filter them out if they are not data";
pub(super) const UNANNOUNCED_HEADER: &str =
    "at the start of a file held the columns' names, and counted as data; set `header` to true";

pub(super) struct Decoder {
    records: Records,
    table: SchemaRef,
    output: SchemaRef,
    /// Those that are projected or checked, with their indices.
    columns: Vec<(usize, Box<dyn Column>)>,
    projection: Vec<usize>,
    batch_rows: usize,
    /// The text of the file's header.
    pub(super) header: Option<String>,
    /// A doubt about every row.
    pub(super) file_doubt: Option<String>,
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
    pub(super) fn doubt(&mut self, text: &str, rows: usize) {
        if rows > 0 {
            *self.doubts.entry(text.into()).or_default() += rows;
        }
    }

    fn add_records(&mut self, records: &Records, width: usize, header: Option<&str>) {
        let cells = records.cells();
        for record in cells.records() {
            let (row, text) = (self.positions.len(), cells.text_of(record));
            self.positions.push(records.position_of(record));
            self.bytes += text.len();
            if record.cell_count != width {
                let reason = record.explain_width(width);
                self.malformed.push(Malformed { row, text: text.into(), column: None, reason });
            }
            self.doubt(ONLY_SEPARATORS, usize::from(text.len() < record.cell_count));
            self.doubt(REPEATED_HEADER, usize::from(header == Some(text)));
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
        request: &Request,
        syntax: &Arc<ValueSyntax>,
    ) -> Result<Self> {
        let mut parsed = Vec::new();
        for (index, field) in request.schema.fields().iter().enumerate() {
            let is_checked = request.check_all_columns && csv::can_fail(field.data_type());
            if is_checked || request.projection.binary_search(&index).is_ok() {
                parsed.push((index, csv::column(field, syntax)?));
            }
        }
        Ok(Self {
            records,
            table: request.schema.clone(),
            output: Arc::new(request.schema.project(&request.projection)?),
            columns: parsed,
            projection: request.projection.clone(),
            batch_rows: request.batch_rows.max(1),
            header: None,
            file_doubt: None,
            notes: Notes::default(),
        })
    }

    pub(super) fn next_batch(&mut self) -> Result<Option<Decoded>> {
        let width = self.table.fields().len();
        let notes = &mut self.notes;
        while notes.positions.len() < self.batch_rows && notes.bytes < BATCH_BYTES {
            let first_row = notes.positions.len();
            if !self.records.advance(width, self.batch_rows - first_row)? {
                break;
            }
            let cells = self.records.cells();
            notes.add_records(&self.records, width, self.header.as_deref());
            // Each row is reported once, for the first thing wrong with it.
            let mut reported = Vec::new();
            for (index, column) in &mut self.columns {
                let mut faults = Faults::default();
                column.extend(cells, *index, &mut faults);
                notes.doubt(MISGROUPED, faults.misgrouped);
                for row in faults.bad_rows {
                    let (record, field) = (&cells.records()[row], self.table.field(*index));
                    reported.resize(cells.records().len(), false);
                    if record.cell_count == width && !std::mem::replace(&mut reported[row], true) {
                        notes.malformed.push(Malformed {
                            row: first_row + row,
                            text: cells.text_of(record).into(),
                            column: Some(field.name().clone()),
                            reason: csv::explain_bad_value(
                                cells.text_at(row, *index).unwrap_or_default(),
                                field,
                            ),
                        });
                    }
                }
            }
        }
        if notes.positions.is_empty() { Ok(None) } else { self.finish_batch().map(Some) }
    }

    fn finish_batch(&mut self) -> Result<Decoded> {
        let rows = self.notes.positions.len();
        if let Some(doubt) = &self.file_doubt {
            self.notes.doubt(doubt, rows);
        }
        let mut arrays = Vec::with_capacity(self.projection.len());
        for (index, column) in &mut self.columns {
            let array = column.finish()?;
            arrays.extend(self.projection.binary_search(index).is_ok().then_some(array));
        }
        let Notes { positions, mut malformed, doubts, .. } = std::mem::take(&mut self.notes);
        malformed.sort_unstable_by_key(|record| record.row);
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(self.output.clone(), arrays, &options)?;
        Ok(Decoded { batch, positions, malformed, doubts })
    }
}
