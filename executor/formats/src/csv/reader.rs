//! The CSV reader and its options.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Fields};
use datafusion::error::Result;
use lhe_functions::{
    Settings,
    csv::{self, Inferrer, Record, ValueSyntax},
};

use super::{
    decoder::{Decoder, Layout},
    framing::{Framing, Opened},
    header::FirstRecord,
};
use crate::{Batches, File, MalformedPolicy, Options, Piece, Reader, Request};

const UNANNOUNCED_HEADER: &str = "at the start of a file looked like the columns' names or a title, \
     and counted as data; set `header` to true, or `skipRows`";
const UNITS: &str = "below a header had words where the next rows have numbers, and counted as \
     data; if it holds units or more names, set `skipRowsAfterHeader` to 1";

#[derive(Debug)]
pub(crate) struct CsvReader {
    framing: Arc<Framing>,
    values: Arc<ValueSyntax>,
    policy: MalformedPolicy,
    checks_header: bool,
    matches_names: bool,
    infers: bool,
    prefers_date: bool,
}

impl CsvReader {
    pub(crate) fn new(options: &mut Options, settings: &Settings) -> Self {
        options.without_effect("samplingRatio", "inference looks at every row");
        options.without_effect("maxCharsPerColumn", "`maxRecordBytes` bounds the length of values");
        options.without_effect("mergeSchema", "the columns are those of the first CSV file");
        for key in ["inputBufferSize", "columnPruning"] {
            options.without_effect(key, "it tunes Spark");
        }
        for key in ["quoteAll", "escapeQuotes"] {
            options.without_effect(key, "it is for writing");
        }
        options.only("singleVariantColumn", &[]);
        let reader = Self {
            framing: Arc::new(Framing::new(options)),
            values: Arc::new(ValueSyntax::new(options, settings)),
            policy: MalformedPolicy::from_options(options),
            checks_header: options.flag("enforceSchema") == Some(false),
            matches_names: options.flag("matchColumnsByName").unwrap_or(false),
            infers: options.flag("inferSchema").unwrap_or(false),
            prefers_date: options.flag("preferDate").unwrap_or(true),
        };
        if reader.matches_names && !reader.framing.has_header {
            options.error("matchColumnsByName", "`matchColumnsByName` needs `header`".into());
        }
        if reader.matches_names {
            options.without_effect("enforceSchema", "`matchColumnsByName` is set");
        }
        reader
    }

    fn layout(&self, first: &FirstRecord, fields: &Fields) -> Result<Layout> {
        let header = self.framing.has_header.then(|| first.text.clone());
        Ok(match self.matches_names {
            true => Layout { places: first.places_of(fields)?, width: first.cells.len(), header },
            false => Layout {
                places: (0..fields.len()).map(Some).collect(),
                width: fields.len(),
                header,
            },
        })
    }

    fn file_doubts(
        &self,
        piece: &Piece,
        first: &FirstRecord,
        fields: &Fields,
    ) -> Result<Vec<String>> {
        let of_header = first.doubt(self.framing.has_header, self.matches_names, fields);
        let of_text = self.framing.text.doubt(&*piece.file)?.map(String::from);
        Ok(of_header.into_iter().chain(of_text).collect())
    }

    fn inferrer(&self) -> Inferrer<'_> {
        Inferrer { syntax: &self.values, prefers_date: self.prefers_date }
    }
}

impl Reader for CsvReader {
    fn splits(&self, file_name: &str) -> bool {
        !self.framing.syntax.multi_line && self.framing.text.splits(file_name)
    }

    fn check_schema(&self, fields: &Fields) -> Result<()> {
        fields.iter().try_for_each(|field| csv::column(field, &self.values).map(drop))
    }

    fn read(&self, piece: &Piece, request: &Request) -> Result<Batches> {
        let Some(Opened { mut records, first }) = self.framing.open(piece)? else {
            return Ok(Box::new(std::iter::empty()));
        };
        let (fields, has_header) = (request.schema.fields(), self.framing.has_header);
        if has_header && self.checks_header && !self.matches_names {
            first.require_names(fields)?;
        }
        let names = (!has_header && first.names_columns(fields)).then_some(first.position);
        let labels = names.or(first.labels);
        let starts_with_labels = labels.is_some() && records.peek_position()? == labels;

        let (framing, owned) = (self.framing.clone(), piece.clone());
        let ends_table = Box::new(move |position| framing.ends_table(&owned, position));
        let layout = self.layout(&first, fields)?;
        let mut decoder = Decoder::new(records, layout, ends_table, request, &self.values)?;
        decoder.file_doubts.extend(self.file_doubts(piece, &first, fields)?);
        let doubt = if has_header { UNITS } else { UNANNOUNCED_HEADER };
        decoder.notes.doubt(doubt, starts_with_labels.into());
        Ok(Box::new(std::iter::from_fn(move || decoder.next_batch().transpose())))
    }

    fn place(&self, file: &dyn File, position: u64) -> Result<String> {
        self.framing.text.place(file, position)
    }

    fn head(&self, piece: &Piece) -> Result<Option<Fields>> {
        let unknown = |name| Field::new(name, DataType::Null, true);
        let names =
            self.framing.open(piece)?.map(|opened| opened.first.names(self.framing.has_header));
        Ok(names.map(|names| names.into_iter().map(unknown).collect()))
    }

    fn infers(&self) -> bool {
        self.infers
    }

    fn suspect_strings(&self, piece: &Piece) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        let Some(Opened { mut records, first }) = self.framing.open(piece)? else {
            return Ok(warnings);
        };
        // These have a warning of their own, and would make every column suspect.
        if first.is_title || (first.labels.is_some() && records.peek_position()? == first.labels) {
            return Ok(warnings);
        }
        records.advance(first.cells.len(), usize::MAX)?;
        for (column, name) in first.names(self.framing.has_header).iter().enumerate() {
            let values = records.cells().values(column).flatten();
            warnings.extend(self.inferrer().remedy(values).map(|remedy| {
                format!(
                    "`{name}` is inferred as a string, but its values look like another type; {remedy}"
                )
            }));
        }
        Ok(warnings)
    }

    fn infer(&self, piece: &Piece, known: Fields) -> Result<Fields> {
        let Some(Opened { mut records, first }) = self.framing.open(piece)? else {
            return Ok(known);
        };
        let layout = self.layout(&first, &known)?;
        let mut types: Vec<_> = known.iter().map(|field| field.data_type().clone()).collect();
        let inferrer = self.inferrer();
        while types.iter().any(|known| *known != DataType::Utf8)
            && records.advance(layout.width, usize::MAX)?
        {
            let cells = records.cells();
            let is_data = |record: &Record| !layout.is_header(cells.text_of(record));
            for (place, known) in layout.places.iter().zip(&mut types) {
                let Some(column) = *place else { continue };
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
