//! The CSV reader and its options.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Fields};
use datafusion::error::Result;
use lhe_functions::{
    Settings,
    csv::{self, Inferrer, Record, Syntax, ValueSyntax},
};

use super::{
    decoder::{Decoder, UNANNOUNCED_HEADER},
    header::FirstRecord,
    records::Records,
};
use crate::{Batches, File, MalformedPolicy, Options, Piece, Reader, Request, text::TextOptions};

#[derive(Debug)]
pub(crate) struct CsvReader {
    text: TextOptions,
    syntax: Arc<Syntax>,
    values: Arc<ValueSyntax>,
    policy: MalformedPolicy,
    has_header: bool,
    checks_header: bool,
    infers: bool,
    prefers_date: bool,
    most_columns: usize,
}

/// A piece, ready at its first row.
struct Opened {
    records: Records,
    /// Of the file, unless the piece has no records.
    first: Option<FirstRecord>,
    holds_first: bool,
}

impl CsvReader {
    pub(crate) fn new(options: &mut Options, settings: &Settings) -> Self {
        options.without_effect("samplingRatio", "inference looks at every row");
        options.without_effect("maxCharsPerColumn", "`maxRecordBytes` bounds the length of values");
        options.without_effect("mergeSchema", "the columns of CSV files are matched by position");
        for key in ["inputBufferSize", "columnPruning"] {
            options.without_effect(key, "it tunes Spark");
        }
        for key in ["quoteAll", "escapeQuotes"] {
            options.without_effect(key, "it is for writing");
        }
        options.only("singleVariantColumn", &[]);
        let text = TextOptions::for_reading(options);
        let line_sep = options.text("lineSep").filter(|line_sep| !line_sep.is_empty());
        Self {
            text,
            syntax: Arc::new(Syntax::new(options, line_sep)),
            values: Arc::new(ValueSyntax::new(options, settings)),
            policy: MalformedPolicy::from_options(options),
            has_header: options.flag("header").unwrap_or(false),
            checks_header: options.flag("enforceSchema") == Some(false),
            infers: options.flag("inferSchema").unwrap_or(false),
            prefers_date: options.flag("preferDate").unwrap_or(true),
            most_columns: options.number("maxColumns").unwrap_or(20_480),
        }
    }

    fn open(&self, piece: &Piece) -> Result<Opened> {
        let mut records = Records::new(&self.text, self.syntax.clone(), piece)?;
        let Some(record) = records.peek()? else {
            return Ok(Opened { records, first: None, holds_first: false });
        };
        let position = records.position_of(&record);
        let first = if piece.range.start == 0 {
            FirstRecord::read(&mut records, self.most_columns)?
        } else {
            let mut start =
                Records::new(&self.text, self.syntax.clone(), &Piece::whole(piece.file.clone()))?;
            FirstRecord::read(&mut start, self.most_columns)?
        };
        // Comments and blank lines may fill the pieces before this one.
        let holds_first = first.as_ref().is_some_and(|first| first.position == position);
        if holds_first && self.has_header {
            records.advance(0, 1)?;
        }
        Ok(Opened { records, first, holds_first })
    }

    fn inferrer(&self) -> Inferrer<'_> {
        Inferrer { syntax: &self.values, prefers_date: self.prefers_date }
    }
}

impl Reader for CsvReader {
    fn splits(&self, file_name: &str) -> bool {
        !self.syntax.multi_line && self.text.splits(file_name)
    }

    fn check_schema(&self, fields: &Fields) -> Result<()> {
        fields.iter().try_for_each(|field| csv::column(field, &self.values).map(drop))
    }

    fn read(&self, piece: &Piece, request: &Request) -> Result<Batches> {
        let Opened { records, first, holds_first } = self.open(piece)?;
        let mut decoder = Decoder::new(records, request, &self.values)?;
        if let Some(first) = first {
            let fields = request.schema.fields();
            decoder.file_doubt = first.doubt(self.has_header, fields);
            if !self.has_header {
                let is_header = holds_first && first.names_columns(fields);
                decoder.notes.doubt(UNANNOUNCED_HEADER, is_header.into());
            } else if self.checks_header {
                first.require_names(fields)?;
            }
            decoder.header = self.has_header.then_some(first.text);
        }
        Ok(Box::new(std::iter::from_fn(move || decoder.next_batch().transpose())))
    }

    fn place(&self, file: &dyn File, position: u64) -> Result<String> {
        self.text.place(file, position)
    }

    fn head(&self, piece: &Piece) -> Result<Option<Fields>> {
        let unknown = |name| Field::new(name, DataType::Null, true);
        let first = self.open(piece)?.first;
        Ok(first.map(|first| first.names(self.has_header).into_iter().map(unknown).collect()))
    }

    fn infers(&self) -> bool {
        self.infers
    }

    fn infer(&self, piece: &Piece, known: Fields) -> Result<Fields> {
        let Opened { mut records, first, .. } = self.open(piece)?;
        let header = first.filter(|_| self.has_header).map(|first| first.text);
        let mut types: Vec<_> = known.iter().map(|field| field.data_type().clone()).collect();
        let inferrer = self.inferrer();
        while types.iter().any(|known| *known != DataType::Utf8)
            && records.advance(types.len(), usize::MAX)?
        {
            let cells = records.cells();
            let is_data = |record: &Record| header.as_deref() != Some(cells.text_of(record));
            for (column, known) in types.iter_mut().enumerate() {
                for (text, record) in cells.values(column).zip(cells.records()) {
                    match text {
                        _ if matches!(known, DataType::Utf8) => break,
                        Some(text) if is_data(record) => inferrer.widen(known, text),
                        _ => {}
                    }
                }
            }
        }
        Ok(retyped(&known, types))
    }

    fn merge(&self, earlier: Fields, later: Fields) -> Result<Fields> {
        let pairs = earlier.iter().zip(&later);
        Ok(retyped(
            &earlier,
            pairs.map(|(a, b)| self.inferrer().wider(a.data_type(), b.data_type())),
        ))
    }

    fn finish(&self, known: Fields) -> Result<Fields> {
        let types = known.iter().map(|field| match field.data_type() {
            DataType::Null => DataType::Utf8,
            known => known.clone(),
        });
        Ok(retyped(&known, types))
    }

    fn malformed_policy(&self) -> MalformedPolicy {
        self.policy.clone()
    }
}

fn retyped(fields: &Fields, types: impl IntoIterator<Item = DataType>) -> Fields {
    fields.iter().zip(types).map(|(field, new)| Field::new(field.name(), new, true)).collect()
}
