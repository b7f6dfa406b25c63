//! The CSV writer and its options.

use arrow::{array::RecordBatch, datatypes::SchemaRef};
use datafusion::{common::plan_err, error::Result};
use lhe_functions::{Settings, csv::CsvSerializer};

use crate::{Encoder, Options, Writer, text::TextOutput};

#[derive(Debug)]
pub(crate) struct CsvWriter {
    serializer: CsvSerializer,
    output: TextOutput,
    has_header: bool,
    extension: String,
}

impl CsvWriter {
    pub(crate) fn new(options: &mut Options, settings: &Settings) -> Self {
        for key in ["inferSchema", "mode", "multiLine", "enforceSchema"] {
            options.without_effect(key, "it is for reading");
        }
        let extension = options.parsed("extension", |text| {
            match !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
                true => Ok(format!(".{text}")),
                false => plan_err!("it must be letters and digits, such as tsv"),
            }
        });
        let output = TextOutput::new(options);
        Self {
            serializer: CsvSerializer::new(options, &output.line_sep, settings),
            output,
            has_header: options.flag("header").unwrap_or(false),
            extension: extension.unwrap_or_else(|| ".csv".into()),
        }
    }
}

impl Writer for CsvWriter {
    fn extension(&self) -> String {
        self.output.extension(&self.extension)
    }

    fn start(&self, schema: &SchemaRef) -> Result<Box<dyn Encoder>> {
        CsvSerializer::check(schema.fields())?;
        let mut header = Vec::new();
        if self.has_header {
            let names = schema.fields().iter().map(|field| Some(field.name().as_str()));
            self.serializer.record(names, &mut header)?;
        }
        self.output.wrap(Box::new(CsvEncoder { serializer: self.serializer.clone(), header }))
    }
}

struct CsvEncoder {
    serializer: CsvSerializer,
    /// Until it is written.
    header: Vec<u8>,
}

impl Encoder for CsvEncoder {
    fn write(&mut self, batch: &RecordBatch, out: &mut Vec<u8>) -> Result<()> {
        out.append(&mut self.header);
        let texts = self.serializer.texts(batch.columns())?;
        (0..batch.num_rows()).try_for_each(|row| self.serializer.row(&texts, row, out))
    }

    fn finish(mut self: Box<Self>, out: &mut Vec<u8>) -> Result<()> {
        out.append(&mut self.header);
        Ok(())
    }
}
