//! Writes rows as JSON Lines.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, RecordBatch, StructArray},
    datatypes::SchemaRef,
};
use datafusion::error::Result;
use lhe_functions::{
    Settings,
    json::{JsonSerializer, SerializeOptions},
};

use crate::{Encoder, Options, Writer, text::TextOutput};

#[derive(Debug, Clone)]
pub(crate) struct JsonWriter {
    options: SerializeOptions,
    output: TextOutput,
}

impl JsonWriter {
    pub(crate) fn new(options: &mut Options, settings: &Settings) -> Self {
        options.without_effect("multiLine", "JSON is always written as one record a line");
        options.without_effect("header", "JSON has no header");
        Self { options: SerializeOptions::new(options, settings), output: TextOutput::new(options) }
    }
}

impl Writer for JsonWriter {
    fn extension(&self) -> String {
        self.output.extension(".json")
    }

    fn start(&self, _schema: &SchemaRef) -> Result<Box<dyn Encoder>> {
        self.output.wrap(Box::new(self.clone()))
    }
}

impl Encoder for JsonWriter {
    fn write(&mut self, batch: &RecordBatch, out: &mut Vec<u8>) -> Result<()> {
        let rows: ArrayRef = Arc::new(StructArray::from(batch.clone()));
        let (serializer, mut line) = (JsonSerializer::new(&rows, &self.options)?, String::new());
        for row in 0..batch.num_rows() {
            line.clear();
            serializer.write(row, &mut line);
            line.push_str(&self.output.line_sep);
            out.extend_from_slice(line.as_bytes());
        }
        Ok(())
    }

    fn finish(self: Box<Self>, _out: &mut Vec<u8>) -> Result<()> {
        Ok(())
    }
}
