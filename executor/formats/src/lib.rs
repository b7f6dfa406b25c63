//! CSV, JSON and Avro as Spark reads and writes them: bytes to record batches and back.
//!
//! [`reader`] and [`writer`] turn a format's name and Spark's options into a [`Reader`] or a
//! [`Writer`]. Plans and storage are not known here.

mod avro;
mod compression;
mod csv;
mod file;
mod json;
mod read;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod text;
mod write;

use std::sync::Arc;

use datafusion::{common::plan_err, error::Result};
use lhe_functions::Settings;

pub use file::{File, Piece};
pub use lhe_functions::options::{OptionProblem, Options};
pub use read::{Batches, Decoded, Malformed, MalformedPolicy, Mode, Reader, Request};
pub use text::text_start;
pub use write::{Encoder, Writer};

/// The reader of a format. Problems with its options are left in `options`.
pub fn reader(format: &str, options: &mut Options, settings: &Settings) -> Result<Arc<dyn Reader>> {
    match format {
        "avro" => Ok(Arc::new(avro::AvroReader::new(options))),
        "csv" => Ok(Arc::new(csv::CsvReader::new(options, settings))),
        "json" => Ok(Arc::new(json::JsonReader::new(options, settings))),
        _ => plan_err!("cannot read files of format `{format}`"),
    }
}

/// The writer of a format. Problems with its options are left in `options`.
pub fn writer(format: &str, options: &mut Options, settings: &Settings) -> Result<Arc<dyn Writer>> {
    match format {
        "avro" => Ok(Arc::new(avro::AvroWriter::new(options))),
        "csv" => Ok(Arc::new(csv::CsvWriter::new(options, settings))),
        "json" => Ok(Arc::new(json::JsonWriter::new(options, settings))),
        _ => plan_err!("cannot write files of format `{format}`"),
    }
}
