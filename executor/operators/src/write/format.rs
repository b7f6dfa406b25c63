//! The formats that can be written, and the encoder of one file.

use std::sync::Arc;

use arrow::{
    array::RecordBatch,
    datatypes::{Field, SchemaRef},
};
use datafusion::{common::plan_err, error::Result};
use lhe_formats::Options;
use lhe_functions::{Settings, types};
use parquet::basic::Compression;

use super::parquet::ParquetEncoder;

/// A file format with its writer options.
#[derive(Debug)]
pub struct FileFormat(Kind);

#[derive(Debug)]
enum Kind {
    Parquet { compression: Compression, extension: &'static str },
    Rows(Arc<dyn lhe_formats::Writer>),
}

impl FileFormat {
    /// Problems with the options are left in `options`.
    pub fn new(format: &str, options: &mut Options, settings: &Settings) -> Result<Self> {
        if format != "parquet" {
            return Ok(Self(Kind::Rows(lhe_formats::writer(format, options, settings)?)));
        }
        let plain = (Compression::UNCOMPRESSED, ".parquet");
        let snappy = (Compression::SNAPPY, ".snappy.parquet");
        let codecs = [
            ("snappy", snappy),
            ("none", plain),
            ("uncompressed", plain),
            ("gzip", (Compression::GZIP(Default::default()), ".gz.parquet")),
            ("zstd", (Compression::ZSTD(Default::default()), ".zstd.parquet")),
            ("lz4", (Compression::LZ4, ".lz4hadoop.parquet")),
            ("lz4_raw", (Compression::LZ4_RAW, ".lz4raw.parquet")),
        ];
        let hadoop_spelling = options.choice("parquet.compression", &codecs);
        let chosen = options.choice("compression", &codecs).or(hadoop_spelling);
        let (compression, extension) = chosen.unwrap_or(snappy);
        Ok(Self(Kind::Parquet { compression, extension }))
    }

    /// Fails if files of this format cannot hold these columns.
    pub fn check(&self, schema: &SchemaRef) -> Result<()> {
        self.start(schema, None).map(drop)
    }

    pub(super) fn extension(&self) -> String {
        match &self.0 {
            Kind::Parquet { extension, .. } => (*extension).to_owned(),
            Kind::Rows(writer) => writer.extension(),
        }
    }

    /// Begins a file, with Delta statistics for its first `indexed_columns` if that is given.
    pub(super) fn start(
        &self,
        schema: &SchemaRef,
        indexed_columns: Option<usize>,
    ) -> Result<Encoder> {
        if schema.fields().is_empty() {
            return plan_err!("there is no column to write, beside any partition columns");
        }
        let compression = match &self.0 {
            Kind::Parquet { compression, .. } => *compression,
            Kind::Rows(writer) => return Ok(Encoder::Rows(writer.start(schema)?)),
        };
        let is_interval = |field: &&Field| types::is_interval(field.data_type());
        if let Some(field) = schema.flattened_fields().into_iter().find(is_interval) {
            return plan_err!("cannot write the interval `{}` to Parquet; cast it", field.name());
        }
        let encoder = ParquetEncoder::new(schema, compression, indexed_columns)?;
        Ok(Encoder::Parquet(Box::new(encoder)))
    }
}

/// Makes the bytes of one file. Each call appends those that are ready to `out`.
pub(super) enum Encoder {
    Parquet(Box<ParquetEncoder>),
    Rows(Box<dyn lhe_formats::Encoder>),
}

impl Encoder {
    pub(super) fn write(&mut self, batch: &RecordBatch, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Parquet(encoder) => encoder.write(batch, out),
            Self::Rows(encoder) => encoder.write(batch, out),
        }
    }

    /// The memory that [`Encoder::flush`] would free.
    pub(super) fn memory(&self) -> usize {
        match self {
            Self::Parquet(encoder) => encoder.memory(),
            Self::Rows(_) => 0,
        }
    }

    pub(super) fn flush(&mut self, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Parquet(encoder) => encoder.flush(out),
            Self::Rows(_) => Ok(()),
        }
    }

    /// Ends the file, and gives its Delta statistics if they were asked for.
    pub(super) fn finish(self, out: &mut Vec<u8>) -> Result<Option<String>> {
        match self {
            Self::Parquet(encoder) => encoder.finish(out),
            Self::Rows(encoder) => encoder.finish(out).map(|()| None),
        }
    }
}
