//! Reads JSON files, and infers their schema from every record.

use std::collections::HashMap;

use arrow::{
    array::{AsArray, RecordBatch},
    datatypes::{DataType, Field, Fields, Schema},
};
use datafusion::{common::exec_err, error::Result};
use lhe_functions::{
    Settings,
    json::{Inference, JsonParser, ParseOptions},
};

use super::documents::Documents;
use crate::{
    Batches, Decoded, File, MalformedPolicy, Mode, Options, Piece, Reader, Request,
    read::MOST_VALUES_IN_BATCH, text::TextOptions,
};

#[derive(Debug)]
pub(crate) struct JsonReader {
    parse: ParseOptions,
    text: TextOptions,
    multi_line: bool,
    policy: MalformedPolicy,
}

impl JsonReader {
    pub(crate) fn new(options: &mut Options, settings: &Settings) -> Self {
        options.without_effect("samplingRatio", "the schema is inferred from every record");
        options.without_effect(
            "inferSchema",
            "the schema of JSON is always inferred, unless one is given",
        );
        options.without_effect("mergeSchema", "the schemas of JSON files are always merged");
        options.without_effect("header", "JSON has no header");
        options.without_effect("ignoreNullFields", "it is an option for writing");
        let mut parse = ParseOptions::new(options, settings);
        // Spark copies a value's own bytes only when it has not been told to decode them.
        parse.keeps_spelling = options.text("encoding").or(options.text("charset")).is_none();
        Self {
            parse,
            text: TextOptions::for_reading(options),
            multi_line: options.flag("multiLine").unwrap_or(false),
            policy: MalformedPolicy::from_options(options),
        }
    }
}

impl Reader for JsonReader {
    fn splits(&self, file_name: &str) -> bool {
        !self.multi_line && self.text.splits(file_name)
    }

    fn check_schema(&self, fields: &Fields) -> Result<()> {
        JsonParser::new(&DataType::Struct(fields.clone()), &self.parse).map(drop)
    }

    fn read(&self, piece: &Piece, request: &Request) -> Result<Batches> {
        let (parsed, kept) = match request.check_all_columns {
            true => (request.schema.fields().clone(), request.projection.clone()),
            false => (
                request.schema.project(&request.projection)?.fields,
                (0..request.projection.len()).collect(),
            ),
        };
        // An absent key takes no room in the file, but a null in memory.
        let values_in_row = Schema::new(parsed.clone()).flattened_fields().len().max(1);
        let batch_rows = request.batch_rows.min(MOST_VALUES_IN_BATCH.div_ceil(values_in_row));
        let columns = request.schema.fields().iter().map(|field| field.name());
        let mut parser = JsonParser::new(&DataType::Struct(parsed), &self.parse)?.in_table(columns);
        let file_doubt = self.text.doubt(&*piece.file)?;
        let mut documents = Documents::new(piece, &self.text, self.multi_line)?;
        let mut next = move || {
            let mut taken = documents.next_batch(batch_rows, &mut |records, text| {
                Ok(parser.next_record(records, text))
            })?;
            if taken.positions.is_empty() && taken.doubts.is_empty() {
                return Ok(None);
            }
            taken.doubts.extend(file_doubt.map(|doubt| (doubt.into(), taken.positions.len())));
            let batch = RecordBatch::from(parser.finish()?.as_struct()).project(&kept)?;
            Ok(Some(Decoded {
                batch,
                positions: taken.positions,
                malformed: taken.malformed,
                doubts: taken.doubts,
            }))
        };
        Ok(Box::new(std::iter::from_fn(move || next().transpose())))
    }

    fn place(&self, file: &dyn File, position: u64) -> Result<String> {
        self.text.place(file, position)
    }

    fn head(&self, _piece: &Piece) -> Result<Option<Fields>> {
        Ok(Some(Fields::empty()))
    }

    fn infers(&self) -> bool {
        true
    }

    fn infer(&self, piece: &Piece, known: Fields) -> Result<Fields> {
        const RECORDS_AT_A_TIME: usize = 8192;
        let mut inference = Inference::of_records(&known, &self.parse);
        let mut documents = Documents::new(piece, &self.text, self.multi_line)?;
        loop {
            let taken = documents.next_batch(RECORDS_AT_A_TIME, &mut |records, text| {
                inference.next_record(records, text)
            })?;
            if taken.positions.is_empty() {
                return inference.known();
            }
            // Spark reads `null` as a row of nulls, and adds no column for it.
            let Some(malformed) =
                taken.malformed.iter().find(|record| record.text.trim() != "null")
            else {
                continue;
            };
            match (self.policy.mode, &self.policy.corrupt_column) {
                (Mode::FailFast, _) => {
                    let place = self.place(&*piece.file, taken.positions[malformed.row])?;
                    return exec_err!(
                        "{place} is malformed: {}; with `mode` PERMISSIVE it would be kept",
                        malformed.reason
                    );
                }
                (Mode::Permissive, Some(name)) => {
                    inference.add_fields(&vec![Field::new(name, DataType::Utf8, true)].into())
                }
                _ => {}
            }
        }
    }

    fn merge(&self, earlier: Fields, later: Fields) -> Result<Fields> {
        let mut inference = Inference::of_records(&earlier, &self.parse);
        inference.add_fields(&later);
        inference.known()
    }

    fn finish(&self, known: Fields) -> Result<Fields> {
        let fields = Inference::of_records(&known, &self.parse).schema();
        check_names(&DataType::Struct(fields.clone()))?;
        if matches!(&fields[..], [only] if Some(only.name()) == self.policy.corrupt_column.as_ref())
        {
            let remedy = if self.multi_line {
                "check that they hold JSON objects"
            } else {
                "if records span lines, set `multiLine` to true; otherwise set `mode` to FAILFAST to \
                 see why"
            };
            return exec_err!("no record in the files is valid JSON; {remedy}");
        }
        Ok(fields)
    }

    fn malformed_policy(&self) -> MalformedPolicy {
        self.policy.clone()
    }
}

/// Names are matched without regard to case, so two that differ only in case could not be told apart.
fn check_names(data_type: &DataType) -> Result<()> {
    match data_type {
        DataType::List(item) => check_names(item.data_type()),
        DataType::Struct(fields) => {
            let mut seen = HashMap::new();
            fields.iter().try_for_each(|field| match seen.insert(field.name().to_lowercase(), field.name()) {
                Some(other) => exec_err!("the JSON keys `{other}` and `{}` differ only in case; give a schema with one of them", field.name()),
                None => check_names(field.data_type()),
            })
        }
        _ => Ok(()),
    }
}
